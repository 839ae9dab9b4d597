"""The public names."""

from .apps.stack.run import stack
from .apps.stack.stacked import Stacked
from .bitstream.errors import DamagedError, Error, FileError, LimitError, MismatchError, UnsupportedError
from .bitstream.h264.macroblock import MacroblockType
from .bitstream.limits import Limits
from .compat.images import imread
from .compat.video_capture import VideoCapture
from .conformance.trace.run import trace
from .conformance.trace.unit import Unit
from .decoder.color import ColorModel, ColorRange
from .decoder.frame import Frame, PictureType
from .decoder.processor import PostProcessor
from .decoder.push import Decoder
from .decoder.side import Motion, PlaneSide, SideInfo, Transform
from .pipeline.opening import open
from .pipeline.save import save
from .pipeline.video import Video
from .postproc.accumulation import Accumulated, accumulate
from .postproc.fields.deinterlace import Deinterlace
from .postproc.fuse.processor import Fuse
from .postproc.multiview.camera import Camera
from .postproc.multiview.inputs import Neighbour
from .postproc.multiview.processor import Multiview
from .postproc.restore import Restore
from .postproc.synthesize.processor import Synthesize
from .postproc.upscale import Upscale

__all__ = [
    "Accumulated",
    "Camera",
    "ColorModel",
    "ColorRange",
    "DamagedError",
    "Decoder",
    "Deinterlace",
    "Error",
    "FileError",
    "Frame",
    "Fuse",
    "LimitError",
    "Limits",
    "MacroblockType",
    "MismatchError",
    "Motion",
    "Multiview",
    "Neighbour",
    "PictureType",
    "PlaneSide",
    "PostProcessor",
    "Restore",
    "SideInfo",
    "Stacked",
    "Synthesize",
    "Transform",
    "Unit",
    "UnsupportedError",
    "Upscale",
    "Video",
    "VideoCapture",
    "accumulate",
    "imread",
    "open",
    "save",
    "stack",
    "trace",
]
