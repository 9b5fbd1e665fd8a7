"""The one table whose columns agree, and the decomposition of a gap in e0."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import bayesmlt as mlt
from bayesmlt.cli.main import main
from bayesmlt.results.quantiles import quantiles

pytestmark = pytest.mark.filterwarnings(
    "ignore::bayesmlt.FitWarning", "ignore::bayesmlt.InputNotice"
)

ROWS = pd.DataFrame(
    [
        (name, sex, indicator, value * factor, value / 10)
        for name, factor in (("Åby", 1.0), ("B", 1.5))
        for sex, child in (("female", 0.05), ("male", 0.06), ("both", 0.055))
        for indicator, value in (("5q0", child), ("45q15", 5 * child))
        if (name, sex) != ("Åby", "both") and (name == "Åby" or sex != "male")
    ],
    columns=["population", "sex", "indicator", "value", "se"],
).assign(population=lambda rows: rows["population"].mask(rows["sex"] == "both", "C"))
LAYOUTS = [
    {},
    {"single_years": True},
    {"single_years": False, "open_age": 85, "radix": 1},
    {"single_years": False, "open_age": 87},
    {"single_years": True, "open_age": 130},
    {"open_age": 5},
]


def fit(data, **options):
    return mlt.fit(data, **{"seed": 1, "draws": 200, "method": "fast"} | options)


def each(table):
    return table.groupby(["population", "sex"], sort=False)


def assert_adds_up(table, radix=100_000):
    def same(left, right):
        np.testing.assert_allclose(left, right, rtol=1e-7)

    for _, t in each(table):
        closed = t[np.isfinite(t["width"])]
        same(t["lx"].iloc[0], radix)
        same(t["dx"], t["lx"] * t["qx"])
        same(t["lx"].iloc[:-1], t["lx"].iloc[1:].to_numpy() + t["dx"].iloc[:-1])
        same(t["mx"], t["dx"] / t["Lx"])
        same(closed["Lx"], closed.eval("width * (lx - dx) + ax * dx"))
        assert ((t["ax"] > 0) & (t["ax"] < t["width"])).all()
        assert t["Sx"].dropna().between(0, 1).all()
        if len(closed) < len(t):
            same(t["dx"].sum(), radix)
            same(t["Tx"], t["Lx"][::-1].cumsum()[::-1])
            same(t["ex"], t["Tx"] / t["lx"])
            same(t["ax"].iloc[-1], t["ex"].iloc[-1])


def assert_agrees_with_summary(table, results, adult=0.02):
    summary = results.summary().set_index(["population", "sex", "quantity"])["estimate"]
    for key, t in each(table):
        lx = t.set_index("age")["lx"]
        assert t["ex"].iloc[0] == pytest.approx(summary[*key, "e0"], abs=1e-3)
        assert 1 - lx[5] / lx[0] == pytest.approx(summary[*key, "5q0"], rel=1e-5)
        if 60 in lx:
            assert 1 - lx[60] / lx[15] == pytest.approx(summary[*key, "45q15"], rel=adult)


@pytest.fixture(scope="module")
def posterior():
    return fit(ROWS)


@pytest.mark.parametrize(
    "options",
    [{}, {"model": "svd-comp"}, {"model": "combined"}, {"model": "brass"}, {"model_error": False}],
    ids=str,
)
def test_every_layout_adds_up_and_has_the_summarys_indices(options):
    post = fit(ROWS, **options)
    for layout in LAYOUTS:
        table = post.table(**layout)
        assert_adds_up(table, layout.get("radix", 100_000))
        assert_agrees_with_summary(table, post)


@pytest.mark.parametrize("layout", LAYOUTS, ids=str)
def test_a_classic_table_adds_up_and_keeps_the_papers_e0(layout):
    results = mlt.fit_classic(ROWS, **layout)
    assert_adds_up(results.table(), layout.get("radix", 100_000))
    assert_agrees_with_summary(results.table(), results, adult=1e-9)


@pytest.mark.parametrize(
    "inputs", [{"5q0": (0.1, 0.2)}, {"e0": (40, 20)}, {"5q0": (0.6, 0.2), "45q15": (0.97, 0.03)}]
)
def test_very_wide_posteriors(inputs):
    post = fit(inputs, sex="male", draws=1000)
    assert_adds_up(post.table(single_years=True))
    assert_agrees_with_summary(post.table(), post, adult=0.05)


def test_crisis_years_of_a_series_also_after_saving(tmp_path):
    rows = pd.DataFrame({"year": [1985, 1990, 2005], "value": [0.16, 0.15, 0.11], "se": 0.01})
    rows = rows.assign(population="A", sex="male", indicator="5q0")
    post = fit(rows, trend="year", year=[1994, 2030], crisis="1993..1995", draws=1000)
    assert_adds_up(post.table())
    assert_agrees_with_summary(post.table(), post, adult=0.05)
    post.save(tmp_path / "series.nc")
    pd.testing.assert_frame_equal(mlt.load(tmp_path / "series.nc").table(), post.table())


def test_exact_inputs_come_back():
    post = fit({"5q0": 0.05, "45q15": 0.3, "5m70": 0.07}, sex="male")
    assert_agrees_with_summary(post.table(), post, adult=1e-6)
    assert post.table().set_index("age")["mx"][70] == pytest.approx(0.07, rel=0.002)


def test_each_rate_lies_in_the_middle_of_its_draws(posterior):
    for one, (_, table) in zip(posterior.select(), each(posterior.table()), strict=True):
        low, high = np.quantile(one.tables.mx, [0.25, 0.75], axis=0)
        assert table["mx"].between(low, high).all()


def test_layouts_show_one_table_whatever_is_reported(posterior):
    abridged, single = posterior.table(), posterior.table(single_years=True)
    shared = single[single["age"].isin(abridged["age"])]
    np.testing.assert_allclose(shared[["lx", "Tx"]], abridged[["lx", "Tx"]], rtol=1e-9)
    pd.testing.assert_frame_equal(fit(ROWS, level=0.5, report="e65").table(), abridged)


@pytest.mark.parametrize("open_age", [85, 87])
def test_abridged_survivorship_ratios(posterior, open_age):
    t = posterior.table(open_age=open_age).query("population == 'C'").set_index("age")
    lived, under_five = t["Lx"], t["Lx"][0] + t["Lx"][1]
    expected = [under_five / 500_000, lived[5] / under_five]
    expected += [lived[x + 5] / lived[x] for x in range(5, 80, 5)] + [t["Tx"][85] / t["Tx"][80]]
    assert t["Sx"].loc[:80].tolist() == pytest.approx(expected)
    assert t["Sx"].loc[85:].isna().all()


def test_single_year_survivorship_ratios(posterior):
    t = posterior.table(single_years=True, open_age=90).query("population == 'C'").set_index("age")
    expected = [t["Lx"][x + 1] / t["Lx"][x] for x in range(89)] + [t["Tx"][90] / t["Tx"][89]]
    assert t["Sx"].tolist() == pytest.approx([*expected, np.nan], nan_ok=True)


def test_the_under_five_table():
    post = fit({"5q0": (0.08, 0.01)}, sex="both", model="under-5")
    table, abridged = post.table(), post.table(single_years=False)
    assert_adds_up(table)
    assert_adds_up(abridged)
    assert table[["Tx", "ex"]].isna().all(axis=None)
    assert table["dx"].sum() / 1e5 == pytest.approx(float(post.draws("5q0").median()))
    yearly = table.groupby(table["age"] // 1)["Lx"].sum().to_numpy()
    assert table["Sx"].dropna().tolist() == pytest.approx(yearly / np.r_[1e5, yearly[:-1]])
    assert abridged["Sx"].dropna().tolist() == pytest.approx([yearly.sum() / 5e5])


@pytest.mark.parametrize("name", ["format_1.nc", "format_2.nc"])
def test_stored_posteriors_give_a_table(name):
    post = mlt.load(Path(__file__).parent / "stored" / name)
    for layout in LAYOUTS[:2]:
        assert_adds_up(post.table(**layout))
        assert_agrees_with_summary(post.table(**layout), post)


@pytest.mark.parametrize("extras", [[], ["--xlsx", "--html"]], ids=str)
def test_the_command_writes_what_python_gives(tmp_path, posterior, extras):
    bad = pd.DataFrame([("Bad", "male", "5q0", -1, 0.1)], columns=ROWS.columns)
    pd.concat([bad, ROWS.query("population == 'C'") if extras else ROWS]).to_csv(
        tmp_path / "in.csv", index=False
    )
    flags = [
        "--seed",
        "1",
        "--draws",
        "200",
        "--method",
        "fast",
        "--report",
        "e†",
        "--report",
        "mode",
    ]
    assert main(["fit", str(tmp_path / "in.csv"), "--out", str(tmp_path), *flags, *extras]) == 1
    expected, written = posterior.table(), pd.read_csv(tmp_path / "table.csv")
    expected = expected.query("population == 'C'").reset_index(drop=True) if extras else expected
    assert " ".join(written) == "population sex age width mx qx ax lx dx Lx Tx ex Sx"
    pd.testing.assert_frame_equal(written, expected, check_dtype=False, rtol=1e-8)
    if extras:
        sheet = pd.read_excel(tmp_path / "results.xlsx", "table", engine="openpyxl")
        np.testing.assert_allclose(sheet[["lx", "Sx"]], expected[["lx", "Sx"]], rtol=1e-8)
        page = (tmp_path / "report.html").read_text()
        assert f"<td>{expected['Sx'][0]:.6f}</td>" in page and "Lifespan disparity" in page


def test_a_decomposition_adds_up_to_the_contrast(posterior):
    parts = mlt.decompose(posterior, "female", "male")
    gap = posterior.draws("e0", "Åby", "female")[0] - posterior.draws("e0", "Åby", "male").data[0]
    assert set(parts["first"]) == {"Åby, female"} and len(parts) == 24
    assert parts["mean"].sum() == pytest.approx(float(gap.mean()))
    numbers = ["first", "second", "estimate", "lower", "upper"]
    whole = posterior.decompose("B", "Åby", ages=[0])
    pd.testing.assert_frame_equal(whole[numbers], posterior.contrast("e0", "B", "Åby")[numbers])

    broad = posterior.decompose("male", "female", ages=[0, 15, 62])
    assert broad["mean"][0] == pytest.approx(-parts["mean"][:4].sum())
    assert broad["mean"].sum() == pytest.approx(-float(gap.mean()))


def test_ages_with_the_same_mortality_contribute_nothing():
    rows = ROWS.query("sex == 'female'").assign(se=np.nan, value=[0.05, 0.2, 0.05, 0.3])
    parts = fit(rows, model_error=False).decompose("Åby", "B", ages=[0, 5, 60])
    assert parts["estimate"][0] == pytest.approx(0, abs=1e-6) and parts["lower"][1] > 2


def test_a_decomposition_refuses_what_it_cannot_do(posterior):
    with pytest.raises(mlt.InputError, match="start at 0"):
        posterior.decompose("female", "male", ages=[15, 60])
    children = fit(ROWS.query("indicator == '5q0'"), model="under-5")
    with pytest.raises(mlt.InputError, match="cannot resolve e0"):
        children.decompose("female", "male")


@pytest.mark.parametrize("draws", [3, 101, 1000, 1001])
@pytest.mark.parametrize("level", [0.001, 0.5, 0.95, 0.9999])
def test_quantiles_by_selection_are_numpys(draws, level):
    values = np.random.default_rng(1).normal(size=(50_000 // draws, draws)).round(2)
    shares = 0.5, (1 - level) / 2, (1 + level) / 2
    expected = np.quantile(values, shares, axis=-1).T
    np.testing.assert_allclose(quantiles(values, shares), expected, atol=1e-12)


def test_an_input_called_table_csv_is_not_overwritten(tmp_path, capsys):
    own = tmp_path / "table.csv"
    ROWS.to_csv(own, index=False)
    before = own.read_bytes()
    assert main(["classic", str(own), "--out", str(tmp_path)]) == 0
    assert own.read_bytes() == before and "fitted_table.csv" in capsys.readouterr().err
    assert_adds_up(pd.read_csv(tmp_path / "fitted_table.csv"))
