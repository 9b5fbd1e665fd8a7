import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from scipy.special import logit

import bayesmlt as mlt
from bayesmlt.inference.tempering import tempered
from bayesmlt.models import MODELS

pytestmark = pytest.mark.filterwarnings("ignore::bayesmlt.InputNotice")

SURVEY = {"5q0": (0.058, 0.004), "35q15": (0.159, 0.009)}
WHOLE_LIFE = [name for name in MODELS if name != "under-5"]


def fast(data, sex="female", **options):
    return mlt.fit(data, sex=sex, method="fast", seed=1, **options)


@pytest.mark.parametrize("name", ["log-quad", "svd-comp", "brass"])
def test_agrees_with_prior_draws_weighted_by_a_scipy_likelihood(name, assert_same_distribution):
    priors = mlt.default_priors(MODELS[name]("male")).replace(h=mlt.Level(-2.5, 0.3))
    data = {
        "5q0": (0.09, 0.018),
        "5m30": {"deaths": 7, "exposure": 900},
        "10q60": {"deaths": 12, "at_risk": 50},
    }
    prior = priors.sample(100_000, seed=5)
    weight = (
        stats.norm.pdf(logit(0.09), logit(prior.indicator("5q0")), 0.018 / (0.09 * 0.91))
        * stats.poisson.pmf(7, 900 * prior.indicator("5m30"))
        * stats.binom.pmf(12, 50, prior.indicator("10q60"))
    )
    accepted = prior[np.random.default_rng(0).random(len(weight)) < weight / weight.max()]
    post = fast(data, "male", priors=priors, draws=8000)
    for quantity in ("e0", "1q0", "45q15", "20q60"):
        assert_same_distribution(
            post.draws(quantity),
            accepted.indicator(quantity),
            post.diagnostics()["ess"][0],
            len(accepted.hazard),
        )


@pytest.mark.parametrize("reference", ["world", "registration"])
@pytest.mark.parametrize("name", WHOLE_LIFE)
def test_exact_inputs_hold_in_every_draw(name, reference):
    post = fast({"5q0": 0.05, "35q15": 0.12}, model=name, reference=reference)
    np.testing.assert_allclose(post.draws("5q0"), 0.05, rtol=1e-7)
    np.testing.assert_allclose(post.draws("35q15"), 0.12, rtol=1e-7)
    assert post.draws("e0").std() > 0.2
    assert post.diagnostics()["status"][0] == "ok"


@pytest.mark.parametrize("relative_error", [0.1, 0.01, 1e-3, 1e-6])
def test_the_effective_size_holds_as_errors_shrink(relative_error):
    values = {"5q0": 0.058, "35q15": 0.159, "e0": 64.0}
    post = fast({name: (x, relative_error * x) for name, x in values.items()})
    assert post.diagnostics()["status"][0] == "ok"
    assert post.draws("35q15").std() < 1.1 * relative_error * 0.159


@pytest.mark.parametrize("name", ["log-quad", "log-linear", "brass", "modified-logit"])
@pytest.mark.parametrize("se", [0.0, 1e-6])
def test_without_errors_the_posterior_is_the_classic_table(name, se):
    inputs = {"5q0": 0.08, "45q15": 0.25}
    post = fast({key: (x, se) for key, x in inputs.items()}, model=name, model_error=False)
    classic = mlt.fit_classic(inputs, sex="female", model=name).life_table()["estimate"]
    for column in ("estimate", "lower", "upper"):
        np.testing.assert_allclose(post.life_table()[column], classic, rtol=2e-3)


def test_model_error_is_on_by_default_and_widens_what_the_inputs_do_not_fix():
    widths = [fast(SURVEY, **off).draws("20q60").std() for off in ({}, {"model_error": False})]
    assert widths[0] > 2 * widths[1]


def test_hiv_level_k_is_sampled_and_warned_of():
    with pytest.warns(mlt.FitWarning, match="HIV") as caught:
        post = fast({"5q0": (0.05, 0.003), "45q15": (0.55, 0.02)})
    assert 5 < post.draws("k").median() < 7
    assert not any("convergence" in str(warning.message) for warning in caught)


@pytest.mark.parametrize("name", ["svd-comp", "brass", "modified-logit"])
def test_models_without_k_warn_of_the_same_populations(name):
    def status(adult):
        data = {"5q0": (0.084, 0.005), "35q15": (adult, 0.013)}
        return mlt.fit(data, sex="female", model=name, draws=200, seed=1).fits[0].status

    with pytest.warns(mlt.FitWarning, match="45q15 .* as under HIV or war"):
        assert (status(0.2), status(0.456)) == ("ok", "warning")


