"""How a real population's age structure differs from its life table's.

The population at age x is L(x) B(x), where B stands for the size of each cohort at birth and for
migration. Its *growth* is minus the slope of ln B. That has a trend with age, a level of the
population's own, and noise, which makes ln B a random walk. Exposures are sums of L B, so they
say something of the growth inside each age group and beyond the last.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from bayesmlt.lifetable.ages import Ages
from bayesmlt.lifetable.indicators import Indicator
from bayesmlt.lifetable.rough import rough_hazards
from bayesmlt.observations.observation import Observation
from bayesmlt.priors.distributions import Normal

_AGES = np.arange(115) + 0.5
_PATTERN = np.minimum(rough_hazards(Ages.from_starts(range(115), 115)), 0.7)
_RISING = np.cumsum(np.abs(np.diff(_PATTERN, prepend=0)) + 0.01 * _PATTERN)  # where ages differ
_OLDEST_TREND = 70  # growth stops rising with age here
_ROUNDS = 4
_PRIOR_DEATHS = 3.0  # keep a group with few deaths near the rough pattern
_IMPLIED_ERROR = 0.05  # of an exposure that is worked out from a rate's standard error
_ROUGHNESS = 0.003  # the error in a growth that comes from the rough life table


@dataclass(frozen=True)
class AgeStructure:
    """The prior for growth, per year of age.

    Attributes:
        at_birth: The mean growth at age 0.
        slope: The rise of that mean with each year of age.
        level_sd: The SD of a population's own level.
        walk_sd: The SD of the random walk in ln B over one year of age.
    """

    at_birth: float
    slope: float
    level_sd: float
    walk_sd: float

    def __str__(self) -> str:
        young, old = self.mean_growth(np.array([0, _OLDEST_TREND]))
        return (
            f"growth {young:.3f} a year at birth to {old:.3f} from age {_OLDEST_TREND}; SD "
            f"{self.level_sd:.3f} between populations; cohorts vary by {self.walk_sd:.3f} a year"
        )

    @staticmethod
    def trend(ages: np.ndarray) -> np.ndarray:
        """The function of age that `slope` multiplies."""
        return np.minimum(ages, _OLDEST_TREND)

    def mean_growth(self, ages: np.ndarray) -> np.ndarray:
        """The prior mean of growth at these ages, before any exposure is seen."""
        return self.at_birth + self.slope * self.trend(ages)

    @cached_property
    def _prior(self) -> tuple[np.ndarray, np.ndarray]:
        """The mean and covariance of ln B. The constant stands for its unknown size."""
        walk = self.walk_sd**2 * np.minimum.outer(_AGES, _AGES)
        covariance = 100 + walk + self.level_sd**2 * np.outer(_AGES, _AGES)
        return -np.cumsum(self.mean_growth(_AGES)), covariance

    def growth(self, wanted: Sequence[Indicator], known: Sequence[Observation]) -> list[Normal]:
        """For each age group, the one growth that would weight its rate as the population does.

        `known` are one source's counts with exposures, for ages that do not overlap.
        """
        log_size, covariance, lived = self._given(known)
        inside = _inside(wanted)
        # Halfway between the two age structures, a linear rule is right to second order.
        weights = inside * lived * np.exp((log_size - log_size[0]) / 2)
        weights /= weights.sum(axis=1, keepdims=True)
        contrast = weights * (_RISING - (weights @ _RISING)[:, None])
        rule = -contrast / (contrast @ _AGES)[:, None]
        variance = np.maximum(((rule @ covariance) * rule).sum(axis=1), 0) + _ROUGHNESS**2
        return list(map(Normal, (rule @ log_size).tolist(), np.sqrt(variance).tolist()))

    def _given(self, known: Sequence[Observation]) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The mean and covariance of ln B given the exposures, and a rough L that goes with it."""
        mean, covariance = self._prior
        hazard, log_size = _PATTERN, mean
        if len(known) < 2:
            return mean, covariance, _lived(hazard)
        groups = _inside([row.indicator for row in known])
        rates, deaths = np.array([(row.value, row.deaths) for row in known]).T
        exposure = np.array([row.details.get("exposure", row.size) for row in known])
        implied = np.array(["exposure" not in row.details for row in known])
        noise = np.diag(1e-6 + implied * _IMPLIED_ERROR**2 + 1 / (10 + exposure) / 4)
        for _ in range(_ROUNDS):
            for _ in range(2):
                people = groups * (_lived(hazard) * np.exp(log_size))
                expected = people @ hazard / people.sum(axis=1)
                start = people @ _PATTERN / people.sum(axis=1)
                wanted = (deaths + _PRIOR_DEATHS) / (
                    np.divide(deaths, rates, out=exposure.copy(), where=rates > 0)
                    + _PRIOR_DEATHS / start
                )
                hazard = np.minimum(hazard * np.exp(np.log(wanted / expected) @ groups), 1.0)
            people = groups * (_lived(hazard) * np.exp(log_size))
            shares = people / people.sum(axis=1, keepdims=True)
            gap = np.log(exposure / people.sum(axis=1)) + shares @ (log_size - mean)
            gain = np.linalg.solve(shares @ covariance @ shares.T + noise, shares @ covariance)
            log_size = mean + gap @ gain
        return log_size, covariance - (shares @ covariance).T @ gain, _lived(hazard)


def _inside(groups: Sequence[Indicator]) -> np.ndarray:
    """The share of each year of age that lies in each group."""
    starts, ends = np.array([(min(at.start, 113), at.end) for at in groups]).T[..., None]
    return np.clip(np.minimum(ends, _AGES + 0.5) - np.maximum(starts, _AGES - 0.5), 0, 1)


def _lived(hazard: np.ndarray) -> np.ndarray:
    return np.exp(hazard / 2 - np.cumsum(hazard))
