"""Working planes, and the filters and transforms that apply to any picture."""
