"""From records to posterior tables, in the shell and in Python."""

import numpy as np
import openpyxl
import pandas as pd
import pytest

import bayesmlt as mlt
from bayesmlt.cli.main import main

pytestmark = pytest.mark.filterwarnings(
    "ignore::bayesmlt.InputNotice", "ignore::bayesmlt.FitWarning"
)
FAST = {"method": "fast", "seed": 1}


def run(*arguments):
    return main([*map(str, arguments), "--method", "fast", "--seed", "1"])


def read(folder, name="summary"):
    return pd.read_csv(folder / f"{name}.csv")


@pytest.fixture(scope="module")
def model_survey(shared):
    return [shared / "files" / f"dhs_model_{name}.dta" for name in ("births", "women")]


@pytest.fixture(scope="module")
def results(model_survey, tmp_path_factory):
    out = tmp_path_factory.mktemp("survey")
    assert run("survey", model_survey[0], "--siblings", model_survey[1], "--out", out) == 0
    return out


@pytest.fixture
def births_file(births, tmp_path):
    def write(**columns):
        births.assign(**columns).to_csv(tmp_path / "births.csv", index=False)
        return tmp_path / "births.csv"

    return write


def test_the_model_survey_gives_whole_tables_that_agree_with_its_direct_estimates(results):
    summary = read(results).set_index(["sex", "quantity"])
    direct = read(results, "direct").set_index(["sex", "indicator"])["value"]
    for sex in ("female", "male", "both"):
        assert {"e0", "q(28d)"} <= set(summary.loc[sex].index)
        for key in ((sex, "5q0"), (sex, "35q15")):
            assert summary.loc[key, "lower"] < direct[key] < summary.loc[key, "upper"]


def test_fit_reads_the_direct_estimates_and_gives_the_same_tables(results, tmp_path):
    pair = results / "direct.csv", "--covariance", results / "covariance.csv"
    assert run("fit", *pair, "--model", "combined", "--out", tmp_path / "with") == 0
    pd.testing.assert_frame_equal(read(tmp_path / "with"), read(results), rtol=1e-5)
    assert run("fit", pair[0], "--model", "combined", "--out", tmp_path / "without") == 0
    assert not np.allclose(read(tmp_path / "without")["lower"], read(results)["lower"], rtol=1e-3)


def test_python_writes_what_the_command_writes(model_survey, results, tmp_path):
    with pytest.warns(mlt.InputNotice, match="understate"):
        mlt.fit_survey(*model_survey, **FAST).write(tmp_path)
    for path in results.iterdir():
        pd.testing.assert_frame_equal(read(tmp_path, path.stem), read(results, path.stem))


def test_the_fitted_curve_has_no_peak_at_twelve_months(results):
    # The records have 480 deaths at 12 months, against 73 at 11 and 55 at 13.
    table = read(results, "life_table").query("quantity == 'mx'")
    for _, rows in table.groupby("sex"):
        before = rows.loc[rows["age"].between(0.74, 0.99), "estimate"]
        assert rows.loc[rows["age"] == 1, "estimate"].item() < before.mean()


def test_heaping_moves_the_posterior_only_if_its_correction_is_off(known_table):
    true, heaped = (known_table.survey(clusters=1500, seed=2, heaping=h)[0] for h in (0, 1))

    def shift(**options):
        """In posterior SDs of 1q0."""
        first, second = (
            mlt.fit_survey(
                births, sexes="both", sampling_only=True, **FAST, **options
            ).posterior.draws("1q0")
            for births in (true, heaped)
        )
        return float((second.mean() - first.mean()) / first.std())

    assert abs(shift()) < 0.25  # the difference of two means of 800 effective draws has SE 0.05
    assert shift(heaping=None) < -1


def test_groups_by_the_dhs_rule_in_a_workbook_whose_labels_stay_text(births, births_file, capsys):
    path = births_file(area=np.where(births["v025"] == 1, "=1+1", "1-4"))
    flags = "--by", "area", "--estimator", "dhs", "--sex", "both", "--xlsx", "--plot"
    out = path.parent / "out"
    assert run("survey", path, *flags, "--out", out) == 0
    printed = capsys.readouterr()
    assert "Direct estimates (dhs)" in printed.out
    assert "under-5 posterior" in printed.out
    assert "DHS cohort rule" in printed.err
    assert (out / "plot.png").read_bytes().startswith(b"\x89PNG")
    book = openpyxl.load_workbook(out / "results.xlsx")
    assert book.sheetnames == [
        "summary",
        "life_table",
        "diagnostics",
        "direct",
        "covariance",
        "table",
        "sources",
    ]
    for sheet in book:
        labels = {(cell.value, cell.data_type) for cell in sheet["A"][1:]}
        assert labels == {("=1+1", "s"), ("1-4", "s")}
        assert set(read(out, sheet.title)["population"]) == {"'=1+1", "1-4"}
    estimates = [cell.value for cell in book["summary"]["D"][1:]]
    np.testing.assert_allclose(estimates, read(out)["estimate"], rtol=1e-8)


def test_a_group_without_exposure_fails_alone(births, births_file, tmp_path):
    path = births_file(area=np.where(births["b3"] < 1250, "old", "recent"))
    assert run("survey", path, "--by", "area", "--sex", "both", "--out", tmp_path) == 1
    status = read(tmp_path, "diagnostics").set_index("population")["status"]
    assert (status == "failed").to_dict() == {"recent": False, "old": True}
    assert set(read(tmp_path)["population"]) == {"recent"}


def test_a_model_without_infant_detail_takes_5q0_once(births, women):
    for frame in (births, women):
        frame["area"] = np.where(frame["v021"] <= 4, "small", "large")
    result = mlt.fit_survey(births, women, by="area", sexes="both", model="log-quad", **FAST)
    counted = {}
    for dataset, _ in result.posterior.fitted():
        (child,) = (row for row in dataset.observations if row.source == "births")
        assert str(child.indicator) == "5q0"
        counted[dataset.population] = child.is_count
    assert counted == {"large": False, "small": True}
    assert "only 5q0 is fitted" in result.direct.notices[-1]


def test_siblings_that_a_model_cannot_use_are_announced(births, women):
    with pytest.warns(mlt.InputNotice, match="sibling estimates are not fitted"):
        result = mlt.fit_survey(births, women, sexes="both", model="under-5", **FAST)
    assert set(result.direct.table.query("use == 'yes'")["source"]) == {"births"}


@pytest.mark.parametrize(
    ("flags", "words"),
    [
        (["--heaping", "12"], "9-24"),
        (["--years", "1950-1954"], "1950"),
        (["--column", "v022=zone", "--strata", "v022"], "--column v022=HEADER"),
        (["--draws", "1000000000"], "100,000"),
    ],
)
def test_unusable_flags_write_nothing(births_file, tmp_path, capsys, flags, words):
    assert run("survey", births_file(), *flags, "--out", tmp_path / "out") == 2
    assert words in capsys.readouterr().err.splitlines()[-1]
    assert not (tmp_path / "out").exists()
