import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.optimize import minimize_scalar

import bayesmlt as mlt
from bayesmlt.lifetable.ages import UNDER_FIVE

CASES = {
    "jordan_2015": ("both", {"q(28d,5y)": 0.00804138}),
    "jordan_2015_k0.5": ("both", {"q(28d,5y)": 0.00804138, "k": 0.5}),
    "belgium_1984": ("male", {"1q0": 0.00996356, "4q1": 0.00207788}),
    "australia_1935": ("both", {"m(0,1y)": 0.04196866, "z(28d)": 0.68614291}),
    "finland_1933": ("both", None),
}


@pytest.fixture(scope="module")
def authors(shared):
    return pd.read_csv(shared / "expected/under5_cases.csv").set_index("case")


def dead(schedule):
    return -np.expm1(-np.cumsum(schedule.hazard, axis=-1))


def fitted(data, sex="both", **options):
    tables = mlt.fit_classic(data, sex=sex, model="under-5", report=list(NAMES), **options)
    return tables, tables.summary().set_index("quantity")


NAMES = [f"q({edge * 365.25:.4f}d)" for edge in UNDER_FIVE.edges[1:]]


@pytest.mark.parametrize("case", CASES)
def test_estimates_and_intervals_match_logquad5q0(case, authors, finland):
    (sex, data), wanted = CASES[case], authors.loc[case]
    tables, ours = fitted(data or finland, sex)
    rates = tables.life_table().query("quantity == 'mx'")["estimate"]
    np.testing.assert_allclose(ours.loc[NAMES, "estimate"], wanted["qx"], rtol=1e-4)
    np.testing.assert_allclose(rates, wanted["mx"], rtol=1e-4)
    # At k = 0 the package's range of k differs in the fourth decimal from the paper's, and ours.
    np.testing.assert_allclose(
        ours.loc[NAMES, ["lower", "upper"]], wanted[["qx_lower", "qx_upper"]], rtol=5e-4
    )
    np.testing.assert_allclose(
        ours.loc[["k", "1a0", "4a1"], "estimate"], wanted[["k", "a1_0", "a4_1"]].iloc[0], atol=1e-4
    )


def test_model_b_loads_as_a_users_set_and_matches_logquad5q0(shared, authors):
    own = {"coefficients": shared / "expected/under5_coefficients.csv", "variant": "B"}
    tables, ours = fitted({"5q0": 0.10924, "k": -0.5217834}, **own)
    wanted = authors.loc["dr_congo_2013"]
    np.testing.assert_allclose(ours.loc[NAMES, "estimate"], wanted["qx"], rtol=1e-6)
    rates = tables.life_table().query("quantity == 'mx'")["estimate"]
    np.testing.assert_allclose(rates, wanted["mx"], rtol=1e-6)


def test_a_sets_own_range_of_k_gives_bounds_in_rising_order(shared, authors, tmp_path):
    # The authors' regional range of k is not among their outputs. It is read off the first age
    # here, which leaves the other ages as the check.
    wanted = authors.loc["dr_congo_2013"]
    table = pd.read_csv(shared / "expected/under5_coefficients.csv")
    table, first = table.query("model == 'B' and sex == 'both'"), wanted.iloc[0]
    low, high = (
        first["k"] + np.log(first[end] / first["qx"]) / table["v"].iloc[0]
        for end in ("qx_upper", "qx_lower")
    )
    table = table.assign(k_typical=first["k"], k_lower=low, k_upper=high)
    table.to_csv(tmp_path / "b.csv", index=False)
    _, ours = fitted({"5q0": 0.10924}, coefficients=tmp_path / "b.csv")
    np.testing.assert_allclose(
        ours.loc[NAMES, ["estimate", "lower", "upper"]],
        wanted[["qx", "qx_upper", "qx_lower"]],
        rtol=1e-6,
    )


def test_k_star_and_its_variance_are_equations_4_and_5(finland, solved):
    model, observed = mlt.UnderFive("both"), np.log(list(finland.values()))
    a, b, c, v = model.terms
    error, w = observed - a - b * observed[-1] - c * observed[-1] ** 2, UNDER_FIVE.widths / 5
    k = (w * error * v).sum() / (w * v**2).sum()
    variance = 22 / 21 * ((w * error**2).sum() / (w * v**2).sum() - k**2)
    solution = solved(model, finland)
    assert solution.schedule.parameters["k"][0] == pytest.approx(k, abs=1e-6)
    assert solution.statistics["var_k"][0] == pytest.approx(variance, rel=1e-5)
    # The paper's Figure 4: k* = 0.95 and an RMSE of 2.0%.
    left = observed - np.log(dead(solution.schedule)[0])
    assert (round(k, 2), round(np.sqrt(w @ left**2), 3)) == (0.95, 0.020)


