"""Field pictures and MBAFF. Nothing here is imported or compiled for a stream that has neither."""
