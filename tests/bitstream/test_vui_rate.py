from fractions import Fraction

import pytest

from deadzone.bitstream.h264.vui import _frame_rate


@pytest.mark.parametrize(("tick", "scale"), [(1001, 60000), (2**32 - 1, 2**32 - 3), (71582789, 2**32 - 1), (2**31, 9)])
def test_a_rate_fits_a_containers_fractions(tick, scale):
    rate = _frame_rate(tick, scale)
    assert max(rate.numerator, rate.denominator) < 2**30
    assert abs(rate / Fraction(scale, 2 * tick) - 1) < 1e-8


@pytest.mark.parametrize(("tick", "scale"), [(0, 50), (1, 0), (1, 2**32 - 1), (2**32 - 1, 1)])
def test_an_impossible_rate_is_none(tick, scale):
    assert _frame_rate(tick, scale) is None
