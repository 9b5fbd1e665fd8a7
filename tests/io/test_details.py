"""Rows of covariates alone, and the rows of a user's own measure."""

import numpy as np
import pytest

from bayesmlt.errors import InputError
from bayesmlt.io import read_table
from bayesmlt.observations.columns import MEASURE_COLUMNS
from bayesmlt.priors.covariates import COVARIATES, Covariate

LONG = (
    "population,sex,year,indicator,value,se,hiv\nMali,female,2010,5q0,0.1,0.01,0.02\n"
    "Mali,,2005,,,,0.03\nMali,male,2000,,,,0.04\nMali,male,2010,e0,55,1,\n"
)


def cells(table, *names):
    return table.frame[list(names)].to_numpy().tolist()


@pytest.mark.parametrize("options", [{"sex": "female"}, {"indicator": "5q0"}])
def test_covariates_alone_are_kept(read, options):
    assert cells(read(LONG, **options), "population", "sex", "indicator", "hiv", "problem") == [
        ["Mali 2010", "female", "5q0", 0.02, ""],
        ["Mali 2005", "both", "", 0.03, ""],
        ["Mali 2000", "male", "", 0.04, ""],
    ]


def test_covariates_alone_in_a_wide_table_are_one_row(read):
    table = read("year,5q0,45q15,hiv\n2010,0.1,0.3,0.02\n2005,,,0.03\n2000,,,\n", sex="male")
    assert cells(table, "sex", "indicator") == [["male", "5q0"], ["male", "45q15"], ["both", ""]]
    assert set(table.left_out["row"]) == {4}


def test_a_value_with_no_indicator_and_a_bad_covariate_are_problems(read):
    problems = read(f"{LONG}Mali,F,1990,,0.2,0.01,0.01\nMali,,1995,,,,high\n").frame["problem"]
    assert "indicator is blank" in problems[4] and "'high'" in problems[5]


@pytest.mark.parametrize(
    ("header", "cell"),
    [
        ("hiv", "0.12"),
        ("HIV prevalence", "0.12"),
        ("hiv_prevalence_pct", "12"),
        ("Adult HIV prevalence (%)", "12"),
        ("HIV (%)", "12%"),
        ("hiv per 1,000", "120"),
    ],
)
def test_a_file_of_covariates(read, header, cell):
    table = read(f'country,year,"{header}"\nMali,2000,{cell}\nMali,2001,..\n')
    assert cells(table, "sex", "indicator", "hiv", "problem") == [["both", "", 0.12, ""]]
    assert any("divided by" in notice for notice in table.notices) == (cell != "0.12")
    assert table.left_out["row"].tolist() == [3]


def test_other_figures_on_hiv_are_no_covariate(read):
    assert "hiv" not in read("country,sex,5q0,hiv_deaths,hiv_incidence\nMali,F,0.1,9,0.1\n").frame


def test_values_under_an_unknown_name_are_not_passed_over_for_a_covariate(read):
    with pytest.raises(InputError, match="no column of values"):
        read("country,sex,Taux,hiv\nMali,F,0.1,0.02\n")


def test_published_prevalence(shared):
    frame = read_table(shared / "data" / "hiv_prevalence_art.csv").frame
    assert len(frame) == 3240 and not any(frame["problem"])
    assert 0.2 < frame["hiv"].max() < 0.5 and 0.8 < frame["art"].max() <= 1


def test_a_users_own_covariate(read, monkeypatch):
    monkeypatch.setitem(COVARIATES, "urban", Covariate(("urban",), (1.0,), dict))
    assert cells(read("country,year,urban_pct\nMali,2000,25\n"), "urban") == [[0.25]]


@pytest.fixture
def widowed(monkeypatch):
    monkeypatch.setitem(MEASURE_COLUMNS, "widowed", (("widowed",), {"years": float}))


@pytest.mark.usefixtures("widowed")
def test_rows_of_an_own_measure_that_differ_in_its_column_are_one_population(read):
    lines = (f"Mali,M,widowed,{years},5,{years},500,cohort {years}\n" for years in (10, 20, 30))
    text = "population,sex,indicator,value,se,years,at_risk,group\n" + "".join(lines)
    table = read(f"{text}Mali,M,completeness,0.8,0.1,,,\n", per=1000)
    assert set(table.frame["population"]) == {"Mali"} and not any(table.frame["problem"])
    expected = [[10, 1000, 500], [20, 1000, 500], [30, 1000, 500], [np.nan] * 3]
    np.testing.assert_array_equal(cells(table, "years", "per", "at_risk"), expected)


@pytest.mark.usefixtures("widowed")
def test_counts_of_an_own_measure(read):
    table = read("sex,indicator,deaths,at_risk,years\nM,widowed,40,500,10\nM,widowed,90,450,20\n")
    assert cells(table, "deaths", "at_risk", "problem") == [[40, 500, ""], [90, 450, ""]]


def test_one_label_on_two_types_is_two_sources(read):
    table = read(
        "population,sex,age,mx,source,source_type,table\n"
        + "".join(
            f"Mali,F,{age},{rate},Census,{kind},{kind[0]}\n"
            for kind in ("household-deaths", "registration")
            for age, rate in ((0, 0.07), (1, 0.01), (5, 0.012))
        )
    )
    assert set(table.frame["population"]) == {"Mali"} and not any(table.frame["problem"])
    assert table.frame["indicator"][:3].tolist() == table.frame["indicator"][3:].tolist()
