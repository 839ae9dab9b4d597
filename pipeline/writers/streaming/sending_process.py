"""A program that sends a live encode over one connection.

PyAV keeps the interpreter's lock while FFmpeg connects or hangs up, and cannot be interrupted then. So that is done by
a process that can be killed. Its input is pickles: the address, format and options; the `Header`; and then `Sample`s.
It prints `CONNECTED`, and a line of JSON if it fails.
"""

import contextlib
import io
import json
import pickle
import sys
from collections.abc import Iterator
from fractions import Fraction
from typing import Any

from .samples import TIMESCALES, VIDEO_TRACK

CONNECTED = b"connected\n"


def _messages() -> Iterator[Any]:
    with contextlib.suppress(EOFError, pickle.UnpicklingError):
        while True:
            yield pickle.load(sys.stdin.buffer)


def _say(line: bytes) -> None:
    sys.stdout.buffer.write(line)
    sys.stdout.buffer.flush()


def main() -> int:
    import av

    messages = _messages()
    (url, format, options), header = next(messages), next(messages)
    try:
        with av.open(io.BytesIO(header.data)) as template:
            output = av.open(url, "w", format=format, container_options=options)
            streams = [output.add_stream_from_template(each, opaque=True) for each in template.streams]
        output.start_encoding()
        _say(CONNECTED)
        for sample in messages:
            packet: av.Packet[Any] = av.Packet(sample.data)
            packet.stream, packet.time_base = streams[sample.track], Fraction(1, TIMESCALES[sample.track])
            packet.pts = packet.dts = sample.start
            packet.duration, packet.is_keyframe = sample.duration, sample.is_key or sample.track != VIDEO_TRACK
            output.mux(packet)
        output.close()
    except av.FFmpegError as error:  # its own text would have the address, with the password
        _say(json.dumps([type(error).__name__, error.strerror or "unknown error"]).encode() + b"\n")
        return 1
    return 0


if __name__ == "__main__":
    sys.exit(main())
