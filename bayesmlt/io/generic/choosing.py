"""Which rows of a grid are to be read."""

from dataclasses import replace

import numpy as np
import pandas as pd

from bayesmlt.errors import InputError
from bayesmlt.io.generic.roles import ColumnRoles
from bayesmlt.io.grid.cells import Grid
from bayesmlt.io.grid.filters import chosen_rows
from bayesmlt.io.refusal import Refusal, Remedy
from bayesmlt.io.text import each, fold
from bayesmlt.io.vocabulary.ages import is_total

_YES = ("yes", "y", "true", "t", "1", "1.0", "")
_NO = ("no", "n", "false", "f", "0", "0.0")


def wanted_rows(whole: Grid, roles: ColumnRoles) -> tuple[Grid, np.ndarray]:
    """The rows to read, and which of the whole grid's they are."""
    kept, pending = chosen_rows(whole, whole.where)
    kept = _used_rows(whole, kept, roles.header("use"))
    grid = replace(whole, cells=whole.cells if kept.all() else whole.cells[kept], where=pending)
    check_left(grid.cells, grid)
    return grid, kept


def check_left(rows: pd.DataFrame, grid: Grid) -> None:
    """Refuse a table of which nothing is left."""
    if rows.empty:
        raise InputError(
            f"{grid.name} has no usable rows. {' '.join(grid.log.omissions())} "
            "Check the file and the options."
        )


def _used_rows(grid: Grid, kept: np.ndarray, header: str | None) -> np.ndarray:
    """The kept rows that the `use` column does not mark no."""
    if header is None:
        return kept
    marks = each(grid.cells[header], fold)
    if (unclear := kept & ~np.isin(marks, _YES + _NO)).any():
        raise Refusal(
            f"{grid.name}, row {grid.cells.index[unclear][0]}: the column {header} holds "
            f"{marks[unclear][0]!r}, where yes or no says whether to use the row.",
            [Remedy("ignore", header)],
            "Correct it.",
        )
    return grid.narrow(kept, ~np.isin(marks, _NO), f"marked no in the column {header}")


def without_total(grid: Grid) -> Grid:
    """Leave out a last row that alone says Total, and alone leaves some column empty."""
    texts = (grid.cells[h] for h in grid.headers[:3] if h not in grid.figures)
    if not any(is_total(cells.iloc[-1]) for cells in texts):
        return grid
    grid = grid.as_text()
    last, others = grid.cells.iloc[-1], grid.cells.iloc[:-1]
    says_total = (
        h for h in grid.headers[:3] if is_total(last[h]) and not any(others[h] == last[h])
    )
    is_gap = (last[header] == "" and all(others[header]) for header in grid.headers)
    if len(others) and any(says_total) and any(is_gap):
        return grid.leave_out(np.arange(len(grid.cells)) == len(others), "a total")
    return grid
