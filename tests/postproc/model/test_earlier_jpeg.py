import io

import numpy as np
import pytest
from PIL import Image, ImageDraw

from deadzone.decoder.color import ColorModel
from deadzone.postproc.image.planes import Workspace, inside
from deadzone.postproc.model.codecs import JPEG, QUANTISER_BOUNDS
from deadzone.postproc.model.earlier_jpeg import as_ycbcr, find_earlier_jpeg, observe_earlier
from deadzone.postproc.model.earlier_jpeg.tables import STANDARD_CHROMA, STANDARD_LUMA, nearest_quality
from deadzone.postproc.model.observation import observe
from deadzone.postproc.solver.jobs import Job
from deadzone.postproc.solver.plans import plan_for
from deadzone.postproc.solver.sliding_window import tracking_window
from testbed import media

GREY = media.photo(160, 192, "L")
COLOUR = media.photo(160, 192)
CLIP = media.clip(4, 128, 160)


def opened(data):
    return Image.open(io.BytesIO(data))


def first_frame(data):
    return media.decode(data, fallback=True, threads=1)[0]


def saved(picture, quality=None, corner=(0, 0)):
    """The frame of a picture that was cropped at (x, y), and saved as JPEG, or as PNG without a quality."""
    file = io.BytesIO()
    picture.crop((*corner, *picture.size)).save(file, "JPEG" if quality else "PNG", quality=quality)
    return first_frame(file.getvalue())


def rebuilt(frame, earlier=None):
    workspace = Workspace(1)
    return observe_earlier(workspace, observe(workspace, frame), earlier or find_earlier_jpeg(frame))


def own_samples(plane, shape):
    return inside(plane.decoded)[plane.corner[0] :, plane.corner[1] :][: shape[0], : shape[1]]


def restored(observation):
    plan = plan_for("balanced", "sparse")
    window = tracking_window(Workspace(1), plan)
    (frame,) = [*window.push(Job.of(plan, observation)), *window.flush()]
    return frame.planes[0]


def ffmpeg_mjpeg(qscale):
    options = {"qmin": str(qscale), "qmax": str(qscale)}
    return media.decode(media.encode(CLIP, options, container="mjpeg", codec="mjpeg", pix_fmt="yuvj420p"))


def as_h264(frames):
    return media.decode(media.encode(media.planes_of(frames), {"crf": "16"}))


def table_of(frame, index=0):
    return tuple(frame.side.planes[index].steps[:8, :8].ravel())


@pytest.mark.parametrize("quality", [1, 10, 33, 50, 75, 100])
def test_the_standard_tables_are_libjpegs(quality):
    tables = opened(media.jpeg(media.photo(), quality=quality)).quantization
    assert [STANDARD_LUMA[quality - 1].tolist(), STANDARD_CHROMA[quality - 1].tolist()] == [tables[0], tables[1]]
    assert nearest_quality(np.array(tables[0])) == quality


@pytest.mark.parametrize("picture", [GREY, COLOUR], ids=["grey", "colour"])
@pytest.mark.parametrize(
    ("first", "corner", "second"),
    [(20, (0, 0), 85), (20, (3, 5), 85), (20, (5, 2), None), (10, (0, 7), 70), (50, (1, 0), 92), (75, (4, 4), 98)],
)
def test_the_grid_and_the_table_are_found(picture, first, corner, second):
    earlier = opened(media.jpeg(picture, quality=first))
    found = find_earlier_jpeg(saved(earlier, second, corner))
    assert found.describe() == f"saved before at about quality {first}, grid at {-corner[0] % 8},{-corner[1] % 8}"
    assert list(found.luma) == earlier.quantization[0]


def test_a_picture_on_its_side_has_the_transposed_table():
    earlier = opened(media.jpeg(GREY, quality=30))
    found = find_earlier_jpeg(saved(earlier.transpose(Image.Transpose.ROTATE_90)))
    np.testing.assert_array_equal(np.reshape(found.luma, (8, 8)).T.ravel(), earlier.quantization[0])


def test_another_table_is_read_where_it_shows_and_extrapolated_elsewhere():
    table = 14 + 9 * np.add.outer(np.arange(8), np.arange(8))
    found = find_earlier_jpeg(saved(opened(media.jpeg(GREY, qtables=[table.ravel().tolist()])), None, (2, 1)))
    steps = np.reshape(found.luma, (8, 8))
    np.testing.assert_array_equal(steps[:3, :3], table[:3, :3])
    assert np.abs(np.log(steps / table)).max() < np.log(2)


