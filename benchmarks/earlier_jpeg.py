"""How often an earlier JPEG is found, how often one is claimed wrongly, and what its intervals gain.

Name the tables to print: `found`, `false` or `gains`. `--training` takes the pictures on which the thresholds were
chosen, in place of those that are kept for scoring.
"""

import argparse
import io
import logging
import time

import av
import numpy as np
from PIL import Image

import deadzone
from deadzone.decoder.pixels.formats import av_planes
from deadzone.postproc.image.planes import Workspace
from deadzone.postproc.model.earlier_jpeg import find_earlier_jpeg, observe_earlier
from deadzone.postproc.model.observation import observe
from deadzone.postproc.solver.jobs import Job
from deadzone.postproc.solver.plans import plan_for
from deadzone.postproc.solver.sliding_window import tracking_window
from testbed import footage

from .tables import table

FIRST_QUALITIES = 10, 20, 35, 50, 75
QUALITY_TOLERANCE = 2
CIF = 288, 352
FRAMES = 10
VIDEO_CODECS = {
    "H.264": [("libx264", {"qp": qp, "x264-params": more}) for qp, more in (("22", ""), ("32", "no-deblock=1"))],
    "MPEG-2": [("mpeg2video", {"qmin": q, "qmax": q}) for q in ("4", "12")],
    "MPEG-4 part 2": [("mpeg4", {"qmin": q, "qmax": q}) for q in ("5", "12")],
    "HEVC": [("libx265", {"crf": "30", "preset": "veryfast", "x265-params": "log-level=none:pools=none"})],
    "VP9": [("libvpx-vp9", {"crf": "40", "b": "0", "cpu-used": "8", "deadline": "realtime"})],
}


def names(*patterns):
    folder = footage.data_folder()
    return [path.relative_to(folder) for pattern in patterns for path in sorted(folder.glob(pattern))]


