"""Monte Carlo bounds, and `compare`."""

import numpy as np
import pandas as pd
import pytest
from scipy.special import expit, logit

import bayesmlt as mlt
from bayesmlt.models import MODELS

SURVEY = {"5q0": (0.058, 0.004), "35q15": (0.159, 0.009)}
QUICK = {"method": "fast", "seed": 1, "progress": False}
ENDS = ["lower", "upper"]
pytestmark = pytest.mark.filterwarnings("ignore::bayesmlt.InputNotice")


def summary(data, **options):
    return mlt.fit_classic(data, sex="female", **options).summary().set_index("quantity")


def test_monte_carlo_bounds_of_one_input_are_the_tables_at_its_own_bounds():
    ours = summary({"5q0": (0.1, 0.01)}, model="brass", monte_carlo=10_000)
    sd = 0.01 / (0.1 * 0.9)
    ends = expit(logit(0.1) + np.array([1.96, -1.96]) * sd)
    wanted = [summary({"5q0": end}, model="brass").loc["e0", "estimate"] for end in ends]
    # A 2.5% point of 10,000 draws has a standard error of 0.027 SD; allow four.
    tolerance = 4 * 0.027 * (wanted[1] - wanted[0]) / 3.92
    np.testing.assert_allclose(ours.loc["e0", ENDS].astype(float), wanted, atol=tolerance)
    assert ours.loc["5q0", "estimate"] == pytest.approx(0.1)


def test_monte_carlo_redraws_counts_as_counts():
    data = {"5q0": {"deaths": 12, "at_risk": 200}}
    ours = summary(data, monte_carlo=4000).loc["5q0", ENDS].astype(float)
    np.testing.assert_allclose(200 * ours, [6, 19], atol=1e-6)  # the binomial's own quantiles


def test_a_seed_fixes_the_bounds_whatever_else_is_in_the_batch():
    rows = pd.DataFrame(
        {"population": ["A", "B"], "indicator": "5q0", "value": [0.1, 0.05], "se": 0.005}
    )
    both, alone, other = (
        summary(data, monte_carlo=100, seed=seed).query("population == 'B'")
        for data, seed in ((rows, 1), (rows[1:], 1), (rows[1:], 2))
    )
    pd.testing.assert_frame_equal(both, alone)
    assert alone.loc["e0", "lower"] != other.loc["e0", "lower"]


def test_redraws_with_no_solution_are_counted():
    with pytest.warns(mlt.FitWarning, match=r"\d+ of 200 redrawn inputs have no solution"):
        summary({"5q0": (0.05, 0.005), "e0": (74, 4)}, monte_carlo=200)


def test_monte_carlo_says_when_there_is_no_error_to_carry():
    with pytest.warns(mlt.InputNotice, match="taken as exact"):
        summary({"5q0": 0.05}, monte_carlo=50)


@pytest.mark.parametrize("name", [name for name in MODELS if name != "under-5"])
def test_compare_sets_the_posterior_beside_monte_carlo(name):
    comparison = mlt.compare(SURVEY, sex="male", model=name, draws=400, **QUICK)
    table = comparison.table().set_index(["method", "quantity"])
    point = mlt.fit_classic(SURVEY, sex="male", model=name).summary()
    np.testing.assert_allclose(table.loc["monte-carlo", "estimate"], point["estimate"])
    width = table["upper"] - table["lower"]
    # The inputs say little of old age, where the model's own error is most of the doubt.
    assert width["posterior", "20q60"] > 1.5 * width["monte-carlo", "20q60"] > 0
    assert width["monte-carlo", "35q15"] == pytest.approx(3.92 * 0.009, rel=0.2)


def test_compare_sets_the_posterior_beside_the_analytic_interval():
    data = {"q(28d)": (0.024, 0.003), "1q0": (0.041, 0.004), "5q0": (0.057, 0.005)}
    comparison = mlt.compare(data, sex="both", model="under-5", **QUICK)
    table = comparison.table().set_index(["method", "quantity"])
    classic = mlt.fit_classic(data, sex="both", model="under-5").summary().set_index("quantity")
    np.testing.assert_allclose(table.loc["analytic", ENDS], classic[ENDS])
    width = table["upper"] - table["lower"]
    assert width["analytic", "5q0"] == pytest.approx(0, abs=1e-9)
    assert width["posterior", "5q0"] == pytest.approx(3.92 * 0.005, rel=0.25)

    axes = comparison.plot(pyplot=False).axes[0]
    curves = {line.get_label(): line.get_ydata() for line in axes.lines}
    assert curves["Classic estimate"][3] == pytest.approx(classic.loc["q(28d)", "estimate"])
    assert curves["Classic bounds"][3] == pytest.approx(classic.loc["q(28d)", "lower"])


def test_compare_keeps_the_posterior_where_there_is_no_classic_estimate():
    with pytest.warns(mlt.InputNotice, match="no classic estimate.*one or two inputs"):
        comparison = mlt.compare({**SURVEY, "e60": (16, 1)}, sex="female", draws=200, **QUICK)
    assert set(comparison.table()["method"]) == {"posterior"}
