"""Decoders that are wrong in one stage each: ours, with a picture's arrays changed before it is reconstructed."""

from functools import partial
from unittest import mock

import numpy as np

import deadzone
from deadzone.conformance.diagnosis.finding import Stage
from deadzone.decoder.h264 import picture
from deadzone.decoder.h264.motion_field import MotionField

from . import media


def bare(clip):
    return b"".join(plane.tobytes() for planes in media.planes_of(clip) for plane in planes)


def decode_with(fault, data):
    derive = picture.derive_motion

    def spoil(field, edges, is_422):
        derive(field, picture.NO_EDGES, is_422)
        fault(field)
        picture.derive_strengths(MotionField(*field), edges, is_422)

    with mock.patch.object(picture, "derive_motion", spoil):
        return bare(media.decode(data, threads=1))


def no_filter(field):
    field.slices["deblocking"] = 1


def weak_filter(field):
    field.slices["alpha_offset"] -= 4


def strong_filter(field):
    field.slices["beta_offset"] += 6


def intra_scales(field):
    field.slices["scales_4x4"][:, :3] += field.slices["scales_4x4"][:, :3] // 4
    field.slices["scales_8x8"][:, 0] += field.slices["scales_8x8"][:, 0] // 4


def inter_scales(field):
    field.slices["scales_4x4"][:, 3:] *= 2
    field.slices["scales_8x8"][:, 1] *= 2


def intra_mode(field):
    """DC in place of horizontal-down."""
    modes = field.macroblocks["modes"]
    modes[modes == 6] = 2


def vectors(field):
    is_inter = field.macroblocks["type"] > deadzone.MacroblockType.I_PCM
    field.motion["vectors"][is_inter] ^= np.int32(8)


def weights(field):
    field.slices["offsets"] += 3


def flipped_bit(data):
    """FFmpeg's output after a bit in the middle of the first picture was misread."""
    units = media.nal_units(data)
    place = next(n for n, unit in enumerate(units) if (unit[0] & 31) == 5)
    unit = bytearray(units[place])
    unit[len(unit) // 2] ^= 0x10
    return bare(media.ffmpeg_clip(media.annex_b([*units[:place], bytes(unit), *units[place + 1 :]])))


FAULTS = {
    "No deblocking": (partial(decode_with, no_filter), Stage.DEBLOCKING),
    "Too weak a filter": (partial(decode_with, weak_filter), Stage.DEBLOCKING),
    "Too strong a filter": (partial(decode_with, strong_filter), Stage.DEBLOCKING),
    "Wrong intra scales": (partial(decode_with, intra_scales), Stage.SCALING),
    "Wrong inter scales": (partial(decode_with, inter_scales), Stage.SCALING),
    "A wrong intra mode": (partial(decode_with, intra_mode), Stage.INTRA),
    "Wrong vectors": (partial(decode_with, vectors), Stage.MOTION),
    "Wrong weights": (partial(decode_with, weights), Stage.WEIGHTS),
    "A misread bit": (flipped_bit, Stage.ENTROPY),
}
