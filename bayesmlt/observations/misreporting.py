"""Signs of misreported ages in one source's death rates: heaping, and overstatement."""

from collections.abc import Sequence
from functools import cache
from math import expm1, inf
from typing import NamedTuple

import numpy as np

from bayesmlt.flags import option, saveable
from bayesmlt.models.coefficients import shipped
from bayesmlt.observations.families import POISSON
from bayesmlt.observations.observation import Observation
from bayesmlt.observations.sources import REGISTER, SET_NAME

HEAPING_AGE = 50
"""The age from which errors by age are larger."""

EXCESS = np.array([1, -4, 6, -4, 1]) / 6
"""From five log rates in a row, how far the middle one lies above a cubic through the others."""

OLD_AGE_TABLE = "old_age_rule"
OLD_AGE_TERMS = ["constant", "child", "child_squared", "young", "older", "older_squared"]
OLD_AGE_GROUPS = ((0, 5), (15, 40), (50, 55), (55, 60), (60, 65), (80, 85), (85, inf))

_JUDGED = 25, 85  # the ages between which true log rates are close to a cubic
_ROUND_AGES = {1: range(40, 85, 5), 5: range(40, 80, 10)}  # by the width of the groups
_FEWEST_DEATHS = 10
_HEAPED = 0.1  # the mean excess at round ages; real cohorts differ by less
_SURELY = 3.0  # standard errors
_TOO_LOW = 2.33  # SDs, which 1% of sound tables pass
_OVERSTATED_FROM, _FULLY_AT = 55, 85


class Excess(NamedTuple):
    """By how much the log rates of some `ages` exceed their neighbours', with sampling errors."""

    ages: np.ndarray
    value: np.ndarray
    variance: np.ndarray

    @property
    def roughness(self) -> float:
        """The SD of independent errors in the log rates that explains the excess beyond chance."""
        beyond = (self.value**2 - self.variance).mean() if len(self.ages) else 0.0
        return float(np.sqrt(max(beyond, 0) / (EXCESS @ EXCESS)))

    def at(self, wanted: np.ndarray) -> "Excess":
        """The excesses of only the `wanted` ages."""
        return Excess(*(values[wanted] for values in self))


def excess_of(ages: np.ndarray, log_rates: np.ndarray, variances: np.ndarray) -> Excess:
    """The excesses of adjoining groups of one width, except those beside a rate that is NaN."""
    value = np.convolve(log_rates, EXCESS, "valid")
    excess = Excess(ages[2:-2], value, np.convolve(variances, EXCESS**2, "valid"))
    return excess.at(np.isfinite(value))


def overstated_share(start: float, end: float) -> float:
    """How much of the effect of overstatement a group has; 1 for the ages from 80 as a whole."""
    age = min((start + end) / 2 if end < inf else start + 5, _FULLY_AT)
    return max(age - _OVERSTATED_FROM, 0) / (_FULLY_AT - _OVERSTATED_FROM)


