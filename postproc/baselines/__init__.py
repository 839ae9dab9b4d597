"""The published methods of `Restore` and `Upscale`, for comparison."""
