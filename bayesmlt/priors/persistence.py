"""How much of a standard's age pattern holds in the population that it is a standard for.

Each independent normal variable w behind the shapes and the model error follows the standard's s:

    w = r s + sqrt(1 - r^2) e,    r = exp(-(start + yearly gap + hiv change))

So a standard that is old, or of which little is known, leaves the priors as they were. The model
error is taken by its principal components, of which the rough ones fade faster than the smooth.
"""

from collections.abc import Mapping
from functools import cache, lru_cache
from typing import NamedTuple

import numpy as np

from bayesmlt.lifetable.backend import Array, block_diagonal, namespace
from bayesmlt.models.coefficients import shipped
from bayesmlt.priors.covariates import COVARIATES, covariates_in_use
from bayesmlt.priors.priors import Priors

TABLE = "standards"
"""The table of the `sources` set that holds each `Fading`."""

KINDS = ("earlier", "national")

_LEADING_SHARE = 0.4  # of the error's variance, in a typical first component
_LIGHTEST_TAIL = 1e-4  # stands for 0, by which `heavy_tailed` cannot divide


class Fading(NamedTuple):
    """The terms of -ln r for one kind of standard and one part of the pattern.

    Attributes:
        start: The value at a gap of no years.
        yearly: The rise for each year between the standard and the population.
        hiv: The rise for each unit of `hiv_change`.
        roughness: The power of a component's share of the variance by which it fades faster.
        tail: The `heavy_tailed` weight of a shape's departure from a close standard.
    """

    start: float
    yearly: float
    hiv: float = 0.0
    roughness: float = 0.0
    tail: float = 0.0

    def correlation(self, gap: Array, hiv_change: Array, share: Array = _LEADING_SHARE) -> Array:
        """r, for a shape or for a component that has this `share` of the error's variance."""
        distance = self.start + self.yearly * gap + self.hiv * hiv_change
        return np.exp(-distance * (_LEADING_SHARE / share) ** self.roughness)

    def within(self, spread: float) -> "Fading":
        """The fading for priors narrowed to a share of their spread. A place strays no less."""
        return self._replace(start=self.start / spread**2, yearly=self.yearly / spread**2)

    def tail_at(self, correlation: Array) -> Array:
        """The tail, which fades with the standard, since the priors have tails of their own."""
        return np.maximum(self.tail * correlation**2, _LIGHTEST_TAIL)


def heavy_tailed(z: Array, tail: Array) -> Array:
    """Johnson's unbounded distribution with a variance of 1, from a standard normal `z`."""
    xp = namespace(z, tail)
    return xp.sinh(tail * z) / xp.sqrt(xp.expm1(2 * tail**2) / 2)


def epidemic_size(covariates: Mapping[str, Array]) -> Array:
    """The untreated prevalence of HIV on the scale on which it acts; 0 if none is given."""
    for name in {"hiv", "past_hiv"}.intersection(covariates_in_use(covariates)):
        covariate = COVARIATES[name]
        return covariate.design(covariates)[..., covariate.term_names.index("untreated")]
    return 0.0


def components(correlation: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Each principal component's share of an error's variance, largest first, and its direction
    among the independent variables behind that error, as a column."""
    factor = np.linalg.cholesky(correlation)
    variances, directions = np.linalg.eigh(factor.T @ factor)
    return variances[::-1] / len(variances), directions[:, ::-1]


@cache
def fadings(reference: str, kind: str) -> dict[str, Fading]:
    """The `Fading` of the `adult` shape, the `child` shape and the `error`, from real tables."""
    table = shipped("sources").tables[TABLE]
    reference = reference if reference in set(table["reference"]) else "world"
    rows = table[(table["reference"] == reference) & (table["kind"] == kind)].set_index("part")
    return {part: Fading(*row) for part, row in rows[list(Fading._fields)].iterrows()}


class Link(NamedTuple):
    """w = s `kept` + e `fresh`, for all the priors' variables. The level keeps nothing.

    The shapes' e are `heavy_tailed`, each with one of `tails`.
    """

    kept: np.ndarray
    fresh: np.ndarray
    tails: np.ndarray


@lru_cache(maxsize=256)
def link(
    priors: Priors,
    kind: str,
    gap: float,
    hiv_change: float,
    shape_spread: float = 1.0,
    error_spread: float = 1.0,
) -> Link:
    """The link to a standard of one of `KINDS` that lies `gap` years away; at infinity, to none.

    The spreads are those that a region or covariates leave, as shares of the priors' own.
    """
    fading, (shares, directions) = fadings(priors.reference, kind), _components(priors)
    parts = {
        name: fading["adult" if part.ages.is_open else "child"]
        for part, names in priors.model.parts
        for name in names.values()
    }
    shapes = [parts[name] for name in list(priors.distributions)[1:]]
    of_shapes = [shape.within(shape_spread).correlation(gap, hiv_change) for shape in shapes]
    of_errors = fading["error"].within(error_spread).correlation(gap, hiv_change, shares)
    r = np.r_[0.0, of_shapes, of_errors]
    kept, fresh = ((directions * weights) @ directions.T for weights in (r, np.sqrt(1 - r**2)))
    return Link(kept, fresh, np.array(list(map(Fading.tail_at, shapes, of_shapes))))


@lru_cache(maxsize=16)
def _components(priors: Priors) -> tuple[np.ndarray, np.ndarray]:
    """The `components` of each pattern of error, with directions among all the variables."""
    parts = [(np.zeros(0), np.eye(len(priors.distributions)))]
    parts += [components(x.correlation) for x in priors.error.patterns] if priors.error else []
    shares, directions = zip(*parts, strict=True)
    return np.concatenate(shares), block_diagonal(directions)
