"""Scores candidates against an original."""
