"""Any table as a grid of clean text under its headers, before any meaning is given to it."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field, replace
from difflib import get_close_matches
from functools import cached_property

import numpy as np
import pandas as pd

from bayesmlt.io.grid.numbers import NumberFormat
from bayesmlt.io.log import ReadLog
from bayesmlt.io.refusal import Unmet
from bayesmlt.io.text import clean, column_text, fold, listing, squash


@dataclass(frozen=True)
class Grid:
    """Text cells indexed by the file's row numbers.

    A DataFrame's figures stay numbers until `as_text` is asked for them: see `frame_grid`.

    Attributes:
        name: What messages call the file.
        stem: What a population is called if nothing in the file names it.
        folder: Where the file is, as the user wrote it.
        sheet: The sheet of a workbook or the file in an archive; otherwise "".
        titles: The lines above the header.
        notes: The number and text of each line under the header that is not data.
        parts: For each header, its cell in each row of column names, from the top.
        metadata: The text of a `.metadata.json` file that came with the table.
        where: The user's filters that have not been applied yet.
        trend: The label column of time, if the rows are to be followed over time.
    """

    name: str
    stem: str
    cells: pd.DataFrame
    number_format: NumberFormat
    log: ReadLog
    folder: str = ""
    sheet: str = ""
    titles: tuple[str, ...] = ()
    notes: tuple[tuple[int, str], ...] = ()
    parts: Mapping[str, tuple[str, ...]] = field(default_factory=dict)
    metadata: str = ""
    where: Mapping[str, object] = field(default_factory=dict)
    trend: str | None = None

    @property
    def headers(self) -> list[str]:
        """The names of the columns."""
        return list(self.cells.columns)

    def find(self, *names: str) -> str | None:
        """The header that best matches the first of `names` that any does.

        Letter case, accents and punctuation count only where two headers differ in nothing else.
        """
        matches = (
            spelled.get(simplify(clean(str(name))))
            for name in names
            for simplify, spelled in self._spellings.items()
        )
        return next(filter(None, matches), None)

    @cached_property
    def _spellings(self) -> dict[Callable[[str], str], dict[str, str]]:
        return {
            simplify: {simplify(h): h for h in reversed(self.headers) if simplify(h)}
            for simplify in (str, fold, squash)
        }

    def texts(self, *names: str) -> np.ndarray:
        """The cells of a named column, which is recorded as used; blanks if there is none."""
        header = self.find(*names)
        if header is None:
            return np.full(len(self.cells), "", dtype=object)
        self.log.state("used", header)
        return self.cells[header].to_numpy(dtype=object)

    def require(self, name: str, option: str) -> str:
        """The header that an option names."""
        if header := self.find(name):
            return header
        close = get_close_matches(str(name), self.headers, n=1)
        hint = f" Did you mean {close[0]!r}?" if close else ""
        cause = f"{self.name} has no column {name!r}, which {option} names.{hint}"
        raise Unmet(f"{cause} {self.show_headers()}", option, str(name))

    def show_headers(self) -> str:
        """A sentence that lists the columns, for messages."""
        return f"Its columns are: {listing(self.headers, 20)}."

    def numbers(self, header: str) -> tuple[np.ndarray, np.ndarray]:
        """A column's numbers, and which cells hold something else."""
        cells = self.cells[header]
        if cells.dtype == float:
            return cells.to_numpy(copy=True), np.zeros(len(cells), dtype=bool)
        return self.number_format.parse_column(cells, self.name)

    @cached_property
    def figures(self) -> list[str]:
        """The columns that hold numbers and not text."""
        return [header for header, kind in self.cells.dtypes.items() if kind == np.float64]

    def as_text(self, headers: Iterable[str] | None = None) -> "Grid":
        """This grid with text in those columns, or in all."""
        wanted = set(self.headers if headers is None else headers).intersection(self.figures)
        if not wanted:
            return self
        texts = {header: column_text(self.cells[header]) for header in wanted}
        return replace(self, cells=self.with_columns(**texts).cells[self.headers])

    def with_columns(self, **columns: object) -> "Grid":
        """This grid with further columns."""
        added = pd.DataFrame(columns, index=self.cells.index, dtype=object)
        others = self.cells.drop(columns=list(columns), errors="ignore")
        return replace(self, cells=pd.concat([others, added], axis=1))

    def narrow(self, kept: np.ndarray, wanted: np.ndarray, reason: str) -> np.ndarray:
        """The rows that are both kept and wanted. Those newly lost go on record."""
        self.log.record(self.cells.index.to_numpy()[kept & ~wanted], reason)
        return kept & wanted

    def leave_out(self, unwanted: np.ndarray | pd.Series, reason: str) -> "Grid":
        """This grid without some rows, which go on record."""
        return replace(self, cells=self.log.leave_out(self.cells, unwanted, reason))
