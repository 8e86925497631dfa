"""What differs on Windows, simulated so that every platform tests it."""

import errno
import io
import os
import subprocess
import sys
import zoneinfo
from pathlib import Path

import narrow_integers
import pytest
from helpers import cap, pair

import ecd
from ecd._cli.main import main
from ecd._formats.text import atomic


@pytest.fixture
def hold(monkeypatch, tmp_path):
    """Another program has a file open for so many tries to replace or delete it."""
    tries = {}

    def refusing(action):
        def act(*paths, **options):
            if tries.get(name := Path(paths[-1]).name) and Path(paths[-1]).parent == tmp_path:
                tries[name] -= 1
                raise PermissionError(errno.EACCES, "Access is denied")
            return action(*paths, **options)

        return act

    for name in "replace", "unlink":
        monkeypatch.setattr(os, name, refusing(getattr(os, name)))
    monkeypatch.setattr(atomic.time, "sleep", lambda _: None)
    return tries.__setitem__


def contents(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir()}


OLD = pair(cap(150), storage=[ecd.Storage("lake", 9, 9, 9)])
NEW = pair(load=[210], coal={"p_max": 190}, reserves=[ecd.Reserve("up", 5)])


def test_a_save_waits_for_a_file_that_is_open(tmp_path, hold):
    loop, path = ecd.Dispatcher(pair(load=[200, 200])), tmp_path / "loop.json"
    loop.save(path)
    loop.step(200)
    hold("loop.json", 10_000)
    with pytest.raises(PermissionError, match=r"another program has it open.*loop\.json"):
        loop.save(path)
    assert os.listdir(tmp_path) == ["loop.json"] and ecd.Dispatcher.load(path).steps == 0
    hold("loop.json", 3)
    loop.save(path)
    assert ecd.Dispatcher.load(path).steps == 1


@pytest.mark.parametrize("table", ["load.csv", "reserves.csv", "units.csv", "storage.csv"])
def test_a_folder_is_replaced_whole_or_not_at_all(tmp_path, hold, table):
    ecd.write_case(OLD, tmp_path)
    before = contents(tmp_path)
    hold(table, 10_000)
    with pytest.raises(PermissionError, match=table):
        ecd.write_case(NEW, tmp_path)
    assert contents(tmp_path) == before
    hold(table, 3)
    ecd.write_case(NEW, tmp_path)
    assert ecd.read_case(tmp_path) == NEW and "storage.csv" not in contents(tmp_path)


def test_a_folder_whose_save_was_killed_is_refused(tmp_path):
    ecd.write_case(OLD, tmp_path)
    before = contents(tmp_path)
    script = (
        "import ecd, os, sys\n"
        "move = os.replace\n"
        "os.replace = lambda a, b: os._exit(9) if a.name == 'units.csv' else move(a, b)\n"
        "ecd.write_case(ecd.read_case(sys.argv[1]).replace(load=[9]), sys.argv[1])"
    )
    assert subprocess.call([sys.executable, "-c", script, tmp_path]) == 9
    with pytest.raises(ecd.CaseError, match="was cut off"):
        ecd.read_case(tmp_path)
    assert contents(next(tmp_path.glob(".*/earlier"))) == before
    ecd.write_case(OLD, tmp_path)
    assert contents(tmp_path) == before


@pytest.mark.skipif(sys.platform != "win32", reason="only Windows keeps an open file in place")
def test_a_file_that_is_really_open(tmp_path):
    ecd.write_case(OLD, tmp_path)
    before = contents(tmp_path)
    with (tmp_path / "units.csv").open("rb"), pytest.raises(PermissionError, match="has it open"):
        ecd.write_case(NEW, tmp_path)
    assert contents(tmp_path) == before


def test_a_closed_pipe_is_no_error(monkeypatch, capsys):
    class Closed(io.StringIO):
        def write(self, text):
            raise OSError(errno.EINVAL, "Invalid argument")

    monkeypatch.setattr(sys, "stdout", Closed())
    assert main(["solve", "neu-day"]) == 0 and not capsys.readouterr().err


def test_a_name_that_the_system_refuses_is_an_error(monkeypatch, capsys, in_tmp):
    def refuse(*_):
        raise OSError(errno.EINVAL, "Invalid argument")

    monkeypatch.setattr(os, "replace", refuse)
    assert main(["example", "neu-day", "day.json"]) == 2 and "day.json" in capsys.readouterr().err


def test_the_report_is_utf8_whatever_the_code_page():
    command = [sys.executable, "-m", "ecd", "solve", "neu-day"]
    printed = subprocess.check_output(command, env=os.environ | {"PYTHONIOENCODING": "cp1252"})
    assert "λ" in printed.decode()


def test_no_database_of_time_zones(monkeypatch):
    monkeypatch.setattr(zoneinfo, "available_timezones", set)
    with pytest.raises(ecd.CaseError, match="install the tzdata package"):
        pair(start_time="2026-07-06", time_zone="Absent/Everywhere")


@pytest.mark.parametrize("name", ["combined-cycle-co2", "pool-day-zones", "pool-week-storage"])
def test_default_integers_of_32_bits(monkeypatch, name):
    wide = ecd.solve(ecd.example(name))
    narrow_integers.narrow(monkeypatch)
    narrow = ecd.solve(ecd.example(name))
    assert narrow.cost == wide.cost and narrow.marginal_emissions.keys() == wide.emissions.keys()
