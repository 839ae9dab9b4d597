"""The parts of `Synthesize`."""
