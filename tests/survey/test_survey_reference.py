"""The DHS model survey against what demogsurv and DHS.rates return."""

import numpy as np
import pandas as pd
import pytest

from bayesmlt.survey import direct_estimates

NAMES = {"neonatal": "q(1m)", "infant": "1q0", "child": "4q1", "under5": "5q0", "35q15": "35q15"}


@pytest.fixture(scope="module")
def births_file(shared):
    return shared / "files" / "dhs_model_births.dta"


def test_person_time_matches_demogsurv(shared, births_file):
    women_file = shared / "files" / "dhs_model_women.dta"
    tables = [
        direct_estimates(births_file, women_file, years=["0-4", "5-9", "10-14"]).table,
        direct_estimates(births_file, by="v025").table,
    ]
    ours = pd.concat(tables).set_index(["population", "sex", "indicator"]).sort_index()
    expected = pd.read_csv(shared / "expected" / "survey_person_time.csv")
    assert len(expected) == 24
    for row in expected.itertuples():
        window = "0-4" if row.indicator == "35q15" else row.years_before
        population = row.group if row.by == "v102" else f"{window} years before the survey"
        sex = row.group if row.by in ("b4", "sex") else "both"
        found = ours.loc[population, sex, NAMES[row.indicator]]
        assert found["value"] == pytest.approx(row.estimate, rel=0.001), row
        assert found["se"] == pytest.approx(row.se, rel=0.03), row


def test_cohort_rule_matches_dhs_rates(shared, births_file):
    result = direct_estimates(births_file, estimator="dhs", sexes="both")
    table = result.table.set_index("indicator")
    ours = {
        theirs: table.loc[name, ["value", "se"]].tolist()
        for theirs, name in {"NNMR": "q(1m)", "IMR": "1q0", "CMR": "4q1", "U5MR": "5q0"}.items()
    }
    # DHS's postneonatal rate is a difference, so its error tests the covariance.
    shared_part = result.covariance.set_index(["indicator_1", "indicator_2"])["covariance"]
    variance = ours["IMR"][1] ** 2 + ours["NNMR"][1] ** 2 - 2 * shared_part["1q0", "q(1m)"]
    ours["PNNMR"] = [ours["IMR"][0] - ours["NNMR"][0], np.sqrt(variance)]
    expected = pd.read_csv(shared / "expected" / "survey_dhs_method.csv", index_col="indicator")
    for name, (value, se) in ours.items():
        assert float(f"{1000 * value:.4g}") == expected.loc[name, "per_1000"]
        assert 1000 * se == pytest.approx(expected.loc[name, "se"], rel=0.03)
    assert "DHS cohort rule" in " ".join(result.notices)


def test_labelled_csv_equals_coded_stata_file(shared, births_file):
    labelled = direct_estimates(shared / "files" / "dhs_model_births_labelled.csv.gz", by="v024")
    pd.testing.assert_frame_equal(labelled.table, direct_estimates(births_file, by="v024").table)


def test_model_surveys_lone_cluster_is_reported(births_file):
    result = direct_estimates(births_file, strata="v022")
    assert "strata with one cluster: 1." in " ".join(result.notices)
