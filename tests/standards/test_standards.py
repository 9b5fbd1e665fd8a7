import numpy as np
import pandas as pd
import pytest
from scipy.special import ndtri

import bayesmlt as mlt
from bayesmlt.cli.main import main
from bayesmlt.inference.checks import OVERRULED
from bayesmlt.priors.persistence import fadings, heavy_tailed, link

pytestmark = pytest.mark.filterwarnings("ignore::bayesmlt.InputNotice")

WHOLE = ["1q0", "4q1", *(f"5q{age}" for age in range(5, 85, 5))]
CHILD = {"5q0": (0.03, 0.001), "year": 2010}


def table(k=2.0, sex="male", year=2000, cv=0.0, indicators=WHOLE, **labels):
    values = mlt.LogQuad(sex).schedule(np.log(0.03), k).indicators(indicators)
    return pd.DataFrame(
        {"sex": sex, "indicator": indicators, "value": values, "se": cv * values, "year": year}
    ).assign(**labels)


def places(names, **columns):
    rows = {"population": list(names), "sex": "male", "indicator": "5q0", "value": 0.03}
    return pd.DataFrame(rows | {"se": 0.001, "year": 2010} | columns)


def fit(data=CHILD, standard=None, kind="earlier", **options):
    options |= {"sex": options.get("sex", "male")} if isinstance(data, dict) else {}
    options |= {} if standard is None else {"standard": standard, "standard_is": kind}
    return mlt.fit(data, seed=1, progress=False, **{"workers": 1} | options)


def draws(post, name="e0", *which):
    return post.draws(name, *which).to_numpy().ravel()


def width(values):
    return np.ptp(np.quantile(values, [0.025, 0.975]))


def said(post):
    return post.diagnostics().set_index("population")["message"]


def test_the_departure_has_variance_one_and_heavy_tails():
    z = ndtri((np.arange(200_000) + 0.5) / 200_000)
    assert heavy_tailed(z, 0.5).var() == pytest.approx(1, abs=0.005)
    assert heavy_tailed(4.0, 0.5) > 6
    assert heavy_tailed(z, 1e-4) == pytest.approx(z, abs=1e-5)


@pytest.mark.parametrize("model", [mlt.LogQuad, mlt.Combined, mlt.SVDComp, mlt.UnderFive])
def test_a_standard_drawn_from_the_priors_leaves_them_as_they_are(model):
    priors = mlt.default_priors(model("female"))
    kept, fresh, _ = link(priors, "earlier", 10.0, 0.0)
    assert kept.T @ kept + fresh.T @ fresh == pytest.approx(np.eye(priors.size), abs=1e-9)
    assert not kept[0].any()
    assert kept[1, 1] > 0.5


@pytest.mark.parametrize("model", ["log-quad", "svd-comp", "brass", "modified-logit", "combined"])
def test_a_standard_moves_and_narrows_every_model(model):
    truth = mlt.LogQuad("male").schedule(np.log(0.03), 2.0).indicator("45q15")
    plain, leaning = (draws(fit(standard=x, model=model), "45q15") for x in (None, table()))
    assert abs(np.median(leaning) - truth) < abs(np.median(plain) - truth) / 3
    assert width(np.log(leaning)) < 0.7 * width(np.log(plain))


def test_a_model_of_childhood_uses_the_ages_that_it_has():
    rows = table(indicators=["1q0", "5q0", "45q15"]).assign(value=[0.028, 0.03, 0.2])
    with pytest.warns(mlt.InputNotice, match="Left out 45q15"):
        leaning = fit(standard=rows, model="under-5")
    plain = draws(fit(model="under-5"), "1q0")
    assert np.median(draws(leaning, "1q0")) > np.quantile(plain, 0.7)


def test_the_shape_follows_the_stated_correlation():
    priors, h = mlt.default_priors(mlt.LogQuad("male")), np.log(0.03)
    k = float(priors.distributions["k"].value(1.5, h))
    r = fadings("world", "earlier")["adult"].correlation(10, 0)
    post = fit({"5q0": 0.03, "year": 2010}, table(k), draws=4000)
    below = np.mean(draws(post, "k") < priors.distributions["k"].value(1.5 * r, h))
    assert below == pytest.approx(0.5, abs=4 * 0.5 / np.sqrt(3200))


