"""Truths drawn from the priors must rank uniformly among the draws of their own posteriors."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from scipy.special import expit, logit

import bayesmlt as mlt
from bayesmlt.api.specification import prepare_job
from bayesmlt.inference.pooling import fast
from bayesmlt.inference.pooling.sampling import _member_draws
from bayesmlt.joint.hierarchy import Hierarchy
from bayesmlt.lifetable.indicators import parse_indicator
from bayesmlt.models import MODELS

pytestmark = pytest.mark.filterwarnings("ignore::bayesmlt.FitWarning")

POPULATIONS, BINS, FALSE_ALARM = 300, 10, 1e-4


def priors_for(name):
    model = MODELS[name]("female")
    return mlt.default_priors(model).replace(h=mlt.Level(-2.8, 0.5))


def estimates(sds, claimed=1.0):
    def rows(truth, rng):
        for name, sd in sds.items():
            value = expit(rng.normal(logit(truth.indicator(name)), sd))
            se = claimed * sd * value * (1 - value)
            yield {"indicator": name, "value": value, "se": se, "source": name}

    return rows


def counts(truth, rng):
    yield {"indicator": "1q0", "deaths": rng.binomial(300, truth.indicator("1q0")), "at_risk": 300}
    for name in ("4m1", "5m20", "10m50"):
        deaths = rng.poisson(800 * truth.indicator(name))
        yield {"indicator": name, "deaths": deaths, "exposure": 800}


def uniformity(name, observe, quantities):
    priors, rng = priors_for(name), np.random.default_rng(1)
    truths = priors.sample(POPULATIONS, seed=2)
    data = pd.DataFrame(
        {"population": f"p{i}", **row}
        for i in range(POPULATIONS)
        for row in observe(truths[i], rng)
    )
    post = mlt.fit(data, sex="female", priors=priors, method="fast", draws=400, seed=3)
    return smallest_p_value(post, pd.DataFrame({q: truths.indicator(q) for q in quantities}))


def smallest_p_value(post, truths):
    """Among the quantities, times their number."""
    p_values = []
    for quantity, true in truths.items():
        ranks = (post.draws(quantity).to_numpy() < true.to_numpy()[:, None]).mean(axis=1)
        p_values.append(stats.chisquare(np.histogram(ranks, BINS, (0, 1))[0]).pvalue)
    return min(p_values) * len(p_values)


ADULT = ("e0", "1q0", "5q0", "45q15", "20q60")
SURVEY = {"5q0": 0.1, "35q15": 0.1}


@pytest.mark.slow
@pytest.mark.parametrize("name", ["log-quad", "combined", "svd-comp", "brass", "modified-logit"])
def test_ranks_are_uniform_with_survey_errors(name):
    assert uniformity(name, estimates(SURVEY), ADULT) > FALSE_ALARM


@pytest.mark.slow
def test_ranks_are_uniform_under_five():
    observe = estimates({"q(28d)": 0.15, "q(28d,5y)": 0.1})
    assert uniformity("under-5", observe, ("k", "q(28d)", "1q0", "5q0")) > FALSE_ALARM


@pytest.mark.slow
def test_ranks_are_uniform_with_small_counts():
    assert uniformity("log-quad", counts, ADULT) > FALSE_ALARM


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::bayesmlt.InputNotice")
def test_ranks_are_uniform_with_exact_and_tight_inputs():
    observe = estimates({"1q0": 0.0, "35q15": 0.002})
    assert uniformity("log-quad", observe, ("e0", "k", "5q0", "35q15", "20q60")) > FALSE_ALARM


@pytest.mark.parametrize("claimed", [0.5, 2.5])
def test_a_wrong_likelihood_is_detected(claimed):
    assert uniformity("log-quad", estimates(SURVEY, claimed), ADULT) < FALSE_ALARM


def seen_through(factor, hazard):
    return -np.expm1(-factor * hazard)


def sources_and_growth(truth, rng):
    """A sibling history, an incomplete register's children, and a real population's old."""
    sources = mlt.default_sources()
    unknown = {
        "bias (siblings)": sources.priors["sibling-history"],
        "child_completeness": sources.priors["incomplete-registration child_completeness"],
        "completeness": sources.priors["incomplete-registration completeness"],
        "old_age_bias (register)": sources.priors["incomplete-registration old_age_bias"],
        "growth m(65+) (census)": sources.age_structure.growth([parse_indicator("m(65+)")], [])[0],
    }
    values = {name: float(prior.value(rng.normal(), None)) for name, prior in unknown.items()}
    bias, recorded, complete, old_bias, growth = values.values()
    child, adult, old = (-np.log1p(-truth.indicator(name)) for name in ("5q0", "35q15", "5q65"))
    years = truth.regroup(mlt.Ages.from_starts([0, 1, *range(2, 111)]))
    ages = years.ages.starts + 0.5
    people = (years.Lx * np.exp(-growth * ages))[65:]
    rows = [
        {"indicator": "m(65+)", "source": "census", "exposure": 20_000}
        | {"deaths": rng.poisson(20_000 * np.average(years.mx[65:], weights=people))}
    ]
    for name, source, kind, seen in (
        ("5q0", "survey", "estimate", seen_through(1, child)),
        ("5q0", "register", "incomplete-registration", seen_through(recorded, child)),
        ("35q15", "register", "incomplete-registration", seen_through(complete, adult)),
        ("5q65", "register", "incomplete-registration", seen_through(complete * old_bias, old)),
        ("35q15", "siblings", "sibling-history", seen_through(bias, adult)),
    ):
        value = expit(rng.normal(logit(seen), 0.08))
        cells = {"value": value, "se": 0.08 * value * (1 - value), "source_type": kind}
        rows.append({"indicator": name, "source": source, **cells})
    return rows, values


def nested(name, count, rng):
    """The factors of so many sources of one type in one country, written out from the manual."""
    sources = mlt.default_sources()
    share = sources.nesting[name].country
    z = np.sqrt(share) * rng.normal() + np.sqrt(1 - share) * rng.normal(size=count)
    return sources.priors[name].value(z, None)


def row_of(seen, rng, sd=0.05):
    value = expit(rng.normal(logit(seen), sd))
    return {"value": value, "se": sd * value * (1 - value)}


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::bayesmlt.InputNotice")
@pytest.mark.parametrize(("nesting", "is_right"), [(None, True), ({}, False)])
def test_ranks_are_uniform_only_if_a_countrys_surveys_share_their_bias(nesting, is_right):
    priors, rng, rows = priors_for("log-quad"), np.random.default_rng(1), []
    truths = priors.sample(POPULATIONS, seed=2)
    for i, adult in enumerate(-np.log1p(-truths.indicator("35q15"))):
        for survey, bias in enumerate(nested("sibling-history", 6, rng)):
            cells = {"indicator": "35q15", "source": f"s{survey}", "source_type": "sibling-history"}
            rows.append({"population": f"p{i}", **cells, **row_of(seen_through(bias, adult), rng)})
    sources = mlt.default_sources()
    sources = sources if nesting is None else replace(sources, nesting=nesting)
    post = mlt.fit(
        pd.DataFrame(rows), sex="female", priors=priors, sources=sources, draws=400, seed=3
    )
    true = pd.DataFrame({name: truths.indicator(name) for name in ("e0", "35q15")})
    assert (smallest_p_value(post, true) > FALSE_ALARM) == is_right


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::bayesmlt.InputNotice")
@pytest.mark.parametrize("proposals", [fast._MOST_PROPOSALS, 0], ids=["weighted", "approximate"])
def test_ranks_are_uniform_in_series_with_surveys_a_register_and_a_crisis(proposals, monkeypatch):
    """Each country's truth is a draw of the hierarchy, and its data come from that draw's rows."""
    monkeypatch.setattr(fast, "_MOST_PROPOSALS", proposals)
    layout = pd.DataFrame(
        [(year, "5q0", f"births {year}", "birth-history") for year in ("1995-1999", 2002, 2010)]
        + [(year, "35q15", f"siblings {year}", "sibling-history") for year in (1996, 2004, 2010)]
        + [(year, "45q15", "register", "incomplete-registration") for year in range(2004, 2011, 2)],
        columns=["year", "indicator", "source", "source_type"],
    ).assign(population="a", sex="female", value=0.1, se=0.01)
    spec = mlt.Specification(priors=priors_for("log-quad"), trend="year", year=2004, crisis=1996)
    job, rng, count = prepare_job(spec, layout), np.random.default_rng(1), 120
    hierarchy = Hierarchy.of(job.sampler.priors, job.panels[0].members)
    v = hierarchy.scaled(rng.standard_normal((count, hierarchy.size)))
    rows, truths = [], {}
    for dataset, (draws, _) in zip(hierarchy.datasets, _member_draws(hierarchy, v), strict=True):
        for row, seen in zip(dataset.observations, expit(draws.rows.T), strict=True):
            cells = layout.iloc[row.row - 1].to_dict()
            rows += [
                cells | row_of(q, rng) | {"population": f"p{i:03}"} for i, q in enumerate(seen)
            ]
        if dataset.population == "a 2004":
            truths = {name: draws.schedules["female"].indicator(name) for name in ADULT}
    post = spec.fit(pd.DataFrame(rows), draws=200, seed=3, method="fast", workers=1, progress=False)
    assert smallest_p_value(post, pd.DataFrame(truths)) > FALSE_ALARM


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::bayesmlt.InputNotice")
def test_ranks_are_uniform_for_a_bias_a_completeness_and_a_growth():
    priors, rng = priors_for("log-quad"), np.random.default_rng(1)
    truths = priors.sample(POPULATIONS, seed=2)
    rows, unknowns = zip(
        *(sources_and_growth(truths[i], rng) for i in range(POPULATIONS)), strict=True
    )
    data = pd.DataFrame({"population": f"p{i}", **row} for i, own in enumerate(rows) for row in own)
    post = mlt.fit(data, sex="female", priors=priors, method="fast", draws=400, seed=3)
    true = pd.DataFrame(unknowns).assign(**{name: truths.indicator(name) for name in ADULT})
    assert smallest_p_value(post, true) > FALSE_ALARM