def old_age_terms(rates: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """ln (1 / e80), and the terms that predict it, from the rates of `OLD_AGE_GROUPS`."""
    child, young, *adult, closed, last = np.moveaxis(rates, -1, 0)
    left = -np.expm1(-5 * closed) / closed + np.exp(-5 * closed) / last
    child, young, older = np.log([child, young, np.mean(adult, axis=0)])
    terms = np.ones_like(child), child, child**2, young, older, older**2
    return -np.log(left), np.stack(terms, axis=-1)


@cache
def _old_age_rule(sex: str) -> tuple[np.ndarray, float]:
    table = shipped(SET_NAME).tables[OLD_AGE_TABLE]
    rows = table if sex == "both" else table[table["sex"] == sex]
    *weights, sd = rows[[*OLD_AGE_TERMS, "sd"]].mean()
    return np.array(weights), sd


class AgeReports:
    """The rows of one source, as far as they show how ages were reported."""

    def __init__(self, rows: Sequence[Observation]) -> None:
        usable = (row for row in rows if row.indicator.kind in ("m", "q"))
        self._rows = {row.indicator.start: row for row in usable}

    def _rate(self, start: float, end: float) -> tuple[float, float]:
        """A group's death rate and the variance of its log; NaN if the rows do not tell them."""
        parts, age = [], start
        while age < end and (row := self._rows.get(age)):
            parts.append(row)
            age = row.indicator.end
        if age == end and all(row.family == POISSON for row in parts):
            deaths = sum(row.deaths for row in parts)
            if deaths >= _FEWEST_DEATHS:
                return deaths / sum(row.size for row in parts), 1 / deaths
        elif age == end < inf and len(parts) == 1 and (group := parts[0]).value > 0:
            variance = 1 / group.deaths if group.is_count else group.sd**2
            return group.hazard / (end - start), variance
        return np.nan, np.nan

    def excess(self, width: int) -> Excess:
        """The excess of each adult group that is `width` years wide, 1 or 5."""
        ages = np.arange(*_JUDGED, width)
        rates, variances = np.array([self._rate(age, age + width) for age in ages.tolist()]).T
        return excess_of(ages, np.log(rates), variances)

    def heaping(self) -> str:
        """A sentence that names the ages, if the rates of round ages stand out from the rest."""
        for width, round_ages in _ROUND_AGES.items():
            if not any(row.indicator.end - age == width for age, row in self._rows.items() if age):
                continue
            excess = self.excess(width)
            excess = excess.at(np.isin(excess.ages, round_ages))
            if len(excess.ages) < 2:
                continue
            # Neighbouring excesses read some of the same rates, which adds about half.
            mean, error = (
                excess.value.mean(),
                np.sqrt(1.5 * excess.variance.sum()) / len(excess.ages),
            )
            if abs(mean) > max(_HEAPED, _SURELY * error):
                worst = excess.ages[excess.value / mean > 0.5]
                ages = ", ".join(f"{x}" if width == 1 else f"{x}-{x + 4}" for x in worst)
                return (
                    f"Ages look heaped: the death rates at {ages} are "
                    f"{'above' if mean > 0 else 'below'} those of the ages on either side."
                )
        return ""

    def overstatement(self, sex: str) -> str:
        """A sentence, if the old die far more slowly than mortality under 65 implies."""
        rates, variances = np.array([self._rate(*group) for group in OLD_AGE_GROUPS]).T
        if np.isnan(rates[-2:]).all():
            rate, variance = self._rate(80, inf)
            rates[-2:], variances[-2:] = rate, 2 * variance
        # The first row is as observed, and each other has one rate moved by its standard error.
        moved = rates * np.exp(np.vstack([np.zeros_like(rates), np.diag(np.sqrt(variances))]))
        (level, terms), (weights, sd) = old_age_terms(moved), _old_age_rule(sex)
        gap, *others = level - terms @ weights
        if not gap < -_TOO_LOW * np.linalg.norm([sd, *(others - gap)]):
            return ""
        return (
            f"Old people's ages may be overstated, or their deaths missed: mortality from age 80 "
            f"is {-expm1(gap):.0%} lower than in reliable tables with the same mortality under 65."
        )


def misreporting_doubts(rows: Sequence[Observation], sex: str) -> list[str]:
    """A warning for counts that are taken as complete, and show signs of misreported ages."""
    counts = [row for row in rows if row.family == POISSON]
    if len(counts) < len(OLD_AGE_GROUPS):
        return []
    reports = AgeReports(counts)
    if not (signs := " ".join(filter(None, (reports.heaping(), reports.overstatement(sex))))):
        return []
    return [
        saveable(
            lambda: (
                f"{signs} The table follows these counts, so its intervals may be too narrow. "
                f"To allow for misreported ages, give {option('--source-type', REGISTER)}. If no "
                "deaths are missing, also add a row with the indicator completeness and value 1."
            )
        )
    ]