def test_the_model_error_moves_too():
    rows = table(0.0)
    rows.loc[rows["indicator"].isin(["5q65", "5q70", "5q75"]), "value"] *= 0.8
    data = CHILD | {"45q15": (0.2, 0.002)}
    usual, lower = (np.median(draws(fit(data, x), "20q60")) for x in (table(0.0), rows))
    assert lower < 0.97 * usual  # all of the change would be 0.92


def test_an_older_or_noisier_standard_says_less(assert_same_distribution):
    indices = ["5q0", "45q15"]
    recent, old, noisy = (
        width(draws(fit(standard=x)))
        for x in (table(0, year=2008), table(0, year=1980), table(0, "male", 2008, 0.15, indices))
    )
    assert 1.4 * recent < min(old, noisy)
    ancient = fit(standard=table(year=1010))
    assert_same_distribution(draws(ancient), draws(fit()), 800, 800)


def test_an_adult_index_overrules_the_standard_with_a_warning():
    data = CHILD | {"45q15": (0.14, 0.005)}
    with pytest.warns(mlt.FitWarning) as caught:
        post = fit(data, table(2.5))
    assert any(OVERRULED in str(warning.message) for warning in caught)
    assert np.median(draws(post, "45q15")) == pytest.approx(0.14, abs=0.005)
    assert fit(data, table(-1.0)).diagnostics()["status"].tolist() == ["ok"]


def test_a_mistake_in_the_standard_is_a_warning():
    rows = table(cv=0.02)
    rows.loc[8, ["value", "se"]] *= 10
    with pytest.warns(mlt.FitWarning, match="In the standard: The inputs conflict"):
        fit(standard=rows)


def test_a_change_in_hiv_moves_the_table_and_loosens_the_standard():
    before, rows = table(0.0, hiv=0.0, art=0.0), places(["now"], art=0.0)
    same, risen = (draws(fit(rows.assign(hiv=x), before), "45q15") for x in (0.0, 0.15))
    assert np.median(risen) > 1.4 * np.median(same)
    alone = draws(fit(rows.assign(hiv=0.15)), "45q15")
    assert width(risen) > 0.85 * width(alone)


def test_adults_that_rest_on_a_national_standard_alone_get_a_note():
    adults = places("b", indicator="45q15", value=0.25, se=0.01)
    messages = said(fit(pd.concat([places("ab"), adults]), table(year=2010), "national"))
    assert "unlike their nation's" in messages["a"]
    assert "unlike their nation's" not in messages["b"]


def test_an_epidemic_in_the_standard_is_not_counted_twice():
    rows, nation = places(["part"], hiv=0.15, art=0.0), table(3.5, year=2010)
    truth = mlt.LogQuad("male").schedule(np.log(0.03), 3.5).indicator("45q15")
    post = fit(rows, nation, "national")
    assert "The standard has no `hiv`" in said(post)["part"]
    assert np.median(draws(fit(rows), "45q15")) < np.median(draws(post, "45q15")) < truth


def test_a_region_and_a_standard_are_not_counted_twice():
    data, standard = places(["Russia"], country="RUS"), table(3.0, year=2008)
    world, regional = (draws(fit(data, standard, reference=x)) for x in ("world", "regional"))
    assert np.median(regional) == pytest.approx(np.median(world), abs=0.7)
    assert width(regional) > 0.6 * width(world)


def test_the_column_and_the_year_choose_and_a_fault_costs_no_other_population():
    broken = table(population="broken").assign(se=-1.0)
    standards = pd.concat(
        [
            table(2, population="high"),
            table(-1, population="high", year=1980),
            table(-1, population="high", year=2012),
            table(-1, population="low"),
            table(population="women", sex="female"),
            table(population="short", indicators=["5q0"]),
            table(population="later", year=2015),
            broken,
        ]
    )
    names = ["high", "low", "women", "short", "later", "broken", "absent", ""]
    data = places("abcdefgh", standard=names)
    post, plain = fit(data, standards), fit(data)
    assert set(post.diagnostics()["status"]) == {"ok"}
    assert np.median(draws(post, "k", "a")) > 1.5 > -0.6 > np.median(draws(post, "k", "b"))
    reasons = {"c": "sex female, not male", "d": "too few ages", "f": "cannot be used"}
    for name, reason in (reasons | {"g": "no table named 'absent'", "h": "blank"}).items():
        assert reason in said(post)[name]
        assert draws(post, "e0", name) == pytest.approx(draws(plain, "e0", name))
    assert "is not earlier than the data" in said(post)["e"]


