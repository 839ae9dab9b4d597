"""What the estimators assume of each codec."""

from typing import NamedTuple

from ...decoder.side import CodecId
from .quantisation import Bounds

QUANTISER_BOUNDS = Bounds(zero=0.5, inward=0.5, outward=0.5, relaxation=1.0, empty_relaxation=1.0)
"""The intervals of a quantiser that rounds to the nearest level."""


class CodecModel(NamedTuple):
    name: str
    """The word for it in the names of the fitted tunings."""
    is_predictive: bool
    """Whether a picture may be predicted from others, so that coding errors last from frame to frame."""
    plain_bounds: Bounds
    """The intervals of a copy that is fused under a tuning which was fitted for another codec."""
    outer_bounds: Bounds | None
    """The intervals that a network's correction and transferred detail must keep to.

    They are None where there are no true intervals.
    """
    fewest_chroma_grids: int = 4
    """Of the sliding DCT, for one copy's own chroma."""
    is_quick_to_solve: bool = False
    """Whether one copy keeps up with playback without the quick warp."""


JPEG = CodecModel(
    name="jpeg",
    is_predictive=False,
    plain_bounds=Bounds(zero=0.4, inward=0.4, outward=0.35, relaxation=1.0, empty_relaxation=1.0),
    outer_bounds=QUANTISER_BOUNDS,
    is_quick_to_solve=True,
)
H264 = CodecModel(
    name="h264",
    is_predictive=True,
    plain_bounds=Bounds(zero=0.55, inward=0.2, outward=0.5, relaxation=0.7, empty_relaxation=0.4),
    # Its encoders break the quantiser's intervals with trellis quantisation and skips.
    outer_bounds=Bounds(zero=0.8, inward=0.5, outward=0.7, relaxation=0.5, empty_relaxation=0.3),
    fewest_chroma_grids=2,  # which costs only 0.03 dB
)
STEPS_ONLY = CodecModel(name="steps", is_predictive=False, plain_bounds=JPEG.plain_bounds, outer_bounds=None)
"""For a frame of which only the steps are known, because FFmpeg decoded it or a processor has changed it."""

CODEC_MODELS = {CodecId.JPEG: JPEG, CodecId.H264: H264}
