"""Working through a batch chunk by chunk, and writing its rows as they come."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from bayesmlt.api.inputs import nothing_fitted
from bayesmlt.errors import InputError
from bayesmlt.folders import Paths
from bayesmlt.inference.batch import available_cores, run_chunks
from bayesmlt.progress import progress_bar
from bayesmlt.results.folder import result_files
from bayesmlt.results.frames import csv_blocks
from bayesmlt.results.summary import Reporting, Summary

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
        work: Callable[[list], Any],
        items: Sequence,
        chunk_size: int,
        is_long: bool = False,
    ) -> Iterator[Any]:
        """The result of `work` on each chunk, in order. If `is_long`, one item merits a worker."""
        workers = self.workers
        if workers is None:
            worth = len(items) if is_long else len(items) // _WORTH_A_WORKER
            workers = max(1, min(available_cores(), worth))
        with progress_bar("Fitting", self.progress) as advance:
            chunks = run_chunks(work, items, chunk_size, workers, self.client, self.progress)
            for number, result in enumerate(chunks, 1):
                yield result
                advance(min(number * chunk_size, len(items)), len(items))


Chunk = tuple[Mapping[str, bytes], list[Summary]]


def package(
    summaries: list[Summary], reporting: Reporting, write: bool, keep_tables: bool
) -> Chunk:
    """What a worker sends back: the rows of the files, and summaries that are small enough."""
    blocks = csv_blocks(summaries, reporting) if write else {}
    return blocks, summaries if keep_tables else [s.without_tables() for s in summaries]


def collect(chunks: Iterator[Chunk], paths: Paths | None) -> list[Summary]:
    """Write the chunks' rows and gather their summaries. If all failed, nothing is written."""
    summaries: list[Summary] = []
    with result_files(paths) as append:
        for blocks, part in chunks:
            append(blocks)
            summaries += part
        require_some(summaries)
    return summaries


def require_some(summaries: Sequence[Summary]) -> None:
    """Raise `InputError` if every population failed."""
    if all(summary.status == "failed" for summary in summaries):
        raise InputError(
            nothing_fitted([f"{s.population}, {s.sex}: {' '.join(s.warnings)}" for s in summaries])
        )
