"""The likelihood of a set of observations, for arrays and tensors."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from math import lgamma, log, pi

import numpy as np

from bayesmlt.lifetable.backend import Array, dot, expit, join, namespace, softplus
from bayesmlt.lifetable.indicators import Indicator
from bayesmlt.lifetable.schedule import Schedule
from bayesmlt.observations.observation import Dataset, Family, Observation, link_name

ARRAYS = ("observed", "size", "noise", "whitener", "constant")
"""The fields of a `Likelihood` that differ between populations of one shape."""


def _link_masks(indicators: Sequence[Indicator]) -> tuple[np.ndarray, np.ndarray]:
    names = np.array([link_name(indicator) for indicator in indicators])
    return names == "logit", names == "identity"


def link(indicators: Sequence[Indicator], values: Array) -> Array:
    """Values, one indicator a column, on the scale of their errors: logit, log or as they are."""
    xp = namespace(values)
    is_logit, is_plain = _link_masks(indicators)
    if not is_plain.any():
        return xp.log(values / (1 - is_logit * values))
    safe = xp.where(is_plain, 0.5, values)
    return xp.where(is_plain, values, xp.log(safe / (1 - is_logit * safe)))


def unlink(indicators: Sequence[Indicator], values: np.ndarray) -> np.ndarray:
    """The inverse of `link`."""
    is_logit, is_plain = _link_masks(indicators)
    with np.errstate(over="ignore"):
        return np.where(is_plain, values, np.where(is_logit, expit(values), np.exp(values)))


@dataclass(frozen=True, eq=False)
class Likelihood:
    """The data of one population, or of several of one shape along a first axis.

    Attributes:
        indicators: What each observation measures.
        families: Its family, in rising order.
        observed: Estimates on their link scale, and numbers of deaths.
        size: Person-years or numbers at risk; 1 for estimates.
        noise: The Cholesky factor of the estimates' covariance; zero for other rows.
        whitener: Its inverse on the rows that it covers.
        constant: The part of each log density that does not depend on the schedule.
    """

    indicators: tuple[Indicator, ...]
    families: tuple[Family, ...]
    observed: Array
    size: Array
    noise: Array
    whitener: Array
    constant: Array

    @classmethod
    def of(cls, datasets: Sequence[Dataset], exact_sd: float = 0.0) -> "Likelihood":
        """For datasets of one shape. A positive `exact_sd` makes exact values tight estimates."""
        first = datasets[0].observations
        indicators = tuple(row.indicator for row in first)
        families = tuple(max(r.family, Family.NORMAL) if exact_sd else r.family for r in first)
        value, sd, size, constant = np.array(
            [
                [(r.value, r.sd, r.size, _count_constant(r)) for r in d.observations]
                for d in datasets
            ]
        ).transpose(2, 0, 1)
        counted = np.array([row.is_count for row in first])
        observed = np.where(counted, value * size, link(indicators, np.where(counted, 0.5, value)))
        identity = np.eye(len(first))
        normal = np.array(families) == Family.NORMAL
        block = np.outer(normal, normal)
        correlation = [identity if d.correlation is None else d.correlation for d in datasets]
        sd = np.where(normal, np.where(sd > 0, sd, exact_sd), 1.0)
        noise = sd[..., None] * np.linalg.cholesky(np.where(block, correlation, identity))
        constant -= normal * (np.log(np.diagonal(noise, 0, 1, 2)) + log(2 * pi) / 2)
        whitener = np.linalg.inv(noise) * block
        size = np.where(counted, size, 1.0)
        return cls(indicators, families, observed, size, noise * block, whitener, constant)

    def __getitem__(self, index: int | np.ndarray) -> "Likelihood":
        """Select populations."""
        return replace(self, **{name: getattr(self, name)[index] for name in ARRAYS})

    @cached_property
    def blocks(self) -> dict[Family, slice]:
        """The rows of each family that is present."""
        return {
            family: slice(start := self.families.index(family), start + self.families.count(family))
            for family in sorted(set(self.families))
        }

    def predict(self, schedule: Schedule) -> Array:
        """What a schedule says of each observation, on its link scale."""
        return link(self.indicators, schedule.indicators(self.indicators))

    def log_density(self, predicted: Array, observed: Array = None) -> Array:
        """One term for each observation.

        A correlated estimate is taken given those before it, so the terms sum to the joint log
        density. An exact value is a constraint, not a density, and its term is 0.
        """
        observed = self.observed if observed is None else observed
        xp, terms = namespace(predicted, observed), []
        for family, rows in self.blocks.items():
            data, mean, size = observed[..., rows], predicted[..., rows], self.size[..., rows]
            if family == Family.EXACT:
                terms.append(xp.zeros_like(mean))
            elif family == Family.NORMAL:
                terms.append(-(_times(self.whitener[..., rows, rows], data - mean) ** 2) / 2)
            else:
                cumulant = xp.exp(mean) if family == Family.POISSON else softplus(mean)
                terms.append(data * mean - size * cumulant)
        return join(*terms) + self.constant

    def simulate(self, predicted: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        """New data, in the form of `observed`."""
        data = predicted + _times(self.noise, rng.standard_normal(predicted.shape))
        if rows := self.blocks.get(Family.POISSON):
            data[..., rows] = rng.poisson(self.size[..., rows] * np.exp(predicted[..., rows]))
        if rows := self.blocks.get(Family.BINOMIAL):
            whole = np.maximum(np.rint(self.size[..., rows]), 1).astype(int)
            share = rng.binomial(whole, expit(predicted[..., rows])) / whole
            data[..., rows] = share * self.size[..., rows]
        return data

    def natural(self, data: np.ndarray) -> np.ndarray:
        """Data in the form of `observed`, with estimates back on their own scale."""
        counted = np.array(self.families) >= Family.POISSON
        return np.where(counted, data, unlink(self.indicators, np.where(counted, 0, data)))

    def normal_approximation(self, predicted: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Values and a noise factor of normal data that match this likelihood near `predicted`."""
        target, sd = self.observed.copy(), np.zeros_like(predicted)
        for family, rows in self.blocks.items():
            if family >= Family.POISSON:
                mean = predicted[..., rows]
                rate = np.exp(mean) if family == Family.POISSON else expit(mean)
                expected = self.size[..., rows] * rate
                variance = expected * (1 if family == Family.POISSON else 1 - rate) + 1e-12
                score = self.observed[..., rows] - expected
                # Far from the data the curvature is too flat; this keeps the step's size sane.
                variance = np.maximum(variance, np.abs(score) / 3)
                target[..., rows], sd[..., rows] = mean + score / variance, variance**-0.5
        return target, self.noise + sd[..., None] * np.eye(len(self.indicators))


def _times(matrix: Array, vectors: Array) -> Array:
    """A matrix, or one for each population, times vectors along the last axis."""
    if matrix.ndim == 2:
        return dot(vectors, matrix.T)
    return (matrix * vectors[..., None, :]).sum(axis=-1)


def _count_constant(row: Observation) -> float:
    if not row.is_count:
        return 0.0
    if row.family == Family.POISSON:
        return row.deaths * log(row.size) - lgamma(row.deaths + 1)
    return lgamma(row.size + 1) - lgamma(row.deaths + 1) - lgamma(row.size - row.deaths + 1)
