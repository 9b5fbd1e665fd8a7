"""A row for both sexes is used wherever it says something that a sex's own rows do not."""

import numpy as np
import pandas as pd
import pytest

import bayesmlt as mlt

pytestmark = pytest.mark.filterwarnings(
    "ignore::bayesmlt.InputNotice", "ignore::bayesmlt.FitWarning"
)


def table(*records):
    return pd.DataFrame(records, columns=["sex", "indicator", "value", "se"]).assign(population="A")


def medians(posterior, quantity):
    draws = posterior.draws(quantity)
    return dict(zip(draws["sex"].to_numpy(), draws.median("draw").to_numpy(), strict=True))


BOTH_AND_WOMEN = table(("both", "5q0", 0.1, 0.003), ("female", "35q15", 0.3, 0.01))


@pytest.mark.parametrize("options", [{}, {"trend": "year"}, {"pool": "year"}])
def test_it_is_used_unasked_and_the_same_tables_are_given(options):
    found = medians(mlt.fit(BOTH_AND_WOMEN.assign(year=2000), seed=1, **options), "5q0")
    assert found == pytest.approx({"both": 0.1, "female": 0.095}, abs=0.002)


def test_such_tables_can_be_saved_and_questioned(tmp_path):
    mlt.fit(BOTH_AND_WOMEN, seed=1).save(tmp_path / "posterior.nc")
    loaded = mlt.load(tmp_path / "posterior.nc")
    assert loaded.idata["observed_data"].sizes["observation"] == 2
    shares = loaded.variance_shares("5q0", sex="both").set_index("source")["share"]
    assert shares["5q0, both"] > 0.95


def test_a_row_that_the_sexes_determine_changes_nothing():
    data = table(*((sex, "5q0", 0.1, 0.005) for sex in ("female", "male", "both")))
    together, alone = mlt.fit(data, seed=1), mlt.fit(data[:1], seed=1)
    np.testing.assert_array_equal(together.draws("e0", sex="female"), alone.draws("e0"))
    assert "left out" in mlt.fit(data, seed=1, joint_sexes=True).diagnostics()["message"][0]


def test_the_same_deaths_do_not_count_twice():
    """Women's deaths are half of those behind the figure for both, which so tells little more."""
    data = table(("female", "5q0", 0.095, 0.02), ("both", "5q0", 0.1, 0.02 / 2**0.5))
    posterior = mlt.fit(data, seed=1, draws=4000)
    assert float(posterior.draws("5q0", sex="both").std()) == pytest.approx(0.02 / 2**0.5, rel=0.06)


@pytest.mark.parametrize(
    ("file", "quantity", "mean", "within"),
    [("both_sexes_5q0_with_e0", "5q0", 0.020, 0.0005), ("both_sexes_e0_with_5q0", "e0", 56, 0.5)],
)
def test_joint_sexes_keep_a_row_of_another_indicator(shared, file, quantity, mean, within):
    posterior = mlt.fit(shared / f"cases/{file}.csv", joint_sexes=True, seed=1)
    assert np.mean(list(medians(posterior, quantity).values())) == pytest.approx(mean, abs=within)


def test_wpps_5q0_for_both_is_met_beside_its_e0_by_sex(shared):
    where = {"Location": "Malawi", "Time": "2015-2020"}
    posterior = mlt.fit(
        shared / "files/wpp2019_indicators.csv", where=where, joint_sexes=True, seed=1
    )
    assert np.mean(list(medians(posterior, "5q0").values())) == pytest.approx(0.0554, abs=0.0005)


def test_sexes_that_cannot_be_joined_keep_their_own_tables_with_a_warning():
    exact = [
        (sex, name, q, 0)
        for sex in ("female", "male")
        for name, q in (("5q0", 0.1), ("45q15", 0.3))
    ]
    outcomes = mlt.fit(
        table(*exact, ("both", "e0", 55, 0)), model_error=False, seed=1
    ).diagnostics()
    assert outcomes["sex"].tolist() == ["female", "male", "both"]
    assert outcomes["message"].str.contains("do not fit those by sex").all()
