"""The manual's links lead somewhere, and its public names exist."""

import pkgutil
import re
from pathlib import Path

import pytest

TOP = Path(__file__).parents[1]
PAGES = sorted([TOP / "README.md", *TOP.glob("docs/*.md"), *TOP.glob("egs/*/*.md")])


def anchors(page):
    headings = re.findall(r"^#+ (.*)", page.read_text("utf-8"), re.MULTILINE)
    return {re.sub(r"[^\w -]", "", each).lower().replace(" ", "-") for each in headings}


@pytest.mark.parametrize("page", PAGES, ids=lambda page: str(page.relative_to(TOP)))
def test_links_lead_to_a_file_and_a_heading(page):
    inline_or_named = r"\](?:\(|: )(?!https?:)([^)#\s]*)#?([^)\s]*)"
    for name, anchor in re.findall(inline_or_named, page.read_text("utf-8")):
        target = page.parent / name if name else page
        assert target.exists(), name
        assert not anchor or anchor in anchors(target), f"{name}#{anchor}"


def test_public_names_can_be_imported():
    names = re.findall(r"`(meetrec\.[\w.]+)`", (TOP / "docs/python.md").read_text("utf-8"))
    assert names
    for name in names:
        assert callable(pkgutil.resolve_name(name)), name
