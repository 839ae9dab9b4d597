"""Bytes to syntax: framing, headers and entropy coding. Nothing here makes pixels."""
