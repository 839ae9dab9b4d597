"""Boundary strengths and the filtering of whole pictures, whose macroblocks are drawn at random."""

import numpy as np
import pytest

from deadzone.bitstream.h264.macroblock import MACROBLOCK, MOTION, UNUSED, MacroblockType, grid_shape, inner
from deadzone.decoder.h264.deblock import deblock_row
from deadzone.decoder.h264.layout import CHROMA, LUMA
from deadzone.decoder.h264.motion_field import MotionField
from deadzone.decoder.h264.slices import SLICE
from deadzone.decoder.h264.strengths import EDGES, HORIZONTAL, VERTICAL, derive_strengths
from deadzone.kernels import by_reference, kernel
from support import twins
from support.recon_context import context_with, planes_in
from testbed import media

ROWS, COLUMNS = 3, 4  # of macroblocks
SLICES = 3
LARGEST_VECTOR = 8191, 2047


@kernel
def deblock_picture(arrays, planes):
    for y in range(0, arrays.layout.height, 16):
        deblock_row(by_reference(arrays), y, planes)


def random_vector(random):
    """Most vectors are about a sample apart, where the strength changes, and a few are at the limits."""
    if random.random() < 0.03:
        return [int(random.choice([-largest - 1, largest])) for largest in LARGEST_VECTOR]
    return random.choice([-1, 0, 0, 0, 3, 4], 2).tolist()


def random_frames(random, has_two_lists):
    """Draws the frame that a quadrant takes from each list."""
    if not has_two_lists:
        return int(random.choice([0, 0, 0, 1])), UNUSED
    choices = [(0, UNUSED), (UNUSED, 0), (0, 0), (0, 0), (0, 1), (1, 0)]
    return choices[random.integers(len(choices))]


class RandomPicture:
    """The same macroblocks as the decoder's records and as the twin's blocks."""

    def __init__(self, random, *, has_two_lists):
        self.macroblocks = np.zeros(grid_shape(ROWS, COLUMNS), MACROBLOCK)
        self.motion = np.zeros(self.macroblocks.shape, MOTION)
        self.slices = np.zeros(1 + SLICES, SLICE)
        self.blocks = [[None] * (4 * COLUMNS) for _ in range(4 * ROWS)]
        self._random = random
        self._has_two_lists = has_two_lists
        slices = [self._draw_slice(number) for number in range(1, 1 + SLICES)]
        for address, (row, column) in enumerate(np.ndindex(ROWS, COLUMNS)):
            self._draw_macroblock(row, column, slices[min(address // 5, SLICES - 1)])

    def _draw_slice(self, number):
        idc = int(self._random.choice([0, 0, 0, 2, 2] if number == 1 else [0, 0, 1, 2, 2]))
        offsets = self._random.choice([-12, -2, 0, 4, 12], 2).tolist()
        self.slices[number]["deblocking"] = idc
        self.slices[number]["alpha_offset"], self.slices[number]["beta_offset"] = offsets
        return twins.Slice(number, idc, *offsets)

    def _draw_macroblock(self, row, column, slice_):
        random = self._random
        is_intra = random.random() < 0.25
        transform_8x8 = random.random() < 0.3
        qps = random.choice([0, 51, *range(18, 52)], 3).tolist()
        has_levels = random.random((4, 4)) < 0.15
        if transform_8x8:
            has_levels = has_levels[::2, ::2].repeat(2, 0).repeat(2, 1)
        mb = inner(self.macroblocks)[row, column]
        mb["slice"] = slice_.number
        mb["type"] = MacroblockType.I_4X4 + transform_8x8 if is_intra else MacroblockType.B_8X8
        mb["transform_8x8"] = transform_8x8
        mb["qp"] = qps
        mb["coded"] = sum(1 << int(block) for block in np.flatnonzero(has_levels))
        frames = [(UNUSED, UNUSED) if is_intra else random_frames(random, self._has_two_lists) for _ in range(4)]
        record = inner(self.motion)[row, column]
        record["references"] = np.transpose(frames)
        for y, x in np.ndindex(4, 4):
            motion = []
            for list_index, frame in enumerate(frames[y // 2 * 2 + x // 2]):
                if frame != UNUSED:
                    vector = random_vector(random)
                    record["vectors"][list_index, 4 * y + x] = np.array(vector, np.int16).view(np.int32)[0]
                    motion.append((frame, *vector))
            block = twins.Block(slice_, is_intra, transform_8x8, qps, has_levels[y, x], motion)
            self.blocks[4 * row + y][4 * column + x] = block

    def edges(self):
        field = MotionField(
            self.macroblocks.ravel(), self.motion.ravel(), self.slices, COLUMNS + 1, self._has_two_lists
        )
        edges = np.zeros(self.macroblocks.shape, EDGES)
        derive_strengths(field, edges.ravel(), False)
        return edges


def bits_by_block(masks):
    """Spreads each macroblock's mask of 16 bits over its 4×4 blocks."""
    bits = (inner(masks)[..., None] >> np.arange(16)) & 1
    return twins.unblocks(bits.reshape(ROWS, COLUMNS, 4, 4))


@pytest.mark.parametrize("has_two_lists", [False, True])
@pytest.mark.parametrize("direction", [VERTICAL, HORIZONTAL])
def test_boundary_strengths_match_the_twin(has_two_lists, direction):
    random = np.random.default_rng(direction)
    seen = set()
    for _ in range(12):
        picture = RandomPicture(random, has_two_lists=has_two_lists)
        edges = picture.edges()
        is_filtered = bits_by_block(edges["filtered"][..., direction])
        is_2_or_more = bits_by_block(edges["bs2"][..., direction])
        places = np.ndindex(is_filtered.shape)
        wanted = [twins.boundary_strength(picture.blocks, *place, direction == VERTICAL) for place in places]
        np.testing.assert_array_equal((is_filtered * (1 + is_2_or_more)).ravel(), np.minimum(wanted, 2))
        seen.update(wanted)
    assert seen == {0, 1, 2, 3, 4}


def blocky_plane(random, size, levels):
    """Draws flat 4×4 blocks with a little noise, for macroblocks of `size` × `size` samples."""
    flat = random.choice(levels, (ROWS * size // 4, COLUMNS * size // 4)).repeat(4, 0).repeat(4, 1)
    return np.clip(flat + random.integers(-5, 6, flat.shape), 0, 255).astype(np.uint8)


@pytest.mark.parametrize("seed", range(8))
@pytest.mark.parametrize("levels", [range(110, 150), (0, 3, 252, 255)], ids=["random", "extreme"])
def test_luma_and_chroma_match_the_twin(seed, levels):
    random = np.random.default_rng(seed)
    picture = RandomPicture(random, has_two_lists=seed % 2 == 1)
    planes = [blocky_plane(random, size, levels) for size in (16, 8, 8)]
    wanted = [twins.deblocked(plane, picture.blocks, number) for number, plane in enumerate(planes)]
    assert all((before != after).any() for before, after in zip(planes, wanted, strict=True))
    context = context_with(
        planes, macroblocks=picture.macroblocks.ravel(), slices=picture.slices, edges=picture.edges().ravel()
    )
    deblock_picture(context, LUMA)
    media.assert_same([planes_in(context)], [[wanted[0], *planes[1:]]])
    deblock_picture(context, CHROMA)
    media.assert_same([planes_in(context)], [wanted])
