"""One bad population never costs the others, and a doubtful fit says so."""

import numpy as np
import pandas as pd
import pytest

import bayesmlt as mlt
from bayesmlt.api.specification import prepare_job
from bayesmlt.inference.pooling import batch, fast
from bayesmlt.joint.panels import Panel

SOUND = [
    (name, "r", 2010, "5q0", q, 0.1) for name, q in zip("abc", (0.05, 0.06, 0.07), strict=True)
]


def outcomes(posterior):
    return posterior.diagnostics().set_index("population")


@pytest.mark.parametrize(
    ("bad", "status", "words"),
    [
        ([("x", "r", 2010, "5q0", -0.1, -0.1)], "failed", "row 4"),
        ([("x", "", 2010, "5q0", 0.06, 0.1)], "warning", "Fitted alone: x, female has no region"),
        (
            [("x", "r", 2010, "5q0", 0.3, 0.01), ("x", "r", 2010, "e0", 85, 0.001)],
            "warning|failed",
            "conflict|No life table",
        ),
    ],
    ids=["unusable", "no pool", "impossible"],
)
def test_a_bad_population_leaves_the_others_as_they_were(bad, status, words, rows, fit):
    without, with_bad = (fit(rows(*SOUND, *more), pool="region") for more in ([], bad))
    result = outcomes(with_bad).loc["x"]
    assert result["status"] in status.split("|")
    assert any(part in result["message"] for part in words.split("|")), result["message"]
    for name in "abc":
        np.testing.assert_array_equal(with_bad.draws("e0", name), without.draws("e0", name))


def test_a_district_unlike_its_pool_is_named_and_keeps_its_level(rows, fit):
    alike = [(f"d{i}", "r", 2010, "5q0", 0.06 + 0.001 * i, 0.1) for i in range(8)]
    posterior = fit(rows(*alike, ("x", "r", 2010, "5q0", 0.012, 0.1)), pool="region")
    flagged = outcomes(posterior)["message"].str.contains("far from the rest of its pool")
    assert list(flagged[flagged].index) == ["x"]
    assert posterior.draws("5q0", "x").median() < 0.015


def test_a_year_that_the_trend_cannot_follow_is_named(rows, fit):
    steady = [("a", "r", year, "5q0", 0.06, 0.03) for year in range(2000, 2012) if year != 2005]
    posterior = fit(rows(*steady, ("a", "r", 2005, "5q0", 0.15, 0.15)), trend="year")
    warned = outcomes(posterior).query("status != 'ok'")
    assert list(warned.index) == ["a 2005"]
    assert "far from 5q0 (row 12)" in warned["message"].item()


def test_uneven_weights_give_way_to_solved_draws_and_unsolved_ones_are_reported(
    rows, fit, monkeypatch
):
    data = rows(*SOUND, *((*record[:3], "35q15", 0.2, 0.02) for record in SOUND))
    monkeypatch.setattr(fast, "_MOST_PROPOSALS", 0.5)
    result = outcomes(fit(data, pool="region"))
    assert set(result["method"]) == {"approximate"} and set(result["status"]) == {"ok"}
    monkeypatch.setattr(fast, "_SOLVING_STEPS", (1,))
    monkeypatch.setattr(fast, "_SOLVED", 0.05)
    assert outcomes(fit(data, pool="region"))["message"].str.contains("Poor convergence").all()


def test_if_the_joint_model_fails_each_population_is_fitted_alone(rows, fit, monkeypatch):
    def fail(*_):
        raise RuntimeError("no starting point")

    monkeypatch.setattr(batch, "sample_jointly", fail)
    result = outcomes(fit(rows(*SOUND), pool="region", trend="year", project=2020))
    assert list(result["status"]) == ["warning", "failed"] * 3
    assert result["message"].str.contains("no starting point").all()


def test_years_without_data_may_come_first_in_a_panel(rows):
    data = rows(SOUND[0], ("a", "r", 2012, "5q0", 0.04, 0.1))
    job = prepare_job(mlt.Specification(trend="year", project=2015), data, method="fast", seed=1)
    panel = Panel(job.panels[0].members[::-1])
    fits = [fit for _, (fit,) in batch.fit_panel(panel, job.sampler, job.pooling)]
    assert sorted(fit.dataset.population for fit in fits) == ["a 2010", "a 2012", "a 2015"]
    assert {fit.status for fit in fits} == {"ok"}


def test_exact_values_get_a_small_error_and_a_notice(rows):
    data = rows(*SOUND[:2]).drop(columns="se")
    with pytest.warns(mlt.InputNotice, match="given one of 1%"):
        posterior = mlt.fit(data, pool="region", method="fast", seed=1)
    assert np.log(posterior.draws("5q0", "a")).std() == pytest.approx(0.01, rel=0.2)


def test_the_sexes_are_pooled_apart(rows, fit):
    women = rows(*SOUND)
    both = fit(pd.concat([women, women.assign(sex="male", value=0.1)]), pool="region")
    expected = fit(women, pool="region").draws("e0")
    np.testing.assert_array_equal(both.draws("e0", sex="female"), expected)


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"pool": "province"}, "no label column 'province'.*region, year"),
        ({"trend": "region"}, "Give a year"),
        ({"project": 2030}, "project=` needs `trend="),
        ({"trend": "year", "project": 30}, "Cannot project to 30"),
        ({"pool": "year", "trend": "Year"}, "both name"),
        ({"year": 2010}, "year=` needs `trend="),
        ({"crisis": 2010}, "crisis=` needs `trend="),
        ({"trend": "year", "year": "2020..1990"}, "from an earlier to a later"),
        ({"trend": "year", "year": 1900}, "Cannot project to 1900.*from 2010 to 2010"),
        ({"trend": "year", "crisis": 1894}, "crisis=1894 lies outside the data"),
    ],
)
def test_requests_that_cannot_be_met_are_refused(options, words, rows, fit):
    with pytest.raises(mlt.InputError, match=words):
        fit(rows(*SOUND), **options)


@pytest.mark.parametrize(
    "limit",
    [
        "batch.MOST_OBSERVED",
        "batch.MOST_MEMBERS",
        "batch.MOST_PAIRS",
        "fast.MOST_ROWS",
        "fast.MOST_SLOPES",
    ],
)
def test_a_model_that_is_too_large_is_refused(limit, rows, fit, monkeypatch):
    monkeypatch.setattr(f"bayesmlt.inference.pooling.{limit}", 2)
    with pytest.raises(mlt.InputError, match="the limit is 2"):
        fit(rows(*SOUND), pool="region")


@pytest.mark.parametrize(
    ("options", "words"),
    [({"pool": "region"}, "nothing is pooled"), ({"trend": "year"}, "more than one year")],
)
def test_an_option_that_joins_nothing_is_pointed_out(options, words, rows):
    with pytest.warns(mlt.InputNotice, match=words):
        mlt.fit(rows(*SOUND).assign(region=list("xyz")), method="fast", seed=1, **options)
