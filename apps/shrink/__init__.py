"""Chooses how to shrink a clip, by trial on samples."""
