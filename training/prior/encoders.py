"""Compresses a clip in a random one of the ways that people do. A clip here is a list of frames of uint8 planes."""

import io
import os

import av
import numpy as np
from PIL import Image

from deadzone.pipeline.writers.scheduling import keeping_priority

_X264_PRESETS = "ultrafast", "superfast", "veryfast", "veryfast", "fast", "medium", "medium", "medium", "medium", "slow"


def libjpeg(clip, random, quality=None):
    """JPEG with the usual tables, or now and then with flatter ones, such as cameras and mozjpeg have."""
    quality = quality or round(random.uniform(5, 30) if random.random() < 0.3 else random.uniform(15, 98))
    options = {"quality": quality}
    if random.random() < 0.15:
        frequencies = np.hypot(*np.indices((8, 8))).ravel()
        table = np.exp(random.uniform(np.log(2), np.log(50))) * (1 + random.uniform(0, 0.6) * frequencies)
        options = {"qtables": [(table * gain).round().clip(1, 255).astype(int).tolist() for gain in (1, 1.3)]}
    is_subsampled = clip[0][1].shape != clip[0][0].shape
    file = io.BytesIO()
    for luma, *chroma in clip:
        planes = [luma, *(plane.repeat(2, 0).repeat(2, 1) if is_subsampled else plane for plane in chroma)]
        picture = Image.merge("YCbCr", [Image.fromarray(plane) for plane in planes])
        picture.save(file, "JPEG", subsampling="4:2:0" if is_subsampled else "4:4:4", **options)
    return file.getvalue()


def _ffmpeg(clip, codec, options, pixel_format="yuv420p", container="matroska"):
    file = io.BytesIO()
    height, width = clip[0][0].shape
    with av.open(file, "w", format=container) as output:
        stream = output.add_stream(codec, 30, options | {"threads": "1"}, width=width, height=height)
        stream.pix_fmt = pixel_format
        with keeping_priority():
            stream.codec_context.open()
        for planes in clip:
            packed = np.concatenate([plane.ravel() for plane in planes]).reshape(-1, width)
            output.mux(stream.encode(av.VideoFrame.from_ndarray(packed, pixel_format)))
        output.mux(stream.encode())
    return file.getvalue()


def ffmpeg_mjpeg(clip, random):
    scale = str(round(np.exp(random.uniform(np.log(2), np.log(24)))))
    return _ffmpeg(clip, "mjpeg", {"qmin": scale, "qmax": scale}, "yuvj420p")


def x264(clip, random, coarseness=None):
    """Its fastest presets code much as the simple encoders in cameras do."""
    coarseness = coarseness or random.triangular(10, 27, 44)
    options = {
        "preset": random.choice(_X264_PRESETS),
        "profile": random.choice(["baseline", "main", "high"], p=[0.35, 0.1, 0.55]),
    }
    options |= {"qp": str(round(coarseness))} if random.random() < 0.35 else {"crf": f"{coarseness - 1:.1f}"}
    if random.random() < 0.25:
        options["g"] = str(random.integers(1, 13))
    if random.random() < 0.2:
        options["tune"] = random.choice(["psnr", "zerolatency", "film", "animation"])
    options["x264-params"] = "cpu-independent=1"  # with AVX-512, its output otherwise varies from run to run
    if random.random() < 0.15:
        options["x264-params"] += ":no-deblock=0:trellis=0:psy=0:ref=1"
    return _ffmpeg(clip, "libx264", {name: str(value) for name, value in options.items()})


def mpeg(clip, random):
    """MPEG-2 or MPEG-4 part 2, of which the fallback gives only the steps."""
    scale = str(round(np.exp(random.uniform(np.log(2), np.log(28)))))
    options = {"qmin": scale, "qmax": scale, "bf": str(random.choice([0, 2])), "g": str(random.choice([12, 30]))}
    return _ffmpeg(clip, str(random.choice(["mpeg2video", "mpeg4"])), options)


def interlaced(clip, random, *, is_mpeg):
    options = {"flags": "+ildct+ilme"}
    if is_mpeg:
        scale = str(random.integers(2, 9))
        return _ffmpeg(clip, "mpeg2video", options | {"qmin": scale, "qmax": scale, "bf": "2"})
    return _ffmpeg(clip, "libx264", options | {"crf": f"{random.uniform(14, 32):.1f}", "preset": "veryfast"})


def other_mpeg(clip, random):
    """The rest of the family, of which the fallback gives the steps of some."""
    scale = str(round(np.exp(random.uniform(np.log(3), np.log(24)))))
    codec = str(random.choice(["mpeg1video", "flv", "msmpeg4", "wmv2"]))
    return _ffmpeg(clip, codec, {"qmin": scale, "qmax": scale, "g": "15"}, container="avi")


def x265(clip, random):
    options = {"crf": f"{random.triangular(16, 30, 42):.1f}", "preset": str(random.choice(["veryfast", "medium"]))}
    options |= {"x265-params": "log-level=none:pools=none:frame-threads=1"}
    return _ffmpeg(clip, "libx265", options, container="hevc")  # a single frame has no timestamp that Matroska takes


def vp9(clip, random):
    return _ffmpeg(clip, "libvpx-vp9", {"crf": str(round(random.triangular(15, 44, 62))), "b": "0", "cpu-used": "4"})


def av1(clip, random):
    os.environ["SVT_LOG"] = "0"
    options = {"crf": str(round(random.triangular(20, 46, 63))), "preset": "9", "svtav1-params": "lp=1"}
    return _ffmpeg(clip, "libsvtav1", options)


def webp(clip, random):
    return _ffmpeg(clip, "libwebp", {"quality": str(round(random.uniform(5, 90)))}, container="webp")


def for_a_camera(coding, clip, random):
    """As the function of that name, but mostly with the finer steps at which a camera's defects still show."""
    if coding == "libjpeg" and random.random() < 0.6:
        return libjpeg(clip, random, int(random.integers(55, 96)))
    if coding == "x264" and random.random() < 0.6:
        return x264(clip, random, random.uniform(14, 28))
    return globals()[coding](clip, random)


def lossless(clip, random):
    return _ffmpeg(clip, "rawvideo", {})
