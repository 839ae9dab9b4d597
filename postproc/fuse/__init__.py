"""Fusing several compressed copies of the same footage."""
