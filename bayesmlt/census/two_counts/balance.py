"""From two counts to the rows that are fitted: the deaths, and the balance above each age."""

from dataclasses import replace
from itertools import product
from typing import NamedTuple

import numpy as np
import pandas as pd

from bayesmlt.census.two_counts.counts import WIDTH, Counts, and_over
from bayesmlt.errors import InputError
from bayesmlt.observations.measures.growth_balance import (
    COVERAGE_SD,
    INDICATOR,
    MIGRATION_SHARES,
    OLD_COMPLETENESS_SD,
    error_correlation,
)
from bayesmlt.observations.sources import OLD_AGE

SOURCE = "two counts"

_YOUNGEST, _OLDEST, _FEWEST_AGES = 15, 75, 4
_CROSSING = (np.arange(20) + 0.5) / 20  # when cohorts pass an age, as shares of the interval
_COUNT_ERRORS = np.geomspace(0.004, 0.12, 9)  # relative errors of the entries at 45 and under
_MIGRATION_SDS = np.geomspace(0.0005, 0.04, 9)  # a year; from a closed country to a frontier
_LEAST_COMPLETE, _MOST_COMPLETE, _MOST_UNEVEN = 0.2, 1.5, 0.2
_USUAL_FACTOR, _FACTOR_SD = 1.3, 3.0  # true deaths over recorded ones
_EXPOSURE_ERROR = 0.02  # two counts give the years lived between them only roughly
_DECISIVE = 5.0  # a log ratio of likelihoods


class _Balance(NamedTuple):
    """The rows' values, the `columns` that predict them, and what their errors are made of."""

    ages: np.ndarray
    value: np.ndarray
    columns: dict[str, np.ndarray]
    entries: np.ndarray
    chance: np.ndarray

    def sd(self, count_error: float) -> np.ndarray:
        """Old people's ages are less well known: at 75 the error is three times as large."""
        growing = 1 + np.maximum(self.ages - 45, 0) / 15
        return np.hypot(count_error * growing * self.entries, self.chance)


