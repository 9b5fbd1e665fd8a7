"""Checks for tables that are used whole or not at all: collections, standards, coefficients.

A bad row of observations fails only its population. Here it would spoil every result, so it stops
the reading.
"""

import warnings
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from bayesmlt.errors import InputError, InputNotice
from bayesmlt.io.grid.loading import Source
from bayesmlt.io.options import DEFAULTS, ReadOptions
from bayesmlt.io.plain import read_grid
from bayesmlt.io.text import cell_text, column_text, each_or_problem, respellings, squash
from bayesmlt.io.vocabulary.ages import is_total, parse_age
from bayesmlt.io.vocabulary.sexes import read_sex


def read_reference(
    source: Source, headers: Mapping[str, Sequence[str]], options: ReadOptions = DEFAULTS
) -> pd.DataFrame:
    """A table with its headers in lower case, sexes read, and each `age` as its start in years.

    `headers` gives our name for a column and its other spellings, the preferred first.
    """
    frame = read_grid(source, options)
    name = name_of(source)
    for notice in frame.attrs.pop("notices"):
        warnings.warn(f"{name}: {notice}", InputNotice, stacklevel=3)
    last = frame.iloc[-1]
    if is_total(cell_text(last.iloc[0])) and not any(map(is_total, texts(frame.iloc[:-1, 0]))):
        raise InputError(f"{name}, row {last.name} is a total of other rows. Delete it.")

    frame = frame.drop(columns=["Lx", "nLx"], errors="ignore")  # not to be taken for lx
    frame = frame.rename(columns=str.lower)
    if frame.columns.has_duplicates:
        twice = frame.columns[frame.columns.duplicated()][0]
        raise InputError(f"{name} has two columns named {twice}. Rename or delete one.")
    given = {squash(header): header for header in reversed(frame.columns)}
    for ours, others in headers.items():
        if found := next((given[s] for s in map(squash, (ours, *others)) if s in given), None):
            frame = frame.rename(columns={found: ours})
    frame = frame.copy()
    if "sex" in frame:
        frame["sex"] = _read_cells(frame["sex"], read_sex, name)
    if "age" in frame:
        frame["age"] = _read_cells(frame["age"], lambda text: parse_age(text).start, name)
    return frame


def name_of(source: Source) -> str:
    """What messages call a file or a DataFrame."""
    return "the table" if isinstance(source, pd.DataFrame) else Path(source).name


def texts(cells: pd.Series) -> pd.Series:
    """Cells as text, in which 1990.0 is 1990."""
    return pd.Series(column_text(cells), cells.index, name=cells.name, dtype=object)


def check_names(cells: pd.Series, name: str) -> None:
    """Refuse a blank name, and two spellings of one, which would part rows that go together."""
    rows = {text: row for row, text in cells.drop_duplicates().items()}
    if "" in rows:
        raise InputError(f"{name}, row {rows['']}: The {cells.name} is blank. Fill it in.")
    for first, second in respellings(rows):
        raise InputError(
            f"{name} has the {cells.name} {first!r} in row {rows[first]} and {second!r} in row "
            f"{rows[second]}. Spell them alike, or give them names that differ more."
        )


def _read_cells(cells: pd.Series, read: Callable[[str], Any], name: str) -> pd.Series:
    values, problems = each_or_problem(texts(cells), read, None)
    for at in np.flatnonzero(problems != ""):
        raise InputError(f"{name}, row {cells.index[at]}: {problems[at]}")
    return pd.Series(values.tolist(), cells.index)
