"""Files of other kinds beside a census."""

import pandas as pd
import pytest

import bayesmlt as mlt

QUICK = {"date": 2010.5, "draws": 200, "seed": 1, "method": "fast", "workers": 1}

pytestmark = pytest.mark.filterwarnings("ignore::bayesmlt.InputNotice")


@pytest.fixture
def history():
    return pd.DataFrame({"year": [1985, 1995, 2005, 2015], "hiv": [0.01, 0.1, 0.2, 0.15]})


def test_rows_of_covariates_alone_are_a_history_of_hiv(children, history):
    countries = pd.concat(
        [history.assign(country="NORLAND"), history.assign(country="Sudland", hiv=0)]
    )
    result = mlt.fit_census([children, countries], year=2005, **QUICK)
    [table] = result.posterior.datasets
    assert table.population == "Norland 2005"
    assert table.covariates["hiv"] == pytest.approx(0.2)
    assert not any("Sudland" in text for text in result.indirect.notices)


def test_a_history_that_names_no_place_is_that_of_the_only_one(children, history):
    found = mlt.indirect_estimates([children, history], date=2010.5)
    assert set(found.others["population"]) == {"Norland"}
    assert any("taken to describe Norland" in text for text in found.notices)


def test_a_history_of_other_places_is_said_to_be_unused(children, history):
    found = mlt.indirect_estimates([children, history.assign(country="Sudland")], date=2010.5)
    assert found.others.empty and any("only for Sudland" in text for text in found.notices)


def test_a_period_stays_a_period(children):
    survey = pd.DataFrame({"year": ["2000-2004", "2005/09"], "5q0": [0.1, 0.085], "se": 0.005})
    result = mlt.fit_census([children, survey.assign(sex="both")], year=2005, **QUICK)
    spans = {one.span for one in result.over_time.datasets if one.observations}
    assert {(2000, 2005), (2005, 2010)} < spans


def test_the_series_of_un_igme_become_sources(shared, children):
    files = [children.drop(columns="population"), shared / "files/igme_source_data.csv"]
    found = mlt.indirect_estimates(files, date=2010.5, where={"country": "Rwanda"})
    assert set(found.others["population"]) == set(found.table["population"]) == {"Rwanda"}
    assert found.others["source"].nunique() > 5
    assert "birth-history" in set(found.others["source_type"])
