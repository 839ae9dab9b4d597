"""Fits deadzone's constants. Run each script from the root of the repository, as `python -m training.NAME`."""
