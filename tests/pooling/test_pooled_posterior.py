"""The pooled posterior is the one that the manual states, and it does what pooling is for."""

import numpy as np
import pytest
from scipy import stats
from scipy.special import expit, logit

import bayesmlt as mlt
from bayesmlt.joint.effects import default_trends
from bayesmlt.models import MODELS


def of(posterior, population, quantity="5q0"):
    return posterior.schedule(population).indicator(quantity)


def prior_levels(years, observed, rng, count=600_000):
    """Logit 5q0 of two districts of one pool, written out from the manual: (2, draws, years)."""
    level = mlt.default_priors(mlt.LogQuad("female")).distributions["h"]

    def spread(median):
        return median * rng.lognormal(0, 0.75, (count, 1))

    def factor():
        return rng.lognormal(-(0.4**2), 0.4, (count, 1))

    def normal(width=1):
        return rng.standard_normal((count, width))

    def walk():
        return np.cumsum(normal(len(years)) * np.sqrt(np.diff(years, prepend=years[0])), axis=1)

    def centred(path):
        return path - path[:, observed].mean(axis=1, keepdims=True)

    between, own = spread(0.25) / level.sigma, spread(0.02)
    pool = level.mu + level.sigma * normal() / np.sqrt(1 + between**2)
    trends = default_trends()
    drift = trends.drift_mean + trends.drift_sd * factor() * normal()
    steps = np.hypot(trends.level_walk, spread(trends.level_walk / 2) * factor())
    pool = pool + centred(drift * years + steps * walk())
    return [
        pool
        + level.sigma * between / np.sqrt(1 + between**2) * factor() * normal()
        + centred(own * factor() * (walk() + 0.5 * normal() * years))
        for _ in range(2)
    ]


def test_matches_prior_simulation_weighted_by_the_likelihood(rows, fit, assert_quantiles):
    years, observed = np.array([2000, 2005, 2010, 2025]), [0, 2]
    values, sd = np.array([[0.14, 0.07], [0.07, 0.05]]), 0.25
    data = rows(
        *(
            (name, "r", years[at], "5q0", q, sd * (1 - q))
            for name, own in zip("ab", values, strict=True)
            for at, q in zip(observed, own, strict=True)
        )
    )
    posterior = fit(data, pool="region", trend="year", project=[2005, 2025], draws=8000)

    rng = np.random.default_rng(0)
    levels = np.array(prior_levels(years, observed, rng))
    weights = stats.norm.pdf(logit(values)[:, None], levels[..., observed], sd).prod(axis=(0, 2))
    kept = expit(levels[:, rng.random(len(weights)) * weights.max() < weights])
    assert kept.shape[1] > 1000
    ess = posterior.diagnostics()["ess"].min()
    for name, own in zip("ab", kept, strict=True):
        for year, reference in zip(years, own.T, strict=True):
            assert_quantiles(of(posterior, f"{name} {year}"), ess, reference, len(reference))
    ratio = of(posterior, "a 2025") / of(posterior, "b 2025")
    assert_quantiles(ratio, ess, kept[0, :, -1] / kept[1, :, -1], kept.shape[1])


def test_a_pool_of_one_is_a_separate_fit(rows, fit, assert_quantiles):
    data = rows(("a", "r", 2010, "5q0", 0.06, 0.1), ("a", "r", 2010, "35q15", 0.3, 0.1))
    pooled, alone = (fit(data, pool=pool, draws=4000).fits[0] for pool in ("region", None))
    for name in ("e0", "k", "1q0", "45q15", "20q60"):
        first, second = pooled.tables.indicator(name), alone.tables.indicator(name)
        assert_quantiles(first, pooled.sampling.ess, second, alone.sampling.ess)


