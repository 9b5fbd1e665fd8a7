"""From census questions to posterior life tables for chosen years."""

import inspect
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from math import floor
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from bayesmlt.api.account import DerivedTable
from bayesmlt.api.census_input import CensusInput, read_census
from bayesmlt.api.inputs import Loaded, nothing_fitted
from bayesmlt.api.job import Job
from bayesmlt.api.specification import Specification, model_of, prepare_job, split_options
from bayesmlt.api.years import Years
from bayesmlt.census.answers import check_year
from bayesmlt.census.files import File
from bayesmlt.census.indirect import COUNTRY, IndirectEstimates, indirect_estimates
from bayesmlt.census.two_counts.counts import Counts, Fault
from bayesmlt.census.two_counts.estimates import NO_COUNTS, TwoCounts
from bayesmlt.errors import InputError
from bayesmlt.files import write_csv
from bayesmlt.flags import option
from bayesmlt.folders import replacing
from bayesmlt.io import COLUMNS
from bayesmlt.io.text import listing
from bayesmlt.joint.pooling import Pooling, year_label
from bayesmlt.lifetable.indicators import parse_indicator
from bayesmlt.observations.columns import detail_columns
from bayesmlt.observations.observation import Dataset
from bayesmlt.observations.series import span_of
from bayesmlt.observations.sources import INCOMPLETE, REGISTER, parse_source_type
from bayesmlt.results.display import html_table
from bayesmlt.results.left_out import Value, values_of
from bayesmlt.results.posterior import Posterior
from bayesmlt.results.tables import Tables

if TYPE_CHECKING:
    from matplotlib.figure import Figure

TREND = "year"
_ADULT = 15


@dataclass(frozen=True, eq=False)
class CensusFit:
    """The indirect estimates of a census, and the life tables fitted to them.

    Attributes:
        indirect: The dated estimates.
        posterior: The tables of the years that were asked for, named like `Malawi 2002`.
        over_time: The summary of every whole year, and of each date that has an estimate.

    Example:
        >>> import bayesmlt as mlt, pandas as pd
        >>> parents = pd.DataFrame({"age": ["15-19", "20-24"], "mother_alive": [0.94, 0.90]})
        >>> result = mlt.fit_census(parents, date=2010.5, year=2002, name="Isle", seed=1)
        >>> result.posterior.diagnostics()[["population", "sex"]].values.tolist()
        [['Isle 2002', 'female']]
    """

    indirect: IndirectEstimates
    posterior: Posterior
    over_time: Tables
    _counts: TwoCounts = field(default=NO_COUNTS, repr=False)

    def completeness(self) -> pd.DataFrame:
        """The classic estimates from two counts, with a row for each population, sex and period.

        `ggb`, `seg` and `hybrid` are shares of deaths recorded, from the exact ages `first_age` to
        `last_age`. `relative_coverage` is the second count's over the first's. The posterior's own
        estimates, with intervals, are in its `unknowns`.
        """
        return self._counts.table

    def plot_completeness(
        self, population: str | None = None, sex: str | None = None, *, pyplot: bool = True
    ) -> "Figure":
        """The diagnostic plots of `completeness`, for one population or else the first six.

        With `pyplot=False` the figure is not registered with pyplot.
        """
        return self._counts.plot(population, sex, pyplot)

    def write(self, folder: str | Path) -> None:
        """Write the posterior's three tables, and indirect.csv or completeness.csv or both."""
        with replacing(folder) as paths:
            self.posterior._write(paths)
            for name, table in CensusInput(self.indirect, self._counts).sheets.items():
                write_csv(table, paths(f"{name}.csv"))

    def write_html(self, path: str | Path) -> None:
        """Write the posterior's page, with how the estimates were made."""
        self.posterior._page(notices=self.indirect.notices).write(path)

    def _repr_html_(self) -> str:
        parts = [self.posterior._repr_html_()]
        parts += [self.indirect._repr_html_()] if len(self.indirect.table) else []
        if len(classic := self.completeness()):
            parts.append(html_table("Classic estimates of completeness", classic))
        return "".join(parts)