def test_a_deeper_frame_gives_the_same_finding():
    frame = saved(opened(media.jpeg(GREY, quality=20)), None, (3, 5))
    deep = frame.replace(planes=(frame.planes[0].astype(np.uint16) * 4,), bit_depth=10)
    assert find_earlier_jpeg(deep) == find_earlier_jpeg(frame) is not None


@pytest.mark.parametrize("quality", [None, 5, 20, 50, 75, 95])
def test_nothing_is_claimed_of_a_picture_saved_once_or_never(quality):
    assert find_earlier_jpeg(saved(COLOUR, quality)) is None


def test_a_finer_earlier_coding_is_not_reported():
    assert find_earlier_jpeg(saved(opened(media.jpeg(GREY, quality=80)), 60)) is None


@pytest.mark.parametrize(
    ("codec", "options"),
    [
        ("libx264", {"qp": "30", "x264-params": "no-deblock=1"}),
        ("mpeg2video", {"qmin": "4", "qmax": "4"}),
        ("mpeg2video", {"qmin": "12", "qmax": "12"}),
        ("mpeg4", {"qmin": "9", "qmax": "9"}),
    ],
)
def test_a_video_codecs_own_blocks_are_not_claimed(codec, options):
    frames = media.decode(media.encode(CLIP, options, container="matroska", codec=codec), fallback=True)
    frames += [frames[0].replace(side=None, qp_steps=None), saved(frames[0].to_image())]
    assert [find_earlier_jpeg(frame) for frame in frames] == [None] * 6


def test_text_and_flat_graphics_are_not_claimed():
    random = np.random.default_rng(0)
    page = Image.new("L", (256, 192), 200)
    draw = ImageDraw.Draw(page)
    draw.fontmode = "1"
    for top in range(0, 192, 16):
        draw.text((4, top), "".join(random.choice(list("deadzone HILT"), 40)), fill=40)
    tiles = Image.fromarray((16 * random.integers(1, 15, (24, 32))).astype(np.uint8).repeat(8, 0).repeat(8, 1))
    pictures = page, tiles, Image.new("L", (64, 64), 255), GREY.crop((0, 0, 9, 3))
    assert [find_earlier_jpeg(saved(each)) for each in pictures] == [None] * 4


def test_rgb_is_converted_as_jpeg_does_it():
    frame = as_ycbcr(saved(COLOUR))
    assert (frame.color_model, frame.is_processed) == (ColorModel.YCBCR, False)
    assert np.abs(np.stack(frame.planes, -1).astype(int) - COLOUR.convert("YCbCr")).max() <= 1
    assert np.abs(frame.to_ndarray("rgb24").astype(int) - COLOUR).max() <= 1


@pytest.mark.parametrize(("corner", "second"), [((0, 0), 85), ((3, 5), 85), ((5, 2), None)])
def test_the_first_levels_and_nearly_all_of_their_gain_come_back(corner, second):
    data = media.jpeg(GREY, quality=20)
    first = first_frame(data)
    observation = rebuilt(saved(opened(data), second, corner))
    (plane,) = observation.planes
    assert (plane.codec, plane.corner) == (JPEG, corner[::-1])
    assert np.mean(plane.intervals[0].levels[8:, 8:] == first.side.planes[0].levels[8:, 8:]) > 0.999
    area = np.s_[corner[1] :, corner[0] :]
    truth = [[np.asarray(GREY)[area]]]
    best = media.psnr([[restored(observe(Workspace(1), first))[area]]], truth)
    assert media.psnr([[restored(observation)]], truth) > best - 0.05


def test_clipped_blocks_get_their_levels_back():
    bright = GREY.point(lambda value: min(1.4 * value, 255))
    data = media.jpeg(bright, quality=40)
    (plane,) = rebuilt(saved(opened(data))).planes
    assert np.mean(np.asarray(opened(data)) == 255) > 0.05
    assert media.psnr([[inside(plane.decoded)]], [first_frame(data)]) > 55


