"""Tells photos, videos and other files apart, settles their options, and finds where a video can be cut."""

import itertools
import math
import re
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

from ...bitstream.errors import DamagedError, NoVideoError
from ...pipeline.readers.byte_stream import ByteStream
from ...pipeline.readers.elementary import recognise
from ...pipeline.video import Video
from ...postproc.choosing import Choice, Use
from ...postproc.steps import EnhanceOptions
from ..enhancing import choose_for
from .options import BatchOptions

_MOST_SEGMENTS = 64  # outside MP4, each reads the headers of all that comes before it, so they are few
_SIGNATURE = re.compile(rb"\xff\xd8\xff|\x89PNG|GIF8[79]a|....ftyp|\x1a\x45\xdf\xa3|RIFF....(AVI |WEBP)|FLV\x01", re.S)
_MEDIA_NAME = re.compile(r"(?!\._).*\.(jpe?g|png|mp4|m4v|mov|mkv|webm|avi|m2?ts|mjpe?g|h?264)", re.I | re.S)


class Probe(NamedTuple):
    is_photo: bool
    choice: Choice
    cuts: tuple[int, ...] = ()
    """The indices of the frames at which the second and later segments start."""


def probe(path: Path, options: BatchOptions, segment_frames: int | None, threads: int) -> Probe | None:
    """None for a file that is no video or photo. With no `segment_frames`, only its start is read."""
    with path.open("rb") as file:
        codec, head = recognise(ByteStream(file, str(path), owned=False))
    claims_to_be_media = codec or _SIGNATURE.match(head) or _MEDIA_NAME.fullmatch(path.name)
    try:
        with options.open(path, threads) as video:
            if video.source.is_bare and not claims_to_be_media:
                return None  # a document or archive with a picture in it
            use = Use(keeps_dither=options.output.keeps_dither(options.format, options.enhancing.bit_depth))
            choice = choose_for(video, options.enhancing, use, threads)
            if segment_frames and _can_be_cut(choice.options) and _has_length(video):
                cuts = _choose_cuts(video.random_access.index.key_indices(), len(video), segment_frames)
                return Probe(len(video) == 1, choice, cuts)
            return Probe(len(list(itertools.islice(video, 2))) == 1, choice)
    except NoVideoError:
        return None
    except DamagedError:
        if claims_to_be_media:
            raise
        return None


def _can_be_cut(options: EnhanceOptions) -> bool:
    """Film's times and users' filters depend on all earlier frames. With stills, each part could choose a scale."""
    return not (options.film or options.vf or (options.stills and options.scale is None))


def _has_length(video: Video) -> bool:
    """Where a stream turns out to be unreadable, decoding it says why."""
    try:
        return len(video) > 0
    except TypeError:
        return False


def _choose_cuts(keys: Sequence[int], frames: int, segment_frames: int) -> tuple[int, ...]:
    """Key frames at least `segment_frames` apart, which leave at least half as many for the last segment."""
    length = max(segment_frames, math.ceil(frames / _MOST_SEGMENTS))
    cuts = [0]
    for index in sorted(keys):
        if cuts[-1] + length <= index <= frames - length / 2:
            cuts.append(index)
    return tuple(cuts[1:])
