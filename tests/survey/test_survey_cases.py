"""Faults reported against other survey software."""

import numpy as np
import pandas as pd
import pytest

from bayesmlt.errors import InputError
from bayesmlt.survey import direct_estimates


def values(result, sex="both"):
    table = result.table.dropna(subset="value")
    return table[table["sex"] == sex].set_index("indicator")["value"]


def said(result):
    return " ".join(result.notices)


@pytest.mark.parametrize("estimator", ["person-time", "dhs"])
def test_blank_age_at_death_of_the_living_drops_no_one(hundred_births, estimator):
    result = direct_estimates(hundred_births, estimator=estimator)
    assert values(result)["q(1m)"] == pytest.approx(0.03, rel=1e-3)


def test_dead_child_with_blank_age_is_counted_and_reported(hundred_births):
    hundred_births.loc[10, "b5"] = 0
    result = direct_estimates(hundred_births, sexes="both")
    assert result.table["deaths"].sum() == 5
    assert "kept as deaths at ages drawn from the other deaths: 1 (first in row 11)" in said(result)


def test_blank_b7_is_filled_from_b6(hundred_births):
    hundred_births.loc[10, ["b5", "b6"]] = [0, 103]
    result = direct_estimates(hundred_births)
    assert values(result)["q(1m)"] == pytest.approx(0.04, rel=1e-3)
    assert "aged from b6: 1" in said(result)


def test_both_meanings_of_neonatal(hundred_births):
    hundred_births.loc[:3, "b6"] = [127, 128, 129, 205]
    result = direct_estimates(hundred_births)
    assert values(result)[["q(28d)", "q(1m)"]].tolist() == pytest.approx([0.01, 0.03], rel=1e-3)
    assert "q(1m), deaths in month 0" in said(result)
    assert "q(28d) counts only deaths on days 0-27" in said(result)


def test_no_28_day_rate_without_days(hundred_births):
    assert "q(28d)" not in values(direct_estimates(hundred_births))


def test_every_column_renamed(births, women, baseline):
    own = {name: f"Col {letter}" for name, letter in zip(births, "ABCDEFGHIJKL", strict=True)}
    stems = {"mm1": "sibsex", "mm2": "living", "mm4": "born", "mm8": "died"}
    wide = {name: stems[name[:3]] + name[3:] for name in women if name.startswith("mm")}
    result = direct_estimates(
        births.rename(columns=own), women.rename(columns=own | wide), columns=own | stems
    )
    pd.testing.assert_frame_equal(result.table, baseline.table)


@pytest.mark.parametrize(
    ("years", "asked"), [("1990-1994", "1990-01 to 1994-12"), ("5-9", "2006-08 to 2011-07")]
)
def test_period_outside_the_data_shows_both_ranges(hundred_births, years, asked):
    with pytest.raises(InputError, match=f"{asked}.*2015-10 to 2016-08"):
        direct_estimates(hundred_births, years=years)


def test_sibling_window_and_unknown_survival(hundred_births):
    siblings = pd.DataFrame(
        {"v008": 1400, "mm1": 2, "mm2": [1, 0, 8], "mm4": 1130, "mm8": [None, 1380, None]}
    )
    result = direct_estimates(hundred_births, siblings)
    # They turn 20 in month 1370: 30 months for one and 10.5 for the other.
    assert values(result)[["5m15", "5m20"]].tolist() == pytest.approx([0, 12 / 40.5])
    count = result.table.query("sex == 'both' and source == 'siblings' and use == 'yes'")
    assert count[["indicator", "deaths"]].to_numpy().tolist() == [["10q15", 1]]
    assert "(84 months)" in said(result)
    assert "siblings dropped for unknown survival (mm2): 1 (first in row 3)" in said(result)


@pytest.mark.parametrize(("died", "rate"), [(1315, 0), (1316, 12 / 54.5)])
def test_sibling_window_starts_84_months_back(hundred_births, died, rate):
    siblings = pd.DataFrame(
        {"v008": 1400, "mm1": 2, "mm2": [1, 0], "mm4": 1130, "mm8": [None, died]}
    )
    assert values(direct_estimates(hundred_births, siblings))["5m15"] == pytest.approx(rate)


def test_stratum_with_one_cluster(births, baseline):
    births.loc[births["v021"] == 1, "v024"] = 9
    result = direct_estimates(births)
    before = baseline.table.query("source == 'births'")["se"]
    np.testing.assert_allclose(result.table["se"], before, rtol=0.05)
    assert "strata with one cluster: 1." in said(result)


def test_heaping_moves_1q0_but_not_the_fitted_rows(known_table):
    def estimates(heaping):
        births, _ = known_table.survey(clusters=400, women_per_cluster=50, seed=2, heaping=heaping)
        table = direct_estimates(births, sexes="both").table
        return table.set_index("indicator")

    clean, heaped = estimates(0), estimates(0.8)
    assert heaped.loc["1q0", "value"] < 0.95 * clean.loc["1q0", "value"]
    fitted = clean.query("use == 'yes'")
    assert "q(9m,2y)" in fitted.index
    assert ((heaped["value"] - fitted["value"]).abs() / fitted["se"]).max() < 1
