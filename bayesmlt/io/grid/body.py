"""The rows under the header: the data, and the notes and repeated headers among them."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field

from bayesmlt.errors import InputError
from bayesmlt.flags import option
from bayesmlt.io.grid.delimited import SPACES
from bayesmlt.io.grid.header import Row
from bayesmlt.io.grid.numbers import is_missing, looks_numeric
from bayesmlt.io.text import clean, fold
from bayesmlt.io.vocabulary.ages import is_age
from bayesmlt.io.vocabulary.labels import YEAR, is_note
from bayesmlt.io.vocabulary.words import means


def is_remark(text: str) -> bool:
    """Whether a line starts as a note does: `Source:`, `Note 2.`, `#`, `*`, `(1)`."""
    start = re.match(r"[#*]|\(\w\)|(\w+)(?: ?\d*)? ?[:.]", text)
    return start is not None and (not start[1] or means(start[1], "note", "source"))


@dataclass
class Body:
    """Sorts the rows under a header, and remembers those that are not data.

    Attributes:
        name: The file's name.
        header: The rows of the header.
        numeric: Which columns hold numbers.
        separator: None for a workbook.
        notes: The number and text of each title or note.
        headers_again: The numbers of rows that repeat the header.
        short: The numbers of rows that end early.
    """

    name: str
    header: Sequence[Sequence[str]]
    numeric: Sequence[bool]
    separator: str | None
    notes: list[tuple[int, str]] = field(default_factory=list)
    headers_again: list[int] = field(default_factory=list)
    short: list[int] = field(default_factory=list)

    @property
    def width(self) -> int:
        """How many columns the header names."""
        return max(map(len, self.header))

    def data(self, rows: Iterator[Row]) -> Iterator[Row]:
        """The rows of data, at the header's width."""
        width = self.width
        headers = {_filled(row) for row in self.header}
        # A digit in the last column of numbers spares nearly every row a closer look.
        probe = max((i for i in range(1, width) if self.numeric[i]), default=width - 1)
        names = {row[probe] for row in self.header if probe < len(row)} - {""}
        for number, cells in rows:
            if (
                len(cells) == width
                and cells[probe] not in names
                and _starts_with_digit(cells, probe)
            ):
                yield number, cells
            elif _filled(cells) in headers:
                self.headers_again.append(number)
            elif self._is_note(cells := [clean(cell) for cell in cells]):
                self.notes.append((number, " ".join(filter(None, cells))))
            else:
                yield number, self._fitted(number, cells)

    def _is_note(self, cells: list[str]) -> bool:
        filled = [cell for cell in cells if cell]
        if not filled or all(cell.startswith("#") for cell in filled):
            return True
        numbers = sum(map(looks_numeric, filled))
        if len(cells) != self.width and (self.separator == SPACES or any(cells[self.width :])):
            return numbers <= len(filled) / 4 or is_remark(filled[0])
        if is_remark(filled[0]) and all(YEAR.fullmatch(c) for c in filled if looks_numeric(c)):
            return True
        if self.width == 1 or not any(self.numeric):
            return False
        if len(filled) == 1:
            return bool(YEAR.fullmatch(filled[0])) or not (numbers or is_age(filled[0]))
        if numbers == 1 and len(filled) == 2:  # a numbered footnote
            is_listed = self.width > 4 and any(is_note(text) for _, text in self.notes[-200:])
            return len(filled[0]) < 3 and (is_listed or len(filled[1].split()) > 3)
        is_sparse = len(filled) == 2 and self.width > 4
        has_gap = any(map(is_missing, filled)) or is_age(filled[0])
        return is_sparse and not numbers and not has_gap

    def _fitted(self, number: int, cells: list[str]) -> list[str]:
        """Pad a short row. Refuse one whose cells may have slid under the wrong headers."""
        width, separator = self.width, self.separator
        slid = separator is not None and any(cells[width:])
        if not slid and (separator != SPACES or len(cells) == width):
            if len(cells) < width and separator:
                self.short.append(number)
            return cells[:width] + [""] * (width - len(cells))
        remedy = (
            "Write . in an empty cell, and no spaces inside a cell"
            if separator == SPACES
            else f"Put quotation marks around any cell that holds {separator!r}"
        )
        raise InputError(
            f"{self.name}, row {number} has {len(cells)} cells but the header has {width}. "
            f"{remedy}; or, if the header is in another row, give {option('--header-row')}."
        )


def _starts_with_digit(cells: list[str], probe: int) -> bool:
    """Whether a digit starts the cell at `probe`, or several of a row's first cells."""
    if cells[probe][:1].isdigit():
        return not cells[0].startswith("#")
    return sum(cell[:1].isdigit() for cell in cells[:12]) > 2


def _filled(cells: Sequence[str]) -> str:
    return fold("".join("".join(cells).split()))
