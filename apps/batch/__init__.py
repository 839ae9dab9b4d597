"""Enhances a tree of files, on this machine or on a cluster."""
