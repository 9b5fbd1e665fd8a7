"""Sampling one sex's hierarchy with NUTS, and judging the result."""

from dataclasses import replace

import numpy as np

from bayesmlt.inference.nuts import compile_model, judge_chains, run_nuts
from bayesmlt.inference.pooling.completion import member_schedules
from bayesmlt.inference.pooling.effects import level_unit
from bayesmlt.inference.pooling.hierarchy import Hierarchy, State
from bayesmlt.inference.sampler import Sampler
from bayesmlt.lifetable.sex import SEXES
from bayesmlt.results.compat import convergence, quiet_libraries
from bayesmlt.results.fit import Fit, extrapolations

FEWEST_DRAWS = 4000
"""In shorter chains, some R-hat among hundreds of populations passes its limit by chance."""

_HIGHEST_SPREAD_RHAT = 1.02

Spreads = dict[str, float]


def sample_jointly(hierarchy: Hierarchy, sampler: Sampler) -> tuple[list[Fit], Spreads]:
    """A fit for each member, with draws in step, and the posterior median of each spread."""
    rng = np.random.default_rng([sampler.seed, list(SEXES).index(hierarchy.priors.model.sex)])
    u, diverging = sample_u(hierarchy, sampler, int(rng.integers(2**31)))
    rhat = convergence(u[..., : len(hierarchy.spreads)])[1]
    state = hierarchy.state(u.reshape(-1, hierarchy.size))

    fits = []
    for member, schedule in member_schedules(hierarchy, state, rng):
        if not np.isfinite(schedule.hazard.sum()):
            reason = "Some draws are not valid life tables. Project less far, or check the inputs."
            fits.append(Fit.failed(member.dataset, reason))
            continue
        schedule, sampling = judge_chains(schedule, diverging, sampler.draws)
        if rhat > _HIGHEST_SPREAD_RHAT and not sampling.problem:
            sampling = replace(sampling, problem=f"R-hat of the pooled spreads is {rhat:.3f}")
        doubts = *member.dataset.doubts, *extrapolations(hierarchy.priors, schedule)
        fits.append(Fit(member.dataset, schedule, sampling, (*sampling.warnings, *doubts)))
    return fits, _spreads(hierarchy, state)


def sample_u(hierarchy: Hierarchy, sampler: Sampler, seed: int) -> tuple[np.ndarray, np.ndarray]:
    """Draws of u and the divergences, by chain."""
    with quiet_libraries():
        compiled = compile_model(hierarchy.pymc_model())
    values, diverging = run_nuts(compiled, max(sampler.draws, FEWEST_DRAWS), seed, sampler.cores)
    return values["u"], diverging


def _spreads(hierarchy: Hierarchy, state: State) -> Spreads:
    """In the units of `TYPICAL_SPREADS`."""
    spreads = {}
    scores = dict(zip(hierarchy.spreads, np.median(state.scores, axis=0), strict=True))
    for effect in (block.effect for block in hierarchy.blocks):
        if effect.spread and effect.kind != "pool mean":
            unit = level_unit(hierarchy.priors) if effect.part == "level" else 1
            sd = effect.scale().common(scores[effect.spread])
            spreads[" ".join(effect.spread)] = unit * float(sd)
    return spreads
