"""Stores: by hand, with each other feature, and where they cannot do what is asked."""

import numpy as np
import pytest
from helpers import COAL, GAS, cap, near, pair
from random_cases import breaches_of

import ecd

STORE = ecd.Storage("battery", 50, 50, 100, 0.9, 0.9, initial_energy=50)
GRID = ecd.Unit("grid", 0, 300, ecd.Polynomial(0, 1))
WIND = ecd.Unit("wind", 0, 200, om_cost=-25)


def two_prices(**changes):
    return ecd.Case(
        [GRID], [100, 100], fuel_price={"grid": [20, 50]}, storage=[STORE.replace(**changes)]
    )


def solved(case, *objective):
    result = ecd.solve(case, *objective)
    assert result.status == "optimal" and breaches_of(case, result) == ()
    return result


def test_arbitrage_by_hand(every_build):
    result = solved(two_prices())
    assert result.storage_output["battery"] == near([-50, 40.5]) and result.cost == near(5975)
    assert result.stored_energy["battery"] == near([95, 50])
    assert result.storage_value["battery"] == near([45, 45]) and result.system_lambda == near(
        [20, 50]
    )
    assert solved(two_prices(final_energy=0)).cost == near(4623.46, 0.005)
    assert solved(two_prices(om_cost=2)).cost == near(5975 + 81)


@pytest.mark.parametrize("minutes", [[15] * 8, [60, 60], [120], [30, 75, 15]])
def test_a_standing_loss_compounds(minutes):
    idle = ecd.Storage("idle", 0, 0, 100, standing_loss=0.1, initial_energy=100, final_energy=0)
    result = solved(ecd.Case([GRID], 100, period_minutes=minutes, storage=[idle]))
    assert result.stored_energy["idle"][-1] == near(81)


def test_a_full_store_does_not_burn_energy_at_a_negative_price():
    result = solved(ecd.Case([WIND], [100], storage=[STORE.replace(initial_energy=100)]))
    assert result.storage_output["battery"] == near([0]) and result.cost == near(-2500)


def test_it_may_still_cycle_from_one_period_to_the_next(checked_build):
    result = solved(ecd.Case([WIND], [100, 100], storage=[STORE.replace(initial_energy=100)]))
    assert result.storage_output["battery"] == near([40.5, -50])


def test_free_wind_leaves_no_waste_in_the_schedule():
    case = ecd.Case([WIND.replace(om_cost=0), GAS], [100] * 4 + [260], storage=[STORE])
    result = solved(case)
    mw, held = result.storage_output["battery"], result.stored_energy["battery"]
    assert mw[-1] == near(45) and np.diff(held, prepend=50) == near(
        np.where(mw > 0, -mw / 0.9, -mw * 0.9)
    )


def test_a_reservoir_spills_only_what_it_must():
    lake = ecd.Storage("lake", 0, 30, 100, initial_energy=90, inflow=[50, 50, 0])
    result = solved(ecd.Case([GRID], [100] * 3, storage=[lake]))
    assert result.storage_output["lake"] == near([30, 30, 10]) and result.spill["lake"] == near(
        [10, 20, 0]
    )


def test_its_losses_count_against_a_limit():
    free = pair(load=[100, 300], storage=[STORE])
    capped = solved(free.replace(limits=[cap(280)]))
    assert capped.limit("CO2").total == near(280) and capped.storage_output["battery"][0] < 0
    assert capped.output.sum() > 400 and solved(free, "CO2").emissions["CO2"].sum() < 220


@pytest.mark.parametrize("name", ["pumped", "battery", "reservoir"])
@pytest.mark.parametrize("period", [3, 118, 160])
def test_storage_value_against_finite_differences(name, period):
    case, step = ecd.example("pool-week-storage"), 0.5

    def cost(more):
        added = (np.arange(168) == period) * more
        stores = [s.replace(inflow=s.inflow + added * (s.name == name)) for s in case.storage]
        return ecd.solve(case.replace(storage=stores))

    before, at, after = map(cost, (0, step, 2 * step))
    slope = (before.cost - after.cost) / (2 * step)
    assert at.storage_value[name][period] == pytest.approx(slope, rel=2e-3)


