"""What each preset asks of the solver. No code below this table asks which preset it serves."""

import functools
from typing import NamedTuple

from ..model.downsampling import Filter
from ..model.observation import ObservedPlane
from ..options import ESTIMATORS, Denoise, Preset
from ..priors.bm3d import Bm3d
from ..priors.sliding_dct import SlidingDct
from .iteration import Iteration
from .tuning import Tuning, tunings_of

_MANY_SAMPLES = 500_000


class Effort(NamedTuple):
    iterations: int
    looks_ahead: bool
    shifts: int
    """How many block grids the sliding DCT has for luma."""
    realigns_before: tuple[int, ...] = ()
    """The iterations before which the flow is refined on the estimates."""
    non_local_iterations: int = 0
    """How many of the last iterations use BM3D, which takes ten times as long."""
    rough_iterations: int = 0
    """How many of the first iterations have half the grids and the quick warp. The flows are then quick too.

    A plain plane has half the grids in every iteration.
    """
    has_half_grids: bool = False
    """Whether it makes do with half the grids and a quarter of the vectors, so as to keep up with playback."""
    revisits: bool = False
    """Whether the last iteration is a second network's, which sees the neighbours as the networks have left them."""

    @property
    def delay(self) -> int:
        return self.iterations if self.looks_ahead else 0

    @property
    def sparse_iterations(self) -> int:
        return self.iterations - self.revisits

    @property
    def has_quick_flow(self) -> bool:
        return self.rough_iterations > 0 or self.has_half_grids

    def iteration(self, number: int, plane: ObservedPlane) -> Iteration:
        is_non_local = number >= self.sparse_iterations - self.non_local_iterations
        keeps_up = plane.codec.is_quick_to_solve and not plane.is_fused
        is_rough = number < self.rough_iterations
        # The quick warp in its only iteration would cost chroma half its gain.
        moves_blocks = is_rough or (self.has_half_grids and not keeps_up and not plane.is_chroma)
        is_halved = self.has_half_grids or is_rough or (self.rough_iterations and plane.is_plain)
        shifts = self.shifts // 2 if is_halved else self.shifts
        return Iteration(
            progress=number / max(self.sparse_iterations - 1, 1),
            prior=Bm3d() if is_non_local else SlidingDct(shifts),
            moves_blocks=moves_blocks,
        )


class Networks(NamedTuple):
    """Which of the shipped networks correct the solver's result."""

    names: dict[str, str]
    """By the kind of plane. `name_for` has the kinds, of which "luma" and "chroma" serve where no other does."""
    luma_views: int = 1
    """Over how many mirrorings of the picture the correction of luma is averaged."""
    is_best: bool = False
    """An input of the networks, which were trained on the results of two efforts."""
    estimated_chroma_views: int = 1

    def views_for(self, plane: ObservedPlane) -> int:
        if plane.is_chroma:
            return self.estimated_chroma_views if plane.is_estimated else 1
        return self.luma_views

    def name_for(self, plane: ObservedPlane) -> str:
        channel = "chroma" if plane.is_chroma else "luma"
        kinds = {"noisy": plane.sensor, "estimated": plane.is_estimated, plane.codec.name: plane.is_plain}
        fitting = (f"{kind} {channel}" for kind, holds in kinds.items() if holds)
        return next(self.names[key] for key in (*fitting, channel) if key in self.names)


_TINY = {
    "noisy luma": "tiny-denoise", "estimated luma": "tiny-blind", "jpeg luma": "tiny-jpeg", "h264 luma": "tiny-h264",
    "luma": "tiny-blind", "chroma": "tiny-chroma",
}  # fmt: skip
_LARGE = {"noisy luma": "denoise", "estimated luma": "restore-blind", "luma": "restore-large", "chroma": "chroma"}
_SMALL = _LARGE | {
    "jpeg luma": "small-jpeg", "h264 luma": "small-h264", "luma": "restore-small",
    "jpeg chroma": "small-chroma", "h264 chroma": "small-chroma",
}  # fmt: skip
_UPSCALING = {"estimated luma": "upscale-blind", "luma": "upscale", "chroma": "chroma"}
SECOND_PASS = Networks({"luma": "revisit"}, luma_views=2, is_best=True)
"""For an effort that `revisits`. It serves plain luma."""


class Output(NamedTuple):
    """How the solver's result becomes samples."""

    deband: bool = False
    bit_depth: int | None = None
    """None keeps the input's."""

    def rebuilds_ramps(self, input_depth: int) -> bool:
        """Whether bands are replaced by ramps. A greater depth asks for that too, or it would hold the same bands."""
        return self.deband or (self.bit_depth or input_depth) > input_depth


PLAIN_OUTPUT = Output()


