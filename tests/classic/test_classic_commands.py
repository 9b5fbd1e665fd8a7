from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import bayesmlt as mlt

MALAWI = [
    ("Malawi", "female", "5q0", 0.058, 0.004),
    ("Malawi", "female", "35q15", 0.159, 0.009),
]
CHILD = [("A", "female", "5q0", 0.05, 0.004)]
QUICK = ("--method", "fast", "--seed", 1, "--draws", 300)


def written(name):
    return pd.read_csv(f"out/{name}.csv")


def is_png(name):
    return Path("out", name).read_bytes().startswith(b"\x89PNG")


def test_classic_writes_what_python_returns(command):
    status, printed = command("classic", MALAWI, "--report", "e(65)", "--plot")
    assert status == 0
    assert "1 ok, 0 with warnings, 0 failed" in printed
    tables = mlt.fit_classic("in.csv", report="e(65)")
    for name, frame in (("summary", tables.summary()), ("life_table", tables.life_table())):
        pd.testing.assert_frame_equal(written(name), frame, check_dtype=False, rtol=1e-9)
    assert written("summary")["quantity"].iloc[-1] == "e(65)"
    assert written("summary")[["lower", "upper"]].isna().all(axis=None)
    assert written("diagnostics").loc[0, ["method", "status"]].tolist() == ["classic", "ok"]
    assert is_png("plot.png")


@pytest.mark.parametrize(
    ("flags", "last_ages"),
    [
        (["--open-age", 80], [75, 80]),
        (["--model", "svd-comp", "--abridged"], [105, 110]),
        (["--model", "combined", "--abridged", "--open-age", 85], [80, 85]),
    ],
)
def test_a_shorter_table_has_the_life_expectancy_of_the_summary(command, flags, last_ages):
    assert command("classic", CHILD, "--radix", 1000, *flags)[0] == 0
    table = written("life_table").pivot(index="age", columns="quantity", values="estimate")
    assert table.index[-2:].tolist() == last_ages
    assert table["dx"].sum() == pytest.approx(1000)
    e0 = written("summary").set_index("quantity").loc["e0", "estimate"]
    assert table.loc[0, "ex"] == pytest.approx(e0)


def test_a_failed_population_gives_status_1_and_the_rest_are_written(command):
    rows = [("B", "female", "5q0", 0.05), ("B", "female", "e0", 85), ("A", "male", "5q0", 0.05)]
    status, printed = command("classic", rows)
    assert status == 1
    assert "No log-quad table has 5q0 (row 2) = 0.05, e0 (row 3) = 85" in printed
    assert written("diagnostics")["status"].tolist() == ["failed", "ok"]
    assert set(written("life_table")["population"]) == {"A"}


def test_populations_of_different_shapes_keep_their_order_and_their_own_results(command):
    child = np.linspace(0.01, 0.2, 1100)  # more than one chunk
    rows = [
        (f"P{i}", ("female", "male")[i % 2], ("5q0", "1q0")[i % 3 == 0], q)
        for i, q in enumerate(child)
    ]
    assert command("classic", rows, "--workers", 1)[0] == 0
    summary = written("summary")
    assert summary["population"].unique().tolist() == [row[0] for row in rows]
    estimates = summary.set_index(["population", "sex", "quantity"])["estimate"]
    np.testing.assert_allclose(estimates[[row[:3] for row in rows]], child, rtol=1e-8)


@pytest.mark.parametrize(
    ("name", "rows", "flags", "message"),
    [
        ("classic", [("A", "female", "5q0", 50)], [], "in.csv, row 2"),
        ("classic", [("A", "female", "NMR", 20)], [], "--model under-5"),
        ("classic", [*MALAWI, ("Malawi", "female", "e0", 60, 1)], [], "one or two inputs"),
        ("classic", CHILD, ["--model", "west"], "Choose from log-quad"),
        ("classic", CHILD, ["--match", "5q0"], "--match is for"),
        ("classic", CHILD, ["--monte-carlo", 5], "40 or more"),
        ("classic", CHILD, ["--isobars"], "--model brass"),
        ("classic", CHILD, ["--model", "brass", "--project", 2030], "needs --trend"),
        ("classic", CHILD, ["--model", "brass", "--trend", "year"], "no label column"),
        ("classic", CHILD, ["--model", "brass", "--standard", "Mars"], "general"),
        ("compare", CHILD, ["--model", "under-5", "--level", 0.9], "--level 0.95"),
        ("compare", CHILD, ["--match", "5q0"], "--match is for"),
    ],
)
def test_unusable_input_gives_status_2_and_no_files(command, name, rows, flags, message):
    status, printed = command(name, rows, *flags)
    assert (status, Path("out").exists()) == (2, False)
    assert message in printed


def test_a_trend_is_projected_and_charted(command):
    model, rows = mlt.Brass("male", standard="AFR"), []
    for name, year in (("A", 1990), ("A", 2010), ("A", 2000), ("B", 2000)):
        table = model.schedule(0.2 - 0.01 * (year - 1990), 1.1 - 0.01 * (year - 1990))
        rows += [
            (f"{name} {year}", "male", index, table.indicator(index), 0, year)
            for index in ("5q0", "45q15")
        ]
    flags = ["--trend", "year", "--project", 2030, "--project", 2200, "--isobars"]
    status, printed = command("classic", rows, "--model", "brass", "--standard", "AFR", *flags)
    assert status == 0
    series = written("trajectory").query("population == 'A'").set_index("time")
    assert series["kind"].tolist() == ["fitted"] * 3 + ["projected"] * 2
    wanted = model.schedule(-0.2, 0.7).indicators(["alpha", "beta", "e0"])
    np.testing.assert_allclose(series.loc[2030, ["alpha", "beta", "e0"]].tolist(), wanted, 1e-6)
    assert "only one year: B, male" in printed
    assert "beta below zero: A, male" in printed
    assert is_png("isobars_male.png")


def test_a_file_of_life_tables_is_a_standard(command):
    table = mlt.LogQuad("female").schedule(np.log(0.05), 2.0).regroup(mlt.Ages.abridged(85))
    own = pd.DataFrame({"sex": "female", "age": table.ages.starts, "mx": table.mx})
    own.to_csv("own.csv", index=False)
    rows = [("A", "female", name, table.indicator(name)) for name in ("5q0", "45q15")]
    assert command("classic", rows, "--model", "brass", "--standard", "own.csv")[0] == 0
    estimates = written("summary").set_index("quantity")["estimate"]
    np.testing.assert_allclose(estimates[["alpha", "beta", "e0"]], [0, 1, table.ex[0]], atol=1e-6)


@pytest.mark.parametrize(
    ("rows", "model", "method"),
    [(MALAWI, "log-quad", "monte-carlo"), (CHILD, "under-5", "analytic")],
)
def test_compare_writes_both_answers_and_a_plot(command, rows, model, method):
    status, printed = command("compare", rows, "--model", model, *QUICK)
    assert status == 0
    assert "The posterior allows for" in printed
    table = written("compare")
    assert set(table) == {*written("summary"), "method"}
    assert table["method"].tolist() == ["posterior", method] * (len(table) // 2)
    ours = table.query("method == 'posterior'").drop(columns="method").reset_index(drop=True)
    pd.testing.assert_frame_equal(ours, written("summary"))
    assert table[["lower", "upper"]].notna().all(axis=None)
    assert is_png("compare.png")


def test_compare_gives_status_1_when_a_population_fails(command):
    status, _ = command("compare", [*CHILD, ("B", "male", "e0", 120, 1)], *QUICK)
    assert status == 1
    assert set(written("compare")["population"]) == {"A"}
