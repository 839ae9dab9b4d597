"""Trains the learned prior. `python -m training.prior` goes from footage to weights."""
