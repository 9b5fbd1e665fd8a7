"""From a page or a DataFrame to a grid. Tables and survey records both come this way."""

from collections.abc import Collection, Iterator, Sequence
from itertools import chain, islice
from operator import itemgetter
from pathlib import Path
from typing import TypeAlias

import numpy as np
import pandas as pd

from bayesmlt.errors import InputError
from bayesmlt.flags import option
from bayesmlt.io.grid import limits
from bayesmlt.io.grid.body import Body
from bayesmlt.io.grid.cells import Grid
from bayesmlt.io.grid.column_names import distinct_names, header_parts, own_name
from bayesmlt.io.grid.header import SEARCHED_ROWS, Row, find_header
from bayesmlt.io.grid.numbers import NumberFormat, is_mostly_numbers
from bayesmlt.io.grid.pages import Page, chosen_pages, pages_of
from bayesmlt.io.log import ReadLog
from bayesmlt.io.options import DEFAULTS, ReadOptions, as_list
from bayesmlt.io.refusal import NoTable
from bayesmlt.io.text import cell_text, clean, clean_column, column_text, listing, squash
from bayesmlt.io.vocabulary.headings import FIGURE_ROLES, parse_heading

Source: TypeAlias = str | Path | pd.DataFrame
_CELLS_AT_ONCE = 100_000


class OpenPage:
    """A page whose header is found and whose rows can be read once.

    Args:
        page: A sheet or a text file.
        options: Of these, `header_row`, `encoding`, `decimal` and the names in `columns` apply.
        expected: Further column names, which help to find the header.
    """

    def __init__(self, page: Page, options: ReadOptions, expected: Collection[str] = ()) -> None:
        self._page, self._decimal, self._log = page, options.decimal, ReadLog()
        named = chain.from_iterable(map(as_list, options.columns.values()))
        expected = {squash(name) for name in chain(expected, named)} - {""}
        rows, separator = page.rows(options.encoding, expected, self._log)
        filled = (row for row in rows if "".join(row[1]).strip())
        top = list(islice(filled, SEARCHED_ROWS + max(options.header_row or 0, 0)))
        cleaned = [(number, [clean(cell) for cell in cells]) for number, cells in top]
        top = [row for row in cleaned if any(row[1])]
        if not top:
            raise NoTable(f"{page.name} is empty.", (), "It needs a header and rows of data.")
        numbers, texts = [number for number, _ in top], [cells for _, cells in top]
        if options.header_row is not None and options.header_row not in numbers:
            raise InputError(
                f"{page.name} has nothing in row {options.header_row}. Check "
                f"{option('--header-row')}."
            )
        at = None if options.header_row is None else numbers.index(options.header_row)
        header = find_header(texts, expected, at)
        names = texts[header.first : header.last + 1]
        self._parts = header_parts(names)
        self.headers = distinct_names(self._parts)
        self.body = Body(page.name, names, header.numeric, separator)
        # A title that is centred over the table can pass for a row of the header.
        lone = [row for row in names[:-1] if sum(map(bool, row)) <= 2]
        self._titles = [" ".join(filter(None, row)) for row in (*texts[: header.first], *lone)]
        self._rows = self.body.data(chain(top[header.last + 1 :], filled))

    @property
    def own_names(self) -> list[str]:
        """The names of the columns as the file has them, repeats included."""
        return [own_name(parts) for parts in self._parts]

    def grid(self, positions: Sequence[int] | None = None) -> Grid:
        """Read all the columns that hold anything, or only those at `positions`."""
        page, log, body = self._page, self._log, self.body
        wanted = range(body.width) if positions is None else positions
        numbers, columns = _collect(self._rows, wanted, body.width, page.name)
        if not len(numbers):
            raise NoTable(f"{page.name} has no rows under its header.", (), "Add the data.")
        log.record(np.array(body.headers_again), "the header again")
        log.record(np.array([number for number, _ in body.notes]), "a note, not data")
        kept = {
            self.headers[position]: column
            for position, column in zip(wanted, columns, strict=True)
            if any(self._parts[position]) or any(column)
        }
        return Grid(
            page.name,
            page.stem,
            pd.DataFrame(kept, index=numbers, dtype=object),
            NumberFormat.detect(kept.values(), body.separator, self._decimal),
            log,
            str(page.path.parent),
            page.title,
            tuple(self._titles),
            tuple(body.notes),
            dict(zip(self.headers, self._parts, strict=True)),
            page.metadata,
        )


