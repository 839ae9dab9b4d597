"""Finds how great a picture's coding error really is, where its last bitstream does not say."""
