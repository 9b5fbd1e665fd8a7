"""Writing a folder of results."""

from collections.abc import Callable, Iterator, Mapping
from contextlib import ExitStack, contextmanager
from pathlib import Path

from bayesmlt.files import atomic_path
from bayesmlt.results.frames import HEADERS


@contextmanager
def result_files(folder: str | Path | None) -> Iterator[Callable[[Mapping[str, bytes]], None]]:
    """Yield a function that appends `csv_blocks`. The files appear only if the block finishes.

    With no folder, nothing is written.
    """
    if folder is None:
        yield lambda blocks: None
        return
    with ExitStack() as stack:
        paths = {
            name: stack.enter_context(atomic_path(Path(folder) / f"{name}.csv")) for name in HEADERS
        }
        files = {name: stack.enter_context(path.open("wb")) for name, path in paths.items()}

        def append(blocks: Mapping[str, bytes]) -> None:
            for name, block in blocks.items():
                files[name].write(block)

        append({name: ",".join(columns).encode() + b"\n" for name, columns in HEADERS.items()})
        yield append
