import hashlib
import io
import json

import numpy as np
import pytest
from PIL import Image
from scipy import ndimage

import deadzone
from deadzone.apps.stack import run
from deadzone.decoder.pixels.geometry import Box
from deadzone.postproc.stacking import gathering
from deadzone.postproc.stacking.geometry import Canvas, onto_box, pose_of, stretch
from deadzone.postproc.stacking.imaging import Imaging, spare
from support.public_files import public_folder
from testbed import drives, media

DRIVE = drives.drive(1, 17, size=(64, 112), colour=(90, 160))
CLIP, FRAME, CROP = DRIVE[:3]


def mjpeg(clip, quality=90):
    return b"".join(media.jpegs(clip, quality))


def stacked(data, **options):
    return deadzone.stack(data, **{"frame": FRAME, "crop": CROP} | options)


def enlarged(plane, like):
    return np.asarray(Image.fromarray(plane.astype(np.float32)).resize(like.shape[::-1], Image.Resampling.LANCZOS))


def gain(still, truth=DRIVE.truth, index=0):
    """Over the plain crop, enlarged by Lanczos."""
    result, plain = (each.planes[index] / 2 ** (each.bit_depth - 8) for each in (still.frame, still.plain))
    wanted = [[truth[index]]]
    return media.psnr([[result]], wanted) - media.psnr([[enlarged(plain, result)]], wanted)


def left_out(still):
    return {each["frame"]: each["left_out"] for each in still.report["frames"] if each["left_out"]}


def changed(changes, clip=CLIP):
    """The clip with a function applied to the luma of some frames."""
    return [[np.uint8(changes.get(n, np.copy)(luma.copy())), *chroma] for n, (luma, *chroma) in enumerate(clip)]


@pytest.mark.parametrize("blur", [0, 0.5, 1.5])
def test_the_imaging_keeps_flat_pictures_and_has_an_exact_adjoint(blur):
    box, random = Box(3, 2, 20, 12), np.random.default_rng(0)
    canvas, pose = Canvas.around(box, 4), pose_of([[1.1, 0.1, 0.3], [-0.05, 0.9, 1], [1e-3, 0, 1]] @ onto_box(box))
    imaging = Imaging(canvas, (24, 40), stretch(1, 1, -4, -4), pose, np.full(2, blur**2))
    assert 0.2 < imaging.covers.mean() < 1
    np.testing.assert_allclose(imaging.forward(spare(np.ones(canvas.shape))), imaging.covers, atol=1e-5)
    picture, samples = spare(random.normal(size=canvas.shape)), random.normal(size=(24, 40)).astype(np.float32)
    imaging.add_adjoint(samples, back := np.zeros_like(picture))
    assert np.sum(imaging.forward(picture) * samples) == pytest.approx(np.sum(picture * back), abs=1e-3)


STREAMS = {
    "mjpeg": mjpeg(CLIP, 75),
    "baseline": media.encode(CLIP, media.BASELINE | {"qp": "22"}),
    "high": media.encode(CLIP, {"crf": "16"}, container="mp4"),
    "deep": media.encode(CLIP, {"crf": "16"}, container="matroska", pix_fmt="yuv422p10le"),
    "mpeg4": media.encode(CLIP, {"qmin": "3", "qmax": "3"}, codec="mpeg4", container="avi"),
    "hevc": media.encode(CLIP, {"crf": "14", "x265-params": "log-level=none"}, codec="libx265", container="mp4"),
    "lossless": media.encode(CLIP, {}, codec="ffv1", container="matroska"),
}


@pytest.mark.parametrize("name", STREAMS)
def test_it_beats_lanczos_in_luma_and_chroma(name):
    still = stacked(STREAMS[name])
    assert (still.frame.width, still.frame.height) == (4 * CROP[2], 4 * CROP[3]) and still.notices == []
    assert gain(still) > 2.5 and gain(still, index=1) > 1 and gain(still, index=2) > 1


def test_the_motion_is_found_to_a_small_fraction_of_a_pixel():
    errors = []
    for entry, true in zip(stacked(STREAMS["mjpeg"]).report["frames"], DRIVE.corners, strict=True):
        moved = np.column_stack([DRIVE.corners[FRAME], np.ones(4)]) @ np.transpose(entry["motion"])
        errors.append(moved[:, :2] / moved[:, 2:] - true)
    assert np.sqrt(np.mean(np.square(errors))) < 0.04


