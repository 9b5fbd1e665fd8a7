"""The list of the input's rows that were left out, as a table and as plain values for JSON."""

from collections.abc import Iterable

import pandas as pd

_COLUMNS = ["row", "reason", "file"]


def left_out_frame(lines: Iterable[tuple[int, str, str]], *others: pd.DataFrame) -> pd.DataFrame:
    """Lines of (row, reason, file), and any tables with those columns, by file and row."""
    own = pd.DataFrame(lines, columns=_COLUMNS)
    frame = pd.concat([one[_COLUMNS] for one in (own, *others) if len(one)] or [own])
    return frame.astype({"row": int}).sort_values(["file", "row", "reason"], ignore_index=True)


def left_out_record(frame: pd.DataFrame) -> list[tuple]:
    """The rows under each reason and file, since a filter may leave out a million for one."""
    return [(*key, rows.tolist()) for key, rows in frame.groupby(["reason", "file"])["row"]]


def read_left_out(record: list[list]) -> pd.DataFrame:
    """Undo `left_out_record`."""
    return left_out_frame([(row, reason, file) for reason, file, rows in record for row in rows])
