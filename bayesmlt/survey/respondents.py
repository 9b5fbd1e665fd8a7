"""What births and siblings inherit from the woman interviewed: date, weight, design and group."""

from collections.abc import Iterable
from dataclasses import dataclass
from itertools import chain

import numpy as np

from bayesmlt.errors import InputError
from bayesmlt.survey.calendars import gregorian_dates, months_to_gregorian, names_calendar
from bayesmlt.survey.codes import century_months
from bayesmlt.survey.column import Column
from bayesmlt.survey.design import Design
from bayesmlt.survey.histories import NO_GROUP
from bayesmlt.survey.programmes import DHS, IPUMS_DATES
from bayesmlt.survey.record_file import RecordFile
from bayesmlt.survey.variables import Variables

MOST_GROUPS = 5_000
_LONGEST_FIELDWORK = 36  # months


@dataclass(frozen=True)
class _RespondentColumns:
    """The names of a file's columns about the respondent."""

    dates: dict[str, list[str]]
    """For the interview and any birth, a column for each calendar."""
    surveys: list[str]
    country: str | None
    weight: str | None
    cluster: str | None
    strata: list[str]
    by: list[str]

    @classmethod
    def find(cls, file: RecordFile, needs_dates: bool) -> "_RespondentColumns":
        """Look the columns up; only the date of interview and those asked for must exist."""
        variables, options = file.variables, file.options
        if needs_dates:
            variables.require("v008")
        dates = {variable: variables.find_all(variable) for variable in IPUMS_DATES}
        countries = (name for name in options.by if name.casefold() == "country")
        return cls(
            {variable: names for variable, names in dates.items() if names and needs_dates},
            list(filter(None, map(variables.find, (*variables.programme.surveys, *countries)))),
            variables.optional("v000") if needs_dates else None,
            variables.optional("v005"),
            variables.optional("v021") or variables.optional("v001"),
            [variables.require(name) for name in options.strata] or _default_strata(variables),
            [variables.require(name) for name in options.by],
        )

    @property
    def names(self) -> list[str | None]:
        """Every column's name, with None for an optional column that is absent."""
        design = self.weight, self.cluster, *self.strata, *self.surveys
        return [*chain(*self.dates.values()), self.country, *design, *self.by]


@dataclass(frozen=True)
class Respondents:
    """The respondents of a file, with an entry for each of its rows.

    `interview` is a Gregorian century-month code, and adding `to_gregorian` makes one of any other
    date in the row. `weight` is at most 1. `group` indexes `groups`, and `countries`, which holds
    the name of the survey for each group that is a part of one.
    """

    interview: np.ndarray
    to_gregorian: np.ndarray
    weight: np.ndarray
    cluster: np.ndarray
    group: np.ndarray
    design: Design
    groups: tuple[str, ...]
    countries: tuple[str, ...]


def read_respondents(
    file: RecordFile, others: Iterable[str | None], notices: list[str], needs_dates: bool = True
) -> tuple[Respondents, dict[str, Column]]:
    """Read and decode the respondent's columns, and read the `others` with them.

    `others` are the file's own names, as `file.variables` finds them. `notices` is added to.
    Unless it `needs_dates`, the file need have none, and every interview is NaN.
    """
    names = _RespondentColumns.find(file, needs_dates)
    data = file.read([*names.names, *others], notices)
    rows = len(next(iter(data.values())))
    if names.weight:
        weight = _weights(data[names.weight])
    else:
        weight = np.ones(rows)
        notices.append(f"{file.name} has no weights (v005), so all rows count equally.")
    interview, shift = np.full(rows, np.nan), np.zeros(rows)
    if needs_dates:
        interview, shift = _interviews(data, names, file.options.calendar, weight > 0, notices)
    surveys, survey = _surveys([data[name] for name in names.surveys], rows)
    if not surveys and np.ptp(interview) > _LONGEST_FIELDWORK:
        notices.append(
            f"{file.name}: the interviews span {np.ptp(interview):.0f} months. If the file "
            "holds several surveys, estimate each from its own rows."
        )
    cluster, design = _design(file.name, data, names, survey, notices)
    by = [data[name] for name in names.by]
    group, groups = _groups(by, rows, notices)
    known = group != NO_GROUP
    if _cross([group[known], survey[known]], known.sum()).max() >= len(groups):
        notices.append(
            f"{file.name} holds {survey.max() + 1:,} surveys or censuses, by "
            f"{', '.join(column.name for column in surveys)}. Each is estimated apart."
        )
        group, groups = _groups([*surveys, *by], rows, [])
    countries = _countries(surveys, survey, group)
    return Respondents(interview, shift, weight, cluster, group, design, groups, countries), data


