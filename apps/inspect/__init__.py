"""Shows what a bitstream holds: as text, JSON, arrays or pictures."""

from enum import StrEnum


class Layer(StrEnum):
    """What an overlay can show."""

    VECTORS = "vectors"
    PARTITIONS = "partitions"
    FIELDS = "fields"
    QP = "qp"
    BITS = "bits"
    LEVELS = "levels"
    RESIDUAL = "residual"
