"""Streaming post-processors, built from shared parts: evidence, alignment and a prior."""
