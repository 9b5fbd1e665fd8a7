"""Every publisher's table goes through `bayesmlt fit` unedited, and its figures come back."""

import numpy as np
import pandas as pd
import pytest

from bayesmlt.cli.main import main


@pytest.fixture
def fit(files, tmp_path):
    """Run the command, and give its summary by population, sex and quantity."""

    def run(name, *flags):
        settings = ["--method", "fast", "--seed", "1", "--workers", "1", "--out", str(tmp_path)]
        assert main(["fit", str(files / name), *map(str, flags), *settings]) == 0
        return pd.read_csv(tmp_path / "summary.csv", index_col=[0, 1, 2]).sort_index()

    return run


def assert_inside(results, published):
    """A wrong scale, row or sex would put the file's own figure outside the interval."""
    published = np.asarray(published, dtype=float)
    assert results["lower"].size == published.size > 0
    assert np.all((results["lower"] < published) & (published < results["upper"]))


@pytest.mark.parametrize("model", ["log-quad", "under-5"])
def test_dhs_export(fit, files, model):
    summary = fit("dhs_export_south_africa.csv", "--model", model)
    raw = pd.read_csv(files / "dhs_export_south_africa.csv", skiprows=[1])
    raw = raw[raw["IndicatorId"] == "CM_ECMR_C_U5M"].sort_values(["SurveyYear", "ByVariableLabel"])
    assert_inside(summary.xs("5q0", level=2), raw["Value"] / 1000)


def test_unicef_export(fit, files):
    summary = fit("unicef_u5mr_2020.csv", "--where", "REF_AREA=MWI", "--level", 0.9)
    raw = pd.read_csv(files / "unicef_u5mr_2020.csv").query("REF_AREA == 'MWI' and SEX == 'F'")
    ours = summary.loc["Malawi 2020", "female", "5q0"]
    assert_inside(ours, raw["OBS_VALUE"] / 1000)
    # Bounds at 90% that were taken for 95% would come back 16% narrower, and 1,000 draws
    # give a 90% width to 3%.
    width = np.log(raw["UPPER_BOUND"] / raw["LOWER_BOUND"]).item()
    assert np.log(ours["upper"] / ours["lower"]) == pytest.approx(width, rel=0.11)


def test_igme_workbook(fit, files):
    summary = fit("igme_u5mr_2019.xlsx", "--where", "year=2018.5", "--where", "ISO Code=MWI")
    raw = pd.read_excel(files / "igme_u5mr_2019.xlsx", header=11, engine="openpyxl")
    median = raw[(raw.iloc[:, 0] == "MWI") & (raw.iloc[:, 2] == "Median")].iloc[:, -1]
    assert_inside(summary.xs("5q0", level=2), median / 1000)


def test_igme_source_data(fit, files):
    summary = fit("igme_source_data.csv", "--default-cv", 0.1, "--where", "Country.ISO=BTN")
    raw = pd.read_csv(files / "igme_source_data.csv", decimal=",", low_memory=False)
    points = raw.loc[raw["Country.ISO"] == "BTN", "Estimates"].sort_values()
    assert_inside(summary.xs("5q0", level=2).sort_values("estimate"), points / 1000)


def test_sibling_estimates(fit, files):
    summary = fit("sibling_35q15.csv", "--indicator", "35q15", "--where", "SurveyId=MW2015DHS")
    raw = pd.read_csv(files / "sibling_35q15.csv").query("SurveyId == 'MW2015DHS'")
    assert_inside(summary.xs("35q15", level=2).sort_values("estimate"), raw["est"].sort_values())


def test_exact_probabilities_under_hiv(fit, files):
    summary = fit("south_africa_2005_qx.csv", "--indicator=qx", "--default-cv=0").droplevel(0)
    raw = pd.read_csv(files / "south_africa_2005_qx.csv")
    for sex in ("female", "male"):
        from_15_to_60 = 1 - (1 - raw[sex][4:13]).prod()
        np.testing.assert_allclose(summary.loc[sex, "45q15"], from_15_to_60, rtol=1e-5)


