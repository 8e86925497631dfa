"""The manual's examples run, page by page in an empty folder, and print what the page shows."""

import re
import runpy
import shlex
import sys
from pathlib import Path

import pytest

import ecd
from ecd._cli.main import main

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_examples_run_and_links_lead_somewhere(page, in_tmp, capsys):
    text, names = page.read_text("utf-8"), {"__name__": "example"}
    for kind, file, block in re.findall(r"^```(\w+) ?(\S*)\n(.*?)^```", text, re.S | re.M):
        printed = capsys.readouterr().out
        if file:
            Path(file).parent.mkdir(exist_ok=True)
            Path(file).write_text(block, "utf-8")
        elif kind == "python":
            exec(block, names)
        elif kind == "text":
            assert printed == block
        for command in re.findall(r"^ecd (.*)", block * (kind == "sh"), re.M):
            assert main(shlex.split(command, comments=True)) == 0
    for target in re.findall(r"\]\((?!http)([^)#]+)", text):
        assert (page.parent / target).exists()


def test_the_api_page_has_every_public_name():
    listed = re.findall(r"^::: ecd\.(\w+)$", (ROOT / "docs" / "api.md").read_text("utf-8"), re.M)
    assert set(ecd.__all__) - {"__version__"} <= set(listed)


def test_the_files_beside_the_thesis_exist():
    if not (ROOT / "src").exists():
        pytest.skip("a wheel's tests have no source")
    paths = re.findall(r"`(ecd\S+\.pyx?)`", (ROOT / "docs" / "thesis.md").read_text("utf-8"))
    assert len(paths) > 10 and all((ROOT / "src" / path).exists() for path in paths)


@pytest.fixture
def example(in_tmp, monkeypatch):
    monkeypatch.setattr(sys, "argv", ["example"])
    return lambda name: runpy.run_path(str(ROOT / "examples" / f"{name}.py"))


def test_permit_cost(example):
    found = example("permit_cost")
    assert found["change"]["cost"].sum() == pytest.approx(found["cost"])
    assert 0 < found["cost"] / found["cut"] < found["capped"].limit("NOx").shadow_price


def test_allowances_by_hand(example):
    """At a price p the units emit 170 − 1.8p tonnes an hour."""
    position = example("allowances")["position"]
    for allocation, price, banked, bought in (
        ((180, 160), 5, 19, -18),
        ((150, 130), 30 / 1.8, 10, 0),
        ((130, 100), 25, 5, 20),
    ):
        found = position(*(8760 * rate for rate in allocation))
        assert found == pytest.approx((price, 8760 * banked, 8760 * bought), abs=1e-3)
    with pytest.raises(ValueError, match="borrows"):
        position(8760 * 100, 8760 * 200)


def test_carbon_price(example):
    found = example("carbon_price")
    assert found["total"] < 0.97 * found["reported"]


def test_battery_or_scrubber(example):
    found = example("battery_or_scrubber")
    assert found["result"].cost < ecd.solve(found["with_battery"]).cost < found["base"].cost


def test_control_room(example, capsys):
    nox, printed = example("control_room")["nox"], capsys.readouterr().out
    assert not nox.excess and "proposal" in printed and "2 missed intervals" in printed


def test_scenarios(example):
    found = example("scenarios")
    is_met, levels = found["is_met"], found["levels"]
    assert 900 < is_met.sum() < 1000 and levels[is_met].max() < levels[~is_met].min()
