"""Networks, markets, reserve products and permits, by hand and against a bus-angle model."""

import pickle

import numpy as np
import pytest
from helpers import near, public_file, system_case, triangle

import ecd

pytestmark = pytest.mark.filterwarnings("ignore::ecd.CaseWarning")


def unit(name, price, most=100, least=0, **fields):
    return ecd.Unit(name, least, most, ecd.Polynomial(0, price), **fields)


def test_a_congested_triangle():
    """Two thirds of what A sends to C goes directly, and a third of what B sends goes round."""
    result = ecd.solve(triangle())
    assert result.output[0] == near([90, 60])
    assert [result.flows[line][0] for line in ("AB", "BC", "AC")] == near([10, 70, 80])
    assert [result.bus_prices[bus][0] for bus in "ABC"] == near([10, 30, 50])
    assert [result.bus_emissions["CO2"][bus][0] for bus in "ABC"] == near([1, 0.4, -0.2])
    assert result.system_lambda == near([50]) and result.flow_price["AC"] == near([60])
    assert [(each.line, each.outage) for each in result.congestion] == [("AC", None)]


def test_an_outage_binds_at_the_emergency_limit():
    """Without AB, all of A's output is on AC."""
    result = ecd.solve(triangle(emergency_max=85, outages=["AB"]))
    assert result.output[0] == near([85, 65]) and result.bus_prices["C"] == near([30])
    (binding,) = result.congestion
    assert (binding.line, binding.outage) == ("AC", "AB") and binding.price == near([20])


def test_a_soft_line_is_passed_where_that_is_cheaper():
    result = ecd.solve(triangle(penalty=45))
    assert result.output[0] == near([150, 0]) and result.penalty_cost == near(20 * 45)
    assert result.bus_prices["C"] == near([10 + 45 * 2 / 3])


def test_other_objectives_pass_a_soft_line_only_as_far_as_they_must():
    case = triangle(penalty=1)
    assert ecd.solve(case, "fuel").flows["AC"] == near([80], 1e-4)
    assert max(r.flows["AC"][0] for r in ecd.frontier(case, "CO2", 4).results) < 80 + 1e-4


def test_a_line_that_cannot_be_kept_is_named():
    with pytest.raises(ecd.InfeasibleError, match="line 'AC' is passed by 20"):
        ecd.solve(triangle().replace(load=[300]))


def test_a_dc_link_joins_two_balances():
    network = ecd.Network([ecd.Line("link", "A", "B", None, max=30)], {"B": 1})
    units = [unit("cheap", 10, bus="A"), unit("dear", 30, bus="B")]
    result = ecd.solve(ecd.Case(units, [80], network=network))
    assert result.output[0] == near([30, 50]) and result.flows["link"] == near([30])
    assert [result.bus_prices[bus][0] for bus in "AB"] == near([10, 30])


AB = ecd.Line("AB", "A", "B", 1)


@pytest.mark.parametrize(
    ("make", "words"),
    [
        (lambda: ecd.Line("AB", "A", "B", 0), "line 'AB': its reactance is 0"),
        (lambda: ecd.Network([AB], {"Z": 1}), "network: load.*'Z'"),
        (lambda: ecd.Network([AB], {"A": 0}), "add up to 0"),
        (lambda: ecd.Network([AB], {"A": 1}, outages=["BA"]), "outages.*'BA'"),
        (lambda: ecd.Network([AB, ecd.Line("CD", "C", "D", 1)], {"A": 1}), "nothing joins 'C'"),
        (lambda: triangle().replace(units=[unit("lost", 1)]), "'lost'.*bus"),
        (lambda: triangle().replace(units=[unit("lost", 1, bus="Z")]), "'lost'.*'Z'"),
        (lambda: ecd.Market("tie", 10, sell_price=[5, 11]), "above price in period 1"),
    ],
)
def test_a_bad_system_is_refused_by_place(make, words):
    with pytest.raises(ecd.CaseError, match=words):
        make()


