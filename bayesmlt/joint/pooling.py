"""What populations are asked to share, and which pool, series and time each belongs to."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import ClassVar, NamedTuple

import numpy as np

from bayesmlt.errors import InputError
from bayesmlt.flags import option
from bayesmlt.observations.nesting import Site
from bayesmlt.observations.observation import Dataset
from bayesmlt.observations.series import label_of, moment_of, span_of

CALENDAR = 1500, 2500
"""The years that a series may have. Outside them, 00-04 would come before 95-99."""

_BLANK = ("", "nan", "None", "<NA>")


def year_label(year: float) -> str:
    """A year or a date as it stands in a table's name."""
    return f"{year:g}"


class Member(NamedTuple):
    """A population's place among the others. Without a trend, each is a series of its own.

    Within one `country`, rows with the same source label come from the same source.
    """

    dataset: Dataset
    pool: str
    series: str
    country: str
    crises: tuple[float, ...] = ()

    @property
    def span(self) -> tuple[float, float]:
        """The decimal years at which the member's period starts and ends; 0, 0 without a trend."""
        return self.dataset.span or (0.0, 0.0)

    @property
    def time(self) -> float:
        """The middle of the member's period."""
        return sum(self.span) / 2

    @property
    def site(self) -> Site:
        """The member's country, place and time, which decide the errors that it shares."""
        place = self.series if self.pool == self.series else f"{self.series} ({self.pool})"
        return Site(self.dataset, self.country, place, self.time)

    def share_of(self, years: np.ndarray) -> np.ndarray:
        """The share of the member's period in each calendar year. A date lies in just one."""
        start, end = self.span
        if start == end:
            return (years == np.floor(start)).astype(float)
        return (np.minimum(end, years + 1) - np.maximum(start, years)).clip(0) / (end - start)


@dataclass(frozen=True)
class Pooling:
    """What populations share.

    Attributes:
        pool: The label column whose value the populations of one pool have in common.
        trend: The label column that holds a calendar year, or a period such as 2005-2009.
        project: Further years to estimate for every series.
        years: If any, the only years that get tables.
        crises: Calendar years whose mortality exceeds the trend by any amount.
        gives_only_sexes: Whether sexes that must be joined give the tables of women and men, and
            not those of the sexes in the input.
    """

    pool: str | None = None
    trend: str | None = None
    project: tuple[float, ...] = ()
    years: tuple[float, ...] = ()
    crises: tuple[float, ...] = ()
    gives_only_sexes: ClassVar[bool] = False

    def __post_init__(self) -> None:
        by_flag = {
            option("--project"): self.project,
            option("--year"): self.years,
            option("--crisis"): self.crises,
        }
        for flag, years in by_flag.items():
            if years and self.trend is None:
                raise InputError(
                    f"{flag} needs {option('--trend')}, to name the column that holds the year."
                )
        if self.pool and self.trend and self.pool.lower() == self.trend.lower():
            raise InputError(
                f"{option('--pool')} and {option('--trend')} both name {self.pool!r}. Pool by a "
                "column of places."
            )
        if any(year % 1 for year in self.crises):
            raise InputError(f"{option('--crisis')} takes calendar years, such as 1994.")

    def __bool__(self) -> bool:
        return self.pool is not None or self.trend is not None

    def years_for(self, series: str) -> Sequence[float]:
        """The only years for which a series gets tables; none if it gets one for every date."""
        return (*self.years, *self.project) if self.years else ()

    def gives(self, member: Member) -> bool:
        """Whether a member's tables are among the results."""
        years = self.years_for(member.series)
        return not years or label_of(member.dataset, str(self.trend)) in map(year_label, years)

    def span_of(self, label: str) -> tuple[float, float]:
        """The decimal years at which the time in a label starts and ends."""
        return span_of(label)

    def place(self, dataset: Dataset) -> Member:
        """Read a population's labels. Raises `InputError` if they do not place it."""
        for column in (self.pool, self.trend):
            if column is not None and label_of(dataset, column) in _BLANK:
                raise InputError(f"{dataset.label} has no {column}. Fill it in.")
        series = dataset.population
        if self.trend is not None:
            series, time = moment_of(dataset, self.trend)
            if not CALENDAR[0] <= time <= CALENDAR[1]:
                raise InputError(
                    f"{dataset.label} has {self.trend} = {label_of(dataset, self.trend)!r}. "
                    "Give calendar years in four digits."
                )
        pool = series if self.pool is None else label_of(dataset, self.pool)
        # One survey covers several pools, but its label, such as DHS 2015, may recur abroad.
        country = dataset.label_in("country") or ("" if self.pool else series)
        member = Member(dataset, pool, series, country, self.crises)
        return member if self.trend is None else self.dated(member, label_of(dataset, self.trend))

    def dated(self, member: Member, label: str) -> Member:
        """A member at the time in a label, with the share of that time which lies in a crisis."""
        member = member._replace(dataset=replace(member.dataset, span=self.span_of(label)))
        crisis = float(member.share_of(np.unique(member.crises)).sum())
        return member._replace(dataset=replace(member.dataset, crisis=crisis))
