"""Motion vectors in the forms that models take."""

from collections.abc import Mapping

import numpy as np

from ..kernels import Array, kernel

_PER_PIXEL = 4
_USUAL_POC_STEP = 2


class Distances:
    """How many frames of display time lie between a picture and each frame that it refers to.

    Those to earlier frames are counted. Those to later ones, whose neighbours may not be decoded yet, come from the
    differences of their order counts.
    """

    _own_number: int | None = None

    def __init__(self, poc_distances: Mapping[int, int], own_number: int | None = None) -> None:
        self._own_number = own_number
        self._poc_distances = poc_distances
        self._shown: tuple[int, ...] = ()
        self._poc_step = _USUAL_POC_STEP

    def place(self, shown: tuple[int, ...], poc_step: int | None) -> None:
        """Takes the numbers of the frames shown before, the latest first, and the step from its order count."""
        self._shown = shown
        self._poc_step = max(poc_step or _USUAL_POC_STEP, 1)

    @property
    def previous(self) -> int | None:
        """The number of the frame that is shown before, if it is known."""
        return self._shown[0] if self._shown else None

    @property
    def numbers(self) -> list[int]:
        """Those of the frames that it may refer to."""
        return list(self._poc_distances)

    def to(self, number: int) -> float:
        """Positive for an earlier frame. A second field may point into its own."""
        if number == self._own_number:
            return 0
        if number in self._shown:
            return 1 + self._shown.index(number)
        distance = self._poc_distances.get(number, self._poc_step) / self._poc_step
        return max(distance, 1) if distance >= 0 else min(distance, -1)


def flow_per_frame(vectors: Array, references: Array, distances: Distances, delays: Array | None) -> Array:
    numbers = np.array(distances.numbers, np.int32)
    times = np.array([distances.to(each) for each in distances.numbers], np.float32)
    flow = np.zeros(vectors.shape[1:], np.float32)
    delays = np.empty((2, 0), np.float32) if delays is None else np.broadcast_to(delays, references.shape)
    flat = vectors.reshape(2, -1, 2), references.reshape(2, -1), delays.astype(np.float32).reshape(2, -1)
    _mean_velocities(*flat, numbers, times, flow.reshape(-1, 2))
    return flow


@kernel
def _mean_velocities(
    vectors: Array, references: Array, delays: Array, numbers: Array, times: Array, flow: Array
) -> None:
    for block in range(len(flow)):
        lists = np.float32(int(references[0, block] >= 0) + int(references[1, block] >= 0))
        for list_index in range(2):
            if references[list_index, block] < 0:
                continue
            time = np.float32(1)
            for place in range(len(numbers)):
                time = times[place] if numbers[place] == references[list_index, block] else time
            time += delays[list_index, block] if delays.size else np.float32(0)
            for axis in range(2 if time else 0):
                flow[block, axis] -= vectors[list_index, block, axis] / (_PER_PIXEL * time * lists)


def vector_table(vectors: Array, references: Array, stated_sizes: Array | None) -> Array:
    """Where a macroblock's size is not stated, its partitions are as large as its motion allows."""
    _, height, width = references.shape
    blocks = np.concatenate([vectors, references[..., None]], axis=-1)[:, ::2, ::2]
    blocks = np.where(blocks[..., 2:] >= 0, blocks, -1)
    # (row, column, list, down, across, 3) for the four quadrants of each macroblock
    quadrants = blocks.reshape(2, height // 4, 2, width // 4, 2, 3).transpose(1, 3, 0, 2, 4, 5)
    is_wide = (quadrants[:, :, :, :, 0] == quadrants[:, :, :, :, 1]).all(axis=(2, 3, 4))
    is_tall = (quadrants[:, :, :, 0] == quadrants[:, :, :, 1]).all(axis=(2, 3, 4))
    sizes = np.where(np.stack([is_wide, is_tall], axis=-1), 16, 8)
    if stated_sizes is not None:
        sizes = np.where(stated_sizes > 0, stated_sizes, sizes)

    row, column, list_index, down, across = np.nonzero(quadrants[..., 2] >= 0)
    size = sizes[row, column]
    motion = quadrants[row, column, list_index, down, across, :2]
    centre = 16 * np.stack([column, row], axis=1) + 8 * np.stack([across, down], axis=1) + size // 2
    source = centre + np.trunc(motion / _PER_PIXEL)
    table = np.column_stack([2 * list_index - 1, size, source, centre, motion, np.full(len(row), _PER_PIXEL)])
    starts_partition = ((across == 0) | (size[:, 0] == 8)) & ((down == 0) | (size[:, 1] == 8))
    return table[starts_partition].astype(np.int32)
