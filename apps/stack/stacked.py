"""The result of `stack()`, and its report."""

import base64
import io
from collections import Counter
from collections.abc import Iterator, Sequence
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from ... import __version__
from ...decoder.frame import Frame

if TYPE_CHECKING:
    from ...postproc.stacking.gathering import Gatherer, Sighting
    from ...postproc.stacking.layout import Layout

REPORT_VERSION = 1
_LEAST_ADDED = 0.5  # frames' worth of new observations
_LEAST_MOTION = 0.1  # pixels, as a standard deviation
_MOST_DOUBTED, _MOST_UNSTEADY = 0.01, 0.05  # of the region


class Stacked:
    """What `stack` has made. It is not made by hand.

    Attributes:
        frame: The result, upright and with chroma at full size.
        plain: The same region of the chosen frame as it was decoded, upright.
        notices: What a reader of the result should know, such as that the other frames added nothing.
    """

    def __init__(
        self,
        chosen: Frame,
        layout: "Layout",
        gatherer: "Gatherer",
        inputs: list[dict[str, Any]],
        options: dict[str, Any],
    ) -> None:
        from ...postproc.stacking.joint import JointEstimate

        self._layout, self._inputs, self._options = layout, inputs, options
        self._sightings, self._guide, self._ends = gatherer.sightings, gatherer.guide, gatherer.ends
        self.plain = layout.plain(chosen)
        self._tags = chosen.without_side()
        canvas = layout.canvas(chosen, self._guide)
        self._estimate = JointEstimate(self._sightings, self._guide, canvas, options["blur"], options["noise"])
        self.frame = self._solved(self._estimate.used)
        self.notices = list(self._notices(is_damaged=gatherer.is_damaged))

    def _solved(self, sightings: Sequence["Sighting"]) -> Frame:
        estimate, is_all = self._estimate, len(sightings) == len(self._estimate.used)
        pictures = [
            estimate.picture
            if is_all and index == self._guide
            else estimate.picture_from(sightings, index, self._layout.canvas(self._tags, index))
            for index in range(len(self._tags.planes))
        ]
        return self._layout.result(self._tags, pictures)

    def _notices(self, *, is_damaged: bool) -> Iterator[str]:
        index, used = self._options["frame"], self._estimate.used
        others = [each for each in used if each.frame_index != index]
        if is_damaged:
            yield f"frame {index} is damaged in the region, so what it shows there may be concealment; try another"
        if all(each.frame_index == index for each in self._sightings):
            yield f"there is no frame to stack beside frame {index}, so the result is only that one, deconvolved"
        elif sum(each.weight for each in others) < _LEAST_ADDED:
            yield f"the other frames add nothing, so the result is hardly more than frame {index}, deconvolved"
        elif np.std([each.pose[:2] for each in used], axis=0).max() < _LEAST_MOTION:
            yield "the region does not move, so the frames lower the noise and add no detail"
        if self._estimate.unsteady > _MOST_UNSTEADY:
            yield f"a part of the region does not move with the rest, so there it is frame {index} alone, or a smear"
        if self._estimate.doubted > _MOST_DOUBTED:
            yield f"a part of the region differs between frame {index} and most others, and the result follows those"

    def summary(self) -> str:
        """How many frames were used and left out, and the blur and the noise, in one line."""
        unit = "frames" if self._sightings[0].parity is None else "fields"
        reasons = Counter(each.reason for each in self._sightings if each.reason)
        clauses = [f"used {len(self._estimate.used)} of {len(self._sightings)} {unit}"]
        if reasons:
            clauses[0] += f" (left out: {', '.join(f'{count} {reason}' for reason, count in reasons.most_common())})"
        clauses += [f"stopped at frame {index} ({reason})" for index, reason in sorted(self._ends)]
        clauses.append(f"blur {self._estimate.blur:.2f} pixels, noise {self._estimate.noise:.1f} levels")
        return "; ".join(clauses)

    @cached_property
    def report(self) -> dict[str, Any]:
        """All that is known of how it was made, as JSON can hold it. It solves both halves on first use."""
        used = sorted(self._estimate.used, key=lambda each: each.time)
        indices = sorted({each.frame_index for each in used})
        parts = (indices[: len(indices) // 2], indices[len(indices) // 2 :]) if len(indices) > 1 else ()
        halves = [self._solved([each for each in used if each.frame_index in part]) for part in parts]
        return {
            "version": REPORT_VERSION,
            "deadzone": __version__,
            "inputs": self._inputs,
            "options": self._options,
            "blur": round(self._estimate.blur, 3),
            "noise": round(self._estimate.noise, 2),
            "summary": self.summary(),
            "notices": self.notices,
            "frames": [self._entry(each) for each in sorted(self._sightings, key=lambda each: each.time)],
            "plain": _as_address(self.plain),
            "result": _as_address(self.frame),
            "halves": [{"frames": part, "result": _as_address(half)} for part, half in zip(parts, halves, strict=True)],
        }

    def _entry(self, sighting: "Sighting") -> dict[str, Any]:
        from ...postproc.stacking.geometry import homography_of

        motion = self._layout.motion(homography_of(sighting.pose)) if sighting.windows else None
        return {
            "frame": sighting.frame_index,
            "field": None if sighting.parity is None else ("top", "bottom")[sighting.parity],
            "left_out": sighting.reason and str(sighting.reason),
            "weight": 0.0 if sighting.reason else round(sighting.weight, 3),
            "motion": None if motion is None else motion.round(9).tolist(),
            "corners": None if motion is None else self._layout.outline(motion).round(3).tolist(),
        }


def _as_address(frame: Frame) -> str:
    """A PNG picture as a data: address."""
    frame.to_image().save(file := io.BytesIO(), "PNG")
    return "data:image/png;base64," + base64.b64encode(file.getvalue()).decode()
