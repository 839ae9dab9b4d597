"""Writes the fragments of an MP4 stream (ISO/IEC 14496-12, clause 8.8).

FFmpeg's muxer ends a fragment only when it gets the next packet, and each receiver would need one of its own.
"""

import struct
from collections.abc import Sequence

from .samples import AUDIO_TRACK, VIDEO_TRACK, Sample

_BASE_IS_MOOF = 0x020000
_RUN_FIELDS = 0x000701  # the offset of the data, and each sample's duration, size and flags
_INDEPENDENT, _DEPENDENT = 0x02000000, 0x01010000
_VERSION_1 = 1 << 24
_BOX_HEADER_BYTES = 8


def fragment(number: int, samples: Sequence[Sample]) -> bytes:
    tracks = [own for track in (VIDEO_TRACK, AUDIO_TRACK) if (own := [each for each in samples if each.track == track])]
    data_offset = len(_description(number, tracks, 0)) + _BOX_HEADER_BYTES
    return _description(number, tracks, data_offset) + _box(b"mdat", *(each.data for own in tracks for each in own))


def _description(number: int, tracks: list[list[Sample]], data_offset: int) -> bytes:
    parts = [_box(b"mfhd", struct.pack(">II", 0, number % 2**32))]
    for samples in tracks:
        rows = (struct.pack(">III", each.duration, len(each.data), _flags(each)) for each in samples)
        header = _box(b"tfhd", struct.pack(">II", _BASE_IS_MOOF, 1 + samples[0].track))
        start = _box(b"tfdt", struct.pack(">IQ", _VERSION_1, samples[0].start))
        run = _box(b"trun", struct.pack(">IIi", _RUN_FIELDS, len(samples), data_offset), *rows)
        parts.append(_box(b"traf", header, start, run))
        data_offset += sum(len(each.data) for each in samples)
    return _box(b"moof", *parts)


def _flags(sample: Sample) -> int:
    return _INDEPENDENT if sample.is_key or sample.track == AUDIO_TRACK else _DEPENDENT


def _box(kind: bytes, *parts: bytes) -> bytes:
    return b"".join([(_BOX_HEADER_BYTES + sum(map(len, parts))).to_bytes(4), kind, *parts])
