"""A fit that is ready to run, in memory or streamed to files."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

from bayesmlt.api.inputs import Loaded, warn_caller
from bayesmlt.api.streaming import Chunk, Resources, collect, package
from bayesmlt.errors import InputError
from bayesmlt.flags import option
from bayesmlt.folders import Paths
from bayesmlt.inference.pooling.panel import Pooling
from bayesmlt.inference.sampler import Sampler
from bayesmlt.observations.observation import Dataset
from bayesmlt.observations.sources import Sources
from bayesmlt.results.posterior import Posterior
from bayesmlt.results.summary import Reporting, Summary
from bayesmlt.results.tables import Tables

MOST_KEPT_VALUES = 500_000_000
"""Populations x draws x age groups that may be held in memory: 4 GB."""


@dataclass(frozen=True, eq=False)
class Job:
    """Input that has been read, with all that is needed to fit and report it."""

    loaded: Loaded
    sources: Sources
    pooling: Pooling
    sampler: Sampler
    reporting: Reporting
    resources: Resources

    @property
    def notices(self) -> list[str]:
        """What the user should know of the whole input."""
        return self.loaded.notices + self.loaded.exact_notice

    @property
    def settings(self) -> dict[str, Any]:
        """How the posterior is made, as it is saved and reported."""
        sampler, priors = self.sampler, next(iter(self.sampler.priors.values()))
        return {
            "reference": priors.reference,
            "model_error": priors.error is not None,
            "method": sampler.method,
            "draws": sampler.draws,
            "seed": int(sampler.seed),
            "priors": {sex: repr(one) for sex, one in sampler.priors.items()},
            "sources": repr(self.sources),
            "joint_sexes": any(dataset.is_joint for dataset in self.loaded.datasets),
        }

    def run(self) -> Posterior:
        """`posterior`, for a Python caller, who is warned of notices and doubtful fits."""
        result = self.posterior()
        outcomes = [(fit.dataset, fit.status, " ".join(fit.messages)) for fit in result.fits]
        warn_caller(self.notices, outcomes)
        return result

    def posterior(self) -> Posterior:
        """Fit every population and keep its draws."""
        if self.pooling:
            return self._pooled()
        self._check_memory(len(self.loaded.datasets))
        fits = [fit for chunk in self._chunks(Sampler.fit) for fit in chunk]
        return Posterior(fits, self.reporting, self.settings, dict(self.sampler.priors))

    def stream(self, paths: Paths | None, keep_tables: bool = False) -> Tables:
        """Fit every population apart, writing the three tables as it goes and keeping no draws."""
        work = partial(_summarise, reporting=self.reporting, write=bool(paths), keep=keep_tables)
        datasets = [table for unit in self.loaded.datasets for table in unit.tables]
        tables = Tables(datasets, collect(self._chunks(work), paths), self.reporting)
        tables.settings = self.settings
        return tables

    def refit(self, populations: set[str]) -> Sequence[Summary]:
        """Some populations again, with their life tables. The seed gives the same draws."""
        chosen = [dataset for dataset in self.loaded.datasets if dataset.population in populations]
        here = Resources(workers=1, progress=False)
        again = replace(self, loaded=replace(self.loaded, datasets=chosen), resources=here)
        return again.stream(None, keep_tables=True).summaries

    def _chunks(self, work: Callable) -> Iterator[Any]:
        sampler, resources, size = self.sampler, self.resources, 100
        if sampler.method == "nuts":  # one process compiles once, and its chains use the cores
            sampler = replace(sampler, cores=resources.workers)
            resources, size = replace(resources, workers=1), 1
        return resources.run(partial(work, sampler), self.loaded.datasets, size)

    def _pooled(self) -> Posterior:
        # Imported here because SciPy and PyTensor would slow the start of every other command.
        from bayesmlt.inference.pooling.batch import PooledBatch

        pooling, sampler = self.pooling, replace(self.sampler, cores=self.resources.workers)
        if self.resources.client is not None:
            raise InputError(
                "A pooled fit is one model and runs on one machine. Leave out "
                f"{option('--scheduler')}."
            )
        batch = PooledBatch.of(self.loaded.datasets, sampler, pooling)
        self._check_memory(len(batch.members) + len(batch.apart))
        fits, spreads = batch.fit()
        settings = self.settings | {
            "pool": pooling.pool,
            "trend": pooling.trend,
            "project": list(pooling.project),
            "spreads": spreads,
        }
        return Posterior(fits, self.reporting, settings, dict(sampler.priors))

    def _check_memory(self, populations: int) -> None:
        draws = self.sampler.draws
        most = MOST_KEPT_VALUES // (draws * len(self.reporting.model.ages))
        if populations > most:
            raise InputError(
                f"The draws of {populations:,} populations do not fit in memory; the limit at "
                f"{draws:,} draws is {most:,}. Use fewer draws or populations. The command "
                "`bayesmlt fit` has no such limit unless it saves the draws."
            )


def _summarise(
    sampler: Sampler, datasets: list[Dataset], reporting: Reporting, write: bool, keep: bool
) -> Chunk:
    return package(sampler.map(datasets, reporting.summarise), reporting, write, keep)