def test_lambda_against_finite_differences():
    solver = ecd.Solver(case := ecd.example("pool-week-storage"))
    for period in 27, 60, 155:
        less, more = (
            solver.solve(case.load + mw * (np.arange(168) == period)).cost for mw in (-1, 1)
        )
        assert solver.solve().system_lambda[period] == pytest.approx((more - less) / 2, rel=1e-3)


def test_reserve_needs_energy_and_a_name():
    spin = ecd.Reserve("spin", 40, 30, ["battery"])
    result = solved(two_prices(final_energy=0).replace(reserves=[spin]))
    # 40 MW for half an hour takes 22.2 MWh, and leaves 10 MW of power.
    assert result.storage_output["battery"] == near([10, 10]) and result.reserve_held[
        "spin"
    ] == near([40, 40])
    empty = two_prices(initial_energy=10, charge_max=0).replace(reserves=[spin])
    with pytest.raises(ecd.InfeasibleError, match="'spin' is 22 MW short"):
        ecd.solve(empty)
    assert solved(two_prices().replace(reserves=[ecd.Reserve("all", 0)])).reserve_held[
        "all"
    ] == near([150, 240.5])


def test_downward_reserve_needs_room():
    down = ecd.Reserve("down", 40, 60, ["battery"], "down")
    result = solved(two_prices(charge_max=100).replace(reserves=[down]))
    assert result.stored_energy["battery"][0] == near(100 - 36)


def test_a_flow_limit_counts_it_only_by_name():
    tie = ecd.FlowLimit("tie", {"battery": -1}, max=20)
    result = solved(two_prices().replace(flow_limits=[tie]))
    assert result.flows["tie"] == near([20, -16.2]) and result.flow_price["tie"] == near([20.5, 0])


def test_owners_take_their_shares():
    units = [GRID.replace(name=c, owners={c: 1}) for c in "AB"]
    store = STORE.replace(owners={"A": 0.8, "B": 0.2})
    prices = {"A": [20, 50], "B": 30}
    result = solved(ecd.Case(units, {"A": 100, "B": 100}, fuel_price=prices, storage=[store]))
    assert result.output == near([[140, 110], [67.6, 91.9]])
    assert result.table("company")["energy"] == near([200, 200])


def test_with_zones_and_losses():
    zoned = pair(load=[200, 200], coal={"prohibited_zones": [(120, 190)]}, storage=[STORE])
    assert solved(zoned).cost <= ecd.solve(zoned.replace(storage=())).cost + 1e-6
    lossy = solved(two_prices().replace(losses=ecd.BMatrix([[1e-4]])))
    assert lossy.output[:, 0] - lossy.losses == near([150, 59.5])


def test_tables_and_the_frontier():
    result = solved(two_prices(om_cost=2, plant="site"))
    assert result.table()["unit"] == ["grid", "battery"] and result.table()["cost"] == near(
        [5975, 81]
    )
    assert result.table("plant")["plant"] == ["grid", "site"]
    assert result.table("system")["cost"] == near([result.cost])
    assert result.table("period")["storage"] == near([-50, 40.5])
    points = ecd.frontier(case := pair(load=[100, 300], storage=[STORE]), "CO2", 4)
    assert points.emission[-1] == near(solved(case, "CO2").objective_value, 1e-3)
    assert (np.diff(points.cost) > 0).all() and points.cost[0] == near(solved(case).cost)


def test_audit():
    case = two_prices()
    audit = ecd.audit(case, [[160], [40]], storage_output={"battery": [-60, 60]})
    found = [(breach.kind, breach.period, round(breach.amount, 3)) for breach in audit.breaches]
    assert found == [("range", 0, 10), ("range", 1, 10), ("energy", 0, 4), ("energy", 1, 12.667)]
    with pytest.warns(ecd.CaseWarning, match="taken as idle"):
        assert ecd.audit(case, [[100], [100]]).feasible
    with pytest.raises(ecd.CaseError, match="battery"):
        ecd.audit(case, [[100], [100]], storage_output={"batery": 0})


