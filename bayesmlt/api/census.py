"""From census questions to posterior life tables for chosen years."""

import inspect
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from math import floor
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from bayesmlt.api.inputs import Loaded, nothing_fitted
from bayesmlt.api.job import Job
from bayesmlt.api.specification import Specification, model_of, prepare_job, split_options
from bayesmlt.api.years import Years
from bayesmlt.census.answers import check_year
from bayesmlt.census.files import File
from bayesmlt.census.indirect import COUNTRY, IndirectEstimates, indirect_estimates
from bayesmlt.errors import InputError
from bayesmlt.files import write_csv
from bayesmlt.flags import option
from bayesmlt.folders import replacing
from bayesmlt.io import COLUMNS, InputTable
from bayesmlt.io.text import listing
from bayesmlt.joint.pooling import Pooling, year_label
from bayesmlt.lifetable.indicators import parse_indicator
from bayesmlt.observations.columns import detail_columns
from bayesmlt.observations.observation import Dataset
from bayesmlt.observations.series import span_of
from bayesmlt.results.posterior import Posterior
from bayesmlt.results.tables import Tables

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

    def write(self, folder: str | Path) -> None:
        """Write the posterior's three tables and indirect.csv."""
        with replacing(folder) as paths:
            self.posterior._write(paths)
            write_csv(self.indirect.table, paths("indirect.csv"))

    def write_html(self, path: str | Path) -> None:
        """Write the posterior's page, with how the estimates were made."""
        self.posterior._page(notices=self.indirect.notices).write(path)

    def _repr_html_(self) -> str:
        return self.posterior._repr_html_() + self.indirect._repr_html_()


@dataclass(frozen=True)
class _CensusPooling(Pooling):
    """A trend for each population, in which a whole year is the date of its first day.

    Attributes:
        latest: For each population, the year of the table that it gets if none is asked for.
    """

    latest: Mapping[str, float] = field(default_factory=dict)
    gives_only_sexes = True

    def years_for(self, series: str) -> Sequence[float]:
        return self.years or (floor(self.latest[series]),)

    def span_of(self, label: str) -> tuple[float, float]:
        return span_of(label) if "-" in label else (float(label),) * 2


def census_job(
    indirect: IndirectEstimates, specification: Specification, name: str = "", **options: Any
) -> Job:
    """The fit of the estimates and of any other sources that came with them.

    `specification` has the trend, `name` is that of the files, and `options` are those of
    `prepare_job`.
    """
    years: Any = specification.year, specification.crisis
    for year in years[0]:
        check_year(year, option("--year"))
    rows, notices = _rows(indirect), list(indirect.notices)
    if rows.empty:
        raise InputError(nothing_fitted(list(indirect.failures.values())))
    if not (model := model_of(specification)).ages.is_open:
        notices.append(f"The {model.name} model ends at age 5, so older estimates are not fitted.")
        young = (rows["row"] > 0) | rows["indicator"].isin([f"{x}q0" for x in range(1, 6)])
        # A population with nothing else keeps its rows, so that it fails with a reason.
        rows = rows[young | ~young.groupby(rows["population"]).transform("any")]
    named = rows["population"].unique()
    if alone := [population for population in named if population not in indirect.dates]:
        notices.append(
            f"No census file names {listing(alone)}, so only other sources are fitted there. If "
            "that is not meant, spell the populations alike in every file."
        )
    notices += _lacking(rows) if model.ages.is_open else []
    latest = rows.groupby("population")[TREND].max().to_dict() | dict(indirect.dates)
    labels = rows["period"].astype(object).fillna(rows[TREND].map(year_label))
    dated = rows.assign(population=rows["population"] + " " + labels, year=labels)
    left_out = pd.DataFrame(columns=["row", "reason"])
    failed = [Dataset(k, "both", problem=x) for k, x in indirect.failures.items() if k not in named]
    table = InputTable(dated, name, [], left_out, [TREND, COUNTRY])
    doubts = {f"{k} {label}": x for k, x in indirect.doubts.items() for label in set(labels)}
    loaded = Loaded(table, None, notices, failed, doubts=doubts)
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


def _rows(indirect: IndirectEstimates) -> pd.DataFrame:
    """All that is fitted, with every column of the input format."""
    own = indirect.table[indirect.table["use"] == "yes"].assign(row=0, problem="")
    faulty = indirect.failures.keys() - indirect.dates.keys()
    others = indirect.others[~indirect.others["population"].isin(faulty)]
    rows = pd.concat([part for part in (own, others) if len(part)] or [own], ignore_index=True)
    details = (name for name in detail_columns(rows["indicator"].unique()) if name in rows)
    rows = rows.reindex(columns=[*COLUMNS, TREND, "period", "file", *details])
    countries = dict(own[["population", COUNTRY]].to_numpy()) if COUNTRY in own else {}
    return rows.assign(
        file=rows["file"].fillna(""), country=rows["population"].map(countries).fillna("")
    )


def _lacking(rows: pd.DataFrame) -> list[str]:
    """Notices of the populations in which the model alone gives children's or adults' rates."""
    ages = {name: _first_age(name) for name in rows["indicator"].unique()}
    is_adult = rows["indicator"].map(ages).dropna() >= _ADULT
    starts = is_adult.groupby(rows["population"], sort=False).agg(set)
    return [
        f"For {listing(names, 3)} nothing measures {whom} mortality, so it comes from the model's "
        f"age pattern alone. {remedy} would narrow the intervals."
        for adult, whom, remedy in (
            (True, "adult", "A table of parents"),
            (False, "child", "A table of children"),
        )
        if (names := [name for name, own in starts.items() if own == {not adult}])
    ]


def _first_age(indicator: str) -> float | None:
    try:
        return parse_indicator(indicator).start
    except InputError:  # its row is a measurement's own, or fails with a reason
        return None


def fit_census(files: File | Iterable[File], *, year: Years = (), **options: Any) -> CensusFit:
    """Indirect estimates from census questions, then posterior life tables for chosen years.

    Each population gets a smooth trend through its dated estimates, which allows for their
    sampling error, the error of the method, and the bias of each age group of respondents.

    Args:
        files: As for `indirect_estimates`. A file in the input format with a column `year` is
            fitted with them.
        year: The year or years to give tables for. By default that of the latest census.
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
    indirect = indirect_estimates(files, **{k: x for k, x in options.items() if k in reading})
    posterior = census_job(indirect, specification, **others).run()
    assert posterior._over_time is not None
    return CensusFit(indirect, posterior, posterior._over_time)
