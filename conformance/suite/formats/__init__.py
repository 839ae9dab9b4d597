"""The ways in which a suite of vectors can be listed."""
