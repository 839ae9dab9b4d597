"""Syntax to pixels: frames, their side information, and the push `Decoder`."""
