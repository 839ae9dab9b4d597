"""Writes docs/reference.md from the docstrings. Run `python -m docs.make_reference` at the root of the repository."""

import ast
import enum
import functools
import inspect
import itertools
import re
import textwrap
from pathlib import Path

import deadzone
from testbed.public_names import describe_names

PAGE = Path(__file__).with_name("reference.md")
INTRODUCTION = """\
# API reference

This page lists every public name and member of `deadzone`, and the [guide](api.md) shows them in use. The only other
public name is `deadzone.__version__`, a string. Submodules and members that are not listed here are internal, and may
change in any release. `python -m docs.make_reference` writes this page from the docstrings, so correct those."""
GROUPS = "Functions", "Post-processors", "Classes", "Enumerations", "Errors"
SECTION_HEADINGS = {"Args": "Argument", "Attributes": "Attribute", "Raises": "Raises"}
SPECIAL_METHODS = {
    "__aenter__": "async with {}",
    "__aexit__": "async with {}",
    "__aiter__": "async for ... in {}",
    "__anext__": "await anext({})",
    "__enter__": "with {}",
    "__exit__": "with {}",
    "__getitem__": "{}[...]",
    "__iter__": "for ... in {}",
    "__len__": "len({})",
    "__next__": "next({})",
}
LINE_LENGTH = 100  # of a signature


def render():
    """The text of the page."""
    descriptions = describe_names()
    groups = {group: [name for name in sorted(descriptions) if group_of(name) == group] for group in GROUPS}
    links = [(group, ", ".join(f"[`{name}`](#{name.lower()})" for name in names)) for group, names in groups.items()]
    blocks = [INTRODUCTION, table(("Kind", "Names"), links)]
    for group, names in groups.items():
        blocks.append(f"## {group}")
        for name in names:
            blocks += [f"### {name}", *entry(name, descriptions[name])]
    return "\n\n".join(filter(None, blocks)) + "\n"


def group_of(name):
    value = getattr(deadzone, name)
    if not inspect.isclass(value):
        return "Functions"
    if issubclass(value, Exception):
        return "Errors"
    if issubclass(value, enum.Enum):
        return "Enumerations"
    return "Post-processors" if hasattr(value, "push") else "Classes"


def entry(name, description):
    """The blocks of Markdown for one exported name."""
    value = getattr(deadzone, name)
    prose, sections = parse(value.__doc__)
    call = description.get("constructor") if inspect.isclass(value) else description
    members = description.get("members", {})
    if "Attributes" in sections:
        sections["Attributes"] = only_public(sections["Attributes"], members)
    blocks = [code_block(name, parameters(value, call)) if call else "", *prose, bases(value, description)]
    blocks += [*section_tables(sections), choices(call) if call else ""]
    listed = {each for names, _ in sections.get("Attributes", []) for each in names}
    return blocks + member_blocks(value, {each: members[each] for each in members if each not in listed})


def parse(docstring):
    """A docstring's paragraphs, and for each of its sections a list of (names, text)."""
    prose, sections = [], {}
    for paragraph in inspect.cleandoc(docstring or "").split("\n\n"):
        heading, _, body = paragraph.partition(":\n")
        if heading in SECTION_HEADINGS:
            items = (item.partition(":") for item in re.split(r"\n(?=\S)", textwrap.dedent(body)))
            sections[heading] = [(names.split(", "), one_line(text)) for names, _, text in items]
        elif paragraph:
            prose.append(paragraph)
    return prose, sections


def only_public(items, members):
    kept = (([name for name in names if name in members], text) for names, text in items)
    return [(names, text) for names, text in kept if names]


def parameters(function, call):
    """The public parameters as source code. Annotations are left out, as their text depends on NumPy's version."""
    words = []
    for each in inspect.signature(function).parameters.values():
        if each.kind == each.VAR_POSITIONAL:
            words.append(f"*{each.name}")
        elif each.kind == each.VAR_KEYWORD:
            words.append(f"**{each.name}")
        elif each.name in call["parameters"]:
            if each.kind == each.KEYWORD_ONLY and not any(word.startswith("*") for word in words):
                words.append("*")
            words.append(each.name if each.default is each.empty else f"{each.name}={literal(each.default)}")
    return words


