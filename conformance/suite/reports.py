"""A run's results as a table, as JSON and as JUnit XML."""

import json
import re
from collections.abc import Sequence
from xml.etree import ElementTree

from ..reporting.text import aligned
from .vector import Result, Verdict

_NOT_XML = re.compile("[^\t\n\r\x20-\ud7ff\ue000-\ufffd\U00010000-\U0010ffff]")


def tally(results: Sequence[Result]) -> dict[str, int]:
    return {verdict.value: sum(each.verdict == verdict for each in results) for verdict in Verdict}


def as_table(results: Sequence[Result]) -> list[str]:
    rows = aligned([each.verdict.value, each.name, each.detail] for each in results)
    return [*rows, "", ", ".join(f"{count} {verdict}" for verdict, count in tally(results).items())]


def as_json(results: Sequence[Result]) -> str:
    vectors = [each._asdict() | {"seconds": round(each.seconds, 3)} for each in results]
    return json.dumps({"version": 1, "totals": tally(results), "vectors": vectors}, indent=2)


def as_junit(results: Sequence[Result], suite: str) -> bytes:
    """Unsupported and missing vectors are skipped tests, with the verdict in the message."""

    def add(parent: ElementTree.Element, tag: str, **attributes: object) -> ElementTree.Element:
        return ElementTree.SubElement(parent, tag, {k: _NOT_XML.sub("\ufffd", str(v)) for k, v in attributes.items()})

    root = ElementTree.Element("testsuites")
    counts = tally(results)
    skipped = counts[Verdict.UNSUPPORTED] + counts[Verdict.MISSING]
    group = add(
        root, "testsuite", name=suite, tests=len(results), failures=counts[Verdict.FAIL], errors=0, skipped=skipped
    )
    for each in results:
        case = add(group, "testcase", classname=suite, name=each.name, time=f"{each.seconds:.3f}")
        if each.verdict == Verdict.FAIL:
            add(case, "failure", message=each.detail)
        elif each.verdict != Verdict.PASS:
            add(case, "skipped", message=f"{each.verdict}: {each.detail}")
    ElementTree.indent(root)
    return ElementTree.tostring(root, "utf-8", xml_declaration=True) + b"\n"
