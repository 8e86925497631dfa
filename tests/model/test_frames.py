"""pandas and polars objects go by their labels and times."""

from datetime import datetime

import numpy as np
import pytest
from helpers import COAL, GAS, near, pair

import ecd

pd, pl = pytest.importorskip("pandas"), pytest.importorskip("polars")
TIMES = pd.date_range("2026-07-01 10:00", periods=4, freq="15min")


@pytest.fixture(params=["pandas", "polars", "pandas with a column of times"])
def frame(request):
    def make(times=None, **columns):
        if request.param == "pandas":
            return pd.DataFrame(columns, times)
        when = {} if times is None else {"when": times.to_pydatetime().tolist()}
        return (pl if request.param == "polars" else pd).DataFrame(when | columns)

    return make


def test_times_set_the_periods_and_match_the_series(frame):
    load = frame(TIMES[::-1], load=[230, 220, 210, 200])
    hours = pd.date_range("2026-07-01 09:00", periods=3, freq="h")
    need = ecd.Reserve("spin", frame(TIMES[::-1], mw=[4, 3, 2, 1]))
    case = pair(load=load, p_max=frame(hours, coal=[1, 120, 1]), reserves=[need])
    assert (case.period_minutes, case.start_time) == (15, datetime(2026, 7, 1, 10))
    assert case.load == near([200, 210, 220, 230]) and case.p_max["coal"] == near([120] * 4)
    assert case.reserves[0].requirement == near([1, 2, 3, 4])
    with pytest.raises(ecd.CaseError, match="p_max: its 3 times from 2026-07-02 09:00:00 do not"):
        pair(load=load, p_max=frame(hours + pd.Timedelta(days=1), coal=[1, 120, 1]))


def test_labels_everywhere(frame):
    case, on = pair(load=[100, 100]), frame(gas=[0, 0], coal=[1, 1])
    assert ecd.Solver(case).solve(commitment=on).cost == near(5000)
    assert ecd.Solver(case).evaluate([100, 100], on) == near([2500, 2500])
    assert ecd.audit(case, frame(gas=[0, 0], coal=[100, 100])).cost == near(5000)
    losses = ecd.BMatrix(frame(gas=[1e-4, 0.0], coal=[0.0, 5e-4]))
    assert round(ecd.solve(pair(losses=losses)).cost) == 6129  # from SLSQP
    with pytest.raises(ecd.CaseError, match="unknown unit 'gaz'"):
        ecd.audit(case, frame(gaz=[0, 0], coal=[100, 100]))


def test_a_solve_and_an_audit_go_by_time(frame):
    case = pair(load=pd.Series([100, 110, 120, 130], TIMES))
    backwards = frame(TIMES[::-1], gas=[0] * 4, coal=[130, 120, 110, 100])
    assert ecd.audit(case, backwards).feasible
    later = frame(TIMES[::-1] + pd.Timedelta(days=1), load=[4, 3, 2, 1])
    assert ecd.Solver(case).solve(later).load == near([1, 2, 3, 4])
    with pytest.raises(ecd.CaseError, match="do not cover"):
        ecd.Solver(case.replace(p_max={"coal": [200] * 4})).solve(later)
    assert case.replace(load=pd.Series(5, TIMES[::2])).period_minutes == 30


def test_zones_gaps_and_repeats():
    hours = pd.date_range("2026-11-01", periods=25, freq="h", tz="America/New_York")
    case = pair(
        load=pd.Series(200, hours), p_max={"coal": pd.Series(range(25), hours.tz_convert("UTC"))}
    )
    assert (case.time_zone, case.period_minutes) == ("America/New_York", 60)
    assert case.p_max["coal"] == near(range(25))
    for index, cause in (hours.tz_localize(None), "two rows"), (hours.delete(5), "a gap"):
        with pytest.raises(ecd.CaseError, match=cause):
            pair(load=pd.Series(200, index))


def test_a_labelled_column_and_a_labelled_matrix():
    on = pd.Series({"gas": 0, "coal": 1})
    assert ecd.Solver(pair(load=[100])).solve(commitment=on).output[0] == near([100, 0])
    assert ecd.audit(pair(load=[100]), 100 * on).cost == near(2500)
    matrix = pd.DataFrame([[0, 1e-4], [5e-4, 0]], ["gas", "coal"], ["coal", "gas"])
    losses = ecd.BMatrix.from_per_unit(100 * matrix, pd.Series({"gas": 0.02, "coal": 0.01}))
    ordered = ecd.Case([COAL, GAS], 200, losses=losses).losses
    assert np.diag(ordered.B) == near([5e-4, 1e-4], 1e-12) and near([0.01, 0.02]) == ordered.B0


@pytest.mark.parametrize(
    "series",
    [np.ma.array([1, 1], mask=[0, 1]), pd.Series([1, None], dtype="Int64"), pl.Series([1, None])],
)
def test_a_masked_value_is_missing(series):
    for fields in {"load": series}, {"load": [1, 1], "commitment": {"gas": series}}:
        with pytest.raises(ecd.CaseError, match="in period 1 must be"):
            pair(**fields)


def test_an_index_of_text_or_of_mixed_offsets():
    clock = ["01:30+01:00", "01:45+01:00", "03:00+02:00", "03:15+02:00"]
    texts = [f"2026-03-29T{time}" for time in clock]
    for index in texts, [datetime.fromisoformat(text) for text in texts]:
        case = pair(load=pd.Series(200.0, index))
        assert (case.period_minutes, case.start_time.isoformat()[11:]) == (15, "01:30:00+01:00")
    with pytest.warns(ecd.CaseWarning, match="looks like times"):
        pair(load=pd.Series(200.0, ["07/14/2026 09:00", "07/14/2026 09:15"]))


def test_arrow_tables_go_by_label_and_time():
    pa = pytest.importorskip("pyarrow")
    times = [datetime(2026, 7, 14, 0, minute) for minute in (30, 0)]
    on = pa.table({"time": times, "gas": [1, 1], "coal": [1, 0]})
    case = pair(load=pa.table({"time": times, "load": [200, 100]}), commitment=on)
    assert case.period_minutes == 30 and ecd.solve(case).output == near([[0, 100], [150, 50]])
    assert ecd.audit(case, pa.table({"gas": [100, 50], "coal": [0, 150]})).feasible
