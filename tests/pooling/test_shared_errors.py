"""More data from sources that share an error must not make a fit surer than that error allows."""

import numpy as np
import pandas as pd
import pytest

import bayesmlt as mlt

SOURCES = mlt.default_sources()
DRAWS = 2000


def bounds(posterior, quantity, population=None):
    return np.quantile(posterior.draws(quantity, population), [0.025, 0.5, 0.975])


def log_width(posterior, quantity, population=None):
    return np.ptp(np.log(bounds(posterior, quantity, population)))


def assert_correlation(first, second, expected, count):
    """Within four standard errors on Fisher's scale."""
    found = np.corrcoef(np.log(first).ravel(), np.log(second).ravel())[0, 1]
    assert abs(np.arctanh(found) - np.arctanh(expected)) < 4 / np.sqrt(count)


def test_ten_sibling_surveys_keep_the_bias_that_they_share(shared, fit):
    posterior = fit(shared / "cases/ten_siblings.csv", draws=DRAWS)
    # Of the variance that one survey leaves, ten leave at least their country's share.
    kept = (log_width(posterior, "35q15", "n10") / log_width(posterior, "35q15", "n1")) ** 2
    assert SOURCES.nesting["sibling-history"].country * 0.9 < kept < 0.9


@pytest.mark.parametrize(
    "options", [{}, {"pool": "region"}, {"trend": "year"}, {"joint_sexes": True}]
)
def test_two_surveys_of_a_type_share_their_countrys_part(options, rows, fit):
    data = rows(*[("a", "r", 2005, "35q15", 0.2, 3.0)] * 2)  # too noisy to say anything of a bias
    posterior = fit(
        data.assign(source=["x", "y"], source_type="sibling-history"), draws=DRAWS, **options
    )
    biases = (posterior.draws(f"bias ({name})", sex="female").to_numpy() for name in "xy")
    count = posterior.diagnostics()["ess"].min()
    assert_correlation(*biases, SOURCES.nesting["sibling-history"].country, count)


def test_a_register_repeated_for_years_says_no_more_of_its_completeness(shared, fit):
    file = shared / "cases/register_15_years.csv"
    one, many = fit(file, where={"year": 2010}), fit(file, trend="year")
    ratio = log_width(many, "completeness", "A 2010") / log_width(one, "completeness")
    # A year of a series may also depart from the series' mean, which a lone year cannot.
    assert 0.9 < ratio < 1.7


def test_nine_years_of_jordans_register_stay_near_one(shared, fit):
    file = shared / "cases/jordan_register.csv"
    one, many = fit(file, where={"year": 2016}), fit(file, trend="year")
    for quantity in ("completeness", "e0"):
        alone, over_time = bounds(one, quantity), bounds(many, quantity, "Jordan 2016")
        assert abs(alone[1] - over_time[1]) < np.ptp(alone) / 8
        assert np.ptp(over_time) > 0.7 * np.ptp(alone)
    low, _, high = bounds(many, "completeness", "Jordan 2016")
    assert low < 0.47 < high  # as WPP implies


def test_a_completeness_drifts_where_another_source_shows_it(rows, fit):
    years, complete = np.arange(2000, 2021, 2), np.linspace(0.55, 0.9, 11)
    truth = rows(*(("a", "r", year, "45q15", 0.2, 0.02) for year in years))
    register = truth.assign(value=1 - 0.8**complete, source_type="incomplete-registration")
    found = fit(pd.concat([truth.assign(source="x"), register.assign(source="y")]), trend="year")
    shown = found.sources().query("quantity == 'completeness'")
    assert shown["year"].tolist() == list(map(str, years))
    assert (shown["lower"] < complete).all() and (complete < shown["upper"]).all()


def test_the_districts_of_one_census_are_compared_sharply(shared):
    with pytest.warns(mlt.InputNotice):
        posterior = mlt.fit_census(
            shared / "cases/districts_children.csv", by="district", seed=1
        ).posterior
    first, _, last = (dataset.population for dataset in posterior.datasets)
    ratio = posterior.contrast("5q0", last, first, ratio=True).iloc[0]
    assert 1.6 < ratio["lower"] < 2 < ratio["upper"] < 2.7
    assert log_width(posterior, "5q0", first) > 0.8  # each still has the census's whole bias


def test_many_unpooled_districts_do_not_turn_their_countrys_level_into_a_bias(rows, fit):
    data = rows(*((f"d{i}", "r", 2010, "5q0", 0.25, 0.03) for i in range(40)))
    data = data.assign(country="x", source="census", source_type="summary-birth-history")
    many, one = (bounds(fit(own, trend="year"), "5q0", "d0") for own in (data, data[:1]))
    assert abs(many[1] - one[1]) < np.ptp(one) / 8
    assert np.ptp(many) > 0.8 * np.ptp(one)


def test_separate_fits_of_one_country_keep_their_tables_and_share_a_bias(rows, fit):
    data = rows(*((name, "r", 2010, "5q0", 0.06, 0.01) for name in "ab"))
    data = data.assign(source="survey", source_type="birth-history")
    apart, together = fit(data), fit(data.assign(country="x"))
    pd.testing.assert_frame_equal(apart.summary(), together.summary())
    widths = [np.ptp(x.contrast("5q0", "a", "b")[["lower", "upper"]]) for x in (apart, together)]
    assert widths[1] < widths[0] / 3


def test_a_users_own_model_shares_a_bias_within_a_country(rows):
    import pymc as pm
    import pytensor

    data = rows(*((name, "r", 2010, "5q0", 0.06, 0.1) for name in "abc"))
    data = data.assign(country=list("xxy"), source="survey", source_type="birth-history")
    with pm.Model(coords={"population": list("abc")}) as model, pytest.warns(mlt.InputNotice):
        schedule = mlt.prior_schedule(mlt.default_priors(mlt.LogQuad("female")), dims="population")
        mlt.observe(schedule, data, dims="population")
    python = pytensor.compile.Mode("py", None)
    a, b, c = pm.draw(model["observed_bias"], DRAWS, random_seed=1, mode=python).T
    assert_correlation(a, b, SOURCES.shared["birth-history"], DRAWS)
    assert_correlation(a, c, 0, DRAWS)


def test_one_label_on_two_types_is_two_sources(rows, fit):
    data = rows(("a", "r", 2015, "5q0", 0.06, 0.1), ("a", "r", 2015, "35q15", 0.2, 0.1))
    types = ["birth-history", "sibling-history"]
    found = fit(data.assign(source="DHS 2015", source_type=types)).sources()
    assert found["source_type"].tolist() == types
    assert found["prior"].tolist() == pytest.approx([np.exp(SOURCES.priors[x].mu) for x in types])
