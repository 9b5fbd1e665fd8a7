"""The shares of a source's error, and the drift and walks of a series."""

import numpy as np
import pandas as pd
import pytest
from scipy.special import expit

from bayesmlt.calibration.nesting import between_sources, completeness_over_time
from bayesmlt.calibration.rebuild import shipped_sources
from bayesmlt.calibration.trends import TrendData, calibrate_trends, level_trend, pattern_walks
from bayesmlt.models.coefficients import shipped


def grid(**levels):
    return pd.MultiIndex.from_product(levels.values(), names=levels).to_frame(index=False)


@pytest.mark.parametrize("memory", [np.inf, 10.0])
def test_what_sources_share_in_a_country_is_recovered(memory):
    rng, dates = np.random.default_rng(1), np.array([2000, 2005, 2012])
    rows = grid(iso3=range(4000), date=dates)
    covariance = 0.3 * np.exp(-abs(dates - dates[:, None]) / memory) + 0.2 * np.eye(3)
    gaps = rng.multivariate_normal(np.zeros(3), covariance, 4000)
    rows = rows.assign(series=rows.index, gap=gaps.ravel())
    assert between_sources(rows, "series", memory) == pytest.approx(0.3, abs=0.03)


def test_the_course_of_completeness_is_recovered_through_noise():
    rng, years = np.random.default_rng(2), np.arange(10)
    lasting = np.exp(-abs(years - years[:, None]) / 20)
    place = rng.multivariate_normal(0 * years, 0.75 * lasting + 0.1 * np.eye(10), (1000, 1))
    own = rng.multivariate_normal(0 * years, 0.15 * lasting + 0.2 * np.eye(10), (1000, 2))
    rows = grid(series=range(1000), sex=["female", "male"], year=years)
    found = completeness_over_time(rows.assign(score=(place + own).ravel(), variance=0.2))
    assert found == pytest.approx((0.15, 0.1, 20), rel=0.15)


def test_the_drift_and_the_walk_are_recovered():
    rng, count = np.random.default_rng(3), 400
    drift, size = rng.normal(-0.04, 0.015, (count, 1)), rng.lognormal(-4.2, 0.4, (count, 1))
    logits = -1 + np.cumsum(drift + size * rng.normal(size=(count, 65)), axis=1)
    found = level_trend(grid(iso3=range(count), year=range(65)).assign(value=expit(logits).ravel()))
    truth = {"drift_mean": -0.04, "drift_sd": 0.015, "level_walk": np.exp(-4.2), "walk_log_sd": 0.4}
    assert found == pytest.approx(truth, rel=0.15)


def test_the_walks_of_the_pattern_are_recovered_through_noise():
    rng = np.random.default_rng(4)
    index = pd.MultiIndex.from_frame(grid(iso3=range(60), series=["all"], year=range(400)))
    columns = pd.MultiIndex.from_frame(grid(side=["female", "gap"], variable=["h", "k", "error 0"]))
    walks = np.cumsum(rng.normal(size=(60, 400, 6)) * [0.3, 0.2, 0.1, 0.1, 0.4, 0.2], axis=1)
    seen = rng.normal(walks, 0.3).reshape(-1, 6)
    truth = {"shape_walk": 0.2, "error_walk": 0.1, "gap_walk": 2, "level_gap_walk": 0.5}
    assert pattern_walks(pd.DataFrame(seen, index, columns)) == pytest.approx(truth, rel=0.12)


def test_the_shipped_shares_leave_no_part_negative():
    shares = shipped("sources").tables["nesting"].set_index("name")
    parts = shares[["country", "source", "sexes", "yearly"]]
    assert (parts >= 0).all(axis=None)
    total = parts.sum(axis=1)
    assert total[["summary-birth-history", "orphanhood"]].tolist() == pytest.approx([1, 1])
    assert (total.drop(["summary-birth-history", "orphanhood"]) <= 0.95).all()


@pytest.mark.slow
def test_the_shipped_tables_are_what_the_data_give(shared):
    rebuilt, kept = shipped_sources(shared / "data").tables, shipped("sources").tables
    assert set(rebuilt) == set(kept)
    for name, table in rebuilt.items():
        pd.testing.assert_frame_equal(kept[name], table, check_dtype=False, atol=2e-4)


@pytest.mark.slow
def test_a_study_can_leave_countries_out_of_the_trends(shared):
    data = TrendData.read(shared / "data").without({"GBR", "RWA"})
    assert not data.child["iso3"].isin(["GBR", "RWA"]).any()
    assert "SCO" not in data.variables.index.get_level_values("series")
    found, kept = calibrate_trends(data)["value"], shipped("sources").tables["trends"]["value"]
    assert not found.equals(kept)
    assert found.tolist() == pytest.approx(kept.tolist(), rel=0.15)
