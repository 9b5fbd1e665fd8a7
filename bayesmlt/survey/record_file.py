"""Records in a DataFrame, a Stata or SPSS file, or text. Only the wanted columns are read."""

import io
from abc import ABC, abstractmethod
from collections.abc import Collection, Iterable
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from bayesmlt.errors import InputError
from bayesmlt.flags import option
from bayesmlt.io.grid import limits
from bayesmlt.io.grid.cells import Grid
from bayesmlt.io.grid.loading import OpenPage
from bayesmlt.io.grid.pages import Page
from bayesmlt.io.options import ReadOptions
from bayesmlt.survey.column import ALSO_LABELS, Column
from bayesmlt.survey.options import RecordOptions
from bayesmlt.survey.variables import Variables, expected_names

STATISTICAL = {".dta": "Stata", ".sav": "SPSS", ".zsav": "SPSS"}


class RecordFile(ABC):
    """Records whose column names are known before any values are read."""

    def __init__(self, name: str, names: list[str], options: RecordOptions) -> None:
        self.name, self.names, self.options = name, names, options
        self.variables = Variables(name, names, options)

    def read(self, wanted: Iterable[str | None], notices: list[str]) -> dict[str, Column]:
        """Only the `wanted` columns, by name. None stands for an optional column that is absent."""
        columns = self._read(list(dict.fromkeys(filter(None, wanted))), notices)
        if not len(columns[0]):
            raise InputError(f"{self.name} has column names but no records. Check the export.")
        return {column.name: column for column in columns}

    @abstractmethod
    def _read(self, wanted: list[str], notices: list[str]) -> list[Column]: ...


class FrameRecords(RecordFile):
    """A DataFrame, whose rows count from 1."""

    def __init__(self, frame: pd.DataFrame, name: str, options: RecordOptions) -> None:
        super().__init__(name, list(map(str, frame.columns)), options)
        self._frame = frame
        limits.check_shape(name, len(frame))

    def _read(self, wanted: list[str], notices: list[str]) -> list[Column]:
        rows = np.arange(len(self._frame)) + 1
        columns = (self._frame.iloc[:, self.names.index(name)] for name in wanted)
        return [
            Column(self.name, name, _without_stata_missing(values), rows)
            for name, values in zip(wanted, columns, strict=True)
        ]


def _without_stata_missing(values: pd.Series) -> pd.Series:
    """pandas can keep Stata's ., .a and .b as objects, which cannot be sorted or counted."""
    if values.dtype != object:
        return values
    from pandas.io.stata import StataMissingValue

    return values.mask([isinstance(value, StataMissingValue) for value in values])


class StatisticalRecords(RecordFile):
    """A Stata or SPSS file, by its path or as the bytes from an archive."""

    def __init__(self, content: Path | bytes, name: str, options: RecordOptions) -> None:
        self._content, self._kind = content, STATISTICAL[Path(name).suffix.lower()]
        self.name, self.options = name, options
        _, about = self._load(metadataonly=True)
        super().__init__(name, list(about.column_names), options)
        limits.check_shape(name, about.number_rows or 0)

    def _read(self, wanted: list[str], notices: list[str]) -> list[Column]:
        frame, about = self._load(usecols=wanted, disable_datetime_conversion=True)
        limits.check_shape(self.name, len(frame))  # an SPSS header need not give the count
        rows, labels = np.arange(len(frame)) + 1, about.variable_value_labels
        return [Column(self.name, name, frame[name], rows, labels.get(name, {})) for name in wanted]

    def _load(self, **settings: Any) -> tuple[pd.DataFrame, Any]:
        import pyreadstat

        read: Any = pyreadstat.read_dta if self._kind == "Stata" else pyreadstat.read_sav
        errors = (pyreadstat.ReadstatError, pyreadstat.PyreadstatError, UnicodeError, OSError)
        # Older files declare no encoding, or the wrong one. Text that is valid UTF-8 is that.
        guesses = ("UTF-8", None, "LATIN1") if self._kind == "Stata" else (None, "LATIN1")
        stated = self.options.encoding
        for encoding in [_iconv_name(stated)] if stated else guesses:
            content = self._content
            try:
                source = io.BytesIO(content) if isinstance(content, bytes) else str(content)
                return read(source, encoding=encoding, **settings)
            except errors as error:
                cause = error
        remedy = f"Check {option('--encoding')}, or download" if stated else "Download"
        raise InputError(
            f"{self.name} cannot be read as a {self._kind} file ({cause}). {remedy} it again."
        ) from cause


def _iconv_name(encoding: str) -> str:
    name = encoding.upper().replace("_", "-").removesuffix("-SIG")
    return name.replace("LATIN-", "LATIN")


class TextRecords(RecordFile):
    """Delimited text or a sheet, through the reader of tables. It can be read once."""

    def __init__(self, page: Page, options: RecordOptions, needed: Collection[str]) -> None:
        reading = ReadOptions(encoding=options.encoding, decimal=options.decimal)
        self._page = OpenPage(page, reading, expected_names(options, needed))
        super().__init__(page.name, self._page.own_names, options)

    def _read(self, wanted: list[str], notices: list[str]) -> list[Column]:
        grid = self._page.grid([self.names.index(name) for name in wanted])
        if short := self._page.body.short:
            grid.log.note(
                f"Rows that end early, whose last cells were taken as blank: {len(short):,} "
                f"(first in row {short[0]})."
            )
        notices += [f"{self.name}: {notice}" for notice in grid.log.notices()]
        return [
            _column(grid, name, header) for name, header in zip(wanted, grid.headers, strict=True)
        ]


def _column(grid: Grid, name: str, header: str) -> Column:
    """Numbers where the cells hold them, and words elsewhere. Each distinct cell is read once."""
    position, texts = pd.factorize(grid.cells[header].to_numpy(dtype=object))
    rows = grid.cells.index.to_numpy()
    first_rows = rows[np.unique(position, return_index=True)[1]]
    distinct = pd.Series(texts, first_rows, name=name)
    numbers, is_word = grid.number_format.parse_column(distinct, grid.name)
    is_word |= distinct.astype(str).str.casefold().isin(ALSO_LABELS).to_numpy()
    values = np.where(is_word, texts, numbers.astype(object)) if is_word.any() else numbers
    return Column(grid.name, name, pd.Series(values[position], dtype=values.dtype), rows)
