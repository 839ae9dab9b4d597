import numpy as np
import pytest

import deadzone
from testbed import media


def test_replacing_the_damage_keeps_the_flag_in_step_with_the_mask():
    intact = deadzone.Frame(planes=(), width=4, height=2)
    mask = np.eye(2, 4, dtype=bool)
    damaged = intact.replace(damage=mask, pts=7)
    assert (damaged.damaged, damaged.pts) == (True, 7)
    np.testing.assert_array_equal(damaged.damage, mask)
    np.testing.assert_array_equal(damaged.replace(pts=8).damage, mask)
    for frame in intact, damaged.replace(damage=None):
        assert not frame.damaged
        assert frame.damage.tolist() == [[False] * 4] * 2


LAYOUTS = {
    "transposed": np.asfortranarray,
    "backwards": lambda plane: plane[::-1, ::-1].copy()[::-1, ::-1],
    "spaced": lambda plane: plane.repeat(2, axis=1)[:, ::2],
}


@pytest.mark.parametrize("layout", LAYOUTS)
def test_planes_may_lie_in_memory_in_any_order(layout):
    def results(frame):
        restore = deadzone.Restore("fast")
        (restored,) = *restore.push(frame), *restore.flush()
        return frame.to_ndarray("rgb24"), frame.to_ndarray("rgb24", width=30), frame.to_ndarray(), restored.planes

    (frame,) = media.decode(media.jpeg(media.photo(48, 64)))
    moved = frame.with_planes([LAYOUTS[layout](plane) for plane in frame.planes])
    np.testing.assert_equal(results(moved), results(frame.with_planes(frame.planes)))
