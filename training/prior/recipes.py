"""The networks that deadzone ships, and how much of what each is trained on."""

from typing import NamedTuple

from deadzone.postproc.networks.features import Group

TRAINING_SHARDS = {
    "video": 48, "still": 16, "upscale video": 60, "upscale still": 4, "noisy video": 30, "noisy still": 4,
    "blind video": 16, "blind still": 4, "error video": 28, "error still": 16, "camera video": 70,
    "interlaced video": 32, "upscale other video": 30, "upscale other still": 1,
}  # fmt: skip
SET_ASIDE_SHARDS = {job: 1 if "still" in job else 3 for job in TRAINING_SHARDS}
CLIPS_PER_SHARD = {job: 250 if "still" in job else 50 for job in TRAINING_SHARDS}


class Recipe(NamedTuple):
    width: int
    blocks: int
    steps: int
    shares: dict[str, float]
    """How often each job's examples are drawn."""
    groups: int = int(Group.NOISE)
    """How many groups of features it reads."""
    plane: str = "luma"
    task: str = "correction"
    """Or what it estimates: "error" or "camera"."""
    pace: float = 0.15
    """Of the learning rates, for a run that goes on from weights. A short run at a high one ends worse."""
    is_symmetric: bool = True
    """Whether an example may be mirrored and transposed."""


_WITH_NOISE, _WITH_LENS = int(Group.LENS), len(Group)
_WITH_CHROMA = {
    "video": 0.3, "still": 0.11, "upscale video": 0.11, "upscale still": 0.02, "upscale other video": 0.31,
    "noisy video": 0.13, "noisy still": 0.02,
}  # fmt: skip
RECIPES = {
    "error": Recipe(32, 3, 12_000, {"error video": 0.6, "error still": 0.4}, task="error"),
    "camera": Recipe(32, 4, 24_000, {"camera video": 1.0}, task="camera"),
    "restore-large": Recipe(48, 5, 12_000, {"video": 0.58, "still": 0.42}),
    "restore-small": Recipe(32, 4, 30_000, {"video": 0.92, "still": 0.08}),
    "restore-blind": Recipe(32, 4, 12_000, {"blind video": 0.85, "blind still": 0.15}, _WITH_NOISE),
    "denoise": Recipe(32, 4, 20_000, {"noisy video": 0.85, "noisy still": 0.15}, _WITH_NOISE),
    "upscale": Recipe(32, 6, 40_000, {"upscale video": 0.9, "upscale still": 0.1}, _WITH_LENS),
    "upscale-blind": Recipe(32, 6, 14_000, {"upscale other video": 0.97, "upscale other still": 0.03}, _WITH_LENS),
    "chroma": Recipe(32, 2, 20_000, _WITH_CHROMA, _WITH_NOISE, plane="chroma"),
    "deinterlace": Recipe(32, 3, 16_000, {"interlaced video": 1.0}, is_symmetric=False),
}
