"""The solver's fitted constants. Their values are in fitted.toml, and their symbols in `iteration.py`."""

import functools
import re
import tomllib
from pathlib import Path
from typing import Any, NamedTuple

from ..model.noise import NoiseModel
from ..model.quantisation import Bounds
from .temporal_blend import BlendWeights

FITTED_FILE = Path(__file__).with_name("fitted.toml")


class Tuning(NamedTuple):
    noise: NoiseModel
    neighbour_bounds: Bounds
    """The intervals that a warped neighbour is projected onto."""
    bounds: Bounds
    """The intervals that the result is projected onto."""
    blend_weights: BlendWeights
    next_frame_weight: float
    """The weight of the next frame, which has had one iteration less, over that of the frame before."""
    still_weight: float
    """What is added to the logarithm of a neighbour's weight where nothing moves."""
    variance_exponent: float
    """γ: the noise's variance falls with this power of the sum of the weights."""
    still_exponent_loss: float
    """λ: the share of γ that is lost where nothing moves, as such a neighbour mostly repeats the same error."""
    decay: float
    """δ: by how much the variance's logarithm falls from the first iteration to the last."""
    bm3d_log_variance: float
    """What is added to the variance's logarithm in an iteration whose prior is BM3D."""
    input_mix: float
    """α: how far each later iteration starts from the decoded picture again."""
    feedback: float
    """β: how much of the denoising is handed on. All of it would smooth a still scene ever more."""
    pilot: float
    """How far the last iteration's result decides which coefficients the prior keeps."""

    def stronger(self, strength: float) -> "Tuning":
        """Assumes `strength` times the noise, and lets the result stray that much further from its levels."""
        noise = self.noise._replace(deviation=self.noise.deviation * strength, ceiling=self.noise.ceiling * strength)
        return self._replace(noise=noise, bounds=self.bounds.widened(strength))


@functools.cache
def tunings_of(table: str) -> dict[str, Tuning]:
    """Those of a plan's table, by `ObservedPlane.kind`. Parsing only its sections shortens every start."""
    sections = re.split(r"(?m)^(?=\[)", FITTED_FILE.read_text("utf-8"))
    kinds = tomllib.loads("".join(each for each in sections if each.startswith(f'["{table}".')))[table]
    return {kind: _tuning(**values) for kind, values in kinds.items()}


def _tuning(**values: Any) -> Tuning:
    parts = {"noise": NoiseModel, "neighbour_bounds": Bounds, "bounds": Bounds, "blend_weights": BlendWeights}
    return Tuning(**{name: parts[name](**value) if name in parts else value for name, value in values.items()})