def test_one_place_s_past_is_not_given_to_another():
    post = fit(places(["Mali", "Chad"]), table(population="Mali"))
    assert [bool(one.dataset.standard) for one in post.fits] == [True, False]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"standard": table(sex="female"), "standard_is": "earlier"}, "sex female, not male"),
        ({"standard": {"5q0": 0.05}, "standard_is": "earlier"}, "too few ages"),
        ({"standard": table(), "standard_is": "later"}, "cannot be 'later'"),
        ({"standard": table()}, "Say what the standard is"),
        ({"standard": table(), "model": "brass"}, "Say what the standard is"),
        ({"standard_is": "earlier"}, "Give their file"),
        ({"standard": "AFR", "standard_is": "earlier"}, "must be a file"),
    ],
)
def test_a_standard_that_serves_nobody_is_an_error(options, message):
    with pytest.raises(mlt.InputError, match=message):
        mlt.fit(CHILD, sex="male", **options)


def test_each_sex_follows_its_own_table_when_they_are_joined():
    both = pd.concat([table(2.0), table(-1.0, "female")])
    post = fit(CHILD, both, sex="both", joint_sexes=True)
    women, men = (np.median(draws(post, "k", "population", sex)) for sex in ("female", "male"))
    assert women < -0.6 < 1.5 < men


def test_a_table_for_both_sexes_serves_one():
    post = fit(standard=table(2.0, "both"))
    assert "is for the sex both" in said(post)["population"]
    assert np.median(draws(post, "k")) > 1


@pytest.mark.parametrize("shared_table", [True, False])
def test_a_pool_shares_the_error_of_one_standard(shared_table):
    noisy = [table(0, "male", 2010, 0.2, ["5q0", "45q15"], population=name) for name in "XY"]
    data = places("ab", land="L", standard=["X", "X" if shared_table else "Y"])
    post = fit(data, pd.concat(noisy), "national", pool="land")
    correlation = np.corrcoef(draws(post, "k", "a"), draws(post, "k", "b"))[0, 1]
    assert correlation > 0.3 if shared_table else abs(correlation) < 0.15  # its SE is 0.03


def test_a_pooled_population_without_a_standard_does_not_pull_the_others():
    data = places("abc", land="L", standard=["X", "", ""])
    adults = data[1:].assign(indicator="45q15", value=0.33, se=0.005)
    post = fit(
        pd.concat([data, adults]), table(0, year=2010, population="X"), "national", pool="land"
    )
    assert abs(np.median(draws(post, "k", "a"))) < 0.1


def test_a_series_leans_less_as_it_leaves_its_standard_behind():
    data = places("XX", year=[2002, 2006])
    post = fit(data, table(1.0), trend="year", project=2030)
    plain = draws(fit(data, trend="year"), "k", "X 2002")
    near, far = (draws(post, "k", f"X {year}") for year in (2002, 2030))
    assert np.median(near) == pytest.approx(1, abs=0.15)
    assert width(near) < min(width(far), width(plain)) / 2


def test_a_standard_does_not_slow_the_change_of_a_series():
    data, changes = places("XX", year=[2002, 2012]), []
    for standard in (None, table(0.0)):
        post = fit(data, standard, trend="year", draws=2000, report="10q70")
        changes.append(
            np.log(draws(post, "10q70", "X 2012") / draws(post, "10q70", "X 2002")).std()
        )
    assert changes[1] > 0.9 * changes[0]


def test_a_saved_posterior_keeps_its_standard(tmp_path):
    post = fit(standard=table(cv=0.2, indicators=["5q0", "45q15"]))
    post.save(tmp_path / "post.nc")
    again = mlt.load(tmp_path / "post.nc")
    shares = again.variance_shares("e0")
    pd.testing.assert_frame_equal(shares, post.variance_shares("e0"))
    assert shares.set_index("source").loc["the standard's own error", "share"] > 0.3
    again.write_html(tmp_path / "report.html")
    assert "the earlier standard, at a gap of 10 years" in (tmp_path / "report.html").read_text()


