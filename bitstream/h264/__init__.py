"""H.264 syntax, after ITU-T H.264. Names and clause numbers are the standard's."""
