"""Each shape of data costs a compilation, so these tests share one shape and one process."""

import _thread
import signal
import threading

import pandas as pd
import pytest

import bayesmlt as mlt
from bayesmlt.inference import fast, nuts
from bayesmlt.inference.tempering import tempered
from bayesmlt.joint.prediction import Prediction

pytestmark = [
    pytest.mark.nuts,
    pytest.mark.xdist_group("nuts"),
    pytest.mark.filterwarnings("ignore::bayesmlt.InputNotice"),
    pytest.mark.filterwarnings("ignore:.*Extrapolation:bayesmlt.FitWarning"),
]


def table(**populations):
    return pd.DataFrame(
        {"population": name, "sex": "female", "indicator": indicator, "value": value, "se": se}
        for name, inputs in populations.items()
        for indicator, (value, se) in zip(("5q0", "35q15"), inputs, strict=True)
    )


SURVEYS = table(
    usual=[(0.058, 0.004), (0.159, 0.009)],
    vague=[(0.15, 0.04), (0.2, 0.06)],
    hiv=[(0.09, 0.006), (0.44, 0.02)],
)
TIGHT = table(hiv=[(0.09, 0), (0.44, 1e-5)])


@pytest.fixture
def assert_agree(assert_same_distribution):
    def check(slow, quick):
        assert (slow.sampling.method, slow.sampling.problem) == ("nuts", "")
        assert slow.sampling.rhat < 1.01 and not slow.sampling.diverging.any()
        for quantity in ("e0", "k", "1q0", "35q15", "20q60"):
            draws = (fit.tables.indicator(quantity) for fit in (slow, quick))
            assert_same_distribution(*draws, slow.sampling.ess, quick.sampling.ess)

    return check


def test_many_populations_of_one_shape_share_one_compiled_model(monkeypatch, assert_agree):
    compilations, compile_model = [], nuts.compile_model
    monkeypatch.setattr(nuts, "compile_model", lambda m: compilations.append(m) or compile_model(m))
    data = pd.concat([SURVEYS, SURVEYS.assign(population=SURVEYS["population"] + " again")])
    slow, quick = (mlt.fit(data, method=m, draws=2000, seed=1) for m in ("nuts", "fast"))
    assert len(compilations) == 1
    for pair in zip(slow.fits, quick.fits, strict=True):
        assert_agree(*pair)


def test_one_population_is_sampled_without_compiling(monkeypatch, assert_agree):
    monkeypatch.delattr(nuts, "compile_model")
    assert_agree(*(mlt.fit(TIGHT, method=m, draws=2000, seed=1).fits[0] for m in ("nuts", "fast")))


@pytest.fixture
def fails_under_hiv(monkeypatch):
    """Leaves almost no weight on the proposals of a population with a high k, and no moves."""
    propose = fast._propose

    def collapse(transport, count, rng):
        draws = propose(transport, count, rng)
        if draws.prediction.schedules["female"].parameters["k"].mean() > 3.5:
            draws.log_weight[1:] -= 30
        return draws

    monkeypatch.setattr(fast, "_propose", collapse)
    monkeypatch.setattr(fast, "tempered", lambda weigh, u, moves, rng: tempered(weigh, u, 0, rng))


@pytest.mark.usefixtures("fails_under_hiv")
def test_auto_falls_back_on_nuts_only_where_the_diagnostic_fails():
    diagnostics = mlt.fit(SURVEYS, seed=1).diagnostics()
    assert diagnostics["method"].tolist() == ["fast", "fast", "nuts"]
    assert not diagnostics["message"].str.contains("convergence").any()


@pytest.mark.usefixtures("fails_under_hiv")
def test_the_fast_sampler_alone_says_that_it_failed():
    with pytest.warns(mlt.FitWarning, match='hiv, female: Poor convergence.*method="auto"'):
        mlt.fit(SURVEYS, method="fast", seed=1)


def test_chains_that_disagree_or_diverge_are_reported():
    priors = mlt.default_priors(mlt.LogQuad("female"))
    apart = priors.sample(2000, seed=1, h=pd.Series([-3.0, -3.0, -3.0, -2.0]).repeat(500).values)
    diverging = (pd.RangeIndex(2000) < 3).reshape(4, 500)
    watched = Prediction({"female": apart}, apart.hazard, apart.hazard).watched
    problem = nuts.diagnosed(watched, diverging, 1000).problem
    assert "3 of 2000 transitions diverged" in problem and "R-hat" in problem


def test_an_interrupt_during_nuts_is_not_blamed_on_the_data(request):
    """nutpie itself answers an interrupt with the draws so far, which make no valid table."""
    # A shell's background job ignores interrupts, and the chains would then run for hours.
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    request.addfinalizer(lambda: signal.signal(signal.SIGINT, before))
    timer = threading.Timer(0.5, _thread.interrupt_main)
    run_nuts = nuts.run_nuts
    with pytest.MonkeyPatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(
            nuts, "_awaited", lambda running, wait=nuts._awaited: timer.start() or wait(running)
        )
        patch.setattr(
            nuts, "run_nuts", lambda model, _, *more, **k: run_nuts(model, 10**6, *more, **k)
        )
        mlt.fit(TIGHT, method="nuts", seed=1)
