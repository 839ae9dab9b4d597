import io

import av.filter
import numpy as np
import pytest
from PIL import Image

import deadzone
from deadzone.pipeline.save import save
from testbed import media

CLIP = media.clip(6)
QUIET_X265 = {"x265-params": "log-level=none"}
FOREIGN = {
    "4:4:4": media.encode(CLIP, {}, pix_fmt="yuv444p", container="mpegts"),
    "hevc": media.encode(CLIP, QUIET_X265, codec="libx265", pix_fmt="yuv420p10le", container="mp4"),
    "mpeg4": media.encode(CLIP, {}, codec="mpeg4", container="avi"),
    "ffv1": media.encode(CLIP, {}, codec="ffv1", pix_fmt="gray12le", container="matroska"),
}


class Pipe(io.BytesIO):
    def seekable(self):
        return False


@pytest.mark.parametrize("feature", FOREIGN)
@pytest.mark.parametrize("wrap", [bytes, Pipe])
def test_gives_ffmpegs_frames_with_one_notice(feature, wrap, caplog):
    caplog.set_level("INFO", "deadzone")
    frames = media.decode(wrap(FOREIGN[feature]), fallback=True)
    media.assert_same(frames, media.ffmpeg_clip(FOREIGN[feature]))
    assert [frame.side for frame in frames] == [None] * 6
    assert [frame.time - frames[0].time for frame in frames] == pytest.approx(np.arange(6) / 25)
    assert [feature in each for each in caplog.messages if "compiling" not in each] == [True]
    with pytest.raises(deadzone.UnsupportedError, match=feature):
        media.decode(wrap(FOREIGN[feature]))


@pytest.mark.parametrize("wrap", [bytes, Pipe])
def test_takes_over_in_mid_stream(wrap):
    ours = media.encode(CLIP, {})
    foreign = media.encode(CLIP, {}, pix_fmt="yuv444p")
    frames = media.decode(wrap(ours + foreign), fallback=True)
    media.assert_same(frames, media.ffmpeg_clip(ours) + media.ffmpeg_clip(foreign))


@pytest.mark.parametrize("name", ["out.mkv", "out.y4m", "out.mp4"])
def test_deep_samples_stay_deep(name, tmp_path):
    with deadzone.open(FOREIGN["hevc"]) as video:
        save(video, tmp_path / name)
    written, wanted = (media.ffmpeg_clip(data) for data in ((tmp_path / name).read_bytes(), FOREIGN["hevc"]))
    assert np.abs(written[3][0].astype(int) - wanted[3][0]).mean() <= (4 if name == "out.mp4" else 0)


@pytest.mark.parametrize("mode", ["RGB", "L", "P", "RGBA", "I;16"])
def test_png_passes_through_unchanged(mode, tmp_path):
    picture = (
        Image.fromarray((media.texture(9, 11) * 257).astype(np.uint16))
        if mode == "I;16"
        else media.photo().convert(mode)
    )
    picture.save(tmp_path / "in.png")
    with deadzone.open(tmp_path / "in.png") as video:
        save(video, tmp_path / "out.png")
    written = Image.open(tmp_path / "out.png")
    np.testing.assert_array_equal(written, picture.convert(written.mode))


@pytest.mark.parametrize(("pix_fmt", "scale"), [("yuv444p10le", 4), ("yuv444p", 1)])
def test_enhancement_uses_the_qps_that_ffmpeg_exports(pix_fmt, scale):
    clip = media.clip(6, 96, 128)
    data = media.encode(clip, {"crf": "28"}, pix_fmt=pix_fmt)
    truth = [[planes[0].astype(int) * scale] for planes in clip]
    plain, better = (media.decode(data, fallback=True, post=post) for post in ([], [deadzone.Restore()]))
    assert media.psnr(better, truth) > media.psnr(plain, truth) + 0.02


def test_without_qps_the_sparse_method_says_that_it_does_nothing(caplog):
    frames = media.decode(FOREIGN["ffv1"], fallback=True, post=[deadzone.Restore(method="sparse")])
    media.assert_same(frames, media.ffmpeg_clip(FOREIGN["ffv1"]))
    assert caplog.text.count("is not restored") == 1


@pytest.mark.parametrize("codec", ["mpeg1video", "mpeg2video", "mpeg4"])
def test_every_frame_of_mpeg_with_b_frames_has_steps(codec):
    options = {"qmin": "10", "qmax": "10", "bf": "2"}
    frames = media.decode(media.encode(media.clip(7), options, codec=codec, container="matroska"), fallback=True)
    assert [frame.qp_steps.mean() for frame in frames] == [20] * 7


