import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.special import logit
from scipy.stats import linregress

import bayesmlt as mlt
from bayesmlt.classic.brass import adult_isobar, child_isobar, project
from bayesmlt.classic.charts import isobar_chart
from bayesmlt.lifetable.ages import ABRIDGED
from bayesmlt.models.brass import LOGIT_AGES

PAPERS_STANDARD = -1.4219, -1.3631, -0.5241  # at ages 5, 15 and 60, as its tables imply
GROUPS = ["1q0", "4q1", *(f"5q{age}" for age in range(5, 80, 5))]
MODELS = pytest.mark.parametrize("kind", [mlt.Brass, mlt.ModifiedLogit])


def printed_table(shared, title, rows):
    """The column heads, row heads and cells of a table in Murray et al. (2000)."""
    lines = (shared / "papers/murray-who-logit-system.txt").read_text("utf-8").splitlines()
    start = next(number for number, line in enumerate(lines) if line.startswith(title))
    heads, *body = [line.split("\t") for line in lines[start:] if line.strip()][2 : 3 + rows]
    cells = np.array([[float(cell or "nan") for cell in row] for row in body])
    return np.array(heads[1:], dtype=float), cells[:, :1], cells[:, 1:]


def test_child_isobars_match_table_2(shared):
    alpha, child, beta = printed_table(shared, "Table 2.", 13)
    assert beta.shape == (13, 17)
    ours = child_isobar(child, beta, PAPERS_STANDARD[0])
    np.testing.assert_allclose(ours, np.broadcast_to(alpha, beta.shape), atol=0.002)


def test_adult_isobars_match_table_3_and_are_blank_where_it_is(shared):
    adult, beta, alpha = printed_table(shared, "Table 3:", 19)
    assert alpha.shape == (19, 8)
    np.testing.assert_allclose(adult_isobar(adult, beta, *PAPERS_STANDARD[1:]), alpha, atol=0.002)


def test_the_general_standard_matches_an_independent_copy(shared):
    wanted = pd.read_csv(shared / "expected/brass_general_standard.csv").set_index("age")["logit"]
    ours = mlt.Brass("male", standard="general").standard
    np.testing.assert_allclose(ours[:20], wanted[LOGIT_AGES[:20]], atol=6e-4)


@pytest.mark.parametrize("standard", mlt.Brass.adopt(None).variants)
def test_two_inputs_meet_at_the_crossing_of_their_isobars(standard, solved):
    model = mlt.Brass("female", standard=standard)
    found = solved(model, {"5q0": 0.06, "45q15": 0.25}).schedule
    alpha, beta = found.parameters.values()
    at_5, at_15, at_60 = model.standard[np.isin(LOGIT_AGES, [5, 15, 60])]
    np.testing.assert_allclose(child_isobar(0.06, beta, at_5), alpha, atol=1e-8)
    np.testing.assert_allclose(adult_isobar(0.25, beta, at_15, at_60), alpha, atol=1e-8)


@MODELS
def test_the_lines_of_the_chart_hold_their_levels(kind):
    model = kind("male")
    axes = isobar_chart(model, child=[0.05], adult=[0.3], pyplot=False).axes[0]
    lines = [line.get_xydata() for line in axes.lines if len(line.get_xydata())]
    for points, name, level in zip(lines, ["5q0", "45q15"], [0.05, 0.3], strict=True):
        points = points[np.isfinite(points[:, 0]) & (points[:, 1] > 0.6)]
        assert len(points) > 200
        np.testing.assert_allclose(model.schedule(*points.T).indicator(name), level, rtol=1e-4)


@MODELS
@given(st.floats(-2, 1.5), st.floats(0.2, 2.5))
def test_survival_never_rises_with_age(kind, alpha, beta):
    assert np.all(kind("female").schedule(alpha, beta).hazard > 0)


def test_a_users_table_is_its_own_model_at_alpha_0_and_beta_1():
    table = mlt.LogQuad("male").schedule(np.log(0.1), 1.0)
    np.testing.assert_allclose(mlt.Brass("male", standard=table).schedule(0, 1).mx, table.mx)


@pytest.mark.filterwarnings("ignore::bayesmlt.InputNotice")
def test_a_coale_demeny_table_serves_as_a_standard(shared):
    path = shared / "data/coale_demeny_un.csv.gz"
    standard = mlt.load_standard(path, {"family": "CD_West", "e0": 60})
    printed = pd.read_csv(path).query("family == 'CD_West' and e0 == 60 and sex == 'male'")
    ours = mlt.Brass("male", standard).schedule(0, 1)
    np.testing.assert_allclose(ours.column("lx")[:14], printed["lx"][:14], rtol=2e-3)
    assert ours.indicator("e0") == pytest.approx(60, abs=0.25)


def test_the_regression_and_its_statistics_follow_their_definitions(solved):
    model, real = mlt.Brass("female", standard="general"), mlt.LogQuad("female").schedule(-2.5, 1)
    qx = real.indicators(GROUPS)
    solution = solved(model, dict(zip(GROUPS, qx, strict=True)))
    line = linregress(model.standard[: len(qx)], logit(1 - real.lx[1 : len(qx) + 1]) / 2)
    index = solution.schedule.indicators(GROUPS)[0] / qx
    ours = {k: v[0] for k, v in {**solution.schedule.parameters, **solution.statistics}.items()}
    assert ours == pytest.approx(
        {
            "alpha": line.intercept,
            "beta": line.slope,
            "r_squared": line.rvalue**2,
            "mean_absolute_deviation": np.abs(1 - index).mean(),
            **{f"fit_index_{name}": value for name, value in zip(GROUPS, index, strict=True)},
        }
    )


@MODELS
@pytest.mark.parametrize("column", ["q", "m"])
def test_a_partial_table_gives_back_its_parameters(kind, column, solved):
    model = kind("male")
    truth, names = model.schedule(0.1, 0.9), [name.replace("q", column) for name in GROUPS[:9]]
    found = solved(model, {name: truth.indicator(name) for name in names}).schedule
    assert [value[0] for value in found.parameters.values()] == pytest.approx([0.1, 0.9])


def test_a_table_with_a_gap_cannot_be_regressed(solved):
    with pytest.raises(mlt.InputError, match="without gaps"):
        solved(mlt.Brass("male"), {"5q0": 0.05, "5q20": 0.01, "5q40": 0.03})


def test_projection_extends_the_least_squares_lines():
    model, years = mlt.Brass("both"), np.array([1990, 2000, 2005, 2015])
    alpha, beta = np.array([0.3, 0.1, 0.05, -0.2]), np.array([1.0, 0.97, 0.9, 0.88])
    future = project(model, years, model.schedule(alpha, beta), [2030, 2500])
    wanted = [np.polyval(np.polyfit(years, values, 1), 2030) for values in (alpha, beta)]
    np.testing.assert_allclose(future.mx[0], model.schedule(*wanted).mx)
    assert future.ages == ABRIDGED
    assert np.isnan(future.indicator("e0")[1])  # beta has fallen below zero
    with pytest.raises(mlt.InputError, match="two or more different years"):
        project(model, [2000] * 4, model.schedule(alpha, beta), [2030])
