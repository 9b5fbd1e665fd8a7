"""Census questions from one record for each woman or person."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from bayesmlt.census.answers import CHILDREN, PARENT_SEX, Answers, census_date, check_year
from bayesmlt.census.children import MOTHER_AGES
from bayesmlt.census.headings import role_of
from bayesmlt.census.orphanhood import RESPONDENT_AGES
from bayesmlt.census.people import People
from bayesmlt.census.women import (
    BORN,
    DEAD_DAUGHTERS,
    DEAD_SONS,
    ONE_ROW_A_WOMAN,
    Women,
    children_columns,
)
from bayesmlt.errors import InputError
from bayesmlt.flags import option
from bayesmlt.survey import codes
from bayesmlt.survey.column import Column
from bayesmlt.survey.histories import FEMALE, NO_GROUP
from bayesmlt.survey.record_file import RecordFile
from bayesmlt.survey.respondents import read_respondents
from bayesmlt.survey.screening import NO_GROUP_REASON, heavy_loss, listed, losses_by_group, report

AGE = "v012"
NEEDED = AGE, BORN, DEAD_SONS, DEAD_DAUGHTERS

_PARENTS = {parent: f"{parent}_alive" for parent in PARENT_SEX}
_UNKNOWN_AGES = 98, 99, 999


def holds_people(file: RecordFile) -> bool:
    """Whether the columns are those of records, and not of a table by age."""
    if any(role_of(name) in ("women", "respondents") for name in file.names):
        return any(name.casefold() in NEEDED for name in file.names)
    return any(map(file.variables.has, (*NEEDED, "b3"))) or bool(
        _programme_columns(file, *_PARENTS.values())
    )


def read_records(
    file: RecordFile, date: float | None, notices: list[str], unread: list[pd.DataFrame]
) -> Iterator[Answers]:
    """For each group of people, the answers on their children and on their parents.

    The records that cannot be used are added to `unread`.
    """
    names = _columns(file)
    is_interviewed = date is None and "census_year" not in names
    if is_interviewed and not file.variables.find("v008"):
        raise InputError(
            f"{file.name} has no date of interview (v008). Give {option('--date', 2010.5)}."
        )
    respondents, data = read_respondents(file, names.values(), notices, is_interviewed)
    columns = {variable: data[name] for variable, name in names.items()}
    age, is_drawn = codes.counts(columns[AGE]), respondents.weight > 0
    has_age = ~(np.isnan(age) | np.isin(age, _UNKNOWN_AGES))
    report(file.name, "rows left out for no age", is_drawn & ~has_age, columns[AGE].rows, notices)
    count = len(respondents.groups)
    losses = losses_by_group(file.name, respondents.group, count, has_age, {"rows": is_drawn})
    is_asked = is_drawn & _is_aged(age, MOTHER_AGES)
    if "respondent_sex" in columns:
        is_asked &= codes.sexes(columns["respondent_sex"]) == FEMALE
    women = Women.read(file, columns, is_asked, notices) if BORN in columns else None
    is_of_age = is_drawn & _is_aged(age, RESPONDENT_AGES)
    alive = _parents_alive(columns, is_of_age, notices)
    has_group = respondents.group != NO_GROUP
    unusable = {"a weight of 0": ~is_drawn, "no age": ~has_age, NO_GROUP_REASON: ~has_group}
    unread.append(listed(file.name, unusable, columns[AGE].rows))
    # A person who lacks one answer still counts for the other questions.
    lacking = {f"{k}s alive: no answer": is_of_age & np.isnan(x) for k, x in alive.items()}
    lacking.update(women.lacking if women else {})
    for reason, affected in lacking.items():
        unread.append(listed(file.name, {reason: affected & has_group}, columns[AGE].rows))
    years = columns["census_year"].numbers() if "census_year" in columns else None

    for number, name in enumerate(respondents.groups):
        rows = np.flatnonzero((respondents.group == number) & is_drawn)
        people, mothers = (
            People(file.name, respondents, members, age[members])
            for members in (rows, rows[is_asked[rows]])
        )
        blank = Answers(name, CHILDREN, country=respondents.countries[number], file=file.name)
        try:
            when = _date(people, date, years, notices)
            blank = replace(blank, date=when, doubts=tuple(losses[number]))
            # Of the censuses in one extract, some may have asked only about parents.
            if women and (women.have_answered(mothers) or not alive):
                yield from women.answers(mothers, blank, notices)
            for parent, answer in alive.items():
                yield _of_parent(people, answer[rows], replace(blank, subject=parent))
        except InputError as error:
            yield replace(blank, problem=str(error))


def _is_aged(age: np.ndarray, starts: Sequence[int]) -> np.ndarray:
    return (age >= starts[0]) & (age < starts[-1] + 5)


def _parents_alive(
    columns: Mapping[str, Column], is_of_age: np.ndarray, notices: list[str]
) -> dict[str, np.ndarray]:
    """For each parent that has a column: 1 if alive, 0 if dead, and NaN with no answer."""
    alive = {}
    for parent, variable in _PARENTS.items():
        if variable in columns:
            column, what = columns[variable], f"people left out for no answer on their {parent}"
            alive[parent] = codes.yes_or_no(column)
            report(column.source, what, is_of_age & np.isnan(alive[parent]), column.rows, notices)
    return alive


def _programme_columns(file: RecordFile, *variables: str) -> dict[str, str]:
    """The columns of those variables that the file's programme has names for."""
    names = {v: file.variables.find(v) for v in variables if v in file.variables.programme.names}
    return {variable: name for variable, name in names.items() if name}


