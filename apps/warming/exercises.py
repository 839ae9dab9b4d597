"""Small jobs that between them call the kernels of ordinary use. A kernel is compiled for the types that it meets."""

import functools
from collections.abc import Callable, Sequence
from typing import get_args

import av
import numpy as np

from ...decoder.frame import Frame
from ...decoder.processor import PostProcessor
from ...kernels import Array
from ...postproc.options import Preset
from ..demo.scene import encoded

_CODINGS = {
    "mjpeg": ("mjpeg", "yuvj420p", {"qmin": "12", "qmax": "12"}),
    "baseline": ("libx264", "yuv420p", {"qp": "34", "profile": "baseline"}),
    "high": ("libx264", "yuv420p", {"qp": "34"}),
    "interlaced": ("libx264", "yuv420p", {"qp": "34", "x264-params": "interlaced=1"}),
    "deep": ("libx264", "yuv420p10le", {"qp": "34"}),
    "mpeg4": ("mpeg4", "yuv420p", {"qmin": "12", "qmax": "12"}),
}
_RESTORED = "mjpeg", "high", "mpeg4"


def _pictures(count: int, left: int) -> list[Array]:
    """A pan over blurred noise."""
    noise = np.random.default_rng(0).uniform(0, 255, (32, 48, 3)).astype(np.uint8)
    world = av.VideoFrame.from_ndarray(noise, "rgb24").reformat(192, 128).to_ndarray()
    return [world[n : n + 96, left + 2 * n : left + 2 * n + 128].copy() for n in range(count)]


def _clip(coding: str, count: int = 6, left: int = 0) -> bytes:
    frames = [av.VideoFrame.from_ndarray(picture, "rgb24") for picture in _pictures(count, left)]
    return encoded(frames, *_CODINGS[coding], format="matroska")


def _decode(coding: str, *post: PostProcessor, count: int = 6, left: int = 0) -> list[Frame]:
    from ...pipeline import opening as pipeline

    with pipeline.open(_clip(coding, count, left), post=post) as video:
        return list(video)


def _convert() -> None:
    for frame in _decode("mjpeg"):
        frame.to_ndarray("rgb24")


def _reconstruct() -> None:
    from ...decoder.h264.picture import compile_reconstruction

    compile_reconstruction()


def _restore(codings: Sequence[str], preset: Preset, scale: int = 1, count: int = 6) -> None:
    from ...postproc.restore import Restore
    from ...postproc.upscale import Upscale

    for coding in codings:
        _decode(coding, Upscale(scale, preset) if scale > 1 else Restore(preset), count=count)


def _solve(preset: Preset) -> None:
    """It needs no decoder, since the solver's kernels are the same for a frame that has only steps."""
    from ...decoder.h264.side import compile_side_information
    from ...postproc.restore import Restore

    restore = Restore(preset)
    steps = np.full((6, 8), 20, np.float32)
    for number, picture in enumerate(_pictures(6, 0)):
        planes = picture[..., 0].copy(), picture[::2, ::2, 1].copy(), picture[::2, ::2, 2].copy()
        list(restore.push(Frame(planes=planes, width=128, height=96, number=number, qp_steps=steps, is_lossy=True)))
    list(restore.flush())
    compile_side_information()


def _denoise() -> None:
    from ...postproc.restore import Restore

    _decode("high", Restore(denoise=4.0, strength=2))


def _restore_still_camera() -> None:
    from ...postproc.restore import Restore

    restore = Restore()
    (frame,) = _decode("mjpeg", count=1)
    for number in range(6):
        list(restore.push(frame.replace(number=number)))
    list(restore.flush())


def _deinterlace() -> None:
    from ...postproc.fields.deinterlace import Deinterlace

    _decode("interlaced", Deinterlace())


def _fuse() -> None:
    from ...postproc.fuse.processor import Fuse

    _decode("high", Fuse(_decode("baseline"), _decode("mjpeg", left=4)))


def _stack() -> None:
    from ..stack.run import stack

    stack(_clip("high"), 2, (48, 32, 24, 16))


EXERCISES: dict[str, Callable[[], object]] = {
    "H.264 reconstruction": _reconstruct,
    **{f"{preset} solver": functools.partial(_solve, preset) for preset in get_args(Preset)},
    **{f"{each} decoding": functools.partial(_decode, each) for each in ("baseline", "high", "interlaced", "deep")},
    **{f"{preset} restoring": functools.partial(_restore, _RESTORED, preset) for preset in get_args(Preset)},
    "enlarging": functools.partial(_restore, _RESTORED, "balanced", 2),
    "denoising": _denoise,
    "still cameras": _restore_still_camera,
    "photos": functools.partial(_restore, ["mjpeg"], "balanced", count=1),
    "deinterlacing": _deinterlace,
    "fusing": _fuse,
    "stacking": _stack,
    "colour conversion": _convert,
}
