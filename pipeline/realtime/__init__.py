"""Keeping up with a live source: reading ahead and shedding load."""
