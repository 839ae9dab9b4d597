"""How each system names its cameras."""

import os
import re
import sys

from ...bitstream.errors import FileError

_DEVICE = re.compile(r"(avfoundation|dshow):(?!//)(.+)")
_PREFIXES = {"darwin": "avfoundation:", "win32": "dshow:"}


def camera_name(number: int) -> str:
    """What `open` takes for one of this system's cameras."""
    return _PREFIXES.get(sys.platform, "/dev/video") + str(number)


def device_named(given: object) -> tuple[str, str] | None:
    """The address and FFmpeg's format, if a camera is meant."""
    if not isinstance(given, str | os.PathLike):
        return None
    if os.path.realpath(given).startswith("/dev/video"):
        return os.fspath(given), "v4l2"
    match = _DEVICE.fullmatch(given) if isinstance(given, str) and not os.path.lexists(given) else None
    if match and match[1] == "dshow" and match[2].isdecimal():
        return _direct_show_address(int(match[2])), "dshow"
    return (match[2], match[1]) if match else None


def _direct_show_address(number: int) -> str:
    """DirectShow opens a camera only by its name."""
    import av

    try:
        cameras = [each for each in av.enumerate_input_devices("dshow") if "video" in each.media_types]
    except (av.FFmpegError, ValueError):
        cameras = []
    if number >= len(cameras):
        raise FileError(f"cannot open camera {number}: DirectShow lists {len(cameras)}, counted from 0")
    return f"video={cameras[number].name}"
