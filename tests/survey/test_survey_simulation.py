"""Simulated surveys recover the life table that they were drawn from."""

import numpy as np
import pandas as pd
import pytest
from scipy.special import logit
from scipy.stats import chi2

from bayesmlt import InputError, fit
from bayesmlt.lifetable.indicators import parse_indicator
from bayesmlt.survey import direct_estimates, simulate_survey

SURVEYS = 200


def with_truth(table, known_table):
    pairs = zip(table["indicator"], table["sex"], strict=True)
    return table.assign(truth=[known_table.value(parse_indicator(i), sex) for i, sex in pairs])


def squared_distance(rows, pairs):
    """From the truth, on the scale of the likelihood: logit q and log m."""
    names = rows["indicator"].tolist()
    half = pairs.pivot(index="indicator_1", columns="indicator_2", values="covariance")
    upper = np.triu(half.loc[names, names].to_numpy())
    value, truth = rows["value"].to_numpy(), rows["truth"].to_numpy()
    is_q = rows["indicator"].str.contains("q").to_numpy()
    error = np.where(
        is_q, (logit(value) - logit(truth)) * value * (1 - value), np.log(value / truth) * value
    )
    return error @ np.linalg.solve(upper + np.triu(upper, 1).T, error)


@pytest.fixture(scope="module")
def repeated(known_table):
    """The direct estimates of independent clustered samples."""
    return [
        direct_estimates(
            *known_table.survey(clusters=300, women_per_cluster=25, seed=seed), sexes="female"
        )
        for seed in range(SURVEYS)
    ]


def assert_nominal(coverage):
    monte_carlo_error = np.sqrt(0.95 * 0.05 / SURVEYS)
    assert (coverage - 0.95).abs().max() < 3.5 * monte_carlo_error, coverage


@pytest.mark.slow
def test_direct_intervals_cover_over_repeated_clustered_samples(known_table, repeated):
    covered = []
    for result in repeated:
        table = with_truth(result.table, known_table)
        inside = (table["value"] - table["truth"]).abs() < 1.96 * table["se"]
        row = {
            name: inside[table["indicator"] == name].item() for name in ("q(1m)", "5q0", "35q15")
        }
        for source, rows in table.query("use == 'yes'").groupby("source"):
            row[source] = squared_distance(rows, result.covariance) < chi2.ppf(0.95, len(rows))
        covered.append(row)
    assert_nominal(pd.DataFrame(covered).mean())


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::bayesmlt.InputNotice", "ignore::bayesmlt.FitWarning")
def test_posterior_intervals_cover_over_repeated_clustered_samples(known_table, repeated):
    # The table comes from none of the models, and three in ten deaths near 12 months are heaped.
    table, covariance = (
        pd.concat(getattr(one, part).assign(population=f"s{i}") for i, one in enumerate(repeated))
        for part in ("table", "covariance")
    )
    posterior = fit(table, covariance=covariance, model="combined", method="fast", seed=1)
    summary = posterior.summary("4q1").rename(columns={"quantity": "indicator"})
    names = ["q(28d)", "1q0", "4q1", "5q0", "35q15"]
    rows = with_truth(summary[summary["indicator"].isin(names)], known_table)
    assert len(rows) == len(names) * SURVEYS
    inside = rows["truth"].between(rows["lower"], rows["upper"])
    assert_nominal(inside.groupby(rows["indicator"]).mean())


@pytest.mark.parametrize("estimator", ["person-time", "dhs"])
def test_fitted_rows_of_a_large_survey_hit_the_table(known_table, estimator):
    survey = known_table.survey(clusters=4000, women_per_cluster=25, seed=4)
    result = direct_estimates(*survey, sexes=["F", "men"], estimator=estimator)
    rows = with_truth(result.table.query("use == 'yes'"), known_table)
    assert len(rows) == 2 * (8 + 7)
    assert ((rows["value"] - rows["truth"]).abs() / rows["se"]).max() < 4


def test_weights_and_clusters_matter(known_table):
    births, _ = known_table.survey(clusters=1000, seed=5, cluster_correlation=0.2)
    proper, unweighted, unclustered = (
        direct_estimates(frame, sexes="both").table.set_index("indicator").loc["5q0"]
        for frame in (births, births.drop(columns="v005"), births.drop(columns="v021"))
    )
    assert unweighted["value"] < proper["value"] - 3 * proper["se"]
    assert unclustered["se"] < 0.85 * proper["se"]


def test_ages_are_reported_as_in_the_dhs(births):
    dead = births[births["b5"] == 0]
    assert births.loc[births["b5"] == 1, ["b6", "b7"]].isna().all(axis=None)
    assert dead.loc[dead["b7"] == 0, "b6"].between(100, 129).all()
    assert (dead.loc[dead["b7"] >= 24, "b7"] % 12 == 0).all()
    assert set(dead.loc[dead["b7"] == 12, "b6"]) == {212, 301}
    assert (dead["b3"] + dead["b7"] <= dead["v008"]).all()


def test_seed_repeats_and_a_child_table_gives_no_siblings():
    first, second = (simulate_survey([0, 1, 5], [1, 0.9, 0.8], clusters=4, seed=6) for _ in "ab")
    pd.testing.assert_frame_equal(first[0], second[0])
    assert "mm1_01" not in first[1]


@pytest.mark.parametrize(
    ("ages", "survivors", "options", "words"),
    [
        ([1, 5], [1, 0.9], {}, "start at 0"),
        ([0, 5], [0.9, 1], {}, "must not rise"),
        ([0, 5], {"female": [1, 0.9]}, {}, r"\(male\)"),
        ([0, 5], [1, 0.9], {"heaping": 30}, "heaping"),
        ([0, 5], [1, 0.9], {"clusters": 0}, "one cluster"),
    ],
)
def test_bad_simulation_input(ages, survivors, options, words):
    with pytest.raises(InputError, match=words):
        simulate_survey(ages, survivors, **options)
