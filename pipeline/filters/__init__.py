"""Runs a user's graph of FFmpeg's filters as a step."""
