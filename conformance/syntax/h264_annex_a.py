"""Checks an H.264 stream against the profile and level that it declares (annex A)."""

import dataclasses
import math
from collections.abc import Callable, Iterator
from fractions import Fraction
from typing import TYPE_CHECKING, TypeAlias

import numpy as np

from ...bitstream.errors import UnsupportedError
from ...bitstream.h264.levels import Level
from ...bitstream.h264.macroblock import MacroblockType, inner
from ...bitstream.h264.sps import MOST_FRAMES, Sps
from ...bitstream.limits import Limits
from ...decoder.frame import Frame
from ...decoder.side import Motion
from ...kernels import Array
from ...pipeline.opening import open_vector
from ...pipeline.readers.probe import Input
from ...pipeline.timestamps import first_plausible
from .coding_tools import tools_of
from .h264_annex_c import BufferModel
from .picture import (
    BASELINE,
    EXTENDED,
    HIGH,
    HIGH_10,
    MAIN,
    Partitions,
    coded_motion,
    declaration,
    declared_level,
    decoding_order,
    h264_syntax,
    has_constraint,
    profile_name,
)

if TYPE_CHECKING:
    from ...bitstream.h264.picture import CodedPicture

_Breaches: TypeAlias = Iterator[tuple[str, str]]
"""Each is a rule's name, and what is wrong."""
_Measures: TypeAlias = Iterator[tuple[str, str, float, float]]
"""Each is a rule's name, what it measures, the value and the limit."""

_RESILIENCE = {"slice groups", "arbitrary slice order", "redundant slices allowed"}
_DEEP, _422 = "more than 8 bits", "4:2:2 chroma"
_HIGH_TOOLS = {"I_8X8", "8×8 transform in inter macroblocks", "scaling matrices", "monochrome", "separate Cr QP offset"}
_HIGH_TOOLS |= {_DEEP, _422}
_FORBIDDEN = {
    BASELINE: {"CABAC", "B slices", *_HIGH_TOOLS},
    MAIN: _RESILIENCE | _HIGH_TOOLS,
    EXTENDED: {"CABAC", *_HIGH_TOOLS},
    HIGH: _RESILIENCE | {_DEEP, _422},
    HIGH_10: _RESILIENCE | {_422},
}
_BELOW_HIGH = BASELINE, MAIN, EXTENDED
_RATE_UNITS = {HIGH: 1250, HIGH_10: 3000, 122: 4000, 244: 4000, 44: 4000}  # cpbBrVclFactor, which is else 1000
_LEVEL_2_1, _LEVEL_3, _LEVEL_3_1, _LEVEL_4_1, _LEVEL_6 = 21, 30, 31, 41, 60
_FASTEST_RATES = 172, 300  # below level 6, and from there on
_HORIZONTAL_RANGE = 2048
_MACROBLOCK_HEADER_BITS = 128
_LONGEST_LEVEL_PREFIX = 15
_RAW_MACROBLOCK_BYTES = 384
_BITS_LEEWAY = 32  # a count takes in the skips before it, and CABAC reads ahead


@dataclasses.dataclass
class Breach:
    message: str
    first_picture: int
    pictures: int = 0


