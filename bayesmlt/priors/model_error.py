"""How real life tables depart from a model's schedule."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from bayesmlt.lifetable.ages import Ages
from bayesmlt.lifetable.backend import Array, columns, dot, join, logit, namespace
from bayesmlt.lifetable.indicators import parse_indicator
from bayesmlt.lifetable.schedule import Schedule
from bayesmlt.priors.distributions import bounded

FEATURES = ("constant", "level", "level2", "adult", "adult2")


@dataclass(frozen=True)
class Features:
    """The predictors of model error: the level of 5q0 and the excess of 45q15 at that level.

    Attributes:
        level: Centre and width of h = ln 5q0.
        adult: Intercept and slope of logit 45q15 on h, and the width of the excess over that
            line. None for tables that end in childhood.
    """

    level: tuple[float, float]
    adult: tuple[float, float, float] | None

    def of(self, indices: Array) -> Array:
        """The `FEATURES`, from 5q0 and, if used, 45q15 along the last axis."""
        h = namespace(indices).log(indices[..., 0])
        level = bounded(h, *self.level)
        if self.adult is None:
            return columns(1.0, level, level**2)
        intercept, slope, width = self.adult
        adult = bounded(logit(indices[..., 1]) - slope * h, intercept, width)
        return columns(1.0, level, level**2, adult, adult**2)


@dataclass(frozen=True, eq=False)
class ErrorPattern:
    """Correlated errors in the log hazard of a run of age groups.

    `centre` and `log_sd` have one row for each feature and one column for each age group.
    """

    features: Features
    centre: np.ndarray
    log_sd: np.ndarray
    correlation: np.ndarray

    @cached_property
    def _factor(self) -> np.ndarray:
        return np.linalg.cholesky(self.correlation).T

    def log_ratio(self, indices: Array, z: Array) -> Array:
        """ln(true hazard / model hazard), from independent normal variables `z`."""
        features = self.features.of(indices)
        sd = namespace(features).exp(dot(features, self.log_sd))
        spread = sd * dot(z, self._factor)
        return spread + dot(features, self.centre) if self.centre.any() else spread

    def from_group(self, first: int) -> "ErrorPattern":
        """The errors of the groups numbered `first` and above."""
        correlation = self.correlation[first:, first:]
        return ErrorPattern(
            self.features, self.centre[:, first:], self.log_sd[:, first:], correlation
        )


@dataclass(frozen=True, eq=False)
class ModelError:
    """Multiplies each hazard of a schedule by a correlated, heavy-tailed error.

    The hazards within each anchor are then rescaled to their former total, so that the model's
    parameters keep their published meaning.

    Attributes:
        ages: The model's age groups.
        anchors: Probabilities of dying that the error leaves unchanged, 5q0 first.
        patterns: Independent patterns that together cover `ages`.
        tail: SD of the log of a factor that scales all of one population's errors.
    """

    ages: Ages
    anchors: tuple[str, ...]
    patterns: tuple[ErrorPattern, ...]
    tail: float

    def scale(self, z: Array) -> Array:
        """The population's scale factor, with mean square 1, from a standard normal variable."""
        return namespace(z).exp(self.tail * z - self.tail**2)

    @cached_property
    def _within(self) -> np.ndarray:
        spans = [parse_indicator(anchor) for anchor in self.anchors]
        return np.array([self.ages.within(span.start, span.end) for span in spans])

    def apply(self, schedule: Schedule, errors: Array) -> Schedule:
        """Add errors: standard normal variables, one for each age group, times `scale`."""
        xp = namespace(schedule.hazard, errors)
        totals = dot(schedule.hazard, self._within.T)
        indices, ratios, first = -xp.expm1(-totals), [], 0
        for pattern in self.patterns:
            last = first + len(pattern.correlation)
            ratios.append(pattern.log_ratio(indices, errors[..., first:last]))
            first = last
        hazard = schedule.hazard * xp.exp(join(*ratios))
        excess = totals / dot(hazard, self._within.T) - 1
        return replace(schedule, hazard=hazard * (dot(excess, self._within) + 1))

    def __str__(self) -> str:
        sd = np.exp(np.concatenate([pattern.log_sd[0] for pattern in self.patterns]))
        return (
            f"correlated over {len(self.ages)} age groups; typical SD of the log rate "
            f"{sd.min():.2f} to {sd.max():.2f}; leaves {' and '.join(self.anchors)} unchanged"
        )
