"""What was found out about an input, for its user."""

import math

from ..model.earlier_jpeg import EarlierJpeg

# The least PSNR, in dB, of each grade of coding error.
_GRADES = {"light": 38.0, "moderate": 32.0, "heavy": -math.inf}
_CLEAN = 45.0
_LEAST_ERROR = 0.01


class Findings:
    """It sums up all the frames so far."""

    def __init__(self) -> None:
        self.frames = 0
        self._decibels = 0.0
        self._frames_second_hand = 0
        self._earlier: EarlierJpeg | None = None
        self._is_from_steps = False

    def add(
        self,
        error: float,
        *,
        is_second_hand: bool = False,
        earlier: EarlierJpeg | None = None,
        is_from_steps: bool = False,
    ) -> None:
        """Takes one frame's mean square error in luma, and where that came from."""
        self.frames += 1
        self._decibels += 10 * math.log10(255**2 / max(error, _LEAST_ERROR))
        self._frames_second_hand += is_second_hand or earlier is not None
        self._earlier = earlier or self._earlier
        self._is_from_steps |= is_from_steps

    @property
    def psnr(self) -> float:
        """The estimated mean PSNR of luma against the original."""
        return self._decibels / self.frames

    def describe(self) -> str:
        """How great the coding error was found to be, as a clause."""
        subject = "judging by its steps, the input" if self._is_from_steps else "the input"
        if self.psnr >= _CLEAN:
            return f"{subject} is already clean"
        grade = next(name for name, least in _GRADES.items() if self.psnr >= least)
        text = f"{subject} has {grade} coding error (about {self.psnr:.0f} dB)"
        if 2 * self._frames_second_hand <= self.frames:
            return text
        return (
            f"{text}, and was {self._earlier.describe()}" if self._earlier else f"{text}, mostly from an earlier coding"
        )
