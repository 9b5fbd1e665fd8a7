"""Files as their publishers give them, checked against plain pandas on the same file."""

import numpy as np
import pandas as pd
import pytest

from bayesmlt.errors import InputError
from bayesmlt.io import ReadOptions, read_grid, read_table
from bayesmlt.lifetable.indicators import parse_indicator


def usable(path, **options):
    table = read_table(path, ReadOptions(**options))
    frame = table.frame
    assert not any(frame["problem"])
    assert not frame.duplicated(["population", "sex", "indicator"]).any()
    for name in frame["indicator"].unique():
        parse_indicator(name)
    return table


def distinct(frame, *columns):
    return frame[list(columns)].drop_duplicates().values.tolist()


@pytest.mark.parametrize(
    ("name", "remedy"),
    [
        ("igme_source_data.csv", "--default-cv"),
        ("sibling_35q15.csv", "--indicator 35q15"),
        ("south_africa_2005_qx.csv", "--indicator qx"),
        ("japan_Deaths_1x1.txt", "--exposures .*japan_Exposures_1x1.txt"),
        ("japan_Exposures_1x1.txt", "--exposures"),
    ],
)
def test_the_missing_option_is_shown(files, name, remedy):
    with pytest.raises(InputError, match=remedy):
        read_table(files / name)


def test_dhs_export_has_one_population_for_each_survey_and_window(files):
    table = usable(files / "dhs_export_south_africa.csv")
    frame = table.frame
    assert frame.groupby(["year", "window"])["population"].nunique().tolist() == [1] * 4
    assert frame.groupby("population").size().tolist() == [5] * 4
    assert distinct(frame, "sex", "per", "level") == [["both", 1000, 0.95]]
    raw = pd.read_csv(files / "dhs_export_south_africa.csv", skiprows=[1])
    assert sorted([*frame["row"], *table.left_out["row"]]) == list(range(2, len(raw) + 3))
    raw = raw.iloc[frame["row"] - 3]
    as_given = (frame["indicator"] != "q(28d,1y)").to_numpy()
    np.testing.assert_array_equal(
        frame[["value", "lower"]][as_given], raw[["Value", "CILow"]][as_given]
    )
    rates = frame.pivot(index="population", columns="indicator", values="value") / 1000
    infant = 1 - (1 - rates["NMR"]) * (1 - rates["q(28d,1y)"])
    np.testing.assert_allclose(infant, rates["IMR"], atol=0.00101)  # each is rounded to 1 in 1,000
    is_ten_years = raw["ByVariableLabel"].fillna("").str.startswith("Ten")
    np.testing.assert_array_equal(frame["window"] == "0-9", is_ten_years)


def test_unicef_export(files):
    frame = usable(files / "unicef_u5mr_2020.csv").frame
    raw = pd.read_csv(files / "unicef_u5mr_2020.csv")
    np.testing.assert_allclose(frame[["value", "upper"]], raw[["OBS_VALUE", "UPPER_BOUND"]])
    assert distinct(frame, "indicator", "per", "level", "year") == [["U5MR", 1000, 0.9, "2020"]]


def test_igme_workbook(files):
    path = files / "igme_u5mr_2019.xlsx"
    frame = usable(path).frame
    raw = pd.read_excel(path, header=11, engine="openpyxl")
    for column, kind in (("value", "Median"), ("lower", "Lower"), ("upper", "Upper")):
        numbers = raw[raw.iloc[:, 2] == kind].iloc[:, 3:].to_numpy(float).ravel()
        np.testing.assert_allclose(frame[column], numbers[~np.isnan(numbers)])
    assert distinct(frame, "indicator", "sex", "per", "level") == [["U5MR", "both", 1000, 0.9]]
    regions = usable(path, sheet=2, where={"year": 2018.5}).frame
    assert "World 2018.5" in regions["population"].tolist()


def test_igme_source_data(files):
    path = files / "igme_source_data.csv"
    table = usable(path, default_cv=0.1)
    raw = pd.read_csv(path, decimal=",", low_memory=False)
    assert len(table.left_out) == (raw["Estimates"] == 0).sum()
    raw = raw[raw["Estimates"] > 0]
    se = raw["Standard.Error.of.Estimates"]
    np.testing.assert_allclose(table.frame["se"], se.where(se > 0, 0.1 * raw["Estimates"]))
    np.testing.assert_allclose(table.frame["year"].astype(float), raw["Reference.Date"])
    assert table.frame["population"].is_unique


