"""Streams, oracles and slow twins for the tests."""
