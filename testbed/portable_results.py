"""Results that another system or processor must reproduce. Run as a script, it stores them with their inputs."""

import sys

import numpy as np

import deadzone
from testbed import media

DECODED = "jpeg", "baseline", "high", "mbaff", "deep"
RESTORED = {
    "jpeg fast": lambda: deadzone.Restore(preset="fast"),
    "jpeg balanced": deadzone.Restore,
    "jpeg doubled": lambda: deadzone.Upscale(2),
    "high denoised": lambda: deadzone.Restore(denoise=4),
    "high fast": lambda: deadzone.Restore(preset="fast"),
    "high balanced": deadzone.Restore,
}
"""Each name starts with that of its stream."""


def streams():
    """Encoders differ between processors, so these are stored too."""
    clip = media.clip(5)
    return {
        "jpeg": b"".join(media.jpegs(clip, 30)),
        "baseline": media.encode(clip, media.BASELINE),
        "high": media.encode(clip, {"crf": "32"}),
        "mbaff": media.encode(media.interlaced(media.clip(10)), media.MBAFF),
        "deep": media.encode(clip, {"crf": "28"}, pix_fmt="yuv422p10le"),
    }


def result(name, data):
    frames = media.decode(data, post=[RESTORED[name]()] if name in RESTORED else [])
    return np.concatenate([plane.ravel() for frame in frames for plane in frame.planes])


if __name__ == "__main__":
    inputs = streams()
    results = {name: result(name, inputs[name.split()[0]]) for name in (*DECODED, *RESTORED)}
    np.savez(
        sys.argv[1], **results, **{f"{name} stream": np.frombuffer(data, np.uint8) for name, data in inputs.items()}
    )
