"""Finds how damaged a picture really is, where its last bitstream does not say."""
