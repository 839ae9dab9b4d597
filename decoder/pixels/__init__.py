"""Pixel formats and chroma upsampling."""
