"""Converts pictures to sRGB, which is what one without a profile is shown as."""

import io
import struct
from collections.abc import Callable, Sequence

import numpy as np

from ...decoder.frame import Frame
from ...kernels import Array
from .color_tags import HLG, PQ, WIDE_PRIMARIES

_SRGB_PRIMARIES = 0.3127, 0.329, 0.64, 0.33, 0.30, 0.60, 0.15, 0.06
_PNG_UNITS = 100_000
_REFERENCE_WHITE, _PEAK = 203, 1000  # cd/m², after ITU-R BT.2408
_KNEE = 0.5  # of sRGB's white. Below it, tones stay as they are.
_HLG_SYSTEM_GAMMA = 1.2  # for that peak
_BT2020_LUMA = np.array([0.2627, 0.678, 0.0593], np.float32)
_ROWS_AT_ONCE = 64
_BRADFORD = np.array([[0.8951, 0.2664, -0.1614], [-0.7502, 1.7135, 0.0367], [0.0389, -0.0685, 1.0296]])


def by_profile(picture: Array, icc_profile: bytes) -> Array | None:
    """Of an RGB or CMYK picture of 8 bits. None if the profile is broken, or is for other colours."""
    from PIL import Image, ImageCms

    image = Image.frombytes("RGB" if picture.shape[2] == 3 else "CMYK", picture.shape[1::-1], picture.tobytes())
    try:
        profiles = ImageCms.ImageCmsProfile(io.BytesIO(icc_profile)), ImageCms.createProfile("sRGB")
        return np.asarray(ImageCms.profileToProfile(image, *profiles, outputMode="RGB"))
    except (ImageCms.PyCMSError, OSError):
        return None


def by_tags(picture: Array, frame: Frame, dtype: type) -> Array:
    """Of a frame's RGB picture, by its transfer and primaries or its PNG chunks. HDR is tone-mapped."""
    chunks = {each[:4]: struct.unpack(f">{len(each) // 4 - 1}I", each[4:]) for each in frame.carried.png_color}
    primaries = [each / _PNG_UNITS for each in chunks.get(b"cHRM", ())] or WIDE_PRIMARIES.get(frame.color_primaries)
    matrix = _to_srgb_primaries(primaries or _SRGB_PRIMARIES).T.astype(np.float32)
    top = np.iinfo(picture.dtype).max
    to_light = _to_light(frame.color_trc, chunks.get(b"gAMA", [0])[0] / _PNG_UNITS)
    table = to_light(np.arange(top + 1) / top).astype(np.float32)
    result: Array = np.empty(picture.shape, dtype)
    for start in range(0, len(picture), _ROWS_AT_ONCE):
        light = table[picture[start : start + _ROWS_AT_ONCE]]
        if frame.color_trc == HLG:
            light *= (light @ _BT2020_LUMA)[..., None] ** (_HLG_SYSTEM_GAMMA - 1) * (_PEAK / _REFERENCE_WHITE)
        light = np.maximum(light @ matrix, 0)
        light = _tone_mapped(light) if frame.color_trc in (PQ, HLG) else np.minimum(light, 1)
        signal = np.where(light <= 0.0031308, 12.92 * light, 1.055 * light ** (1 / 2.4) - 0.055)
        result[start : start + _ROWS_AT_ONCE] = np.rint(signal.clip(0, 1) * np.iinfo(dtype).max)
    return result


def _to_light(transfer: int, gamma: float) -> Callable[[Array], Array]:
    """1 is white, but for HLG, which gives the scene's light up to 1. The constants are those of ITU-R BT.2100."""
    if transfer == PQ:
        return _pq_to_light
    if transfer == HLG:
        return lambda v: np.where(v <= 0.5, v**2 / 3, (np.exp((v - 0.55991073) / 0.17883277) + 0.28466892) / 12)
    if gamma:
        return lambda v: v ** (1 / gamma)
    return lambda v: np.where(v <= 0.04045, v / 12.92, ((v + 0.055) / 1.055) ** 2.4)


def _pq_to_light(signal: Array) -> Array:
    root = signal ** (1 / 78.84375)
    return (np.maximum(root - 0.8359375, 0) / (18.8515625 - 18.6875 * root)) ** (1 / 0.1593017578125) * (
        10_000 / _REFERENCE_WHITE
    )


def _tone_mapped(light: Array) -> Array:
    """Above the knee, the brightest channel is bent so that the peak becomes white. Hues stay."""
    brightest = np.maximum(light.max(axis=-1, keepdims=True), _KNEE)
    above, peak = ((each - _KNEE) / (1 - _KNEE) for each in (brightest, _PEAK / _REFERENCE_WHITE))
    bent = np.minimum(above * (1 + above / peak**2) / (1 + above), 1)  # the curve of Reinhard et al. (2002)
    return light * (_KNEE + (1 - _KNEE) * bent) / brightest


def _to_srgb_primaries(primaries: Sequence[float]) -> Array:
    """White stays white. Primaries that span no colours are taken for sRGB's."""
    try:
        with np.errstate(all="raise"):
            return np.linalg.solve(_to_cones(_SRGB_PRIMARIES), _to_cones(primaries))
    except (FloatingPointError, np.linalg.LinAlgError):
        return np.eye(3)


def _to_cones(primaries: Sequence[float]) -> Array:
    """From linear RGB to Bradford's responses, relative to white's."""
    x, y = np.reshape(primaries, (4, 2)).T
    white, *colors = (_BRADFORD @ np.array([x, y, 1 - x - y])).T
    relative = np.transpose(colors) / white[:, None]
    return relative * np.linalg.solve(relative, np.ones(3))
