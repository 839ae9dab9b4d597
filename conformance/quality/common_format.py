"""Brings two frames to one form, and names every difference that it had to bridge."""

import dataclasses

from ...bitstream.errors import MismatchError
from ...decoder.color import ColorModel, ColorRange
from ...decoder.frame import UNSPECIFIED, Frame
from ...decoder.pixels.formats import planar, planar_format
from ...decoder.pixels.geometry import resized
from ...pipeline.writers.reformat import Fitter
from .metrics import mean_square_error

_BY_LUMA = ColorModel.YCBCR, ColorModel.GRAY
_SAME_AS_BT601 = {6: 5}


class Matcher:
    """Serves one candidate.

    Attributes:
        notes: Each difference, once.
    """

    def __init__(self, name: str, *, may_scale: bool) -> None:
        self._may_scale = may_scale
        self.notes: list[str] = []
        self._name = name
        self._has_lost_tag: bool | None = None

    def note(self, text: str) -> None:
        self.notes += {f"{self._name} {text}"} - set(self.notes)

    def match(self, original: Frame, candidate: Frame) -> tuple[Frame, Frame]:
        """Raises `MismatchError` for another size, unless it may scale."""
        if self._has_lost_tag is None:
            self._has_lost_tag = _has_lost_tag(original, candidate)
        if self._has_lost_tag:
            self.note("lacks the original's rotation tag, and is scored as stored")
            candidate = _turned_like(original, candidate)
        if reason := _why_rgb(original, candidate):
            self.note(f"{reason}, so both are scored upright in 8-bit RGB")
            original, candidate = _as_rgb(original), _as_rgb(candidate)
        if (original.width, original.height) != (candidate.width, candidate.height):
            sizes = f"{candidate.width}×{candidate.height}, but the original is {original.width}×{original.height}"
            if not self._may_scale:
                raise MismatchError(f"{self._name} is {sizes}; give --scale to score it at the original's size")
            self.note(f"is {sizes}, so it is scaled with Lanczos")
            # Most scalers take chroma for centred, whatever the tags say, and this undoes their work.
            candidate = resized(candidate.replace(chroma_cosited=False), original.width, original.height, "lanczos")
        if original.color_model not in _BY_LUMA:
            return original, candidate
        matrices = {_SAME_AS_BT601.get(each.colorspace, each.colorspace) for each in (original, candidate)}
        if len(matrices - {UNSPECIFIED}) > 1:
            self.note("is tagged with another colour matrix than the original, which is not converted")
        if (_range(candidate), _form(candidate)) == (_range(original), _form(original)):
            return original, candidate
        forms = (f"{planar_format(each)} in {_range(each)}" for each in (candidate, original))
        self.note("is {} and the original {}, so it is converted".format(*forms))
        planes = Fitter(original, planar_format(original)).planes(candidate)
        original = dataclasses.replace(original, planes=tuple(planar(original)))
        return original, dataclasses.replace(original, planes=tuple(planes))


def _turned_like(original: Frame, candidate: Frame) -> Frame:
    return dataclasses.replace(candidate, rotation=original.rotation, mirrored=original.mirrored)


def _has_lost_tag(original: Frame, candidate: Frame) -> bool:
    """Or else it was turned upright. Where both would fit, the pictures tell."""
    is_untagged = (original.rotation or original.mirrored) and not (candidate.rotation or candidate.mirrored)
    if not is_untagged or (original.width, original.height) != (candidate.width, candidate.height):
        return False
    truth, turned, unturned = (
        _as_rgb(each).planes[1] for each in (original, _turned_like(original, candidate), candidate)
    )
    return unturned.shape != truth.shape or mean_square_error(turned, truth) < mean_square_error(unturned, truth)


def _why_rgb(original: Frame, candidate: Frame) -> str | None:
    if (original.rotation, original.mirrored) != (candidate.rotation, candidate.mirrored):
        return "is tagged with another rotation than the original"
    if original.color_model != candidate.color_model:
        return f"is {candidate.color_model.name} and the original {original.color_model.name}"
    if original.color_model not in _BY_LUMA and _form(original) != _form(candidate):
        return "has another depth or sampling than the original"
    return None


def _form(frame: Frame) -> object:
    return frame.bit_depth, [plane.shape for plane in frame.planes[1:]]


def _range(frame: Frame) -> str:
    return "full range" if frame.color_range == ColorRange.JPEG else "limited range"


def _as_rgb(frame: Frame) -> Frame:
    return Frame.from_ndarray(frame.to_ndarray("rgb24", upright=True))