def test_an_outage_that_would_split_the_network_is_skipped():
    network = ecd.Network([AB], {"B": 1}, outages="all")
    with pytest.warns(ecd.CaseWarning, match="skipped the outage of 'AB'"):
        assert ecd.solve(ecd.Case([unit("one", 10, bus="A")], [50], network=network)).cost == 500


def test_an_owner_who_takes_prices():
    market = ecd.Market("pool", [-5, 15, 50], 40, 80)
    result = ecd.solve(ecd.Case([unit("own", 20)], [0, 0, 0], markets=[market]))
    assert result.trades["pool"] == near([0, 0, -80]) and result.total_cost == near(-80 * 30)


def test_imports_count_in_a_cap_and_sales_earn_nothing():
    own = unit("own", 30, emissions={"CO2": ecd.Polynomial(0, 0.4)})
    market = ecd.Market("tie", 20, 100, 100, emissions={"CO2": 0.9})
    result = ecd.solve(ecd.Case([own], [100], markets=[market], limits=[ecd.Limit("CO2", max=65)]))
    assert result.trades["tie"] == near([50]) and result.limits[0].shadow_price == near(20)
    selling = ecd.solve(ecd.Case([own], [50], markets=[market.replace(price=40)]))
    assert selling.trades["tie"] == near([-50]) and selling.marginal_emissions["CO2"] == near([0])


def test_load_is_shed_at_its_price():
    result = ecd.solve(ecd.Case([unit("one", 20)], [90, 130], unserved_price=900))
    assert result.unserved == near([0, 30]) and result.system_lambda == near([20, 900])
    assert result.penalty_cost == near(27_000)


@pytest.mark.parametrize(("exclusive", "output"), [(False, 70), (True, 50)])
def test_exclusive_reserves_do_not_share_a_megawatt(exclusive, output):
    reserves = [
        ecd.Reserve(name, mw, units=["cheap"], exclusive=exclusive)
        for name, mw in (("regulation", 30), ("spin", 20))
    ]
    result = ecd.solve(ecd.Case([unit("cheap", 10), unit("dear", 30)], [120], reserves=reserves))
    assert result.output[0, 0] == near(output)
    assert result.reserve_awards["regulation"][0] == near([30, 0])
    assert result.reserve_price["spin"] == near([20 * exclusive])


def test_a_quick_unit_holds_reserve_off_line_and_the_rest_falls_short():
    units = [unit("base", 10), unit("quick", 50, 30, start_minutes=8), unit("slow", 50, 30)]
    reserve = ecd.Reserve("standby", 45, offline=True, penalty=7)
    case = ecd.Case(units, [95], commitment={"quick": 0, "slow": 0}, reserves=[reserve])
    result = ecd.solve(case)
    assert result.reserve_awards["standby"][0] == near([5, 30, 0])
    assert result.penalty_cost == near(70) and result.system_lambda == near([17])


@pytest.mark.parametrize(
    ("limit", "stop_cost", "on"),
    [
        (None, 0, [0, 1, 0, 1]),
        (ecd.Limit("starts", max=1, units=["peaker"]), 0, [0, 1, 1, 1]),
        (ecd.Limit("hours", max=1, units=["peaker"]), 0, [0, 0, 0, 1]),
        (None, 401, [0, 1, 1, 1]),
    ],
)
def test_permits_on_starts_and_hours(limit, stop_cost, on):
    """An idle hour costs the peaker 400 more than it saves."""
    startup = ecd.Startup(stop_cost=stop_cost)
    peaker = unit("peaker", 30, 100, 20, initial_hours_off=9, startup=startup)
    case = ecd.Case(
        [unit("base", 10), peaker],
        [50, 140, 50, 160],
        limits=[limit] * bool(limit),
        unserved_price=99,
    )
    assert ecd.commit(case, gap=1e-9).commitment[:, 1].tolist() == on


