"""Children born and dead from one record for each woman, under the survey's design."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from bayesmlt.census.answers import CHILDREN, Answers, GroupAnswers, ages_text
from bayesmlt.census.children import MOTHER_AGES
from bayesmlt.errors import InputError
from bayesmlt.flags import option
from bayesmlt.survey.column import Column
from bayesmlt.survey.design import steady_covariance
from bayesmlt.survey.record_file import RecordFile
from bayesmlt.survey.respondents import Respondents, read_respondents

NEEDED = AGE, BORN, DEAD_SONS, DEAD_DAUGHTERS = "v012", "v201", "v206", "v207"

# The living at home, the living elsewhere, and the dead.
_BY_SEX = {"female": ("v203", "v205", DEAD_DAUGHTERS), "male": ("v202", "v204", DEAD_SONS)}
_MOST_CHILDREN = 30  # more is a code for no answer


def read_women(file: RecordFile, date: float | None, notices: list[str]) -> Iterator[Answers]:
    """For each group of women, all their children; and each sex, if the living are given by sex."""
    names = {variable: file.variables.require(variable) for variable in NEEDED}
    living = {v: file.variables.optional(v) for own in _BY_SEX.values() for v in own[:2]}
    names |= {v: name for v, name in living.items() if name and all(living.values())}
    if date is None and not file.variables.find("v008"):
        raise InputError(
            f"{file.name} has no date of interview (v008). Give {option('--date', 2010.5)}."
        )
    month = None if date is None else int(12 * (date - 1900)) + 1
    women, data = read_respondents(file, names.values(), notices, month)
    numbers = {variable: data[name].numbers() for variable, name in names.items()}
    age = numbers.pop(AGE)
    is_known = np.all([x <= _MOST_CHILDREN for x in numbers.values()], axis=0) & ~np.isnan(age)
    is_of_age = (age >= MOTHER_AGES[0]) & (age < MOTHER_AGES[-1] + 5)
    for left_out, reason in (
        (~is_known, "no age or no number of children"),
        (is_known & ~is_of_age, "an age outside 15-49"),
    ):
        if left_out.any():
            notices.append(f"{file.name}: women left out for {reason}: {left_out.sum():,}.")
    children = {"both": (numbers[BORN], numbers[DEAD_SONS] + numbers[DEAD_DAUGHTERS])}
    if all(living.values()):
        for sex, (at_home, elsewhere, died) in _BY_SEX.items():
            children[sex] = numbers[at_home] + numbers[elsewhere] + numbers[died], numbers[died]
    for number, group in enumerate(women.groups):
        own = (women.group == number) & is_known & is_of_age & (women.weight > 0)
        try:
            _check(own, numbers, {variable: data[name] for variable, name in names.items()})
        except InputError as error:
            yield Answers(group, CHILDREN, problem=str(error))
            continue
        middle = 1900 + (np.average(women.interview[own], weights=women.weight[own]) - 0.5) / 12
        answers = Answers(group, CHILDREN, date=date or round(float(middle), 2))
        answers = replace(answers, country="all" * (len(women.groups) > 1))
        ages = {first: np.flatnonzero(own & (age // 5 * 5 == first)) for first in MOTHER_AGES}
        for sex, (born, dead) in children.items():
            groups = {
                first: _group(f"{file.name}, ages {ages_text(first)}", women, rows, born, dead)
                for first, rows in ages.items()
                if len(rows)
            }
            yield replace(answers, sex=sex, groups=groups)


def _check(own: np.ndarray, numbers: dict[str, np.ndarray], columns: dict[str, Column]) -> None:
    if not own.any():
        raise InputError(
            f"{columns[AGE].source} has no women aged 15-49 who gave their children. Check that "
            f"{columns[AGE].name} holds ages in years."
        )
    for variable, counts in numbers.items():
        wrong = own & ((counts < 0) | (counts % 1 > 0))
        columns[variable].refuse(wrong, "is not a number of children", "Correct it.")
    columns[BORN].refuse(
        own & (numbers[DEAD_SONS] + numbers[DEAD_DAUGHTERS] > numbers[BORN]),
        "is too few, for more children are dead than were born",
        "Correct it; it counts the living and the dead.",
    )


def _group(
    place: str, women: Respondents, rows: np.ndarray, born: np.ndarray, dead: np.ndarray
) -> GroupAnswers:
    """Weighted totals that keep the number of women, and the design effect of the share dead."""
    weight, born, dead = women.weight[rows] / women.weight[rows].mean(), born[rows], dead[rows]
    group = GroupAnswers(place, len(rows), weight @ born, weight @ dead)
    if not 0 < group.dead < group.born:
        return group
    share = group.dead / group.born
    scores = (weight * (dead - share * born) / group.born)[None]
    variance = steady_covariance(women.design, scores, women.cluster[rows], np.ones(1, bool))[0]
    effect = variance.item() * group.born / (share * (1 - share))
    return group._replace(design_effect=effect or 1.0)