@dataclass(frozen=True)
class _CensusPooling(Pooling):
    """A trend for each population, in which a whole year is the date of its first day.

    Attributes:
        latest: For each population, the year of the table that it gets if none is asked for.
    """

    latest: Mapping[str, float] = field(default_factory=dict)
    gives_only_sexes = True

    def years_for(self, series: str) -> Sequence[float]:
        return self.years or (self.latest[series],)

    def span_of(self, label: str) -> tuple[float, float]:
        return span_of(label) if "-" in label else (float(label),) * 2


def census_job(
    indirect: IndirectEstimates,
    specification: Specification,
    name: str = "",
    counts: TwoCounts = NO_COUNTS,
    **options: Any,
) -> Job:
    """The fit of the estimates, of any other sources that came with them, and of any `counts`.

    `specification` has the trend, `name` is that of the files, and `options` are those of
    `prepare_job`.
    """
    years: Any = specification.year, specification.crisis
    for year in years[0]:
        check_year(year, option("--year"))
    rows, notices = _rows(indirect, counts, specification.source_type), list(indirect.notices)
    if rows.empty:
        reasons = [*indirect.failures.values(), *(fault.reason for fault in counts.faults)]
        raise InputError(nothing_fitted(reasons))
    set_aside = dict(indirect._trace.set_aside)
    for fault in counts.faults:
        set_aside |= dict.fromkeys(_values(fault), f"its two counts cannot be used: {fault.reason}")
    if not (model := model_of(specification)).ages.is_open:
        notices.append(f"The {model.name} model ends at age 5, so older estimates are not fitted.")
        young = (rows["row"] > 0) | rows["indicator"].isin([f"{x}q0" for x in range(1, 6)])
        # A population with nothing else keeps its rows, so that it fails with a reason.
        is_kept = young | ~young.groupby(rows["population"]).transform("any")
        older = (value for values in rows["origins"][~is_kept] for value in values)
        set_aside = dict.fromkeys(older, f"the {model.name} model ends at age 5") | set_aside
        rows = rows[is_kept]
    named = rows["population"].unique()
    # Two counts describe the middle of their period, and census questions get a table for its year.
    dates = {x.population: x.middle for x in sorted(counts.classic, key=lambda x: x.middle)}
    dates |= {population: floor(date) for population, date in indirect.dates.items()}
    if alone := [population for population in named if population not in dates]:
        notices.append(
            f"No census file names {listing(alone)}, so only other sources are fitted there. If "
            "that is not meant, spell the populations alike in every file."
        )
    notices += _lacking(rows) if model.ages.is_open else []
    latest = rows.groupby("population")[TREND].max().map(floor).to_dict() | dates
    is_one_date = (rows[TREND] == rows["population"].map(latest)).all()
    has_trend = any(years) or not (counts.classic and is_one_date)
    labels = rows[TREND].map(year_label)
    labels = rows["period"].astype(object).fillna(labels) if has_trend else labels
    dated = rows.assign(population=rows["population"] + " " + labels, year=labels)
    failed = [
        Dataset(population, "both", problem=reason)
        for population, reason in indirect.failures.items()
        # A census that merely gave no estimate is no failure where other sources give a table.
        if population not in named or population not in indirect.dates
    ]
    failed += [Dataset(x.population, x.sex, problem=x.reason) for x in counts.faults]
    origins, unread = dated.pop("origins").tolist(), indirect._trace.unread
    table = DerivedTable(
        dated, name, [], unread, [TREND, COUNTRY], origins=origins, set_aside=set_aside
    )
    doubts = {f"{k} {label}": x for k, x in indirect.doubts.items() for label in set(labels)}
    loaded = Loaded(table, None, notices, failed, doubts=doubts)
    if not has_trend:
        return prepare_job(replace(specification, trend=None), loaded, **options)
    pooling = _CensusPooling(None, TREND, (), years[0], years[1], latest)
    return prepare_job(specification, loaded, pooling=pooling, **options)


def with_trend(options: dict[str, Any]) -> tuple[Specification, dict[str, Any]]:
    """The specification of a census among the keywords of `fit`, and the others."""
    if any(np.size(options.get(name) or ()) for name in ("pool", "trend", "project")):
        raise InputError(
            "A census is always fitted with a trend, for the years in `year`. To pool "
            'populations, give the indirect estimates to `fit`, with trend="year".'
        )
    return split_options(options | {"trend": TREND})