def test_a_store_does_not_throw_energy_away_at_a_negative_price():
    store = ecd.Storage("store", 50, 50, 45, 0.9, 0.9, om_cost=3)
    market = ecd.Market("pool", [-1, -1, 40], 100, 100)
    result = ecd.solve(ecd.Case([unit("idle", 99)], [0, 0, 0], storage=[store], markets=[market]))
    assert result.status == "optimal" and result.total_cost == near(-50 - 40.5 * 37)


def test_a_long_case_with_a_store_is_refused_at_once_for_a_surplus():
    units, load = [unit(f"U{n}", 10 + n, 100, 10) for n in range(50)], np.full(2100, 900)
    load[[7, 9]] = 450, 400
    with pytest.raises(
        ecd.InfeasibleError, match=r"period 9 is at least 70.0+ MW over.* 2 periods"
    ):
        ecd.solve(ecd.Case(units, load, storage=[ecd.Storage("store", 30, 30, 90, 0.9, 0.9)]))


def test_a_part_of_a_case_keeps_its_series_and_its_cap():
    case = system_case()
    part = case.between("2026-07-01T01:00", 3)
    assert part == case.between(1, "2026-07-01T03:00") and part.load.tolist() == [180, 210]
    assert part.markets[0].price.tolist() == [-4, 45] and part.network.load["B"].tolist() == [2, 1]
    assert ecd.solve(part).limits[0].share == near(2 / 3)  # of the three hours left
    with pytest.raises(ecd.CaseError, match="stop"):
        case.between(3, 1)


def test_a_result_with_everything_is_pickled_whole():
    result = ecd.commit(system_case())
    copy = pickle.loads(pickle.dumps(result))
    assert copy.total_cost == result.total_cost and copy.trades["tie"] == near(result.trades["tie"])
    assert copy.bus_prices["C"] == near(result.bus_prices["C"])


@pytest.mark.parametrize("free", [False, True])
def test_agreement_with_a_bus_angle_model(free):
    pytest.importorskip("highspy")
    from random_systems import compare

    verdicts = [compare(seed, free) for seed in (range(20) if free else (*range(60), 117))]
    assert {*verdicts} == {"optimal", "none"}


def test_every_index_is_in_bounds(checked_build):
    result = ecd.solve(system_case())
    assert result.status == "optimal" and np.isfinite(result.bus_emissions["CO2"]["C"]).all()


def test_the_screen_of_outages_misses_no_pair(checked_build):
    from ecdcore.measures.pairs import PairScreen

    rng = np.random.default_rng(3)
    shares = rng.uniform(-1, 1, (30, 40)) ** 9
    flows, lost = rng.uniform(-100, 100, (4, 40)), rng.uniform(-300, 300, (4, 30))
    limits = np.abs(flows).max(axis=0, keepdims=True) + rng.uniform(-0.5, 4, 40)
    over = (np.abs(flows[:, None] + shares * lost[:, :, None]) - limits).max(axis=0)
    pairs, amounts = PairScreen(shares).passing(flows, limits, lost, 1e-6)
    assert sorted(pairs.tolist()) == np.argwhere(over > 1e-6).tolist()
    assert amounts == near(over[tuple(pairs.T)]) and (np.abs(shares[tuple(pairs.T)]) < 0.01).any()


def test_plexos_price_at_every_bus():
    commitment = public_file("rts-gmlc/allTX/PLEXOS_DA_solution_commitment.csv")
    span = "2020-07-05", "2020-07-19"
    case = ecd.read_case(commitment.parents[1] / "RTS_Data", commitment=commitment, between=span)
    assert (len(case.units), len(case.network.lines), len(case.reserves)) == (153, 121, 7)
    header, *rows = commitment.with_name("PLEXOS_DA_solution_price.csv").read_text().splitlines()
    prices = ecd.solve(case.replace(reserves=(), storage=())).bus_prices
    found = np.transpose([prices[bus.strip('"')] for bus in header.split(",")[1:]])
    assert found == pytest.approx(np.array([row.split(",")[1:] for row in rows], float), abs=0.01)
