"""A printed figure is exact only to its last digit."""

import numpy as np
import pandas as pd
import pytest

import bayesmlt as mlt
from bayesmlt.cli.main import main

pytestmark = pytest.mark.filterwarnings("ignore::bayesmlt.errors.InputNotice")


def summary(data, sex="female", **options):
    fitted = mlt.fit(data, sex=sex, method="fast", seed=1, workers=1, **options)
    return fitted.summary().reset_index().set_index("quantity")


def test_rounded_life_expectancies_cover_their_table(shared, tmp_path):
    path, rows = shared / "cases" / "rounded_ex.csv", tmp_path / "rows.csv"
    assert main(["read", str(path), "--sex", "female", "--out", str(rows)]) == 0
    for found in map(summary, (path, rows)):
        for name, truth in {"45q15": 0.180, "5q0": 0.0387}.items():
            assert found.lower[name] < truth < found.upper[name] < found.lower[name] + 0.006


def test_the_last_digit_follows_decimals_or_significant_digits(read):
    decimals = read("age,qx per 1000\n0,29.0\n1,9.6\n5,4.3", sex="f").frame
    np.testing.assert_allclose(decimals["rounding"][1:], 1e-4)
    significant = read("age,mx\n0,0.0291\n1,0.00243\n5,0.000861", sex="f").frame
    np.testing.assert_allclose(significant["rounding"], [1e-4, 1e-5, 1e-6])
    survivors = read("age,lx\n0,1\n1,0.971\n5,0.962", sex="f").frame
    assert survivors["lx_rounding"][0] == pytest.approx(0.001)


def test_errors_of_rounded_survivors_do_not_add_up_over_ages(life_table, file_of):
    table = life_table("female")[["age", "lx"]].assign(lx=lambda t: (t["lx"] / 100).round())
    found = summary(file_of(table.to_csv(index=False)), report=["60q0"])
    # Only l60 counts, and 95% of its last digit. A width from 1,000 draws has an error of 1%.
    width = found.upper["60q0"] - found.lower["60q0"]
    assert width == pytest.approx(0.95 * 0.001, rel=0.05)


def test_a_rate_that_was_rounded_to_zero_is_not_no_deaths(file_of):
    path = file_of("age,qx\n0,0.003\n1,0.001\n5,0.000\n10,0.000\n15,0.001\n20,0.002\n25,0.002")
    found = summary(path, report=["5q15", "10q5"])
    assert found.lower["5q15"] < 0.001 < found.upper["5q15"]
    assert found.estimate["10q5"] < 0.001


def test_our_own_format_python_and_classic_methods_stay_exact(file_of, tmp_path):
    schedule = pd.DataFrame({"age": ["0-4"], "qx": [0.05]})
    printed = file_of(schedule.to_csv(index=False), "printed.csv")
    assert summary(printed).upper["5q0"] > 0.053
    for found in (
        summary(schedule),
        summary(printed, default_cv=0),
        summary(file_of("indicator,value\n5q0,0.05")),
        summary(file_of("country,5q0\nMali,0.05")),
    ):
        np.testing.assert_allclose(found.loc["5q0", ["lower", "upper"]].astype(float), 0.05, 1e-6)
    assert main(["classic", str(printed), "--sex", "f", "--out", str(tmp_path / "out")]) == 0
    matched = pd.read_csv(tmp_path / "out" / "summary.csv", index_col="quantity")
    assert matched["estimate"]["5q0"] == pytest.approx(0.05, rel=1e-6)


def test_a_trend_gives_finely_printed_values_the_error_of_exact_ones(file_of):
    rows = (f"Mali,MLI,{2010 + n},{10.123 - n / 3:.3f}\n" for n in range(3))
    path = file_of("Entity,Code,Year,Under-five mortality rate\n" + "".join(rows))
    found = summary(path, "both", trend="year").loc["5q0"]
    assert (found["upper"] / found["lower"]).min() > 1.01


def test_rounded_life_expectancies_in_single_years_are_read_at_every_fifth_age(life_table, read):
    table = life_table("female", range(86))[["age", "ex"]].round(1)
    found = read(table.to_csv(index=False), sex="f")
    assert found.frame["indicator"].tolist() == ["e0", "e1", *(f"e{x}" for x in range(5, 90, 5))]
    assert found.left_out["reason"].str.contains("too rounded").sum() == 86 - 19