def test_a_district_borrows_level_and_adult_pattern_from_its_own_pool(rows, fit):
    records = []
    for region, child, adult in (("high", 0.11, 0.36), ("low", 0.045, 0.08)):
        for name in "abc":
            records.append((f"{region} {name}", region, 2010, "5q0", child, 0.1))
            records.append((f"{region} {name}", region, 2010, "35q15", adult, 0.1))
        records.append((f"{region} small", region, 2010, "5q0", 0.07, 0.4))
    pooled, alone = (fit(rows(*records), pool=pool) for pool in ("region", None))

    for name in ("5q0", "35q15"):
        high, low = (np.median(of(pooled, f"{r} small", name)) for r in ("high", "low"))
        own = of(alone, "high small", name)
        assert low < np.quantile(own, 0.3) < np.quantile(own, 0.7) < high
        assert np.log(of(pooled, "high small", name)).std() < 0.75 * np.log(own).std()


def test_a_trend_fills_gaps_and_projects_with_widening_intervals(rows, fit):
    known = {1995: 0.15, 2000: 0.122, 2010: 0.082, 2015: 0.067}
    data = rows(*(("a", "r", year, "5q0", q, 0.06) for year, q in known.items()))
    posterior = fit(data, trend="year", project=[2020, 2035])

    years = [1995, 2000, 2005, 2010, 2015, 2020, 2035]
    assert [dataset.population for dataset in posterior.datasets] == [f"a {y}" for y in years]
    draws = np.log(posterior.draws("5q0").to_numpy())
    assert np.all(np.diff(np.median(draws, axis=1)) < 0)
    sd = dict(zip(years, draws.std(axis=1), strict=True))
    assert sd[2010] < sd[2005] < sd[2020] < sd[2035] / 2


def test_periods_keep_their_form_in_the_gaps(rows, fit):
    periods = ["1995-1999", "2000-2004", "2010-2014"]
    posterior = fit(rows(*(("a", "r", p, "5q0", 0.1, 0.1) for p in periods)), trend="year")
    assert posterior.datasets[2].population == "a 2005-2009"
    assert posterior.datasets[2].labels["year"] == "2005-2009"


@pytest.mark.parametrize("model", MODELS)
def test_every_model_takes_all_the_options_together(model, rows, fit):
    second, value = ("1q0", 0.6) if model == "under-5" else ("45q15", 2.8)
    records = [("small", "r", 2015, "5q0", 0.12, 0.5)]
    for year, child in ((2005, 0.09), (2015, 0.06)):
        records += [("big", "r", year, "5q0", child, 0.1)]
        records += [("big", "r", year, second, value * child, 0.15)]
    data, options = rows(*records), {"model": model, "source_error": 0.05, "draws": 500}
    pooled = fit(data, pool="region", trend="year", project=2025, **options)
    alone = fit(data, **options)

    assert list(pooled.diagnostics()["status"]) == ["ok"] * 6
    assert np.median(of(pooled, "small")) < np.quantile(of(alone, "small"), 0.4)
    assert np.log(of(pooled, "small", second)).std() < np.log(of(alone, "small", second)).std()
    assert np.log(of(pooled, "big 2025")).std() > 1.5 * np.log(of(pooled, "big 2015")).std()


@pytest.mark.slow
def test_intervals_cover_simulated_districts(rows, fit):
    """Counts, some of them zero. Pools are independent, so the error is taken over pools."""
    rng, covered, errors = np.random.default_rng(3), [], []
    for seed in range(40):
        truth = expit(rng.normal(-2.8, 0.6) + rng.normal(0, 0.25, 6))
        births = rng.integers(30, 600, 6)
        deaths = rng.binomial(births, truth)
        data = rows(*((name, "r", 2010, "5q0", 1, 1) for name in "abcdef"))
        data = data.drop(columns=["value", "se"]).assign(deaths=deaths, at_risk=births)
        draws = fit(data, pool="region", draws=500, seed=seed, model_error=False).draws("5q0")
        low, middle, high = np.quantile(draws, [0.025, 0.5, 0.975], axis=1)
        covered.append(np.mean((low < truth) & (truth < high)))
        errors.append([np.abs(middle - truth).mean(), np.abs(deaths / births - truth).mean()])
    assert abs(np.mean(covered) - 0.95) < 3.5 * stats.sem(covered)
    assert np.less(*np.mean(errors, axis=0))