def test_cut_and_overlaid_blocks_keep_their_samples_inside_their_intervals():
    picture = opened(media.jpeg(GREY, quality=20)).copy()
    picture.paste(Image.fromarray(np.random.default_rng(0).integers(30, 220, (24, 40), np.uint8)), (16, 16))
    picture.paste(Image.fromarray((media.texture(64, 64, 5) / 3 + 40).astype(np.uint8)), (96, 64))
    frame = saved(picture, 85, (3, 5))
    (plane,) = rebuilt(frame).planes
    is_same = own_samples(plane, frame.planes[0].shape) == frame.planes[0]
    assert is_same[:3].all() and is_same[:, :5].all() and is_same[11:35, 13:53].all()
    assert is_same[67:115, 101:149].mean() > 0.9 > is_same[40:, 8:80].mean()
    assert plane.steps[2:5, 2:7].max() < plane.steps[10, 3] / 4
    assert plane.project(Workspace(1), QUANTISER_BOUNDS, plane.decoded.copy()).max() < 1


def test_a_finding_follows_a_cut():
    picture = opened(media.jpeg(GREY, quality=20))
    found = find_earlier_jpeg(saved(picture, None, (3, 5)))
    part = saved(picture, None, (3 + 10, 5 + 20))
    assert found.cut(20, 10).offset == find_earlier_jpeg(part).offset != found.offset
    assert rebuilt(part, found.cut(20, 10)) is not None and rebuilt(part, found) is None


@pytest.mark.parametrize("is_limited_range", [False, True])
def test_mjpeg_is_rebuilt_in_every_plane_and_frame_of_h264(is_limited_range):
    firsts = media.decode(b"".join(media.jpegs(CLIP, 20)))
    clip = media.planes_of(firsts)
    if is_limited_range:
        scales = (16, 219 / 255), *[(128 - 128 * 224 / 255, 224 / 255)] * 2
        clip = [[np.rint(a + b * p).astype(np.uint8) for p, (a, b) in zip(f, scales, strict=True)] for f in clip]
    frames = as_h264(clip)
    found = find_earlier_jpeg(frames[0])
    assert (found.luma, *found.chroma) == tuple(table_of(firsts[0], index) for index in range(3))
    assert found.is_limited_range == is_limited_range
    for frame, first, samples in zip(frames, firsts, clip, strict=True):
        for plane, side in zip(rebuilt(frame, found).planes, first.side.planes, strict=True):
            assert plane.codec == JPEG and np.mean(plane.intervals[0].levels == side.levels) > 0.995
        luma = inside(rebuilt(frame, found).planes[0].decoded)
        assert media.psnr([[luma]], [samples]) > media.psnr([frame], [samples]) + 3


def test_chroma_follows_an_even_crop():
    (first,) = media.decode(media.jpegs(CLIP[:1], 20)[0])
    luma, cb, cr = first.planes
    (frame,) = as_h264([[luma[10:, 4:], cb[5:, 2:], cr[5:, 2:]]])
    assert [plane.corner for plane in rebuilt(frame).planes] == [(2, 4), (5, 2), (5, 2)]


@pytest.mark.parametrize(("subsampling", "is_known"), [("4:4:4", True), ("4:2:0", False)])
def test_chroma_of_a_png_is_rebuilt_only_if_it_was_not_enlarged(subsampling, is_known):
    frame = as_ycbcr(saved(opened(media.jpeg(COLOUR, quality=30, subsampling=subsampling)), None, (2, 4)))
    assert [plane.codec == JPEG for plane in rebuilt(frame).planes] == [True, is_known, is_known]


def test_ffmpegs_tables_are_found():
    firsts = ffmpeg_mjpeg(14)
    assert find_earlier_jpeg(as_h264(firsts)[0]).luma == table_of(firsts[0])


def test_a_frame_from_another_source_or_table_does_not_fit():
    frame = as_h264(ffmpeg_mjpeg(14))[0]
    found = find_earlier_jpeg(frame)
    assert rebuilt(frame, found) is not None
    for other in ffmpeg_mjpeg(13), ffmpeg_mjpeg(16), CLIP:
        assert rebuilt(as_h264(other)[0], found) is None


def test_damage_moves_to_the_earlier_grid():
    frame = saved(opened(media.jpeg(GREY, quality=20)), 85, (3, 5))
    damage = np.zeros(frame.planes[0].shape, bool)
    damage[16:24, 32:40] = True
    (plane,) = rebuilt(frame.replace(damage=damage)).planes
    assert np.argwhere(~plane.is_intact).tolist() == [[2, 4], [2, 5], [3, 4], [3, 5]]
