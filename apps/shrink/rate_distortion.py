"""Rate against quality for the three models of `shrink`, and the rate that each saves."""

from collections.abc import Callable, Sequence
from fractions import Fraction

import numpy as np

from ...conformance.reporting import html
from ...postproc.model.downsampling_rational import is_usable
from ...postproc.options import Preset
from .sampling import Samples
from .search import DIRECT, PREFILTERED, SCALES, Model, Outcome, Trial, equal_crf

PLAIN = "direct, with no reconstruction"
_CRFS = 48, 42, 36, 30, 24

Curves = dict[str, list[Outcome]]
"""By the model's name, each from the lowest rate up."""


def measure_curves(
    samples: Samples, *, scale: Fraction | None, filter: str | None, preset: Preset, on_step: Callable[[], None]
) -> Curves:
    reduced = [Model(each, filter or "matched") for each in ((scale,) if scale else SCALES) if each < 1]
    curves: Curves = {PLAIN: []}
    for model in DIRECT, PREFILTERED, *(each for each in reduced if is_usable(each.filter, each.scale)):
        trial = Trial(samples, model, preset, on_step)
        for crf in _CRFS:
            trial.encode(equal_crf(crf, Fraction(1), model.scale))
            curves.setdefault(str(model), []).append(trial.outcome())
            if model == DIRECT:
                curves[PLAIN].append(trial.outcome(is_restored=False))
    return curves


def saving(curve: Sequence[Outcome], point: Outcome) -> float | None:
    """The share of a point's rate that a curve saves at the same quality. None where it was not measured there."""
    qualities, rates = zip(*sorted((each.psnr, each.rate) for each in curve), strict=True)
    if not qualities[0] <= point.psnr <= qualities[-1]:
        return None
    return 1 - float(np.exp(np.interp(point.psnr, qualities, np.log(rates)))) / point.rate


def savings(curves: Curves) -> tuple[list[str], list[list[str]]]:
    """A table's heading and rows."""
    heading = ["Rate saved at", *(f"{each.psnr:.1f} dB, {each.rate / 1000:,.0f} kbit/s" for each in curves[PLAIN])]
    shares = {
        name: [saving(curve, point) for point in curves[PLAIN]] for name, curve in curves.items() if name != PLAIN
    }
    return heading, [[name, *("–" if x is None else f"{x:.0%}" for x in row)] for name, row in shares.items()]


def curve_report(name: str, samples: Samples, curves: Curves) -> bytes:
    lines = {model: ([each.rate for each in curve], [each.psnr for each in curve]) for model, curve in curves.items()}
    sampled = sum(map(len, samples.runs))
    return html.page(
        f"Rate and quality of {name}",
        [
            html.text(f"Measured on {sampled} of {samples.frames} frames, with x264 tuned for PSNR."),
            html.plot(lines, "Video bits a second", "Luma PSNR, dB", log=True),
            html.text("Bit rate saved at equal quality", "h2"),
            html.text(f"Each model after reconstruction, against {PLAIN}. A dash is outside the measured range."),
            html.table(*savings(curves)),
        ],
    )
