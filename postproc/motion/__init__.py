"""Optical flow, and warping along it."""