def fitted_rows(counts: Counts) -> pd.DataFrame:
    """Rows of the input format. Raises `InputError` if the counts and deaths cannot both be so."""
    balance = _balance(counts)
    fit = _rough_fit(balance, counts.interval, COVERAGE_SD)
    _check(counts, balance, fit)
    names = [f"{WIDTH}m{age}" for age in counts.ages[:-1]] + [f"m({counts.ages[-1]}+)"]
    deaths = {
        "indicator": names,
        "deaths": counts.deaths * counts.interval,
        "exposure": counts.people * counts.interval,
        "design_effect": 1 + counts.deaths * counts.interval * _EXPOSURE_ERROR**2,
        "row": counts.first_rows,
    }
    balances = balance.columns | {
        "indicator": INDICATOR,
        "value": balance.value,
        "se": balance.sd(fit.count_error),
        "from_age": balance.ages,
        "interval": counts.interval,
        "migration_sd": fit.migration_sd,
        "greatest_factor": fit.mean[0] + fit.sd[0],
        "row": counts.first_rows[balance.ages // WIDTH],
    }
    return pd.concat([pd.DataFrame(deaths), pd.DataFrame(balances)], ignore_index=True).assign(
        population=counts.population,
        sex=counts.sex,
        year=counts.middle,
        period="{:.1f}-{:.1f}".format(*counts.dates),
        source=SOURCE,
        source_type=counts.source_type,
        file=counts.file,
        problem="",
    )


def _balance(counts: Counts) -> _Balance:
    """Entries at an age come from the cohorts that pass it, each followed between the counts.

    The classic rule, from the groups on either side, errs wherever cohorts differ in size.
    """
    from scipy.interpolate import PchipInterpolator

    edges, years, people = counts.ages, counts.interval, counts.people
    is_used = (edges >= max(_YOUNGEST, years)) & (edges <= min(_OLDEST, edges[-1] - years))
    if is_used.sum() < _FEWEST_AGES:
        raise InputError(
            f"the last group opens at {edges[-1]}, which leaves too few cohorts to follow for "
            f"{years:.0f} years. Give older groups."
        )
    ages, over = edges[is_used], and_over(people)[is_used]
    before = ages[:, None] - _CROSSING * years
    first, second = (
        PchipInterpolator(edges, -and_over(x))(at, 1)
        for x, at in ((counts.first, before), (counts.second, before + years))
    )
    passing = first ** (1 - _CROSSING) * second**_CROSSING

    def lost(rates: np.ndarray) -> np.ndarray:
        """What leaving at these rates adds to the balance. Uneven rates also bend each cohort."""
        hazard = np.r_[0, np.cumsum(WIDTH * rates[:-1])]
        start, at, end = (np.interp(x, edges, hazard) for x in (before, ages, before + years))
        bend = _CROSSING * (end - start) - (at[:, None] - start)
        return (and_over(rates * people)[is_used] - (passing * bend).mean(axis=1)) / over

    rates, entries = counts.deaths / people, passing.mean(axis=1) / over
    growth = and_over(counts.second - counts.first)[is_used] / years / over
    columns = {
        "recorded": lost(rates * (edges < OLD_AGE)),
        "recorded_old": lost(rates * (edges >= OLD_AGE)),
        **dict(zip(MIGRATION_SHARES, map(lost, _migration_patterns(counts)), strict=True)),
    }
    chance = np.sqrt(and_over(counts.deaths)[is_used] / years) / over
    return _Balance(
        ages, entries - growth + lost(counts.migrants / people), columns, entries, chance
    )


def _migration_patterns(counts: Counts) -> list[np.ndarray]:
    """Rates by age: the standard schedule of Rogers and Castro (1981), and two departures from it.

    The first is scaled so that its size is the net migration of all ages, for each person.
    """
    age = counts.ages + WIDTH / 2
    labour = 0.06 * np.exp(-0.1 * (age - 20) - np.exp(-0.4 * (age - 20)))
    standard = 0.02 * np.exp(-0.1 * age) + labour + 0.003
    patterns = standard, np.exp(-(((age - 42) / 12) ** 2) / 2), np.clip((age - 50) / 20, 0, 1)
    means = [np.average(pattern, weights=counts.people) for pattern in patterns]
    return [standard / means[0], patterns[1] - means[1], patterns[2] - means[2]]


class _RoughFit(NamedTuple):
    """The balance alone, as a linear model with a wide prior on completeness.

    Attributes:
        evidence: The log of its marginal likelihood.
        count_error: How wrong the counts are. Like `migration_sd`, it is a root mean square over
            its posterior, so that doubt about it widens the intervals.
        migration_sd: How much the population migrates.
        mean: Of true deaths over recorded ones, and of the log of the relative coverage.
        sd: The posterior SD of each `mean`.
    """

    evidence: float
    count_error: float
    migration_sd: float
    mean: np.ndarray
    sd: np.ndarray


def _rough_fit(balance: _Balance, years: float, coverage_sd: float) -> _RoughFit:
    young, old, *migration = balance.columns.values()
    design = np.column_stack([young + old, np.full(len(old), -1 / years), old, *migration])
    centre = np.r_[_USUAL_FACTOR, np.zeros(design.shape[1] - 1)]
    gap, correlation = balance.value - design @ centre, error_correlation(balance.ages)
    scales, logs, fits = np.array(list(product(_COUNT_ERRORS, _MIGRATION_SDS))), [], []
    for count_error, migration_sd in scales:
        sds = [_FACTOR_SD, coverage_sd, _USUAL_FACTOR * OLD_COMPLETENESS_SD]
        prior = np.diag(sds + [migration_sd * share for share in MIGRATION_SHARES.values()]) ** 2
        sd = balance.sd(count_error)
        precision = np.linalg.inv(design @ prior @ design.T + correlation * np.outer(sd, sd))
        gain = prior @ design.T @ precision
        logs.append((np.linalg.slogdet(precision)[1] - gap @ precision @ gap) / 2)
        fits.append([centre + gain @ gap, np.diag(prior - gain @ design @ prior)])
    evidence = np.logaddexp.reduce(logs)
    weights = np.exp(logs - evidence)
    mean, variance = np.tensordot(weights, np.array(fits)[..., :2], 1)
    count_error, migration_sd = np.sqrt(weights @ scales**2)
    return _RoughFit(evidence, count_error, migration_sd, mean, np.sqrt(variance))


def _check(counts: Counts, balance: _Balance, fit: _RoughFit) -> None:
    """Refuse what no completeness, coverage or migration within reason can explain."""
    swapped = _balance(replace(counts, first=counts.second, second=counts.first))
    if _rough_fit(swapped, counts.interval, COVERAGE_SD).evidence > fit.evidence + _DECISIVE:
        raise InputError(
            "the cohorts match far better with the counts the other way round. Give the earlier "
            "count as pop1."
        )
    *_, (factor, coverage), (factor_sd, coverage_sd) = _rough_fit(balance, counts.interval, 1.0)
    if abs(coverage) - 2 * coverage_sd > _MOST_UNEVEN:
        raise InputError(
            f"at all ages the second count has {np.exp(coverage):.2f} times the people that the "
            "first leads one to expect. Check that pop1 is the earlier, and that both cover the "
            "same area. If migration is that large, give it in a column `net_migrants`."
        )
    if factor + 2 * factor_sd < 1 / _MOST_COMPLETE:
        raise InputError(
            "far more deaths are recorded than the two counts allow. If they are those of the "
            "whole period, head their column `deaths`, not `deaths_per_year`."
        )
    if factor - 2 * factor_sd > 1 / _LEAST_COMPLETE:
        raise InputError(
            f"the deaths are about {1 / factor:.0%} of those that the two counts imply, too few to "
            "scale up. If they are those of one year, head their column `deaths_per_year`."
        )
