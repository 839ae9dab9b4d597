"""Tables as plain text."""

import itertools
from collections.abc import Iterable, Sequence


def aligned(rows: Iterable[Sequence[object]], *, numbers_from: int | None = None) -> list[str]:
    """A line for each row. The columns from `numbers_from` on are set to the right."""
    cells = [[str(cell) for cell in row] for row in rows]
    widths = [max(map(len, column)) for column in itertools.zip_longest(*cells, fillvalue="")]

    def padded(place: int, cell: str) -> str:
        return cell.ljust(widths[place]) if numbers_from is None or place < numbers_from else cell.rjust(widths[place])

    return ["  ".join(itertools.starmap(padded, enumerate(row))).rstrip() for row in cells]


def counted(count: int, noun: str) -> str:
    return f"1 {noun}" if count == 1 else f"{count} {noun}s"
