"""What each preset asks of the solver."""

from typing import Literal, NamedTuple

from ..model.codecs import JPEG
from ..model.downsampling import Filter
from ..model.observation import ObservedPlane
from ..options import Preset
from ..priors.bm3d import Bm3d
from ..priors.sliding_dct import SlidingDct
from .iteration import Iteration
from .tuning import Tuning, tunings_of

BitDepth = Literal[8, 10]
_LARGE = 500_000  # samples


class Effort(NamedTuple):
    iterations: int
    looks_ahead: bool
    shifts: int
    """How many block grids the sliding DCT has for luma."""
    realigns_before: tuple[int, ...]
    """The iterations before which the flow is refined on the estimates."""
    non_local_iterations: int = 0
    """How many of the last iterations use BM3D, which takes ten times as long."""
    rough_iterations: int = 0
    """How many of the first iterations have half the grids and the quick warp. The first flow is then quick too."""

    @property
    def delay(self) -> int:
        return self.iterations if self.looks_ahead else 0

    def uses_reduced_quality(self, luma: ObservedPlane) -> bool:
        """Whether to make do with half the grids and a quarter of the vectors, so as to keep up with playback."""
        return not self.looks_ahead and luma.decoded.size > _LARGE

    def iteration(self, number: int, plane: ObservedPlane, *, is_reduced: bool = False) -> Iteration:
        is_non_local = number >= self.iterations - self.non_local_iterations
        is_plain_jpeg = plane.codec == JPEG and not plane.is_fused
        is_rough = number < self.rough_iterations
        # The quick warp in its only iteration would cost chroma half its gain, and JPEG keeps up without it.
        moves_blocks = is_rough or (is_reduced and not is_plain_jpeg and not plane.is_chroma)
        return Iteration(
            progress=number / max(self.iterations - 1, 1),
            prior=Bm3d() if is_non_local else SlidingDct(self.shifts // 2 if is_reduced or is_rough else self.shifts),
            is_non_local=is_non_local,
            moves_blocks=moves_blocks,
        )


class Networks(NamedTuple):
    """Which of the shipped networks correct the solver's result."""

    luma: str
    luma_views: int
    """Over how many mirrorings of the picture the correction of luma is averaged."""
    is_best: bool
    chroma: str = "chroma"
    estimated_luma: str | None = "restore-blind"
    """The network for luma whose steps were estimated, if that is another than `luma`."""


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
    tunings: dict[str, Tuning]
    """The fitted constants for each `ObservedPlane.kind`."""
    scale: int
    filter: Filter
    strength: float
    networks: Networks | None = None
    for_still: "Plan | None" = None
    """The plan for a stream that turns out to have one frame."""
    output: Output = PLAIN_OUTPUT
    skips_settled: bool = False
    """Whether tiles that have not changed for a while keep their result."""


EFFORTS = {
    "fast": Effort(iterations=1, looks_ahead=False, shifts=8, realigns_before=()),
    "balanced": Effort(iterations=3, looks_ahead=True, shifts=8, realigns_before=(1,)),
    "best": Effort(iterations=7, looks_ahead=True, shifts=16, realigns_before=(1, 3, 5)),
}
_STILL_EFFORTS = {
    "balanced": Effort(iterations=2, looks_ahead=True, shifts=16, realigns_before=()),
    "best": Effort(iterations=3, looks_ahead=True, shifts=16, realigns_before=(), non_local_iterations=2),
}
_NETWORKS = {
    "restore balanced": Networks("restore-small", luma_views=1, is_best=False),
    "restore balanced still": Networks("restore-large", luma_views=1, is_best=False),
    "restore best": Networks("restore-large", luma_views=2, is_best=True),
    "restore best still": Networks("restore-large", luma_views=8, is_best=True),
    "upscale balanced": Networks("upscale", luma_views=1, is_best=False, estimated_luma=None),
    "upscale balanced still": Networks("upscale", luma_views=2, is_best=False, estimated_luma=None),
    "upscale best": Networks("upscale", luma_views=4, is_best=True, estimated_luma=None),
    "upscale best still": Networks("upscale", luma_views=8, is_best=True, estimated_luma=None),
}


def make_plan(
    preset: Preset, scale: int, filter: Filter, strength: float, *, is_learned: bool, output: Output = PLAIN_OUTPUT
) -> Plan:
    def plan(effort: Effort, table: str) -> Plan:
        networks = _NETWORKS.get(table) if is_learned else None
        return Plan(effort, tunings_of(table), scale, filter, strength, networks, output=output)

    table = f"{'restore' if scale == 1 else 'upscale'} {preset}"
    effort = EFFORTS[preset]
    if scale > 1:  # aliasing misleads a flow that is found on the coded grid
        effort = effort._replace(realigns_before=(0, *effort.realigns_before))
    if is_learned and table == "restore balanced":  # the network makes up for nearly all that this loses
        effort = effort._replace(rough_iterations=2)
    for_still = plan(_STILL_EFFORTS[preset], f"{table} still") if preset in _STILL_EFFORTS else None
    skips_settled = is_learned and scale == 1 and preset != "best"
    return plan(effort, table)._replace(for_still=for_still, skips_settled=skips_settled)
