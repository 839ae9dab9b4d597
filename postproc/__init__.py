"""Streaming post-processors, built from shared parts: a model of the stream, motion, a prior and a solver."""
