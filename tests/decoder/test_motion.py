"""Motion in the forms that models take."""

import numpy as np
import pytest

import deadzone
from testbed import media

COLUMNS = "source", "w", "h", "src_x", "src_y", "dst_x", "dst_y", "motion_x", "motion_y", "motion_scale"
WORLD = media.texture(200, 260).astype(np.uint8)
GREY = np.full((48, 64), 128, np.uint8)
PAN = [[WORLD[60 - n : 156 - n, 2 * n : 2 * n + 128], GREY, GREY] for n in range(14)]  # it moves by (−2, 1) a frame
B_FRAMES = {"qp": "20", "x264-params": "b-adapt=0:bframes=3:ref=4:scenecut=0"}


def exported(data):
    tables = []
    for frame in media.ffmpeg_frames(data, flags2="+export_mvs"):
        vectors = frame.side_data.get("MOTION_VECTORS")
        blocks = vectors.to_ndarray() if vectors else np.zeros(0, [(name, int) for name in COLUMNS])
        tables.append(np.stack([blocks[name].astype(int) for name in COLUMNS], axis=1))
    return tables


def test_the_table_is_ffmpegs():
    data = media.encode(media.clip(8), media.BASELINE | {"qp": "24", "x264-params": "partitions=all"})
    for frame, table in zip(media.decode(data), exported(data), strict=True):
        np.testing.assert_array_equal(frame.side.motion.table(), table)


def test_b_frames_have_ffmpegs_vectors_without_its_rows_for_unused_lists():
    def by_quadrant(table):
        return {
            (source, x + across, y + down): (*motion,)
            for source, w, h, _, _, x, y, *motion in table.tolist()
            for across in range(-w // 2, w // 2, 8)
            for down in range(-h // 2, h // 2, 8)
        }

    data = media.encode(media.clip(9), B_FRAMES)
    for frame, table in zip(media.decode(data), exported(data), strict=True):
        ours, theirs = by_quadrant(frame.motion_table()), by_quadrant(table)
        assert ours.items() <= theirs.items()
        assert {theirs[key] for key in theirs.keys() - ours.keys()} <= {(0, 0, 4)}


def test_the_fallback_gives_the_same_table_and_jpeg_an_empty_one():
    data = media.encode(PAN, {"bf": "2"}, codec="mpeg4", container="mp4")
    for frame, table in zip(media.decode(data, fallback=True), exported(data), strict=True):
        np.testing.assert_array_equal(frame.motion_table(), table[:0] if frame.pict_type.name == "B" else table)
    assert media.decode(media.jpeg(media.photo()))[0].motion_table().shape == (0, 10)


@pytest.mark.parametrize("options", [media.BASELINE | {"refs": "4"}, B_FRAMES], ids=["P", "B"])
def test_flow_is_for_one_frame_whatever_the_references(options):
    data = media.encode(PAN, options, container="mp4")
    with deadzone.open(data) as video:
        for frame in [*media.decode(data)[1:], video[7], video[12]]:
            flow = frame.side.motion.flow()[4:-4, 4:-4]
            assert flow.dtype == np.float32 and np.mean(np.abs(flow - (-2, 1)).max(axis=2) < 0.3) > 0.9


@pytest.mark.parametrize(
    ("codec", "options"), [("libx264", B_FRAMES), ("libx264", media.BASELINE), ("mpeg4", {"qmax": "3"})]
)
def test_accumulation_leads_back_to_the_key_frame(codec, options):
    frames = media.decode(media.encode(PAN[:12], options, codec=codec, container="mp4"), fallback=True)
    key = np.asarray(frames[0])
    rows, columns = np.indices(key.shape[:2])
    for number, (frame, motion, residual) in enumerate(deadzone.accumulate(frames)):
        np.testing.assert_array_equal(key[rows - motion[..., 1], columns - motion[..., 0]] + residual, frame)
        assert np.median(motion, axis=(0, 1)).tolist() == [-2 * number, number]
        assert np.median(np.abs(residual)) <= 4
