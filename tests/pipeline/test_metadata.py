"""What a file holds beside its pictures is kept, or one line says that it is not."""

import io
import struct
from fractions import Fraction

import av
import numpy as np
import pytest
from PIL import ExifTags, Image, ImageCms, ImageOps

from deadzone.pipeline.readers.appearance import Appearance
from support.recordings import box, converted, recording, with_entry_boxes
from testbed import media

TAGS = {"title": "Añejo; $(x) <b>", "creation_time": "2020-01-02T03:04:05.000000Z", "location": "+48.8577+002.2950/"}
LINES = [(0.2, 0.5, "First"), (1.2, 0.6, "Zweite Zeile ä")]


def furnished(container, tags=TAGS):
    def furnish(output):
        output.metadata.update(tags)
        chapters = [(0, 1000, "One"), (1000, 2000, "Two")]
        output.set_chapters([
            {"id": n, "start": start, "end": end, "time_base": Fraction(1, 1000), "metadata": {"title": title}}
            for n, (start, end, title) in enumerate(chapters, 1)
        ])  # fmt: skip
        output.streams.audio[0].metadata["language"] = "eng"
        second = output.add_stream("aac", 48000, layout="mono")
        second.metadata["language"], second.disposition = "deu", av.stream.Disposition.default.value
        silence = av.AudioFrame.from_ndarray(np.zeros((1, 9600), np.int16), "s16", "mono")
        silence.sample_rate, silence.pts = 48000, 0
        text = output.add_stream("mov_text" if container == "mp4" else "subrip")
        text.codec_context.subtitle_header = b"[Script Info]\nScriptType: v4.00+\n"
        text.codec_context.time_base = Fraction(1, 1000)
        text.metadata["language"] = "fra"
        packets = [*second.encode(silence), *second.encode()]
        for start, length, line in LINES:
            packet = av.Packet(len(line.encode()).to_bytes(2) * (container == "mp4") + line.encode())
            packet.stream, packet.time_base, packet.duration = text, Fraction(1, 1000), round(1000 * length)
            packet.pts = packet.dts = round(1000 * start)
            packets.append(packet)
        return packets

    return recording(
        container, setup=furnish, container_options={"movflags": "use_metadata_tags"} if len(tags) > 3 else {}
    )


def contents(data):
    with av.open(io.BytesIO(data)) as container:
        lines = [
            (round(float(packet.pts * packet.time_base), 1), line.dialogue.decode())
            for packet in (container.demux(subtitles=0) if container.streams.subtitles else ())
            if packet.size
            for line in packet.decode()
        ]
        return {
            "tags": {key.lower(): text for key, text in container.metadata.items() if key.lower() in TAGS},
            "chapters": [
                (round(float(c["start"] * c["time_base"]), 1), c["metadata"]["title"]) for c in container.chapters()
            ],
            "audio": [(each.language, bool(each.disposition & 1)) for each in container.streams.audio],
            "subtitles": ([each.language for each in container.streams.subtitles], lines),
        }


@pytest.mark.parametrize("name", ["out.mkv", "out.mp4", "out.mov", "out.webm"])
@pytest.mark.parametrize("container", ["mp4", "matroska"])
def test_tags_chapters_subtitles_languages_and_defaults_are_kept(container, name, tmp_path, caplog):
    found = contents(converted(furnished(container), tmp_path / name))
    assert found["tags"] == TAGS
    assert found["chapters"] == [(0, "One"), (1, "Two")]
    assert found["audio"] in ([("eng", False), (german, True)] for german in ("deu", "ger"))
    assert found["subtitles"] == (["fra"], [(start, line) for start, _, line in LINES])
    assert "left out" not in caplog.text


def test_lines_that_overlap_start_on_time_in_mp4(tmp_path, monkeypatch):
    lines = [(0.2, 1.0, "First"), (0.5, 1.0, "Second"), (1.6, 0.2, "Third")]
    monkeypatch.setitem(globals(), "LINES", lines)
    found = contents(converted(furnished("matroska"), tmp_path / "out.mp4"))
    assert found["subtitles"][1] == [(start, line) for start, _, line in lines]


