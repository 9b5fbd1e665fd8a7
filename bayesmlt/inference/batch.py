"""Streaming chunks of populations through this process, its cores or a Dask cluster."""

import os
import warnings
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack
from functools import partial
from typing import Any, TypeVar

from threadpoolctl import threadpool_limits

from bayesmlt.errors import InputError, InputNotice
from bayesmlt.flags import IN_COMMAND, naming_flags, option
from bayesmlt.progress import showing_progress

Item = TypeVar("Item")
Result = TypeVar("Result")

_CONNECT_SECONDS = 10
_WORKER_SECONDS = 15  # time for workers that were started with the scheduler to join it


def available_cores() -> int:
    """The cores that this process may use."""
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def run_chunks(
    work: Callable[[list[Item]], Result],
    items: Sequence[Item],
    chunk_size: int,
    workers: int = 1,
    client: Any = None,
    progress: bool = False,
) -> Iterator[Result]:
    """The result of `work` on each chunk, in order. Only a few chunks are in memory at once.

    `client` is a `distributed.Client` or the address of a Dask scheduler. With `progress`,
    slow work says how far it has come.
    """
    if workers < 1:
        raise InputError(f"Cannot use {workers} workers. Give 1 or more.")
    starts = range(0, len(items), chunk_size)
    chunks = (list(items[start : start + chunk_size]) for start in starts)
    run = partial(_run, work, IN_COMMAND.get(), progress)
    with ExitStack() as stack:
        if isinstance(client, str):
            address, client = client, stack.enter_context(_connect(client))
            _require_workers(client, address)
        elif client is not None and not client.nthreads():  # a cluster may start them on demand
            notice = "The Dask scheduler has no workers. The fit waits until one joins."
            warnings.warn(notice, InputNotice, stacklevel=2)
        if client is not None:
            window = 2 * max(sum(client.nthreads().values()), 2)
            yield from _windowed(lambda c: client.submit(run, c, pure=False), chunks, window)
        elif (workers := min(workers, len(starts))) > 1:
            from joblib.externals.loky import ProcessPoolExecutor
            from joblib.externals.loky.process_executor import TerminatedWorkerError

            pool = ProcessPoolExecutor(workers)
            stack.callback(pool.shutdown, kill_workers=True)
            try:
                yield from _windowed(lambda c: pool.submit(run, c), chunks, 2 * workers)
            except TerminatedWorkerError as error:
                raise ChildProcessError(
                    "A worker was ended from outside, by a signal or a limit on time or memory. "
                    "The data are not at fault"
                ) from error
        else:
            yield from map(run, chunks)


def _run(
    work: Callable[[list[Item]], Result], in_command: bool, progress: bool, chunk: list[Item]
) -> Result:
    # The matrices are small: BLAS threads would only compete with the other workers.
    with threadpool_limits(1, "blas"), naming_flags(in_command), showing_progress(progress):
        return work(chunk)


def _windowed(submit: Callable[[list], Any], chunks: Iterator[list], window: int) -> Iterator:
    pending: deque = deque()
    for chunk in chunks:
        pending.append(submit(chunk))
        if len(pending) >= window:
            yield pending.popleft().result()
    while pending:
        yield pending.popleft().result()


def _require_workers(client: Any, address: str) -> None:
    try:
        client.wait_for_workers(1, timeout=_WORKER_SECONDS)
    except TimeoutError as error:
        raise InputError(
            f"The Dask scheduler at {address} has no workers. Start some with "
            f"`dask worker {address}`, or leave out {option('--scheduler')}."
        ) from error


def _connect(address: str) -> Any:
    try:
        from distributed import Client
    except ImportError as error:
        raise InputError(
            "A scheduler needs Dask. Install bayesmlt with its `dask` extra, or add it with "
            "`pip install distributed`."
        ) from error
    try:
        return Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(
            f"Cannot reach a Dask scheduler at {address}: {error}. Check the address, and that "
            "`dask scheduler` is running."
        ) from error
