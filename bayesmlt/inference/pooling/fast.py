"""Sampling a hierarchy without compiling it.

The scales are drawn from their posterior in the linear model, and the other variables given them.
Each draw is then moved to follow the model's curvature. Where importance weights are even enough,
they make the result exact. With many precise rows they are not, and the draws are instead solved
one by one to meet their own noisy copy of the data. That is right to first order in the curvature.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import partial
from typing import NamedTuple

import numpy as np

from bayesmlt.inference.pooling.linear import Centre, Rows, find_centre
from bayesmlt.inference.pooling.scales import Scales, improved
from bayesmlt.inference.roots import secant_steps
from bayesmlt.inference.weights import (
    FEWEST_PROPOSALS,
    choose_draws,
    effective_size,
    weights_from_logs,
)
from bayesmlt.results.fit import APPROXIMATE, Sampling

MOST_ROWS = 2000
MOST_SLOPES = 40_000_000
"""The most rows, and rows times variables. Beyond these the matrices would take gigabytes."""

_BATCH = 260
_MOST_PROPOSALS = 40  # for each draw asked for
_MOST_TABLES = 1500  # worked out for each draw asked for; 1,000 draws then take a few seconds
_MOST_KEPT_VALUES = 30_000  # for each draw asked for; 1,000 draws then take 240 MB
_SCALES_WORK = 2e9  # the cube of the rows, times the sets of scales that are drawn for a batch
_FEWEST_SCALES = 12  # for a batch
_SHEARS = 2
_STRONG, _WEAK = 1.0, 0.02  # the signal in a direction of the rows, over their noise
_SOLVING_STEPS = 3, 6, 16
_SOLVED = 0.5  # the largest residual of a solved draw, in posterior SDs
_MOST_UNSOLVED = 0.05
_LOWEST_ACCEPTANCE = 0.2


class _Proposals(NamedTuple):
    """Draws of the linear model: the scales, v, its prior SDs, and the scales' rate of moving."""

    scales: np.ndarray
    v: np.ndarray
    sds: np.ndarray
    acceptance: float

    def z(self, v: np.ndarray) -> np.ndarray:
        """All the standard normal variables, with this v."""
        return np.hstack([self.scales, v / self.sds])


@dataclass(frozen=True, eq=False)
class _Curvature:
    """Moves of v that undo what the linear model leaves out, in the directions that data inform.

    Attributes:
        centre: Where the model is linearised.
        reading: The matrix from v to its coordinate in each direction, in prior SDs.
        moving: The matrix from such coordinates back to v.
        answering: The matrix from what is left out of the rows to the move that undoes it.
        signal: Each direction's prior variance over that of the data's noise.
    """

    centre: Centre
    reading: np.ndarray
    moving: np.ndarray
    answering: np.ndarray
    signal: np.ndarray

    @classmethod
    def at(cls, centre: Centre) -> "_Curvature":
        design, sds = centre.linear.design, centre.linear.rows.hierarchy.sds(centre.scales)
        signal, axes = np.linalg.eigh((design * sds) @ (design * sds).T)
        signal, axes = signal[signal > _WEAK], axes[:, signal > _WEAK]
        reading = design.T @ (axes / np.sqrt(signal))
        return cls(
            centre, reading, reading.T * sds**2, axes * np.sqrt(signal) / (1 + signal), signal
        )

    def strong(self) -> "_Curvature":
        """A copy with only the directions in which the data outweigh the prior."""
        at = self.signal > _STRONG
        parts = self.reading[:, at], self.moving[at], self.answering[:, at], self.signal[at]
        return _Curvature(self.centre, *parts)

    def _residual(self, start: np.ndarray, shift: np.ndarray) -> np.ndarray:
        v, linear = start + shift @ self.moving, self.centre.linear
        return shift + linear.left_out(v, linear.rows.predicted(v)) @ self.answering

    def sheared(self, v: np.ndarray) -> np.ndarray:
        """v moved by what is left out at a point that the move does not change.

        So it preserves volume, and the density of a proposal is still known.
        """
        if not len(self.signal):
            return v
        base = v - ((v - self.centre.v) @ self.reading) @ self.moving
        no_shift = np.zeros((len(v), len(self.signal)))
        return v + secant_steps(partial(self._residual, base), no_shift, _SHEARS) @ self.moving

    def solved(self, v: np.ndarray) -> np.ndarray:
        """v moved until the model fits the data as the linear one did; NaN if it cannot be."""
        shift, unsolved = np.zeros((len(v), len(self.signal))), np.arange(len(v))
        for steps in _SOLVING_STEPS if len(self.signal) else ():
            start = np.nan_to_num(shift[unsolved])
            shift[unsolved] = secant_steps(partial(self._residual, v[unsolved]), start, steps)
            missed = self._residual(v[unsolved], shift[unsolved]) * np.sqrt(1 + self.signal)
            if not len(unsolved := unsolved[~(np.abs(missed).max(axis=1) < _SOLVED)]):
                break
        shift[unsolved] = np.nan
        return v + shift @ self.moving


