"""The list of the input's rows that were left out, as a table and as plain values for JSON."""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from typing import NamedTuple

import pandas as pd

_COLUMNS = ["row", "reason", "file"]


class Value(NamedTuple):
    """One value of a user's file, of which a row may hold several. With no row, `row` is 0."""

    file: str
    row: int
    name: str


def values_of(frame: pd.DataFrame, files: Iterable[str]) -> list[Value]:
    """The value in each row of a table in the input format, given the file of each row."""
    cells = frame[["row", "indicator", "population", "sex"]].to_numpy()
    return [
        Value(file, row, f"{indicator or 'covariates'} of {population}, {sex}")
        for file, (row, indicator, population, sex) in zip(files, cells, strict=True)
    ]


def left_out_lines(reasons: Iterable[tuple[Value, str]]) -> Iterator[tuple[int, str, str]]:
    """One line for a row that is lost whole, and otherwise one for each value that is lost.

    `reasons` has every value of those rows, with an empty reason if it was fitted.
    """
    rows = defaultdict(list)
    for value, reason in reasons:
        rows[value.file, value.row].append((value.name, reason))
    for (file, row), values in rows.items():
        distinct = {reason for _, reason in values}
        if row and len(distinct) == 1 and all(distinct):
            yield row, distinct.pop(), file
        else:
            yield from ((row, f"{name}: {reason}", file) for name, reason in values if reason)


def left_out_frame(lines: Iterable[tuple[int, str, str]], *others: pd.DataFrame) -> pd.DataFrame:
    """Lines of (row, reason, file), and any tables with those columns, by file and row."""
    first = pd.DataFrame(lines, columns=_COLUMNS)
    frame = pd.concat([part[_COLUMNS] for part in (first, *others) if len(part)] or [first])
    return frame.astype({"row": int}).sort_values(["file", "row", "reason"], ignore_index=True)


def left_out_record(frame: pd.DataFrame) -> list[tuple]:
    """The rows under each reason and file, since a filter may leave out a million for one."""
    return [(*key, rows.tolist()) for key, rows in frame.groupby(["reason", "file"])["row"]]


def read_left_out(record: list[list]) -> pd.DataFrame:
    """Undo `left_out_record`."""
    return left_out_frame([(row, reason, file) for reason, file, rows in record for row in rows])
