"""A fit that is ready to run, in memory or streamed to files."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

from bayesmlt.api.account import Account
from bayesmlt.api.inputs import Loaded, warn_caller
from bayesmlt.api.over_time import PanelResults, fit_panels
from bayesmlt.api.streaming import Chunk, Resources, collect, package
from bayesmlt.errors import InputError
from bayesmlt.folders import Paths
from bayesmlt.inference.sampler import Sampler
from bayesmlt.joint.effects import described_trend
from bayesmlt.joint.panels import Panel
from bayesmlt.joint.pooling import Pooling
from bayesmlt.observations.observation import Dataset
from bayesmlt.observations.sources import Sources
from bayesmlt.progress import announce, showing_progress
from bayesmlt.results.fit import Fit
from bayesmlt.results.posterior import Posterior
from bayesmlt.results.summary import Reporting, Summary
from bayesmlt.results.tables import Tables

MOST_KEPT_VALUES = 500_000_000
"""Populations x draws x age groups that may be held in memory: 4 GB."""

_WORTH_SAYING = 5.0  # seconds, as estimated; the estimate may be out by a factor of two
_WORTH_WORKERS = 10.0


@dataclass(frozen=True, eq=False)
class Job:
    """Input that has been read, with all that is needed to fit and report it.

    With `pooling`, what is fitted is the `panels`; without, each of the loaded datasets.
    """

    loaded: Loaded
    panels: list[Panel]
    joint_sexes: bool
    sources: Sources
    pooling: Pooling
    sampler: Sampler
    reporting: Reporting
    resources: Resources

    @property
    def notices(self) -> list[str]:
        """What the user should know of the whole input."""
        return [*self.loaded.notices, *([] if self.pooling else self.loaded.exact_notice)]

    @property
    def settings(self) -> dict[str, Any]:
        """How the posterior is made, as it is saved and reported."""
        sampler, pooling = self.sampler, self.pooling
        priors = next(iter(sampler.priors.values()))
        settings = {
            "reference": priors.reference,
            "model_error": priors.error is not None,
            "method": sampler.method,
            "draws": sampler.draws,
            "seed": int(sampler.seed),
            "priors": {sex: repr(of_sex) for sex, of_sex in sampler.priors.items()},
            "sources": repr(self.sources),
            "joint_sexes": self.joint_sexes,
        }
        if self.loaded.standard:
            settings["standard"] = self.loaded.standard
        if pooling:
            settings |= {"pool": pooling.pool, "trend": pooling.trend}
            settings |= {"project": list(pooling.project), "year": list(pooling.years)}
            settings |= {"crisis": list(pooling.crises), "trend_prior": described_trend()}
        return settings

    @property
    def table_count(self) -> int:
        """How many life tables the job gives at most."""
        if not self.pooling:
            return sum(len(dataset.table_sexes) for dataset in self.loaded.datasets)
        members = (member for panel in self.panels for member in panel.members)
        given = (member.dataset for member in members if self.pooling.gives(member))
        apart = (dataset for panel in self.panels for dataset in panel.apart)
        return sum(len(dataset.table_sexes) for dataset in (*given, *apart))

    @property
    def seconds(self) -> float:
        """A rough estimate of the time that the job takes on one core."""
        sampler, size = self.sampler, len(self.reporting.model.ages) / 24
        if not self.pooling:
            rows = sum(len(dataset.observations) for dataset in self.loaded.datasets)
            tables = 0.006 * self.table_count + 0.001 * rows
            return tables * size * sampler.draws / 1000 + 15 * (sampler.method == "nuts")
        datasets = [dataset for panel in self.panels for dataset in panel.datasets]
        fitting = sum(0.02 * len(d.sexes) + 0.02 * len(d.observations) for d in datasets)
        return (len(self.panels) + fitting) * size * sampler.draws / 1000

    def run(self) -> Posterior:
        """The posterior for a Python caller, who is warned of notices and doubtful fits."""
        result = self.posterior()
        outcomes = [(fit.dataset, fit.status, fit.messages) for fit in result.fits]
        warn_caller(self.notices, outcomes)
        return result

    def posterior(self) -> Posterior:
        """Fit every population and keep its draws."""
        self._check_memory()
        panels = list(self._panels(list)) if self.pooling else []
        chunks = (panel.tables for panel in panels) if self.pooling else self._chunks(Sampler.fit)
        fits = [fit for chunk in chunks for fit in chunk]
        account = Account()
        for fit in () if self.pooling else fits:
            account.add_fit(fit)
        posterior = Posterior(fits, self.reporting, {}, dict(self.sampler.priors))
        return self._finished(posterior, panels, account)

    def stream(self, paths: Paths | None, keep_tables: bool = False) -> Tables:
        """Fit every population, writing the three tables as it goes and keeping no draws."""
        packing: dict = {"reporting": self.reporting, "write": bool(paths), "keep": keep_tables}
        panels: list[PanelResults] = []
        datasets: list[Dataset] = []
        account = Account()

        def pooled() -> Iterator[Chunk]:
            for results in self._panels(partial(_package_fits, **packing)):
                fitted, chunk = results.tables
                datasets.extend(fitted)
                panels.append(results._replace(tables=[]))
                yield chunk

        def separate() -> Iterator[Chunk]:
            datasets.extend(table for unit in self.loaded.datasets for table in unit.tables)
            for chunk_account, chunk in self._chunks(partial(_summarise, **packing)):
                account.absorb(chunk_account)
                yield chunk

        summaries = collect(pooled() if self.pooling else separate(), paths)
        return self._finished(Tables(datasets, summaries, self.reporting), panels, account)

    def refit(self, populations: set[str]) -> Sequence[Summary]:
        """Some separate fits again, with their life tables. The seed gives the same draws."""
        chosen = [dataset for dataset in self.loaded.datasets if dataset.population in populations]
        here = Resources(workers=1, progress=False)
        # With no rows, the other populations' are not listed as left out, which would take time.
        table = replace(self.loaded.table, frame=self.loaded.table.frame[:0])
        loaded = replace(self.loaded, table=table, datasets=chosen)
        again = replace(self, loaded=loaded, resources=here)
        return again.stream(None, keep_tables=True).summaries

    def _finished(self, tables: Any, panels: list[PanelResults], account: Account) -> Any:
        """The tables with their settings, the rows left out, and any whole trend behind them.

        `account` is that of the separate fits. Each panel has its own.
        """
        for panel in panels:
            account.absorb(panel.account)
        tables._left_out = account.left_out(self.loaded.table)
        tables.settings = self.settings
        if self.pooling:
            spreads = (item for panel in reversed(panels) for item in panel.spreads.items())
            tables.settings["spreads"] = dict(spreads)
        if dated := [pair for panel in panels for pair in panel.dated]:
            tables._follow(*map(list, zip(*dated, strict=True)))
        return tables

    def _announce(self) -> None:
        if (seconds := self.seconds) > _WORTH_SAYING:
            time = (
                f"{seconds / 60:.0f} minutes"
                if seconds > 100
                else f"{round(seconds + 5, -1):.0f} seconds"
            )
            with showing_progress(self.resources.progress):
                tables = f"{self.table_count:,} tables" if self.table_count > 1 else "1 table"
                announce(f"Fitting {tables} may take about {time} on one core.")

    def _chunks(self, work: Callable) -> Iterator[Any]:
        sampler, resources, size = self.sampler, self.resources, 100
        if sampler.method == "nuts":  # one process compiles once, and its chains use the cores
            sampler = replace(sampler, cores=resources.workers)
            resources, size = replace(resources, workers=1), 1
        self._announce()
        return resources.run(partial(work, sampler), self.loaded.datasets, size)

    def _panels(self, finish: Callable[[list[Fit]], Any]) -> Iterator[PanelResults]:
        # Imported here because SciPy would slow the start of every other command.
        from bayesmlt.inference.pooling.batch import check_size

        for panel in self.panels:
            check_size(panel)
        resources, count = self.resources, len(self.panels)
        sampler = replace(self.sampler, cores=resources.workers if count == 1 else 1)
        work = partial(fit_panels, sampler, self.pooling, self.reporting, finish)
        self._announce()
        chunks = resources.run(work, self.panels, 1, is_long=self.seconds > _WORTH_WORKERS)
        return (results for chunk in chunks for results in chunk)

    def _check_memory(self) -> None:
        draws, count = self.sampler.draws, self.table_count
        most = MOST_KEPT_VALUES // (draws * len(self.reporting.model.ages))
        if count > most:
            raise InputError(
                f"The draws of {count:,} populations do not fit in memory; the limit at "
                f"{draws:,} draws is {most:,}. Use fewer draws or populations. The command "
                "`bayesmlt fit` has no such limit unless it saves the draws."
            )


def _summarise(
    sampler: Sampler, datasets: list[Dataset], reporting: Reporting, write: bool, keep: bool
) -> tuple[Account, Chunk]:
    account = Account()

    def finish(fit: Fit) -> Summary:
        account.add_fit(fit)
        return reporting.summarise(fit)

    return account, package(sampler.map(datasets, finish), reporting, write, keep)


def _package_fits(
    fits: list[Fit], reporting: Reporting, write: bool, keep: bool
) -> tuple[list[Dataset], Chunk]:
    summaries = [reporting.summarise(fit) for fit in fits]
    return [fit.dataset for fit in fits], package(summaries, reporting, write, keep)
