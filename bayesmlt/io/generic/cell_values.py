"""The cells of one series as numbers and sexes, with the problem of any that is neither."""

import re

import numpy as np
import pandas as pd

from bayesmlt.errors import InputError
from bayesmlt.io.entries import add_problem
from bayesmlt.io.grid.cells import Grid
from bayesmlt.io.grid.numbers import is_missing, sign_scale
from bayesmlt.io.log import ReadLog
from bayesmlt.io.text import each, each_or_problem, squash
from bayesmlt.io.vocabulary.scales import parse_level, parse_scale
from bayesmlt.io.vocabulary.sexes import read_sex

_WORDED_NUMBERS = {"level": parse_level, "per": parse_scale}
_NUMBER = r"\d[\d.,]*%?"
_WITH_BOUNDS = re.compile(
    rf"({_NUMBER}) ?[(\[] ?({_NUMBER})(?: ?[-\u2013;] ?| to |, )({_NUMBER}) ?[)\]]"
)


def read_sexes(
    cells: pd.Series | np.ndarray, log: ReadLog, stated: str | None = None
) -> tuple[np.ndarray, np.ndarray]:
    """The sexes, and the problem of each cell that names none. Such a cell keeps its text.

    The sex that the user has `stated` is that of a column with a single code.
    """
    spelled = {squash(cell) for cell in pd.unique(cells)}
    codes = {}
    if {"h", "m"} <= spelled and "f" not in spelled:
        codes = {"m": "female"}
        log.note("The sexes H and M were read as men and women (hombres, mujeres).")
    elif spelled - {""} == {"1", "2"}:
        codes = {"1": "male", "2": "female"}
        log.note("Sex 1 was taken as male and 2 as female. If that is wrong, write them in words.")
    elif stated and len(spelled) == 1 and (code := min(spelled)).isdecimal():
        codes = {code: stated}
        log.note(f"The sex is coded {code} in every row, and was taken as {stated}.")
    sexes, problems = each_or_problem(
        cells, lambda cell: codes.get(squash(cell)) or read_sex(cell), ""
    )
    return np.where(problems == "", sexes, np.asarray(cells, dtype=object)), problems


def read_numbers(grid: Grid, header: str, role: str, rows: pd.DataFrame) -> np.ndarray:
    """A column's numbers. A cell that holds something else becomes a problem of its row."""
    cells = grid.cells[header]
    if parse := _WORDED_NUMBERS.get(role):
        numbers, problems = each_or_problem(
            cells, lambda cell: np.nan if is_missing(cell) else parse(cell), np.nan
        )
        add_problem(rows, problems != "", problems)
        return numbers.astype(float)
    numbers, unread = grid.numbers(header)
    if unread.any():
        problems = np.full(len(cells), "", dtype=object)
        problems[unread] = each(cells[unread], lambda cell: _not_a_number(header, cell))
        if np.isnan(numbers).all() and all(cell.startswith("=") for cell in cells[unread]):
            raise InputError(f"{grid.name}, row {cells.index[unread][0]}: {problems[unread][0]}")
        add_problem(rows, unread, problems)
    return numbers


def _not_a_number(header: str, cell: str) -> str:
    if cell.startswith("="):
        return (
            f"The column {header} holds formulas with no saved value. Open the file in a "
            "spreadsheet program, let it calculate them, and save it again."
        )
    return (
        f"The column {header} holds {cell[:40]!r}, which is not a number. Give a plain number, "
        "or leave the cell empty."
    )


def with_bounds_apart(grid: Grid, columns: dict[str, str]) -> tuple[Grid, dict[str, str]]:
    """Give the bounds in cells such as `48.0 [46.7-49.6]` columns of their own."""
    header = columns.get("value")
    if header is None or "lower" in columns or not _holds(grid, header, "(["):
        return grid, columns
    matches = each(grid.cells[header], _WITH_BOUNDS.fullmatch)
    if not any(matches):
        return grid, columns
    names = {"value": header, "lower": f"{header} (lower)", "upper": f"{header} (upper)"}
    parts = {
        name: [
            m[group] if m else cell * (group == 1)
            for m, cell in zip(matches, grid.cells[header], strict=True)
        ]
        for group, name in enumerate(names.values(), start=1)
    }
    return grid.with_columns(**parts), columns | names


def apply_signs(grid: Grid, columns: dict[str, str], rows: pd.DataFrame, scaled: set[str]) -> None:
    """Put a value written as 30%, and its errors, on that scale.

    `scaled` are the roles whose headers state the scale themselves.
    """
    signs = {
        role: each(grid.cells[columns[role]], sign_scale, float)
        for role in ("value", "se", "lower", "upper")
        if role in columns and _holds(grid, columns[role], "%‰")
    }
    if not signs:
        return
    nothing = np.full(len(rows), np.nan)
    scale, share = signs.get("value", nothing), rows["value"].to_numpy()
    signed = ~np.isnan(scale)
    stated = rows["per"].to_numpy()
    clash = signed & (stated != scale) & (stated > 1)
    add_problem(rows, clash, "The value's sign and its stated scale disagree. Correct one of them.")
    rows["per"] = np.where(signed, scale, stated)
    for role in (role for role in ("value", "se", "lower", "upper") if role in columns):
        numbers, has_sign = rows[role].to_numpy(), ~np.isnan(signs.get(role, nothing))
        add_problem(
            rows,
            has_sign & ~signed & rows["value"].notna(),
            f"The column {columns[role]} is a percentage and the value is not, so it may be "
            "relative to the value. Give both on one scale.",
        )
        # An error without a sign is a share like the value, unless it is too large for that.
        is_share = has_sign | (
            (role not in scaled) & (numbers < share * (1 if role == "se" else 5))
        )
        if (signed & ~has_sign & ~np.isnan(numbers)).any() and role not in scaled:
            grid.log.note(
                f"The values have a sign such as % and the column {columns[role]} has none. It was "
                "read on the 0-1 scale where it is small enough, and otherwise like the values."
            )
        rows[role] = np.where(signed & is_share, np.round(numbers * scale, 12), numbers)


def _holds(grid: Grid, header: str, characters: str) -> bool:
    if header in grid.figures:
        return False
    joined = "".join(grid.cells[header].to_numpy(dtype=object))
    return any(character in joined for character in characters)
