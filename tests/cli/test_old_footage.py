"""`--auto`, `--size`, `--vf` and `--field-order`."""

import re
from fractions import Fraction
from pathlib import Path

import numpy as np
import pytest
from PIL import ExifTags, Image

import deadzone
from deadzone.apps.enhancing import choose_for, steps_for
from deadzone.pipeline.filters.syntax import Filter, parse
from deadzone.pipeline.timestamps import output_rate
from deadzone.postproc.choosing import Use
from deadzone.postproc.steps import EnhanceOptions
from support.command import run
from support.recordings import Pipe, assert_in_step, recording
from testbed import discs, media

SHOT = discs.moments(32)
FIELDS = discs.woven(SHOT)
FILM = discs.woven(discs.shown(SHOT[:16], (2, 3)))


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def enhanced(data, options, *more, name="out.mkv"):
    Path("in").write_bytes(data)
    status, said, _ = run(f"enhance in -o {name} -f --preset fast {options}".strip(), *more)
    assert status == 0, said
    return media.decode(Path(name).read_bytes(), fallback=True), said


def chosen(source, use=Use(), **options):  # noqa: B008
    with deadzone.open(source) as video:
        return choose_for(video, EnhanceOptions(**{"auto": True} | options), use, 1).words


def boxed(clip, rows=16):
    def padded(plane, level):
        return np.pad(plane, [(rows * len(plane) // len(clip[0][0]),) * 2, (0, 0)], constant_values=level)

    return [[padded(*each) for each in zip(planes, (16, 128, 128), strict=True)] for planes in clip]


def noisy(clip):
    random = np.random.default_rng(0)
    return [[(each + random.normal(0, 7, each.shape)).clip(0, 255).astype(np.uint8) for each in ps] for ps in clip]


def banded():
    ramp = np.tile(np.linspace(30, 38, 256).round().astype(np.uint8), (96, 1))
    return [[ramp, *[np.full((48, 128), 128, np.uint8)] * 2]] * 3


CLIPS = {
    "whole frames": (lambda: media.encode(SHOT, {"qp": "20"}, container="mp4"), ""),
    "flagged whole frames": (lambda: discs.mpeg2(SHOT), "--film"),
    "fields": (lambda: discs.mpeg2(FIELDS), "--deinterlace"),
    "unflagged fields": (lambda: discs.mpeg2(FIELDS, 0), "--deinterlace"),
    "film": (lambda: discs.mpeg2(FILM), "--film"),
    "unflagged film": (lambda: discs.mpeg2(FILM, 0), "--film"),
    "soft pulldown": (lambda: discs.soft_pulldown(SHOT), "--film"),
    "film and video": (lambda: discs.mpeg2(FILM + FIELDS), "--film"),
    "letterbox": (lambda: discs.mpeg2(boxed(FIELDS)), "--deinterlace --crop 0,16,128,96"),
    "dark on one side": (lambda: discs.mpeg2([[each[: -len(each) // 4] for each in ps] for ps in boxed(SHOT)], 0), ""),
    "noise": (lambda: media.encode(noisy(SHOT[:6]), {"qp": "16"}), "--denoise"),
    "noise between bars": (
        lambda: media.encode(boxed(noisy(SHOT[:6]), 32), {"qp": "16"}),
        "--crop 0,32,128,96 --denoise",
    ),
    "bands": (lambda: media.encode(banded(), {"qp": "20"}), "--deband"),
}


@pytest.mark.parametrize("name", CLIPS)
def test_auto_chooses_what_a_file_or_a_pipe_needs(name):
    make, words = CLIPS[name]
    assert chosen(make()) == chosen(Pipe(make())) == words


@pytest.mark.parametrize("name", ["film", "letterbox", "unflagged fields", "noise"])
def test_the_options_that_auto_names_do_the_same(name):
    data = CLIPS[name][0]()
    frames, said = enhanced(data, "--auto --size 200x200")
    again, _ = enhanced(data, f"--size 200x200 {re.search('--auto chose (.*)', said)[1]}")
    media.assert_same(frames, again)


@pytest.mark.parametrize(
    ("name", "options", "words"),
    [
        ("letterbox", "--without crop --deinterlace-rate frame", "nothing more"),
        ("letterbox", "--without deinterlace --crop 0,0,64,64", "nothing more"),
        ("film", "--deinterlace", "nothing more"),
        ("film", "--without film", "--deinterlace"),
        ("noise", "--denoise-level 0", "nothing more"),
        ("noise", "--method bilinear --size 256x192", "--scale 2"),
        ("whole frames", "--size 256x192 --scale 1", "nothing more"),
    ],
)
def test_an_option_beside_auto_wins(name, options, words):
    said = enhanced(CLIPS[name][0](), f"--auto --frames 2 {options}")[1]
    assert re.search("--auto chose ([^,\n]*)", said)[1] == words


def test_a_pipe_keeps_the_frames_and_the_sound_that_were_looked_at():
    with deadzone.open(Pipe(recording("mpegts", 6))) as video:
        choose_for(video, EnhanceOptions(auto=True), Use(), 1)
        deadzone.save(video, "out.mkv")
    assert_in_step(Path("out.mkv").read_bytes(), 6)


def test_a_viewer_gets_whole_frames():
    watched = Use(is_watched=True, is_realtime=True)
    assert chosen(discs.mpeg2(FIELDS), watched, auto=False) == "--deinterlace"
    assert chosen(discs.mpeg2(FIELDS), watched, auto=False, refused=("deinterlace",)) == ""
    assert chosen(CLIPS["whole frames"][0](), watched, auto=False) == ""


def test_batch_chooses_file_by_file():
    Path("tapes").mkdir()
    for name in "film", "fields":
        Path("tapes", name).write_bytes(CLIPS[name][0]())
    status, said, _ = run("batch tapes -o out -j 1 --auto --preset fast")
    assert status == 0 and "film: --auto chose --film" in said and "fields: --auto chose --deinterlace" in said
    assert [len(media.decode(Path("out", name), fallback=True)) for name in ("film.mkv", "fields.mkv")] == [16, 32]


def test_picture_that_appears_in_the_cropped_borders_is_told():
    clip = boxed(media.clip(1, 32, 48)) * 230
    clip[200] = media.clip(1, 64, 48)[0]
    frames, said = enhanced(discs.mpeg2(clip, 0), "--auto --method sparse")
    assert frames[0].height == 32 and "there is picture in the cropped borders" in said


@pytest.mark.parametrize(("first", "flag"), [(0, 3), (1, 2), (1, 0)])
def test_the_pictures_decide_the_order_after_a_still_opening(first, flag):
    fields = SHOT[:1] * 40 + SHOT
    data = discs.mpeg2(discs.woven(fields, first), flag)
    frames, said = enhanced(data, "--deinterlace")
    assert media.psnr(frames[40:], SHOT) > 30 and ("wrong field order" in said) == bool(flag)
    forced, _ = enhanced(data, f"--deinterlace --field-order {'top' if first else 'bottom'}")
    assert media.psnr(forced[40:], SHOT) < 25


def test_a_wrong_flag_is_not_passed_on():
    assert {each.field_order for each in enhanced(discs.mpeg2(FIELDS, 3), "")[0]} <= {2, 4}


@pytest.mark.parametrize(
    ("size", "aspect", "turn", "wanted"),
    [
        ("300x300", None, 0, (300, 224)),
        ("300x99", None, 0, (132, 99)),
        ("320x320", Fraction(4, 3), 0, (320, 180)),
        ("320x320", Fraction(4, 3), 90, (180, 320)),
        ("40x40", None, 0, (40, 30)),
    ],
)
def test_size_keeps_the_shape_with_square_pixels(size, aspect, turn, wanted):
    def tag(stream):
        stream.codec_context.sample_aspect_ratio = aspect or Fraction(1)
        stream.set_display_rotation(turn)

    data = media.encode(SHOT[:2], {"qp": "16"}, container="mp4", setup=tag)
    frame = enhanced(data, f"--size {size} --filter bicubic")[0][0]
    assert (frame.width, frame.height, frame.rotation, frame.sample_aspect_ratio or 1) == (*wanted, 0, 1)
    plain = media.decode(data)[0].to_ndarray("rgb24", upright=True, width=frame.width, height=frame.height)
    assert np.abs(frame.to_ndarray("rgb24") - plain.astype(int)).mean() < 4


@pytest.mark.parametrize("orientation", range(1, 9))
def test_size_takes_a_photo_in_any_orientation(orientation):
    exif = Image.Exif()
    exif[ExifTags.Base.Orientation] = orientation
    data = media.jpeg(media.photo(), quality=95, exif=exif)
    frame = enhanced(data, "--size 48x48", name="out.png")[0][0]
    plain = media.decode(data)[0].to_ndarray("rgb24", upright=True, width=frame.width, height=frame.height)
    assert (frame.height > frame.width) == (orientation > 4)
    assert np.abs(frame.to_ndarray("rgb24") - plain.astype(int)).mean() < 4


def test_size_gives_high_definition_its_colours():
    red = [[np.full(shape, level, np.uint8) for shape, level in (((24, 32), 81), ((12, 16), 90), ((12, 16), 240))]] * 2
    frame = enhanced(media.encode(red, {"qp": "4"}), "--size 720p --share", name="out.mp4")[0][0]
    assert (frame.width, frame.height, frame.colorspace, frame.color_primaries, frame.color_trc) == (960, 720, 1, 1, 1)
    np.testing.assert_allclose([plane[99, 99] for plane in frame.planes], (63, 102, 240), atol=2)


def test_size_makes_whole_frames_of_fields():
    frames, said = enhanced(discs.mpeg2(FIELDS), "--size 160x160")
    assert (len(frames), frames[0].field_order) == (32, 0) and "--deinterlace" in said


def test_filters_run_after_the_restoration():
    data = media.encode(SHOT[:4], {"qp": "34"}, container="mp4")
    plain, _ = enhanced(data, "")
    frames, _ = enhanced(data, "--vf", "split[a][b]; [b]lutyuv=y='255-val',hflip[c]; [a][c]hstack")
    for frame, wanted in zip(frames, plain, strict=True):
        np.testing.assert_array_equal(frame.planes[0], np.hstack([wanted.planes[0], 255 - wanted.planes[0][:, ::-1]]))
        assert frame.time == wanted.time


@pytest.mark.parametrize(
    ("graph", "tags"), [("scale=out_range=pc", (5, 2)), ("scale=out_color_matrix=bt709", (1, 1)), ("vflip", None)]
)
def test_filters_keep_the_colours_in_any_range_and_matrix(graph, tags):
    clip = [
        [np.full(shape, level, np.uint8) for shape, level in (((32, 32), 90), ((16, 16), 110), ((16, 16), 190))]
    ] * 2
    data = media.encode(clip, {"qp": "4"})
    frame = enhanced(data, f"--vf {graph}")[0][0]
    np.testing.assert_allclose(frame.to_ndarray("rgb24"), media.decode(data)[0].to_ndarray("rgb24"), atol=4)
    assert tags in (None, (frame.colorspace, frame.color_range))


def test_film_with_video_in_it_declares_the_level_of_its_fastest_part():
    with deadzone.open(CLIPS["film and video"][0]()) as video:
        choice = choose_for(video, EnhanceOptions(film=True, preset="fast"), Use(), 1)
        video.process_with(steps_for(choice, threads=1, limits=deadzone.Limits()).all)
        assert output_rate(video.frame_rate, next(video)) == 2 * discs.NTSC


def test_a_filter_that_works_in_rgb_keeps_the_format_the_colours_and_the_fields():
    stripes = [
        np.tile(np.array([[a], [b]], np.uint8), (n, 4 * n)) for a, b, n in ((90, 150, 16), (110, 140, 8), (140, 110, 8))
    ]
    frames, _ = enhanced(discs.mpeg2([stripes] * 2), "--strength 0 --vf", "curves=all='0/0 1/1'")
    assert frames[0].field_order and media.psnr(frames, [stripes] * 2, (0, 1, 2)) > 38


@pytest.mark.parametrize(
    ("graph", "count", "aspect"),
    [("fps=50", 16, 1), ("trim=end_frame=3", 3, 1), ("scale=64:96", 8, 2), ("reverse", 8, 1), ("tmix=3", 8, 1)],
)
@pytest.mark.parametrize("name", ["out.mp4", "out.y4m"])
def test_filters_may_change_the_rate_and_the_shape(graph, count, aspect, name):
    frames, _ = enhanced(media.encode(SHOT[:8], container="mp4"), f"--vf {graph}", name=name)
    assert (len(frames), frames[0].sample_aspect_ratio or 1) == (count, aspect)
    assert frames[1].time == pytest.approx(0.02 if count == 16 else 0.04)


@pytest.mark.parametrize(
    ("graph", "status", "cause"),
    [
        ("nothing", 2, "no filter nothing"),
        ("hflip,", 2, "missing or malformed"),
        ("hue=x=1", 2, "hue refuses"),
        ("split", 2, "not 1 and 2"),
        ("[a][b]hflip", 2, "hflip has 1 inputs"),
        ("crop=999:999", 1, "fail on this video"),
        ("volume=2", 2, "not for video"),
    ],
)
def test_a_bad_graph_is_named(graph, status, cause):
    Path("in").write_bytes(media.encode(SHOT[:2]))
    found, said, _ = run(f"enhance in -o out.mkv --preset fast --vf {graph}")
    assert found == status and cause in " ".join(said.replace("│", "").split()) and not Path("out.mkv").exists()


def test_a_graph_is_unquoted_as_ffmpeg_does_it():
    assert parse(r"[in] select=eq(n\,1) , geq@x='a;[b]':c [out];") == [
        Filter("select", "eq(n,1)", ["in"], [], feeds_next=True),
        Filter("geq", "a;[b]:c", [], ["out"], feeds_next=False),
    ]
