"""Whole commands on files that are easy to misread."""

import json
import shlex

import numpy as np
import pytest
from helpers import DATA, public_file

from ecd._cli.main import main

TRIALS = json.loads((DATA / "files.json").read_text("utf-8"))


@pytest.mark.parametrize("trial", TRIALS, ids=lambda trial: trial["folder"].partition("/")[2])
def test_the_right_answer_or_a_named_cause(trial, tmp_path, monkeypatch, capsys):
    folder, out = trial["folder"], tmp_path / "out.json"
    monkeypatch.chdir(public_file("loads") if folder == "public/loads" else DATA / folder)
    paths = {"OUT": str(out), "FLEET": str(DATA / "files" / "fleet")}
    status = main([paths.get(word, word) for word in shlex.split(trial["command"])])
    printed, said = capsys.readouterr()
    if status == 2:
        assert trial.get("or_names", "no refusal") in said
    elif "exit_status" in trial:
        assert status == trial["exit_status"] or trial["or_notes"] in said
    elif "prints" in trial:
        assert trial["prints"] in printed
    elif "or_notes" in trial and trial["or_notes"] in said:
        assert status == 0
    else:
        found = {"period_minutes": 60} | json.loads(out.read_text() if out.exists() else printed)
        found |= {"periods": len(found["load"]), "load_sum": sum(found["load"])}
        found["plants"] = [unit.get("plant") for unit in found.get("units", ())]
        keys = trial.keys() - {"folder", "command", "what", "or_names", "or_notes"}
        assert keys and status == 0
        for key in keys:
            is_text = np.asarray(trial[key]).dtype.kind == "U"
            assert found[key] == (trial[key] if is_text else pytest.approx(trial[key], abs=1e-4))


def test_check_says_what_it_understood(capsys):
    assert main(["check", str(DATA / "files" / "energy-per-interval")]) == 0
    printed = capsys.readouterr().out
    for part in "4 of 15 minutes", "2026-07-01 00:45", "peak 200 MW", "energy 200 MWh", "Note: ":
        assert part in printed
