"""The solver's fitted constants. Their values are in fitted.toml, and their symbols in `iteration.py`."""

import functools
import re
import tomllib
from pathlib import Path
from typing import Any, NamedTuple, cast

from ..model.camera import SensorNoise
from ..model.noise import NoiseModel, SensorModel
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
    sensor: SensorModel = SensorModel()
    """Only the tunings for noisy planes have one. They have no use for the first three fields."""

    def towards(self, noisy: "Tuning", noise: SensorNoise) -> "Tuning":
        """The tuning for a plane with noise: this one's for its coding, and the rest between the two by its share."""

        def between(own: Any, other: Any) -> Any:
            is_nested = isinstance(own, tuple)
            return type(own)(*map(between, own, other)) if is_nested else own + noise.share * (other - own)

        return cast(Tuning, between(self, noisy))._replace(
            noise=self.noise,
            neighbour_bounds=self.neighbour_bounds._replace(margin=noisy.sensor.neighbour_margin * noise.level),
            bounds=self.bounds._replace(margin=noisy.sensor.margin * noise.level),
            sensor=noisy.sensor,
        )


@functools.cache
def tunings_of(table: str) -> dict[str, Tuning]:
    """Those of a plan's table, by kind of plane. Parsing only its sections shortens every start."""
    sections = re.split(r"(?m)^(?=\[)", FITTED_FILE.read_text("utf-8"))
    kinds = tomllib.loads("".join(each for each in sections if each.startswith(f'["{table}".')))[table]
    return {kind: _tuning(**kinds["steps luma"] | values) for kind, values in kinds.items()}


def _tuning(**values: Any) -> Tuning:
    parts = {"noise": NoiseModel, "neighbour_bounds": Bounds, "bounds": Bounds, "blend_weights": BlendWeights}
    parts["sensor"] = SensorModel
    return Tuning(**{name: parts[name](**value) if name in parts else value for name, value in values.items()})