def test_survey_rates_by_age(fit, files):
    summary = fit("india_survey_mx.csv", "--where", "nfhs_round=4", "--report", "5m50")
    raw = pd.read_csv(files / "india_survey_mx.csv").query("nfhs_round == 4 and age == 50")
    assert_inside(summary.xs("5m50", level=2).sort_values("estimate"), raw["nmx"].sort_values())


def test_hmd_life_table(fit, files):
    summary = fit("usa_fltper_5x1.txt", "--where", "year=2000")
    raw = pd.read_csv(files / "usa_fltper_5x1.txt", sep=r"\s+", skiprows=2)
    e0 = raw.query("Year == 2000 and Age == '0'")["ex"].item()
    # The HMD builds its table from single years, and we take a constant hazard within five.
    np.testing.assert_allclose(summary.xs("e0", level=2), e0, atol=0.1)


def test_hmd_deaths_and_exposures(fit, files):
    paths = [files / f"japan_{kind}_1x1.txt" for kind in ("Deaths", "Exposures")]
    summary = fit(paths[0].name, "--exposures", paths[1], "--where", "year=2000", "--report=5m70")
    deaths, exposure = (
        pd.read_csv(path, sep=r"\s+", skiprows=2, na_values=".").query("Year == 2000")[70:75]
        for path in paths
    )
    rates = [deaths[sex].sum() / exposure[sex].sum() for sex in ("Total", "Female", "Male")]
    assert_inside(summary.xs("5m70", level=2), rates)


@pytest.mark.parametrize(
    ("name", "flags", "quantity", "published", "tolerance"),
    [
        (
            "owid_child_mortality.csv",
            ["Entity=Malawi", "Year=2015"],
            "5q0",
            {"both": 0.05641},
            1e-5,
        ),
        (
            "world_bank_adult_female.csv",
            ["Country Code=MWI", "year=2010"],
            "45q15",
            {"female": 0.336},
            1e-4,
        ),
        (
            "eurostat_life_expectancy.tsv",
            ["geo=SE", "year=2018"],
            "e0",
            {"female": 84.3, "male": 80.9},
            0.01,
        ),
        ("who_gho_life_table.csv", [], "e0", {"female": 64.10, "male": 61.20}, 0.05),
        ("ons_life_tables.xlsx", [], "e0", {"female": 83.06, "male": 79.37}, 0.02),
    ],
    ids=["owid", "world bank", "eurostat", "who", "ons"],
)
def test_a_published_figure_comes_back(fit, name, flags, quantity, published, tolerance):
    summary = fit(name, *(f"--where={flag}" for flag in flags)).droplevel(0)
    for sex, value in published.items():
        assert summary.loc[(sex, quantity), "estimate"] == pytest.approx(value, abs=tolerance)


def test_cdc_wonder_gives_the_e0_of_a_plain_life_table(fit, files, tmp_path):
    alameda = "cdc_wonder_counties.csv", "--where", "County Code=6001", "--where", "year=2010"
    assert_inside(fit(*alameda).xs("e0", level=2), [81.9])
    # That table takes the crude rates of wide age groups for its own.
    rows = tmp_path / "rows.csv"
    assert main(["read", str(files / alameda[0]), *alameda[1:], "--out", str(rows)]) == 0
    pd.read_csv(rows).assign(rate_type="life-table").to_csv(rows, index=False)
    plain = fit(rows).xs("e0", level=2)
    assert plain["estimate"].item() == pytest.approx(81.9, abs=0.15)


@pytest.mark.parametrize(
    ("name", "where", "quantity"),
    [
        ("malawi_2018_household_deaths.csv", "population=Central", "5q0"),
        ("iceland_deaths.csv", "year=2019", "5m70"),
    ],
)
def test_counts_by_age(fit, files, name, where, quantity):
    summary = fit(name, "--where", where, "--where", "sex=female", "--report", quantity)
    column, value = where.split("=")
    raw = pd.read_csv(files / name, dtype={column: str})
    raw = raw[(raw[column] == value) & (raw["sex"] == "female")]
    start = int(quantity[2:])
    ages = raw[raw["age"].between(start, start + 4)]
    rate = ages["deaths"].sum() / ages["exposure"].sum()
    expected = rate if "m" in quantity else -np.expm1(-5 * rate)
    assert summary.xs(quantity, level=2)["estimate"].item() == pytest.approx(expected, rel=0.15)