def sample_uncompiled(
    rows: Rows,
    start: list[np.ndarray],
    draws: int,
    rng: np.random.Generator,
    report: Callable[[str], None],
) -> tuple[np.ndarray, Sampling]:
    """Draws of a hierarchy's z, from the groups' points near their separate modes."""
    with np.errstate(all="ignore"):
        centre = find_centre(rows, start, improved, report)
        curvature, proposals = _Curvature.at(centre), _proposals(centre, rng)
        first = next(proposals)
        weighted = _weighted(curvature.strong(), first, proposals, draws, rng, report)
        z, sampling = weighted or _solved(curvature, first, proposals, draws, report)
    if first.acceptance < _LOWEST_ACCEPTANCE:
        sampling = replace(
            sampling, problem="the draws of how much places and years differ are stuck"
        )
    return z, sampling


def _proposals(centre: Centre, rng: np.random.Generator) -> Iterator[_Proposals]:
    """Endless batches of proposals. With many rows, several draws share each set of scales."""
    linear, count = centre.linear, len(centre.linear.target)
    sets = int(np.clip(_SCALES_WORK / count**3, _FEWEST_SCALES, _BATCH))
    chains = int(np.clip(2e5 / count**2, 1, sets))
    scales = Scales(linear).chains(centre.scales, chains, rng)
    per_set = -(-_BATCH // sets) if len(centre.scales) else _BATCH
    while True:
        parts: list[tuple[np.ndarray, ...]] = []
        rates = []
        while (total := sum(len(v) for _, v, _ in parts)) < _BATCH:
            drawn, precision, acceptance = next(scales)
            sds = linear.rows.hierarchy.sds(drawn)[:, None]
            prior = sds * rng.standard_normal((len(drawn), per_set, sds.shape[-1]))
            predicted = prior.reshape(-1, prior.shape[-1]) @ linear.design.T
            predicted = predicted.reshape(len(drawn), per_set, -1)
            solved = (linear.target - predicted - rng.standard_normal(predicted.shape)) @ precision
            pull = (solved.reshape(-1, count) @ linear.design).reshape(prior.shape)
            v = (prior + sds**2 * pull).reshape(-1, prior.shape[-1])
            parts.append((drawn.repeat(per_set, axis=0), v, sds[:, 0].repeat(per_set, axis=0)))
            rates.append(acceptance)
        order = rng.permutation(total)[:_BATCH]
        drawn, v, sds = (np.concatenate(arrays)[order] for arrays in zip(*parts, strict=True))
        yield _Proposals(drawn, v, sds, float(np.mean(rates)))


def _weighted(
    curvature: _Curvature,
    batch: _Proposals,
    proposals: Iterator[_Proposals],
    draws: int,
    rng: np.random.Generator,
    report: Callable[[str], None],
) -> tuple[np.ndarray, Sampling] | None:
    """Draws by importance sampling; None once it is plain that too many would be needed."""
    linear, count = curvature.centre.linear, max(draws, FEWEST_PROPOSALS)
    hierarchy = linear.rows.hierarchy
    tables = (1 + _SHEARS) * sum(len(dataset.sexes) for dataset in hierarchy.datasets)
    most = count * min(_MOST_PROPOSALS, _MOST_TABLES / tables, _MOST_KEPT_VALUES / hierarchy.size)
    kept, logs = [], []
    while most >= count:
        v = curvature.sheared(batch.v + curvature.centre.tilt)
        misfit = linear.target - batch.v @ linear.design.T
        log_ratio = (misfit**2).sum(axis=1) + ((batch.v**2 - v**2) / batch.sds**2).sum(axis=1)
        log_weight = log_ratio / 2 + linear.rows.log_likelihood(linear.rows.predicted(v))
        kept.append(batch.z(v))
        logs.append(np.where(np.isfinite(log_weight), log_weight, -np.inf))
        weights = weights_from_logs(logs)
        size = effective_size(weights)
        report(f"{size:,.0f} of {count:,} draws")
        if size >= count or len(weights) >= most:
            chosen, sampling = choose_draws(weights, draws, rng)
            return None if sampling.problem else (np.vstack(kept)[chosen], sampling)
        if size / len(weights) * most < count / 2:
            break
        batch = next(proposals)
    return None


def _solved(
    curvature: _Curvature,
    batch: _Proposals,
    proposals: Iterator[_Proposals],
    draws: int,
    report: Callable[[str], None],
) -> tuple[np.ndarray, Sampling]:
    """Draws that each meet their own noisy copy of the data."""
    kept, tried = np.empty((0, batch.scales.shape[1] + batch.v.shape[1])), 0
    while True:
        z = batch.z(curvature.solved(batch.v + curvature.centre.tilt))
        kept, tried = np.vstack([kept, z[np.isfinite(z).all(axis=1)]]), tried + len(z)
        report(f"{len(kept):,} of {draws:,} draws")
        if len(kept) >= draws or len(kept) < tried / 2:
            break
        batch = next(proposals)
    if not len(kept):
        raise np.linalg.LinAlgError("no draw could meet the inputs")
    problem = (
        ""
        if curvature.centre.is_settled
        else "the search for the best-fitting tables did not settle"
    )
    if len(kept) < (1 - _MOST_UNSOLVED) * tried:
        problem = f"{tried - len(kept)} of {tried} draws could not be brought to fit the inputs"
    sampling = Sampling(APPROXIMATE, min(len(kept), draws), problem=problem)
    return kept[np.arange(draws) % len(kept)], sampling
