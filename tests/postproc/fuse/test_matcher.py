import io

import numpy as np
import pytest

import deadzone
from deadzone.postproc.fuse.sync.synchroniser import Synchroniser
from support.public_files import public_folder
from testbed import media

pytestmark = pytest.mark.slow

CLIP = [planes for seed in range(6) for planes in media.clip(60, 48, 64, seed=3 * seed)]


def line_up(first_indices, other_indices, wrap=deadzone.open, clip=CLIP):
    first = deadzone.open(media.encode([clip[n] for n in first_indices], {"qp": "24", "g": "30"}))
    lineup = Synchroniser([wrap(media.encode([clip[n] for n in other_indices], {"qp": "26", "g": "25"}))], ["a", "b"])
    found = [matches for frame in first for matches in lineup.push(frame)] + list(lineup.flush())
    return [other_indices[each[1].frame_index] if 1 in each else None for each in found]


CASES = {
    "the copy starts late": (range(40), range(4, 40)),
    "the first starts late": (range(5, 40), range(40)),
    "the copy starts far earlier": (range(310, 340), range(360)),
    "dropped frames": ([n for n in range(50) if n % 11 != 3], [n for n in range(50) if n not in (8, 20, 21, 22)]),
    "24 against 30 frames a second": ([n * 4 // 5 for n in range(50)], range(40)),
    "the copy repeats frames": (range(40), [n * 4 // 5 for n in range(50)]),
    "half the rate": (range(0, 60, 2), range(60)),
    "twice the rate": (range(60), range(0, 60, 2)),
    "a long hole in the copy": (range(100), [*range(20), *range(70, 100)]),
    "the copy starts far later": (range(200), range(150, 200)),
}


@pytest.mark.parametrize("name", CASES)
def test_finds_every_shared_frame_and_no_other(name):
    first, other = map(list, CASES[name])
    assert line_up(first, other) == [n if n in other else None for n in first]


def test_a_moving_head_is_not_taken_for_an_overlay():
    """Without the head, any two frames are alike."""
    clip = media.ffmpeg_clip((public_folder() / "extra/carphone.mkv").read_bytes())
    assert line_up(range(7, 40), range(19, 40), clip=clip) == [None] * 12 + list(range(19, 40))


@pytest.mark.parametrize("wrap", [deadzone.open, media.decode], ids=["video", "list"])
def test_finds_its_way_back_after_a_cut_in_the_first(wrap):
    first = [*range(200, 230), *range(20, 50), *range(100, 130)]
    found = np.array(line_up(first, list(range(240)), wrap))
    assert ((found == first) | (found == None)).all()  # noqa: E711
    assert (found == first).sum() >= len(first) - 6


def test_a_similar_moment_is_no_match_before_the_copy_starts():
    light = np.linspace(0, 16, 48).astype(np.uint8)[:, None]
    brighter = [[each[0] // 2 + 60 + light * (n < 6), *each[1:]] for n, each in enumerate(CLIP[5::-1] + CLIP[:20])]
    first, other = (deadzone.open(media.encode(clip, {"qp": "20"})) for clip in (brighter, brighter[6:]))
    lineup = Synchroniser([other], ["a", "b"])
    found = [matches for frame in first for matches in lineup.push(frame)] + list(lineup.flush())
    assert [each[1].frame_index if 1 in each else None for each in found] == [None] * 6 + list(range(20))


class Pipe(io.BytesIO):
    def seekable(self):
        return False


def test_a_copy_on_a_pipe_is_not_searched():
    first = [*range(20), *range(200, 220)]
    assert line_up(first, list(range(60)), lambda data: deadzone.open(Pipe(data))) == [*range(20), *[None] * 20]
