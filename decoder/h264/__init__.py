"""H.264 pictures from their syntax, in stages: derive motion, reconstruct, deblock."""
