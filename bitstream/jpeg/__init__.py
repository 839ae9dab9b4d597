"""JPEG syntax, after ITU-T T.81."""
