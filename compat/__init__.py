"""The faces that users of other libraries know."""
