"""Small recordings with sound, ways to spoil them, and what FFmpeg finds in an output."""

import io
import struct
from fractions import Fraction

import av
import numpy as np

import deadzone
from deadzone.decoder.pixels.formats import av_planes
from testbed import media

RATE = 25
_CLIP = media.clip(25, 32, 48)
B_FRAMES = {"x264-params": "keyint=25:scenecut=0:b-adapt=0"}


def recording(container, seconds=2, options=media.BASELINE, *, audio="aac", rate=48000, layout="mono", **extras):
    """Once a second, the picture is white for a frame and a beep starts.

    `extras` are `codec`, `audio_from` in seconds, `container_options`, and `setup`, which takes the output.
    """
    file = io.BytesIO()
    with av.open(file, "w", format=container, container_options=extras.get("container_options")) as output:
        video = output.add_stream(extras.get("codec", "libx264"), RATE, options | {"threads": "1"}, width=48, height=32)
        sound = output.add_stream(audio, rate, layout=layout) if audio else None
        if sound and "amr" in audio:
            sound.bit_rate = 12200
        later = extras.get("setup", lambda output: None)(output) or []
        for number in range(round(seconds * RATE)):
            frame = av.VideoFrame(48, 32, "yuv420p")
            for target, plane in zip(av_planes(frame), _CLIP[number % RATE], strict=True):
                target[:] = 235 if number % RATE == 10 else plane
            frame.pts = number
            output.mux(video.encode(frame))
            if sound and number >= extras.get("audio_from", 0) * RATE:
                start = number * rate // RATE
                wave = 9000 * np.sin(np.arange(start, (number + 1) * rate // RATE) * 3000 / rate)
                samples = (wave * (10 <= number % RATE < 15)).astype(np.int16)
                piece = av.AudioFrame.from_ndarray(samples[None], "s16", "mono")
                piece.sample_rate, piece.pts, piece.time_base = rate, start, Fraction(1, rate)
                output.mux(sound.encode(piece))
        output.mux([*video.encode(), *(sound.encode() if sound else ()), *later])
    return file.getvalue()


def retimed(data, container, change):
    """`change(kind, number, seconds)` gives the seconds to add to a packet's times, or to its (dts, pts)."""
    file = io.BytesIO()
    with av.open(io.BytesIO(data)) as source, av.open(file, "w", format=container) as output:
        streams = [output.add_stream_from_template(each) for each in source.streams]
        counts = [0] * len(streams)
        for packet in (each for each in source.demux() if each.size):
            added = change(packet.stream.type, counts[packet.stream_index], float(packet.pts * packet.time_base))
            counts[packet.stream_index] += 1
            to_dts, to_pts = added if isinstance(added, tuple) else (added, added)
            packet.dts += round(to_dts / packet.time_base)
            packet.pts += round(to_pts / packet.time_base)
            packet.stream = streams[packet.stream_index]
            output.mux(packet)
    return file.getvalue()


def joined_flv(first, second):
    return first + second[13:]


def box(kind, *parts):
    content = b"".join(parts)
    return struct.pack(">I4s", 8 + len(content), kind) + content


def with_entry_boxes(mp4, **contents):
    """An MP4 file whose index is last, with further boxes in its first sample entry."""
    from deadzone.pipeline.writers.container_edits import with_sample_entry_boxes

    return with_sample_entry_boxes(mp4, {kind.encode(): content for kind, content in contents.items()})


class Pipe:
    def __init__(self, data):
        self.read = io.BytesIO(data).read


def converted(source, path, *, start=None, frames=None, reading=None, **writing):
    with deadzone.open(source, **reading or {}) as video:
        if start is not None:
            video.seek(start)
        deadzone.save(video, path, frames=frames, force=True, **writing)
    return path.read_bytes()


def frame_times(data):
    return np.array([frame.time for frame in media.ffmpeg_frames(data)])


def flashes(data):
    return [frame.time for frame in media.ffmpeg_frames(data) if frame.to_ndarray(format="gray").min() > 200]


def sound_frames(data, track=0):
    with av.open(io.BytesIO(data)) as container:
        return list(container.decode(audio=track))


def beeps(data):
    """When each beep starts."""
    times, last_loud = [], -1.0
    for frame in sound_frames(data):
        (planar,) = av.AudioResampler("fltp").resample(frame)
        for time in frame.time + np.flatnonzero(np.abs(planar.to_ndarray()).max(axis=0) > 0.1) / frame.sample_rate:
            times += [time] if time - last_loud > 0.3 else []
            last_loud = time
    return times


def assert_in_step(data, count, tolerance=0.05):
    assert len(flashes(data)) == count
    np.testing.assert_allclose(beeps(data), flashes(data), atol=tolerance)
