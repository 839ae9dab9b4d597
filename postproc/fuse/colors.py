"""Brings copies into one colour model."""

from collections.abc import Callable

from ...decoder.color import ColorModel
from ...decoder.frame import Frame
from ..model.earlier_jpeg import as_ycbcr

ColorAdapter = Callable[[Frame], Frame]
_LUMA_FIRST = {ColorModel.GRAY, ColorModel.YCBCR}


def adapter(model: ColorModel, like: ColorModel) -> ColorAdapter | None:
    """What converts a copy's frames for fusion with the first copy's, if anything can."""
    if like in _LUMA_FIRST:
        return as_ycbcr if model in (*_LUMA_FIRST, ColorModel.RGB) else None
    return (lambda frame: frame) if model == like else None
