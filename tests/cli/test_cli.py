import json
import subprocess
import sys
from pathlib import Path

import pytest
from helpers import DATA, EXPECTED, cap, pair
from scale import tiled

import ecd
import ecdcore
from ecd._cli.main import main

pytestmark = pytest.mark.usefixtures("in_tmp")


@pytest.fixture
def run(capsys):
    def run(command, status=0):
        assert main(command.split() if isinstance(command, str) else command) == status
        captured = capsys.readouterr()
        return " ".join((captured.out + captured.err * (status != 0)).split())

    return run


def test_the_report(run):
    report = run("solve pool-week")
    for text in (
        "Energy (MWh)",
        "NOx 0-167 799 ≤ 799 ton 172.681 $/ton",
        "Running 7,623,230.64",
        "Cost of compliance 3,108.88",
    ):
        assert text in report
    assert "FET1 AP&L" in run("solve two-companies --by company")
    assert "Reserve spin" in run("solve pool-day-ramps --by system")


def test_json_is_strict_and_uses_the_fields_names(run):
    def refuse(constant):
        raise AssertionError(constant)

    document = json.loads(
        run(["solve", str(DATA / "case-1.json"), "--json"]), parse_constant=refuse
    )
    result = ecd.solve(ecd.read_case(DATA / "case-1.json"))
    assert all(hasattr(result, key) for key in document) and document["status"] == result.status
    assert document["output"] == result.output.tolist() and document["limits"][0]["min"] is None


@pytest.mark.parametrize(
    "flags", ["--limit CO2=140", "--limit CO2=-17.6470588235%", "--price CO2=16.66666666667"]
)
def test_limits_and_prices_from_flags(flags, run):
    ecd.write_case(pair(cap(999)), "pair.json")
    assert json.loads(run(f"solve pair.json --json {flags}"))["cost"] == pytest.approx(6000)


def test_exit_statuses(run):
    assert "least reachable is 686.254" in run("solve pool-week --limit NOx=600", 3)
    assert "Status: infeasible" in run("solve pool-week --limit NOx=600 --closest", 3)
    assert "Status: stopped" in run("solve pool-week --max-iterations 1", 4)
    assert "did you mean 'pool-week'" in run("solve pool-weak", 2)
    assert "did you mean 'NOx'" in run("solve pool-week --limit nox=5", 2)
    assert "NOx=-4%" in run("solve pool-week --limit NOx=4%", 2)
    assert "No such file" in run("convert pool-week missing/case.json", 2)
    assert "MW short" in run("check pool-week --load " + write("load.csv", "9000\n" * 168), 3)


def write(name, text):
    Path(name).write_text(text)
    return name


def test_compare(run):
    table, expected = run("compare neu-day"), EXPECTED["neu-day"]
    for name, key in (
        ("Economic", "cost_without_limits"),
        ("Curtailing", "curtail_cost"),
        ("Exact", "cost"),
    ):
        assert f"{name} {expected[key]:,.0f}" in table
    assert "curtailing cannot honour" in run("compare pool-day-ramps")


def test_from_a_template_to_tables_and_a_picture(run):
    assert "pool-week-actual" in run("example")
    run("example neu-day mine.xlsx")
    assert "--force" in run("example neu-day mine.xlsx", 2)
    run("convert mine.xlsx mine")
    assert "Feasible" in run("check mine")
    write("load.csv", "hour,NEU\n" + "".join(f"{hour},1800\n" for hour in range(24)))
    assert "Total 43,200" in run("solve mine --load load.csv --out results --plot day.png")
    assert Path("results/output.csv").read_text().startswith("period,SPA1,")
    assert Path("day.png").read_bytes().startswith(b"\x89PNG")


def test_frontier(run):
    ecd.write_case(pair(), "pair.json")
    assert "140.00 6,000.0 16.6667" in run("frontier pair.json CO2 --points 4 --plot f.svg")
    assert json.loads(run("frontier pair.json CO2 --points 4 --json"))["cost"][2] == pytest.approx(
        6750
    )


def test_replay_resumes_from_its_checkpoint(run):
    ecd.write_case(pair(cap(560), load=[200] * 4), "pair.json")
    command = "replay pair.json actual.csv --load-error 0 --checkpoint loop.json --plot budget.png"
    write("actual.csv", "load\n" + "200\n" * 20)
    assert "hindsight needs the other 28 steps" in run(command)
    write("actual.csv", "load\n" + "200\n" * 48)
    report = run(command)
    assert (
        "560 ≤ 560" in report
        and "On-line 24,000.00" in report
        and "Perfect hindsight 24,000.00" in report
    )
    assert "another case" in run(command + " --limit CO2=500", 2)
    assert "limit_unreachable" in run("replay pair.json actual.csv --limit CO2=300", 3)


def test_replay_goes_by_the_tables_times_and_crosses_gaps(run):
    daily = cap(3360, every="day")
    ecd.write_case(pair(daily, load=[200] * 48, start_time="2026-01-05"), "pair.json")
    rows = [f"2026-01-{5 + h // 24:02} {h % 24}:00,200\n" for h in range(2, 48) if not 9 < h < 13]
    write("actual.csv", "time,load\n" + "".join(rows))
    report = run("replay pair.json actual.csv --load-error 0 --risk 0.1 --plot budget.svg")
    assert "2026-01-06 00:00 3,360 ≤ 3,360" in report.replace("2026-01-07", "2026-01-06")
    assert "intervals_missed 2" in report and "On-line 288,000.00" in report
    assert all(
        text in Path("budget.svg").read_text() for text in ("Projected", "Total (ton)", "Max")
    )
    assert "risk must be" in run("replay pair.json actual.csv --risk 3", 2)


def test_version_names_the_build():
    output = subprocess.check_output([sys.executable, "-m", "ecd", "--version"], text=True)
    assert output.strip() == f"ecd {ecd.__version__} ({ecdcore.build} kernels)"


def test_plots_show_the_results_numbers():
    result = ecd.solve(tiled(ecd.example("pool-week"), 41))
    named = ecd.solve(
        result._problem.case.replace(
            units=[u.replace(plant=None) for u in result._problem.case.units]
        )
    )
    stack = ecd.plots.dispatch(named).axes[0]
    assert len(stack.get_legend().get_texts()) <= 11
    assert stack.patches[-2].get_data().values == pytest.approx(named.load)
    totals = [axes.lines[0].get_ydata()[-1] for axes in ecd.plots.emissions(result).axes]
    assert totals == pytest.approx([41 * 2970, 41 * 799])


def test_a_resumed_replay_reports_as_an_unbroken_one(in_tmp, capsys):
    ecd.write_case(pair(ecd.Limit("CO2", max=600), load=[200] * 3), "case.json")

    def replay(loads, *flags):
        (in_tmp / "actual.csv").write_text("\n".join(map(str, ["load", *loads])))
        status = main(["replay", "case.json", "actual.csv", "--interval", "30", *flags])
        return status, capsys.readouterr().out

    loads, saving = [200, 450, 200, 200, 200, 200], ("--checkpoint", "loop.json")
    unbroken = replay(loads, "--plot", "unbroken.png")
    assert unbroken[0] == replay(loads[:3], *saving)[0] == 3 and "load_short" in unbroken[1]
    assert replay(loads, *saving) == replay(loads, *saving, "--plot", "again.png") == unbroken
    assert (in_tmp / "again.png").read_bytes() == (in_tmp / "unbroken.png").read_bytes()