class Audit:
    """Takes the pictures in decoding order.

    Attributes:
        rate: Frames a second. Without one, the limits on rates are not checked.
        declared: The profiles and levels that were seen.
        breaches: By the rule's name.
        buffers: The model of annex C, which must observe the decoder.
    """

    def __init__(self, rate: Fraction | None) -> None:
        self.rate = rate
        self.declared: list[str] = []
        self.breaches: dict[str, Breach] = {}
        self.buffers = BufferModel(self._report)
        self._backlog = 0.0
        self._is_first = True

    def add(self, frame: Frame) -> None:
        coded = h264_syntax(frame)
        if coded is None:
            raise UnsupportedError("only H.264 has profiles and levels to check")
        self.declared += {declaration(coded.sps)} - set(self.declared)
        self.rate = self.rate or first_plausible(coded.sps.vui.frame_rate)
        for rule, message in dict(self._breaches(frame, coded, coded_motion(coded))).items():
            self._report(rule, message, frame.number)
        self._is_first = False

    def _report(self, rule: str, message: str, picture: int) -> None:
        self.breaches.setdefault(rule, Breach(message, picture)).pictures += 1

    def _breaches(self, frame: Frame, coded: "CodedPicture", motion: Motion) -> _Breaches:
        if frame.damaged:
            yield "damage", "the picture is damaged, or refers to one that is"
            return
        yield from _against_profile(coded, tools_of(frame))
        if (level := declared_level(coded.sps)) is None:
            yield "level_idc", f"{coded.sps.level_idc} is no level"
            return
        measures = *_sizes(coded, level), *_motion(coded, motion, level), *self._rates(coded, level)
        measures = *measures, *self._per_picture(coded, level)
        for rule, what, value, limit in measures:
            if value > limit:
                yield rule, f"{what} is {value:,.10g}, and level {level.name} allows {limit:,.10g}"
        yield from _against_level(coded, motion, level)

    def _rates(self, coded: "CodedPicture", level: Level) -> _Measures:
        """The buffer starts full and fills at the level's rate, which is the most that any HRD could allow."""
        if self.rate is None:
            return
        sps = coded.sps
        unit = _RATE_UNITS.get(coded.sps.profile_idc, 1000)
        macroblocks = round(sps.width_in_mbs * sps.height_in_mbs * self.rate)
        yield "MaxMBPS", "the number of macroblocks a second", macroblocks, level.macroblock_rate
        yield "frame rate", "it", float(self.rate), _FASTEST_RATES[sps.level_idc >= _LEVEL_6]
        self._backlog = max(self._backlog - level.bit_rate * unit / self.rate, 0) + 8 * coded.size
        yield "MaxBR and MaxCPB", "the buffer needed, in bits,", round(self._backlog), level.coded_buffer * unit

    def _per_picture(self, coded: "CodedPicture", level: Level) -> _Measures:
        """Both limits go by the macroblocks that a decoder has time for: since the last picture, or in the first."""
        sps = coded.sps
        if self._is_first:
            shortest_interval = 1 / _FASTEST_RATES[sps.level_idc >= _LEVEL_6]
            macroblocks = max(sps.width_in_mbs * sps.height_in_mbs, level.macroblock_rate * shortest_interval)
        elif self.rate is not None:
            macroblocks = float(level.macroblock_rate / self.rate)
        else:
            return
        if sps.profile_idc in (BASELINE, MAIN, EXTENDED, HIGH):
            most = _RAW_MACROBLOCK_BYTES * macroblocks // level.least_compression
            yield "MinCR", "the number of bytes in a picture", coded.size, most
        if sps.profile_idc not in (BASELINE, EXTENDED) and level.slice_rate:
            yield "SliceRate", "the number of slices in a picture", len(coded.headers), macroblocks // level.slice_rate


def audit(source: Input, limits: Limits, rate: Fraction | None, on_frame: Callable[[], object]) -> Audit:
    result = Audit(rate)
    with open_vector(source, limits, pixels=False, on_picture=result.add, observer=result.buffers) as video:
        result.rate = rate or first_plausible(video.frame_rate)
        for _ in video:
            on_frame()
    result.buffers.finish()
    return result


def _against_profile(coded: "CodedPicture", tools: set[str]) -> _Breaches:
    """The first three constraint flags each promise another profile as well."""
    sps = coded.sps
    promised = {each for flag, each in enumerate((BASELINE, MAIN, EXTENDED)) if has_constraint(sps, flag)}
    for profile in sorted(promised | {sps.profile_idc}):
        name = profile_name(profile)
        if profile != sps.profile_idc:
            name += " (by a constraint flag)"
        for tool in sorted(tools & _FORBIDDEN.get(profile, _RESILIENCE)):
            yield tool, f"{name} forbids it"
        if profile == BASELINE and not sps.frame_mbs_only_flag:
            yield "frame_mbs_only_flag", f"{name} needs it to be 1"
        if profile == BASELINE and any(
            each.pps.weighted_pred_flag or each.pps.weighted_bipred_idc for each in coded.headers
        ):
            yield "weighted prediction", f"{name} needs its flags to be 0"
        if profile in _BELOW_HIGH and coded.largest_level_prefix > _LONGEST_LEVEL_PREFIX:
            yield "level_prefix", f"it is {coded.largest_level_prefix}, and {name} allows {_LONGEST_LEVEL_PREFIX}"
        if profile in _BELOW_HIGH and "I_PCM" in tools and _has_zero_pcm_sample(coded):
            yield "PCM samples", f"{name} forbids the value 0"
        is_bound = profile == sps.profile_idc or "B slices" in tools  # official vectors without them promise loosely
        if profile == EXTENDED and is_bound and not sps.direct_8x8_inference_flag:
            yield "direct_8x8_inference_flag", f"{name} needs it to be 1"
    if sps.is_intra_only and not coded.headers[0].picture.is_idr:
        yield "IDR pictures", "an Intra profile allows no others"
    if sps.profile_idc in (MAIN, EXTENDED, HIGH, HIGH_10) and has_constraint(sps, 4) and not sps.frame_mbs_only_flag:
        yield "frame_mbs_only_flag", "constraint_set4_flag needs it to be 1"
    if sps.profile_idc in (MAIN, EXTENDED, HIGH) and has_constraint(sps, 5) and "B slices" in tools:
        yield "B slices", "constraint_set5_flag forbids them"


