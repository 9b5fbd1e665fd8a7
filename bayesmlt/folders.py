"""Replacing the files of a folder all together, or not at all."""

import os
import shutil
from collections.abc import Callable, Iterator, Mapping
from contextlib import ExitStack, contextmanager
from itertools import count
from pathlib import Path
from typing import TypeAlias

from bayesmlt.errors import InputError
from bayesmlt.files import scratch_path

Paths: TypeAlias = Callable[[str], Path]
"""From the name of a file in the folder to the scratch path at which to write it."""


@contextmanager
def replacing(folder: str | Path, outdated: Mapping[Path, Path] | None = None) -> Iterator[Paths]:
    """Yield `Paths`. The files take their names only if the block finishes and all of them can.

    If one cannot, as when Excel has it open, the new files go to a folder inside this one.
    `outdated` says where to move old files that the block does not write again.
    """
    written: dict[Path, Path] = {}
    with ExitStack() as cleanup:

        def path(name: str) -> Path:
            target = Path(folder) / name
            if target not in written:
                written[target] = cleanup.enter_context(scratch_path(target))
            return written[target]

        yield path
        try:
            with ExitStack() as undo:
                for target, scratch in written.items():
                    _replace(target, scratch, undo, cleanup)
                for target, place in (outdated or {}).items():
                    if target not in written:
                        cleanup.enter_context(scratch_path(place))  # makes its folder
                        _move(target, place, undo)
                undo.pop_all()
        except OSError as error:
            raise InputError(
                f"Cannot replace {target}: {error.strerror or error}. If it is open, as in Excel, "
                "close it. The earlier files are as they were, and the new ones are in "
                f"{_keep(written, Path(folder) / 'new-results')}."
            ) from error


def unused_name(folder: Path) -> Path:
    """The folder's path, with a number after it if that is taken."""
    numbered = (folder.with_name(f"{folder.name}-{n}") if n > 1 else folder for n in count(1))
    return next(path for path in numbered if not path.exists())


def _move(file: Path, target: Path, undo: ExitStack) -> None:
    os.replace(file, target)
    undo.callback(os.replace, target, file)


def _replace(target: Path, scratch: Path, undo: ExitStack, cleanup: ExitStack) -> None:
    """Replace one file. The old one is copied and not moved, so that its name is never missing."""
    if not target.is_file():
        return _move(scratch, target, undo)
    copy = cleanup.enter_context(scratch_path(target))
    copy.unlink()
    try:
        os.link(target, copy)
    except OSError:  # some file systems have no links
        shutil.copy2(target, copy)
    os.replace(scratch, target)
    undo.callback(os.replace, copy, target)
    undo.callback(os.replace, target, scratch)


def _keep(written: Mapping[Path, Path], folder: Path) -> Path:
    folder = unused_name(folder)
    folder.mkdir()
    for target, scratch in written.items():
        os.replace(scratch, folder / target.name)
    return folder
