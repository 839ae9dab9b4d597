"""Runs a convolutional network in 8-bit integers, on arrays alone.

`graph.py` describes a network, `schedule.py` orders its work row by row so that it stays in the cache, `layers.py` and
`winograd.py` have the kernels, `program.py` their memory, and `dot.py` the one operation that depends on the processor.
"""

from .graph import Convolution, Graph, Tensor
from .schedule import Network

__all__ = ["Convolution", "Graph", "Network", "Tensor"]
