"""A conflict among the rows is reported once, whatever else is in doubt."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import bayesmlt as mlt
from bayesmlt.api.specification import prepare_job
from bayesmlt.inference.pooling.batch import fit_panel
from bayesmlt.inference.standards import fit_standards
from bayesmlt.joint.panels import Panel
from bayesmlt.joint.pooling import Pooling

pytestmark = [
    pytest.mark.filterwarnings("ignore::bayesmlt.InputNotice"),
    pytest.mark.filterwarnings("ignore::bayesmlt.FitWarning"),
]

UNRELATED = "The data are in doubt. Many records could not be used."
CONFLICTING = [("5q0", 0.02, 0.0005, "survey", 2010), ("1q0", 0.06, 0.002, "census", 2010)]


def job_of(records, **options):
    data = pd.DataFrame(records, columns=["indicator", "value", "se", "source", "year"])
    data = data.assign(population="A", sex="female")
    return prepare_job(mlt.Specification(**options), data, method="fast", seed=1)


def doubted(dataset):
    return replace(dataset, doubts=(UNRELATED,))


def pooled_messages(job, pooling):
    members = [m._replace(dataset=doubted(m.dataset)) for m in job.panels[0].members]
    fitted = fit_panel(Panel(members), job.sampler, pooling)
    return {fit.dataset.population: " ".join(fit.messages) for _, (fit,) in fitted}


def test_an_unrelated_doubt_does_not_hide_a_conflict():
    job = job_of(CONFLICTING)
    (fit,) = job.sampler.fit([doubted(job.loaded.datasets[0])])
    assert fit.messages[0] == UNRELATED and "conflict" in fit.messages[1]


def test_an_unrelated_doubt_does_not_hide_a_conflict_in_a_standard():
    job = job_of(CONFLICTING)
    (pattern,) = fit_standards(job.sampler.priors, [doubted(job.loaded.datasets[0])])
    assert UNRELATED in pattern.doubt and "conflict" in pattern.doubt


def test_an_unrelated_doubt_does_not_hide_a_conflict_in_a_series():
    job = job_of([*CONFLICTING, ("5q0", 0.03, 0.003, "survey", 2011)], trend="year")
    message = pooled_messages(job, Pooling(trend="year", years=(2010,)))["A 2010"]
    assert UNRELATED in message and message.count("conflict") == 1
    assert "pooled estimate is far" not in message


def test_an_unrelated_doubt_does_not_hide_a_year_that_the_trend_misses():
    steady = [("5q0", 0.06, 0.0018, "", year) for year in range(2000, 2012) if year != 2005]
    job = job_of([*steady, ("5q0", 0.15, 0.0225, "", 2005)], trend="year")
    message = pooled_messages(job, Pooling(trend="year"))["A 2005"]
    assert UNRELATED in message and "far from 5q0" in message


def test_a_part_that_exceeds_its_whole_is_reported_once():
    post = mlt.fit({"5q0": (0.02, 0.0005), "1q0": (0.06, 0.002)}, sex="female", seed=1)
    (message,) = (text for text in post.fits[0].messages if "conflict" in text)
    assert "which includes it" in message


def test_heaping_does_not_hide_a_mistyped_count():
    starts = [0, 1, *range(5, 90, 5)]
    names = ["1m0", "4m1", *(f"5m{age}" for age in starts[2:-1]), "m(85+)"]
    rates = mlt.LogQuad("male").schedule(np.log(0.03), 0.0).indicators(names)
    rates = rates * np.where(np.isin(starts, [40, 50, 60, 70]), 1.2, 1)
    rates[starts.index(20)] *= 10
    counts = {"indicator": names, "deaths": (1e6 * rates).round(), "exposure": 1e6}
    post = mlt.fit(pd.DataFrame(counts), sex="male", method="fast", seed=1)
    heaping, conflict = post.fits[0].messages
    assert "Ages look heaped" in heaping and "conflict" in conflict and "5m20" in conflict
