"""What `Restore` gains where the last bitstream does not tell of the damage. Prints a Markdown table."""

import io
import logging
import os

import av
import numpy as np
from PIL import Image

import deadzone
from testbed import footage

from .tables import signed, table

FRAMES = 12


def encoded(clip, codec, options, container="matroska"):
    file = io.BytesIO()
    height, width = clip[0][0].shape
    with av.open(file, "w", format=container) as output:
        stream = output.add_stream(codec, 30, options | {"threads": "1"}, width=width, height=height)
        for planes in clip:
            packed = np.concatenate([plane.ravel() for plane in planes]).reshape(-1, width)
            output.mux(stream.encode(av.VideoFrame.from_ndarray(packed, "yuv420p")))
        output.mux(stream.encode())
    return file.getvalue()


def once(codec, container="matroska", **options):
    return lambda truth: (encoded(truth, codec, options, container), truth)


def twice(first, last, factor=1):
    def make(truth):
        copy = footage.decode(footage.compress(truth, first))
        if factor != 1:
            copy, truth = (footage.resize(clip, factor, Image.Resampling.LANCZOS) for clip in (copy, truth))
        return footage.compress(copy, last), truth

    return make


def photo(corner, format, **options):
    """The first frame's luma as a JPEG of quality 20, cropped and saved again."""

    def make(truth):
        (copy,) = footage.decode(footage.compress(truth[:1], 20))
        file, area = io.BytesIO(), np.s_[corner[1] :, corner[0] :]
        Image.fromarray(copy[0][area]).save(file, format, **options)
        return file.getvalue(), [[truth[0][0][area]]]

    return make


KINDS = {
    "JPEG 20, saved again at 85": photo((0, 0), "JPEG", quality=85),
    "JPEG 20, cropped, saved as PNG": photo((5, 2), "PNG"),
    "WebP, quality 40": lambda truth: (encoded(truth[:1], "libwebp", {"quality": "40"}, "webp"), truth[:1]),
    "MJPEG 20, then CRF 18": twice(20, "high crf 18"),
    "Baseline QP 32, then CRF 18": twice("baseline qp 32", "high crf 18"),
    "MPEG-4 part 2, scale 14, then CRF 18": lambda truth: (
        footage.compress(footage.decode(encoded(truth, "mpeg4", {"qmin": "14", "qmax": "14"})), "high crf 18"),
        truth,
    ),
    "MJPEG 20, enlarged by half, then CRF 18": twice(20, "high crf 18", 1.5),
    "MPEG-1, scale 10": once("mpeg1video", qmin="10", qmax="10", bf="2"),
    "MPEG-2, scale 10": once("mpeg2video", qmin="10", qmax="10", bf="2"),
    "MPEG-4 part 2, scale 10": once("mpeg4", qmin="10", qmax="10", g="30"),
    "H.263, scale 10": once("h263", "avi", qmin="10", qmax="10"),
    "HEVC, CRF 30": once("libx265", crf="30", **{"x265-params": "log-level=none"}),
    "VP9, CRF 45": once("libvpx-vp9", crf="45", b="0", **{"cpu-used": "4"}),
    "AV1, CRF 50": once("libsvtav1", crf="50"),
}


def measure(truth, make):
    data, truth = make(truth)
    processors = deadzone.Restore(method="sparse"), deadzone.Restore("fast"), deadzone.Restore()
    plain, *scores = (footage.score(footage.decode(data, *post), truth) for post in ([], *([p] for p in processors)))
    return [*(np.array(scores) - plain), plain, processors[-1].findings.psnr]


def row(make):
    means = np.mean([measure(footage.read(name, frames=FRAMES), make) for name, _ in footage.UNSEEN], axis=0)
    return [*signed(means[:3]), *(f"{value:.1f}" for value in means[3:])]


if __name__ == "__main__":
    logging.disable(logging.WARNING)
    os.environ["SVT_LOG"] = "0"
    heading = ["Input", "`sparse`", "`fast`", "`balanced`", "PSNR of the input", "Its estimate"]
    table(heading, ((name, row(make)) for name, make in KINDS.items()))
