"""Writing files so that nothing is lost and labels stay text."""

import os
import re
import uuid
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

import pandas as pd

from bayesmlt.errors import InputError

_FORMULA_START = re.compile(r"\s*[=+\-@]|[\t\r]")


@contextmanager
def atomic_path(path: str | Path) -> Iterator[Path]:
    """Yield a scratch path that replaces `path` only if the block finishes."""
    target = Path(path)
    scratch = target.with_name(f".{target.stem}.{uuid.uuid4().hex[:8]}.part{target.suffix}")
    created = [folder for folder in target.parents if not folder.exists()]
    try:
        target.parent.mkdir(parents=True, exist_ok=True)
        scratch.touch()
    except OSError as error:
        raise InputError(
            f"Cannot write {target}: {error.strerror}. Choose a folder that you can write to."
        ) from error
    try:
        yield scratch
        os.replace(scratch, target)
    finally:
        scratch.unlink(missing_ok=True)
        with suppress(OSError):  # a folder that holds anything stays
            for folder in created:
                folder.rmdir()


def as_text(label: str) -> str:
    """Put an apostrophe before a label that a spreadsheet would run as a formula."""
    return f"'{label}" if _FORMULA_START.match(label) else label


def from_text(cell: str) -> str:
    """Undo `as_text`, so that our own CSV files read back with the same labels."""
    return cell[1:] if cell.startswith("'") and _FORMULA_START.match(cell[1:]) else cell


def csv_bytes(frame: pd.DataFrame, *, header: bool = True) -> bytes:
    """A table as UTF-8 CSV with ten significant digits and labels that stay text."""
    guarded = frame.copy()
    for name in frame.columns:
        if not pd.api.types.is_numeric_dtype(frame[name]):
            guarded[name] = frame[name].map(lambda x: as_text(x) if isinstance(x, str) else x)
    guarded.columns = [as_text(str(name)) for name in frame.columns]
    text = guarded.to_csv(index=False, header=header, float_format="%.10g", lineterminator="\n")
    return text.encode()


def write_csv(frame: pd.DataFrame, path: str | Path) -> None:
    """Write `csv_bytes` of a table atomically."""
    with atomic_path(path) as scratch:
        scratch.write_bytes(csv_bytes(frame))
