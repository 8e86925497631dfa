"""Every Python block and `ecd` command in the manual runs, page by page, in an empty folder."""

import re
import shlex
from pathlib import Path

import pytest

import ecd
from ecd._cli.main import main

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_examples_run_and_links_lead_somewhere(page, in_tmp):
    text, names = page.read_text("utf-8"), {"__name__": "example"}
    for kind, file, block in re.findall(
        r"^```(\w+) ?(\S*)\n(.*?)^```", text, re.DOTALL | re.MULTILINE
    ):
        if file:
            Path(file).parent.mkdir(exist_ok=True)
            Path(file).write_text(block, "utf-8")
        elif kind == "python":
            exec(block, names)
        for command in re.findall(r"^ecd (.*)", block * (kind == "sh"), re.MULTILINE):
            assert main(shlex.split(command, comments=True)) == 0
    for target in re.findall(r"\]\((?!http)([^)#]+)", text):
        assert (page.parent / target).exists()


def test_the_api_page_has_every_public_name():
    text = (ROOT / "docs" / "api.md").read_text("utf-8")
    assert [name for name in ecd.__all__ if not re.search(rf"`(ecd\.)?{name}\b", text)] == []