def test_single_years_of_survivors_are_kept_only_if_they_show_their_deaths(life_table, read):
    table = life_table("female", range(86))[["age", "lx"]]
    assert len(read(table.to_csv(index=False), sex="f").frame) == 85
    coarse = read(table.assign(lx=(table["lx"] / 100).round()).to_csv(index=False), sex="f")
    assert coarse.frame["indicator"].tolist() == [
        "1q0",
        "4q1",
        *(f"5q{x}" for x in range(5, 85, 5)),
    ]


def test_a_long_column_of_survivors_is_fitted_age_by_age(life_table, file_of):
    path = file_of(life_table("female", range(86))[["age", "lx"]].to_csv(index=False))
    fitted = mlt.fit(path, sex="f", method="fast", seed=1, report=["60q0"])
    rows = fitted.datasets[0].observations
    assert {row.indicator.end - row.indicator.start for row in rows} == {1}
    assert all(row.sd > 0 for row in rows)
    # The errors of sixty ages cancel, but for that of l60.
    found = fitted.summary().set_index("quantity").loc["60q0"]
    assert found["upper"] - found["lower"] == pytest.approx(0.95e-5, rel=0.1)


def published(life_table, ages, ax):
    """A table whose deaths fall at `ax` in each closed group, with qx and ex as printed."""
    table = life_table("female", ages)
    alive = np.cumprod([1, *(1 - table["qx"][:-1])])
    lived = np.diff(ages) * alive[1:] - np.diff(alive) * ax
    left = np.cumsum([alive[-1] * table["ex"].iloc[-1], *lived[::-1]])[::-1] / alive
    return table[["age", "qx"]].assign(ex=left.round(3))


def test_single_years_return_the_e0_of_a_publisher_who_spreads_deaths_evenly(life_table, file_of):
    table = published(life_table, range(86), np.r_[0.12, np.full(84, 0.5)])
    found = summary(file_of(table.to_csv(index=False)), draws=400).loc["e0"]
    # A constant hazard within each year would give 0.002 years less.
    assert found["estimate"] == pytest.approx(table["ex"][0], abs=0.0008)
    assert found["lower"] < table["ex"][0] < found["upper"] < found["lower"] + 0.02


@pytest.mark.parametrize("model", ["log-quad", "svd-comp"])
def test_finely_printed_qx_leave_open_where_deaths_fall(life_table, file_of, tmp_path, model):
    table = life_table("female")[["age", "qx", "ex"]]
    fitted = mlt.fit(file_of(table.to_csv(index=False)), sex="f", model=model, seed=1)
    found = fitted.summary().set_index("quantity")
    assert 0.02 < found.upper["e0"] - found.lower["e0"] < 0.06
    assert found.upper["45q15"] - found.lower["45q15"] < 1e-5
    shares = fitted.variance_shares("e0")
    assert "where deaths fall" in str(shares.loc[shares["share"].idxmax()].tolist())
    one = fitted.table().reset_index()
    assert one["ex"][0] == pytest.approx(found.estimate["e0"], abs=1e-5)
    assert one["Lx"][0] == pytest.approx(one["lx"][1] + one["ax"][0] * one["dx"][0])
    fitted.save(tmp_path / "saved.nc")
    pd.testing.assert_frame_equal(mlt.load(tmp_path / "saved.nc").life_table(), fitted.life_table())


def test_a_prior_that_leans_on_a_printed_figure_does_not_move_it_past_its_last_digit(file_of):
    # Beside so many deaths at ages 1-4, the prior expects more in infancy than 0.04 allows.
    found = summary(file_of("age,qx\n0,0.04\n1,0.05\n5,0.01"), draws=4000).loc["1q0"]
    # The Monte Carlo errors are 0.0001 for the median and 0.00005 for the bound.
    assert found["estimate"] > 0.0405 and found["upper"] < 0.0455


def test_a_printed_e0_stays_within_its_last_digit(life_table, file_of):
    ages = np.array([0, 1, *range(5, 90, 5)])
    table = published(life_table, ages, np.r_[0.12, 1.5, np.full(16, 2.6)])[["age", "ex"]].round(2)
    found = summary(file_of(table.to_csv(index=False))).loc["e0"]
    np.testing.assert_allclose(
        found[["lower", "upper"]].astype(float) - table["ex"][0], [-0.00475, 0.00475], atol=4e-4
    )