def _has_zero_pcm_sample(coded: "CodedPicture") -> bool:
    is_pcm = inner(coded.macroblocks)["type"] == MacroblockType.I_PCM
    rows, columns = is_pcm.shape
    planes = (coded.plane_levels(plane) for plane in range(3 if coded.sps.has_chroma else 1))
    blocks = (plane.reshape(rows, len(plane) // rows, columns, -1) for plane in planes)
    return any((each == 0).any(axis=(1, 3))[is_pcm].any() for each in blocks)


def _sizes(coded: "CodedPicture", level: Level) -> _Measures:
    sps = coded.sps
    size = sps.width_in_mbs * sps.height_in_mbs
    side = max(sps.width_in_mbs, sps.height_in_mbs)
    yield "MaxFS", "the number of macroblocks", size, level.frame_size
    yield "picture shape", "the longer side, in macroblocks,", side, math.isqrt(8 * level.frame_size)
    yield "MaxDpbMbs", "max_num_ref_frames", sps.max_num_ref_frames, min(level.buffer_size // size, MOST_FRAMES)
    bits = int(inner(coded.macroblocks)["bits"].max())
    most = _MACROBLOCK_HEADER_BITS + sps.raw_macroblock_bits
    if bits > most + _BITS_LEEWAY:
        yield "macroblock size", "the number of bits in a macroblock", bits, most


def _motion(coded: "CodedPicture", motion: Motion, level: Level) -> _Measures:
    """A range ends a quarter of a sample sooner on the positive side."""
    reach = np.maximum(-motion.vectors.astype(int), motion.vectors + 1)
    reach[..., 1] <<= (inner(coded.macroblocks)["field"] != 0).repeat(4, 0).repeat(4, 1)  # in the frame's rows
    across, down = reach[motion.references >= 0].max(axis=0, initial=0) / 4
    yield "MaxVmvR", "the vertical range of the vectors", down, level.vertical_range
    yield "horizontal vectors", "their range", across, max(_HORIZONTAL_RANGE, level.vertical_range)
    if level.vectors_in_a_pair:
        counts = _vector_counts(coded, motion)[decoding_order(coded)]
        most = int((counts[1:] + counts[:-1]).max(initial=0))
        yield "MaxMvsPer2Mb", "the number of vectors in two macroblocks", most, level.vectors_in_a_pair


def _vector_counts(coded: "CodedPicture", motion: Motion) -> Array:
    """MvCnt (clause 8.4.1), in which a direct quadrant counts as one partition."""
    parts = Partitions.of(coded)
    lists = (motion.references[:, parts.y, parts.x] >= 0).sum(axis=0)
    shares = np.where(parts.is_direct, parts.width * parts.height / 4, 1)
    return np.bincount(parts.address, lists * shares, inner(coded.macroblocks).size)


def _is_without_b_slices(sps: Sps) -> bool:
    """Constrained High, or an Intra profile."""
    return sps.is_intra_only or (sps.profile_idc == HIGH and has_constraint(sps, 4) and has_constraint(sps, 5))


def _against_level(coded: "CodedPicture", motion: Motion, level: Level) -> _Breaches:
    """Tables A-4 and A-5, which Baseline is not subject to."""
    sps = coded.sps
    parts = Partitions.of(coded)
    if sps.profile_idc == BASELINE:
        return
    if sps.level_idc >= _LEVEL_3 and not sps.direct_8x8_inference_flag and not _is_without_b_slices(sps):
        yield "direct_8x8_inference_flag", f"level {level.name} needs it to be 1"
    if not _LEVEL_2_1 <= sps.level_idc <= _LEVEL_4_1 and not sps.frame_mbs_only_flag:
        yield "frame_mbs_only_flag", f"level {level.name} needs it to be 1"
    is_small = (parts.width * parts.height < 4) & ~parts.is_direct
    if sps.level_idc >= _LEVEL_3_1 and (is_small & (motion.references[:, parts.y, parts.x] >= 0).all(axis=0)).any():
        yield "MinLumaBiPredSize", f"level {level.name} forbids bi-prediction below 8×8"