def test_the_command_chooses_rows_and_agrees_with_python(tmp_path, capsys):
    data, standards = tmp_path / "data.csv", tmp_path / "old.csv"
    places("a").to_csv(data, index=False)
    pd.concat([table(2, kind="high"), table(-1, kind="low")]).to_csv(standards, index=False)
    flags = "--standard", standards, "--standard-is", "earlier", "--standard-where", "kind=low"
    assert main(list(map(str, ["fit", data, *flags, "--seed", 1, "--out", tmp_path / "out"]))) == 0
    assert "earlier standard in old.csv, at a gap of 10 years" in capsys.readouterr().err
    written = pd.read_csv(tmp_path / "out" / "summary.csv")["estimate"]
    assert written.tolist() == pytest.approx(fit(data, table(-1)).summary()["estimate"], rel=1e-4)


@pytest.mark.slow
def test_a_census_and_a_survey_lean_on_a_standard():
    options = {"standard": table(-1.5, "female"), "standard_is": "national", "seed": 1}
    children = pd.DataFrame(
        [(20, 800, 1200, 60), (25, 700, 2000, 110), (30, 600, 2400, 140)],
        columns=["age", "women", "born", "dead"],
    )
    children.loc[3] = 15, 900, 250, 12
    census = mlt.fit_census(children, date=2005.5, year=2002, joint_sexes=True, **options)
    assert np.median(census.posterior.draws("k", sex="female")) < -0.8
    ages, survivors = [0, 1 / 52, 1 / 12, 1, 2, 5], [1000, 975, 965, 925, 912, 900]
    births, _ = mlt.simulate_survey(ages, survivors, clusters=60, seed=1)
    survey = mlt.fit_survey(births, sexes="female", model="log-quad", **options)
    assert np.median(survey.posterior.draws("k")) < -0.8


def test_prior_draws_lean_on_the_standard():
    specification = mlt.Specification(standard=table(), standard_is="earlier")
    prior = specification.sample_prior("male", seed=1, year=2010).parameters["k"]
    plain = mlt.Specification().sample_prior("male", seed=1).parameters["k"]
    assert np.quantile(prior, 0.05) > np.median(plain)


@pytest.mark.slow
def test_the_components_give_the_prior_of_a_fit(assert_same_distribution):
    import pymc as pm

    standards = pd.concat([table(2, population="high", cv=0.1), table(-1, population="low")])
    with pm.Model(coords={"area": ["a", "b", "c"]}) as model:
        schedule = mlt.prior_schedule(
            mlt.default_priors(mlt.LogQuad("male")),
            h=np.log(0.03),
            dims="area",
            covariates={"year": 2010, "standard": ["high", "high", "low"]},
            standard=standards,
            standard_is="earlier",
        )
    assert len(model.coords["mlt_standard_table"]) == 2
    e0 = pm.draw(schedule.indicator("e0"), 600, random_seed=1, mode="FAST_COMPILE")
    post = fit(places("ac", se=0.0, standard=["high", "low"]), standards)
    assert_same_distribution(e0[:, 0], draws(post, "e0", "a"), 600, 800)
    assert_same_distribution(e0[:, 2], draws(post, "e0", "c"), 600, 800)


@pytest.mark.slow
@pytest.mark.parametrize("options", [{}, {"pool": "land"}, {"trend": "year"}])
def test_the_whole_pymc_model_has_one_error_for_one_standard(options):
    data = places("ab", land="L", year=[2005, 2010], population="X")
    specification = mlt.Specification(standard=table(), standard_is="national", **options)
    model = specification.pymc_model(data)
    (error,) = (x for x in model.free_RVs if x.name.startswith("mlt_standard"))
    assert model.initial_point()[error.name].size == 25
    import pymc as pm

    assert np.median(pm.draw(model["mlt_k"], 40, random_seed=1, mode="FAST_COMPILE")) > 1


@pytest.mark.slow
def test_condition_takes_a_standard():
    import pymc as pm

    priors, data = mlt.default_priors(mlt.LogQuad("male")), CHILD | {"45q15": (0.14, 0.005)}
    with pm.Model(), pytest.warns(mlt.FitWarning, match=OVERRULED):
        mlt.condition(priors, data, standard=table(2.5), standard_is="earlier")


@pytest.mark.slow
def test_workers_give_the_same_tables():
    data = places([f"p{n}" for n in range(110)])
    one, two = (fit(data, table(), "national", workers=n, draws=50).summary() for n in (1, 2))
    pd.testing.assert_frame_equal(one, two)
