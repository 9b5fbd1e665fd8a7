"""NUTS on the hierarchy. It is compiled once."""

import numpy as np
import pytest

import bayesmlt as mlt
from bayesmlt.inference.pooling import fast, sampling
from bayesmlt.results.compat import convergence
from bayesmlt.results.fit import CHAINS


@pytest.mark.nuts
def test_auto_falls_back_on_nuts_which_agrees_with_the_weights(
    rows, fit, monkeypatch, assert_quantiles, tmp_path
):
    data = rows(
        ("a", "r", 2005, "5q0", 0.09, 0.1),
        ("a", "r", 2005, "35q15", 0.25, 0.1),
        ("a", "r", 2015, "5q0", 0.06, 0.1),
        ("b", "r", 2005, "5q0", 0.04, 0.6),
        ("b", "r", 2015, "35q15", 0.2, 0.1),
    ).assign(source="survey", source_type="birth-history")
    options = {"pool": "region", "trend": "year", "project": 2025, "draws": 4000}
    options["model_error"] = False  # it adds nothing to the hierarchy's graph but compile time
    weighted = fit(data, **options | {"draws": 10_000})  # uneven weights are slow in the tails
    monkeypatch.setattr(fast, "MOST_ROWS", 0)
    fit(data, method="auto", **options).save(tmp_path / "posterior.nc")
    chains = mlt.load(tmp_path / "posterior.nc")

    # Two series barely fix the spreads, so a divergence may outlast every retry. It must be told.
    problems = {fit.sampling.problem for fit in chains.fits}
    assert (
        all("diverged" in x for x in problems)
        or not chains.idata["sample_stats"]["diverging"].any()
    )
    assert set(chains.diagnostics()["status"]) == ({"ok"} if problems == {""} else {"warning"})
    for first, second in zip(chains.fits, weighted.fits, strict=True):
        assert first.sampling.method == "nuts" and first.sampling.rhat < 1.01
        ours, theirs = (
            {name: x.tables.indicator(name) for name in ("5q0", "35q15", "e0")}
            | {**x.latents, **x.spreads, **x.effects}
            for x in (first, second)
        )
        assert {"level_between_spread", "level_pool_drift", "k_series_mean"} < ours.keys()
        for name, draws in ours.items():
            # The reported size is the bulk's. Chains mix more slowly at the points compared here.
            below = draws.reshape(CHAINS, -1, 1) < np.quantile(draws, [0.05, 0.5, 0.95])
            ess = convergence(below.astype(float))[0]
            assert_quantiles(draws, ess, theirs[name], second.sampling.ess)


@pytest.mark.parametrize(("failures", "runs"), [(0, 1), (2, 3), (3, 3)])
def test_divergences_bring_shorter_steps_and_then_a_warning(rows, fit, monkeypatch, failures, runs):
    acceptances = []

    def run_nuts(size, draws, seed, cores, target_accept):
        acceptances.append(target_accept)
        z = np.random.default_rng(seed).normal(0, 0.3, (CHAINS, draws // CHAINS, size))
        diverging = np.zeros(z.shape[:2], dtype=bool)
        diverging[0, 1] = len(acceptances) <= failures
        return {"z": z}, diverging

    monkeypatch.setattr(sampling, "sampled_model", lambda hierarchy: hierarchy.size)
    monkeypatch.setattr(sampling, "compile_model", lambda size, start: size)
    monkeypatch.setattr(sampling, "run_nuts", run_nuts)
    data = rows(("a", "r", 2005, "5q0", 0.09, 0.2), ("b", "r", 2005, "5q0", 0.05, 0.2))
    messages = fit(data, pool="region", method="nuts").diagnostics()["message"]
    assert len(acceptances) == runs and np.all(np.diff(acceptances) > 0)
    assert messages.str.contains("1 of 4000 transitions diverged").tolist() == [failures == 3] * 2