@pytest.mark.parametrize(
    ("case", "words"),
    [
        (
            two_prices(final_energy=100, charge_max=10),
            "'battery' cannot reach .* the most is 68 MWh",
        ),
        (two_prices(final_energy=100).replace(load=[290, 290]), "load served, the most is 68 MWh"),
        (
            two_prices(final_energy=0).replace(load=[340, 340]),
            "period 1 is 35 MW short: storage 'battery' runs empty, .* 305 MW against 340 MW",
        ),
        (
            two_prices(min_energy=50, standing_loss=0.5, charge_max=0),
            "min_energy of 50 .* 12.5 MWh",
        ),
        (
            ecd.Case([COAL.replace(p_min=100)], [80], storage=[STORE.replace(initial_energy=91)]),
            "10 MW over: storage 'battery' fills up",
        ),
        (pair(cap(70), storage=[STORE.replace(final_energy=0)]).replace(limits=[cap(50)]), "is 62"),
    ],
)
def test_what_cannot_be_done_is_named_with_its_figure(case, words):
    with pytest.raises(ecd.InfeasibleError, match=words) as error:
        ecd.solve(case)
    assert len(error.value.result.storage_output["battery"]) == case.periods


@pytest.mark.parametrize(
    ("make", "words"),
    [
        (
            lambda: STORE.replace(charge_efficiency=0),
            "'battery': charge_efficiency must be above 0",
        ),
        (lambda: STORE.replace(discharge_efficiency=90), "at most 1, not 90"),
        (lambda: STORE.replace(initial_energy=101), "initial_energy 101 is above its capacity"),
        (lambda: STORE.replace(final_energy=101), "final_energy 101 is above"),
        (lambda: STORE.replace(min_energy=60), "below min_energy"),
        (lambda: STORE.replace(inflow=[1, -1]), "inflow"),
        (lambda: two_prices(name="grid"), "'grid'"),
        (lambda: two_prices(inflow=[1, 2, 3]), "inflow has 3 values"),
        (lambda: two_prices().replace(commitment={"battery": 0}), "unknown unit"),
        (lambda: ecd.Case([GRID.replace(owners={"A": 1})], {"A": 1}, storage=[STORE]), "an owner"),
        (
            lambda: ecd.solve(two_prices(initial_energy=0, final_energy=9), method="curtail"),
            "which has to charge",
        ),
    ],
)
def test_bad_input_and_refusals(make, words):
    with pytest.raises(ecd.CaseError, match=words):
        make()


def test_a_time_limit_leaves_a_schedule_that_the_store_can_follow():
    case = ecd.example("pool-week-storage")
    result = ecd.solve(case, max_iterations=8)
    assert result.status == "stopped"
    assert not {breach.kind for breach in breaches_of(case, result)} & {"range", "energy"}


@pytest.mark.parametrize("curvature", [0, 0.02])
@pytest.mark.parametrize("seed", range(6))
def test_margins_agree_with_finite_differences(seed, curvature):
    random = np.random.default_rng(seed)
    load = random.uniform(60, 380, 6)
    store = ecd.Storage("battery", 60, 70, 110, 0.9, 0.85, 0.01, 20, om_cost=random.uniform(0, 2))
    case = pair(
        load=load,
        coal={"fuel": ecd.Polynomial(0, 20, curvature)},
        gas={"fuel": ecd.Polynomial(0, 40, curvature)},
        storage=[store],
        period_minutes=[60, 30, 60, 120, 60, 60],
    )
    result, step = ecd.solve(case), 0.05
    for t, hours in enumerate(case.period_minutes / 60):
        more = ecd.solve(case.replace(load=load + step * (np.arange(6) == t)))
        mass = (more.emissions["CO2"] - result.emissions["CO2"]).sum() / hours
        assert result.marginal_emissions["CO2"][t] == near(mass / step, 0.01)
        assert result.participation[t] == near((more.output - result.output)[t] / step, 0.01)


def test_curtailing_and_evaluate_hold_stores_idle():
    case = pair(load=[100, 200], storage=[STORE])
    with pytest.warns(ecd.CaseWarning, match="storage 'battery' idle"):
        result = ecd.solve(case, method="curtail")
    assert (result.status, result.cost) == ("feasible", near(2500 + 5750))
    assert result.storage_output["battery"] == near([0, 0])
    with pytest.warns(ecd.CaseWarning, match="storage 'battery' idle"):
        assert ecd.Solver(case).evaluate([200], [[1, 1]]) == near([5750])
