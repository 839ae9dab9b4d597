"""The parts of `Multiview`."""
