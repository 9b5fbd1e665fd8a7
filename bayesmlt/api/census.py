"""From census questions to posterior life tables for chosen years."""

import inspect
from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from math import floor
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from bayesmlt.api.inputs import nothing_fitted
from bayesmlt.api.job import Job
from bayesmlt.api.loading import for_pooling
from bayesmlt.api.over_time import TREND, AskedYears, Series, fit_series
from bayesmlt.api.run_options import RunOptions
from bayesmlt.api.specification import Specification, split_options
from bayesmlt.census.answers import check_year
from bayesmlt.census.files import File
from bayesmlt.census.indirect import IndirectEstimates, indirect_estimates
from bayesmlt.errors import InputError
from bayesmlt.files import write_csv
from bayesmlt.flags import option
from bayesmlt.folders import replacing
from bayesmlt.inference.batch import available_cores
from bayesmlt.inference.pooling.panel import Pooling
from bayesmlt.io import COLUMNS, InputTable, ReadOptions
from bayesmlt.io.text import either, listing
from bayesmlt.observations.both_sexes import joined
from bayesmlt.observations.columns import DETAIL_COLUMNS
from bayesmlt.observations.observation import Dataset
from bayesmlt.results.posterior import Posterior
from bayesmlt.results.tables import Tables

_ADULT = 15
_WORTH_A_WORKER = 50  # dated datasets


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


