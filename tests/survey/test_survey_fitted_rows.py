"""The rows that feed the posterior, and their covariance."""

import numpy as np
import pandas as pd
import pytest

from bayesmlt.errors import InputError
from bayesmlt.files import write_csv
from bayesmlt.io import read_covariance, read_table
from bayesmlt.lifetable.indicators import parse_indicator
from bayesmlt.survey import direct_estimates
from bayesmlt.survey.design import Design, steady_covariance


def fitted_names(result):
    return result.table.query("use == 'yes' and sex == 'both'")["indicator"].tolist()


def matrix(result, population, sex, names):
    pairs = result.covariance.query("population == @population and sex == @sex")
    assert not pairs.duplicated(["indicator_1", "indicator_2"]).any()
    half = pairs.pivot(index="indicator_1", columns="indicator_2", values="covariance")
    return half.combine_first(half.T).loc[names, names].to_numpy()


@pytest.mark.parametrize("estimator", ["person-time", "dhs"])
@pytest.mark.parametrize("clusters_a_group", [1, 2, 6, 80])
def test_fitted_rows_are_disjoint_with_a_positive_covariance(
    known_table, clusters_a_group, estimator
):
    births, women = known_table.survey(clusters=80, women_per_cluster=200, seed=3)
    for frame in births, women:
        frame["area"] = np.minimum((frame["v021"] - 1) // clusters_a_group, 3)
    result = direct_estimates(births, women, by="area", estimator=estimator, sexes="female")
    assert ("Few clusters" in " ".join(result.notices)) == (clusters_a_group < 80)
    fitted = result.table.query("use == 'yes'")
    for (population, sex, _), rows in fitted.groupby(["population", "sex", "source"]):
        ages = [parse_indicator(name) for name in rows["indicator"]]
        assert [x.end for x in ages[:-1]] == [x.start for x in ages[1:]]
        if len(rows) > 1:
            covariance = matrix(result, population, sex, rows["indicator"].tolist())
            se = rows["se"].to_numpy()
            np.testing.assert_allclose(np.diag(covariance), se**2)
            assert np.linalg.eigvalsh(covariance / np.outer(se, se))[0] > 0.02


def test_fitted_rows_chain_to_the_direct_5q0_and_its_error(births):
    result = direct_estimates(births, estimator="dhs", sexes="both")
    table, names = result.table.set_index("indicator"), fitted_names(result)
    survival = 1 - table.loc[names, "value"].to_numpy()
    gradient = survival.prod() / survival
    se = np.sqrt(gradient @ matrix(result, "all", "both", names) @ gradient)
    assert [1 - survival.prod(), se] == pytest.approx(
        table.loc["5q0", ["value", "se"]].tolist(), rel=0.02
    )


@pytest.mark.parametrize(
    ("heaping", "names"),
    [
        ((9, 24), ["q(6m,9m)", "q(9m,2y)", "1q2"]),
        ((6, 21), ["q(6m,21m)", "q(21m,2y)", "1q2"]),
        (None, ["q(6m,9m)", "q(9m,1y)", "1q1", "1q2"]),
    ],
)
def test_heaping_merge_can_be_moved_or_turned_off(births, heaping, names):
    result = direct_estimates(births, years="0-14", heaping=heaping, min_deaths=1)
    assert fitted_names(result) == ["q(1m)", "q(1m,3m)", "q(3m,6m)", *names, "1q3", "1q4"]


def test_empty_age_group_is_merged(births):
    births.loc[births["b7"] == 36, ["b6", "b7"]] = [304, 48]
    result = direct_estimates(births, years="0-14", sexes="both")
    assert fitted_names(result)[-2:] in (["1q2", "2q3"], ["2q2", "1q4"])
    assert "merged with their neighbours: all (both, births)" in " ".join(result.notices)


def test_spreading_recovers_whole_year_deaths_at_the_start_of_the_window():
    # Every monthly cohort loses 12 of 120 children, evenly over the third year of life.
    born, child = (x.ravel() for x in np.meshgrid(np.arange(1250, 1400), np.arange(120)))
    dead = (child < 12) & (born + 24 + child < 1400)
    frame = pd.DataFrame({"v008": 1400, "b3": born, "b5": ~dead, "b7": np.where(dead, 24, np.nan)})

    def fitted_5q0(**options):
        row = direct_estimates(frame, **options).table.query("use == 'yes'").iloc[0]
        return row["deaths"] / row["at_risk"]

    assert fitted_5q0() == pytest.approx(0.1, rel=0.005)
    assert fitted_5q0(spread_whole_years=False) < 0.097


def test_group_without_deaths_is_a_count():
    frame = pd.DataFrame({"v008": 1400, "b3": np.arange(1200, 1400), "b5": 1, "b7": np.nan})
    fitted = direct_estimates(frame).table.query("use == 'yes'")
    columns = ["indicator", "deaths", "at_risk", "design_effect"]
    assert fitted[columns].to_numpy().tolist() == [["5q0", 0, 60, 1]]
    assert fitted["value"].isna().all()


def test_unobserved_ages_are_not_reported(hundred_births):
    result = direct_estimates(hundred_births, sexes="both")
    assert not {"4q1", "5q0", "1m1"} & set(result.table["indicator"])
    assert "little or no exposure" in " ".join(result.notices)


def test_one_bad_group_costs_no_other(births, baseline):
    births["area"] = np.where(births["b3"] < 1250, "old", "recent")
    result = direct_estimates(births, by="area")
    assert [failure[:2] for failure in result.failures] == [
        ("old", sex) for sex in ("female", "male", "both")
    ]
    np.testing.assert_allclose(result.table["se"], baseline.table.query("source == 'births'")["se"])


def test_design_covariance_by_hand():
    # Stratum 0 has totals 1, 3 and an empty cluster; stratum 1 has the lone total -4.
    design = Design(np.array([0, 0, 0, 1]))
    variance = design.covariance(np.array([[1.0, 1, 2, -4]]), np.array([0, 1, 1, 3]))
    assert variance[0, 0] == pytest.approx(3 * np.var([1, 3, 0], ddof=1) + 16)


def test_identical_clusters_still_give_a_variance():
    scores, cluster = np.tile([[1.0, -1.0]], 50), np.repeat(np.arange(50), 2)
    design = Design(np.zeros(50, dtype=int))
    variance, blended = steady_covariance(design, scores, cluster, np.array([True]))
    assert blended
    assert variance[0, 0] == pytest.approx(10)


def test_calendar_period_equals_the_same_months_before_the_survey(births):
    births = births[births["b3"] < 1440].assign(v008=1441)  # January 2020
    before, calendar = (direct_estimates(births, years=y).table for y in ("5-9", "2010-2014"))
    pd.testing.assert_frame_equal(before, calendar)


def test_siblings_join_only_the_window_that_they_overlap_most(births, women):
    result = direct_estimates(births, women, years="0-4,5-9", by="v025")
    assert result.has_siblings
    assert result.table.groupby("population")["source"].nunique().to_dict() == {
        f"{group}, {years} years before the survey": sources
        for group in (1, 2)
        for years, sources in (("0-4", 2), ("5-9", 1))
    }
    for words in ("understate", "windows differ", "child estimates only", "person-time"):
        assert words in " ".join(result.notices)
    assert not direct_estimates(births).has_siblings
    with pytest.raises(InputError, match="do not overlap"):
        direct_estimates(births, women, years="10-14")


def test_written_files_read_back_as_the_fitted_rows(tmp_path, births, women):
    result = direct_estimates(births, women, by=["v024", "v025"], years=["0-4", "5-9"])
    write_csv(result.table, tmp_path / "direct.csv")
    write_csv(result.covariance, tmp_path / "covariance.csv")
    fitted, read = result.table.query("use == 'yes'"), read_table(tmp_path / "direct.csv").frame
    assert fitted["deaths"].notna().any()
    labels = ["population", "sex", "indicator", "source"]
    assert read[labels].to_numpy().tolist() == fitted[labels].to_numpy().tolist()
    numbers = ["value", "se", "deaths", "at_risk"]
    np.testing.assert_allclose(read[numbers], fitted[numbers], rtol=1e-8)
    pairs = read_covariance(tmp_path / "covariance.csv")
    pd.testing.assert_frame_equal(pairs, result.covariance, check_dtype=False)
