"""`ecd commit`, and `ecd replay` with proposals and files."""

import json
import os

import pytest
from helpers import pair

import ecd
from ecd._cli.main import main

COAL = ecd.Unit("coal", 50, 200, ecd.Polynomial(500, 20), emissions={"CO2": ecd.Polynomial(0, 1)})
GAS = ecd.Unit("gas", 20, 200, ecd.Polynomial(100, 30), emissions={"CO2": ecd.Polynomial(0, 0.4)})


@pytest.fixture
def run(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    case = ecd.Case([COAL, GAS], [150, 250, 60, 150], start_time="2026-05-04T00:00")
    ecd.write_case(case, "open.json")
    ecd.write_case(case.replace(commitment={"gas": [1, 1, 0, 1]}), "given.json")
    (tmp_path / "actual.csv").write_text("load\n150\n250\n60\n150\n")

    def run(line):
        return main(line.split()), *capsys.readouterr()

    return run


def test_check_does_not_call_valid_what_it_then_fails(run):
    status, out, err = run("check open.json")
    assert status == 3 and "Valid" not in out and "ecd commit" in err


@pytest.mark.parametrize(("out", "table"), [("on.csv", "on.csv"), ("all", "all/commitment.csv")])
def test_the_commitment_that_is_written_can_be_read(run, out, table):
    status, text, err = run(f"commit open.json --out {out} --plot on.png")
    assert status == 0 and "14,800.00" in text and "cost 14,800, bound" in err
    assert json.loads(run(f"solve open.json --commitment {table} --json")[1])["total_cost"] == 14800


def test_it_says_what_choosing_saved_and_what_the_limits_cost(run):
    assert "600.00" in run("commit given.json")[1].partition("Saved by choosing")[2]
    # The gas takes the hour of 60 MW in the coal's place: $1,900 for $1,700, and 36 t less.
    assert "200.00" in run("commit open.json --limit CO2=550")[1].partition("of the limits")[2]


def test_it_says_what_a_limit_is_worth_if_the_commitment_may_change(run):
    assert "if the commitment may change" in run("commit pool-week-commit --gap 0.02")[1]
    assert "if the commitment may change" not in run("solve pool-week")[1]


def test_a_replay_commits_a_case_that_has_no_commitment(run, tmp_path):
    line = "replay open.json actual.csv --limit CO2=550 --load-error 0 --recommit 2"
    status, out, _ = run(f"{line} --json --out steps --checkpoint loop.json")
    summary = json.loads(out)
    assert status == 0 and summary["proposals"] == 2
    assert summary["compliance_cost"] == pytest.approx(200, abs=0.01)
    assert summary["hindsight_compliance_cost"] == pytest.approx(200)
    rows = (tmp_path / "steps" / "output.csv").read_text().splitlines()
    assert rows[0] == "step,time,coal,gas" and rows[3].startswith("2,2026-05-04T02:00:00,0.0,60")
    assert run(f"{line} --json --checkpoint loop.json")[1] == out


def test_what_the_solver_prints_stays_out_of_the_json(monkeypatch, capfd, in_tmp):
    from ecd._solving.commitment.program import milp

    solve, calls = milp.milp, []

    def noisy(*arguments, **options):
        calls.append(os.write(1, b"a stray line\n"))
        return solve(*arguments, **options)

    monkeypatch.setattr(milp, "milp", noisy)
    ecd.write_case(pair(load=[150, 250], coal={"p_min": 50}, gas={"p_min": 20}), "case.json")
    assert main(["commit", "case.json", "--json"]) == 0
    assert calls and json.loads(capfd.readouterr().out)["status"] in ("optimal", "feasible")
