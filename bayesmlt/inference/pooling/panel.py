"""Which pool, series and time each population belongs to, and the years that are added."""

from collections import defaultdict
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from bayesmlt.errors import InputError
from bayesmlt.flags import option
from bayesmlt.observations.observation import Dataset
from bayesmlt.observations.series import label_of, moment_of

FURTHEST_PROJECTION = 50
"""Years before the first observation or after the last."""

_CALENDAR = 1500, 2500  # outside it, 00-04 would come before 95-99
_BLANK = ("", "nan", "None", "<NA>")


class Member(NamedTuple):
    """A population's place. Without a trend, each is a series of its own at time 0.

    Within one `territory`, rows with the same source label come from the same source.
    """

    dataset: Dataset
    pool: str
    series: str
    time: float
    territory: str


@dataclass(frozen=True)
class Pooling:
    """What populations share.

    Attributes:
        pool: The label column whose value the populations of one pool have in common.
        trend: The label column that holds a calendar year, or a period such as 2005-2009.
        project: Further years to estimate for every series.
    """

    pool: str | None = None
    trend: str | None = None
    project: tuple[float, ...] = ()

    def __post_init__(self) -> None:
        if self.project and self.trend is None:
            raise InputError(
                f"{option('--project')} needs {option('--trend')}, to name the column that holds "
                "the year."
            )
        if self.pool and self.trend and self.pool.lower() == self.trend.lower():
            raise InputError(
                f"{option('--pool')} and {option('--trend')} both name {self.pool!r}. Pool by a "
                "column of places."
            )

    def __bool__(self) -> bool:
        return self.pool is not None or self.trend is not None

    def place(self, dataset: Dataset) -> Member:
        """Read a population's labels. Raises `InputError` if they do not place it."""
        for column in (self.pool, self.trend):
            if column is not None and label_of(dataset, column) in _BLANK:
                raise InputError(f"{dataset.label} has no {column}. Fill it in.")
        series, time = dataset.population, 0.0
        if self.trend is not None:
            series, time = moment_of(dataset, self.trend)
            if not _CALENDAR[0] <= time <= _CALENDAR[1]:
                raise InputError(
                    f"{dataset.label} has {self.trend} = {label_of(dataset, self.trend)!r}. "
                    "Give calendar years in four digits."
                )
        pool = series if self.pool is None else label_of(dataset, self.pool)
        # One survey covers several pools, but its label, such as DHS 2015, may recur abroad.
        countries = (str(x) for name, x in dataset.labels.items() if name.lower() == "country")
        return Member(dataset, pool, series, time, next(countries, "" if self.pool else series))

    def unobserved(self, members: list[Member]) -> list[Member]:
        """For members of one sex: each series' gaps within its pool's span, and projections."""
        if self.trend is None:
            return []
        labels = {member.time: label_of(member.dataset, self.trend) for member in members}
        self._check_projections(min(labels), max(labels))
        grid = _grid(labels)
        labels = {year: f"{year:g}" for year in self.project} | grid | labels
        pools, series = defaultdict(set), defaultdict(list)
        for member in members:
            pools[member.pool].add(member.time)
            series[member.pool, member.series].append(member)
        added = []
        for (pool, _), own in series.items():
            first, last = min(pools[pool]), max(pools[pool])
            wanted = {time for time in grid if first < time < last} | pools[pool]
            missing = (wanted | set(self.project)) - {member.time for member in own}
            added += [self._at(own, time, labels[time]) for time in sorted(missing)]
        return added

    def _check_projections(self, first: float, last: float) -> None:
        for year in self.project:
            if not first - FURTHEST_PROJECTION <= year <= last + FURTHEST_PROJECTION:
                raise InputError(
                    f"Cannot project to {year:g}. Give a year within {FURTHEST_PROJECTION} years "
                    f"of the data, which run from {first:g} to {last:g}."
                )

    def _at(self, series: list[Member], time: float, label: str) -> Member:
        """A population with no observations, named like the others of its series."""
        assert self.trend is not None
        model = series[0].dataset
        before, found, after = model.population.rpartition(label_of(model, self.trend))
        name = f"{before}{label}{after}" if found else f"{model.population} {label}"
        labels = {
            column: value if all(m.dataset.labels[column] == value for m in series) else ""
            for column, value in model.labels.items()
        }
        labels |= {column: label for column in labels if column.lower() == self.trend.lower()}
        notice = "Years with no data of their own are estimated from the trend."
        covariates = _covariates_at(series, time)
        dataset = Dataset(name, model.sex, labels=labels, notices=(notice,), covariates=covariates)
        return series[0]._replace(dataset=dataset, time=time)


def _covariates_at(series: list[Member], time: float) -> dict[str, float]:
    """Interpolated between the members that have them, and held beyond the first and the last."""
    known: dict[str, list[tuple[float, float]]] = defaultdict(list)
    for member in sorted(series, key=lambda member: member.time):
        for name, value in member.dataset.covariates.items():
            known[name].append((member.time, value))
    return {name: float(np.interp(time, *np.transpose(own))) for name, own in known.items()}


def _grid(labels: dict[float, str]) -> dict[float, str]:
    """The coarsest even grid through all the times, or else whole years, with a label for each."""
    times = np.array(sorted(labels))
    gaps = np.diff(times)
    if not len(gaps) or np.any(gaps % 1):
        return {float(t): f"{t:g}" for t in np.arange(np.ceil(times[0]), times[-1])}
    grid = np.arange(times[0], times[-1], np.gcd.reduce(gaps.astype(int)))
    # A period starts with its first year, so its middle less that year is half its length.
    halves = {0 if _is_year(text) else time - float(text[:4]) for time, text in labels.items()}
    half = halves.pop() if len(halves) == 1 else 0
    return {float(t): f"{t - half:g}-{t + half:g}" if half else f"{t:g}" for t in grid}


def _is_year(label: str) -> bool:
    return label.replace(".", "").isdigit()
