"""The reason that each step gives for a row that it leaves out, and where the list is kept."""

import numpy as np
import pandas as pd
import pytest

import bayesmlt as mlt
from bayesmlt.cli.main import main

pytestmark = pytest.mark.filterwarnings(
    "ignore::bayesmlt.InputNotice", "ignore::bayesmlt.FitWarning"
)

COLUMNS = ["population", "year", "sex", "indicator", "value"]
HIV = {"population": "Hills", "year": 2010, "sex": "both", "indicator": "", "hiv": 0.15}


def rows(*records):
    frame = pd.DataFrame(records, columns=COLUMNS)
    return frame.assign(se=0.08 * frame["value"].abs())


def fit(data, **options):
    return mlt.fit(data, method="fast", draws=100, seed=1, workers=1, progress=False, **options)


def reasons(results):
    return dict(results.left_out()[["row", "reason"]].to_numpy())


def test_a_wide_row_names_the_value_that_it_lost():
    wide = pd.DataFrame({"country": ["Mali"], "IMR": 60, "CMR": 42.6, "U5MR": 100})
    assert reasons(fit(wide, sex="both", default_cv=0.05)) == {
        1: "CMR of Mali, both: it follows from other rows of its source"
    }


def test_merged_rows_are_fitted_and_one_that_cancels_is_not():
    ages = ["q(6m)", "q(12m)", "q(24m)", "q(60m)"]
    cohort = pd.DataFrame({"indicator": ages, "deaths": [50, 62, 70, 80], "at_risk": 1000})
    options = {"sex": "female", "model": "under-5", "merge_ages": "9m-21m"}
    ((row, reason),) = reasons(fit(cohort, **options)).items()
    assert row == 2 and reason.startswith("age limits between")
    groups = ["q(6m)", "q(6m,12m)", "q(12m,24m)", "q(24m,60m)"]
    assert not reasons(fit(cohort.assign(indicator=groups, deaths=[50, 12, 8, 10]), **options))


def test_an_exact_zero_is_left_out_only_if_no_group_follows():
    names, values = ["1q0", "4q1", "5q5", "5q10", "5q15"], [0.01, 0.002, 0, 0.001, 0]
    assert list(reasons(fit(pd.DataFrame({"indicator": names, "value": values}), sex="male"))) == [
        5
    ]


def test_a_series_that_fails_lists_its_sound_rows_too():
    data = rows(
        ("Hills", 2005, "female", "5q0", 0.09),
        ("Hills", 2012, "female", "5q0", -0.07),
        ("Coast", 2005, "female", "5q0", 0.08),
    )
    listed = reasons(fit(data, trend="year", year=2008))
    assert list(listed) == [1, 2]
    assert all("could not be fitted: the table, row 2" in text for text in listed.values())
    assert list(reasons(fit(data, trend="year"))) == [2]


def test_a_series_with_no_table_in_the_years_asked_for_is_listed():
    data = rows(("Hills", 1930, "female", "5q0", 0.2), ("Coast", 2005, "female", "5q0", 0.08))
    ((row, reason),) = reasons(fit(data, trend="year", year=2008)).items()
    assert row == 1 and "Cannot project to 2008" in reason


def test_a_date_that_is_fitted_alone_counts_only_if_it_gets_a_table(monkeypatch):
    def refuse(*arguments):
        raise RuntimeError("no start")

    monkeypatch.setattr("bayesmlt.inference.pooling.batch.sample_jointly", refuse)
    data = rows(("Hills", 2008, "female", "5q0", 0.09), ("Hills", 2012, "female", "5q0", 0.07))
    assert not reasons(fit(data, trend="year"))
    ((row, reason),) = reasons(fit(data, trend="year", year=2008)).items()
    assert row == 2 and "kept out of the trend" in reason


def test_a_population_that_is_fitted_alone_is_not_listed():
    data = rows(*((name, 2010, "female", "5q0", 0.08) for name in ("Hills", "Coast", "Isle")))
    posterior = fit(data.assign(region=["East", "East", ""]), pool="region")
    assert "Fitted alone" in posterior.diagnostics()["message"].iloc[-1]
    assert not reasons(posterior)


@pytest.mark.parametrize("options", [{}, {"pool": "region"}, {"pool": "region", "trend": "year"}])
def test_covariates_serve_their_population_and_are_listed_if_it_has_no_data(options):
    data = rows(("Hills", 2010, "female", "5q0", 0.08), ("Coast", 2010, "female", "5q0", 0.08))
    covariates = pd.DataFrame([HIV, HIV | {"population": "Isle"}])  # they name no region
    posterior = fit(pd.concat([data.assign(region="East"), covariates]), **options)
    assert ["hiv" in dataset.covariates for dataset in posterior.datasets] == [True, False]
    ((row, reason),) = reasons(posterior).items()
    assert row == 4 and "only covariates" in reason


def test_a_series_stays_whole_where_only_one_date_has_neonatal_deaths_set_aside():
    data = rows(
        ("Hills", 2008, "female", "q(28d)", 0.03),
        ("Hills", 2008, "female", "5q0", 0.08),
        ("Hills", 2013, "female", "45q15", 0.2),
    )
    options = {"trend": "year", "year": 2009, "underreported_neonatal": True, "model": "combined"}
    joint, apart = (fit(data, joint_sexes=asked, **options) for asked in (True, False))
    assert np.array_equal(joint.draws("5q0"), apart.draws("5q0"))
    assert any("each sex is fitted alone" in text for text in joint.datasets[0].notices)


def test_a_classic_method_lists_rows_too():
    data = rows(("Hills", 2010, "female", "5q0", 0.08), ("Coast", 2010, "female", "5q0", -1))
    assert list(reasons(mlt.fit_classic(data))) == [2]


@pytest.mark.parametrize("flags", [["--xlsx"], ["--save-draws"]])
def test_the_command_lists_the_rows_of_each_file(flags, tmp_path):
    files, out = [tmp_path / "a.csv", tmp_path / "b.csv"], tmp_path / "out"
    child, adult = ("Hills", 2010, "male", "5q0", 0.08), ("Hills", 2010, "male", "45q15", 0.3)
    rows(child, child, ("Hills", 2010, "male", "1q0", np.nan)).to_csv(files[0], index=False)
    rows(("Coast", 2010, "male", "5q0", -1), adult).to_csv(files[1], index=False)
    main(["fit", *map(str, files), "--out", str(out), "--draws", "100", "--seed", "1", *flags])
    listed = pd.read_csv(out / "left_out.csv")
    assert listed[["file", "row"]].to_numpy().tolist() == [["a.csv", 3], ["a.csv", 4], ["b.csv", 2]]
    if "--xlsx" in flags:
        kept = pd.read_excel(out / "results.xlsx", "left_out", engine="openpyxl")
    else:
        kept = mlt.load(out / "posterior.nc").left_out()
    assert kept.to_numpy().tolist() == listed.to_numpy().tolist()
