"""The manual's references must lead somewhere."""

import re

import pytest

from medianmesh.cli import COMMANDS
from support import ROOT

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def anchors(page):
    headings = re.findall(r"^#+ (.*)", page.read_text(), re.M)
    return {re.sub(r"[^\w\- ]", "", heading.lower()).replace(" ", "-") for heading in headings}


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_and_named_tests_exist(page):
    text = page.read_text()
    assert page == PAGES[0] or f"docs/{page.name}" in PAGES[0].read_text()
    for file, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", text):
        target = page.parent / file if file else page
        assert target.exists(), file
        assert not anchor or anchor in anchors(target), f"{file}#{anchor}"
    for file, test in re.findall(r"(\w+/test_\w+\.py)(?:::(\w+))?", text):
        assert f"def {test}" in (ROOT / "tests" / file).read_text(), f"{file}::{test}"


def test_every_command_is_in_the_manual():
    manual = "".join(page.read_text() for page in PAGES)
    assert [name for name in COMMANDS if not re.search(f"(medianmesh |`){name}\\b", manual)] == []