def test_a_phones_own_tags_are_kept(tmp_path):
    tags = TAGS | {"com.apple.quicktime.model": "A phone"}
    with av.open(io.BytesIO(converted(furnished("mp4", tags), tmp_path / "out.mp4"))) as container:
        assert all(text in container.metadata[key] for key, text in tags.items())


def test_an_excerpt_has_its_own_chapters_and_lines(tmp_path):
    found = contents(converted(furnished("mp4"), tmp_path / "out.mkv", start=1.4))
    assert (found["chapters"], found["subtitles"][1]) == ([(0, "Two")], [(0, LINES[1][2])])


@pytest.mark.parametrize("name", ["out.mkv", "out.mp4"])
def test_stripping_a_video(name, tmp_path):
    found = contents(converted(furnished("mp4"), tmp_path / name, strip_metadata=True))
    assert (found["tags"], found["chapters"], found["subtitles"], len(found["audio"])) == ({}, [], ([], []), 2)


def test_one_line_names_all_that_is_left_out(tmp_path, caplog):
    converted(furnished("mp4"), tmp_path / "out.y4m")
    assert caplog.messages == ["left out of the output: the sound; subtitles; chapters; tags"]


@pytest.mark.parametrize("name", ["out.mkv", "out.mp4", "out.mov"])
@pytest.mark.parametrize("order", ["tff", "bff"])
def test_the_order_of_fields_is_kept(order, name, tmp_path):
    graph = av.filter.Graph()
    source = graph.add_buffer(width=96, height=64, format="yuv420p", time_base=Fraction(1, 25))
    graph.link_nodes(source, graph.add("setfield", order), graph.add("buffersink")).configure()
    file = io.BytesIO()
    with av.open(file, "w", format="mpegts") as output:
        stream = output.add_stream("mpeg2video", 25, {"flags": "+ildct+ilme"}, width=96, height=64)
        for frame in media.decode(media.encode(media.clip(6))):
            graph.vpush(frame.to_av())
            output.mux(stream.encode(graph.vpull()))
        output.mux(stream.encode())
    frames = media.decode(converted(file.getvalue(), tmp_path / name), fallback=True)
    assert {frame.field_order for frame in frames} <= ({2, 4} if order == "tff" else {3, 5})


DISPLAY = {
    "mdcv": struct.pack(">8H2I", 13250, 34500, 7500, 3000, 34000, 16000, 15635, 16450, 10_000_000, 50),
    "clli": struct.pack(">2H", 1000, 400),
    "sv3d": box(b"svhd", bytes(5)) + box(b"proj", box(b"prhd", bytes(16)), box(b"equi", bytes(20))),
}


@pytest.mark.parametrize(
    ("name", "codec"),
    [("out.mkv", None), ("out.mp4", None), ("out.mp4", "hevc"), ("out.webm", None), ("out.mkv", "h264")],
)
def test_hdr_and_360_data_are_kept(name, codec, tmp_path, caplog):
    clip = media.clip(5)
    output = converted(with_entry_boxes(media.encode(clip, container="mp4"), **DISPLAY), tmp_path / name, codec=codec)
    with av.open(io.BytesIO(output)) as container:
        boxes = Appearance.of(container.streams.video[0]).boxes
    assert (boxes[b"mdcv"], boxes[b"clli"], b"equi" in boxes[b"sv3d"]) == (DISPLAY["mdcv"], DISPLAY["clli"], True)
    assert media.psnr(media.ffmpeg_clip(output), clip) > 28
    assert "left out" not in caplog.text


PROFILE = ImageCms.ImageCmsProfile(ImageCms.createProfile("sRGB")).tobytes()
XMP = b'<x:xmpmeta xmlns:x="adobe:ns:meta/"><r tiff:Orientation="6" dc:creator="Someone"/></x:xmpmeta>'


