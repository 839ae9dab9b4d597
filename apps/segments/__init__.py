"""Makes a long output in segments that outlast a kill, and joins them. `batch` and `enhance --resume` both do."""
