"""Containers and streams that are not quite what they say."""

import io
import struct
from fractions import Fraction

import av
import numpy as np
import pytest
from PIL import Image

import deadzone
from support.recordings import Pipe, assert_in_step, box, converted, recording, with_entry_boxes
from testbed import media

pytestmark = pytest.mark.slow

CLIP = media.clip(4)


def programme(pid, seconds=2, **options):
    numbers = {"mpegts_start_pid": str(pid)} | options.pop("numbers", {})
    return recording("mpegts", seconds, container_options=numbers, **options)


@pytest.mark.parametrize("on_pipe", [False, True])
@pytest.mark.parametrize("numbers", [{}, {"mpegts_service_id": "7", "mpegts_pmt_start_pid": "900"}])
def test_a_programme_is_followed_to_other_pids_and_back(numbers, on_pipe, tmp_path):
    data = programme(256, 8) + programme(512, numbers=numbers) + programme(256)
    output = converted(Pipe(data) if on_pipe else data, tmp_path / "out.mkv")
    assert len(media.ffmpeg_frames(output)) == 300
    assert_in_step(output, 12)


def test_the_sound_of_a_programme_may_change_its_codec(tmp_path):
    assert_in_step(converted(programme(256) + programme(256, audio="ac3"), tmp_path / "out.mp4"), 4)


def test_what_a_later_part_holds_that_cannot_be_kept_is_said(tmp_path, caplog):
    data = programme(256, audio=None) + programme(300, options={}, codec="mpeg2video") + programme(512)
    assert len(media.ffmpeg_frames(converted(data, tmp_path / "out.mkv"))) == 100
    assert "has no h264 video" in caplog.text and "a track that is announced only later" in caplog.text


def two_cameras():
    file = io.BytesIO()
    with av.open(file, "w", format="mp4") as output:
        for stream in [output.add_stream("libx264", 25, width=width, height=16) for width in (64, 32)]:
            output.mux([*stream.encode(av.VideoFrame(stream.width, 16, "yuv420p")), *stream.encode()])
    return file.getvalue()


def test_another_video_track_is_named_and_can_be_picked(caplog):
    assert media.decode(two_cameras(), track=1)[0].width == 32
    assert not caplog.text
    assert media.decode(two_cameras())[0].width == 64
    assert "track 1 (32×16); --track picks" in caplog.text
    with pytest.raises(deadzone.Error, match="tracks 0 to 1, and no track 2"):
        deadzone.open(two_cameras(), track=2)
    with pytest.raises(deadzone.Error, match="only video track 0"):
        deadzone.open(media.encode(CLIP), track=1)


def test_start_codes_inside_a_length_prefixed_unit():
    data = media.encode(CLIP, media.BASELINE | {"slices": "2"}, container="mp4")
    with av.open(io.BytesIO(data)) as container:
        header = container.streams.video[0].codec_context.extradata
        packets = [bytearray(each) for each in container.demux() if each.size]
    for packet in packets:
        at = 4 + int.from_bytes(packet[:4])
        packet[:4] = (len(packet) - 4).to_bytes(4)
        while at < len(packet):
            length = int.from_bytes(packet[at : at + 4])
            packet[at : at + 4] = b"\0\0\0\1"
            at += 4 + length
    media.assert_same(media.push("h264", packets, extradata=header, strict=True), media.decode(data))


