"""Reference-based detail transfer, which `Synthesize` and `Multiview` share."""
