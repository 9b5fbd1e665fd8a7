"""Streaming chunks of populations through this process, its cores or a Dask cluster."""

import os
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack
from typing import Any, TypeVar

from threadpoolctl import threadpool_limits

from bayesmlt.errors import InputError

Item = TypeVar("Item")
Result = TypeVar("Result")

_CONNECT_SECONDS = 10


def available_cores() -> int:
    """The cores that this process may use."""
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def run_chunks(
    work: Callable[[list[Item]], Result],
    items: Sequence[Item],
    chunk_size: int,
    workers: int = 1,
    client: Any = None,
) -> Iterator[Result]:
    """`work` of each chunk, in order. Only a few chunks are in memory at any time.

    `client` is a `distributed.Client` or the address of a Dask scheduler.
    """
    if workers < 1:
        raise InputError(f"Cannot use {workers} workers. Give 1 or more.")
    starts = range(0, len(items), chunk_size)
    chunks = (list(items[start : start + chunk_size]) for start in starts)
    with ExitStack() as stack:
        if isinstance(client, str):
            client = stack.enter_context(_connect(client))
        if client is not None:
            window = 2 * max(sum(client.nthreads().values()), 2)
            yield from _windowed(lambda c: client.submit(_run, work, c, pure=False), chunks, window)
        elif (workers := min(workers, len(starts))) > 1:
            from joblib.externals.loky import ProcessPoolExecutor

            pool = ProcessPoolExecutor(workers)
            stack.callback(pool.shutdown, kill_workers=True)
            yield from _windowed(lambda c: pool.submit(_run, work, c), chunks, 2 * workers)
        else:
            yield from (_run(work, chunk) for chunk in chunks)


def _run(work: Callable[[list[Item]], Result], chunk: list[Item]) -> Result:
    # The matrices are small: BLAS threads would only compete with the other workers.
    with threadpool_limits(1, "blas"):
        return work(chunk)


def _windowed(submit: Callable[[list], Any], chunks: Iterator[list], window: int) -> Iterator:
    pending: deque = deque()
    for chunk in chunks:
        pending.append(submit(chunk))
        if len(pending) >= window:
            yield pending.popleft().result()
    while pending:
        yield pending.popleft().result()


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
