"""Trains the refinement network. `python -m training.prior` goes from footage to weights."""
