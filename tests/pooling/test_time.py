"""Epidemics, periods and crises in a series."""

import numpy as np
import pandas as pd
import pytest

from bayesmlt.joint.effects import default_trends


def median(posterior, quantity, population, sex=None):
    return float(posterior.draws(quantity, population, sex).median())


def width(posterior, quantity, population, sex=None):
    return np.ptp(np.quantile(posterior.draws(quantity, population, sex), [0.025, 0.975]))


@pytest.mark.parametrize("iso3", ["ZWE", "MWI", "NAM"])
@pytest.mark.filterwarnings("ignore::bayesmlt.InputNotice", "ignore::bayesmlt.FitWarning")
def test_most_of_an_epidemics_rise_is_shown(shared, iso3):
    import countries

    assert 0.7 < countries.rise(shared / "data", iso3, "female", with_history=False) < 1.1


def test_rows_of_covariates_are_a_history_for_both_sexes_and_get_no_table(rows, fit):
    data = rows(("a", "r", 2000, "5q0", 0.1, 0.05), ("a", "r", 2001, "5q0", 0.1, 0.05))
    data = pd.concat([data, data.assign(sex="male")]).drop(columns="region")

    def fitted(*prevalences):
        history = pd.DataFrame({"population": "a", "year": [1995, 2000, 2005], "hiv": prevalences})
        return fit([data, history.assign(art=0.0)], trend="year", project=2010)

    early, late = fitted(0.2, 0.2, 0.01), fitted(0.01, 0.2, 0.2)
    assert {d.population for d in early.datasets} == {"a 2000", "a 2001", "a 2010"}
    for sex in ("female", "male"):
        assert median(early, "35q15", "a 2000", sex) > 1.5 * median(late, "35q15", "a 2000", sex)
        assert median(late, "35q15", "a 2010", sex) > 1.5 * median(early, "35q15", "a 2010", sex)
    assert not early.diagnostics()["message"].str.contains("no HIV history").any()


def test_a_series_with_no_history_says_what_it_assumes(shared, fit):
    posterior = fit(shared / "cases/zimbabwe_hiv.csv", trend="year")
    assert "With no HIV history before 1992" in posterior.diagnostics()["message"][0]
    first = posterior.datasets[0].covariates
    assert first["past_hiv"] < first["hiv"] / 2


def test_with_one_date_a_projection_follows_the_usual_decline(rows, fit):
    posterior = fit(
        rows(("a", "r", 2000, "5q0", 0.1, 0.02)), trend="year", project=2010, draws=2000
    )
    now, then = np.log(1 / posterior.draws("5q0").to_numpy() - 1)
    change = (now - then) / 10
    assert change.mean() == pytest.approx(default_trends().drift_mean, abs=4 * change.std() / 40)


def test_a_value_for_a_period_is_the_mean_of_its_years(rows, fit):
    data = rows(("a", "r", "2000-2009", "5q0", 0.1, 0.01))
    years = fit(data, trend="year", year="2000..2009").draws("5q0")
    mean = np.log(years / (1 - years)).mean("table")
    assert float(mean.median()) == pytest.approx(np.log(0.1 / 0.9), abs=0.005)
    assert float(mean.std()) < 0.02 < 0.04 < float(np.log(years[5]).std())


def test_a_crisis_follows_its_own_data_and_leaves_its_neighbours(rows, fit):
    calm = rows(*(("a", "r", year, "5q0", 0.1, 0.04) for year in range(1988, 2001) if year != 1994))
    data = pd.concat([calm, rows(("a", "r", 1994, "5q0", 0.3, 0.04))])
    without, smoothed = fit(calm, trend="year"), fit(data, trend="year")
    named = fit(data, trend="year", crisis=1994)
    assert median(named, "5q0", "a 1994") == pytest.approx(0.3, rel=0.03)
    for year in ("a 1993", "a 1995"):
        assert median(named, "5q0", year) == pytest.approx(median(without, "5q0", year), rel=0.015)
        assert width(named, "5q0", year) < width(smoothed, "5q0", year)
        assert width(named, "45q15", "a 1994") > 1.3 * width(named, "45q15", year)
    assert np.allclose(np.exp(named.draws("h", "a 1994")), named.draws("5q0", "a 1994"))


def test_a_crisis_inside_a_period_takes_its_share_of_the_deaths(rows, fit):
    periods = {"1985-1989": 0.1, "1990-1994": 0.15, "1995-1999": 0.1, "1992": 0.1}
    data = rows(*(("a", "r", period, "5q0", q, 0.02) for period, q in periods.items()))
    years = fit(data, trend="year", year="1990..1994", crisis=1994).draws("5q0").median("draw")
    assert float(np.log1p(-years).mean()) == pytest.approx(np.log(0.85), rel=0.05)
    assert years[-1] > 2 * years[:-1].max()


def test_rwanda_in_1994_is_wide_at_the_ages_that_nothing_measures(shared, fit):
    file = shared / "cases/rwanda_with_1994.csv"
    posterior = fit(file, trend="year", joint_sexes=True, crisis=1994, year="1993..1995", draws=500)
    crisis, *calm = (
        (
            median(posterior, "5q0", f"Rwanda {y}", "female"),
            width(posterior, "e0", f"Rwanda {y}", "female"),
        )
        for y in (1994, 1993, 1995)
    )
    assert 0.24 < crisis[0] < 0.29
    assert all(child < crisis[0] - 0.02 and wide < 0.7 * crisis[1] for child, wide in calm)


def test_a_year_far_from_one_countrys_data_costs_no_other(rows, fit):
    data = rows(("old", "r", 1940, "5q0", 0.2, 0.1), ("new", "r", 2010, "5q0", 0.05, 0.1))
    outcomes = fit(data, trend="year", year=2012).diagnostics().set_index("population")
    assert outcomes["status"].to_dict() == {"old 2012": "failed", "new 2012": "ok"}
    assert "which run from 1940 to 1940" in outcomes.loc["old 2012", "message"]


def test_a_faulty_row_fails_its_own_country_whole(rows, fit):
    data = rows(*((name, "r", year, "5q0", 0.05, 0.1) for name in "ab" for year in (2000, 2010)))
    bad = data.assign(value=[0.05, 50, 0.05, 0.05])
    posterior, sound = (fit(own, trend="year", year=2005) for own in (bad, data))
    failed = posterior.diagnostics().query("status == 'failed'")
    assert failed["population"].tolist() == ["a"] and "row 2" in failed["message"].item()
    np.testing.assert_array_equal(posterior.draws("e0", "b 2005"), sound.draws("e0", "b 2005"))
