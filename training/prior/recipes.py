"""The networks that deadzone ships, and how much of what each is trained on."""

from typing import NamedTuple

TRAINING_SHARDS = {"video": 36, "still": 20, "upscale video": 16, "upscale still": 4}
SET_ASIDE_SHARDS = {"video": (-1, -2, -3), "still": (-1,), "upscale video": (-1,), "upscale still": (-1,)}


class Recipe(NamedTuple):
    plane: str
    width: int
    blocks: int
    steps: int
    shares: dict[str, float]
    """How often each job's examples are drawn."""
    starts_from: str | None = None


RECIPES = {
    "restore-large": Recipe("luma", width=48, blocks=6, steps=38_000, shares={"video": 0.62, "still": 0.38}),
    "restore-small": Recipe("luma", width=32, blocks=4, steps=30_000, shares={"video": 0.92, "still": 0.08}),
    "upscale": Recipe(
        "luma", 32, 4, steps=18_000, shares={"upscale video": 0.8, "upscale still": 0.2}, starts_from="restore-small"
    ),
    "chroma": Recipe(
        "chroma", 32, 2, steps=10_000, shares={"video": 0.55, "still": 0.2, "upscale video": 0.2, "upscale still": 0.05}
    ),
}
