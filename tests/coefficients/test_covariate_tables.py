"""Past prevalence of HIV, and covariates that a user adds."""

from dataclasses import replace
from functools import partial

import numpy as np
import pandas as pd
import pytest
from distributed import Client

import bayesmlt as mlt
from bayesmlt.calibration.epidemics import typical_course, with_past_hiv
from bayesmlt.calibration.rebuild import HIV, WHO, read_source
from bayesmlt.calibration.references import with_covariates
from bayesmlt.models import MODELS
from bayesmlt.models.coefficients import shipped
from bayesmlt.priors.covariates import COVARIATES, Covariate, adjustment, check_covariates
from bayesmlt.priors.hiv import past_prevalence, prevalence
from bayesmlt.priors.variables import variable_names


@pytest.fixture
def priors():
    return mlt.default_priors(mlt.LogQuad("female"))


@pytest.fixture
def smoking(monkeypatch):
    covariate = Covariate(("smoking",), (1.0,), lambda share: {"share": share})
    monkeypatch.setitem(COVARIATES, "smoking", covariate)


def test_past_prevalence_takes_the_place_of_the_present(priors):
    alone = adjustment(priors, {"past_hiv": 0.1, "art": 0.2})
    np.testing.assert_equal(adjustment(priors, {"past_hiv": 0.1, "art": 0.2, "hiv": 0.3}), alone)
    assert alone.shift[1] > 0.5
    assert not adjustment(priors, {"past_hiv": 0.0, "hiv": 0.3}).shift.any()


def test_a_shared_column_needs_either_of_its_covariates():
    check_covariates({"past_hiv": 0.1, "art": 0.5})
    with pytest.raises(mlt.InputError, match="art is given without hiv or past_hiv"):
        check_covariates({"art": 0.5})


@pytest.mark.parametrize("reference", ["world", "registration"])
@pytest.mark.parametrize("name", MODELS)
def test_past_prevalence_moves_every_model_of_adults(name, reference):
    priors = mlt.default_priors(MODELS[name]("male"), reference)
    assert adjustment(priors, {"past_hiv": 0.1}).shift.any() == (name != "under-5")


def test_prevalence_is_interpolated_and_then_held():
    history = np.array([2010.5, 2000.5]), np.array([0.1, 0.2])
    times = np.array([2000.5, 2005.5, 2030.0])
    assert prevalence(times, *history) == pytest.approx([0.2, 0.15, 0.1])
    assert past_prevalence(times + 5, *history) == pytest.approx([0.2, 0.15, 0.1])


def test_prevalence_is_carried_back_along_the_typical_epidemic():
    def before(year, value, times):
        return prevalence(np.array(times), np.array([year]), np.array([value]))

    assert before(1992.5, 0.24, [1950, 1987.5, 1992.49]) == pytest.approx([0, 0.08, 0.24], abs=0.01)
    assert before(2023.5, 0.48, [2002.5]) == pytest.approx([0.5])
    assert before(1960, 0.01, [1950, 1965]) == pytest.approx([0, 0.01])


def test_the_typical_course_passes_over_small_epidemics_and_broken_series():
    series = {"whole": [0, 1, 10, 5], "small": [1, 1, 1, 1], "broken": [0, 0, 20, 20]}
    rows = pd.DataFrame(series).rename_axis("year").reset_index()
    rows = rows.melt("year", var_name="iso3", value_name="hiv_prevalence_pct")
    assert typical_course(rows)["share"].tolist() == [0, 0.1, 1, 0.5]


@pytest.mark.usefixtures("smoking")
def test_a_covariate_without_a_table_is_refused(priors):
    with pytest.raises(mlt.InputError, match="do not say how smoking acts"):
        adjustment(priors, {"smoking": 0.3})


@pytest.mark.usefixtures("smoking")
def test_calibration_estimates_a_covariate_that_the_user_added():
    model, share = mlt.LogQuad("female"), np.tile([0.0, 0.5, 1.0], 40)
    drawn = mlt.default_priors(model, "registration").sample(120, seed=1)
    older = (drawn.ages.starts >= 60) & (drawn.ages.starts < 80)
    rates = pd.DataFrame(drawn.mx * np.exp(0.4 * np.outer(share, older)), columns=drawn.ages.starts)
    rows = rates.assign(country=rates.index // 10, year=1900 + rates.index, smoking=share)
    rows = rows.melt(["country", "year", "smoking"], var_name="age", value_name="mx")
    own = mlt.calibrate(rows.assign(sex="female"), model="log-quad")
    priors = mlt.default_priors(mlt.LogQuad("female", own), "registration")
    none, heavy = (
        priors._schedule(np.zeros(priors.size), None, adjustment(priors, {"smoking": x})).mx[older]
        for x in (0.0, 1.0)
    )
    assert (heavy > 1.05 * none).all()


@pytest.mark.slow
@pytest.mark.usefixtures("smoking")
@pytest.mark.parametrize("scheduler", ["loky", "dask"])
def test_a_covariate_that_the_user_added_is_used_in_other_processes(scheduler):
    kept = shipped("log-quad")
    effects = {"sex": "male", "variable": ["k"], "shift_share": 3.0, "log_stretch_share": 0.0}
    ages = pd.DataFrame({"variable": variable_names(mlt.LogQuad("male"))})
    table = ages.merge(pd.DataFrame(effects), how="left").assign(sex="male").fillna(0)
    own = replace(kept, tables={**kept.tables, "world_smoking": table})
    rows = pd.DataFrame({"population": range(120), "smoking": [0.0, 1.0] * 60})
    rows = rows.assign(sex="male", indicator="5q0", value=0.03, se=0.002)
    fit = partial(mlt.fit, rows, coefficients=own, draws=100, seed=1, progress=False)
    if scheduler == "loky":
        k = fit(workers=2).draws("k")
    else:
        with Client(n_workers=1, host="127.0.0.1", dashboard_address=None) as client:
            k = fit(client=client).draws("k")
    np.testing.assert_allclose(k, fit(workers=1).draws("k"))
    assert float(k[1::2].mean() - k[::2].mean()) == pytest.approx(3, abs=4 * 1.5 / np.sqrt(3000))


def test_the_shipped_effects_of_past_prevalence_are_what_the_data_give(shared):
    tables = with_past_hiv(read_source(shared / "data", WHO), pd.read_csv(shared / "data" / HIV))
    kept = shipped("log-quad")
    rebuilt = with_covariates(mlt.LogQuad, kept, "world", tables)
    name = "world_past_hiv"
    assert rebuilt.tables[name] is not kept.tables[name]
    pd.testing.assert_frame_equal(
        kept.tables[name], rebuilt.tables[name], check_dtype=False, atol=1e-4
    )
