"""The iteration that alternates a prior with the stream's constraints, over a sliding window of frames."""
