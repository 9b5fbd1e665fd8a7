"""The HTML page, as a browser shows it."""

import re

import numpy as np
import pandas as pd
import pytest

import bayesmlt as mlt
from bayesmlt.cli import fitting
from bayesmlt.cli.main import main
from bayesmlt.results.report import selection

pytestmark = pytest.mark.filterwarnings("ignore::bayesmlt.InputNotice")

MARKUP = "\"><script>document.title='x'</script><img src=x> & {{ 7*7 }} $\\frac$ Côte"
MALAWI = [("Malawi", "5q0", 0.058, 0.004), ("Malawi", "35q15", 0.159, 0.009)]


@pytest.fixture
def run(tmp_path):
    """Run a command with --html on a path or on rows for women. Gives the folder."""

    def run_command(command, rows, *flags, status=0, name="input.csv"):
        path, out = rows, tmp_path / "out"
        if isinstance(rows, list):
            frame = pd.DataFrame(rows, columns=["population", "indicator", "value", "se"])
            frame.assign(source=MARKUP).to_csv(path := tmp_path / name, index=False)
        common = ["--sex", "f", "--method", "fast", "--seed", "1", "--html", "--out", out]
        assert main(list(map(str, [command, path, *flags, *common]))) == status
        return out

    return run_command


def last_numbers(row, count):
    return [float(text.replace(",", "")) for text in re.findall(r"-?\d[\d,.]*", row)[-count:]]


def assert_shown(row, numbers):
    """To the three digits that the page keeps."""
    numbers = np.ravel(numbers[["estimate", "lower", "upper"]]).astype(float)
    np.testing.assert_allclose(last_numbers(row, len(numbers)), numbers, rtol=0.005)


def test_fit_shows_inputs_results_life_table_and_method(run, browse):
    out = run("fit", [*MALAWI, ("Malawi", "e0", None, None)], "--level", 0.9, "--report", "e60")
    page = browse(out / "report.html")
    assert page["sections"] == ["notices", "table-0", "method"]
    assert len(page["images"]) == 2
    assert page["clipped"] == 0
    assert [row.split()[:2] for row in page["rows"][".inputs"]] == [
        ["5q0", "0.058"],
        ["35q15", "0.159"],
    ]
    summary = pd.read_csv(out / "summary.csv").set_index("quantity")
    results = {row.split()[0]: row for row in page["rows"][".results"]}
    assert set(results) == set(summary.index)
    for name, row in results.items():
        assert_shown(row, summary.loc[name])
    expectancy = pd.read_csv(out / "life_table.csv").query("quantity == 'ex'")
    for row, (_, numbers) in zip(page["rows"][".life"], expectancy.iterrows(), strict=True):
        assert_shown(row, numbers)
    for words in ("90% probability", "Wilmoth", "Human Mortality Database", "row 4: no value"):
        assert words in page["text"]
    assert "from 15 to 50 years" in results["35q15"]


def test_labels_are_text_wherever_they_appear_and_fit_a_phone(run, browse):
    strained = [(MARKUP, "5q0", 0.05, 0.002), (MARKUP, "45q15", 0.55, 0.01)]
    unusable = [("<iframe>" + "long" * 40, "<u>5q0</u>", 0.05, 0.002)]
    out = run("fit", strained + unusable, "--plot", status=1, name="a&amp;b {{ 1 }}.csv")
    page = browse(out / "report.html", width=380)
    assert not {"script", "iframe", "u"} & set(page["tags"])
    assert len(page["images"]) == 2
    assert page["title"] == "Life tables from a&amp;b {{ 1 }}.csv"
    assert page["headings"] == [f"{MARKUP}, female"]
    assert page["rows"][".inputs"][0].endswith(MARKUP)
    assert page["sections"][:3] == ["overview", "failed", "warning"]
    for message in pd.read_csv(out / "diagnostics.csv")["message"]:
        assert message in page["text"]


def test_compare_puts_the_classic_interval_beside_the_posterior(run, browse):
    out = run("compare", MALAWI[:1], "--model", "under-5")
    page = browse(out / "report.html")
    (row,) = (row for row in page["rows"][".results"] if row.startswith("1q0"))
    both = pd.read_csv(out / "compare.csv").query("quantity == '1q0'")
    assert both["method"].tolist() == ["posterior", "analytic"]
    assert_shown(row, both)
    assert "doubt about k alone" in page["text"]


def test_survey_shows_direct_estimates_and_how_they_were_made(run, browse, tmp_path):
    records = mlt.simulate_survey([0, 0.1, 1, 5, 50], [1, 0.97, 0.93, 0.89, 0.72], seed=1)
    for frame, name in zip(records, ("births.csv", "women.csv"), strict=True):
        frame.to_csv(tmp_path / name, index=False)
    out = run("survey", tmp_path / "births.csv", "--siblings", tmp_path / "women.csv")
    page = browse(out / "report.html")
    direct = pd.read_csv(out / "direct.csv").set_index("indicator")
    shown = {row.split()[0]: last_numbers(row, 2) for row in page["rows"][".direct"]}
    fitted = [row.split()[0] for row in page["rows"][".inputs"]]
    assert sorted([*shown, *fitted]) == sorted(direct.index)
    np.testing.assert_allclose(shown["5q0"], direct.loc["5q0", ["value", "se"]].tolist(), 0.005)
    for words in ("heaping", "whole years", "understate", "windows differ", "Guillot", "Wilmoth"):
        assert words in page["text"]


def test_a_large_batch_opens_with_an_overview_and_keeps_its_problems(run, browse, monkeypatch):
    monkeypatch.setattr(fitting, "_MOST_KEPT_FOR_REPORT", 5)  # those in full are fitted again
    for name, most in {"MOST_DETAILED": 2, "MOST_LISTED": 12, "MOST_MESSAGES": 2}.items():
        monkeypatch.setattr(selection, name, most)
    rows = [(f"d{i}", "5q0", 0.03 + i / 500, 0.004) for i in range(30)]
    rows += [("low", "5q0", 0.0005, 0.00002), *((f"bad{i}", "5q0", 50, 1) for i in range(3))]
    out = run("fit", rows, "--draws", 200, status=1)
    page = browse(out / "report.html")
    assert page["sections"][0] == "overview"
    assert page["headings"] == ["low, female", "d0, female"]
    listed = [row.split(",")[0] for row in page["rows"]["#overview"]]
    assert listed == [*(f"d{i}" for i in range(8)), "low", "bad0", "bad1", "bad2"]
    assert len(page["images"]) == 2 + 2 * 2
    for words in ("2 of the 31 fitted tables", "12 of 34 rows", "And 1 more"):
        assert words in page["text"]
    written = pd.read_csv(out / "life_table.csv").query("population == 'low' and quantity == 'ex'")
    assert_shown(page["rows"][".life"][0], written.iloc[0])


def test_a_classic_table_is_not_called_a_posterior(tmp_path):
    mlt.fit_classic({"5q0": 0.05}, sex="male").write_html(tmp_path / "classic.html")
    text = (tmp_path / "classic.html").read_text(encoding="utf-8")
    assert "takes the inputs as exact" in text
    assert "osterior" not in text


def test_a_page_needs_a_folder(capsys):
    assert main(["fit", "input.csv", "--html"]) == 2
    assert "--out" in capsys.readouterr().err
