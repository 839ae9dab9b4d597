"""The gain of `Restore` over the plain decode in dB, on footage that the fit did not see."""

import tempfile
from pathlib import Path

import footage
import numpy as np

import deadzone
from deadzone.pipeline.video import save

SETTINGS = {
    "MJPEG, quality 20": 20,
    "MJPEG, quality 50": 50,
    "MJPEG, quality 92": 92,
    "H.264 Baseline, QP 32": {"profile": "baseline", "qp": "32"},
    "H.264 Baseline, CRF 28": {"profile": "baseline", "crf": "28"},
}


def through_mp4(data):
    with tempfile.TemporaryDirectory() as folder, deadzone.open(data, post=[deadzone.Restore()]) as video:
        save(video, Path(folder, "out.mp4"))
        return footage.read(Path(folder, "out.mp4"))


def gains(truth, setting):
    data = footage.compress(truth, setting)
    plain, restored = footage.decode(data), footage.decode(data, deadzone.Restore())
    results = (restored, (0,)), (restored, (1, 2)), (through_mp4(data), (0,))
    return [footage.score(clip, truth, planes) - footage.score(plain, truth, planes) for clip, planes in results]


def main():
    clips = [footage.read(*entry) for entry in footage.UNSEEN]
    print("| Stream | Luma | Chroma | Luma, saved as .mp4 |\n|---|--:|--:|--:|")
    for name, setting in SETTINGS.items():
        means = np.mean([gains(truth, setting) for truth in clips], axis=0)
        print(f"| {name} | " + " | ".join(f"{gain:+.2f}" for gain in means) + " |", flush=True)


if __name__ == "__main__":
    main()