def camera_photo(format="JPEG"):
    tags, file = Image.Exif(), io.BytesIO()
    tags.update({ExifTags.Base.Model: "A camera", ExifTags.Base.Orientation: 6})
    tags[ExifTags.IFD.Exif] = {ExifTags.Base.DateTimeOriginal: "2020:01:02 03:04:05", ExifTags.Base.ExifImageWidth: 56}
    tags[ExifTags.IFD.GPSInfo] = {ExifTags.GPS.GPSLatitudeRef: "N"}
    media.photo(mode="L").convert("RGB").save(file, format, exif=tags, xmp=XMP, icc_profile=PROFILE)
    return file.getvalue()


@pytest.mark.parametrize("name", ["out.png", "out.jpg", "out.webp", "out.tif", "out.JPEG"])
@pytest.mark.parametrize("format", ["JPEG", "WEBP"])
def test_photos_keep_exif_xmp_and_icc_and_are_upright_once(format, name, tmp_path):
    data = camera_photo(format)
    picture = Image.open(io.BytesIO(converted(data, tmp_path / name)))
    tags = picture.getexif()
    assert (tags[ExifTags.Base.Model], tags[ExifTags.Base.Orientation]) == ("A camera", 1)
    inner = tags.get_ifd(ExifTags.IFD.Exif)
    assert (inner[ExifTags.Base.DateTimeOriginal], inner[ExifTags.Base.ExifImageWidth]) == ("2020:01:02 03:04:05", 40)
    assert tags.get_ifd(ExifTags.IFD.GPSInfo) == {ExifTags.GPS.GPSLatitudeRef: "N"}
    assert (picture.info["icc_profile"], picture.info["xmp"]) == (PROFILE, XMP.replace(b'"6"', b'"1"'))
    wanted = np.asarray(ImageOps.exif_transpose(Image.open(io.BytesIO(data))))
    assert np.abs(np.asarray(picture).astype(int) - wanted).mean() < 2.5


@pytest.mark.parametrize("name", ["out.png", "out.tif"])
def test_metadata_survives_a_second_trip(name, tmp_path):
    picture = Image.open(io.BytesIO(converted(converted(camera_photo(), tmp_path / name), tmp_path / "out.jpg")))
    assert (picture.size, picture.getexif()[ExifTags.Base.Model]) == ((40, 56), "A camera")
    assert picture.info["icc_profile"] == PROFILE and b"Someone" in picture.info["xmp"]


@pytest.mark.parametrize("name", ["out.png", "out.jpg", "out.webp", "out.tif"])
def test_stripping_a_photo(name, tmp_path):
    output = converted(camera_photo(), tmp_path / name, strip_metadata=True)
    assert b"A camera" not in output and b"Someone" not in output
    assert not Image.open(io.BytesIO(output)).info.get("icc_profile")


def test_the_old_thumbnail_is_erased(tmp_path):
    thumbnail = b"\xff\xd8what a crop left out"
    second = struct.pack(">H2HII2HIII", 2, 0x201, 4, 1, 56, 0x202, 4, 1, len(thumbnail), 0)
    exif = b"MM\0*" + struct.pack(">IH2HI4sI", 8, 1, 0x110, 2, 4, b"Cam", 26) + second + thumbnail
    output = converted(media.jpeg(media.photo(), exif=b"Exif\0\0" + exif), tmp_path / "out.jpg")
    assert Image.open(io.BytesIO(output)).getexif()[0x110] == "Cam" and b"left out" not in output


@pytest.mark.parametrize("name", ["out.png", "out.jpg", "out.webp", "out.tif"])
@pytest.mark.parametrize("seed", range(6))
def test_broken_exif_never_costs_the_photo(seed, name, tmp_path):
    data, random = bytearray(camera_photo()), np.random.default_rng(seed)
    for at in data.index(b"Exif") + 6 + random.integers(0, 130, 12):
        data[at] = random.integers(256)
    assert media.decode(converted(bytes(data), tmp_path / name), fallback=True)[0].width in (40, 56)
