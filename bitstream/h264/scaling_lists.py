"""Scaling matrices in parameter sets (clauses 7.3.2.1.1.1 and 7.4.2.1.1)."""

from ..fields import FieldReader

ScalingLists = tuple[tuple[int, ...], ...]
"""In zigzag order: 4×4 for intra Y, Cb, Cr and inter Y, Cb, Cr; then 8×8 for intra and inter Y."""

# Tables 7-3 and 7-4.
_INTRA_4X4 = (6, 13, 13, 20, 20, 20, 28, 28, 28, 28, 32, 32, 32, 37, 37, 42)
_INTER_4X4 = (10, 14, 14, 20, 20, 20, 24, 24, 24, 24, 27, 27, 27, 30, 30, 34)
_INTRA_8X8 = (
    6, 10, 10, 13, 11, 13, 16, 16, 16, 16, 18, 18, 18, 18, 18, 23, 23, 23, 23, 23, 23, 25, 25, 25, 25, 25, 25, 25,
    27, 27, 27, 27, 27, 27, 27, 27, 29, 29, 29, 29, 29, 29, 29, 31, 31, 31, 31, 31, 31, 33, 33, 33, 33, 33,
    36, 36, 36, 36, 38, 38, 38, 40, 40, 42,
)  # fmt: skip
_INTER_8X8 = (
    9, 13, 13, 15, 13, 15, 17, 17, 17, 17, 19, 19, 19, 19, 19, 21, 21, 21, 21, 21, 21, 22, 22, 22, 22, 22, 22, 22,
    24, 24, 24, 24, 24, 24, 24, 24, 25, 25, 25, 25, 25, 25, 25, 27, 27, 27, 27, 27, 27, 28, 28, 28, 28, 28,
    30, 30, 30, 30, 32, 32, 32, 33, 33, 35,
)  # fmt: skip

DEFAULT: ScalingLists = (*[_INTRA_4X4] * 3, *[_INTER_4X4] * 3, _INTRA_8X8, _INTER_8X8)
FLAT: ScalingLists = tuple((16,) * len(weights) for weights in DEFAULT)
_CHROMA_LISTS = (1, 2, 4, 5)


def parse_scaling_lists(fields: FieldReader, prefix: str, count: int, fallback: ScalingLists) -> ScalingLists:
    """Reads `count` lists. An absent luma list comes from `fallback`, a chroma list from the list before."""
    lists: list[tuple[int, ...]] = []
    for index in range(max(count, len(DEFAULT))):
        slot = index if index < len(DEFAULT) else 6 + index % 2  # 4:4:4 has further 8×8 lists
        if index < count and fields.flag(f"{prefix}_scaling_list_present_flag[{index}]"):
            lists.append(_parse_list(fields, DEFAULT[slot]))
        else:
            lists.append(lists[-1] if index in _CHROMA_LISTS else fallback[slot])
    return tuple(lists[: len(DEFAULT)])


def _parse_list(fields: FieldReader, default: tuple[int, ...]) -> tuple[int, ...]:
    weights = [8]
    for index in range(len(default)):
        following = (weights[-1] + fields.se(f"delta_scale[{index}]", -128, 127)) % 256
        if following == 0:
            break
        weights.append(following)
    sent = weights[1:]
    if not sent:
        return default
    repeats = [sent[-1]] * (len(default) - len(sent))
    return (*sent, *repeats)
