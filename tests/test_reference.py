"""The committed API reference is what the docstrings give, and has exactly what is public."""

import re

import pytest

from docs import make_reference
from testbed.public_names import INTERNAL_MEMBERS, describe_names


@pytest.fixture(scope="module")
def entries():
    """The text under each exported name."""
    _, *parts = re.split(r"^### (\w+)$", make_reference.render(), flags=re.MULTILINE)
    return dict(zip(parts[::2], parts[1::2], strict=True))


def test_the_page_is_not_stale():
    advice = "docs/reference.md is stale: run `python -m docs.make_reference` at the root, and commit the page"
    assert make_reference.PAGE.read_text(encoding="utf-8") == make_reference.render(), advice


def test_every_public_name_and_member_is_listed(entries):
    descriptions = describe_names()
    assert entries.keys() == descriptions.keys()
    for name, description in descriptions.items():
        labels = " ".join(re.findall(r"^\| (`.*?) \|", entries[name], re.MULTILINE))
        listed = set(re.findall(rf"`(?:{name}\.)?(\w+)", labels))
        assert description.get("members", {}).keys() - make_reference.SPECIAL_METHODS.keys() <= listed, name


def test_internal_fields_are_left_out(entries):
    """Frame's docstring and constructor have some."""
    assert [name for name in [*INTERNAL_MEMBERS, "_damage"] if re.search(rf"\b{name}[`=]", entries["Frame"])] == []


def test_nothing_comes_from_the_machine():
    page = make_reference.render()
    assert str(make_reference.PAGE.parents[1]) not in page
    assert not re.search(r"site-packages| at 0x", page)