def test_an_adult_index_alone_needs_no_fallback_on_nuts():
    rows = pd.DataFrame({"population": range(20), "value": np.linspace(0.15, 0.35, 20)})
    post = mlt.fit(rows.assign(indicator="35q15", se=0.015), sex="male", method="fast", seed=1)
    assert not any(fit.sampling.problem for fit in post.fits)


def test_a_level_beyond_the_calibration_is_warned_of():
    with pytest.warns(mlt.FitWarning, match="outside the calibration range"):
        fast({"5q0": (0.7, 0.01)})


def test_sources_that_conflict_are_named():
    data = {"5q0": (0.02, 0.0005), "1q0": {"value": 0.06, "se": 0.002, "source": "census"}}
    with pytest.warns(mlt.FitWarning, match=r"conflict.*(1q0 and 5q0|5q0 and 1q0)"):
        fast(data)


def test_more_exact_inputs_than_parameters_need_model_error():
    data = {"1q0": 0.04, "5q0": 0.05, "45q15": 0.2}
    with pytest.raises(mlt.InputError, match="keep model error on"):
        fast(data, model_error=False)
    np.testing.assert_allclose(fast(data).draws("1q0"), 0.04, rtol=1e-7)


@pytest.mark.parametrize("name", list(MODELS))
def test_no_draw_from_wide_priors_has_survival_rising_with_age(name):
    priors = mlt.default_priors(MODELS[name]("both"))
    wide = priors.replace(k=mlt.Normal(0, 3)) if "k" in priors.distributions else priors
    hazard = wide.sample(5000, seed=1, h=np.linspace(-6, -1, 5000)).hazard
    assert np.all(hazard > 0) and np.all(np.isfinite(hazard))


def test_fitting_imports_neither_pymc_nor_other_slow_libraries():
    script = (
        "import sys, bayesmlt.cli.main, bayesmlt as mlt;"
        f"mlt.fit({SURVEY}, sex='female').summary();"
        "print({'pymc', 'pytensor', 'arviz', 'scipy', 'matplotlib', 'xarray'} & set(sys.modules))"
    )
    assert subprocess.check_output([sys.executable, "-c", script], text=True).strip() == "set()"


def test_tempering_agrees_with_importance_weights(monkeypatch, assert_same_distribution):
    data = {"5q0": (0.09, 0.006), "35q15": (0.3, 0.02), "20q60": (0.7, 0.03)}
    weighted = mlt.fit(data, sex="female", draws=4000, seed=1).fits[0]
    monkeypatch.setattr("bayesmlt.inference.weights.WANTED", np.inf)
    moved = mlt.fit(data, sex="female", draws=4000, seed=1, method="fast").fits[0]
    assert moved.status == "ok" and moved.sampling.ess != weighted.sampling.ess
    for name in ("e0", "k", "1q0"):
        draws = (fit.tables.indicator(name) for fit in (moved, weighted))
        assert_same_distribution(*draws, moved.sampling.ess, weighted.sampling.ess)


def test_tempered_draws_that_have_collapsed_are_made_again(monkeypatch):
    def collapsing(weigh, u, *rest):
        calls.append(weigh)
        return (0.1 * u, len(u), "") if len(calls) == 1 else tempered(weigh, u, *rest)

    data, calls = {"5q0": (0.09, 0.006), "35q15": (0.3, 0.02)}, []
    spread = mlt.fit(data, sex="female", seed=1).draws("e0").to_numpy().std()
    monkeypatch.setattr("bayesmlt.inference.weights.WANTED", np.inf)
    monkeypatch.setattr("bayesmlt.inference.fast.tempered", collapsing)
    again = mlt.fit(data, sex="female", seed=1, method="fast").draws("e0").to_numpy().std()
    assert len(calls) == 2
    assert again == pytest.approx(spread, rel=4 / np.sqrt(500))  # 4 SEs, at 500 effective draws


@pytest.mark.filterwarnings("ignore::bayesmlt.InputNotice", "ignore::bayesmlt.FitWarning")
def test_household_deaths_alone_need_no_nuts(shared):
    (sampling,) = (
        fit.sampling for fit in mlt.fit(shared / "cases/mozambique_alone.csv", seed=1).fits
    )
    assert (sampling.method, sampling.problem) == ("fast", "")
