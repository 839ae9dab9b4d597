"""Finds how a container wants its video turned."""

import io
import math
import struct
from collections.abc import Sequence

import av
from av.video.stream import VideoStream

_MATRIX_OFFSETS = (44, 56)  # from the box's type, in versions 0 and 1 of a track header


def stream_orientation(stream: VideoStream) -> tuple[int, bool]:
    """The degrees anticlockwise, and whether to mirror after that.

    PyAV shows a stream's display matrix only on frames that FFmpeg has decoded, but it does copy the matrix to
    an output. So this has it write an empty QuickTime file, and reads the track header there.
    """
    file = io.BytesIO()
    try:
        with av.open(file, "w", format="mov", options={"movflags": "empty_moov"}) as output:
            output.add_stream_from_template(stream, opaque=True)
            output.start_encoding()
    except (av.FFmpegError, ValueError):
        return 0, False
    header = file.getvalue()
    box = header.find(b"tkhd")
    if box < 0:
        return 0, False
    return matrix_orientation(struct.unpack_from(">9i", header, box + _MATRIX_OFFSETS[header[box + 4]]))


def matrix_orientation(matrix: Sequence[int]) -> tuple[int, bool]:
    """The same from a display matrix (ISO/IEC 14496-12), to the nearest quarter turn."""
    a, b, _, c, d, *_ = matrix
    mirrored = a * d < b * c
    quarters = round(math.atan2(-b, -a if mirrored else a) / (math.pi / 2))
    return (0, 90, 180, -90)[quarters % 4], mirrored
