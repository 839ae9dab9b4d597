"""Gathers the traced units of the frames that the page shows."""

from collections import defaultdict
from collections.abc import Iterable
from typing import Any

from ....bitstream.h264.nal import NalType
from ....conformance.trace import text
from ....conformance.trace.unit import Unit
from .packing import pack

_MOST_UNITS = 300  # of a frame
_MOST_WAITING = 64  # pictures that have been decoded and not yet shown
_IDENTIFIERS = {NalType.SPS: "seq_parameter_set_id", NalType.PPS: "pic_parameter_set_id"}


class Headers:
    """It forgets those of frames that have been passed over.

    Attributes:
        wanted: The numbers of the frames whose units are to be kept.
    """

    def __init__(self, *, is_h264: bool) -> None:
        self.wanted: set[int] = set()
        self._is_h264 = is_h264
        self._units: defaultdict[int, dict[object, Unit]] = defaultdict(dict)  # a seek may decode one twice
        self._earlier: defaultdict[int, dict[int, Unit]] = defaultdict(dict)  # the sets that a frame's slices use
        self._sets: dict[tuple[int, int | None], Unit] = {}

    def add(self, units: Iterable[Unit]) -> None:
        for unit in units:
            if self._is_h264 and unit.type in _IDENTIFIERS:
                self._sets[unit.type, _value(unit, _IDENTIFIERS[NalType(unit.type)])] = unit
            if unit.picture is None:
                continue
            self._units[unit.picture][unit.offset, unit.offset_note, unit.type, unit.elements[-1]] = unit
            if "lists" in unit.state and (pps := self._sets.get((NalType.PPS, _value(unit, "pic_parameter_set_id")))):
                used = self._sets.get((NalType.SPS, _value(pps, "seq_parameter_set_id"))), pps
                self._earlier[unit.picture] |= {n.offset: n for n in used if n and n.picture != unit.picture}
        for number in [each for each in self._units if each not in self.wanted][:-_MOST_WAITING]:
            del self._units[number]
            self._earlier.pop(number, None)

    def pack(self, number: int) -> bytes:
        units = list(self._units[number].values())
        earlier = (each for each in self._earlier[number].values() if each.offset not in {n.offset for n in units})
        listed = [_described(each) | {"isEarlier": True} for each in earlier]
        listed += map(_described, units[:_MOST_UNITS])
        return pack({"units": listed, "leftOut": max(len(units) - _MOST_UNITS, 0)}, {})


def _value(unit: Unit, name: str) -> int | None:
    return next((each.value for each in unit.elements if each.name == name), None)


def _described(unit: Unit) -> dict[str, Any]:
    rows = {"elements": list(text.element_rows(unit.elements)), "state": list(text.state_rows(unit.state))}
    return {"title": text.title(unit), "errors": unit.errors} | rows