@dataclass(frozen=True, eq=False)
class CensusJob(Job):
    """A trend for each population. They are fitted apart, so none depends on another."""

    series: Sequence[Series] = ()

    def posterior(self) -> AskedYears:
        self._check_memory(sum(2 * len(one.years) for one in self.series))
        work = partial(fit_series, self.sampler, self.reporting)
        by_default = min(available_cores(), 1 + len(self.loaded.datasets) // _WORTH_A_WORKER)
        resources = replace(self.resources, workers=self.resources.workers or by_default)
        series: Sequence[Any] = self.series
        parts = [part for chunk in resources.run(work, series, 1) for part in chunk]
        settings = self.settings | {"trend": TREND}
        return AskedYears.of(parts, self.reporting, settings, dict(self.sampler.priors))


def census_job(
    indirect: IndirectEstimates,
    years: Sequence[float],
    specification: Specification,
    how: RunOptions,
) -> CensusJob:
    """The fit of the estimates and of any other sources that came with them."""
    for year in years:
        check_year(year, option("--year"))
    if specification.pool or specification.trend or specification.project:
        raise InputError(
            "A census is always fitted with a trend, for the years in `year`. To pool "
            'populations, give the indirect estimates to `fit`, with trend="year".'
        )
    rows, notices = _rows(indirect), list(indirect.notices)
    if rows.empty:
        raise InputError(nothing_fitted(list(indirect.failures.values())))
    if not (model := specification._model).ages.is_open:
        notices.append(f"The {model.name} model ends at age 5, so older estimates are not fitted.")
        young = (rows["row"] > 0) | rows["indicator"].isin([f"{x}q0" for x in range(1, 6)])
        # A population with nothing else keeps its rows, so that it fails with a reason.
        rows = rows[young | ~young.groupby(rows["population"]).transform("any")]
    is_joint = {
        name: specification.joint_sexes or _mixes_sexes(own)
        for name, own in rows.groupby("population", sort=False)
    }
    rows = rows[~(rows["population"].map(is_joint) & _repeats_the_sexes(rows))]
    if alone := [name for name in is_joint if name not in indirect.dates]:
        notices.append(
            f"No census file names {listing(alone)}, so only other sources are fitted there. If "
            "that is not meant, spell the populations alike in every file."
        )
    labels = rows["year"].map("{:g}".format)
    dated = rows.assign(population=rows["population"] + " " + labels, year=labels)
    origin = either(list(indirect.others["file"].unique()) or [""])
    table = InputTable(dated, origin, [], pd.DataFrame(columns=["row", "reason"]), [TREND])
    job = specification.replace(joint_sexes=False)._job(table, ReadOptions(), None, how)

    population_of = dict(zip(dated["population"], rows["population"], strict=True))
    latest = rows.groupby("population")["year"].max().to_dict() | dict(indirect.dates)
    datasets = defaultdict(list)
    for dataset in job.loaded.datasets:
        datasets[population_of[dataset.population]].append(for_pooling(dataset))
    series = [
        Series(name, joined(own) if is_joint[name] else own, tuple(years) or (floor(latest[name]),))
        for name, own in datasets.items()
    ]
    series += [
        Series(name, [Dataset(name, "both", problem=reason)], ())
        for name, reason in indirect.failures.items()
        if name not in datasets
    ]
    notices += _lacking(datasets) if model.ages.is_open else []
    loaded = replace(job.loaded, datasets=[d for one in series for d in one.datasets])
    loaded = replace(loaded, notices=[*notices, *loaded.notices])
    sampler = specification._sampler(job.reporting.model, loaded, how)
    job = replace(job, loaded=loaded, sampler=sampler, pooling=Pooling(trend=TREND))
    return CensusJob(**vars(job), series=series)


def _rows(indirect: IndirectEstimates) -> pd.DataFrame:
    """All that is fitted, with every column of the input format."""
    own = indirect.table[indirect.table["use"] == "yes"].assign(row=0, problem="")
    faulty = indirect.failures.keys() - indirect.dates.keys()
    others = indirect.others[~indirect.others["population"].isin(faulty)]
    rows = pd.concat([part for part in (own, others) if len(part)] or [own], ignore_index=True)
    rows = rows.reindex(columns=[*COLUMNS, TREND, *(c for c in DETAIL_COLUMNS if c in rows)])
    # A covariate that only some dates had would bend the trend towards them.
    for name in {"hiv", "art"} & set(rows):
        for _, same in rows.groupby("population"):
            if len(known := same.groupby(TREND)[name].mean().dropna()):
                between = np.interp(same[TREND], known.index, known)
                rows.loc[same.index, name] = same[name].where(same[name].notna(), between)
    return rows


def _mixes_sexes(rows: pd.DataFrame) -> bool:
    """Whether some source speaks of both sexes together, and another does otherwise."""
    covered = {frozenset(sexes) for _, sexes in rows.groupby("source")["sex"]}
    return len(covered) > 1 and any("both" in sexes for sexes in covered)


def _repeats_the_sexes(rows: pd.DataFrame) -> pd.Series:
    """The estimates for both sexes whose children are also given by sex, at other dates."""
    count = rows.groupby(["population", "source"])["sex"].transform("nunique")
    return (rows["sex"] == "both") & (count == 3) & (rows["row"] == 0)


def _lacking(datasets: Mapping[str, list[Dataset]]) -> list[str]:
    """Notices of the populations in which the model alone gives children's or adults' rates."""
    starts = {
        name: {row.indicator.start >= _ADULT for dataset in own for row in dataset.observations}
        for name, own in datasets.items()
    }
    return [
        f"For {listing(names, 3)} nothing measures {whom} mortality, so it comes from the model's "
        f"age pattern alone. {remedy} would narrow the intervals."
        for adult, whom, remedy in (
            (True, "adult", "A table of parents"),
            (False, "child", "A table of children"),
        )
        if (names := [name for name, own in starts.items() if own == {not adult}])
    ]


def fit_census(
    files: File | Iterable[File], *, year: float | Iterable[float] = (), **options: Any
) -> CensusFit:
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
    specification, others = split_options({k: x for k, x in options.items() if k not in reading})
    indirect = indirect_estimates(files, **{k: x for k, x in options.items() if k in reading})
    years = np.ravel(year if isinstance(year, float | int) else list(year)).tolist()
    posterior = census_job(indirect, years, specification, RunOptions(**others)).run()
    assert isinstance(posterior, AskedYears)
    return CensusFit(indirect, posterior, posterior.over_time)