def _rows(indirect: IndirectEstimates, counts: TwoCounts, source_type: str | None) -> pd.DataFrame:
    """All that is fitted, in the input format. `origins` has the user's values behind each row."""
    kind = source_type and parse_source_type(source_type)
    unstated = {"source_type": {"": kind if kind in INCOMPLETE else REGISTER}}
    # The balance above each age depends on the counts of all ages.
    counted = [
        rows.replace(unstated).assign(origins=[_values(source)] * len(rows))
        for source, rows in zip(counts.classic, counts.rows, strict=True)
    ]
    estimates = indirect.table.assign(row=0, problem="", origins=indirect._trace.origins)
    estimates = estimates[estimates["use"] == "yes"]
    faulty = indirect.failures.keys() - indirect.dates.keys()
    others = indirect.others[~indirect.others["population"].isin(faulty)]
    others = others.assign(origins=[[value] for value in values_of(others, others["file"])])
    parts = [part for part in (estimates, others, *counted) if len(part)]
    rows = pd.concat(parts or [estimates], ignore_index=True)
    details = (name for name in detail_columns(rows["indicator"].unique()) if name in rows)
    rows = rows.reindex(columns=[*COLUMNS, TREND, "period", "file", "origins", *details])
    countries = dict(estimates[["population", COUNTRY]].to_numpy()) if COUNTRY in estimates else {}
    return rows.assign(
        file=rows["file"].astype(object).fillna(""),
        country=rows["population"].map(lambda name: countries.get(name, "")).fillna(""),
    )


def _values(counts: Counts | Fault) -> list[Value]:
    return [Value(counts.file, row, "two counts") for row in counts.rows]


def _lacking(rows: pd.DataFrame) -> list[str]:
    """Notices of the populations in which the model alone gives children's or adults' rates."""
    ages = {name: _first_age(name) for name in rows["indicator"].unique()}
    is_adult = rows["indicator"].map(ages).dropna() >= _ADULT
    starts = is_adult.groupby(rows["population"], sort=False).agg(set)
    return [
        f"Nothing measures {whom} mortality in {listing(map(repr, names), 3)}, so it comes from "
        f"the model's age pattern alone. {remedy} would narrow the intervals."
        for adult, whom, remedy in (
            (True, "adult", "A table of parents"),
            (False, "child", "A table of children"),
        )
        if (names := [name for name, has_adults in starts.items() if has_adults == {not adult}])
    ]


def _first_age(indicator: str) -> float | None:
    try:
        return parse_indicator(indicator).start
    except InputError:  # its row is a measurement's own, or fails with a reason
        return None


def fit_census(
    files: File | Iterable[File], *, year: Years = (), ages: str | None = None, **options: Any
) -> CensusFit:
    """Indirect estimates from census questions, then posterior life tables for chosen years.

    Each population gets a smooth trend through its dated estimates, which allows for their
    sampling error, the error of the method, and the bias of each age group of respondents.

    Args:
        files: As for `indirect_estimates`. A file in the input format with a column `year` is
            fitted with them. So is a table of two counts and the deaths between them (`sex`,
            `age`, `date1`, `date2`, `pop1`, `pop2`, and `deaths_per_year` or `deaths`).
        year: The year or years to give tables for. By default that of the latest census; for
            two counts alone, the middle of their period.
        ages: The exact ages behind the classic estimates from two counts; by default `15-55`.
        **options: Those of `indirect_estimates`, such as `date`, and of `fit`, such as `seed`.

    Returns:
        The dated estimates, as `indirect`, and the `posterior`.

    Example:
        >>> import bayesmlt as mlt, pandas as pd
        >>> children = pd.DataFrame(
        ...     [(15, 900, 250, 20), (20, 800, 1200, 110), (25, 700, 2000, 200)],
        ...     columns=["age", "women", "born", "dead"],
        ... )
        >>> result = mlt.fit_census(children, date=2010.5, year=2007, name="Isle", seed=1)
        >>> 0.07 < float(result.posterior.draws("5q0", "Isle 2007").median()) < 0.12
        True
    """
    reading = inspect.signature(indirect_estimates).parameters
    fitting = {name: value for name, value in options.items() if name not in reading}
    specification, others = with_trend(fitting | {"year": year})
    given = read_census(files, ages, **{k: x for k, x in options.items() if k in reading})
    posterior = census_job(given.indirect, specification, counts=given.counts, **others).run()
    return CensusFit(given.indirect, posterior, posterior._over_time or posterior, given.counts)