def literal(value):
    if isinstance(value, enum.Enum):
        return f"{type(value).__name__}.{value.name}"
    if isinstance(value, str):
        return f'"{value}"'
    return "..." if repr(value).startswith("<") else repr(value)  # such a text may hold an address


def code_block(name, words):
    line = f"deadzone.{name}({', '.join(words)})"
    unbroken = line.replace(" ", "\0").replace(",\0", ", ")
    wrapped = textwrap.fill(unbroken, LINE_LENGTH, subsequent_indent="    ", break_on_hyphens=False)
    return "```text\n" + wrapped.replace("\0", " ") + "\n```"


def bases(cls, description):
    names = [base.__name__ for base in getattr(cls, "__bases__", ()) if base.__name__ in description["bases"]]
    return f"It derives from {' and '.join(map(code, names))}." if names else ""


def choices(call):
    allowed = {name: each["choices"] for name, each in call["parameters"].items() if "choices" in each}
    rows = [(code(name), ", ".join(code(literal(value)) for value in values)) for name, values in allowed.items()]
    return table(("Argument", "Named choices"), rows)


def section_tables(sections):
    return [
        table((SECTION_HEADINGS[heading], "Meaning"), [(", ".join(map(code, names)), text) for names, text in items])
        for heading, items in sections.items()
    ]


def member_blocks(cls, members):
    """A table of the members, and after it the sections of their docstrings."""
    rows, details = {}, []
    for name in sorted(members, key=functools.partial(rank, cls, members)):
        prose, sections = parse(member_docstring(cls, name))
        label = member_label(cls, name, members[name])
        rows[label] = one_line(" ".join([rows.get(label, ""), *prose]))
        if sections:
            details += [f"`{cls.__name__}.{name}` in detail:", *section_tables(sections)]
    return [table(("Member", "Meaning"), [(code(label), text) for label, text in rows.items()]), *details]


def rank(cls, members, name):
    """An enumeration keeps its own order. Elsewhere attributes come first, and special methods last."""
    values = list(getattr(cls, "__members__", ()))
    if name in values:
        return 0, values.index(name)
    return 1 + (members[name]["kind"] == "method") + (name in SPECIAL_METHODS), name


def member_label(cls, name, description):
    if name in SPECIAL_METHODS:
        return SPECIAL_METHODS[name].format(cls.__name__.lower())
    member = getattr(cls, name, None)
    if description["kind"] == "method":
        is_of_class = isinstance(inspect.getattr_static(cls, name), classmethod | staticmethod)
        return f"{cls.__name__ + '.' if is_of_class else ''}{name}({', '.join(parameters(member, description))})"
    if isinstance(member, enum.Enum):
        return f"{name} = {literal(member.value)}"
    return f"{name} = {literal(member)}" if name.isupper() else name


def member_docstring(cls, name):
    """The first that one of deadzone's own classes gives, since Python's differ between its versions."""
    own = (base for base in cls.__mro__ if base.__module__.startswith("deadzone"))
    return next((docstrings(base)[name] for base in own if docstrings(base).get(name)), "")


@functools.cache
def docstrings(cls):
    """Those of a class's methods and properties, and the strings that follow its assignments."""
    (definition,) = ast.parse(textwrap.dedent(inspect.getsource(cls))).body
    functions = [node for node in definition.body if isinstance(node, ast.FunctionDef | ast.AsyncFunctionDef)]
    found = {node.name: text for node in functions if (text := ast.get_docstring(node))}
    constructor = [line for node in functions if node.name == "__init__" for line in node.body]
    for node, following in itertools.pairwise([*definition.body, *constructor]):
        is_text = isinstance(following, ast.Expr) and isinstance(getattr(following.value, "value", None), str)
        if is_text and isinstance(node, ast.Assign | ast.AnnAssign):
            targets = node.targets if isinstance(node, ast.Assign) else [node.target]
            found |= {ast.unparse(target).removeprefix("self."): following.value.value for target in targets}
    return found


def table(heading, rows):
    if not rows:
        return ""
    lines = ["| " + " | ".join(cell.replace("|", r"\|") for cell in row) + " |" for row in (heading, *rows)]
    return "\n".join([lines[0], "|---" * len(heading) + "|", *lines[1:]])


def code(text):
    return f"`{text}`"


def one_line(text):
    return " ".join(text.split())


if __name__ == "__main__":
    PAGE.write_text(render(), encoding="utf-8", newline="\n")
