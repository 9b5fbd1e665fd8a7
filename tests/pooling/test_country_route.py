"""A country from all its sources, in one command."""

import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import bayesmlt as mlt
from bayesmlt.cli.main import main

MALAWI = sorted((Path(__file__).parents[2] / "examples/malawi").glob("*.csv"))
YEARS = range(1995, 2016)

pytestmark = pytest.mark.xdist_group("country route")


@pytest.fixture(scope="module")
def out(tmp_path_factory):
    folder = tmp_path_factory.mktemp("malawi")
    flags = "--trend=year", "--year=1995..2015", "--seed=1", "--draws=200", "--save-draws", "--html"
    assert main(["fit", *map(str, MALAWI), *flags, f"--out={folder}"]) == 0
    return folder


def test_only_the_years_asked_for_get_tables_for_each_sex_in_the_input(out):
    tables = pd.read_csv(out / "diagnostics.csv")[["population", "sex"]].to_numpy().tolist()
    sexes = "both", "female", "male"
    assert tables == [[f"Malawi {year}", sex] for sex in sexes for year in YEARS]


def test_each_source_has_its_bias_beside_its_prior(out):
    given = pd.concat(map(pd.read_csv, MALAWI)).dropna(subset="source")
    sources = pd.read_csv(out / "sources.csv")
    assert len(sources) == len(given[["source", "sex"]].drop_duplicates())
    priors = sources["source_type"].map(lambda x: np.exp(mlt.default_sources().priors[x].mu))
    np.testing.assert_allclose(sources["prior"], priors)
    assert (sources.eval("upper / lower") < sources.eval("prior_upper / prior_lower") * 1.3).all()


def test_the_report_opens_on_the_trend_and_states_the_assumptions(out):
    page = (out / "report.html").read_text(encoding="utf-8")
    assert re.search(r'<section[^>]* id="([^"]*)"', page)[1] == "over-time"
    for words in ("follow HIV", "type sibling-history", "type orphanhood", "expected to fall by"):
        assert words in page
    assert set(re.findall(r"Malawi (\d{4}), both</", page)) <= set(map(str, YEARS))


def test_the_saved_file_keeps_the_sources_and_the_trend(out):
    loaded = mlt.load(out / "posterior.nc")
    written = pd.read_csv(out / "sources.csv")
    np.testing.assert_allclose(loaded.sources()["estimate"], written["estimate"])
    assert loaded.plot_trend(pyplot=False).axes[0].get_xlim()[0] < 1985


def test_un_igmes_series_are_the_sources_of_one_country(shared, fit):
    file = shared / "files/igme_source_data.csv"
    posterior = fit(file, trend="year", year=2010, where={"Country.Name": "Rwanda"}, draws=200)
    assert [dataset.label for dataset in posterior.datasets] == ["Rwanda 2010, both"]
    assert {"birth-history", "summary-birth-history"} <= set(posterior.sources()["source_type"])
    low, high = posterior.draws("5q0").quantile([0.025, 0.975])
    assert low < 0.064 < high  # UN IGME's own estimate


def test_countries_are_fitted_apart_and_alike_on_any_workers(rows, fit, tmp_path):
    data = rows(*((name, "r", year, "5q0", 0.1, 0.1) for name in "abc" for year in (2000, 2010)))
    data = data.assign(source="DHS", source_type="birth-history")
    together, alone = fit(data, trend="year", workers=2), fit(data[2:4], trend="year")
    np.testing.assert_array_equal(together.draws("e0", "b 2010"), alone.draws("e0", "b 2010"))
    together.save(tmp_path / "posterior.nc")
    for saved, fitted in zip(mlt.load(tmp_path / "posterior.nc").fits, together.fits, strict=True):
        np.testing.assert_equal(dict(saved.spreads), dict(fitted.spreads))


def test_files_that_repeat_or_differ_in_scale_cost_only_that_country(rows, tmp_path):
    data = rows(*((name, "r", year, "5q0", 0.1, 0.1) for name in "abc" for year in (2000, 2010)))
    other = data[:4].assign(value=[0.1, 0.09, 0.001, 0.001], se=[0.01, 0.01, 1e-4, 1e-4])
    files = [tmp_path / name for name in ("first.csv", "second.csv")]
    for table, file in zip((data, other), files, strict=True):
        table.to_csv(file, index=False)
    flags = "--trend=year", "--year=2005", f"--out={tmp_path / 'out'}"
    assert main(["fit", *map(str, files), *flags]) == 1
    outcomes = pd.read_csv(tmp_path / "out/diagnostics.csv").set_index("population")
    assert outcomes["status"].to_dict() == {"c 2005": "ok", "a": "failed", "b": "failed"}
    assert all(
        name in text for text in outcomes["message"][1:] for name in ("first.csv", "second.csv")
    )


def test_long_work_says_so_first(rows, fit, capsys, monkeypatch):
    monkeypatch.setattr("bayesmlt.api.job._WORTH_SAYING", 0)
    monkeypatch.setattr("bayesmlt.progress._LOG_SECONDS", 0)
    data = rows(("a", "r", 2000, "5q0", 0.1, 0.1))
    fit(data, trend="year")
    assert not capsys.readouterr().err
    fit(data, trend="year", progress=True)
    first, *later = capsys.readouterr().err.splitlines()
    assert "may take about" in first and any("of 1,000 draws" in line for line in later)