def test_a_fast_vehicle_is_followed_until_it_leaves():
    drive = drives.drive(2, 21, size=(64, 176), speed=8)
    still = deadzone.stack(mjpeg(drive.clip), drive.frame, drive.crop)
    assert gain(still, drive.truth) > 2 and "outside the picture" in left_out(still).values()
    assert not set(left_out(still)) & set(range(7, 14))


@pytest.mark.parametrize(("blur", "noise"), [(0.35, 3), (0.7, 1), (0.45, 6)])
def test_the_blur_and_the_noise_are_found(blur, noise):
    drive = drives.drive(3, 21, size=(64, 112), width=36, blur=blur, noise=noise)
    report = deadzone.stack(mjpeg(drive.clip, 95), drive.frame, drive.crop).report
    assert report["blur"] == pytest.approx(blur, rel=0.25) and report["noise"] == pytest.approx(noise, rel=0.25)


def test_what_is_given_is_used():
    still = stacked(STREAMS["mjpeg"], blur=0.3, noise=9, first=FRAME - 2, last=FRAME + 3, scale=3)
    assert (still.report["blur"], still.report["noise"], still.frame.width) == (0.3, 9, 3 * CROP[2])
    assert [each["frame"] for each in still.report["frames"]] == list(range(FRAME - 2, FRAME + 4))


def hidden(luma):
    luma[:, 40:64] = 60
    return luma


def test_spoiled_frames_are_left_out_for_their_reasons():
    changes = {
        2: hidden,
        5: lambda luma: ndimage.uniform_filter1d(luma, 5),
        11: lambda luma: np.minimum(2.2 * luma, 255),
        **dict.fromkeys((12, 13), hidden),
    }
    still = stacked(mjpeg(changed(changes)))
    assert left_out(still) == {2: "hidden", 5: "blurred", 11: "over-exposed", 12: "hidden", 13: "hidden"}
    assert gain(still) > 2.5


def test_a_change_of_exposure_does_no_harm():
    dimming = {n: lambda luma, n=n: np.rint(luma * (1 - 0.03 * abs(n - FRAME))) for n in range(len(CLIP))}
    still = stacked(mjpeg(changed(dimming)))
    assert not left_out(still) and gain(still) > gain(stacked(mjpeg(CLIP))) - 0.8


def test_it_stops_at_a_cut_though_the_same_vehicle_goes_on():
    other = media.texture(128, 224, seed=9).astype(np.uint8)
    later = drives.drive(1, 17, size=(64, 112), scenery=other, text="8BB8BB8").clip
    still = stacked(mjpeg(CLIP[:12] + later[12:]))
    assert left_out(still) == dict.fromkeys((12, 13, 14), "after a cut") and still.report["frames"][-1]["frame"] == 14
    assert "stopped at frame 12 (after a cut)" in still.summary()


def test_a_flash_or_a_change_elsewhere_is_no_cut():
    def half_white(luma):
        luma[:16] = luma[48:] = 255
        return luma

    assert left_out(stacked(mjpeg(changed({4: half_white, 11: np.zeros_like})))) == {11: "hidden"}


