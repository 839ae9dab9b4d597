import numpy as np

import deadzone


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
