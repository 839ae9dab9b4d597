"""Interlaced video: telling it from progressive, restoring its fields apart, and deinterlacing."""
