"""The options that the built-in post-processors have in common."""

from typing import Any, Literal, get_args

Preset = Literal["fast", "balanced", "best"]
PRESETS: tuple[Preset, ...] = get_args(Preset)
Estimator = Literal["learned", "sparse"]
"""deadzone's own estimator, with and without its network."""
ESTIMATORS: tuple[Estimator, ...] = get_args(Estimator)
Method = Literal[Estimator, "gunturk", "segall", "spatial-map", "pocs", "bilinear", "sixtap"]
BitDepth = Literal[8, 10]
STRONGEST = 4.0
Denoise = bool | float
"""True has the noise's level found from the pictures, and a number gives it."""
NOISIEST = 50.0


def check_choice(name: str, value: object, choices: Any) -> None:
    """Raises `ValueError` unless `value` is one of the values of the `Literal` type `choices`."""
    if value not in get_args(choices):
        raise ValueError(f"{name} must be one of {', '.join(map(str, get_args(choices)))}, not {value!r}")
