"""A copy's reliability: the weight that it has deserved so far, over the weight that its steps claim.

`trust` sees one frame at a time, and is trained to be wary. A copy that has been honest for a while gets the benefit of
the doubt. One that was changed in some unknown way stays suspect, even in a frame whose fine steps look tempting.
"""

import numpy as np

from ...kernels import Array
from ..model.observation import ObservedPlane
from .copy_selection import is_sharpened
from .logo_mask import disputed_tiles, telling_tiles

_MEMORY = 0.75  # from one frame to the next
_RELIABILITIES, _FACTORS = (0.1, 0.45, 0.6, 0.8), (0.25, 0.7, 1.0, 2.5)
"""What a copy's trust is multiplied by, at each reliability."""
_BELIEVED = 0.45
_SHARPENED_RELIABILITY = 0.4
_GREATEST_JUMP = 1.3


class Reliability:
    """`is_believed` says whether the copy's intervals are likely to hold for the original."""

    def __init__(self) -> None:
        self.is_believed = self.is_sharpened = False
        self._deserved = self._claimed = 0.0
        self.factor = 1.0

    def update(self, first: ObservedPlane, copy: ObservedPlane, odds: Array, claimed_odds: Array) -> None:
        """Takes one frame's luma, with the copy's odds by `trust` and by its steps."""
        counts = telling_tiles(first, copy) * ~disputed_tiles(first, copy)
        deserved, claimed = (float((counts * each / (1 + each)).mean()) + 1e-4 for each in (odds, claimed_odds))
        self._deserved = _MEMORY * self._deserved + deserved
        self._claimed = _MEMORY * self._claimed + claimed
        reliability = self._deserved / self._claimed
        self.is_sharpened = is_sharpened(first, copy)
        if self.is_sharpened:
            reliability = min(reliability, _SHARPENED_RELIABILITY)
        self.is_believed = reliability > _BELIEVED
        self.factor = float(np.interp(reliability, _RELIABILITIES, _FACTORS))
        if not self.is_believed:
            self.factor *= min(_GREATEST_JUMP * reliability * claimed / deserved, 1.0)

    def adjusted(self, trust: Array) -> Array:
        """Reliability alone never raises a tile's trust above 1."""
        return np.minimum(trust * np.float32(self.factor), np.maximum(trust, 1))
