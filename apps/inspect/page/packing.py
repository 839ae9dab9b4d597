"""Packs values and arrays of integers without loss, as `unpack` in static/data.js reads them.

A pack is a zlib stream of the length of a JSON header, that header, and the arrays. Each array is stored as its
difference from a guess, with the sign in the lowest bit, one byte of every value after another.
"""

import json
import zlib
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from ....kernels import Array

LEFT = "left"


class Stored(NamedTuple):
    values: Array
    like: Sequence[str] = ()
    """The earlier arrays whose sum is the guess, or `LEFT` for the value before."""


def pack(facts: Mapping[str, Any], arrays: Mapping[str, Stored]) -> bytes:
    listed, parts = [], []
    for name, (values, like) in arrays.items():
        flat = values.astype(np.int32).ravel()
        if LEFT in like:
            flat = np.diff(flat, prepend=np.int32(0))
        else:
            for other in like:
                flat -= arrays[other].values.ravel()
        folded = ((flat << 1) ^ (flat >> 31)).astype("<u4")
        size = (int(folded.max(initial=0)).bit_length() + 7) // 8
        parts.append(folded.view(np.uint8).reshape(-1, 4)[:, :size].T.tobytes())
        listed.append({"name": name, "shape": values.shape, "like": like, "bytes": size})
    header = json.dumps({"facts": facts, "arrays": listed}).encode()
    # Runs suit differences better than a search for matches does, and take a fraction of its time.
    compressor = zlib.compressobj(strategy=zlib.Z_RLE if arrays else zlib.Z_DEFAULT_STRATEGY)
    return compressor.compress(b"".join([len(header).to_bytes(4), header, *parts])) + compressor.flush()
