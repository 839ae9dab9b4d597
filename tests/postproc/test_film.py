"""Pulldown is undone, with even times and with no moment lost."""

from fractions import Fraction

import numpy as np
import pytest

import deadzone
from deadzone.bitstream.carried import Carried
from deadzone.postproc.fields.cadence import Cadence
from deadzone.postproc.fields.film import Film
from testbed import discs, media

SHOT, OTHER_SHOT = discs.moments(24), discs.moments(24, seed=5)
FIELD = 1001 / 60000


def recovered(fields, first=0, flag=2, rate=discs.NTSC):
    frames = media.decode(discs.mpeg2(discs.woven(fields, first), flag, rate), fallback=True, post=[film(rate)])
    assert not any(frame.field_order for frame in frames)
    return frames


def film(rate=discs.NTSC):
    return Film(rate, Cadence.THREE_TWO)


def which(frames, pictures):
    """For each frame, the picture that it is nearest to."""
    return [int(np.argmax([media.psnr([frame], [each]) for each in pictures])) for frame in frames]


def steps(frames):
    return np.diff([frame.time for frame in frames])


@pytest.mark.parametrize("pattern", [(2, 3), (3, 2)])
@pytest.mark.parametrize(("first", "flag"), [(0, 2), (1, 3)])
def test_three_two_pulldown_gives_each_film_frame_once(pattern, first, flag):
    frames = recovered(discs.shown(SHOT, pattern), first, flag)
    assert which(frames, SHOT) == list(range(24))
    assert min(media.psnr([frame], [truth], (0, 1, 2)) for frame, truth in zip(frames, SHOT, strict=True)) > 34
    np.testing.assert_allclose(steps(frames), 2.5 * FIELD)


@pytest.mark.parametrize("shift", [0, 1])
def test_two_two_pulldown_is_woven_across_coded_frames(shift):
    frames = recovered(discs.shown(SHOT, [2])[shift:], rate=Fraction(25))
    assert which(frames, SHOT) == list(range(24 - shift))
    assert media.psnr(frames[1:], SHOT[1 : 24 - shift]) > 34
    np.testing.assert_allclose(steps(frames), 0.04)


@pytest.mark.parametrize("end", range(30, 40, 2))
@pytest.mark.parametrize("start", range(0, 10, 2))
def test_an_edit_that_breaks_the_cadence_loses_no_whole_frame_and_keeps_the_times_even(end, start):
    pictures = SHOT + OTHER_SHOT
    numbers = discs.shown(range(24), (2, 3))[:end] + discs.shown(range(24, 48), (2, 3))[start:40]
    frames = recovered([pictures[each] for each in numbers])
    found = which(frames, pictures)
    assert found == sorted(set(found)) and set(found) >= {each for each in numbers if numbers.count(each) > 1}
    assert min(media.psnr([frame], [pictures[each]]) for frame, each in zip(frames, found, strict=True)) > 28
    np.testing.assert_allclose(steps(frames), 2.5 * FIELD)
    assert max(abs(frame.time - FIELD * numbers.index(n)) for frame, n in zip(frames, found, strict=True)) < 0.053


def test_many_edits_keep_the_times_near_the_sound():
    shots = [discs.shown(range(24 * (n % 2), 24 * (n % 2 + 1)), (2, 3))[2 : 22 + 2 * (n % 3)] for n in range(10)]
    fields = [(SHOT + OTHER_SHOT)[each] for shot in shots for each in shot]
    frames = recovered(fields)
    np.testing.assert_allclose(steps(frames), 2.5 * FIELD)
    assert max(abs(frame.time - 2 * FIELD * frame.input_index) for frame in frames) < 0.07


def test_video_between_film_loses_no_moment():
    pictures = discs.moments(48)
    numbers = discs.shown(range(12), (2, 3)) + list(range(12, 36)) + discs.shown(range(36, 48), (2, 3))
    frames = recovered([pictures[each] for each in numbers])
    assert which(frames, pictures) == list(range(48))
    np.testing.assert_allclose([each.time for each in frames], [FIELD * numbers.index(n) for n in range(48)], atol=0.03)
    assert steps(frames).min() > 0


def test_titles_that_move_on_video_leave_no_combs():
    def with_title(planes, number):
        luma = planes[0].copy()
        luma[64:96] = np.where((np.arange(128) + 5 * number) % 32 < 16, 235, 16)
        return [luma, *planes[1:]]

    slow = discs.moments(24, 256)
    frames = recovered([with_title(each, n) for n, each in enumerate(discs.shown(slow, (2, 3)))])
    assert max(np.abs(np.diff(frame.planes[0][72:88].astype(int), axis=0)).mean() for frame in frames[1:-1]) < 12


def test_a_rate_that_the_container_has_guessed_wrongly_drops_no_frame():
    data = discs.mpeg2(discs.woven(discs.shown(SHOT + OTHER_SHOT, [2])[1:]), rate=Fraction(25))
    np.testing.assert_allclose(steps(media.decode(data, fallback=True, post=[film(Fraction(145, 6))])), [0.04] * 46)


def test_soft_pulldown_gets_even_times():
    data = discs.soft_pulldown(SHOT)
    plain, frames = (media.decode(data, fallback=True, post=post) for post in ([], [film()]))
    assert np.ptp(steps(plain)) > 0.9 * FIELD
    media.assert_same(frames, plain)
    np.testing.assert_allclose(steps(frames), 2.5 * FIELD)


def test_the_captions_of_every_field_are_kept():
    clip = discs.woven(discs.shown(SHOT, (2, 3)))
    step, results = film(), []
    for number, planes in enumerate(clip):
        times = {"pts": number, "duration": 1, "time_base": 1 / discs.NTSC}
        carried = Carried(captions=bytes([number] * 6))
        results += step.push(deadzone.Frame(planes=tuple(planes), width=128, height=96, carried=carried, **times))
    results += step.flush()
    assert b"".join(each.carried.captions for each in results) == bytes(n for n in range(30) for _ in range(6))


@pytest.mark.parametrize("size", [(1, 1), (2, 2), (5, 7), (18, 34), (38, 50)])
@pytest.mark.parametrize("count", [1, 2, 9])
def test_small_and_short_videos(size, count):
    step, results = film(Fraction(25)), []
    for number in range(count):
        picture = np.random.default_rng(number).integers(0, 256, size, np.uint8)
        results += step.push(deadzone.Frame.from_ndarray(picture, "gray", pts=number, time_base=Fraction(1, 25)))
    results += step.flush()
    assert count <= len(results) <= 2 * count and {each.planes[0].shape for each in results} == {size}
