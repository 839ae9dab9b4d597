"""What `/health` and `/metrics` say."""

import math
import time
from collections.abc import Iterator, Mapping
from typing import Any

from .listener import Listener
from .live_stream import LiveStream
from .producer import FrameProducer, Status

METRICS_TYPE = "text/plain; version=0.0.4; charset=utf-8"
_LEAST_PATIENCE = 3.0  # seconds without a frame
_PATIENCE_IN_FRAMES = 3  # for a source that has few
_MOST_PATIENCE = 60.0


def health(status: Status) -> dict[str, Any]:
    if not status.frames:
        return {"version": 1, "status": "starting", "frames": 0, "seconds_since_frame": None}
    silence = time.monotonic() - status.made_at
    patience = min(max(_LEAST_PATIENCE, _PATIENCE_IN_FRAMES / status.rate if status.rate else 0), _MOST_PATIENCE)
    word = "ok" if silence <= patience else "stalled"
    return {"version": 1, "status": word, "frames": status.frames, "seconds_since_frame": round(silence, 3)}


def metrics(producer: FrameProducer, live: LiveStream, listener: Listener, mjpeg_viewers: int) -> str:
    """In Prometheus's text format. No label holds anything of the user's."""
    status = producer.status
    is_flowing = health(status)["status"] == "ok"
    viewers = {"mjpeg": mjpeg_viewers, "mp4": live.mp4_viewers, "hls": live.hls_viewers}
    drops = {'stage="enhance"': producer.dropped, 'stage="encode"': live.dropped}
    preset = f'preset="{producer.preset or "auto"}",effort="{producer.effort}"'
    families: list[tuple[str, str, float | Mapping[str, float]]] = [
        ("source_up", "Whether frames are flowing.", is_flowing),
        ("frames_total", "Frames that were enhanced.", status.frames),
        ("frames_per_second", "The rate of the last frames.", status.rate * is_flowing),
        ("delay_seconds", "From the last frame's arrival to the end of its enhancement.", status.delay),
        ("last_frame_age_seconds", "Since the last frame was enhanced.", time.monotonic() - status.made_at),
        ("dropped_frames_total", "Frames that there was no time for.", drops),
        ("preset_info", "The preset that was asked for, and the effort that is spent.", {preset: 1}),
        ("viewers", "Those who are watching.", {f'format="{name}"': count for name, count in viewers.items()}),
        ("encoding", "Whether H.264 is being encoded.", live.is_encoding),
        ("connections", "Open connections.", listener.connections),
        ("connections_limit", "The most open connections.", listener.limit),
        ("refused_connections_total", "Connections that were over the limit.", listener.refused),
    ]
    return "".join(f"{line}\n" for family in families for line in _lines(*family))


def _lines(short_name: str, meaning: str, values: float | Mapping[str, float]) -> Iterator[str]:
    name = f"deadzone_{short_name}"
    yield f"# HELP {name} {meaning}"
    yield f"# TYPE {name} {'counter' if name.endswith('_total') else 'gauge'}"
    for labels, value in (values if isinstance(values, Mapping) else {"": values}).items():
        yield f"{name}{f'{{{labels}}}' if labels else ''} {'+Inf' if value == math.inf else f'{value:.12g}'}"
