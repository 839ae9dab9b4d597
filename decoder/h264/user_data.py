"""Keeps track of the unregistered SEI messages that are in force."""

from collections.abc import Mapping
from uuid import UUID

_MOST_UUIDS = 16  # so that a stream with ever new UUIDs cannot fill the memory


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
