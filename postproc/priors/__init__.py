"""What pictures look like. Each prior is a denoiser."""