def _interviews(
    data: dict[str, Column],
    names: _RespondentColumns,
    calendar: str | None,
    is_in_sample: np.ndarray,
    notices: list[str],
) -> tuple[np.ndarray, np.ndarray]:
    """The Gregorian month of each interview, and what to add to the other dates in `data`."""
    if any(map(names_calendar, chain(*names.dates.values()))):
        columns = {v: [data[name] for name in headers] for v, headers in names.dates.items()}
        data |= {
            column.name: column for column in gregorian_dates(columns, calendar, notices).values()
        }
        calendar = "gregorian"
    dates = data[names.dates["v008"][0]]
    interview = century_months(dates)
    remedy = "Every row needs its date of interview."
    dates.refuse(np.isnan(interview) & is_in_sample, "is not a date", remedy)
    # MICS lists the women whom it could not interview, with a weight of 0.
    interview[np.isnan(interview)] = np.nanmax(interview)
    country = data[names.country] if names.country else None
    shift = months_to_gregorian(dates, interview, country, calendar, notices)
    return interview + shift, shift


def _surveys(candidates: list[Column], rows: int) -> tuple[list[Column], np.ndarray]:
    """The columns that are needed to tell a file's surveys apart, and each row's survey."""
    needed: list[Column] = []
    survey = np.zeros(rows, dtype=int)
    for column in candidates:
        level = column.categories()[0]
        if level.max() > 0 and (finer := _cross([survey, level + 1], rows)).max() > survey.max():
            needed, survey = [*needed, column], finer
    return needed, survey


def _countries(surveys: list[Column], survey: np.ndarray, group: np.ndarray) -> tuple[str, ...]:
    """For each group, the name of its survey if that has other groups too."""
    numbers, examples = np.unique(group, return_index=True)
    examples = examples[numbers != NO_GROUP]
    is_part = np.bincount(survey[examples])[survey[examples]] > 1
    names = _labels([column.categories() for column in surveys], examples)
    return tuple((name or "all") if part else "" for name, part in zip(names, is_part, strict=True))


def _default_strata(variables: Variables) -> list[str]:
    region, residence, *strata = map(variables.optional, ("v024", "v025", "v022", "v023"))
    if region and residence and (variables.programme is DHS or not strata[0]):
        return [region, residence]
    return [name for name in (*strata, region, residence) if name][:1]


def _weights(column: Column) -> np.ndarray:
    weight = column.numbers()
    column.refuse(~(weight >= 0), "is not a weight", "Give every row a weight of 0 or more.")
    if not weight.any():
        raise InputError(f"{column.source}: every weight ({column.name}) is 0. Check the column.")
    return weight / weight.max()


def _design(
    source: str,
    data: dict[str, Column],
    names: _RespondentColumns,
    survey: np.ndarray,
    notices: list[str],
) -> tuple[np.ndarray, Design]:
    levels, rows = [], len(survey)
    for name in filter(None, (*names.strata, names.cluster)):
        level = data[name].categories()[0]
        data[name].refuse(
            level < 0, "names no cluster or stratum", "Fill it in, or choose other columns."
        )
        levels.append(level)
    stratum = _cross([survey, *levels[: len(names.strata)]], rows)
    if names.cluster:
        # Some surveys number their clusters afresh in each stratum.
        cluster = _cross([stratum, levels[-1]], rows)
    else:
        cluster = np.arange(rows)
        notices.append(
            f"{source} has no clusters (v021), so rows are taken as independent and the "
            "errors may be too small."
        )
    design = Design(stratum[np.unique(cluster, return_index=True)[1]])
    if names.cluster:
        strata = " by ".join(names.strata) or "none given"
        notices.append(
            f"{source}: {rows:,} rows; clusters: {cluster.max() + 1:,} "
            f"({names.cluster}); strata: {stratum.max() + 1:,} ({strata})."
        )
    if lonely := int((design.clusters_in_stratum == 1).sum()):
        notices.append(
            f"{source}: strata with one cluster: {lonely}. Such a cluster's variance is "
            "measured from the mean of all clusters, which errs on the wide side."
        )
    return cluster, design


def _groups(by: list[Column], rows: int, notices: list[str]) -> tuple[np.ndarray, tuple[str, ...]]:
    if not by:
        return np.zeros(rows, dtype=int), ("",)
    source, names = by[0].source, ", ".join(column.name for column in by)
    categories = [column.categories() for column in by]
    known = np.all([level >= 0 for level, _ in categories], axis=0)
    if not known.any():
        raise InputError(f"{source}: {names} is blank in every row. Group by another column.")
    if not known.all():
        notices.append(f"{source}: rows dropped for a blank {names}: {(~known).sum():,}.")
    group = np.full(rows, NO_GROUP)
    group[known] = _cross([level[known] for level, _ in categories], known.sum())
    if group.max() >= MOST_GROUPS:
        raise InputError(
            f"{source}: {names} makes {group.max() + 1:,} groups and the limit is "
            f"{MOST_GROUPS:,}. Group by a coarser column."
        )
    examples = np.flatnonzero(known)[np.unique(group[known], return_index=True)[1]]
    return group, _labels(categories, examples)


def _labels(categories: list[tuple[np.ndarray, list[str]]], rows: np.ndarray) -> tuple[str, ...]:
    return tuple(", ".join(words[level[row]] for level, words in categories) for row in rows)


def _cross(levels: list[np.ndarray], rows: int) -> np.ndarray:
    """Number the combinations of several classifications from 0, in order."""
    combined = np.zeros(rows, dtype=int)
    for level in levels:
        combined = np.unique(combined * (level.max() + 1) + level, return_inverse=True)[1]
    return combined
