import numpy as np
import pytest
from helpers import near

import ecd

MW = np.linspace(50, 250, 41)


def test_each_kind_by_hand():
    assert ecd.Polynomial(1, 2, 3, 4, exponential=(5, 0.5))(2) == near(49 + 5 * np.e)
    assert ecd.PiecewiseLinear([(0, 5), (10, 25), (20, 65)])([5, 15]) == near([15, 45])
    assert ecd.Incremental(100, [(10, 2), (20, 4), (20, 6), (30, 6)])([10, 20, 25]) == near(
        [100, 130, 160]
    )
    assert ecd.Segments([(10, ecd.Polynomial(0, 1)), (20, ecd.Polynomial(-10, 2))])(
        [5, 15]
    ) == near([5, 20])


@pytest.mark.parametrize(
    ("form", "truth"),
    [
        ("linear", ecd.Polynomial(80, 9)),
        ("quadratic", ecd.Polynomial(80, 9, 0.002)),
        ("cubic", ecd.Polynomial(80, 9, -1e-4, 5e-6)),
        ("exponential", ecd.Polynomial(60, -2, 0.04, exponential=(1.3, 0.03))),
        ("piecewise", ecd.PiecewiseLinear([(50, 500), (150, 1400), (250, 2600)])),
        ("incremental", ecd.Incremental(500, [(50, 8), (100, 8), (250, 12)])),
    ],
)
def test_a_fit_recovers_its_own_form(form, truth):
    fit = ecd.fit_curve(MW, truth(MW), form)
    assert fit.curve(MW) == near(truth(MW), 1e-3) and fit.max_error < 1e-3


@pytest.mark.parametrize("form", ["quadratic", "cubic", "exponential", "piecewise", "incremental"])
def test_a_fit_of_concave_data_is_the_best_line(form):
    rate = 100 * np.sqrt(MW)
    fit = ecd.fit_curve(MW, rate, form)
    assert fit.residuals == near(rate - np.polyval(np.polyfit(MW, rate, 1), MW), 1e-3)
    assert ecd.Unit("fitted", 50, 250, fit.curve).fuel is fit.curve


@pytest.mark.parametrize("form", ["cubic", "exponential", "piecewise", "incremental"])
def test_fits_of_noisy_data_are_accepted_as_convex(form):
    for seed in range(10):
        rate = 80 + 9 * MW + 0.002 * MW**2 + np.random.default_rng(seed).normal(0, 15, len(MW))
        fit = ecd.fit_curve(MW, rate, form)
        assert ecd.Unit("fitted", 50, 250, fit.curve).fuel is fit.curve and fit.rms < 22


def test_too_few_measurements():
    with pytest.raises(ecd.CaseError, match="a cubic fit needs 4 different MW, not 2"):
        ecd.fit_curve([1, 1, 2, 2], [1, 2, 3, 4], "cubic")


def test_convexify_reports_its_change():
    repair = ecd.convexify(ecd.PiecewiseLinear([(0, 0), (10, 30), (20, 40), (30, 90)]))
    assert repair.change == near([0, -10, 0, 0]) and repair.max_change == near(10)
    slopes = ecd.convexify(ecd.Incremental(0, [(0, 8), (10, 10), (20, 9), (30, 12)]))
    assert slopes.curve.points == near([(0, 8), (10, 9.5), (20, 9.5), (30, 12)])
    assert slopes.change == near([0, -2.5, -2.5, 0])