def central_clip(name, frames):
    """At most CIF from the middle of a clip, at a place that is on no block grid of its source."""
    height, width = footage.read(name, frames=1)[0][0].shape
    size = [min(own, most) // 16 * 16 for own, most in zip((height, width), CIF, strict=True)]
    top, left = (max((own - part) // 32 * 16 - 6, 0) for own, part in zip((height, width), size, strict=True))
    return footage.read(name, (top, left, *size), frames)


def load(is_training):
    """Pictures in RGB or grey, and clips."""
    if is_training:
        stills = names("train/stills/*.webp")[::5]
        clips = [*names("extra/*.mkv"), *names("train/video/*.mkv")[::20]]
    else:
        stills = names("stills/*/*.png")
        clips = names("clips/*.mkv", "everyday/*.mkv")
    return [Image.open(footage.data_folder() / name) for name in stills], [central_clip(n, FRAMES) for n in clips]


def saved(picture, kind="JPEG", **options):
    file = io.BytesIO()
    picture.save(file, kind, compress_level=0, **options)
    return file.getvalue()


def cropped(picture, corner):
    return picture.crop((*corner, *picture.size))


def saved_again(data, corner, quality):
    """A picture file, cropped at (x, y) and saved as JPEG, or as PNG for a quality of None."""
    picture = cropped(Image.open(io.BytesIO(data)), corner)
    return saved(picture, quality=quality) if quality else saved(picture, "PNG")


def encoded(clip, codec, options, pix_fmt="yuv420p"):
    file = io.BytesIO()
    height, width = clip[0][0].shape
    with av.open(file, "w", format="matroska") as container:
        stream = container.add_stream(codec, 30, options | {"threads": "1"}, width=width, height=height)
        stream.pix_fmt = pix_fmt
        for planes in clip:
            frame = av.VideoFrame(width, height, pix_fmt)
            for target, plane in zip(av_planes(frame), planes, strict=True):
                target[:] = plane
            container.mux(stream.encode(frame))
        container.mux(stream.encode())
    return file.getvalue()


def ffmpeg_mjpeg(clip, qscale):
    return encoded(clip, "mjpeg", {"qmin": str(qscale), "qmax": str(qscale)}, "yuvj420p")


def in_studio_range(clip):
    return [
        [footage.to_bytes(16 + luma * (219 / 255)), *(footage.to_bytes(128 + (c - 128.0) * 224 / 255) for c in chroma)]
        for luma, *chroma in clip
    ]


def frames_of(data):
    with deadzone.open(data, threads=1) as video:
        return list(video)


class Finder:
    """Keeps the processor time of each search."""

    def __init__(self):
        self.seconds = {"found": [], "rejected": []}

    def __call__(self, frame):
        start = time.process_time()
        earlier = find_earlier_jpeg(frame)
        self.seconds["found" if earlier else "rejected"].append(time.process_time() - start)
        return earlier

    def report(self):
        for outcome, seconds in self.seconds.items():
            if seconds:
                print(f"Median time when {outcome}: {1000 * np.median(seconds):.1f} ms")


def is_right(earlier, quality, corner=(0, 0)):
    offset = -corner[1] % 8, -corner[0] % 8
    return bool(earlier) and earlier.offset == offset and abs(earlier.quality - quality) <= QUALITY_TOLERANCE


def share(outcomes):
    return f"{np.mean(outcomes):.0%}"


def found_rows(find, stills, clips):
    random = np.random.default_rng(0)
    firsts = {quality: [saved(each, quality=quality) for each in stills] for quality in FIRST_QUALITIES}
    for second, is_cropped in (None, True), (98, True), (85, False), (85, True), (70, False), (70, True):
        cells = []
        for quality, files in firsts.items():
            corners = (random.integers(1, 8, (len(files), 2)) * is_cropped).tolist()
            frames = (frames_of(saved_again(*pair, second))[0] for pair in zip(files, corners, strict=True))
            cells.append(share([is_right(find(f), quality, c) for f, c in zip(frames, corners, strict=True)]))
        kind = f"JPEG {second}" if second else "PNG"
        yield f"Cropped, {kind}" if is_cropped else kind, cells
    for label, convert in ("x264", list), ("x264 in studio range", in_studio_range):
        cells = []
        for quality in FIRST_QUALITIES:
            sources = (convert(footage.decode(footage.compress(clip[:4], quality))) for clip in clips)
            frames = [frame for each in sources for frame in frames_of(footage.compress(each, "high crf 18"))]
            cells.append(share([is_right(find(frame), quality) for frame in frames]))
        yield f"MJPEG, then {label} at CRF 18", cells


def other_table_rows(find, stills, clips):
    def has_grid(frame, offset):
        earlier = find(frame)
        return earlier is not None and earlier.offset == offset

    files = (saved_again(saved(each, qtables="web_low"), (3, 5), 92) for each in stills)
    yield "Photoshop's `web_low`, cropped, JPEG 92", [share([has_grid(frames_of(each)[0], (3, 5)) for each in files])]
    sources = (in_studio_range(footage.decode(ffmpeg_mjpeg(clip[:4], 12))) for clip in clips)
    frames = [frame for each in sources for frame in frames_of(footage.compress(each, "high crf 18"))]
    yield "FFmpeg's `-q:v 12`, x264 in studio range at CRF 18", [share([has_grid(each, (0, 0)) for each in frames])]


def false_rows(find, stills, clips):
    def row(label, files):
        claims = [find(frame) is not None for data in files for frame in frames_of(data)]
        return label, [str(len(claims)), str(sum(claims))]

    pictures = [*stills, *(frames_of(encoded(clip[:1], "ffv1", {}))[0].to_image() for clip in clips)]
    screens = [Image.open(footage.data_folder() / name) for name in names("train/stills/gb82sc_*.webp")]
    yield row("Never compressed", (saved(each, "PNG") for each in pictures))
    yield row("Screenshots as PNG", (saved(cropped(each, (n, n)), "PNG") for each in screens for n in (0, 3)))
    yield row("Screenshots as JPEG", (saved(each, quality=q) for each in screens for q in (30, 75, 95)))
    qualities = 5, 10, 20, 35, 50, 65, 75, 85, 92, 98
    yield row("Saved once by libjpeg", (saved(each, quality=q) for each in pictures for q in qualities))
    presets = "web_low", "web_high"
    yield row("Saved once with Photoshop's tables", (saved(each, qtables=p) for each in pictures for p in presets))
    yield row("Saved once by FFmpeg", (ffmpeg_mjpeg(clip[:1], q) for clip in clips for q in (2, 5, 12, 25)))
    yield row("WebP", (saved(each, "WEBP", quality=q, method=0) for each in pictures for q in (30, 80)))
    captures = []
    for label, settings in VIDEO_CODECS.items():
        files = [encoded(clip[:3], *setting) for clip in clips for setting in settings]
        captures += [saved(frames_of(data)[0].to_image(), "PNG") for data in files]
        yield row(label, files)
    yield row("Their first frames as PNG", captures)


def restored(frames, *, uses_earlier):
    """By the solver alone, so that the figures do not depend on a network."""
    workspace = Workspace(1)
    plan = plan_for("balanced", "sparse")
    window = tracking_window(workspace, plan)
    earlier = find_earlier_jpeg(frames[0]) if uses_earlier else None
    results = []
    for frame in frames:
        observation = observe(workspace, frame)
        rebuilt = observe_earlier(workspace, observation, earlier) if earlier else None
        results += window.push(Job.of(plan, rebuilt or observation))
    return [frame.planes for frame in (*results, *window.flush())]


def gains(first, second, truth, corner=(0, 0)):
    """In luma, over the plain decode of the second file: by its own stream, by the earlier JPEG, and from that file."""
    left, top = corner
    truth = [[planes[0][top:, left:]] for planes in truth]
    frames = frames_of(second)
    results = [
        restored(frames, uses_earlier=False),
        restored(frames, uses_earlier=True),
        [[planes[0][top:, left:]] for planes in restored(frames_of(first), uses_earlier=False)],
    ]
    plain = footage.score([frame.planes for frame in frames], truth)
    return [footage.score(each, truth) - plain for each in results]


def gain_rows(stills, clips):
    def cells(results):
        return [f"{gain:+.2f}" for gain in np.mean(results, 0)]

    greys = [each.convert("L") for each in stills]
    cases = [(20, (0, 0), 85), (20, (3, 5), 85), (20, (5, 2), None), (10, (3, 5), 70), (50, (0, 0), 75)]
    for quality, corner, second in [*cases, (50, (3, 5), 85), (75, (3, 5), 95)]:
        results = []
        for grey in greys:
            first = saved(grey, quality=quality)
            results.append(gains(first, saved_again(first, corner, second), [[np.asarray(grey)]], corner))
        steps = [f"JPEG {quality}", *(["cropped"] if any(corner) else []), f"JPEG {second}" if second else "PNG"]
        yield ", ".join(steps), cells(results)
    for quality in 20, 50:
        results = []
        for clip in clips:
            first = footage.compress(clip, quality)
            results.append(gains(first, footage.compress(footage.decode(first), "high crf 18"), clip))
        yield f"MJPEG {quality}, x264 at CRF 18", cells(results)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("tables", nargs="+", choices=["found", "false", "gains"])
    parser.add_argument("--training", action="store_true")
    arguments = parser.parse_args()
    logging.disable(logging.WARNING)  # that the fallback decodes a file
    stills, clips = load(arguments.training)
    print(f"{len(stills)} pictures and {len(clips)} clips\n")
    finder = Finder()
    if "found" in arguments.tables:
        table(["Then saved as", *(f"Quality {q}" for q in FIRST_QUALITIES)], found_rows(finder, stills, clips))
        table(["Other tables", "Found"], other_table_rows(finder, stills, clips))
    if "false" in arguments.tables:
        table(["Input", "Frames", "False claims"], false_rows(finder, stills, clips))
    if "gains" in arguments.tables:
        table(["History", "Last coding", "Earlier JPEG", "The first file"], gain_rows(stills, clips))
    finder.report()
