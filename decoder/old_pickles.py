"""Lets frames that version 0.1.0 pickled load, though some of their attributes had other names."""

from typing import Any
from uuid import UUID

_ONLY_USER_DATA = UUID("6d0f3c5e-9a41-4b7e-8c52-de1d20e5a7c3")  # that version kept no message with another UUID


def migrate_frame(state: dict[str, Any]) -> dict[str, Any]:
    """A pickled frame's attributes, under their present names."""
    if "user_data" in state:
        return state
    state = dict(state)
    payload = state.pop("_shrink_note")
    state["user_data"] = {} if payload is None else {_ONLY_USER_DATA: payload}
    state["qp_steps"] = state.pop("_exported_steps")
    state["is_processed"] = state.pop("_is_processed")
    return state