@pytest.mark.parametrize("match", ["1q0", "q(28d,5y)"])
def test_with_any_input_matched_k_minimises_the_weighted_error(match, finland, solved):
    model, observed = mlt.UnderFive("both"), np.array(list(finland.values()))
    value = mlt.Schedule.from_lx(UNDER_FIVE, [1, *(1 - observed)], "both").indicator(match)

    def error(k):
        table = solved(model, {match: value, "k": k}).schedule
        return UNDER_FIVE.widths @ np.log(dead(table)[0] / observed) ** 2

    best = solved(model, finland, match).schedule
    assert best.indicator(match)[0] == pytest.approx(value)
    optimum = minimize_scalar(error, bounds=(0, 2), options={"xatol": 1e-4}).x
    assert best.parameters["k"][0] == pytest.approx(optimum, abs=1e-3)


@pytest.mark.parametrize(
    "names",
    [
        ("q(28d)", "1q0"),
        ("m(0,7d)", "m(6m,2y)"),
        ("z(3m)", "5q0"),
        ("q(10d)", "q(45d,30m)"),
        ("q(28d)", "q(28d,1y)", "4q1"),
        ("m(0,28d)", "m(3m,1y)", "4m1"),
        ("z(28d)", "1m0", "5q0"),
    ],
    ids=" ".join,
)
def test_q_m_and_z_over_any_ages_recover_the_table(names, solved):
    model = mlt.UnderFive("female")
    truth = model.schedule(np.log([0.01, 0.05, 0.12]), np.array([0.8, -0.5, 0.3]))
    found = solved(model, {name: truth.indicator(name) for name in names}).schedule
    np.testing.assert_allclose(found.mx, truth.mx, rtol=1e-5)


@given(st.floats(0.002, 0.4), st.floats(-6, 6))
def test_q_rises_with_age_and_5q0_is_kept_at_any_k(child, k):
    table = mlt.UnderFive("male").schedule(np.log(child), k)
    assert np.all(table.hazard > 0)
    assert table.indicator("5q0") == pytest.approx(child)


def test_leaving_the_equation_to_keep_q_rising_is_reported():
    with pytest.warns(mlt.FitWarning) as caught:
        fitted({"5q0": 0.1, "k": -3})
    outside, falling = (str(x.message) for x in caught if x.category is mlt.FitWarning)
    assert "experience (-1.1 to 1.5)" in outside and "lets q(x) fall" in falling


def test_inputs_on_one_side_of_28_days_carry_a_warning():
    with pytest.warns(mlt.FitWarning, match="after 28 days"):
        fitted({"q(28d,1y)": 0.03, "4q1": 0.02})


@pytest.mark.filterwarnings("ignore::bayesmlt.InputNotice")
def test_jordans_neonatal_mortality_is_adjusted_as_in_the_paper():
    _, ours = fitted({"q(28d)": 0.0037, "q(28d,5y)": 0.00804138}, underreported_neonatal=True)
    assert (1000 * ours.loc[["q(28d)", "5q0"], "estimate"]).round(1).tolist() == [9.9, 17.9]
    completeness, neonatal = (ours.loc[name] for name in ("completeness", "q(28d)"))
    assert completeness["lower"] == pytest.approx(0.0037 / neonatal["upper"])


@pytest.mark.filterwarnings("ignore::bayesmlt.InputNotice")
def test_merging_ages_undoes_heaping_at_twelve_months():
    true = dead(mlt.UnderFive("both").schedule(np.log(0.12), 0.4))
    heaped = true.copy()
    heaped[12:15] = true[11] + 0.2 * (true[12:15] - true[11])
    data = dict(zip(NAMES, heaped, strict=True))
    assert fitted(data)[1].loc["k", "estimate"] > 0.42
    assert fitted(data, merge_ages="9m-21m")[1].loc["k", "estimate"] == pytest.approx(0.4)


def test_ages_before_the_first_death_are_left_out(solved):
    model = mlt.UnderFive("both")
    truth = model.schedule(np.log(0.02), 0.5)
    data = {"q(7d)": 0.0} | {name: truth.indicator(name) for name in ("q(28d)", "1q0", "5q0")}
    assert solved(model, data).schedule.parameters["k"][0] == pytest.approx(0.5)


def test_the_combined_method_joins_the_two_papers(solved):
    model = mlt.Combined("female")
    truth = model.schedule(np.log(0.07), 1.2, -0.4)
    data = {name: truth.indicator(name) for name in ("q(28d)", "1q0", "5q0", "35q15")}
    solution = solved(model, data)
    np.testing.assert_allclose(solution.schedule.mx[0], truth.mx, rtol=1e-6)
    assert "5q0 is matched exactly, and k_child" in solution.notice


@pytest.mark.parametrize(
    ("data", "match", "message"),
    [
        ({"k": 0.5}, None, "does not fix the level"),
        ({"k": 0.5, "1q0": 0.04, "5q0": 0.05}, None, "one other input"),
        ({"h": -3, "q(28d)": 0.02, "1q0": 0.04}, None, "Give it as 5q0"),
        ({"q(28d)": 0.02, "1q0": 0.04, "5q0": 0.05}, "q(6m)", "not among the inputs"),
    ],
)
def test_inputs_that_the_method_cannot_use_are_refused(data, match, message, solved):
    with pytest.raises(mlt.InputError, match=message):
        solved(mlt.UnderFive("both"), data, match)
