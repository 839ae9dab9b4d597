"""Names the boxes and chunks of a container that FFmpeg passes over in silence."""

from collections.abc import Iterator

from ...bitstream import inventory
from ...bitstream.inventory import Inventory
from . import gif
from .boxes import BYTES_BEFORE_SAMPLE_ENTRIES, BYTES_OF_VISUAL_ENTRY, Box, Reader, boxes, path_to
from .chunks import RIFF_HEADER_BYTES, riff_chunks

_PADDING = "free skip wide junk"
_STRUCTURE = "ftyp moov mdat moof mfra sidx ssix styp prft pdin pnot PICT mvhd iods mvex trak udta tkhd edts mdia tref"
_FOR_PLAYERS = "tapt load hnti hinf WLOC LOOP SelO AllF ctab pssh sinf"
_TAGS = (
    "meta name chpl loci cprt desc gnre keyw manu modl FIRM HMMT rtng kind ©ART ©PRD ©alb ©aut ©chp ©cmt ©com ©cpy "
    "©dir ©dis ©ed1 ©enc ©fmt ©gen ©grp ©hst ©inf ©lyr ©mak ©mod ©nam ©ope ©prd ©prf ©req ©src ©swr ©too ©url ©wrt "
    "©day ©xyz"
)
_IN_SAMPLE_ENTRY = (
    "avcC hvcC av1C vpcC vvcC esds d263 glbl btrt pasp colr chrm clap fiel mdcv clli SmDm CoLL amve st3d sv3d ccst"
)
_UUIDS = {
    bytes.fromhex("be7acfcb97a942e8"): "XMP_",
    bytes.fromhex("ffcc8263f8554a93"): "sv3d",  # the older form, which FFmpeg reads
    bytes.fromhex("6b6840f25f244fc5"): "free",  # a mark for iPods
}
_BOXES = Inventory(
    "MP4 box",
    {*" ".join((_PADDING, _STRUCTURE, _FOR_PLAYERS, _TAGS, _IN_SAMPLE_ENTRY)).split()},
    {
        "gps ": "the GPS positions",
        "XMP_": "the XMP data",
        "gama": "the gamma",
        "vexu": inventory.STEREO,
        "meta of the file": inventory.CAMERA_DATA,
        **dict.fromkeys(("dvcC", "dvvC", "dvwC"), inventory.DOLBY_VISION),
    },
)
_HOLDERS = b"moov", b"trak", b"udta"
_DEEPEST = 3
_CHUNKS = Inventory(
    "AVI chunk",
    {*"avih strh strf strn indx vprp odml dmlh movi idx1 INFO IDIT ISMP JUNK JUNQ PAD".split(), "PAD "},  # noqa: SIM905
    {"strd": inventory.CAMERA_DATA, "ncdt": inventory.CAMERA_DATA, "_PMX": "the XMP data"},
)
_GIF_EXTENSIONS = Inventory(
    "GIF extension",
    {"f9"},
    {"NETSCAPE": inventory.LOOPING, "fe": "the picture's comments", "XMP Data": "the XMP data"},
)
_LISTS = b"hdrl", b"strl"


def unread_parts(format: str, read: Reader, size: int) -> set[str]:
    """`format` is FFmpeg's name. Of a pipe, `read` gives only the first bytes."""
    if "mp4" in format:
        return _BOXES.left_out(_box_kinds(read, 0, size, 0))
    if format == "avi":
        end = min(size, 8 + int.from_bytes(read(4, 4), "little"))
        return _CHUNKS.left_out(_chunk_kinds(read, RIFF_HEADER_BYTES, end, 0))
    if format == "gif":
        return _GIF_EXTENSIONS.left_out(_extension_kinds(read))
    return set()


def _extension_kinds(read: Reader) -> Iterator[str]:
    """An application's goes by its name."""
    for head, _ in gif.blocks(read):
        if head.startswith(gif.EXTENSION):
            yield head[3:11].decode("latin-1") if head[1:2] == b"\xff" else head[1:2].hex()


def _box_kinds(read: Reader, start: int, end: int, depth: int) -> Iterator[str]:
    for box in boxes(read, start, end):
        if box.kind == b"uuid":
            yield _UUIDS.get(read(box.content, 8), "uuid")
        else:
            yield "meta of the file" if box.kind == b"meta" and not depth else box.kind.decode("latin-1")
        if box.kind in _HOLDERS and depth < _DEEPEST:
            yield from _box_kinds(read, box.content, min(box.end, end), depth + 1)
        elif box.kind == b"mdia" and box.end <= end:
            yield from _kinds_in_sample_entry(read, box)


def _kinds_in_sample_entry(read: Reader, media: Box) -> Iterator[str]:
    """Of a video track."""
    if path_to(read, media.content, media.end, [b"minf", b"vmhd"]):
        for table in path_to(read, media.content, media.end, [b"minf", b"stbl", b"stsd"])[-1:]:
            for entry in boxes(read, table.content + BYTES_BEFORE_SAMPLE_ENTRIES, min(table.end, media.end)):
                yield from _box_kinds(read, entry.content + BYTES_OF_VISUAL_ENTRY, min(entry.end, media.end), _DEEPEST)


def _chunk_kinds(read: Reader, start: int, end: int, depth: int) -> Iterator[str]:
    for chunk in riff_chunks(read, start, end):
        if chunk.kind in _LISTS and depth < _DEEPEST:
            yield from _chunk_kinds(read, chunk.content, min(chunk.end, end), depth + 1)
        else:
            yield chunk.kind.decode("latin-1")
        if chunk.kind == b"movi":  # a recorder may have left its size unset
            return
