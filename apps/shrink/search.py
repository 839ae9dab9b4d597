"""Tries the three models of Molina, Katsaggelos, Alvarez and Mateos, "Towards a new video compression scheme using
super-resolution", on samples of a clip: direct, pre-filtered and down-sampled."""

import io
import math
import statistics
from collections.abc import Callable
from fractions import Fraction
from typing import NamedTuple

from ...conformance.quality.metrics import decibels, mean_square_error
from ...pipeline import opening as pipeline
from ...postproc.model.downsampling_rational import is_usable
from ...postproc.model.downscale_note import DownscaleNote
from ...postproc.options import Preset
from ...postproc.restore import Restore
from .encode import COARSEST_CRF, FINEST_CRF, KEY_INTERVAL, OVERSHOOT, EncodeOptions, encode, search_crf, too_low
from .sampling import Samples

SCALES = Fraction(1), Fraction(3, 4), Fraction(2, 3), Fraction(1, 2)
_LAST_RESORTS = Fraction(1, 3), Fraction(1, 4)  # tried only while smaller is better
_CRF_PER_HALVING = 9.0  # how much finer a picture of half the width is coded at the same rate
_TRIAL_TOLERANCE = 0.05
_DB_PER_LOG_RATE = 3.5  # makes up for what a trial misses the rate by
_PERFECT = 100.0


class Model(NamedTuple):
    scale: Fraction
    filter: str

    def __str__(self) -> str:
        if self.scale < 1:
            return f"down-sampled to {self.scale} with the {self.filter} filter"
        return "direct" if self.filter == "point" else f"pre-filtered with the {self.filter} filter"


DIRECT = Model(Fraction(1), "point")
PREFILTERED = Model(Fraction(1), "gaussian")


class Outcome(NamedTuple):
    model: Model
    encode_options: EncodeOptions
    rate: float
    """Bits a second, as the samples predict for the whole clip."""
    psnr: float
    """Of luma, after reconstruction."""


class Trial:
    """Encodes the samples with one model. `on_step` is called after each encoding."""

    def __init__(self, samples: Samples, model: Model, preset: Preset, on_step: Callable[[], None]) -> None:
        first = samples.runs[0][0]
        self._samples = samples
        self._model = model
        self._on_step = on_step
        self._encode_options = EncodeOptions(DownscaleNote(first.width, first.height, *model), 0.0, preset)
        self._files: list[io.BytesIO] = []
        self._rate = 0.0

    def encode(self, crf: float) -> float:
        """Returns the rate. Each run starts with a key frame, which the whole clip has far fewer of."""
        runs = self._samples.runs
        frames = self._samples.frames - self._samples.blank
        self._encode_options = self._encode_options._replace(crf=crf)
        self._files = [io.BytesIO() for _ in runs]
        sizes = [encode(file, run, self._encode_options) for file, run in zip(self._files, runs, strict=True)]
        key = statistics.mean(first for first, _ in sizes)
        other = sum(total - first for first, total in sizes) / max(sum(len(run) - 1 for run in runs), 1)
        keys = math.ceil(frames / KEY_INTERVAL)
        self._rate = (keys * key + (frames - keys) * other) / self._samples.seconds
        self._on_step()
        return self._rate

    def outcome(self, *, is_restored: bool = True) -> Outcome:
        """Of the last encoding."""
        errors = []
        for file, run in zip(self._files, self._samples.runs, strict=True):
            post = [Restore("fast" if self._encode_options.preset == "fast" else "balanced")] if is_restored else []
            with pipeline.open(file.getvalue(), post=post) as video:
                for frame, original in zip(video, run, strict=True):
                    luma = frame.planes[0][: original.height, : original.width]
                    errors.append(mean_square_error(luma, original.planes[0]))
        return Outcome(self._model, self._encode_options, self._rate, min(decibels(statistics.mean(errors)), _PERFECT))


def equal_crf(crf: float, before: Fraction, after: Fraction) -> float:
    """The CRF that gives about the same rate at another scale."""
    return min(max(crf + _CRF_PER_HALVING * math.log2(after / before), FINEST_CRF), COARSEST_CRF)


def choose(
    samples: Samples,
    rate: float,
    *,
    scale: Fraction | None,
    filter: str | None,
    preset: Preset,
    on_step: Callable[[], None],
) -> list[Outcome]:
    """The models that reach the rate, the best first. `scale` and `filter` narrow the choice."""
    outcomes: list[Outcome] = []

    def merit(outcome: Outcome) -> tuple[bool, float]:
        if outcome.rate > OVERSHOOT * rate:
            return False, -outcome.rate
        miss = math.log(rate / outcome.rate) if outcome.encode_options.crf > FINEST_CRF else 0
        return True, outcome.psnr + _DB_PER_LOG_RATE * min(miss, math.log(OVERSHOOT))

    def attempt(model: Model) -> None:
        if scale in (None, model.scale) and filter in (None, model.filter) and is_usable(model.filter, model.scale):
            trial = Trial(samples, model, preset, on_step)
            start = (
                equal_crf(outcomes[0].encode_options.crf, outcomes[0].model.scale, model.scale) if outcomes else 32.0
            )
            search_crf(trial.encode, rate, start, _TRIAL_TOLERANCE)
            outcomes.append(trial.outcome())
            outcomes.sort(key=merit, reverse=True)

    for each in SCALES if scale is None else (scale,):
        attempt(Model(each, filter or ("point" if each == 1 else "matched")))
    for each, larger in zip(_LAST_RESORTS, (SCALES[-1], *_LAST_RESORTS), strict=False):
        if outcomes[0].model.scale == larger:
            attempt(Model(each, filter or "matched"))
    if filter is None:
        attempt(PREFILTERED)
        if outcomes[0].model.scale < 1:
            attempt(outcomes[0].model._replace(filter="bicubic"))
    if not merit(outcomes[0])[0]:
        raise too_low(rate, outcomes[0].rate)
    return [each._replace(psnr=merit(each)[1]) for each in outcomes if merit(each)[0]]
