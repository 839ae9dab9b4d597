"""Banding and fidelity after `--deband` and `--depth 10`, beside FFmpeg's gradfun and deband."""

import contextlib
import gc
import json
import tempfile
from fractions import Fraction
from pathlib import Path

import av
import numpy as np
from PIL import Image

import deadzone
from deadzone.decoder.pixels.formats import av_planes
from deadzone.postproc.image.bit_depth import rescaled
from testbed import footage

from .tables import table

HEIGHT, WIDTH = 256, 384
FRAMES = 4
SKY = "train/stills/gb82_prudential_0.webp"
SETTINGS = {"H.264, CRF 23": "high crf 23", "JPEG, quality 75": 75, "JPEG, quality 30": 30}
OPTIONS = {
    "`enhance`": {},
    "`--deband`": {"deband": True},
    "`--depth 10`": {"bit_depth": 10},
    "Both": {"deband": True, "bit_depth": 10},
}


def with_chroma(luma, cb, cr):
    return [luma, *(plane.reshape(HEIGHT // 2, 2, WIDTH // 2, 2).mean((1, 3)) for plane in (cb, cr))]


def dark_ramp(number):
    y, x = np.mgrid[:HEIGHT, :WIDTH]
    along = (x + 0.4 * y + 2 * number) / WIDTH
    return with_chroma(20 + 14 * along, 130 + 5 * along, 127 - 3 * along)


def dark_glow(number):
    y, x = np.mgrid[:HEIGHT, :WIDTH]
    glow = np.exp(-((x - 150 - 2 * number) ** 2 + (y - 110) ** 2) / 130**2)
    return with_chroma(22 + 26 * glow, 128 - 6 * glow, 128 + 5 * glow)


def sky(number):
    """A pan across a photo, which is resampled in floats so that it has values between the levels."""
    photo = Image.open(footage.data_folder() / SKY).convert("YCbCr")
    box = 1.5 * number, 0, 1.5 * number + 0.9 * photo.width, 0.9 * photo.width * HEIGHT / WIDTH
    bands = (band.convert("F").resize((WIDTH, HEIGHT), Image.Resampling.BICUBIC, box) for band in photo.split())
    return with_chroma(*map(np.asarray, bands))


def run_graph(clips, name, **options):
    """The frames that one of FFmpeg's filters makes of a clip for each of its inputs."""
    graph = av.filter.Graph()
    first = clips[0][0]
    shape = {"width": first.width, "height": first.height, "format": first.format.name, "time_base": Fraction(1, 25)}
    sources = [graph.add_buffer(**shape) for _ in clips]
    node = graph.add(name, **options)
    node.link_to(graph.add("buffersink"))
    for place, source in enumerate(sources):
        source.link_to(node, 0, place)
    graph.configure()
    for source, clip in zip(sources, clips, strict=True):
        for picture in [*clip, None]:
            source.push(picture)
    results = []
    with contextlib.suppress(av.EOFError):
        while True:
            results.append(graph.pull())
    return results


def as_pictures(frames):
    """The samples as they are, without the tags that would have FFmpeg convert them."""
    for number, frame in enumerate(frames):
        picture = av.VideoFrame(frame.width, frame.height, "yuv420p" if frame.bit_depth == 8 else "yuv420p10le")
        for target, plane in zip(av_planes(picture), frame.planes, strict=True):
            target[:] = plane
        picture.pts = number
        yield picture


def filtered(frames, name):
    results = run_graph([list(as_pictures(frames))], name)
    return [frame.with_planes(av_planes(result)) for frame, result in zip(frames, results, strict=True)]


def cambi(frames):
    """The mean of libvmaf's banding index, which needs no original. 0 is no banding."""
    with tempfile.TemporaryDirectory() as folder:
        log = Path(folder, "scores.json")
        clips = [list(as_pictures(frames)) for _ in range(2)]
        run_graph(clips, "libvmaf", feature="name=cambi", model="", log_path=str(log), log_fmt="json")
        gc.collect()  # the filter writes its log as it is freed
        return json.loads(log.read_text())["pooled_metrics"]["cambi"]["mean"]


def psnr(frames, truth):
    """Of luma, against the original before it was rounded."""
    errors = [rescaled(frame.planes[0], frame, 8) - planes[0] for frame, planes in zip(frames, truth, strict=True)]
    return 10 * np.log10(255**2 / np.mean(np.square(errors)))


def decode(data, *post):
    with deadzone.open(data, post=post, threads=1) as video:
        return list(video)


def candidates(truth, setting):
    data = footage.compress([[footage.to_bytes(plane) for plane in planes] for planes in truth], setting)
    plain = decode(data)
    restored = [decode(data, deadzone.Restore(threads=1, **options)) for options in OPTIONS.values()]
    return [plain, filtered(plain, "gradfun"), filtered(plain, "deband"), *restored]


def rows():
    for scene_name, scene in {"Dark ramp": dark_ramp, "Dark glow": dark_glow, "Night sky": sky}.items():
        truth = [scene(number) for number in range(FRAMES)]
        for setting_name, setting in SETTINGS.items():
            cells = [f"{cambi(frames):.1f} / {psnr(frames, truth):.1f}" for frames in candidates(truth, setting)]
            yield f"{scene_name}, {setting_name}", cells


if __name__ == "__main__":
    table(["CAMBI / PSNR in dB", "Decoded", "gradfun", "deband", *OPTIONS], rows())
