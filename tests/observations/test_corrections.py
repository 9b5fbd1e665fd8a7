import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import bayesmlt as mlt
from bayesmlt.api.inputs import load
from bayesmlt.observations.harmonise import steffen
from bayesmlt.observations.prepare import Corrections

pytestmark = pytest.mark.filterwarnings("ignore::bayesmlt.InputNotice")

MODEL = mlt.UnderFive("both")
TRUTH = MODEL.schedule(np.log(0.12), 0.4)
MONTHS = [0, 1, 3, 6, 9, 12, 15, 21, 24, 36, 60]


def counts(days, births=50_000):
    table = TRUTH.regroup(mlt.Ages(tuple(np.divide(days, 365.25))))
    return pd.DataFrame(
        {
            "indicator": [f"m({days[i]}d,{days[i + 1]}d)" for i in range(len(days) - 1)],
            "deaths": births * table.lx * table.qx,
            "exposure": births * table.Lx,
        }
    )


def monthly():
    return counts([month * 365.25 / 12 for month in MONTHS])


def prepared(data, **corrections):
    options = mlt.ReadOptions(sex="both")
    return load(data, MODEL, options, None, Corrections(**corrections)).datasets[0].observations


def fit(data, **options):
    return mlt.fit(data, sex="both", model="under-5", reference="registration", seed=1, **options)


def test_merging_ages_keeps_their_deaths_and_undoes_any_heaping_among_them():
    clean, heaped = monthly(), monthly()
    heaped.loc[[4, 5], "deaths"] += np.array([-0.5, 0.5]) * clean.loc[4, "deaths"]
    merged = prepared(heaped, merge_ages="9m-21m")
    assert sum(row.deaths for row in merged) == pytest.approx(clean["deaths"].sum())

    truth = TRUTH.indicator("1q0")
    with pytest.warns(mlt.FitWarning, match="conflict"):
        assert fit(heaped).draws("1q0").quantile(0.975) < truth
    lower, upper = fit(heaped, merge_ages="9m-21m").draws("1q0").quantile([0.025, 0.975])
    assert lower < truth < upper


def test_completeness_is_recovered_when_neonatal_deaths_are_halved():
    rows = monthly()
    rows.loc[0, "deaths"] /= 2
    summary = fit(rows, underreported_neonatal=True).summary().set_index("quantity")
    assert 0.3 < summary.loc["completeness", "lower"] < 0.5
    assert 0.5 < summary.loc["completeness", "upper"] < 0.9


@pytest.mark.parametrize("other", [{"q(28d,5y)": 0.00804138}, {"5q0": 0.0117116}])
def test_jordan_2015_agrees_with_guillot(other):
    post = fit({"q(28d)": 0.0037, **other}, underreported_neonatal=True)
    summary = post.summary().set_index("quantity")
    for name, published in {"q(28d)": 0.0099, "5q0": 0.0179, "completeness": 3.7 / 9.9}.items():
        # Our median k is that of the registration tables at this level, and the paper's is 0.
        assert summary.loc[name, "estimate"] == pytest.approx(published, rel=0.1)
        assert summary.loc[name, "lower"] < published < summary.loc[name, "upper"]
    assert summary.loc["completeness", "upper"] < 1
    np.testing.assert_allclose(post.draws("q(28d,5y)"), 0.00804138, rtol=1e-4)


def test_daily_counts_are_summed_into_weeks():
    weekly = counts([0, 7, 14, 365.25, 1826.25])
    daily = pd.DataFrame(
        {
            "indicator": [f"m({day}d,{day + 1}d)" for day in range(7)],
            "deaths": weekly.loc[0, "deaths"] * np.array([8, 4, 3, 2, 1, 1, 1]) / 20,
            "exposure": weekly.loc[0, "exposure"] / 7,
        }
    )
    first = prepared(pd.concat([daily, weekly[1:]], ignore_index=True))[0]
    assert (first.deaths, first.size) == pytest.approx(tuple(weekly.iloc[0, 1:]))


def test_harmonising_gives_the_22_groups_and_keeps_the_deaths_at_shared_ages():
    rows = counts([0, 7, 28, 182.625, 365.25, 730.5, 1826.25])
    standard = prepared(rows, harmonise=True)
    assert [row.indicator.end for row in standard] == list(MODEL.ages.edges[1:])
    by_age = np.cumsum([row.deaths for row in standard])
    np.testing.assert_allclose(by_age[[0, 3, 8, 14, 18, 21]], rows["deaths"].cumsum())


def test_steffen_returns_a_parabola_exactly():
    x, at = np.array([1.0, 1.5, 3.0, 3.5, 5.0]), np.linspace(1, 5, 30)
    np.testing.assert_allclose(steffen(x, x**2, at), at**2)


@given(st.lists(st.tuples(st.floats(0.01, 3), st.floats(0, 5)), min_size=3, max_size=8))
def test_steffen_never_falls_between_rising_points(steps):
    x, y = np.cumsum(steps, axis=0).T
    assert np.all(np.diff(steffen(x, y, np.linspace(x[0], x[-1], 200))) > -1e-12)