def _columns(file: RecordFile) -> dict[str, str]:
    """The file's own name for each variable that is read."""
    variables = file.variables
    if variables.find("b3") and not all(map(variables.has, NEEDED)):
        raise InputError(f"{file.name} has one row a birth. {ONE_ROW_A_WOMAN}")
    names = {AGE: variables.require(AGE)} | _programme_columns(
        file, "census_year", *_PARENTS.values()
    )
    if variables.has(BORN) or not names.keys() & _PARENTS.values():
        names |= children_columns(file)
        if "respondent_sex" in variables.programme.names:  # its rows hold men too
            names["respondent_sex"] = variables.require("respondent_sex")
    return names


def _date(
    people: People, stated: float | None, years: np.ndarray | None, notices: list[str]
) -> float:
    """The date of the census, or the mean date of the interviews."""
    if not len(people.rows):
        raise InputError(f"{people.source}: every weight of this group is 0. Check the weights.")
    if years is not None:
        date = census_date(stated, float(years[people.rows[0]]) + 0.5)
        check_year(date, people.source)
        if date != stated:
            notices.append(
                f"{people.source} gives only the year of its census, which is dated {date:g}. If "
                f"you know the day in that year, give {option('--date')}."
            )
        return date
    month = np.average(people.respondents.interview[people.rows], weights=people.weight)
    return stated or round(float(1900 + (month - 0.5) / 12), 2)


def _of_parent(people: People, alive: np.ndarray, blank: Answers) -> Answers:
    """The share with that parent alive, in each age group that was asked."""
    groups, asked, is_known = {}, np.zeros(len(alive), dtype=bool), ~np.isnan(alive)
    # Many censuses ask only the young, and a part of an age group cannot stand for the whole.
    oldest = people.age[is_known & _is_aged(people.age, RESPONDENT_AGES)].max(initial=0)
    for start, members in people.by_age(RESPONDENT_AGES).items():
        if people.age[members].max() > oldest:
            break
        asked |= members
        if (known := members & is_known).any():
            group, total, living = people.tabulated(start, known, np.ones(len(alive)), alive)
            groups[start] = group._replace(alive=min(living / total, 1.0))
    noun = f"answers on {blank.subject}s"
    lost = heavy_loss(people.source, noun, (asked & ~is_known).sum(), asked.sum())
    return replace(blank, groups=groups, doubts=(*blank.doubts, *lost))
