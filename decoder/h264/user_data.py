"""Keeps track of the SEI messages that are in force."""

from collections.abc import Mapping
from uuid import UUID

from ...bitstream.carried import NOTHING, Carried

_MOST_UUIDS = 16  # so that a stream with ever new UUIDs cannot fill the memory
_MOST_CAPTION_BYTES = 3 * 600  # what CEA-708 allows in a second


class UserData:
    """A message holds from the next picture on, until one with the same UUID or an IDR picture ends it.

    Attributes:
        in_force: The payloads for the current picture. Frames share this mapping, so it is replaced and never changed.
    """

    def __init__(self) -> None:
        self.in_force: Mapping[UUID, bytes] = {}
        self._coming: dict[UUID, bytes] = {}

    def add(self, messages: list[tuple[UUID, bytes]]) -> None:
        for uuid, payload in messages:
            if uuid in self._coming or len(self._coming) < _MOST_UUIDS:
                self._coming[uuid] = payload

    def start_picture(self, *, is_idr: bool) -> None:
        if is_idr:
            self.in_force = {}
        if self._coming:
            merged = {**self.in_force, **self._coming}
            self.in_force = dict(list(merged.items())[:_MOST_UUIDS])
            self._coming = {}


class CarriedMessages:
    """Captions belong to the next picture. HDR data and the time of recording hold until others come."""

    def __init__(self) -> None:
        self._coming = self._lasting = NOTHING

    def add(self, new: Carried) -> None:
        if new is not NOTHING:
            old = self._coming
            self._lasting = Carried(
                mastering=new.mastering or old.mastering,
                light_levels=new.light_levels or old.light_levels,
                recorded=new.recorded or old.recorded,
            )
            self._coming = self._lasting._replace(captions=(old.captions + new.captions)[-_MOST_CAPTION_BYTES:])

    def take(self) -> Carried:
        """Those for the picture that starts."""
        taken, self._coming = self._coming, self._lasting
        return taken
