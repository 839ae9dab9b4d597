"""The limits of each level (table A-1)."""

from typing import NamedTuple


class Level(NamedTuple):
    name: str
    macroblock_rate: int
    """MaxMBPS."""
    frame_size: int
    """MaxFS, in macroblocks."""
    buffer_size: int
    """MaxDpbMbs."""
    bit_rate: int
    """MaxBR, in units that depend on the profile: 1,000 bits a second below High."""
    coded_buffer: int
    """MaxCPB, in the same units."""
    vertical_range: int
    """MaxVmvR, in samples either way."""
    vectors_in_a_pair: int | None
    """MaxMvsPer2Mb."""
    least_compression: int = 2
    """MinCR."""
    slice_rate: int | None = None
    """SliceRate (table A-4)."""


LEVEL_1B = 9
LEVELS = {
    LEVEL_1B: Level("1b", 1485, 99, 396, 128, 350, 64, None),
    10: Level("1", 1485, 99, 396, 64, 175, 64, None),
    11: Level("1.1", 3000, 396, 900, 192, 500, 128, None),
    12: Level("1.2", 6000, 396, 2376, 384, 1000, 128, None),
    13: Level("1.3", 11880, 396, 2376, 768, 2000, 128, None),
    20: Level("2", 11880, 396, 2376, 2000, 2000, 128, None),
    21: Level("2.1", 19800, 792, 4752, 4000, 4000, 256, None),
    22: Level("2.2", 20250, 1620, 8100, 4000, 4000, 256, None),
    30: Level("3", 40500, 1620, 8100, 10000, 10000, 256, 32, 2, 22),
    31: Level("3.1", 108000, 3600, 18000, 14000, 14000, 512, 16, 4, 60),
    32: Level("3.2", 216000, 5120, 20480, 20000, 20000, 512, 16, 4, 60),
    40: Level("4", 245760, 8192, 32768, 20000, 25000, 512, 16, 4, 60),
    41: Level("4.1", 245760, 8192, 32768, 50000, 62500, 512, 16, 2, 24),
    42: Level("4.2", 522240, 8704, 34816, 50000, 62500, 512, 16, 2, 24),
    50: Level("5", 589824, 22080, 110400, 135000, 135000, 512, 16, 2, 24),
    51: Level("5.1", 983040, 36864, 184320, 240000, 240000, 512, 16, 2, 24),
    52: Level("5.2", 2073600, 36864, 184320, 240000, 240000, 512, 16, 2, 24),
    60: Level("6", 4177920, 139264, 696320, 240000, 240000, 8192, 16, 2, 24),
    61: Level("6.1", 8355840, 139264, 696320, 480000, 480000, 8192, 16, 2, 24),
    62: Level("6.2", 16711680, 139264, 696320, 800000, 800000, 8192, 16, 2, 24),
}
"""By level_idc."""