def test_the_8x8_transform_under_the_label_of_main():
    from deadzone.bitstream.fields import payload_bits

    data = media.encode(CLIP, {"x264-params": "8x8dct=1"})
    units = media.nal_units(data)
    sps = next(unit for unit in units if unit[0] & 31 == 7)
    rbsp = sps[1:].replace(b"\0\0\3", b"\0\0")
    bits = f"{int.from_bytes(rbsp):0{8 * len(rbsp)}b}"[: payload_bits(rbsp) + 1]
    assert bits[24:32] == "1" + "010" + "11" + "00"  # the identifier, and then the sample format
    main = f"{77:08b}{0:08b}" + bits[16:25] + bits[32:]
    relabelled = int(main + "0" * (-len(main) % 8), 2).to_bytes(-(-len(main) // 8))
    for low in range(4):
        relabelled = relabelled.replace(bytes([0, 0, low]), bytes([0, 0, 255, low]))
    relabelled = sps[:1] + relabelled.replace(b"\0\0\xff", b"\0\0\3")
    media.assert_same(media.decode(data.replace(sps, relabelled)), media.decode(data))


def test_the_pictures_size_counts_and_not_the_headers():
    data = media.encode(CLIP, {}, container="avi", codec="mjpeg", pix_fmt="yuvj420p")
    wrong = data.replace(struct.pack("<II", 96, 64), struct.pack("<II", 96, 128))
    assert wrong != data
    media.assert_same(media.decode(wrong), media.decode(data))


@pytest.mark.parametrize("codec", ["libx264", "mjpeg", "mpeg4"])
def test_a_clean_aperture_is_applied(codec):
    pix_fmt = "yuvj420p" if codec == "mjpeg" else "yuv420p"
    whole = media.encode(CLIP, {"qmin": "20"}, container="mov", codec=codec, pix_fmt=pix_fmt)
    data = with_entry_boxes(whole, clap=struct.pack(">8i", 60, 1, 40, 1, -8, 1, 4, 2))
    for post, tolerance in (list, 0), (lambda: [deadzone.Restore("fast")], 1.5):
        ours, uncropped = (media.decode(each, fallback=True, post=post())[1] for each in (data, whole))
        assert ours.planes[1].shape == (20, 30)
        assert np.abs(ours.planes[0] - uncropped.planes[0][14:54, 10:70].astype(int)).mean() <= tolerance


def heic(tiles, size, *properties, exif=b""):
    """A grid of 2×2 tiles, after a depth map that is larger than each."""
    coded = []
    for planes in [media.clip(1, 128, 128)[0], *tiles]:
        data = media.encode(
            [planes], {"x265-params": "lossless=1:bframes=0:log-level=none"}, container="mp4", codec="libx265"
        )
        with av.open(io.BytesIO(data)) as container:
            coded.append((container.streams.video[0].codec_context.extradata, bytes(next(container.demux()))))
    kinds = [b"hvc1"] * 5 + [b"grid", b"Exif"]
    contents = [data for _, data in coded] + [struct.pack(">4B2H", 0, 0, 1, 1, *size), b"\0\0\0\6Exif\0\0" + exif]
    listed = [box(b"hvcC", coded[0][0]), box(b"hvcC", coded[1][0]), *properties]
    links = [[1], [2], [2], [2], [2], range(3, len(listed) + 1)]

    def head(start):
        offsets = start + np.cumsum([0, *map(len, contents)])
        places = (struct.pack(">3H2I", n + 1, 0, 1, offsets[n], len(each)) for n, each in enumerate(contents))
        entries = (box(b"infe", struct.pack(">I2H4sx", 2 << 24, n, 0, kind)) for n, kind in enumerate(kinds, 1))
        associations = (struct.pack(">HB", n, len(each)) + bytes(each) for n, each in enumerate(links, 1))
        return box(b"ftyp", b"heic\0\0\0\0mif1heic") + box(
            b"meta",
            bytes(4),
            box(b"hdlr", bytes(8), b"pict", bytes(13)),
            box(b"pitm", struct.pack(">IH", 0, 6)),
            box(b"iinf", struct.pack(">IH", 0, 7), *entries),
            box(b"iref", bytes(4), box(b"dimg", struct.pack(">6H", 6, 4, 2, 3, 4, 5)), box(b"cdsc", b"\0\7\0\1\0\6")),
            box(b"iprp", box(b"ipco", *listed), box(b"ipma", struct.pack(">2I", 0, 6), *associations)),
            box(b"iloc", struct.pack(">I2BH", 0, 0x44, 0, 7), *places),
        )

    return head(len(head(0)) + 8) + box(b"mdat", *contents)


WHOLE = media.clip(1, 128, 128, seed=3)[0]
TILES = [[np.hsplit(np.vsplit(plane, 2)[row], 2)[column] for plane in WHOLE] for row, column in np.ndindex(2, 2)]


def test_a_tiled_heic_gives_the_whole_photo_with_its_metadata(tmp_path, caplog):
    tags = Image.Exif()
    tags[0x0110] = "A phone"
    data = heic(TILES, (120, 100), box(b"irot", b"\3"), exif=tags.tobytes()[6:])
    (frame,) = media.decode(data, fallback=True)
    media.assert_same([frame], [[WHOLE[0][:100, :120], *(plane[:50, :60] for plane in WHOLE[1:])]])
    picture = Image.open(io.BytesIO(converted(data, tmp_path / "out.jpg")))
    assert (frame.rotation, picture.size, picture.getexif()[0x0110]) == (-90, (100, 120), "A phone")
    assert "depth or gain map" in caplog.text
    assert len(media.decode(data, fallback=True, post=[deadzone.Restore()])) == 1


def test_a_cut_heic_is_an_error():
    data = heic(TILES, (128, 128))
    for length in 60, 200, len(data) // 2:
        with pytest.raises(deadzone.DamagedError):
            media.decode(data[:length], fallback=True, strict=False)


@pytest.mark.parametrize("orientation", range(1, 9))
@pytest.mark.parametrize("format", ["AVIF", "WEBP", "PNG", "TIFF"])
def test_photos_of_other_formats_are_upright(format, orientation):
    from PIL import ImageOps, features

    if format == "AVIF" and "avif" not in features.get_supported_modules():
        pytest.skip("this Pillow cannot write AVIF")
    tags, file = Image.Exif(), io.BytesIO()
    tags[0x0112] = orientation
    media.photo(64, 80, "L").convert("RGB").save(file, format, exif=tags, **{"quality": 90} if format != "TIFF" else {})
    (frame,) = media.decode(file.getvalue(), fallback=True)
    wanted = np.asarray(ImageOps.exif_transpose(Image.open(file)))
    assert np.abs(frame.to_ndarray("rgb24", upright=True).astype(int) - wanted).mean() < 3


@pytest.mark.parametrize("format", ["PPM", "TIFF", "PNG", "BMP"])
def test_untagged_grey_pictures_have_the_full_range(format, tmp_path):
    ramp, file = np.tile(np.arange(256, dtype=np.uint8), (8, 1)), io.BytesIO()
    Image.fromarray(ramp).save(file, format)
    output = converted(file.getvalue(), tmp_path / "out.png")
    np.testing.assert_array_equal(Image.open(io.BytesIO(output)).convert("L"), ramp)


def test_rgb_as_jpeg_in_tiff_has_its_colours_and_further_pages_are_named(tmp_path, caplog):
    media.photo().save(file := io.BytesIO(), "TIFF", compression="jpeg", save_all=True, append_images=[media.photo()])
    np.testing.assert_array_equal(
        Image.open(io.BytesIO(converted(file.getvalue(), tmp_path / "out.png"))), Image.open(file)
    )
    assert "further pages" in caplog.text


def test_more_dots_to_the_inch_make_a_narrower_pixel():
    assert media.decode(media.jpeg(media.photo(), dpi=(200, 100)))[0].sample_aspect_ratio == Fraction(1, 2)

    def wide(stream):
        stream.codec_context.sample_aspect_ratio = Fraction(2)

    by_ffmpeg = media.encode(CLIP[:1], {}, container="mjpeg", codec="mjpeg", pix_fmt="yuvj420p", setup=wide)
    assert media.decode(by_ffmpeg)[0].sample_aspect_ratio == 2


def scrambled(data):
    data = bytearray(data)
    for at in range(0, len(data), 188):
        if data[at + 1] & 31 == 1:
            data[at + 3] |= 0x80
            data[at + 30 : at + 188] = np.random.default_rng(at).bytes(158)
    return bytes(data)


KEYS = {"encryption_scheme": "cenc-aes-ctr", "encryption_key": "ab" * 16, "encryption_kid": "cd" * 16}


@pytest.mark.parametrize(
    "data", [recording("mp4", container_options=KEYS), scrambled(programme(256))], ids=["mp4", "ts"]
)
def test_an_encrypted_file_is_named_as_such(data, caplog):
    with pytest.raises(deadzone.UnsupportedError, match="is encrypted"):
        media.decode(data, fallback=True, strict=False)
    assert not caplog.text


def test_dv_has_its_rate_and_its_bottom_field_first():
    frames = [
        [np.resize(plane, shape) for plane, shape in zip(each, [(576, 720), (288, 360), (288, 360)], strict=True)]
        for each in CLIP[:2]
    ]
    data = media.encode(frames, {}, container="dv", codec="dvvideo")
    with deadzone.open(data) as video:
        assert (video.frame_rate, next(video).field_order) == (25, 3)


def test_a_tiff_whose_width_is_text_gets_our_own_error():
    media.photo().save(file := io.BytesIO(), "TIFF")
    spoiled = file.getvalue().replace(b"\0\1\4\0\1\0\0\0", b"\0\1\2\0\1\0\0\0", 1)
    with pytest.raises(deadzone.Error):
        media.decode(spoiled, fallback=True)
