"""How real life tables depart from a model's schedule."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from bayesmlt.lifetable.ages import Ages
from bayesmlt.lifetable.backend import (
    Array,
    as_matrix,
    dot,
    join,
    like,
    logit,
    namespace,
    side_by_side,
    take,
)
from bayesmlt.lifetable.graduated import Graduated
from bayesmlt.lifetable.indicators import parse_indicator
from bayesmlt.lifetable.schedule import Schedule
from bayesmlt.priors.distributions import bounded, level_features

LEVEL_FEATURES = ("constant", "level", "level2", "lowest")
FEATURES = (*LEVEL_FEATURES, "excess", "excess2", "excess_lowest")


def scale_factor(tail: Array, z: Array) -> Array:
    """A log-normal factor with log SD `tail` and mean square 1, from a standard normal `z`."""
    return namespace(z).exp(tail * z - tail**2)


def with_tails(z: Array, tails: np.ndarray) -> Array:
    """A sinh-arcsinh map that leaves 0 and 1 in place, and stretches what lies beyond."""
    xp = namespace(z)
    return xp.sinh(tails * xp.arcsinh(z)) / np.sinh(tails * np.arcsinh(1))


@dataclass(frozen=True)
class Features:
    """The predictors of model error: the level of 5q0, and another index's excess at that level.

    Attributes:
        index: That index, such as 45q15. Both are read from the schedule before its error.
        level: Centre and width of h = ln 5q0.
        excess: Intercept and slope of the index's logit on h, and the width of the excess over
            that line.
    """

    index: str
    level: tuple[float, float]
    excess: tuple[float, float, float]

    def of(self, schedule: Schedule) -> Array:
        """The `FEATURES`, along a last axis."""
        child, index = schedule.indicators(["5q0"]), schedule.indicators([self.index])
        h, (intercept, slope, width) = namespace(child).log(child), self.excess
        other = logit(index * (1 - 1e-12))  # an extreme draw may leave no survivors
        excess = bounded(other - slope * h, intercept, width)
        levels = level_features(h, self.level)
        return side_by_side(*levels, excess, excess**2, excess * levels[-1])


@dataclass(frozen=True, eq=False)
class ErrorPattern:
    """Correlated errors in the log hazard of a run of age groups.

    `centre` and `log_sd` have one row for each feature and one column for each age group.
    `tails` has the weight of the tails in the first few groups; see `with_tails`.
    """

    features: Features
    centre: np.ndarray
    log_sd: np.ndarray
    correlation: np.ndarray
    tails: tuple[float, ...] = ()

    @cached_property
    def _factor(self) -> np.ndarray:
        return np.linalg.cholesky(self.correlation).T

    def log_ratio(self, schedule: Schedule, z: Array) -> Array:
        """ln(true hazard / model hazard), from independent normal variables `z`."""
        features = self.features.of(schedule)
        sd = namespace(features).exp(dot(features, self.log_sd))
        z = dot(z, self._factor)
        if count := len(self.tails):
            heavy = with_tails(take(z, slice(count)), np.array(self.tails))
            z = join(heavy, take(z, slice(count, None)))
        return sd * z + dot(features, self.centre) if self.centre.any() else sd * z

    def scores(self, schedule: Schedule, log_ratio: np.ndarray) -> np.ndarray:
        """Undo `log_ratio`, as far as the correlated normal variables."""
        features, tails = self.features.of(schedule), np.array(self.tails)
        z = (log_ratio - features @ self.centre) / np.exp(features @ self.log_sd)
        heavy = z[..., : len(tails)] * np.sinh(tails * np.arcsinh(1))
        z[..., : len(tails)] = np.sinh(np.arcsinh(heavy) / tails)
        return z

    def from_group(self, first: int) -> "ErrorPattern":
        """The errors of the groups numbered `first` and above."""
        centre, log_sd = self.centre[:, first:], self.log_sd[:, first:]
        correlation = self.correlation[first:, first:]
        return ErrorPattern(self.features, centre, log_sd, correlation, self.tails[first:])


@dataclass(frozen=True, eq=False)
class ModelError:
    """Multiplies each hazard of a schedule by a correlated, heavy-tailed error.

    The hazards within each anchor are then rescaled to their former total, so that the model's
    parameters keep their published meaning.

    Attributes:
        ages: The model's age groups.
        anchors: Probabilities of dying that the error leaves unchanged.
        patterns: Independent patterns that together cover `ages`.
        tail: SD of the log of a factor that scales all of one population's errors.
        sloped: Whether the errors were measured on sloped hazards; see `Graduated`.
    """

    ages: Ages
    anchors: tuple[str, ...]
    patterns: tuple[ErrorPattern, ...]
    tail: float
    sloped: bool = False

    def scale(self, z: Array) -> Array:
        """The population's scale factor, with mean square 1, from a standard normal variable."""
        return scale_factor(self.tail, z)

    @cached_property
    def _within(self) -> np.ndarray:
        spans = [parse_indicator(anchor) for anchor in self.anchors]
        return np.array([self.ages.within(span.start, span.end) for span in spans])

    def apply(self, schedule: Schedule, errors: Array) -> Schedule:
        """Add errors: standard normal variables, one for each age group, times `scale`."""
        xp, given = namespace(schedule.hazard, errors), errors
        schedule = Schedule(
            self.ages, as_matrix(schedule.hazard), schedule.sex, schedule.parameters
        )
        errors = as_matrix(errors)
        totals = dot(schedule.hazard, self._within.T)
        ratios, first = [], 0
        for pattern in self.patterns:
            last = first + len(pattern.correlation)
            ratios.append(pattern.log_ratio(schedule, take(errors, slice(first, last))))
            first = last
        hazard = schedule.hazard * xp.exp(join(*ratios))
        excess = totals / dot(hazard, self._within.T) - 1
        hazard = like(given, hazard * (dot(excess, self._within) + 1))
        return Graduated(self.ages, hazard, schedule.sex, schedule.parameters, self.sloped)

    def __str__(self) -> str:
        sd = np.exp(np.concatenate([pattern.log_sd[0] for pattern in self.patterns]))
        return (
            f"correlated over {len(self.ages)} age groups; typical SD of the log rate "
            f"{sd.min():.2f} to {sd.max():.2f}; leaves {' and '.join(self.anchors)} unchanged"
        )
