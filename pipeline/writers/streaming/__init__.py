"""Live outputs: one encode of H.264 and AAC on an unbroken clock, and the ways to send it."""
