"""Finds which frames of several copies show the same moment."""