def test_vp9_has_the_step_of_its_quantiser_index():
    options = {"qmin": "32", "qmax": "32", "crf": "32", "b": "0"}  # the index 128, whose quantiser is 176
    frames = media.decode(media.encode(media.clip(2), options, codec="libvpx-vp9", container="webm"), fallback=True)
    assert frames[0].qp_steps.shape == (4, 6) and frames[0].qp_steps == pytest.approx(176 / 8)


def test_exported_vectors_point_to_where_a_block_came_from():
    picture = media.texture(96, 160).astype(np.uint8)
    grey = np.full((32, 48), 128, np.uint8)
    clip = [[picture[top : top + 64, left : left + 96], grey, grey] for top, left in ((8, 8), (6, 13), (6, 13))]
    data = media.encode(clip, {"qmin": "3", "qmax": "3"}, codec="mpeg2video", container="matroska")
    first, second, *_ = media.decode(data, fallback=True)
    assert first.block_vectors is None
    assert np.median(second.block_vectors, axis=(0, 1)).tolist() == [5, -2]


def test_exported_steps_are_whole_on_any_number_of_threads():
    data = media.encode(media.clip(1, 320, 320), {"qp": "40"}, container="mp4", pix_fmt="yuv444p10le")
    steps = [media.decode(data, fallback=True, threads=threads)[0].qp_steps for threads in (1, *[4] * 10)]
    assert all((each == steps[0]).all() for each in steps)


@pytest.mark.parametrize("height", [48, 64])
def test_interlaced_video_has_steps_at_any_height(height):
    options = media.MBAFF | {"qp": "28", "x264-params": "ipratio=1"}
    data = media.encode(media.clip(1, height), options, pix_fmt="yuv444p")
    (frame,) = media.decode(data, fallback=True)
    assert frame.side is None and frame.qp_steps == pytest.approx(16, rel=0.05)


def interlaced(order):
    """x264 takes the field order from a flag of each frame, which only a filter can set."""
    graph = av.filter.Graph()
    source = graph.add("testsrc", "size=96x64:rate=25")
    graph.link_nodes(source, graph.add("setfield", order), graph.add("buffersink")).configure()
    file = io.BytesIO()
    with av.open(file, "w", format="mpegts") as output:
        stream = output.add_stream("libx264", 25, {"x264-params": f"{order}=1"}, width=96, height=64)
        for _ in range(3):
            output.mux(stream.encode(graph.pull()))
        output.mux(stream.encode())
    return file.getvalue()


@pytest.mark.parametrize(("order", "code", "mkv_tag", "y4m_tag"), [("tff", 2, 1, b" It "), ("bff", 3, 6, b" Ib ")])
def test_the_field_order_is_read_and_written(order, code, mkv_tag, y4m_tag, tmp_path):
    data = interlaced(order)
    assert {frame.field_order for frame in media.decode(data, fallback=True)} == {code}
    for name in "out.mkv", "out.y4m":
        with deadzone.open(data) as video:
            save(video, tmp_path / name)
    assert b"\x9d\x81%c" % mkv_tag in (tmp_path / "out.mkv").read_bytes()[:1000]  # the FieldOrder element
    assert y4m_tag in (tmp_path / "out.y4m").read_bytes()[:100]


@pytest.mark.parametrize("ending", ["png", "exif.png", "bmp", "tif", "webp", "ppm"])
def test_each_numbered_picture_stands_alone(ending, tmp_path):
    pictures = [np.asarray(media.photo()) // n for n in (1, 2, 3)]
    (exif := Image.Exif())[0x10F] = "a maker"
    for number, picture in enumerate(pictures):
        options = {"exif": exif} if "exif" in ending else {"lossless": True}
        Image.fromarray(picture).save(tmp_path / f"{number}.{ending}", **options)
    frames = media.decode(tmp_path / f"%d.{ending}", fallback=True)
    np.testing.assert_array_equal([each.to_ndarray("rgb24") for each in frames], pictures)


def test_joined_png_pictures_stand_alone():
    pictures = [np.asarray(media.photo()) // n for n in (1, 2, 3)]
    frames = media.decode(b"".join(media.saved(each, "PNG") for each in pictures), fallback=True)
    np.testing.assert_array_equal([each.to_ndarray("rgb24") for each in frames], pictures)
