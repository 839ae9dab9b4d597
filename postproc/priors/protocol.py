"""What the solver asks of a prior."""

from typing import NamedTuple, Protocol

from ...kernels import Array
from ..image.planes import Workspace
from ..model.noise import Noise
from ..model.observation import ObservedPlane


class Pilot(NamedTuple):
    """An earlier estimate, which helps to tell signal from noise."""

    plane: Array
    share: float
    """How far it decides, from 0 to 1. The noisy plane decides the rest."""


class Prior(Protocol):
    def denoise(
        self, workspace: Workspace, plane: Array, noise: Noise, pilot: Pilot | None, observed: ObservedPlane
    ) -> Array:
        """A new working plane without what the noise could explain. Its margin is not filled."""
