"""Tables of children born and dead, or of living parents, by the age of the respondent."""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from math import isnan, nan

import numpy as np

from bayesmlt.census.age_groups import five_year_groups, span_text
from bayesmlt.census.answers import (
    CHILDREN,
    PARENT_SEX,
    Answers,
    GroupAnswers,
    census_date,
    check_mean_age,
    check_year,
)
from bayesmlt.census.children import MOTHER_AGES
from bayesmlt.census.headings import countries_of, naming_columns, subjects_of
from bayesmlt.census.orphanhood import RESPONDENT_AGES
from bayesmlt.census.spellings import one_spelling, usual_spellings, with_whole_counts
from bayesmlt.errors import InputError
from bayesmlt.flags import option
from bayesmlt.io.grid.cells import Grid
from bayesmlt.io.grid.numbers import is_missing
from bayesmlt.io.joining.times import day_as_year
from bayesmlt.io.text import listing, squash
from bayesmlt.io.vocabulary.ages import is_total
from bayesmlt.io.vocabulary.sexes import sex_of
from bayesmlt.priors.covariates import check_covariates

_HIGHEST_ANTENATAL = 0.6
_MOST_IN_PER_CENT = 100
_LOWEST_TOP_SHARE = 0.5  # of the age group that has most parents alive


def read_answers(
    grid: Grid, columns: Mapping[str, str], by: Sequence[str], date: float | None
) -> Iterator[Answers]:
    """Each tabulation of a table, with its `problem` if it has a fault."""
    sums = [
        not age and any(map(is_total, row))
        for age, row in zip(grid.cells[columns["age"]], grid.cells.to_numpy(), strict=True)
    ]
    grid = with_whole_counts(grid.leave_out(np.array(sums), "a total"), columns)
    table = _Table(grid, {role: grid.texts(header) for role, header in columns.items()}, columns)
    naming = naming_columns(grid, columns, by)
    if unused := [h for h in grid.headers if h not in (*columns.values(), *naming)]:
        grid.log.note(f"Columns that were not used: {listing(unused)}.")
    names = [" ".join(filter(None, cells)) for cells in grid.cells[naming].to_numpy()]
    countries = countries_of(grid, columns, naming)
    labels = [table.texts(role) for role in ("parent", "sex", "source", "series", "date", "year")]
    names = one_spelling(grid, names, list(zip(table.texts("age"), *labels, strict=True)))
    usual = usual_spellings(countries)
    tabulations = defaultdict(list)
    for position, key in enumerate(zip(names, *labels, strict=True)):
        tabulations[key].append(position)
    for (name, _, _, inquiry, *_), rows in tabulations.items():
        for subject in subjects_of(grid, columns):
            answers = Answers(
                name or "(blank)" * bool(naming),
                subject,
                inquiry=inquiry,
                country=usual[countries[rows[0]]],
                file=grid.name,
                rows=table.row_numbers(rows),
            )
            try:
                if naming and not name:
                    raise table.fault(rows[0], f"{naming[0]} is blank. Fill it in on every row")
                yield table.filled(answers, rows, date)
            except InputError as error:
                yield replace(answers, problem=str(error))


