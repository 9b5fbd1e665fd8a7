"""The classic estimates of completeness from two counts.

Generalised growth balance is Hill's (1987), synthetic extinct generations are Bennett and
Horiuchi's (1981), and the hybrid is that of Hill, You and Choi (2009). Known migrants enter as in
Hill and Queiroz (2010).
"""

import re
from typing import NamedTuple

import numpy as np

from bayesmlt.census.two_counts.counts import WIDTH, Counts, and_over
from bayesmlt.errors import InputError
from bayesmlt.flags import option
from bayesmlt.models import LogQuad

DEFAULT_AGES = "15-55"

_LEVELS = np.log(np.geomspace(0.003, 0.4, 30))  # ln 5q0


class ClassicEstimates(NamedTuple):
    """The growth balance and the extinct generations of one population, by age.

    Attributes:
        ages: The exact ages 5, 10, ... up to the start of the open group.
        used: Which of them the estimates rest on.
        recorded: The recorded death rate above each age.
        implied: The entry rate less the growth rate above it.
        line: The intercept and slope of `implied` against `recorded`.
        seg: The people at each age that the deaths imply, over those who were counted.
        hybrid: `seg`, after the counts are brought to one coverage.
        relative_coverage: The second count's coverage over the first's, from the intercept.
    """

    ages: np.ndarray
    used: np.ndarray
    recorded: np.ndarray
    implied: np.ndarray
    line: tuple[float, float]
    seg: np.ndarray
    hybrid: np.ndarray
    relative_coverage: float

    @property
    def completeness(self) -> dict[str, float]:
        """The share of deaths that are recorded, by each method."""
        seg, hybrid = self.seg[self.used].mean(), self.hybrid[self.used].mean()
        return {"ggb": 1 / self.line[1], "seg": seg, "hybrid": hybrid}


def parse_ages(text: str) -> tuple[int, int]:
    """The first and last exact age of a range such as `15-55`."""
    match = re.fullmatch(r"(\d+) ?(?:-|\.\.) ?(\d+)", str(text).strip())
    first, last = map(int, match.groups()) if match else (0, 0)
    if first % WIDTH or last % WIDTH or not WIDTH <= first <= last - 2 * WIDTH:
        raise InputError(
            f"{option('--ages')} is {text!r}. Give two multiples of five from 5 up, at least ten "
            f"years apart, such as {DEFAULT_AGES}."
        )
    return first, last


def classic_estimates(counts: Counts, chosen: tuple[int, int]) -> ClassicEstimates:
    """The three estimates from the `chosen` exact ages. The line's slope is a ratio of SDs."""
    ages = counts.ages[1:]
    if chosen[1] >= ages[-1]:
        raise InputError(f"the last group opens at {ages[-1]}. Give {option('--ages')} below that.")
    used = (ages >= chosen[0]) & (ages <= chosen[1])
    first, second = and_over(counts.first)[1:], and_over(counts.second)[1:]
    people = np.sqrt(first * second)
    arrivals = _entries(counts.first, counts.second) + and_over(counts.migrants)[1:]
    implied = arrivals / people - np.log(second / first) / counts.interval
    recorded = and_over(counts.deaths)[1:] / people
    slope = implied[used].std() / recorded[used].std()
    intercept = implied[used].mean() - slope * recorded[used].mean()
    coverage = float(np.exp(-intercept * counts.interval))
    years_left = _years_left(counts, 1 / slope)
    seg, hybrid = (_extinct_generations(counts, x, years_left) for x in (1.0, coverage))
    return ClassicEstimates(
        ages, used, recorded, implied, (intercept, slope), seg, hybrid, coverage
    )


def _entries(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    """The people who reach each exact age from 5 in a year."""
    return np.sqrt(first[:-1] * second[1:]) / WIDTH


def _years_left(counts: Counts, completeness: float) -> float:
    """Life expectancy in the open group, from the log-quad table with the corrected 45q15.

    The group's own death rate would not do, since growth and overstated ages both lower it.
    """
    is_adult = (counts.ages >= 15) & (counts.ages < 60)
    hazard = WIDTH * (counts.deaths / counts.people)[is_adult].sum() / completeness
    tables = LogQuad(counts.sex).schedule(h=_LEVELS, k=0.0)
    adult, left = tables.indicators(["45q15", f"e{min(counts.ages[-1], 110)}"]).T
    return float(np.interp(-np.expm1(-hazard), adult, left))


def _extinct_generations(counts: Counts, coverage: float, years_left: float) -> np.ndarray:
    """Completeness at each age, after the counts are brought to their mean `coverage`."""
    first, second = counts.first * coverage**0.5, counts.second / coverage**0.5
    growth = np.log(second / first) / counts.interval - counts.migrants / counts.people
    open_growth = growth[-1] * years_left
    reaching = [counts.deaths[-1] * (np.exp(open_growth) - open_growth**2 / 6)]
    for rate, deaths in zip(growth[-2:0:-1], counts.deaths[-2:0:-1], strict=True):
        reaching.append(reaching[-1] * np.exp(WIDTH * rate) + deaths * np.exp(WIDTH * rate / 2))
    return np.array(reaching[::-1]) / _entries(first, second)
