"""Makes a photo's XMP data true of its new, upright picture. It is edited as text, so all else stays as it is."""

import re
from collections.abc import Callable

from ...bitstream.inventory import FURTHER_PICTURES
from ...decoder.frame import Frame

_GOOGLE, _ADOBE = rb"http://ns\.google\.com/photos/1\.0/", rb"http://ns\.adobe\.com/"
_TIFF, _EXIF, _PANORAMA = (
    (_ADOBE + rb"tiff/", b"tiff"),
    (_ADOBE + rb"exif/", b"exif"),
    (_GOOGLE + rb"panorama/", b"GPano"),
)
_ANY = rb"[\w.-]+"
_PROMISES = [
    ((_GOOGLE + rb"camera/", b"GCamera"), rb"(?:MotionPhoto|MicroVideo)\w*", "the motion clip"),
    ((_GOOGLE + rb"container/?['\"]", b"Container"), rb"Directory", ""),
    ((_GOOGLE + rb"(?:depthmap|image|audio)/", b"GDepth"), _ANY, "the depth map, second view or sound of the photo"),
    (
        (rb"http://ns\.google\.com/photos/dd/1\.0/device/?", b"Device"),
        _ANY,
        "the depth map, second view or sound of the photo",
    ),
    ((_ADOBE + rb"hdr-gain-map/", b"hdrgm"), _ANY, FURTHER_PICTURES),
    ((rb"http://ns\.apple\.com/HDRGainMap/", b"HDRGainMap"), _ANY, FURTHER_PICTURES),
    ((_ADOBE + rb"xmp/note/", b"xmpNote"), rb"HasExtendedXMP", ""),
    ((_ADOBE + rb"xap/1\.0/['\"]", b"xmp"), rb"Thumbnails", ""),
]
"""The properties that tell of data outside the packet or of the old picture, and what to call that."""
_REGIONS = (rb"http://www\.metadataworkinggroup\.com/schemas/regions/", b"mwg-rs"), rb"Regions"
Namespace = tuple[bytes, bytes]
"""A pattern for the start of its address, and its usual prefix."""


def upright_xmp(xmp: bytes, frame: Frame, width: int, height: int, left_out: Callable[[str], object]) -> bytes:
    """`width` and `height` are those of the upright picture. `left_out` is told of what the packet had promised."""
    for namespace, names, words in _PROMISES:
        before, xmp = xmp, _without(xmp, namespace, names)
        if words and xmp != before and not re.search(rb"(MotionPhoto|MicroVideo)\W{1,3}0", before):
            left_out(words)
    if frame.view.is_cropped or frame.rotation or frame.mirrored:
        before, xmp = xmp, _without(xmp, *_REGIONS)
        if xmp != before:
            left_out("the marked regions, such as faces")
    xmp = _with_numbers(xmp, _TIFF, rb"Orientation", lambda _: 1)
    for namespace, across, down in (
        (_TIFF, b"ImageWidth", b"ImageLength"),
        (_EXIF, b"PixelXDimension", b"PixelYDimension"),
    ):
        xmp = _with_numbers(_with_numbers(xmp, namespace, across, lambda _: width), namespace, down, lambda _: height)
    if frame.view.is_cropped and (frame.rotation or frame.mirrored):
        before, xmp = xmp, _without(xmp, _PANORAMA, _ANY)
        if xmp != before:
            left_out("the panorama's projection")
    return _with_panorama_placed(xmp, frame)


def _with_panorama_placed(xmp: bytes, frame: Frame) -> bytes:
    view = frame.view
    scale = frame.width / view.width
    for name, size, whole in (
        (b"Width", view.width, view.decoded_size[0]),
        (b"Height", view.height, view.decoded_size[1]),
    ):
        xmp = _with_panorama_number(xmp, b"CroppedAreaImage%sPixels" % name, scale * size / whole)
    xmp = _with_panorama_number(xmp, rb"FullPano(?:Width|Height)Pixels", scale)
    xmp = _with_panorama_number(xmp, b"CroppedAreaLeftPixels", scale, view.left)
    return _with_panorama_number(xmp, b"CroppedAreaTopPixels", scale, view.top)


def _with_panorama_number(xmp: bytes, names: bytes, factor: float, offset: float = 0) -> bytes:
    return _with_numbers(xmp, _PANORAMA, names, lambda value: round((value + offset) * factor))


def _qualified(xmp: bytes, namespace: Namespace, names: bytes) -> bytes:
    """A pattern for those properties, under any prefix that the packet gives their namespace."""
    address, usual = namespace
    prefixes = {usual, *re.findall(rb"xmlns:([\w.-]{1,64})\s*=\s*['\"]" + address, xmp)}
    return rb"(?:%s):%s" % (b"|".join(map(re.escape, sorted(prefixes))), names)


def _without(xmp: bytes, namespace: Namespace, names: bytes) -> bytes:
    name = _qualified(xmp, namespace, names)
    start, kept, at = re.compile(rb"<(%s)(?:\s[^<>]*?)?(/?)>" % name), [], 0
    while element := start.search(xmp, at):
        closing = b"" if element[2] else b"</%s>" % element[1]
        if (end := xmp.find(closing, element.end())) < 0:
            break
        kept.append(xmp[at : element.start()])
        at = end + len(closing)
    return re.sub(rb"""\s%s\s*=\s*(?:"[^"]*"|'[^']*')""" % name, b"", b"".join(kept) + xmp[at:])


def _with_numbers(xmp: bytes, namespace: Namespace, names: bytes, change: Callable[[int], int]) -> bytes:
    pattern = rb"""([\s<]%s(?:\s*=\s*["']|>\s*))(-?\d{1,9})\b""" % _qualified(xmp, namespace, names)
    return re.sub(pattern, lambda found: found[1] + b"%d" % change(int(found[2])), xmp)