def test_damage_is_named_and_the_chosen_frame_is_shown_all_the_same():
    pictures = media.jpegs(CLIP, 90)
    for number in 3, FRAME:
        pictures[number] = pictures[number][: len(pictures[number]) // 2]
    assert left_out(stacked(b"".join(pictures), frame=FRAME + 1))[3] == "damaged"
    still = stacked(b"".join(pictures), first=FRAME, last=FRAME)
    assert "is damaged in the region" in still.notices[0] and still.frame.planes[0].std() > 10


def test_what_moves_otherwise_is_taken_from_the_chosen_frame():
    left, top, width, height = CROP
    flags = [media.texture(height, 12, seed).astype(np.uint8) for seed in range(len(CLIP))]

    def with_flag(luma, number):
        x, y = np.rint(DRIVE.corners[number, 1] - DRIVE.corners[FRAME, 1] + (left + width, top)).astype(int)
        luma[y : y + height, x : x + 12] = flags[number]
        return luma

    clip = changed({n: lambda luma, n=n: with_flag(luma, n) for n in range(len(CLIP))})
    still = stacked(mjpeg(clip), crop=(left, top, width + 10, height))
    assert any("does not move with the rest" in each for each in still.notices) and len(left_out(still)) < 3
    shown = enlarged(still.frame.planes[0][:, -32:], flags[0][:, :8])
    assert np.corrcoef(shown.ravel(), flags[FRAME][:, 2:10].ravel())[0, 1] > 0.7


def test_it_stops_at_a_change_of_size():
    still = stacked(mjpeg(CLIP[:12]) + mjpeg(media.clip(3, 48, 64)))
    assert left_out(still) == {12: "of another size or format"}


def test_a_character_that_only_the_chosen_frame_has_is_pointed_out():
    usual, own = (drives.drive(1, 9, size=(64, 112), width=50, text=text) for text in ("AB1 234", "AB1 284"))
    still = deadzone.stack(mjpeg([*usual.clip[:4], own.clip[4], *usual.clip[5:]]), 4, own.crop)
    assert any("differs between frame 4 and most others" in each for each in still.notices)


@pytest.mark.parametrize("encode", [mjpeg, media.encode, lambda c: media.encode(c, {}, codec="mpeg4", container="avi")])
def test_a_still_scene_of_repeated_blocks_adds_nothing_and_says_so(encode, caplog):
    still = stacked(encode([CLIP[FRAME]] * 12))
    assert "the other frames add nothing" in caplog.text and "no new observation" in left_out(still).values()
    assert gain(still) > 0


def test_a_still_scene_with_fresh_noise_gains_no_detail_and_says_so():
    drive = drives.drive(1, 9, size=(64, 112), speed=0, shake=0, noise=5)
    (notice,) = deadzone.stack(mjpeg(drive.clip), drive.frame, drive.crop).notices
    assert "does not move" in notice


def test_a_lone_frame_is_answered():
    still = stacked(mjpeg([CLIP[FRAME]]), frame=0)
    assert "no frame to stack" in still.notices[0] and still.report["halves"] == [] and gain(still) > 0


@pytest.mark.parametrize("level", [0, 128, 255])
def test_a_flat_region_stays_flat(level):
    flat = [[np.full_like(plane, level) for plane in CLIP[0]]] * 5
    assert (stacked(mjpeg(flat), frame=2).frame.planes[0] == level).all()


@pytest.mark.parametrize(("codec", "first"), [("libx264", 1), ("mpeg2video", 0), ("mpeg2video", 1)])
def test_each_field_is_a_moment(codec, first):
    drive = drives.drive(4, 25, size=(64, 112))
    quality = {"qp": "16"} if codec == "libx264" else {"qmax": "2"}
    options = media.MBAFF | quality | {"field_order": ("tt", "bb")[first]}
    data = media.encode(media.interlaced(drive.clip[:24], first), options, codec=codec, container="matroska")
    still = deadzone.stack(data, 6, drive.crop)
    fields = [each["field"] for each in still.report["frames"]]
    assert len(fields) == 24 and set(fields) == {"top", "bottom"} and not still.frame.field_order
    assert gain(still, drive.truth) > 2.5


def test_rgb_is_followed_in_a_plane_that_has_contrast(tmp_path):
    for number, (luma, *_) in enumerate(CLIP):
        Image.fromarray(np.dstack([luma, 0 * luma, 0 * luma + 40])).save(tmp_path / f"{number:02}.png")
    still = stacked(tmp_path / "%02d.png")
    assert gain(still) > 3 and (still.frame.to_ndarray("rgb24")[..., 1:] == (0, 40)).all()
    assert len(still.report["inputs"]) == len(CLIP)


@pytest.mark.parametrize(("orientation", "turns", "is_mirrored"), [(6, 1, False), (3, 2, False), (2, 0, True)])
def test_the_region_and_the_result_are_upright(orientation, turns, is_mirrored, tmp_path):
    (exif := Image.Exif())[0x112] = orientation
    for number, (luma, *_) in enumerate(CLIP):
        stored = np.rot90(luma, turns)[:, :: -1 if is_mirrored else 1]
        Image.fromarray(stored).save(tmp_path / f"{number:02}.jpg", quality=90, exif=exif)
    still = stacked(tmp_path / "%02d.jpg")
    assert gain(still) > 2.5 and (still.frame.rotation, still.frame.mirrored) == (0, False)
    centres = [np.mean(each["corners"], axis=0) for each in still.report["frames"]]
    np.testing.assert_allclose(np.diff(centres, axis=0), np.diff(DRIVE.corners.mean(axis=1), axis=0), atol=0.15)


def test_four_corners_are_rectified():
    corners = DRIVE.corners[2]
    result = stacked(mjpeg(CLIP), frame=2, crop=None, corners=corners).frame.planes[0]
    assert result.shape[1] == pytest.approx(4 * np.hypot(*corners[1] - corners[0]), abs=2)
    assert np.corrcoef(result.ravel(), enlarged(DRIVE.plate, result).ravel())[0, 1] > 0.85


@pytest.mark.parametrize("crop", [(0, 0, 20, 12), (92, 52, 20, 12), (0, 0, 112, 64)])
@pytest.mark.parametrize("scale", [1, 2])
def test_a_region_may_touch_the_edges(crop, scale):
    still = stacked(mjpeg(CLIP[FRAME - 2 : FRAME + 3]), frame=2, crop=crop, scale=scale)
    assert media.psnr([[enlarged(still.frame.planes[0], still.plain.planes[0])]], [still.plain]) > 22


def test_it_is_the_same_on_every_run_and_however_it_is_read(monkeypatch):
    once = stacked(STREAMS["high"], threads=1)
    monkeypatch.setattr(run, "_PIXELS_AT_ONCE", 3 * 64 * 112)
    again = stacked(io.BytesIO(STREAMS["high"]), threads=2)
    assert json.dumps(once.report, allow_nan=False) == json.dumps(again.report)
    assert once.report["inputs"] == [{"name": None, "sha256": hashlib.sha256(STREAMS["high"]).hexdigest()}]


def test_the_halves_share_no_frame():
    """A mark in the later frames alone must not show in the earlier half."""
    plain, marked = (drives.drive(1, 12, size=(64, 112), width=50, text=text) for text in ("AB1.234", "AB1:234"))
    first, second = deadzone.stack(mjpeg(plain.clip[:6] + marked.clip[6:]), 6, plain.crop).report["halves"]
    assert (first["frames"], second["frames"]) == ([0, 1, 2, 3, 4, 5], [6, 7, 8, 9, 10, 11])
    mark = np.abs(plain.truth[0] - marked.truth[0]) > 80
    means = [drives.picture_at(each["result"])[mark].mean() for each in (first, second)]
    assert means[0] > means[1] + 50


def test_work_is_bounded(monkeypatch):
    monkeypatch.setattr(gathering, "_MOST_SAMPLES", 4000)
    assert list(left_out(stacked(STREAMS["mjpeg"])).values()) == ["beyond the limit of work"] * 2


@pytest.mark.parametrize(
    ("options", "error", "cause"),
    [
        ({"frame": 17}, deadzone.Error, "no frame 17: the last one of the input is 16"),
        ({"crop": (100, 0, 20, 20)}, deadzone.Error, "not within the picture of 112×64"),
        ({"crop": (0, 0, 20, 4)}, deadzone.Error, "too small"),
        ({"crop": (-1, 0, 20, 20)}, ValueError, "crop must be"),
        ({"crop": None}, ValueError, "either as crop or as corners"),
        ({"crop": None, "corners": [(0, 0), (0, 20), (20, 20), (20, 0)]}, ValueError, "clockwise"),
        ({"crop": None, "corners": [(0, 0), (200, 0), (200, 20), (0, 20)]}, deadzone.Error, "not all within"),
        ({"first": 9}, ValueError, "from the first to the last"),
        ({"last": 400}, ValueError, "at most 300"),
        ({"scale": 9}, ValueError, "scale must be"),
        ({"blur": float("nan")}, ValueError, "blur must be"),
    ],
)
def test_a_wrong_request_is_refused(options, error, cause):
    with pytest.raises(error, match=cause):
        stacked(STREAMS["mjpeg"], **options)


def test_a_huge_region_is_refused():
    with pytest.raises(deadzone.LimitError, match="more than the 262,144 pixels"):
        deadzone.stack(media.jpeg(media.photo(600, 600, "L")), 0, (0, 0, 600, 600))


def test_a_real_cameras_halves_agree():
    report = deadzone.stack(public_folder() / "real/disk.avi", 10, (2, 2, 44, 52)).report
    first, second = (drives.picture_at(each["result"]) for each in report["halves"])
    assert 0.3 < report["blur"] < 0.5 and np.corrcoef(first.ravel(), second.ravel())[0, 1] > 0.95
