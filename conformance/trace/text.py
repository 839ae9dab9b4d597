"""A trace and a macroblock as text for people."""

import itertools
from collections.abc import Iterator
from typing import Any

from ...bitstream.fields import Element
from ...bitstream.places import Place
from ..reporting.text import aligned, counted
from .unit import Unit

_RUNS_OF_BYTES = {"uuid_iso_iec_11578", "user_data_payload_byte", "itu_t_t35_payload_byte", "Ap", "Cm"}
_RUNS_OF_NUMBERS = {"Q", "L", "V", "slice_group_id"}
_SHORTEST_RUN = 4


def title(unit: Unit) -> str:
    return f"{unit.name} at {Place(unit.offset, unit.offset_note)}, {counted(unit.size, 'byte')}"


def unit_lines(unit: Unit) -> Iterator[str]:
    yield title(unit) + ("" if unit.picture is None else f", picture {unit.picture}")
    for bit, name, value in element_rows(unit.elements):
        yield f"{bit:>8}  {name:<44} {value}"
    for label, text in [*state_rows(unit.state), *(("Error", each) for each in unit.errors)]:
        yield f"{'':8}  {label + ':':<12} {text}"


def element_rows(elements: list[Element]) -> Iterator[tuple[int, str, str]]:
    """The entries of a long array share a row."""
    for name, group in itertools.groupby(elements, lambda each: each.name.partition("[")[0]):
        run = list(group)
        values = [each.value for each in run]
        if len(run) < _SHORTEST_RUN or name not in _RUNS_OF_BYTES | _RUNS_OF_NUMBERS:
            yield from ((bit, own, str(value)) for bit, own, value in run)
        elif name in _RUNS_OF_NUMBERS:
            yield run[0].bit, f"{name} ×{len(run)}", " ".join(map(str, values))
        else:
            words = bytes(values).rstrip(b"\0").decode("latin-1")
            is_text = words.isascii() and words.isprintable() and bool(words)
            yield run[0].bit, f"{name} ×{len(run)}", words if is_text else bytes(values).hex()


def state_rows(state: dict[str, Any]) -> Iterator[tuple[str, str]]:
    if "messages" in state:
        yield "Messages", ", ".join(state["messages"])
    if "poc" in state:
        structure = "frame" if state["structure"] == "frame" else f"{state['structure']} field"
        both = f" (top {state['top_poc']}, bottom {state['bottom_poc']})" if structure == "frame" else ""
        yield (
            "Picture",
            f"{structure}, order count {state['poc']}{both}; the slice has {state['macroblocks']} macroblocks",
        )
        yield from list_rows(state["lists"])
    if "marking" in state:
        marking, buffer = state["marking"], state["buffer"]
        yield "Marking", "; ".join([marking["process"], *map(_marked, marking["changes"])])
        yield "Buffer", f"{len(buffer['frames'])} of {buffer['size']}: {'; '.join(map(_marked, buffer['frames']))}"
        now, later = (" ".join(map(str, buffer[name])) or "none" for name in ("output", "waiting"))
        yield "Output", f"now {now}; waiting {later}"


def list_rows(lists: list[list[dict[str, Any] | None]]) -> Iterator[tuple[str, str]]:
    for number, entries in enumerate(lists):
        yield f"List {number}", "; ".join("none" if each is None else _reference(each) for each in entries)


def _reference(entry: dict[str, Any]) -> str:
    if entry["picture"] is None:
        return "a frame that never came"
    is_long_term = entry.get("is_long_term") or "long_term_pic_num" in entry
    name = " ".join(filter(None, [f"picture {entry['picture']}", entry.get("field")]))
    return f"{name} (order count {entry['poc']}{', long-term' * is_long_term})"


def _marked(frame: dict[str, Any]) -> str:
    name = f"gap at frame_num {frame['frame_num']}" if frame["picture"] is None else f"picture {frame['picture']}"
    top, bottom = frame["top"], frame["bottom"]
    index = f" {frame['long_term_frame_idx']}" if "long_term_frame_idx" in frame else ""
    if top == bottom:
        return f"{name} {top}{index}"
    return f"{name} top {top}{index * (top == 'long-term')}, bottom {bottom}{index * (bottom == 'long-term')}"


def strength_rows(strengths: dict[str, list[list[int]]]) -> Iterator[tuple[str, str]]:
    for direction, edges in strengths.items():
        yield f"bS, {direction} edges", "  ".join("".join(map(str, edge)) for edge in edges)


def macroblock_lines(facts: dict[str, Any]) -> Iterator[str]:
    rows: list[tuple[str, object]] = []
    for name, value in facts.items():
        if name == "qp":
            rows.append(("QP", ", ".join(f"{plane} {qp}" for plane, qp in value.items())))
        elif name == "intra_modes":
            rows += [("" if number else "Intra modes", line) for number, line in enumerate(aligned(value))]
        elif name == "partitions":
            rows += [row for each in value for row in _partition_rows(each)]
        elif name == "strengths":
            rows += strength_rows(value)
        elif name != "planes":
            is_element = name in ("coded_block_pattern", "transform_size_8x8_flag", "slice_type")
            rows.append((name if is_element else name.replace("_", " ").capitalize(), value))
    yield from aligned(rows)
    for plane, arrays in facts["planes"].items():
        for name, values in arrays.items():
            if name != "transform":
                yield ""
                yield f"{plane} {name}" + f" ({arrays['transform']})" * (name == "levels")
                yield from (
                    f"  {line}"
                    for line in aligned(
                        [[f"{n:.4g}" if name == "steps" else n for n in row] for row in values], numbers_from=0
                    )
                )


def _partition_rows(partition: dict[str, Any]) -> Iterator[tuple[str, str]]:
    direct = f", {partition['direct']} direct" if "direct" in partition else ""
    yield "Partition", "{width}×{height} at {x},{y}".format(**partition) + direct
    for used in partition["motion"]:
        yield f"  List {used['list']}", f"ref_idx {used['ref_idx']}: {_reference(used)}"
        yield "", ", ".join(f"{name} {used[name]}" for name in ("vector", "predictor", "mvd") if name in used)
        if "neighbours" in used:
            yield "", ", ".join(f"{name} {_neighbour(each)}" for name, each in used["neighbours"].items())


def _neighbour(neighbour: dict[str, Any] | None) -> str:
    if neighbour is None:
        return "not available"
    return "unused" if neighbour["ref_idx"] < 0 else f"{neighbour['vector']} ref_idx {neighbour['ref_idx']}"
