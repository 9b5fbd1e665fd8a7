"""Adult mortality from the share of people whose mother or father is alive (Timaeus 1992).

Respondents aged n - 5 to n give a mother's survival from 25 to 25 + n. With the next age group
too, they give a father's from 35 to 35 + n. Each is a regression on those shares and on M, the
parents' mean age at childbearing. The dates follow Brass and Bamgboye (1981).
"""

from collections.abc import Mapping
from math import log, sqrt
from typing import NamedTuple

# By n: the constant, then the terms in M, in the share, and for fathers in the next group's share.
# As given in Moultrie et al. (2013), Tools for Demographic Estimation.
_MOTHERS = {
    10: (-0.2894, 0.00125, 1.2559),
    15: (-0.1718, 0.00222, 1.1123),
    20: (-0.1513, 0.00372, 1.0525),
    25: (-0.1808, 0.00586, 1.0267),
    30: (-0.2511, 0.00885, 1.0219),
    35: (-0.3644, 0.01287, 1.0380),
    40: (-0.5181, 0.01795, 1.0753),
    45: (-0.6880, 0.02342, 1.1276),
    50: (-0.8054, 0.02721, 1.1678),
}
_FATHERS = {
    10: (-0.5578, 0.00040, 1.4708, 0.0698),
    15: (-0.4013, 0.00576, 1.5602, -0.3522),
    20: (-0.3329, 0.01031, 0.6656, 0.3419),
    25: (-0.4726, 0.01559, 0.2161, 0.7896),
    30: (-0.7056, 0.02076, 0.1997, 0.9066),
    35: (-0.9153, 0.02493, 0.3484, 0.8631),
    40: (-0.9950, 0.02635, 0.4269, 0.8263),
}
# Timaeus and Nunn (1997), for mothers of whom more than 5% had HIV at the birth.
_MOTHERS_WITH_HIV = _MOTHERS | {
    10: (-0.3611, 0.00125, 1.2974),
    15: (-0.4030, 0.00222, 1.3732),
    20: (-0.2120, 0.00372, 1.1342),
    25: (-0.2389, 0.00586, 1.1131),
    30: (-0.2513, 0.00885, 1.0223),
}
_EPIDEMIC = 0.05
_TRANSMITTED, _RELATIVE_FERTILITY = 1 / 3, 3 / 4
_INFECTED_PARTNERS = 1 / 2  # of infected men
_DEAD_BY_NOW = {5: 0.5, 10: 0.75}  # of the infected parents, by the respondents' age; later, all
_GESTATION = 0.75
_LIMIT_OF_LIFE = 80  # in the formula for dates

START = {"mother": 25, "father": 35}
RESPONDENT_AGES = range(5, 50, 5)
OVERSTATED = "10q35"
"""From faultless answers the fathers' first row gives about 1.4 times the true 10q35, and 0.8
times 15q35. See `benchmarks/census.py fathers`."""

LAST_DATED = 40
"""Beyond this n the dates no longer move back, and the estimates are not used."""


class Survival(NamedTuple):
    """One estimate of parents' survival.

    Attributes:
        years: n. The estimate is of survival for so long from the parent's `START`.
        value: That probability. The regression can put it past 1.
        by_share: Its slope in the share of each respondents' age group, by that group's start.
        by_mean_age: Its slope in M.
        years_ago: The time before the census that it describes.
    """

    years: int
    value: float
    by_share: Mapping[int, float]
    by_mean_age: float
    years_ago: float


def survival(
    parent: str,
    age: int,
    alive: Mapping[int, float],
    mean_age: float,
    hiv: Mapping[int, float] | None = None,
) -> Survival | None:
    """The estimate from respondents in the five-year group that starts at `age`, if it has one.

    `alive` holds the shares by age group, and `hiv` the prevalence among pregnant women when each
    group was born. That stands for the prevalence among fathers too.
    """
    n, hiv = age + 5, hiv or {}
    correction = {at: _for_hiv(parent, at, hiv.get(at, 0.0)) for at in (age, n)}
    if parent == "mother" and n in _MOTHERS:
        coefficients = _MOTHERS_WITH_HIV if hiv.get(age, 0.0) > _EPIDEMIC else _MOTHERS
        constant, by_mean_age, slope = coefficients[n]
        by_share = {age: slope * correction[age]}
        years_ago = _years_ago(alive[age] * correction[age], mean_age, n - 2.5)
    elif parent == "father" and n in _FATHERS and n in alive:
        constant, by_mean_age, *slopes = _FATHERS[n]
        by_share = {at: slope * correction[at] for at, slope in zip((age, n), slopes, strict=True)}
        share = sqrt(alive[age] * correction[age] * alive[n] * correction[n])
        years_ago = _years_ago(share, mean_age - _GESTATION, n + _GESTATION)
    else:
        return None
    value = constant + by_mean_age * mean_age + sum(w * alive[at] for at, w in by_share.items())
    return Survival(n, value, by_share, by_mean_age, years_ago)


def _for_hiv(parent: str, age: int, hiv: float) -> float:
    """The factor on a share alive (Timaeus and Nunn 1997; Moultrie et al. 2013).

    Infected women have fewer children, and lose more, so too few people report on them, or on
    their partners.
    """
    if parent == "mother":
        unseen = 1 - (1 - _TRANSMITTED * hiv) / (1 + (1 / _RELATIVE_FERTILITY - 1) * hiv)
    else:
        unseen = (1 - (1 - _TRANSMITTED) * _RELATIVE_FERTILITY) * _INFECTED_PARTNERS * hiv
    return 1 - unseen * _DEAD_BY_NOW.get(age, 1.0)


def _years_ago(share: float, start: float, exposed: float) -> float:
    """An estimate's time lag, if a `share` of parents aged `start` lived `exposed` more years."""
    straight_line = max(1 - exposed / (_LIMIT_OF_LIFE - start), 1e-6)
    return exposed / 2 * (1 - log(max(share, 1e-6) / straight_line) / 3)
