"""Finds how a copy was scaled, cropped, turned and graded, from the pictures alone."""