class Plan(NamedTuple):
    effort: Effort
    networks: Networks | None = None
    skips_static: bool = False
    """Whether tiles that have not changed for a while keep their result. The solver then leaves them unwritten."""
    halves_large_grids: bool = False
    """Whether a large picture `has_half_grids`."""
    weighs_copies_by_steps: bool = False
    """Whether fusion trusts the steps that its copies state, and spares itself their intervals."""
    bands_per_task: int = 1
    """With two threads. Stages and planes keep those busy, and short tasks only fight over the GIL."""
    cost: float = 1.0
    """Its time for a frame, over that of "fast". It is that of small pictures, for which the presets lie closest."""
    table: str = ""
    """The name of its row, and of its fitted constants."""
    method: str = "learned"
    scale: int = 1
    filter: Filter | None = "point"
    """None has the lens found from the pictures."""
    strength: float = 1.0
    output: Output = PLAIN_OUTPUT
    denoise: Denoise = False

    @property
    def tunings(self) -> dict[str, Tuning]:
        """The fitted constants for each `ObservedPlane.kind`."""
        return tunings_of(self.table)

    def tuning_of(self, plane: ObservedPlane) -> Tuning:
        tuning = self.tunings[plane.kind]
        noisy = self.tunings["noisy chroma" if plane.is_chroma else "noisy luma"]
        return tuning.towards(noisy, plane.sensor) if plane.sensor else tuning

    @property
    def is_thorough(self) -> bool:
        """Whether it has the time to keep looking at the camera, and for an error that is older than the stream."""
        return self.networks is not None and self.effort.looks_ahead

    @property
    def for_still(self) -> "Plan | None":
        """The plan for a stream that turns out to have one frame, if that is another."""
        table = f"{self.table} still"
        asked = self.method, self.scale, self.filter, self.strength, self.output, self.denoise
        return _planned(table, *asked) if table in _PLANS else None

    @property
    def for_finisher(self) -> "Plan":
        """A finisher reads whole planes, and hands its detail on to the next frame's last sparse iteration."""
        networks = self.networks if self.is_thorough else None
        return self._replace(effort=self.effort._replace(revisits=False), networks=networks, skips_static=False)

    def at_size_of(self, luma: ObservedPlane) -> "Plan":
        is_halved = self.halves_large_grids and luma.decoded.size > _MANY_SAMPLES
        return self._replace(effort=self.effort._replace(has_half_grids=True)) if is_halved else self


def _upscaling(luma_views: int, *, is_best: bool) -> Networks:
    return Networks(_UPSCALING, luma_views, is_best, estimated_chroma_views=4)


# Enlarging realigns before its first iteration too, as aliasing misleads a flow that is found on the coded grid.
_PLANS = {
    "restore fast": Plan(
        Effort(iterations=1, looks_ahead=False, shifts=8),
        Networks(_TINY),
        skips_static=True,
        halves_large_grids=True,
        weighs_copies_by_steps=True,
        bands_per_task=4,
    ),
    "restore balanced": Plan(
        Effort(iterations=3, looks_ahead=True, shifts=8, realigns_before=(1,), rough_iterations=2),
        Networks(_SMALL),
        skips_static=True,
        bands_per_task=3,
        cost=2.5,
    ),
    "restore balanced still": Plan(Effort(iterations=2, looks_ahead=True, shifts=16), Networks(_LARGE)),
    "restore best": Plan(
        Effort(iterations=7, looks_ahead=True, shifts=16, realigns_before=(1, 3, 5), revisits=True),
        Networks(_LARGE, luma_views=2, is_best=True),
        cost=25.0,
    ),
    "restore best still": Plan(
        Effort(iterations=3, looks_ahead=True, shifts=16, non_local_iterations=2),
        Networks(_LARGE, luma_views=8, is_best=True),
    ),
    "upscale fast": Plan(
        Effort(iterations=1, looks_ahead=False, shifts=8, realigns_before=(0,)), halves_large_grids=True
    ),
    "upscale balanced": Plan(
        Effort(iterations=3, looks_ahead=True, shifts=8, realigns_before=(0, 1)), _upscaling(1, is_best=False), cost=7.0
    ),
    "upscale balanced still": Plan(Effort(iterations=2, looks_ahead=True, shifts=16), _upscaling(2, is_best=False)),
    "upscale best": Plan(
        Effort(iterations=7, looks_ahead=True, shifts=16, realigns_before=(0, 1, 3, 5)),
        _upscaling(4, is_best=True),
        cost=25.0,
    ),
    "upscale best still": Plan(
        Effort(iterations=3, looks_ahead=True, shifts=16, non_local_iterations=2), _upscaling(8, is_best=True)
    ),
}


def plan_for(
    preset: Preset,
    method: str = "learned",
    scale: int = 1,
    filter: Filter | None = "point",
    strength: float = 1.0,
    output: Output = PLAIN_OUTPUT,
    denoise: Denoise = False,
) -> Plan:
    table = f"{'restore' if scale == 1 else 'upscale'} {preset}"
    return _planned(table, method, scale, filter, strength, output, denoise)


@functools.lru_cache(typed=True)  # as True is no level of 1
def _planned(
    table: str, method: str, scale: int, filter: Filter | None, strength: float, output: Output, denoise: Denoise
) -> Plan:
    plan = _PLANS[table]
    if method != "learned":  # only a network makes up for what the short cuts lose
        effort = plan.effort._replace(rough_iterations=0, revisits=False)
        plan = plan._replace(effort=effort, networks=None, skips_static=False)
        filter = filter or "bicubic"
    if method not in ESTIMATORS:
        plan = plan._replace(bands_per_task=1)
    return plan._replace(
        table=table, method=method, scale=scale, filter=filter, strength=strength, output=output, denoise=denoise
    )