@dataclass(frozen=True, eq=False)
class _Table:
    """A grid's cells by role. Rows are given by their positions."""

    grid: Grid
    cells: Mapping[str, np.ndarray]
    headers: Mapping[str, str]

    def texts(self, role: str) -> Sequence[str] | np.ndarray:
        return self.cells[role] if role in self.cells else [""] * len(self.grid.cells)

    def text(self, role: str, row: int) -> str:
        return self.cells[role][row] if role in self.cells else ""

    def row_numbers(self, rows: list[int]) -> tuple[int, ...]:
        return tuple(self.grid.cells.index[rows].tolist())

    def place(self, row: int) -> str:
        return f"{self.grid.name}, row {self.grid.cells.index[row]}"

    def fault(self, row: int, text: str) -> InputError:
        return InputError(f"{self.place(row)}: {text}.")

    def number(self, role: str, row: int, needed: bool = False) -> float:
        """A cell's number, which is never negative; NaN for a blank that is not `needed`."""
        text = self.text(role, row)
        if is_missing(text) and not needed:
            return nan
        try:
            number = self.grid.number_format.parse(text)
        except InputError as error:
            raise self.fault(
                row, f"{error} Name the decimal mark with {option('--decimal')}"
            ) from None
        if not number >= 0:
            shown = repr(text[:40]) if text else "blank"
            raise self.fault(row, f"{self.headers[role]} is {shown}. Give a number of 0 or more")
        return number

    def filled(self, answers: Answers, rows: list[int], date: float | None) -> Answers:
        """The answers with what their rows say."""
        first, subject, column = rows[0], answers.subject, f"{answers.subject}_alive"
        if subject == "parent":
            column, subject = "alive", squash(self.text("parent", first)).removesuffix("s")
            if subject not in PARENT_SEX:
                raise self.fault(first, f"the parent is {subject!r}. Give mother or father")
        sex = sex_of(self.text("sex", first)) if "sex" in self.cells else "both"
        if not sex:
            cell = self.text("sex", first)
            raise self.fault(first, f"the sex is {cell!r}. Give female, male or both")
        wanted = MOTHER_AGES if subject == CHILDREN else RESPONDENT_AGES
        ages = five_year_groups(self.grid, self.cells["age"], rows, wanted)
        if subject == CHILDREN:
            groups = {age: self._children(members) for age, members in ages.items()}
        else:
            groups = self._parents(subject, column, ages)
        outside = sorted(set(rows).difference(*ages.values()))
        blank = [row for age in ages.keys() - groups.keys() for row in ages[age]]
        ungrouped: dict[int, str] = {}
        for lost, reason in (
            (outside, f"not in a whole age group from {span_text(wanted)}"),
            (blank, f"{self.headers.get(column)} is blank in its age group"),
        ):
            self.grid.log.record(np.array(self.row_numbers(lost)), reason)
            ungrouped |= dict.fromkeys(self.row_numbers(lost), reason)
        date = self._date(first, date)
        return replace(
            answers, subject=subject, sex=sex, date=date, groups=groups, ungrouped=ungrouped
        )

    def _date(self, row: int, stated: float | None) -> float:
        text, year = self.text("date", row), self.number("year", row)
        if is_missing(text):
            date = census_date(stated, year)
        elif (day := day_as_year(text)) != text:
            date = round(float(day), 2)
        else:
            date = self.grid.number_format.parse(text)
        if isnan(date):
            cause = "the census has no date" if is_missing(text) else f"the date is {text!r}"
            raise self.fault(
                row,
                f"{cause}. Give {option('--date', 2010.5)}, or a column `date` like 2010.5 or "
                "2010-07-01",
            )
        check_year(date, self.place(row))
        if stated and date != stated:
            self.grid.log.note(
                f"Some rows have a date of their own, and {option('--date')} is not used for them."
            )
        return date

    def _children(self, rows: list[int]) -> GroupAnswers:
        totals = np.zeros(3)
        for row in rows:
            women, born = (self.number(role, row, needed=True) for role in ("women", "born"))
            role = "dead" if "dead" in self.cells else "surviving"
            given, surviving = self.number(role, row, needed=True), self.number("surviving", row)
            if given > born:
                raise self.fault(
                    row,
                    f"more children are {role} ({given:.10g}) than were born ({born:.10g}). "
                    "Correct the row; `born` counts the living and the dead",
                )
            dead = given if role == "dead" else born - given
            if abs(born - dead - surviving) > 1 + born / 1000:  # weighted counts are rounded
                raise self.fault(row, "dead and surviving do not add up to born. Correct the row")
            totals += women, born, dead
        if not totals[0]:
            raise self.fault(rows[0], "there are no women. Give their number, or delete the row")
        group = GroupAnswers(self.place(rows[0]), self.row_numbers(rows), *totals)
        return group._replace(**self._further(rows[0]))

    def _parents(
        self, parent: str, column: str, ages: Mapping[int, list[int]]
    ) -> dict[int, GroupAnswers]:
        given = {row: self.number(column, row) for rows in ages.values() for row in rows}
        given = {row: number for row, number in given.items() if not isnan(number)}
        shares = self._shares(column, given) if given else {}
        groups = {}
        for age, rows in ages.items():
            if not all(row in shares for row in rows):
                continue
            people = np.array([self.number("respondents", row) for row in rows])
            weights = None if np.isnan(people).any() else people
            groups[age] = GroupAnswers(
                self.place(rows[0]),
                self.row_numbers(rows),
                people.sum(),
                alive=float(np.average([shares[row] for row in rows], weights=weights)),
                mean_age=self._mean_age(parent, rows[0]),
            )._replace(**self._further(rows[0]))
        return groups

    def _shares(self, column: str, given: Mapping[int, float]) -> dict[int, float]:
        """The cells of one tabulation are all shares, or all counts out of `respondents`."""
        header, top = self.headers[column], max(given, key=given.__getitem__)
        people = {row: self.number("respondents", row) for row in given}
        are_counts = (
            np.median(list(given.values())) > 1.5 and not np.isnan([*people.values()]).all()
        )
        shares = {}
        for row, number in given.items():
            if people[row] < 1 or (are_counts and isnan(people[row])):
                raise self.fault(row, "the respondents are blank or 0. Give their number")
            if are_counts and number > people[row]:
                raise self.fault(
                    row,
                    f"{header} ({number:.10g}) is more than the respondents ({people[row]:.10g}), "
                    "a share above 1. Correct the row",
                )
            if not are_counts and number > 1:
                raise self.fault(
                    row,
                    f"{header} is {number:.10g}, a share above 1. Give shares such as 0.95, not "
                    "per cent; or counts, with a column `respondents`",
                )
            shares[row] = number / people[row] if are_counts else number
        is_low = max(shares.values()) < _LOWEST_TOP_SHARE
        if are_counts and is_low and given[top] <= _MOST_IN_PER_CENT:
            raise self.fault(
                top,
                f"{header} is only {given[top]:g} of {people[top]:.10g} respondents. Is it in per "
                "cent? Give counts, or shares such as 0.95",
            )
        return shares

    def _mean_age(self, parent: str, row: int) -> float:
        age = self.number(f"{parent}_mean_age", row)
        # Beside both parents, a column that names neither is the mothers', as is the custom.
        if isnan(age) and (parent == "mother" or "mother_alive" not in self.cells):
            age = self.number("mean_age", row)
        if not isnan(age):
            check_mean_age(parent, age, self.place(row))
        return age

    def _further(self, row: int) -> dict:
        """The optional numbers of any table."""
        numbers = {r: self.number(r, row) for r in ("design_effect", "hiv_antenatal", "hiv", "art")}
        if numbers["design_effect"] == 0:
            raise self.fault(row, "the design effect is 0. Give 1 or more, or leave it blank")
        if (prevalence := numbers["hiv_antenatal"]) > _HIGHEST_ANTENATAL:
            raise self.fault(
                row,
                f"the antenatal HIV prevalence is {prevalence:g}. Is it in per cent? Give a share, "
                "such as 0.12 for 12%",
            )
        try:
            check_covariates({k: numbers[k] for k in ("hiv", "art") if not isnan(numbers[k])})
        except InputError as error:
            raise InputError(f"{self.place(row)}: {error}") from None
        return numbers
