"""The networks that deadzone ships, and how much of what each is trained on."""

from typing import NamedTuple

from deadzone.postproc.networks.features import Group

TRAINING_SHARDS = {
    "video": 48, "still": 16, "upscale video": 60, "upscale still": 4, "noisy video": 30, "noisy still": 4,
    "blind video": 16, "blind still": 4, "error video": 28, "error still": 16, "camera video": 70,
    "interlaced video": 32, "upscale other video": 30, "upscale other still": 1, "revisited video": 40,
    "fast h264 video": 20, "fast jpeg video": 20, "fast jpeg still": 3, "fast mpeg video": 8, "fast noisy video": 16,
    "fast blind video": 10, "balanced h264 video": 24, "balanced jpeg video": 24, "balanced colour video": 16,
}  # fmt: skip
SET_ASIDE_SHARDS = {job: 1 if "still" in job else 3 for job in TRAINING_SHARDS}
CLIPS_PER_SHARD = {job: 250 if "still" in job else 50 for job in TRAINING_SHARDS}


class Recipe(NamedTuple):
    width: int
    blocks: int
    steps: int
    shares: dict[str, float]
    """How often each job's examples are drawn."""
    groups: tuple[Group, ...] = tuple(Group)[: Group.NOISE]
    """Those of the features that it reads."""
    gated: int = 7
    """How many of the first of them its output gates. It is odd, as channels come in eights."""
    inner: int | None = None
    """The channels within a block, if they are fewer than `width`."""
    plane: str = "luma"
    task: str = "correction"
    """Or what it estimates: "error" or "camera"."""
    pace: float = 0.15
    """Of the learning rates, for a run that goes on from weights. A short run at a high one ends worse."""
    teacher: str | None = None
    """A larger shipped network, towards whose corrections the targets are moved."""
    is_symmetric: bool = True
    """Whether an example may be mirrored and transposed."""
    is_tiled: bool = False
    """Whether it is rounded for Winograd's tiles, which are faster and less exact."""


def _groups(names):
    return tuple(Group[name] for name in names.split())


_WITH_NOISE, _WITH_LENS = tuple(Group)[: Group.LENS], tuple(Group)
_FACTS = "QUANTISATION MOTION CODEC PLACE_ACROSS PLACE_DOWN"
_TINY = _groups(f"MEAN PREVIOUS DECODED UNPROJECTED HIGH_PASS BRIGHTNESS {_FACTS}")
_TINY_H264 = _groups(f"MEAN PREVIOUS DECODED UNPROJECTED PREDICTION UNFILTERED HIGH_PASS {_FACTS}")
_TINY_NOISY = (*_TINY, Group.NOISE)
_TINY_CHROMA = _groups(f"MEAN PREVIOUS DECODED PREDICTION HIGH_PASS {_FACTS} NOISE")
_SMALL_H264 = tuple(group for group in tuple(Group)[: Group.NOISE] if group != Group.JOB)
_SMALL_JPEG = _groups(f"MEAN PREVIOUS NEXT DECODED UNPROJECTED HIGH_PASS BRIGHTNESS {_FACTS}")
_PLAIN_H264, _PLAIN_JPEG = {"balanced h264 video": 1.0}, {"balanced jpeg video": 1.0}
_PLAIN_COLOUR = {"balanced colour video": 1.0}
_QUICK_CHROMA = {"fast h264 video": 0.35, "fast jpeg video": 0.25, "fast noisy video": 0.25, "fast blind video": 0.15}
_WITH_CHROMA = {
    "video": 0.3, "still": 0.11, "upscale video": 0.11, "upscale still": 0.02, "upscale other video": 0.31,
    "noisy video": 0.13, "noisy still": 0.02,
}  # fmt: skip
RECIPES = {
    "error": Recipe(32, 3, 12_000, {"error video": 0.6, "error still": 0.4}, task="error"),
    "camera": Recipe(32, 4, 24_000, {"camera video": 1.0}, task="camera"),
    "restore-large": Recipe(48, 5, 12_000, {"video": 0.58, "still": 0.42}),
    "restore-small": Recipe(32, 4, 30_000, {"video": 0.92, "still": 0.08}),
    "small-h264": Recipe(32, 4, 20_000, _PLAIN_H264, _SMALL_H264, inner=24, teacher="restore-large"),
    "small-jpeg": Recipe(32, 4, 20_000, _PLAIN_JPEG, _SMALL_JPEG, inner=24, gated=5, teacher="restore-large"),
    "revisit": Recipe(48, 5, 20_000, {"revisited video": 1.0}),
    "restore-blind": Recipe(32, 4, 12_000, {"blind video": 0.85, "blind still": 0.15}, _WITH_NOISE),
    "denoise": Recipe(32, 4, 20_000, {"noisy video": 0.85, "noisy still": 0.15}, _WITH_NOISE),
    "upscale": Recipe(32, 6, 40_000, {"upscale video": 0.9, "upscale still": 0.1}, _WITH_LENS),
    "upscale-blind": Recipe(32, 6, 14_000, {"upscale other video": 0.97, "upscale other still": 0.03}, _WITH_LENS),
    "chroma": Recipe(32, 2, 20_000, _WITH_CHROMA, _WITH_NOISE, plane="chroma"),
    "small-chroma": Recipe(32, 2, 20_000, _PLAIN_COLOUR, _SMALL_H264, inner=16, plane="chroma", teacher="chroma"),
    "tiny-h264": Recipe(16, 2, 40_000, {"fast h264 video": 1.0}, _TINY_H264, gated=5),
    "tiny-jpeg": Recipe(16, 2, 40_000, {"fast jpeg video": 0.85, "fast jpeg still": 0.15}, _TINY, gated=5),
    "tiny-blind": Recipe(16, 2, 30_000, {"fast blind video": 0.6, "fast mpeg video": 0.4}, _TINY_NOISY, gated=5),
    "tiny-denoise": Recipe(16, 2, 30_000, {"fast noisy video": 1.0}, _TINY_NOISY, gated=5),
    "tiny-chroma": Recipe(
        16, 1, 20_000, _QUICK_CHROMA, _TINY_CHROMA, gated=5, inner=8, plane="chroma", teacher="chroma"
    ),
    "deinterlace": Recipe(32, 3, 16_000, {"interlaced video": 1.0}, is_symmetric=False),
}
RECIPES |= {name: each._replace(is_tiled=True) for name, each in RECIPES.items() if name.startswith(("tiny", "small"))}
