"""What was drawn on purpose, or is merely fine, is no coding error."""

import numpy as np
import pytest

import deadzone
from support.public_files import public_folder
from testbed import media

RANDOM = np.random.default_rng(0)
CELLS = {
    "chessboard": 25 + 200 * (np.indices((64, 64)).sum(0) % 2),
    "code": RANDOM.choice([15, 235], (64, 64)),
    "pixel art": media.texture(64, 64) // 40 * 40,
}


def psnr(picture, truth):
    return 10 * np.log10(255**2 / max(np.mean((picture - truth.astype(float)) ** 2), 1e-6))


@pytest.mark.parametrize("kind", ["PNG", "JPEG"])
@pytest.mark.parametrize("cell", [2, 3, 4, 8, 16])
@pytest.mark.parametrize("name", CELLS)
def test_sharp_squares_stay(name, cell, kind):
    picture = np.uint8(CELLS[name]).repeat(cell, 0).repeat(cell, 1)[:128, :128]
    data = media.saved(picture, kind)
    plain, restored = (deadzone.imread(data, format="gray", post=post) for post in ([], [deadzone.Restore()]))
    assert psnr(restored, picture) > min(psnr(plain, picture), 48) - 0.3


def dense_clip():
    """Texture with as much power at every frequency, which moves."""
    world = np.uint8(np.random.default_rng(1).normal(128, 28, (140, 200)).clip(0, 255))
    grey = np.full((48, 64), 128, np.uint8)
    return [[world[2 * n :, 3 * n :][:96, :128], grey, grey] for n in range(8)]


def test_a_fine_coding_of_dense_texture_gains():
    clip = dense_clip()
    data = b"".join(media.jpegs(clip, 92))
    assert media.psnr(media.decode(data, post=[deadzone.Restore()]), clip) > media.psnr(media.decode(data), clip) + 0.3


def test_dense_texture_is_no_older_coding():
    clip = dense_clip()
    data, restore = media.encode(clip, {"crf": "18"}), deadzone.Restore()
    assert media.psnr(media.decode(data, post=[restore]), clip) > media.psnr(media.decode(data), clip) - 0.4
    assert "earlier" not in restore.findings.describe()


CLIP = media.clip(6)
INPUTS = {
    "mjpeg": b"".join(media.jpegs(CLIP, 30)),
    "h264": media.encode(CLIP, {"qp": "34"}),
    "mpeg4": media.encode(CLIP, {"qmin": "14", "qmax": "14"}, codec="mpeg4", container="avi"),
    "lossless": media.encode(CLIP, {}, codec="ffv1", container="matroska"),
}


@pytest.mark.parametrize("scale", [1, 2])
@pytest.mark.parametrize("name", INPUTS)
def test_more_strength_changes_more_and_is_smoother(name, scale):
    def luma(strength):
        step = deadzone.Upscale(scale, strength=strength) if scale > 1 else deadzone.Restore(strength=strength)
        return np.array([each.planes[0] for each in media.decode(INPUTS[name], fallback=True, post=[step])], float)

    plain, *results = map(luma, (0, 1, 1.5, 2, 4))
    plain = plain if scale == 1 else results[0]  # smoothing first takes back the sharpening of an enlargement
    assert (np.diff([np.mean((each - plain) ** 2) for each in results]) > 0).all()
    assert (np.diff([np.abs(np.diff(each, 2)).mean() for each in results]) < 0).all()


@pytest.mark.parametrize("preset", ["balanced", "best"])
def test_a_still_scene_flickers_no_more_than_its_plain_decode(preset):
    clip = media.ffmpeg_clip((public_folder() / "clips/news.mkv").read_bytes())[:8]
    data, truth = media.encode(clip, {"crf": "18"}), np.array([planes[0] for planes in clip], float)

    def flicker(post):
        return np.abs(np.diff([each.planes[0] for each in media.decode(data, post=post)] - truth, axis=0)).mean()

    assert flicker([deadzone.Restore(preset)]) < 0.99 * flicker([])
