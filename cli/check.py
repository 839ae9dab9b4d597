"""`deadzone check`."""

import dataclasses
import json
import re
from fractions import Fraction
from typing import TYPE_CHECKING, Annotated

import typer

from ..bitstream.errors import Error
from . import options
from .groups import Limiting
from .progress import progress
from .reporting import show

if TYPE_CHECKING:
    from ..conformance.syntax.h264_annex_a import Audit


def _parse_rate(text: str) -> Fraction:
    if not re.fullmatch(r"[0-9]{1,6}(\.[0-9]{1,6}|/[1-9][0-9]{0,5})?", text) or not Fraction(text):
        raise typer.BadParameter("give frames a second, as in 25, 29.97 or 30000/1001")
    return Fraction(text)


def check(
    source: options.Input,
    rate: Annotated[
        Fraction | None, typer.Option(parser=_parse_rate, metavar="FPS", help="The frame rate.  [default: as stated]")
    ] = None,
    as_json: options.Json = False,
    *,
    limits: Limiting,
) -> None:
    """Check an H.264 stream against the profile, level and buffers that it declares."""
    from ..conformance.syntax.h264_annex_a import audit

    with progress("Checking", None) as advance:
        result = audit(options.readable(source), limits, rate, advance)
    show([_as_json(result)] if as_json else _as_text(result))
    if result.breaches:
        raise Error(f"the stream does not conform: {', '.join(result.breaches)}")


def _as_text(result: "Audit") -> list[str]:
    rate = f"at a steady {float(result.rate):.4g} frames a second" if result.rate else "with no frame rate (see --rate)"
    breaches = [
        f"{rule}: {each.message} (first at picture {each.first_picture}; {each.pictures} in all)"
        for rule, each in result.breaches.items()
    ]
    buffers = [f"Followed {each}." for each in result.buffers.schedules]
    buffers += [f"The buffers were not followed throughout: {each}." for each in result.buffers.gaps]
    verdict = "No rule is broken."
    if late_output := result.buffers.late_output:
        buffers.append(f"Warning: {late_output}. Decoders that keep only the output order are not affected.")
        verdict = "No other rule is broken."
    return [f"Declares {'; '.join(result.declared)}, {rate}.", *buffers, *(breaches or [verdict])]


def _as_json(result: "Audit") -> str:
    breaches = [{"rule": rule} | dataclasses.asdict(each) for rule, each in result.breaches.items()]
    rate = float(result.rate) if result.rate else None
    hrd = {"schedules": result.buffers.schedules, "gaps": result.buffers.gaps, "warning": result.buffers.late_output}
    return json.dumps({"version": 1, "declared": result.declared, "rate": rate, "hrd": hrd, "breaches": breaches})
