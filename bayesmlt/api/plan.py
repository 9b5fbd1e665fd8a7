"""A fit that is ready to run, in memory or streamed to files."""

import secrets
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any

from bayesmlt.api.inputs import Loaded, nothing_fitted
from bayesmlt.api.progress import progress_bar
from bayesmlt.errors import InputError
from bayesmlt.inference.batch import available_cores, run_chunks
from bayesmlt.inference.sampler import Sampler
from bayesmlt.observations.observation import Dataset
from bayesmlt.priors.priors import Priors, default_priors
from bayesmlt.results.folder import result_files
from bayesmlt.results.frames import csv_blocks
from bayesmlt.results.posterior import Posterior
from bayesmlt.results.summary import Reporting, Summary
from bayesmlt.results.tables import Tables

MOST_KEPT_VALUES = 500_000_000
"""Populations x draws x age groups that may be held in memory: 4 GB."""

_WORTH_A_WORKER = 500  # populations; starting a process costs as much as fitting this many


@dataclass(frozen=True)
class Resources:
    """Where a batch runs.

    Attributes:
        workers: Processes on this machine. By default large batches use every core.
        client: A `distributed.Client`, or the address of a Dask scheduler.
        progress: Whether to show a progress bar.
    """

    workers: int | None = None
    client: Any = None
    progress: bool = True

    def run(
        self,
        work: Callable[[list[Dataset]], Any],
        datasets: Sequence[Dataset],
        chunk_size: int,
    ) -> Iterator[Any]:
        """`work` of each chunk of the datasets, in order."""
        workers = self.workers
        if workers is None:
            workers = max(1, min(available_cores(), len(datasets) // _WORTH_A_WORKER))
        with progress_bar("Fitting", self.progress) as advance:
            chunks = run_chunks(work, datasets, chunk_size, workers, self.client)
            for number, result in enumerate(chunks, 1):
                yield result
                advance(min(number * chunk_size, len(datasets)), len(datasets))


def make_sampler(
    loaded: Loaded,
    reporting: Reporting,
    reference: str = "world",
    method: str = "auto",
    model_error: bool = True,
    draws: int = 1000,
    seed: int | None = None,
    priors: Sequence[Priors] = (),
) -> Sampler:
    """A sampler with the user's priors, or else the defaults, for each sex in the input."""
    own = {one.model.sex: one if model_error else one.without_model_error() for one in priors}
    if own and (missing := set(loaded.sexes) - set(own)):
        raise InputError(
            f"There are no priors for {missing.pop()}. Give a list with one for each sex."
        )
    by_sex = own or {
        sex: default_priors(reporting.model.for_sex(sex), reference, model_error=model_error)
        for sex in loaded.sexes
    }
    return Sampler(by_sex, method, draws, secrets.randbelow(10**9) if seed is None else seed)


def settings_of(sampler: Sampler) -> dict[str, Any]:
    """How a posterior was made, as it is saved and reported."""
    priors = next(iter(sampler.priors.values()))
    return {
        "reference": priors.reference,
        "model_error": priors.error is not None,
        "method": sampler.method,
        "draws": sampler.draws,
        "seed": int(sampler.seed),
        "priors": {sex: repr(one) for sex, one in sampler.priors.items()},
    }


def check_memory(populations: int, sampler: Sampler, reporting: Reporting) -> None:
    """Refuse to keep more draws than `MOST_KEPT_VALUES`."""
    most = MOST_KEPT_VALUES // (sampler.draws * len(reporting.model.ages))
    if populations > most:
        raise InputError(
            f"The draws of {populations:,} populations do not fit in memory; the limit at "
            f"{sampler.draws:,} draws is {most:,}. Use fewer draws or populations, or run "
            "`bayesmlt fit --out` without --save-draws, which streams."
        )


def _run(sampler: Sampler, work: Callable, loaded: Loaded, resources: Resources) -> Iterator[Any]:
    if sampler.method == "nuts":  # one process compiles once, and its chains use the cores
        sampler, resources = (
            replace(sampler, cores=resources.workers),
            replace(resources, workers=1),
        )
    size = 1 if sampler.method == "nuts" else 100
    return resources.run(partial(work, sampler), loaded.datasets, size)


def posterior(
    loaded: Loaded, sampler: Sampler, reporting: Reporting, resources: Resources
) -> Posterior:
    """Fit every population and keep its draws."""
    check_memory(len(loaded.datasets), sampler, reporting)
    fits = [fit for chunk in _run(sampler, Sampler.fit, loaded, resources) for fit in chunk]
    return Posterior(fits, reporting, settings_of(sampler), dict(sampler.priors))


Chunk = tuple[Mapping[str, bytes], list[Summary]]


def package(
    summaries: list[Summary], reporting: Reporting, write: bool, keep_tables: bool
) -> Chunk:
    """What a worker sends back: the rows of the files, and summaries that are small enough."""
    blocks = csv_blocks(summaries, reporting) if write else {}
    return blocks, summaries if keep_tables else [one._replace(table=None) for one in summaries]


def _summarise(
    sampler: Sampler, datasets: list[Dataset], reporting: Reporting, **packing: bool
) -> Chunk:
    return package(sampler.map(datasets, reporting.summarise), reporting, **packing)


def stream(
    loaded: Loaded,
    sampler: Sampler,
    reporting: Reporting,
    resources: Resources,
    folder: Path | None,
    keep_tables: bool = False,
) -> Tables:
    """Fit every population, writing to `folder` as it goes and keeping no draws."""
    work = partial(_summarise, reporting=reporting, write=bool(folder), keep_tables=keep_tables)
    return Tables(
        loaded.datasets, collect(_run(sampler, work, loaded, resources), folder), reporting
    )


def collect(chunks: Iterator[Chunk], folder: Path | None) -> list[Summary]:
    """Write the chunks' rows and gather their summaries. If all failed, nothing is written."""
    summaries: list[Summary] = []
    with result_files(folder) as append:
        for blocks, part in chunks:
            append(blocks)
            summaries += part
        require_some(summaries)
    return summaries


def require_some(summaries: Sequence[Summary]) -> None:
    """Raise `InputError` if every population failed."""
    if all(one.status == "failed" for one in summaries):
        raise InputError(
            nothing_fitted([f"{s.population}, {s.sex}: {s.message}" for s in summaries])
        )
