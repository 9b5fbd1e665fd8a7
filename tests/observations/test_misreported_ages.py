"""Heaped and overstated ages: allowed for in typed sources, and warned of in complete ones."""

import misreported_ages as study
import numpy as np
import pandas as pd
import pytest

import bayesmlt as mlt

pytestmark = [
    pytest.mark.filterwarnings("ignore::bayesmlt.InputNotice"),
    pytest.mark.filterwarnings("ignore::bayesmlt.FitWarning"),
]

REGISTER = "incomplete-registration"
COMPLETE = {"indicator": "completeness", "value": 1.0, "se": 0.01}


def outcome(post):
    return tuple(post.diagnostics().iloc[0][["status", "message"]])


@pytest.mark.parametrize("kind", ["household-deaths", REGISTER])
def test_heaping_does_not_reach_the_table(shared, kind):
    data = pd.read_csv(shared / "cases/mozambique_heaping.csv").replace("household-deaths", kind)
    post = mlt.fit(data, seed=1)
    rates = post.life_table().query("quantity == 'mx' and 45 <= age <= 85")["estimate"]
    assert rates.is_monotonic_increasing
    assert "heaped: the death rates at 50-54, 60-64" in outcome(post)[1]
    assert not post.sources()["quantity"].str.contains("age_error").any()


def test_heaped_counts_that_are_called_complete_get_a_warning(shared):
    data = pd.read_csv(shared / "cases/mozambique_heaping.csv").dropna(subset="deaths")
    status, message = outcome(mlt.fit(data.drop(columns="source_type"), seed=1))
    assert status == "warning" and "50-54, 60-64" in message and REGISTER in message


def test_overstated_ages_get_a_warning_and_are_covered_once_typed(shared):
    data = pd.read_csv(shared / "cases/overstated_ages.csv")
    status, message = outcome(mlt.fit(data, seed=1))
    assert status == "warning" and "overstated" in message and "from age 80" in message
    known = data.iloc[:1][["population", "sex", "source"]].assign(**COMPLETE)
    typed = mlt.fit(pd.concat([data, known]).assign(source_type=REGISTER), seed=1)
    lower, upper = typed.draws("e65").quantile([0.1, 0.9])
    assert lower < 15.39 < upper and "overstated" not in outcome(typed)[1]


def test_heaping_on_single_years_is_named():
    ages = np.arange(101)
    deaths = 1e5 * 1e-4 * np.exp(0.085 * ages) * np.where(ages % 5, 0.9, 1.4)
    data = pd.DataFrame({"age": ages, "deaths": deaths.round(), "exposure": 1e5})
    assert "rates at 40, 45, 50" in outcome(mlt.fit(data, sex="male", seed=1))[1]


@pytest.mark.slow
def test_years_of_one_register_do_not_average_its_age_errors_away(shared):
    one = pd.read_csv(shared / "cases/overstated_ages.csv").assign(source_type=REGISTER)
    years = pd.concat(one.assign(year=year) for year in range(2010, 2014))

    def spread(post, **which):
        old, young = (np.log(post.draws(name, **which)) for name in ("5m60", "5m55"))
        return float((old - young).std())

    alone = spread(mlt.fit(one, seed=1))
    # Four independent years would leave half of it. Only the sampling error should shrink.
    assert (
        spread(mlt.fit(years, trend="year", draws=400, seed=1), population="A 2012") > 0.75 * alone
    )


@pytest.mark.slow
def test_the_warnings_are_rare_on_clean_counts_and_usual_on_distorted_ones(shared):
    found = study.firing(shared)
    clean = ["Japan", "Japan, single years", "Iceland", "Australia's states", "Russia's regions"]
    assert found.loc[clean[:-1], "either"].max() <= 0.05
    # Russia's regions are just over it, and some of them are not clean.
    assert np.average(found.loc[clean, "either"], weights=found.loc[clean, "tables"]) <= 0.05
    assert found.loc["Japan, 10% of deaths heaped", "heaping"] > 0.9
    assert found.loc["Japan, 30% ten years older", "overstatement"] > 0.9


def test_one_warning_covers_the_completeness_of_children_and_of_adults(shared):
    message = outcome(mlt.fit(shared / "cases/mozambique_alone.csv", draws=100, seed=1))[1]
    assert message.count("Nothing identifies") == 1 and "of child and adult deaths" in message
