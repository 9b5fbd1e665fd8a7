"""Writing the main tables of a folder of results."""

import shutil
from collections.abc import Callable, Iterator, Mapping
from contextlib import ExitStack, contextmanager
from pathlib import Path

from bayesmlt.files import ACCENTS_MARK, atomic_path
from bayesmlt.folders import Paths
from bayesmlt.results.frames import HEADERS


@contextmanager
def result_files(paths: Paths | None) -> Iterator[Callable[[Mapping[str, bytes]], None]]:
    """Yield a function that appends `csv_blocks`. With no paths, nothing is written."""
    if paths is None:
        yield lambda blocks: None
        return
    accented: set[str] = set()
    with ExitStack() as stack:
        files = {name: stack.enter_context(paths(f"{name}.csv").open("wb")) for name in HEADERS}

        def append(blocks: Mapping[str, bytes]) -> None:
            for name, block in blocks.items():
                files[name].write(block)
                if not block.isascii():
                    accented.add(name)

        append({name: ",".join(columns).encode() + b"\n" for name, columns in HEADERS.items()})
        yield append
    for name in accented:
        _mark_accents(paths(f"{name}.csv"))


def _mark_accents(path: Path) -> None:
    with atomic_path(path) as scratch, scratch.open("wb") as marked, path.open("rb") as plain:
        marked.write(ACCENTS_MARK)
        shutil.copyfileobj(plain, marked)
