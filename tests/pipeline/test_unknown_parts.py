"""A part of a file that nobody has thought of is named in a notice."""

import io
import struct

import pytest
from PIL import Image, PngImagePlugin

import deadzone
from deadzone.bitstream.carried import APPLIED, Carried
from deadzone.pipeline.writers import losses
from support.recordings import box, converted, with_entry_boxes
from testbed import media

JPEG = media.jpeg(media.photo())
H264 = media.encode(media.clip(2))
MP4 = media.encode(media.clip(2), container="mp4")
AVI = media.encode(media.clip(2), container="avi")


def saved(format, **options):
    media.photo().save(file := io.BytesIO(), format, **options)
    return file.getvalue()


def png_with(kind):
    info = PngImagePlugin.PngInfo()
    info.add(kind, b"data")
    return saved("PNG", pnginfo=info)


def webp_with(chunk):
    body = saved("WEBP")[8:] + chunk
    return b"RIFF" + struct.pack("<I", len(body)) + body


def in_movie_box(added):
    start = MP4.rindex(b"moov") - 4
    return MP4[:start] + box(b"moov", MP4[start + 8 :], added)


CASES = {
    "the JPEG segment 'APP7'": JPEG[:2] + b"\xff\xe7\0\6data" + JPEG[2:],
    "the PNG chunk 'prVw'": png_with(b"prVw"),
    "the WebP chunk 'NEWS'": webp_with(b"NEWS\4\0\0\0data"),
    "the SEI message 200": b"\0\0\0\1\6\xc8\2hi\x80" + H264,
    "user data in the video stream": b"\0\0\0\1\6\5\x12" + b"u" * 18 + b"\x80" + H264,
    "the NAL unit 30": H264 + b"\0\0\0\1\x1edata",
    "the MP4 box 'abcd'": MP4 + box(b"abcd", b"data"),
    "the MP4 box 'CNTH'": in_movie_box(box(b"udta", box(b"CNTH", b"data"))),
    "the MP4 box 'wxyz'": with_entry_boxes(MP4, wxyz=b"data"),
    "the GPS positions": in_movie_box(box(b"gps ", bytes(8))),
    "the AVI chunk 'abcd'": AVI.replace(b"JUNK", b"abcd", 1),
}


@pytest.mark.parametrize("words", CASES)
def test_it_is_named(words, tmp_path, caplog):
    converted(CASES[words], tmp_path / "out.mkv")
    assert left_out(caplog) == [words]


@pytest.mark.parametrize("data", [JPEG, H264, MP4, AVI, saved("PNG"), saved("WEBP"), saved("TIFF")], ids=range(7))
def test_a_plain_file_gives_no_notice(data, tmp_path, caplog):
    converted(data, tmp_path / "out.mkv")
    assert left_out(caplog) == []


def left_out(caplog):
    return [each.partition(": ")[2] for each in caplog.messages if each.startswith("left out")]


@pytest.mark.parametrize("name", [each for each in Carried._fields if each not in APPLIED])
def test_whatever_a_frame_carries_is_named_by_a_writer_that_does_not_claim_it(name):
    frame = media.decode(JPEG)[0].replace(carried=Carried()._replace(**{name: (300, 300)}))
    noted, held = losses.Losses(), losses.Losses()
    noted.note(frame)
    held.note(frame, [name])
    assert len(noted.words) == 1 and not held.words


@pytest.mark.parametrize("format", ["GIF", "PNG", "WEBP"])
def test_that_an_animation_repeats_is_named(format, tmp_path, caplog):
    data = saved(format, save_all=True, append_images=[media.photo().rotate(180)], loop=3)
    converted(data, tmp_path / "out.mkv")
    assert left_out(caplog) == ["that the animation repeats"]


def test_a_gif_that_is_cut_off_is_damaged():
    data = saved("GIF", save_all=True, append_images=[media.photo().rotate(each) for each in (90, 180)])
    assert len(media.decode(data, fallback=True)) == len(media.decode(data[:-1], fallback=True)) == 3
    with pytest.raises(deadzone.DamagedError, match="cut off"):
        media.decode(data[: len(data) * 5 // 6], fallback=True)


def test_the_density_in_exif_turns_with_the_picture(tmp_path):
    data = saved("TIFF", dpi=(300, 150), tiffinfo={0x0112: 6})
    exif = Image.open(io.BytesIO(converted(data, tmp_path / "out.jpg"))).getexif()
    assert (exif[0x011A], exif[0x011B]) == (150, 300)
