"""Makes the small synthetic inputs of a recording. It uses nothing of deadzone, so that any release can run it."""

import hashlib
import shutil
from pathlib import Path

import av
import numpy as np
from PIL import Image

_LENS = "intrinsics = [[96, 0, 23.5], [0, 96, 12], [0, 0, 1]]\nrotation = [[1, 0, 0], [0, 1, 0], [0, 0, 1]]"
# The cameras face a wall at z = 10 in the world, which is 12 from them. Each optional entry bears on the result.
_RIG = f"""version = 1
depth_axis = "world"
origin = "bottom-left"

[low]
view = "low.png"
depth = "inverse-depth.png"
depth_range = [5, 20]
{_LENS}
translation = [0, 0, 2]

[[neighbour]]
view = "left.png"
depth = "linear-depth.png"
depth_unit = 0.1
{_LENS}
translation = [0.5, 0.25, 2]

[[neighbour]]
view = "right.png"
depth_unit = 0.1
{_LENS}
translation = [-0.5, 0, 2]
"""


def scene(height, width, top=0.0, left=0.0):
    """A grey view of waves and a disc, from the given offset."""
    y, x = np.mgrid[:height, :width] + np.array([top, left])[:, None, None]
    waves = 40 * np.sin(x / 5 + y / 9) + 25 * np.cos(y / 3 - x * x / 400)
    disc = 50 * (np.hypot(y - 14, x - 18) < 9)
    return (105 + waves + disc).round().astype(np.uint8)


def write_clip(name, height, width, options, codec="libx264", pix_fmt="yuv420p"):
    """Four frames of a pan."""
    with av.open(name, "w") as container:
        stream = container.add_stream(codec, 25, options | {"threads": "1"}, width=width, height=height)
        stream.pix_fmt = pix_fmt
        for number in range(4):
            luma = scene(height, width, top=0.5 * number, left=2.25 * number)
            chroma = 96 + luma[::2, ::2].ravel() // 4
            packed = np.concatenate([luma.ravel(), chroma, chroma[::-1]]).reshape(-1, width)
            container.mux(stream.encode(av.VideoFrame.from_ndarray(packed, "yuv420p")))
        container.mux(stream.encode())


def write_vectors():
    """A suite with a vector that passes, one that fails and one that is missing, and a wrong decoder's output."""
    with av.open("tiny.mp4") as container:
        frames = np.array([frame.to_ndarray() for frame in container.decode(video=0)])
    checksum = hashlib.md5(frames.tobytes()).hexdigest()
    rows = "".join(f"{name}\t{checksum}\n" for name in ("tiny.mp4", "clip.mp4", "absent.264"))
    Path("manifest.tsv").write_text("path\tmd5\n" + rows)
    frames[-1, :16, 16:32] += 20
    frames.tofile("wrong.yuv")


def write_rig():
    Path("rig").mkdir()
    Path("rig/rig.toml").write_text(_RIG)
    Image.fromarray(scene(32, 48)).reduce(2).save("rig/low.png")
    Image.fromarray(scene(32, 48, top=2, left=-4)).save("rig/left.png")
    Image.fromarray(scene(32, 48, left=4)).save("rig/right.png")
    Image.new("L", (48, 32), 85).save("rig/inverse-depth.png")
    Image.new("L", (48, 32), 100).save("rig/linear-depth.png")


def write_inputs():
    """Fills the current folder."""
    write_clip("clip.mp4", 64, 96, {"qp": "30"})
    write_clip("other.mp4", 64, 96, {"qp": "31", "profile": "baseline", "g": "3"})
    write_clip("tiny.mp4", 16, 32, {"qp": "30", "x264-params": "b-adapt=0:bframes=1"})
    write_clip("fields.mp4", 32, 32, {"qp": "30", "flags": "+ildct+ilme"})
    write_clip("deep.mp4", 16, 32, {"qp": "30"}, pix_fmt="yuv422p10le")
    write_clip("fallback.avi", 16, 32, {}, codec="mpeg4")
    colours = np.dstack([scene(16, 32, left=shift) for shift in (0, 3, 6)])
    Image.fromarray(colours).save("tiny.jpg", quality=50)
    write_vectors()
    write_rig()
    Path("tree/videos").mkdir(parents=True)
    shutil.copy("tiny.jpg", "tree")
    shutil.copy("tiny.mp4", "tree/videos")
