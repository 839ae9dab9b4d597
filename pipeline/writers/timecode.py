"""Counts on from a time code (SMPTE ST 12-1)."""

import re

_TIMECODE = re.compile(r"(\d\d):(\d\d):(\d\d)([:;.])(\d{2,3})")
_MINUTES_IN_A_DAY = 24 * 60


def later_timecode(text: str, rate: int, frames: int, parts: int = 1) -> str:
    """The code so many frames later, where each frame at the nominal `rate` has become `parts`. "" if it is none."""
    found = _TIMECODE.fullmatch(text)
    if found is None or not rate:
        return ""
    hours, minutes, seconds, frame = (int(found[group]) for group in (1, 2, 3, 5))
    rate *= parts
    dropped = rate // 15 if found[4] != ":" and rate % 30 == 0 else 0  # numbers, in each minute but every tenth

    def first_label(minute: int) -> int:
        return dropped if minute % 10 else 0

    def frames_before(minute: int) -> int:
        return minute * 60 * rate - dropped * (minute - -(-minute // 10))

    minute = 60 * hours + minutes
    count = frames_before(minute) + seconds * rate + frame * parts - first_label(minute) + frames
    count %= frames_before(_MINUTES_IN_A_DAY)
    minute = next(each for each in range(count // (60 * rate), _MINUTES_IN_A_DAY) if frames_before(each + 1) > count)
    seconds, frame = divmod(count - frames_before(minute) + first_label(minute), rate)
    return f"{minute // 60:02}:{minute % 60:02}:{seconds:02}{found[4]}{frame:02}"
