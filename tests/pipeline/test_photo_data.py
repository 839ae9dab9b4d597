"""A photo's density, text, EXIF and XMP data stay true of it."""

import io
import re
import struct

import pytest
from PIL import Image, PngImagePlugin

import deadzone
from deadzone.pipeline.readers import tiff_directories
from support.command import run
from support.recordings import converted
from testbed import media

PHOTO = media.photo(32, 64)


def saved(format, **options):
    PHOTO.save(file := io.BytesIO(), format, **options)
    return file.getvalue()


@pytest.mark.parametrize("name", ["out.png", "out.jpg", "out.tif"])
@pytest.mark.parametrize("format", ["JPEG", "PNG", "TIFF"])
def test_the_print_density_is_kept(format, name, tmp_path):
    output = converted(saved(format, dpi=(300, 300)), tmp_path / name)
    assert Image.open(io.BytesIO(output)).info["dpi"] == pytest.approx((300, 300), abs=0.01)


def test_text_goes_where_the_format_has_room_for_it(tmp_path, caplog):
    text = PngImagePlugin.PngInfo()
    text.add_text("Comment", "© Jürgen", zip=True)
    text.add_itxt("parameters", "猫, steps 20")
    data = saved("PNG", pnginfo=text)
    assert Image.open(io.BytesIO(converted(data, tmp_path / "a.png"))).text == {
        "Comment": "© Jürgen",
        "parameters": "猫, steps 20",
    }
    assert not caplog.messages
    jpeg = converted(data, tmp_path / "a.jpg")
    assert caplog.messages == ["left out of the output: the picture's text"]
    assert Image.open(io.BytesIO(converted(jpeg, tmp_path / "b.png"))).text == {"Comment": "© Jürgen"}
    assert b"parameters" not in converted(data, tmp_path / "c.png", strip_metadata=True)


@pytest.mark.parametrize("order", "<>")
def test_tiff_keeps_the_text_and_the_types_of_exif(order, tmp_path):
    entries = {
        0x8298: tiff_directories.Entry(2, 11, "© Jürgen\0".encode()),
        0x8769: {
            0x9204: tiff_directories.Entry(10, 1, struct.pack(order + "2i", 0, 3)),  # a signed bias
            0x9286: tiff_directories.Entry(7, 10, b"ASCII\0\0\0hi"),
        },
    }
    exif = tiff_directories.alone(b"II*\0...." if order == "<" else b"MM\0*....", entries)
    tiff = converted(saved("JPEG", exif=b"Exif\0\0" + exif), tmp_path / "a.tif")
    assert Image.open(io.BytesIO(tiff)).tobytes() == Image.open(io.BytesIO(saved("JPEG"))).tobytes()
    back = Image.open(io.BytesIO(converted(tiff, tmp_path / "b.jpg")))
    assert back.info["exif"] == b"Exif\0\0" + exif
    assert back.getexif()[0x8298].encode("latin-1").decode() == "© Jürgen"


def packet(namespaces, attributes="", elements=""):
    declared = " ".join(f'xmlns:{prefix}="http://ns.{address}"' for prefix, address in namespaces.items())
    return (
        f"<x:xmpmeta><rdf:Description {declared} dc:a='b'{attributes}>{elements}</rdf:Description></x:xmpmeta>".encode()
    )


def test_xmp_no_longer_promises_a_clip_or_a_gain_map(tmp_path, caplog):
    spaces = {
        "Camera": "google.com/photos/1.0/camera/",
        "C": "google.com/photos/1.0/container/",
        "hdrgm": "adobe.com/hdr-gain-map/1.0/",
    }
    directory = '<C:Directory><rdf:Seq><C:Item Item:Semantic="MotionPhoto"/></rdf:Seq></C:Directory>'
    xmp = packet(spaces, ' Camera:MotionPhoto="1" Camera:MotionPhotoVersion="1" hdrgm:Version="1.0"', directory)
    clip = media.encode(media.clip(2), container="mp4")
    assert Image.open(io.BytesIO(converted(saved("JPEG", xmp=xmp) + clip, tmp_path / "a.jpg"))).info["xmp"] == packet(
        spaces
    )
    assert re.search("the motion clip; further pictures.*; what follows the picture", caplog.text)


@pytest.mark.parametrize(
    ("options", "wanted"),
    [("--scale 2", [128, 64, 512, 256, 128, 80]), ("--scale 2 --crop 8,4,32,16", [64, 32, 512, 256, 144, 88])],
)
def test_a_panorama_keeps_its_place_on_the_sphere(options, wanted, tmp_path):
    names = (
        "CroppedAreaImageWidth",
        "CroppedAreaImageHeight",
        "FullPanoWidth",
        "FullPanoHeight",
        "CroppedAreaLeft",
        "CroppedAreaTop",
    )
    values = zip(names, (64, 32, 256, 128, 64, 40), strict=True)
    elements = "".join(f"<GPano:{name}Pixels>{value}</GPano:{name}Pixels>" for name, value in values)
    (tmp_path / "in.jpg").write_bytes(
        saved("JPEG", xmp=packet({"GPano": "google.com/photos/1.0/panorama/"}, "", elements))
    )
    assert run(f"enhance {tmp_path}/in.jpg -o {tmp_path}/out.jpg --preset fast {options}")[0] == 0
    assert [*map(int, re.findall(rb"Pixels>(\d+)", Image.open(tmp_path / "out.jpg").info["xmp"]))] == wanted


@pytest.mark.parametrize("format", ["PNG", "BMP", "TIFF"])
def test_a_picture_over_the_limit_is_refused_as_such(format):
    for _ in range(2):
        with pytest.raises(deadzone.LimitError, match="64×32"):
            media.decode(saved(format), fallback=True, limits=deadzone.Limits(pixels=2000))