def test_sibling_estimates(files):
    frame = usable(files / "sibling_35q15.csv", indicator="35q15").frame
    raw = pd.read_csv(files / "sibling_35q15.csv")
    np.testing.assert_allclose(frame[["value", "lower", "upper"]], raw[["est", "ci_l", "ci_u"]])
    assert frame["population"].nunique() == raw["SurveyId"].nunique()


def test_who_probabilities(files):
    frame = usable(files / "south_africa_2005_qx.csv", indicator="qx").frame
    men = frame[frame["sex"] == "male"]
    assert men["indicator"].tolist() == ["1q0", "4q1", *(f"5q{age}" for age in range(5, 85, 5))]
    raw = pd.read_csv(files / "south_africa_2005_qx.csv")
    np.testing.assert_allclose(men["value"], raw["male"][:-1])


def test_survey_rates_beside_registration_rates(files):
    path = files / "india_survey_mx.csv"
    raw = pd.read_csv(path)
    frame = usable(path).frame
    np.testing.assert_allclose(frame[["value", "lower"]], raw[["nmx", "nmx_lci"]])
    assert frame.groupby(["population", "sex"])["indicator"].last().tolist() == ["m(85+)"] * 4
    registered = usable(path, columns={"mx": "nmx_srs"}).frame
    np.testing.assert_allclose(registered["value"], raw["nmx_srs"])
    assert registered["lower"].isna().all()


def test_hmd_life_tables(files):
    frame = usable(files / "usa_fltper_5x1.txt").frame
    raw = pd.read_csv(files / "usa_fltper_5x1.txt", sep=r"\s+", skiprows=2)
    rates = frame[frame["indicator"].str.contains("m")]
    assert len(rates) > 0.99 * len(raw) - 81 and set(rates["rate_type"]) == {"life-table"}
    printed = raw.iloc[rates["row"] - 4]
    np.testing.assert_allclose(rates[["value", "year"]].astype(float), printed[["mx", "Year"]])
    assert set(frame["sex"]) == {"female"}


def test_hmd_deaths_and_exposures(files):
    paths = [files / f"japan_{kind}_1x1.txt" for kind in ("Deaths", "Exposures")]
    frame = usable(paths[0], exposures=paths[1]).frame
    deaths, exposure = (
        pd.read_csv(p, sep=r"\s+", skiprows=2, na_values=".")["Male"] for p in paths
    )
    men = frame[frame["sex"] == "male"]
    np.testing.assert_allclose(men["deaths"], deaths[exposure > 0])
    np.testing.assert_allclose(men["exposure"], exposure[exposure > 0])


def test_our_world_in_data_is_per_100_and_says_so(files):
    table = usable(files / "owid_child_mortality.csv", where={"Entity": "Malawi", "Year": 2015})
    (row,) = table.frame.itertuples()
    assert (row.population, row.sex, row.indicator) == ("Malawi 2015", "both", "U5MR")
    assert row.value / row.per == pytest.approx(0.05641, abs=1e-5)
    assert "assumed to be per 100" in table.notices[0]


@pytest.mark.parametrize(
    ("name", "women", "men", "tolerance"),
    [("ons_life_tables.xlsx", 83.06, 79.37, 0.01), ("who_gho_life_table.csv", 64.10, 61.20, 0.04)],
)
def test_the_rows_of_a_life_table_give_its_own_e0(files, e0_of, name, women, men, tolerance):
    frame = usable(files / name).frame
    assert e0_of(frame, "female") == pytest.approx(women, abs=tolerance)
    assert e0_of(frame, "male") == pytest.approx(men, abs=tolerance)


def test_world_bank_adult_mortality(files):
    frame = usable(files / "world_bank_adult_female.csv", where={"year": 2010}).frame
    row = frame.set_index("population").loc["Malawi 2010"]
    assert (row["sex"], row["indicator"]) == ("female", "45q15")
    assert row["value"] / row["per"] == pytest.approx(0.336, abs=1e-4)


def test_a_code_is_refused_as_an_exposure(files):
    with pytest.raises(InputError, match="County Code holds codes"):
        read_table(
            files / "cdc_wonder_counties.csv", ReadOptions(columns={"exposure": "County Code"})
        )


def test_a_collection_reads_as_pandas_reads_it(shared):
    path = shared / "data" / "coale_demeny_un.csv.gz"
    pd.testing.assert_frame_equal(read_grid(path).reset_index(drop=True), pd.read_csv(path))


def test_dhs_rows_can_be_chosen_by_either_of_their_codes(files):
    for code, count in (("CM_ECMT_C_U5M", 2), ("CM_ECMR_C_U5M", 4)):
        table = usable(files / "dhs_export_south_africa.csv", where={"IndicatorId": code})
        assert table.frame["indicator"].tolist() == ["U5MR"] * count
