"""From answers to dated probabilities of dying, with their sampling errors."""

from collections.abc import Iterator, Mapping
from itertools import pairwise
from math import exp, hypot, isnan, nan, sqrt
from typing import NamedTuple

import numpy as np

from bayesmlt.census.answers import (
    CHILDREN,
    EVER_MARRIED_ONLY,
    Answers,
    Assumptions,
    GroupAnswers,
    ages_text,
)
from bayesmlt.census.children import CHILD_AGES, MOTHER_AGES, trussell
from bayesmlt.census.orphanhood import LAST_DATED, OVERSTATED, START, Survival, survival
from bayesmlt.errors import InputError
from bayesmlt.flags import option
from bayesmlt.priors.hiv import GENERALISED
from bayesmlt.results.left_out import Value

TYPICAL_MEAN_AGES = {"mother": (29.2, 1.1), "father": (34.2, 2.2)}
"""The mean and SD over the UN Population Division's collection of orphanhood inquiries."""

_FEW_DEATHS = 10  # with fewer, an estimate's own standard error misleads, and the count is fitted
_PARITY_CV = 0.7  # about the most, from age 25
_OMITTED_FROM_40 = 0.15  # older women leave out some births, so their parity often dips
_PARITIES_AT_25 = 0.1, 7.0
_RESOLUTION = 0.003  # about what the regressions miss by when no parent has died
_MULTIPLIERS = 0.7, 1.3
_HIGHEST_PARITY_RATIO = 1 / 3  # P1/P2; no country or period of the UN's WPP 2019 reaches 0.27


class DatedEstimate(NamedTuple):
    """A row of the input format, less its population and source.

    `note` says why it is not fitted, if so. `origins` are the figures of a table that it rests on.
    """

    year: float
    indicator: str
    value: float
    se: float
    respondent_age: int
    deaths: float = nan
    at_risk: float = nan
    hiv: float = nan
    art: float = nan
    note: str = ""
    origins: tuple[Value, ...] = ()


def estimates_of(answers: Answers, assumed: Assumptions, notices: list[str]) -> list[DatedEstimate]:
    """An estimate for each age group that the method has a formula for. Adds to `notices`."""
    method = _from_children if answers.subject == CHILDREN else _from_parents
    notices += _hiv_notices(answers)
    estimates = [
        # A hundredth of a year is all that a date can claim, and it names the estimate's table.
        estimate._replace(year=round(estimate.year, 2), hiv=group.hiv, art=group.art)
        for estimate in method(answers, assumed, notices)
        for group in [answers.groups[estimate.respondent_age]]
    ]
    return _without_overstated(estimates, notices)


def _without_overstated(estimates: list[DatedEstimate], notices: list[str]) -> list[DatedEstimate]:
    """Set the fathers' first row aside, unless it is all there is, as when only children reply."""
    usable = [estimate.indicator for estimate in estimates if not estimate.note]
    if usable == [OVERSTATED]:
        notices.append(
            f"The published formula puts fathers' {OVERSTATED} about 40% too high. Where a census "
            "gives no other estimate for fathers, it is fitted with an allowance for that bias."
        )
        return estimates
    note = "the published formula puts it about 40% too high"
    return [
        estimate._replace(note=estimate.note or note)
        if estimate.indicator == OVERSTATED
        else estimate
        for estimate in estimates
    ]


def doubts_of(answers: Answers) -> Iterator[str]:
    """Reasons to think that answers which gave estimates are not those of the whole population."""
    yield from answers.doubts
    if answers.subject != CHILDREN or not (teenagers := answers.groups[15]).born:
        return
    if any(EVER_MARRIED_ONLY in doubt for doubt in answers.doubts):  # that is said already
        return
    older = answers.groups[20]
    chance = exp(2 * sqrt(1 / teenagers.born + 1 / older.born))
    if _parity(teenagers) / _parity(older) > _HIGHEST_PARITY_RATIO * chance:
        yield (
            f"{teenagers.place}: women aged 15-19 have {_parity(teenagers):.2f} children each, "
            f"against {_parity(older):.2f} at 20-24. These look like ever-married women or "
            "mothers only, which makes the estimates too low and too early. Count all women."
        )


def _hiv_notices(answers: Answers) -> Iterator[str]:
    groups = answers.groups.values()
    if not any(group.hiv > GENERALISED for group in groups):
        return
    if answers.subject == CHILDREN:
        yield (
            "Mothers who died of AIDS cannot report their children, so under HIV child mortality "
            "comes out too low. No correction is made."
        )
    elif all(isnan(group.hiv_antenatal) for group in groups):
        yield (
            "Under HIV, orphanhood gives too low a mortality. To correct it, give a column "
            "`hiv_antenatal`."
        )


