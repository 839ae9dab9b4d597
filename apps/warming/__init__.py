"""Fills the compile cache from several processes at once."""
