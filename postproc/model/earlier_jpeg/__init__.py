"""Finds that a picture was once a JPEG, and rebuilds that JPEG's quantisation intervals from the samples."""

from .detection import find_earlier_jpeg
from .rebuilding import observe_earlier
from .samples import as_ycbcr
from .tables import EarlierJpeg

__all__ = ["EarlierJpeg", "as_ycbcr", "find_earlier_jpeg", "observe_earlier"]
