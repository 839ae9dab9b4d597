"""What was found out about an input, for its user."""

import math

from ..model.camera import Lens
from ..model.earlier_jpeg import EarlierJpeg
from ..options import Denoise

# The least PSNR, in dB, of each grade of coding error.
_GRADES = {"light": 38.0, "moderate": 32.0, "heavy": -math.inf}
_CLEAN = 45.0
_LEAST_ERROR = 0.01
_MUCH_NOISE = 3.0  # levels, if it is also greater than the coding error


class Findings:
    """It sums up all the frames so far."""

    def __init__(self) -> None:
        self.frames = 0
        self._decibels = 0.0
        self._frames_second_hand = 0
        self._earlier: EarlierJpeg | None = None
        self._is_from_steps = False
        self._looks = 0
        self._noise_sum = self._error_sum = 0.0
        self._denoise: Denoise = False
        self.has_treated_noise = False
        self.lens: Lens | None = None
        """The last that was found."""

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

    def set_noise(self, level: float, coding_error: float, denoise: Denoise, is_treated: bool) -> None:
        """Takes the latest estimates of the noise and of the coding error's mean square, and what was asked for."""
        self._looks += 1
        self._noise_sum += level
        self._error_sum += coding_error
        self._denoise = denoise
        self.has_treated_noise |= is_treated

    @property
    def noise(self) -> float | None:
        """The mean level of the noise in luma, if that was looked for."""
        return self._noise_sum / self._looks if self._looks else None

    def clauses(self) -> list[str]:
        """All that it has to say."""
        lens = self.lens and f"its sampling looks {self.lens.describe()}"
        return [each for each in (self.describe() if self.frames else None, self._describe_noise(), lens) if each]

    def _describe_noise(self) -> str | None:
        """A clause on the noise, if it was to be removed or would be worth that."""
        if (level := self.noise) is None:
            return None
        found = f"its noise is about {level:.1f} levels"
        if self._denoise is True:
            return found if self.has_treated_noise else f"{found}, too little to treat apart from the coding error"
        if self._denoise:
            return f"{found}, and {self._denoise:g} was assumed"
        is_much = level > _MUCH_NOISE and level**2 > self._error_sum / self._looks
        return f"{found}, which --denoise removes" if is_much else None

    @property
    def psnr(self) -> float:
        """The estimated mean PSNR of luma against the original."""
        return self._decibels / self.frames if self.frames else math.nan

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
