"""`stack`: one still of a small region from many frames, with a report of how it was made."""
