"""Bounds on what an input may ask for."""

from dataclasses import dataclass

from .errors import LimitError


@dataclass(frozen=True, kw_only=True)
class Limits:
    """Checked before memory is taken. Raise them for input that you trust.

    Attributes:
        pixels: The most pixels in one picture.
        scans: The most scans in one JPEG picture.
        unit_bytes: The most bytes in one NAL unit or JPEG picture.
    """

    pixels: int = 200_000_000
    scans: int = 1000
    unit_bytes: int = 256 * 2**20

    def check_picture(self, width: int, height: int) -> None:
        """Raises `LimitError` for a picture that is too large."""
        if width * height > self.pixels:
            raise LimitError(f"a picture of {width}×{height} is over the limit of {self.pixels:,} pixels")

    def check_scans(self, count: int) -> None:
        """Raises `LimitError` for too many scans."""
        if count > self.scans:
            raise LimitError(f"a JPEG picture is over the limit of {self.scans:,} scans")

    def check_unit(self, size: int) -> None:
        """Raises `LimitError` for a unit that is too long."""
        if size > self.unit_bytes:
            raise LimitError(f"one unit of the stream is over the limit of {self.unit_bytes:,} bytes")
