"""In place of a PyAV or OpenCV read loop: the same arrays, of a better picture.

Run it as `python read_loop.py clip.mp4`.
With PyAV the loop is `for frame in av.open(path).decode(video=0)`, and with OpenCV it calls `capture.read()`.
"""

import sys

import numpy as np

import deadzone

with deadzone.open(sys.argv[1], post=[deadzone.Restore("fast")]) as video:
    for frame in video:
        picture = frame.to_ndarray("bgr24", upright=True)  # as OpenCV gives it; PyAV does not turn it upright
        gradient = np.hypot(*np.gradient(picture.mean(axis=2)))
        print(f"{frame.time:6.2f} s  {np.count_nonzero(gradient > 20)} edge pixels")