def _from_children(
    answers: Answers, assumed: Assumptions, notices: list[str]
) -> Iterator[DatedEstimate]:
    groups = answers.groups
    _check_parities(groups, notices)
    method = trussell(np.array([_parity(groups[age]) for age in MOTHER_AGES[:3]]), assumed.family)
    # The multiplier of every age group depends on the parities of the youngest three.
    youngest = [row for age in MOTHER_AGES[:3] for row in groups[age].rows]
    parities = answers.values(youngest, births_only=True)
    for age, x, k, years_ago in zip(MOTHER_AGES, CHILD_AGES, *method, strict=True):
        if (group := groups.get(age)) is None:
            continue
        share, size = group.dead / max(group.born, 1e-9), group.born / _design_effect(group)
        origins = (*answers.values(group.rows), *parities)
        estimate = DatedEstimate(
            answers.date - years_ago, f"{x}q0", k * share, nan, age, origins=origins
        )
        if share * size >= _FEW_DEATHS:
            estimate = estimate._replace(se=k * sqrt(share * (1 - share) / size))
        elif size:
            estimate = estimate._replace(deaths=share * size, at_risk=size / k)
        if age == MOTHER_AGES[0]:
            estimate = estimate._replace(note="teenagers' children are at unusual risk")
        elif not (_MULTIPLIERS[0] < k < _MULTIPLIERS[1] and years_ago > 0):
            estimate = estimate._replace(note="the parities are outside the method's range")
        elif not size or estimate.value >= 1:
            estimate = estimate._replace(note="there are too few children")
        yield estimate


def _parity(group: GroupAnswers) -> float:
    return group.born / group.people


def _design_effect(group: GroupAnswers) -> float:
    return 1.0 if isnan(group.design_effect) else group.design_effect


def _check_parities(groups: Mapping[int, GroupAnswers], notices: list[str]) -> None:
    if missing := [ages_text(age) for age in MOTHER_AGES[:3] if age not in groups]:
        raise InputError(
            f"{next(iter(groups.values())).place}: there are no women aged {missing[0]}. The "
            "method needs the births of all women aged 15-19, 20-24 and 25-29. Add them."
        )
    if not _PARITIES_AT_25[0] <= (parity := _parity(groups[25])) <= _PARITIES_AT_25[1]:
        raise InputError(
            f"{groups[25].place}: women aged 25-29 have {parity:.3g} children each. Give the "
            "numbers of all women and of all their children, in one unit, and not means."
        )
    for (before, younger), (age, older) in pairwise(sorted(groups.items())):
        fall = 1 - _parity(older) / _parity(younger) if younger.born else float(not older.born)
        chance = 3 * _PARITY_CV * sqrt(1 / older.people + 1 / younger.people)
        allowed = 0 if age < 30 else chance + _OMITTED_FROM_40 * (age >= 40)
        fact = (
            f"{older.place}: children born per woman fall from {_parity(younger):.2f} at ages "
            f"{ages_text(before)} to {_parity(older):.2f} at {ages_text(age)}"
        )
        if fall >= allowed:
            raise InputError(
                f"{fact}, but parity must rise with age. Check `women` and `born`, which counts "
                "every child ever born, living or dead."
            )
        if fall > chance:
            notices.append(f"{fact}. Older women may have left out children, and so deaths.")


def _from_parents(
    answers: Answers, assumed: Assumptions, notices: list[str]
) -> Iterator[DatedEstimate]:
    parent, groups = answers.subject, answers.groups
    alive = {age: group.alive for age, group in groups.items()}
    hiv = {age: group.hiv_antenatal for age, group in groups.items() if group.hiv_antenatal > 0}
    if hiv:
        notices.append("Shares of living parents are corrected for HIV (Timaeus and Nunn 1997).")
    for age, group in sorted(groups.items()):
        stated = assumed.mean_ages.get(parent) if isnan(group.mean_age) else group.mean_age
        mean_age, mean_age_sd = TYPICAL_MEAN_AGES[parent] if stated is None else (stated, 0.0)
        if (surviving := survival(parent, age, alive, mean_age, hiv)) is None:
            continue
        if mean_age_sd:
            notices.append(
                f"The mean age of {parent}s at a birth is taken as {mean_age:g}, give or take "
                f"{mean_age_sd:g}, which adds to the errors. If you know it, give "
                f"{option(f'--{parent}-age')}."
            )
        if isnan(group.people):
            notices.append(
                "Shares of living parents with no `respondents` have no sampling error of their "
                "own. For a small sample, give that column."
            )
        value = 1 - surviving.value
        se = hypot(_sampling_error(surviving, groups), surviving.by_mean_age * mean_age_sd)
        year, note = answers.date - surviving.years_ago, ""
        if surviving.years > LAST_DATED or not 0 < surviving.years_ago < surviving.years:
            year, note = nan, "too many parents have died for the method to date it"
        elif not max(se, _RESOLUTION) < value < 1:
            note = "the method cannot tell it from 0" if value < 1 else "the method gives over 1"
        indicator = f"{surviving.years}q{START[parent]}"
        origins = tuple(answers.values(row for at in surviving.by_share for row in groups[at].rows))
        yield DatedEstimate(year, indicator, value, se or nan, age, note=note, origins=origins)


def _sampling_error(surviving: Survival, groups: Mapping[int, GroupAnswers]) -> float:
    variances = [
        slope**2 * group.alive * (1 - group.alive) * _design_effect(group) / group.people
        for age, slope in surviving.by_share.items()
        for group in [groups[age]]
    ]
    return sqrt(np.nansum(variances))
