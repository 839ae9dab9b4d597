"""The networks that deadzone ships, and how much of what each is trained on."""

from typing import NamedTuple

TRAINING_SHARDS = {
    "video": 48, "still": 20, "upscale video": 16, "upscale still": 4,
    "blind video": 16, "blind still": 4, "error video": 28, "error still": 12, "interlaced video": 32,
}  # fmt: skip
SET_ASIDE_SHARDS = {job: 3 if job in ("video", "error video") else 1 for job in TRAINING_SHARDS}
CLIPS_PER_SHARD = {job: 250 if "still" in job else 50 for job in TRAINING_SHARDS}


class Recipe(NamedTuple):
    plane: str
    width: int
    blocks: int
    steps: int
    shares: dict[str, float]
    """How often each job's examples are drawn."""
    starts_from: str | None = None
    estimates_error: bool = False
    """Whether it estimates the coding error, where the others correct it."""
    is_symmetric: bool = True
    """Whether an example may be mirrored and transposed."""


RECIPES = {
    "restore-large": Recipe("luma", width=48, blocks=6, steps=38_000, shares={"video": 0.62, "still": 0.38}),
    "restore-small": Recipe("luma", width=32, blocks=4, steps=100_000, shares={"video": 0.92, "still": 0.08}),
    "upscale": Recipe(
        "luma", 32, 4, steps=18_000, shares={"upscale video": 0.8, "upscale still": 0.2}, starts_from="restore-small"
    ),
    "restore-blind": Recipe(
        "luma", 32, 4, steps=12_000, shares={"blind video": 0.88, "blind still": 0.12}, starts_from="restore-small"
    ),
    "error": Recipe(
        "luma", 32, 3, steps=16_000, shares={"error video": 0.65, "error still": 0.35}, estimates_error=True
    ),
    "deinterlace": Recipe("luma", 32, 3, steps=16_000, shares={"interlaced video": 1.0}, is_symmetric=False),
    "chroma": Recipe(
        "chroma",
        32,
        2,
        steps=20_000,
        shares={"video": 0.55, "still": 0.2, "upscale video": 0.2, "upscale still": 0.05},
    ),
}
