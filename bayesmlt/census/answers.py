"""The answers to one question of one census, by five-year age group."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from math import floor, isnan, nan
from typing import NamedTuple

from bayesmlt.census.children import parse_family
from bayesmlt.errors import InputError
from bayesmlt.flags import option
from bayesmlt.results.left_out import Value

CHILDREN = "children"
PARENT_SEX = {"mother": "female", "father": "male"}
EVER_MARRIED_ONLY = "holds ever-married women only"
UNNAMED = ""
"""The population of a file that names none."""

_CALENDAR = 1800, 2200
_MEAN_AGES = {"mother": (20, 40), "father": (22, 50)}


class GroupAnswers(NamedTuple):
    """What the respondents of one age group said. An absent number is NaN.

    Attributes:
        place: The file and row, for messages.
        rows: Its rows in a table. Records have none.
        people: How many answered.
        born: Their children ever born.
        dead: The children who have died.
        alive: The share whose parent is alive.
        design_effect: The variance of the share dead or alive, over that of independent answers.
        mean_age: The parents' mean age when these respondents were born.
        hiv_antenatal: The prevalence among pregnant women at that time.
        hiv: The adult prevalence at the time that the estimate describes.
        art: The share of those infected who were then in treatment.
    """

    place: str
    rows: tuple[int, ...] = ()
    people: float = nan
    born: float = nan
    dead: float = nan
    alive: float = nan
    design_effect: float = nan
    mean_age: float = nan
    hiv_antenatal: float = nan
    hiv: float = nan
    art: float = nan


@dataclass(frozen=True, eq=False)
class Answers:
    """One tabulation of one census question.

    Attributes:
        population: Its name, or `UNNAMED`.
        subject: `CHILDREN`, `mother` or `father`.
        sex: Of the children; for parents, of the respondents.
        date: Of the census, as a decimal year.
        inquiry: The user's name for the census, if any.
        groups: By the first age of each.
        problem: Why it cannot be used, if so.
        country: If the population is one district of a census, the name of the whole.
        doubts: Faults of the records behind it, for which its fit gets a warning.
        file: What messages call its file.
        rows: All its rows in a table. Records have none.
        ungrouped: Why each row that is in none of the `groups` is not.
    """

    population: str
    subject: str
    sex: str = "both"
    date: float = nan
    inquiry: str = ""
    groups: Mapping[int, GroupAnswers] = field(default_factory=dict)
    problem: str = ""
    country: str = ""
    doubts: tuple[str, ...] = ()
    file: str = ""
    rows: tuple[int, ...] = ()
    ungrouped: Mapping[int, str] = field(default_factory=dict)

    def values(self, rows: Iterable[int], births_only: bool = False) -> list[Value]:
        """The figures that some of its `rows` give, as the list of rows left out names them."""
        names = [f"{self.subject}s alive"]
        if self.subject == CHILDREN:
            names = ["children born"] if births_only else ["children born", "children dead"]
        return [Value(self.file, row, name) for row in rows for name in names]

    @property
    def table_sex(self) -> str:
        """The sex whose mortality these answers measure."""
        return PARENT_SEX.get(self.subject, self.sex)

    @property
    def source(self) -> str:
        """The label of the rows that share a bias."""
        whom = self.subject if self.subject == CHILDREN else f"{self.subject}s"
        return f"{whom}, {self.inquiry}" if self.inquiry else f"{whom} {self.date:g}"


@dataclass(frozen=True)
class Assumptions:
    """What the methods need and a file may not say. See `indirect_estimates`."""

    date: float | None = None
    family: str = "west"
    mean_ages: Mapping[str, float | None] = field(default_factory=dict)

    def __post_init__(self) -> None:
        object.__setattr__(self, "family", parse_family(self.family))
        if self.date is not None:
            check_year(self.date, option("--date"))
        for parent, age in self.mean_ages.items():
            if age is not None:
                check_mean_age(parent, age, option(f"--{parent}-age"))


def census_date(stated: float | None, year: float) -> float:
    """The `stated` date, unless the file gives another `year`; NaN if there is neither."""
    return stated if stated and (isnan(year) or floor(stated) == floor(year)) else year


def check_year(year: float, place: str) -> None:
    """Refuse a date that is not a calendar year."""
    if not _CALENDAR[0] <= year <= _CALENDAR[1]:
        raise InputError(f"{place}: {year:g} is not a year. Give one like 2010 or 2010.5.")


def check_mean_age(parent: str, age: float, place: str) -> None:
    """Refuse a mean age of childbearing that no population has."""
    low, high = _MEAN_AGES[parent]
    if not low <= age <= high:
        raise InputError(
            f"{place}: {age:g} cannot be the mean age of {parent}s at a birth. Give it in years, "
            f"from {low} to {high}."
        )


def ages_text(start: int) -> str:
    """The label of a five-year age group, such as 20-24."""
    return f"{start}-{start + 4}"
