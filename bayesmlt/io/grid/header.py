"""Finding the rows of column names among the titles and notes at the top of a table."""

import re
from collections.abc import Collection, Sequence
from dataclasses import dataclass
from itertools import pairwise, zip_longest
from statistics import median_high
from typing import TypeAlias

from bayesmlt.io.grid.numbers import is_missing, is_mostly_numbers, looks_numeric
from bayesmlt.io.text import squash
from bayesmlt.io.vocabulary.ages import is_age
from bayesmlt.io.vocabulary.headings import is_unit, parse_heading
from bayesmlt.io.vocabulary.labels import YEAR, place_rank
from bayesmlt.io.vocabulary.sexes import sex_of
from bayesmlt.io.vocabulary.words import means

Row: TypeAlias = tuple[int, list[str]]
"""A row's number in its file, and its cells."""

SEARCHED_ROWS = 60
_MOST_HEADER_ROWS = 8


@dataclass(frozen=True)
class Header:
    """The rows `first` to `last`, by position, hold the column names.

    `numeric` says which columns hold numbers below them.
    """

    first: int
    last: int
    numeric: list[bool]


def known_names(cells: Sequence[str], expected: Collection[str] = ()) -> int:
    """How many column names a row holds. One is none, since a row of data may hold `5q0`."""
    texts = {cell.strip() for cell in cells[:40] if not looks_numeric(cell)} - {""}
    names, sexes = 0, 0
    for text in texts:
        heading = parse_heading(text)
        if heading and heading.sex and heading.role == "value" and not heading.quantity:
            sexes += heading.sex != "both"
        elif squash(text) not in expected:
            names += bool(heading) or place_rank(text) is not None or means(text, "time")
    if expected:
        names += sum(squash(cell) in expected for cell in set(cells))
    count = names + (sexes if sexes > 1 else 0)
    return count if count > 1 else 0


def find_header(
    rows: Sequence[Sequence[str]], expected: Collection[str] = (), at: int | None = None
) -> Header:
    """The header around the row `at`, or around the row of most known names."""
    main = _main_row(rows, expected) if at is None else at
    columns = list(zip_longest(*rows[main + 1 :], fillvalue=""))
    numeric = [is_mostly_numbers(cells[len(cells) // 4 :]) for cells in columns]
    numeric += [False] * (max(map(len, rows)) - len(numeric))
    first = last = main
    while last + 2 < len(rows) and _goes_on_below(rows[last + 1], rows[-1], numeric):
        last += 1
    while first and main - first < _MOST_HEADER_ROWS and _goes_on_above(rows, first - 1, main):
        first -= 1
    return Header(first, last, numeric)


def _main_row(rows: Sequence[Sequence[str]], expected: Collection[str]) -> int:
    filled = [[cell for cell in row if cell] for row in rows]
    measured = [has_measurements(cells) for cells in filled]
    with_numbers = [cells for cells, has in zip(filled, measured, strict=True) if has] or filled
    width = median_high(map(len, with_numbers[len(with_numbers) // 2 :]))

    def merit(position: int) -> tuple[int, int, bool, int]:
        cells = filled[position]
        numbers = sum(map(looks_numeric, cells))  # years or ages, of which one alone is a date
        is_text = not (measured[position] or numbers == 1 or any(map(is_missing, cells)))
        # R leaves its column of row names without a header.
        breadth = len(cells) + (not measured[position] and not rows[position][0])
        names = 0 if measured[position] else known_names(cells, expected)
        # Years after the word "time" head columns, however many flags stand between them below.
        names = names or int(means(cells[0], "time") and numbers > 0 and not measured[position])
        return names, min(breadth, width), is_text and not names, -position

    # The header cannot lie below the data, which start where full rows with numbers do.
    is_data = [has and len(cells) >= width for cells, has in zip(filled, measured, strict=True)]
    first_data = next((i for i in range(len(rows)) if all(is_data[i : i + 3])), len(rows) - 1)
    if not any(is_data[: first_data + 1]) and any(is_data):
        first_data = is_data.index(True)
    return max(range(first_data + 1), key=merit)


def has_measurements(cells: Sequence[str]) -> bool:
    """Whether a row has numbers other than the years or ages that may head columns."""
    numbers = [c for c in cells if looks_numeric(c.partition(" [")[0]) and not YEAR.fullmatch(c)]
    if len(numbers) > 3 and all(map(str.isdecimal, numbers)):
        return not all(int(a) < int(b) <= int(a) + 20 for a, b in pairwise(numbers))
    return bool(numbers)


def _goes_on_below(row: Sequence[str], data: Sequence[str], numeric: list[bool]) -> bool:
    """Whether a row under the names holds more of them, or units, or the columns' numbers."""
    filled = [cell for cell in row if cell]
    if is_numbering(filled) or all(map(is_unit, filled)):
        return True
    over_numbers = [
        cell
        for cell, below, is_number in zip_longest(row, data, numeric, fillvalue="")
        if cell and is_number and not is_missing(cell) and not YEAR.fullmatch(below)
    ]
    if len(filled) == 1:
        return means(filled[0], "age")
    known = sum(bool(parse_heading(cell)) or is_unit(cell) or is_age(cell) for cell in over_numbers)
    return not has_measurements(filled) and known >= max(2, len(over_numbers) / 2)


def is_numbering(cells: Sequence[str]) -> bool:
    """Whether cells only count the columns: 1, 2, 3, 4."""
    return len(cells) > 3 and list(cells) == [str(n + 1) for n in range(len(cells))]


def _goes_on_above(rows: Sequence[Sequence[str]], position: int, main: int) -> bool:
    """Whether a row above the names groups them, and is not a title."""
    row = rows[position]
    filled = [cell for cell in row if cell]
    if has_measurements(filled) or filled[0].startswith("#"):
        return False
    if len(filled) > 1 and all(len(cell) > 1 and sex_of(cell) for cell in filled):
        return True
    margin = min(next(i for i, cell in enumerate(one) if cell) for one in rows[position : main + 2])
    names = rows[main][margin:]
    if any(row[margin + 2 :]):
        # A title with commas, or in a file of spaces, falls into cells too.
        is_needed = len(set(names)) < len(names) or "" in names
        starts_as_title = row[margin] and not (
            parse_heading(row[margin]) or row[margin] == names[0]
        )
        is_centred_title = len(filled) == 1 and not parse_heading(filled[0])
        is_too_wide = any(row[max(map(len, rows[main:])) :])
        return not is_too_wide and (is_needed or not (starts_as_title or is_centred_title))
    # The name of the first column may be broken over rows that hold nothing else.
    if len(filled) > 1 or not row[margin]:
        return False
    return means(filled[0], "age") or bool(re.fullmatch(r"\(.\)", filled[0]))
