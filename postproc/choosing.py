"""Settles the options that depend on the clip: all that `--auto` chooses, the scale for a size, and the fields."""

import contextlib
import dataclasses
import itertools
import statistics
from collections.abc import Iterable, Sequence
from fractions import Fraction
from typing import Any, NamedTuple

from ..bitstream.errors import DamagedError
from ..decoder.frame import Frame
from ..decoder.pixels.geometry import Box
from .auto.borders import BorderFinder
from .auto.defects import banded_share, noise_in
from .auto.scan import Scan, ScanFinder
from .fields.cadence import Cadence
from .model.downscale_note import read_note
from .options import ESTIMATORS
from .sizing import best_scale
from .steps import NO_HINTS, EnhanceOptions, Hints

# The median over the samples from which each is removed. Nearly all of the training clips stay below them.
_NOISY = 2.5  # levels
_BANDED = 0.25  # of the picture
_FRAMES_BETWEEN_LOOKS = 5  # for borders


class Use(NamedTuple):
    """What the result is for."""

    is_watched: bool = False
    """Whether it goes straight to a viewer, who must see no combs."""
    is_realtime: bool = False
    keeps_dither: bool = True


class Choice(NamedTuple):
    options: EnhanceOptions
    hints: Hints = NO_HINTS
    words: str = ""
    """The options that were added, as they are typed."""
    is_flag_wrong: bool = False


class _Looks:
    """What the samples of a clip show. Only `auto` looks for more than fields."""

    def __init__(self, options: EnhanceOptions, rate: Fraction | None, threads: int | None) -> None:
        self.first: Frame | None = None
        self.frames = 0
        self.is_flagged = self.has_side = False
        self.scans = ScanFinder(rate)
        self.borders = BorderFinder()
        self.noises: list[float] = []
        self.bands: list[float] = []
        self._options = options
        self._threads = threads

    def add(self, run: Sequence[Frame]) -> None:
        self.first = self.first or run[0].without_side()
        self.frames += len(run)
        self.is_flagged |= any(frame.field_order for frame in run)
        self.has_side |= run[0].side is not None
        self.scans.add(run)
        if self._options.auto:
            for frame in run[::_FRAMES_BETWEEN_LOOKS]:
                self.borders.add(frame)
            if _is_open(self._options, "denoise"):
                has_fields = self.scans.scan in (Scan.INTERLACED, Scan.PULLDOWN)
                self.noises.append(noise_in(run, self._threads, has_fields=has_fields))
            if _is_open(self._options, "deband"):
                self.bands.append(banded_share(run[-1]))


def choose(
    options: EnhanceOptions, runs: Iterable[Sequence[Frame]], rate: Fraction | None, use: Use, threads: int | None
) -> Choice:
    """`runs` are samples of consecutive frames, of which it takes as many as it needs. `rate` is the container's."""
    looks = _Looks(options, rate, threads)
    for run in runs:
        looks.add(run)
        if looks.scans.is_settled and not (options.auto or options.film):
            break
    if looks.first is None:
        return Choice(options, Hints(rate=rate, is_quick=use.is_realtime and options.film))
    added = _for_fields(options, looks, use) | (_for_picture(options, looks, use) if options.auto else {})
    if options.size and options.scale is None and not options.stills and not _was_shrunk(looks.first):
        scale = best_scale(_as_cropped(looks.first, added.get("crop", options.crop)), options.size)
        added |= {"scale": scale} if scale > 1 else {}
    hints = Hints(
        field_order=0 if options.field_order else looks.scans.true_order,
        rate=rate,
        cadence=Cadence.TWO_TWO if looks.scans.has_two_two else Cadence.THREE_TWO,
        has_video=looks.scans.has_video,
        bordered_size=(looks.first.width, looks.first.height) if "crop" in added else None,
        restores_last=looks.scans.scan == Scan.INTERLACED and not looks.has_side and not use.is_realtime,
        is_quick=use.is_realtime and options.deinterlace is None,
    )
    is_flag_wrong = looks.is_flagged and bool(hints.field_order)
    return Choice(dataclasses.replace(options, **added), hints, _as_typed(added), is_flag_wrong)


def _is_open(options: EnhanceOptions, name: str) -> bool:
    """Whether the user has left an option to be chosen, and the others allow it."""
    if getattr(options, name) or name in options.refused:
        return False
    if name in ("denoise", "deband") and options.method not in ESTIMATORS:
        return False
    return not (name == "denoise" and options.stills)


def _for_fields(options: EnhanceOptions, looks: _Looks, use: Use) -> dict[str, Any]:
    if not (options.auto or options.size or use.is_watched) or options.film or not _is_open(options, "deinterlace"):
        return {}
    scan = looks.scans.scan
    if scan == Scan.PROGRESSIVE and not options.field_order:
        return {}
    if scan in (Scan.PULLDOWN, Scan.SEGMENTED) and (options.auto or options.size) and _is_open(options, "film"):
        return {"film": True}
    return {"deinterlace": "field"}


def _for_picture(options: EnhanceOptions, looks: _Looks, use: Use) -> dict[str, Any]:
    assert looks.first is not None
    added: dict[str, Any] = {}
    if _is_open(options, "crop") and looks.frames > 1 and not _was_shrunk(looks.first):
        added["crop"] = looks.borders.picture(has_fields=looks.scans.scan != Scan.PROGRESSIVE)
    added["denoise"] = statistics.median(looks.noises or [0]) >= _NOISY
    added["deband"] = use.keeps_dither and statistics.median(looks.bands or [0]) >= _BANDED
    return {name: value for name, value in added.items() if value}


def _was_shrunk(frame: Frame) -> bool:
    """Then `Restore` enlarges it as its note says."""
    with contextlib.suppress(DamagedError):
        return read_note(frame) is not None
    return False


def _as_cropped(frame: Frame, crop: Box | None) -> Frame:
    """Only its size is right."""
    if crop is None:
        return frame
    width, height = (crop.height, crop.width) if frame.rotation % 180 else (crop.width, crop.height)
    return frame.replace(width=width, height=height)


def _as_typed(added: dict[str, Any]) -> str:
    def typed(name: str, value: Any) -> str:
        if name in ("crop", "scale"):
            return f"--{name} {','.join(map(str, value)) if name == 'crop' else value}"
        return f"--{name}"

    return " ".join(itertools.starmap(typed, added.items()))
