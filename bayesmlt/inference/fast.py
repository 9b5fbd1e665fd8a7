"""The fast sampler: importance sampling through the transport map, without PyMC."""

from dataclasses import dataclass, replace

import numpy as np

from bayesmlt.inference.tempering import tempered
from bayesmlt.inference.transport import Draws, Transport
from bayesmlt.inference.weights import (
    FEWEST_PROPOSALS,
    WANTED,
    choose_draws,
    effective_size,
    weights_from_logs,
)
from bayesmlt.joint.prediction import Prediction, select
from bayesmlt.results.fit import UNMET, Sampling

_WORTH_SOLVING = 0.25  # below this efficiency, solving draw by draw is tried
_SHEARS = 2
_LEVEL_KNOWN = 0.97  # the share of its prior variance that the data remove
_MOST_PROPOSALS = 16  # for each draw asked for
_LEAST_ROOM = 6  # proposals allowed for each draw asked for, however slow they are
_MOST_WORK = 400  # evaluations of each draw of a table with 24 age groups; a few seconds in all
_FEWEST_MOVES = 25
_LEAST_SPREAD = 0.6  # of tempered draws, as a share of their proposals'
_NO_SPREAD = 1e-6
_MOST_UNSOLVED = 0.05


@dataclass(frozen=True, eq=False)
class FastResult:
    """Resampled life tables, their diagnostic, and the map that suited the population best."""

    prediction: Prediction
    sampling: Sampling
    transport: Transport


def sample_fast(transport: Transport, draws: int, rng: np.random.Generator) -> FastResult:
    """Importance sampling; and where its weights are too uneven, tempering."""
    weighted = _sample(_ways(transport), draws, rng)
    if weighted.sampling.problem and not weighted.transport.solve:
        solved = _sample([replace(transport, solve=True)], draws, rng)
        weighted = weighted if solved.sampling.problem else solved
    if weighted.sampling.problem in ("", UNMET):
        return weighted
    best = weighted.transport
    if not transport.solve:
        # Shears cost a fraction of solving. But far from the mode they may miss precise rows by so
        # much that no draw survives there, and what is left mixes well and is much too narrow.
        sheared = _temper(replace(transport, shears=_SHEARS), draws, rng)
        before = _propose(sheared.transport, FEWEST_PROPOSALS, rng).prediction
        if np.all(_spreads(sheared.prediction) >= _LEAST_SPREAD * _spreads(before) - _NO_SPREAD):
            return replace(sheared, transport=best)
    return replace(_temper(replace(transport, solve=True), draws, rng), transport=best)


def _spreads(draws: Prediction) -> np.ndarray:
    """The interquartile range of each unknown, parameter and life expectancy."""
    values = np.column_stack([draws.watched, draws.latents])
    return np.ptp(np.nanquantile(values, [0.25, 0.75], axis=0), axis=0)


def _temper(transport: Transport, draws: int, rng: np.random.Generator) -> FastResult:
    def weigh(u: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        prediction, log_weight = _weighed(transport, np.asfortranarray(u))
        return log_weight, prediction.watched

    u = rng.standard_normal((max(draws, FEWEST_PROPOSALS), transport.size))
    most_moves = max(int(_MOST_WORK / _cost(transport)), _FEWEST_MOVES)
    with np.errstate(all="ignore"):
        u, size, problem = tempered(weigh, u, most_moves, rng)
    prediction = _weighed(transport, u[rng.permutation(len(u))[:draws]]).prediction
    return FastResult(prediction, Sampling("fast", min(size, draws), problem=problem), transport)


def _cost(transport: Transport) -> float:
    """The cost of one draw through the map, in evaluations of a table with 24 age groups."""
    rows = len(transport.model.likelihood.links)
    evaluations = 6 + rows if transport.solve else 1 + transport.shears
    return evaluations * (transport.model.size + rows) / 40


def _sample(ways: list[Transport], draws: int, rng: np.random.Generator) -> FastResult:
    """Draw until the weights' effective size is enough, or it is plain that it will not be."""
    count = max(draws, FEWEST_PROPOSALS)
    transport, *others = ways
    batches = [_propose(transport, count, rng)]
    if transport.solve and others and _often_unsolved(batches):
        transport = others.pop(0)
        batches = [_propose(transport, count, rng)]
    for other in others:
        if _efficiency(batches[0]) < _WORTH_SOLVING:
            trial = _propose(other, count, rng)
            if _efficiency(trial) > 2 * _efficiency(batches[0]) and not _often_unsolved([trial]):
                transport, batches = other, [trial]
    most = float(np.clip(_MOST_WORK / 2 / _cost(transport), _LEAST_ROOM, _MOST_PROPOSALS))
    weights = _weights(batches)
    while (size := effective_size(weights)) < WANTED * count:
        room = int(most * count) - len(weights)
        if room <= 0 or size / len(weights) * most < WANTED / 2:
            break
        needed = int(len(weights) * (count / max(size, 1) - 1))
        batches.append(_propose(transport, min(needed, room, 2 * count), rng))
        weights = _weights(batches)

    chosen, sampling = choose_draws(weights, draws, rng)
    if transport.solve and _often_unsolved(batches):
        sampling = replace(sampling, problem=UNMET)
    return FastResult(select([b.prediction for b in batches], chosen), sampling, transport)


def _ways(transport: Transport) -> list[Transport]:
    """The forms of the map to try, the likeliest to be quick first."""
    if transport.solve:
        return [transport]
    solving, linear = replace(transport, solve=True), transport.linear
    if transport.model.likelihood.is_flat.any():
        # Unless it is solved, the map's own miss blurs the sharp ends of a uniform error.
        return [solving, replace(transport, shears=_SHEARS)]
    if len(linear.gain) > 1:
        return [transport, replace(transport, shears=_SHEARS), solving]
    # A lone row that leaves the level open, such as e0, puts the posterior along a curve.
    level_is_open = linear.jacobian[0, 0] * linear.gain[0, 0] < _LEVEL_KNOWN
    return [solving, transport] if level_is_open else [transport, solving]


def _propose(transport: Transport, count: int, rng: np.random.Generator) -> Draws:
    return _weighed(transport, rng.standard_normal((transport.size, count)).T)


def _weighed(transport: Transport, u: np.ndarray) -> Draws:
    with np.errstate(all="ignore"):
        prediction, log_weight = transport(u)
        usable = np.isfinite(log_weight) & prediction.is_finite
    return Draws(prediction, np.where(usable, log_weight, -np.inf))


def _weights(batches: list[Draws]) -> np.ndarray:
    return weights_from_logs([batch.log_weight for batch in batches])


def _efficiency(batch: Draws) -> float:
    return effective_size(_weights([batch])) / len(batch.log_weight)


def _often_unsolved(batches: list[Draws]) -> bool:
    return np.isinf(np.concatenate([b.log_weight for b in batches])).mean() > _MOST_UNSOLVED
