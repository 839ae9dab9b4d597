"""Generated footage, its encodings, and decoding it both ways. A clip is a list of frames, each a list of planes."""

import io
from fractions import Fraction

import av
import numpy as np
from PIL import Image

import deadzone
from deadzone.decoder.pixels.formats import av_planes
from deadzone.pipeline.writers.scheduling import keeping_priority

BASELINE = {"profile": "baseline"}
MBAFF = {"flags": "+ildct+ilme"}


def texture(height, width, seed=0):
    """Edges, gradients and fine detail, in floats from 0 to 255."""
    random = np.random.default_rng(seed)
    frequency = np.hypot(np.fft.fftfreq(height)[:, None], np.fft.rfftfreq(width)) + 0.01

    def noise(falloff):
        field = np.fft.irfft2(
            np.fft.rfft2(random.standard_normal((height, width))) / frequency**falloff, (height, width)
        )
        return (field - field.mean()) / (field.std() + 1e-9)

    return np.clip(128 + 28 * noise(1.4) + 40 * np.sign(noise(2.5)), 0, 255)


def clip(frames=8, height=64, width=96, seed=0):
    """A 4:2:0 scene that pans by fractions of a sample, with a square that moves the other way."""
    worlds = [texture(4 * height + 8 * frames, 4 * width + 8 * frames, seed + plane) for plane in range(3)]

    def view(world, number, scale):
        seen = world[number : number + 4 * height, 3 * number : 3 * number + 4 * width].copy()
        top, left = height, max(0, 2 * width - 5 * number)
        seen[top : top + height, left : left + width] = world[:height, :width][::-1]
        return seen.reshape(height // scale, 4 * scale, width // scale, 4 * scale).mean((1, 3)).round().astype(np.uint8)

    return [[view(world, n, scale) for world, scale in zip(worlds, (1, 2, 2), strict=True)] for n in range(frames)]


def faded(frames):
    """The clip fading out, which makes an encoder use explicit weights."""
    return [[(plane * (1 - 0.06 * n) + 3 * n).astype(np.uint8) for plane in planes] for n, planes in enumerate(frames)]


def interlaced(frames, first=0):
    """A frame for each two: the rows of parity `first` from the earlier one, and the others from the later one."""
    woven = [[plane.copy() for plane in planes] for planes in frames[1::2]]
    for planes, earlier in zip(woven, frames[::2], strict=True):
        for plane, other in zip(planes, earlier, strict=True):
            plane[first::2] = other[first::2]
    return woven


def combed(frames=8, height=64, width=96):
    """An interlaced clip that moves fast in its left half and stands still in its right, and its true fields."""
    fields = clip(8 * frames, height, width)[::4]
    for planes in fields:
        for plane, first in zip(planes, fields[0], strict=True):
            plane[:, plane.shape[1] // 2 :] = first[:, plane.shape[1] // 2 :]
    return interlaced(fields), fields


def photo(height=40, width=56, mode="RGB"):
    layers = [Image.fromarray(texture(height, width, seed).astype(np.uint8)) for seed in range(len(mode))]
    return Image.merge(mode, layers)


def jpeg(picture, **options):
    file = io.BytesIO()
    picture.save(file, "JPEG", **options)
    return file.getvalue()


def saved(array, kind, quality=95):
    Image.fromarray(array).save(file := io.BytesIO(), kind, quality=quality)
    return file.getvalue()


def jpegs(frames, quality=50, **options):
    def image(luma, *chroma):
        return Image.merge(
            "YCbCr", [Image.fromarray(p) for p in (luma, *(c.repeat(2, 0).repeat(2, 1) for c in chroma))]
        )

    return [jpeg(image(*frame), quality=quality, subsampling="4:2:0", **options) for frame in frames]


def encode(frames, options=BASELINE, *, container="h264", codec="libx264", pix_fmt="yuv420p", audio=None, **extras):
    """`extras` are `rate`, `times` in milliseconds, and `setup`, which may change the video stream."""
    file = io.BytesIO()
    height, width = frames[0][0].shape
    with av.open(file, "w", format=container, container_options=extras.get("container_options")) as output:
        stream = output.add_stream(
            codec, extras.get("rate", 25), options | {"threads": "1"}, width=width, height=height
        )
        stream.pix_fmt = pix_fmt
        if "times" in extras:
            stream.codec_context.time_base = Fraction(1, 1000)
        extras.get("setup", lambda stream: None)(stream)
        with keeping_priority():
            stream.codec_context.open()
        audio_stream = output.add_stream(audio, 48000, layout="mono") if audio else None
        for number, planes in enumerate(frames):
            frame = av.VideoFrame(width, height, "yuv420p")
            for target, plane in zip(av_planes(frame), planes, strict=True):
                target[:] = plane
            frame.pts = extras["times"][number] if "times" in extras else number
            output.mux(stream.encode(frame))
        output.mux(stream.encode())
        if audio_stream:
            wave = (8000 * np.sin(np.arange(1920 * len(frames)) / 9)).astype(np.int16)
            frame = av.AudioFrame.from_ndarray(wave[None], "s16", "mono")
            frame.sample_rate = 48000
            frame.pts = 0
            output.mux([*audio_stream.encode(frame), *audio_stream.encode()])
    return file.getvalue()


def ffmpeg_frames(data, **options):
    with av.open(io.BytesIO(data), format="h264" if data.startswith(b"\0\0\0\1") else None) as container:
        container.streams.video[0].codec_context.options = options
        return list(container.decode(video=0))


def ffmpeg_clip(data, **options):
    return [av_planes(frame) for frame in ffmpeg_frames(data, **options)]


def decode(data, **options):
    """Our frames. Damage is an error unless `strict=False` is given."""
    with deadzone.open(data, **{"fallback": False, "strict": True} | options) as video:
        return list(video)


def push(codec, chunks, **options):
    decoder = deadzone.Decoder(codec, **options)
    frames = []
    decoder.on_frame(frames.append)
    for chunk in chunks:
        decoder.feed(chunk)
    decoder.flush()
    return frames


def planes_of(frames):
    return [getattr(frame, "planes", frame) for frame in frames]


def assert_same(got, wanted):
    assert len(got) == len(wanted) > 0
    for number, (ours, theirs) in enumerate(zip(planes_of(got), planes_of(wanted), strict=True)):
        for plane, other in zip(ours, theirs, strict=True):
            np.testing.assert_array_equal(plane, other, f"frame {number}")


def psnr(got, wanted, planes=(0,)):
    pairs = zip(planes_of(got), planes_of(wanted), strict=True)
    error = np.mean([np.mean((a[n] - b[n].astype(float)) ** 2) for a, b in pairs for n in planes])
    return 10 * np.log10(255**2 / max(error, 1e-9))


def nal_units(stream):
    return [unit.rstrip(b"\0") for unit in stream.split(b"\0\0\1")[1:]]


def annex_b(units):
    return b"".join(b"\0\0\0\1" + unit for unit in units)
