"""Takes the matched frames of interlaced copies apart, as their fields are fused apart."""

from collections.abc import Mapping

import numpy as np

from ..fields.splitting import field_of
from .registration.geometry import AxisMap
from .registration.registrar import sizes_of
from .sync.matcher import Match


def has_same_rows(match: Match) -> bool:
    """Whether its rows are the first copy's, so that it still has the fields."""
    geometry = match.registration.geometry
    return not geometry.is_transposed and geometry.down.scale == 1 and float(geometry.down.offset).is_integer()


def fields_of(matches: Mapping[int, Match], parity: int) -> dict[int, Match]:
    first = field_of(matches[0].frame, parity)
    fields = {}
    for number, match in matches.items():
        geometry, area = match.registration.geometry, match.registration.area
        shift, own_parity = divmod(int(geometry.down.offset) + parity, 2)
        field = field_of(match.frame, own_parity) if number else first
        registration = match.registration._replace(
            geometry=geometry._replace(down=AxisMap(1, shift)),
            area=np.ceil(area / [[2], [1]]),
            sizes=sizes_of(first, field),
        )
        fields[number] = Match(
            match.frame_index, field, registration, match.following and field_of(match.following, parity)
        )
    return fields
