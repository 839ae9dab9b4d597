"""Judging pictures and decoders."""