def load_grid(source: Source, options: ReadOptions = DEFAULTS) -> Grid:
    """The table in a DataFrame or file. Of several sheets, the first with columns of numbers."""
    if isinstance(source, pd.DataFrame):
        return frame_grid(source, options).as_text()
    path = Path(source).expanduser()
    pages = chosen_pages(pages_of(path), options.sheet, path.name)
    grids, errors = [], []
    for page in pages:
        try:
            grids.append(OpenPage(page, options).grid())
        except NoTable as error:
            errors.append(error)
            continue
        cells = grids[-1].cells
        if cells.shape[1] > 1 and any(is_mostly_numbers(cells[header]) for header in cells):
            grids = grids[-1:]
            break
    if not grids:
        raise errors[0]
    note_other_pages(grids[0].log, [grids[0].sheet], pages)
    return grids[0]


def note_other_pages(log: ReadLog, read: Sequence[str], pages: Sequence[Page]) -> None:
    """Say which sheets were read, if there are others."""
    if others := [repr(page.title) for page in pages if page.title not in read]:
        log.note(
            f"Read {listing(map(repr, read))}, and not {listing(others)}. {option('--sheet')} "
            "chooses another."
        )


def frame_grid(frame: pd.DataFrame, options: ReadOptions) -> Grid:
    """A DataFrame as the grid that its CSV file would give. Rows count from 1.

    Numeric columns that are headed as values, errors or counts stay numbers.
    """
    name = "the table"
    limits.check_shape(name, *frame.shape)
    if levels := [n for n in frame.index.names if n is not None and n not in frame.columns]:
        frame = frame.reset_index(levels)
    elif len(frame) and isinstance(frame.index[0], str) and "population" not in frame.columns:
        frame = frame.reset_index(names="name", allow_duplicates=True)
    parts = [
        tuple(clean(cell_text(part)) for part in (name if isinstance(name, tuple) else [name]))
        for name in frame.columns
    ]
    headers = distinct_names([(clean(" ".join(column)),) for column in parts])
    columns = {}
    for header, part, (_, values) in zip(headers, parts, frame.items(), strict=True):
        numbers = _figures(header, values) if part == (header,) else None
        columns[header] = column_text(values) if numbers is None else numbers
    is_filled = np.zeros(len(frame), dtype=bool)
    for column in columns.values():
        is_filled |= ~np.isnan(column) if column.dtype == float else column != ""
    if not is_filled.any():
        raise InputError(f"{name} has no rows under its header. Add one observation a row.")
    rows = pd.Index(np.flatnonzero(is_filled) + 1)
    kept = {h: pd.Series(x[is_filled], rows, dtype=x.dtype) for h, x in columns.items()}
    # A true fraction shows, as it would in a file, that a point is the decimal mark.
    shown = [
        np.array(["0.5"] * bool((x % 1 > 0).any()), dtype=object) if x.dtype == float else x
        for x in columns.values()
    ]
    style = NumberFormat.detect(shown, None, options.decimal)
    cells = pd.DataFrame(kept, copy=False)
    return Grid(name, name, cells, style, ReadLog(), parts=dict(zip(headers, parts, strict=True)))


def _figures(header: str, values: pd.Series) -> np.ndarray | None:
    """A numeric column of values, errors or counts as floats, unless no float can hold them."""
    heading = parse_heading(header)
    if values.dtype.kind not in "fiu" or heading is None or heading.role not in FIGURE_ROLES:
        return None
    numbers = values.to_numpy(dtype=float, na_value=np.nan)
    return None if (np.abs(numbers) >= 2**53).any() else numbers


def _collect(
    rows: Iterator[Row], wanted: Sequence[int], width: int, name: str
) -> tuple[np.ndarray, list[np.ndarray]]:
    """Turn rows into columns a block at a time, so that repeated cells are stored once."""
    if list(wanted) != list(range(width)):
        pick = itemgetter(*wanted, 0)  # the extra cell makes it give a tuple even of one column
        rows = ((number, pick(cells)[:-1]) for number, cells in rows)
    count = len(wanted)
    numbers: list[int] = []
    blocks = [[np.empty(0, dtype=object)] for _ in wanted]
    while True:
        block: list[str] = []
        for number, cells in islice(rows, _CELLS_AT_ONCE // count + 1):
            numbers.append(number)
            block += cells
        if not block:
            return np.array(numbers, dtype=np.int64), list(map(np.concatenate, blocks))
        limits.check_shape(name, len(numbers), count)
        for position, parts in enumerate(blocks):
            parts.append(clean_column(block[position::count]))
