"""The one reader behind every command: any supported table to one observation a row."""

from copy import deepcopy
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path

import pandas as pd

from bayesmlt.errors import InputError
from bayesmlt.io.advice import advised
from bayesmlt.io.description import describe
from bayesmlt.io.entries import Entries
from bayesmlt.io.generic.titles import title_sex
from bayesmlt.io.grid.cells import Grid
from bayesmlt.io.grid.filters import filtered
from bayesmlt.io.grid.loading import OpenPage, Source, frame_grid, load_grid, note_other_pages
from bayesmlt.io.grid.pages import Page, chosen_pages, pages_of
from bayesmlt.io.options import DEFAULTS, ReadOptions
from bayesmlt.io.refusal import NoTable, Refusal, Unmet
from bayesmlt.io.rows.checks import is_sound
from bayesmlt.io.rows.populations import constant_labels
from bayesmlt.io.steps import read_entries
from bayesmlt.io.vocabulary.headings import NUMBER_ROLES
from bayesmlt.observations.columns import detail_columns
from bayesmlt.priors.covariates import covariate_limits

COLUMNS = ("population", "sex", "indicator", *NUMBER_ROLES, "source", "row", "problem")
_CELLS_TRIED = 500_000


@dataclass(frozen=True)
class InputTable:
    """A user's table in the input format.

    Attributes:
        frame: One observation a row, with `COLUMNS`, any details such as `source_type`, and
            then the labels. Values keep the file's scale.
            `row` is the file's line or sheet row; a DataFrame's rows count from 1.
            `problem` says why a row cannot be used, and is "" otherwise. A row of covariates
            alone has the `indicator` "".
        name: The file's name, or "the table".
        notices: What was recognised, assumed and left out, in short sentences.
        left_out: The `row` and `reason` of everything that was left out.
        labels: The further columns of `frame`: text that is constant for a population and sex.
        description: A few lines on how the file was read: its sheet, the columns used and passed
            over, the values and their errors, the scale, the ages and the populations.
    """

    frame: pd.DataFrame
    name: str
    notices: list[str]
    left_out: pd.DataFrame
    labels: list[str]
    description: list[str] = field(default_factory=list)


def read_table(source: Source, options: ReadOptions = DEFAULTS) -> InputTable:
    """Read a long or wide table, a life table, counts by age, or a publisher's download.

    Args:
        source: A DataFrame, or the path of a text file, a workbook or a zip archive.
        options: What the file does not say, and which of its rows to keep.

    Returns:
        The rows as `frame`, on the file's scale, with a `description` of how they were read, any
            `notices`, and the rows `left_out`.

    Raises:
        InputError: If the table as a whole cannot be used. Any options that the message
            offers have been tried. A fault in one row goes to its `problem` instead, so that the
            other populations can still be fitted.

    Example:
        >>> import pandas as pd, bayesmlt as mlt
        >>> data = pd.DataFrame({"country": ["Mali"], "5q0 (per 1,000)": [101]})
        >>> table = mlt.read_table(data, mlt.ReadOptions(sex="both"))
        >>> table.frame.loc[0, ["value", "per"]].tolist()
        [101.0, 1000.0]
    """
    return finish(Reader(source).advised_read(options))


class Reader:
    """Finds the table among the pages of a file, each of which is loaded only once.

    Args:
        source: The file.
        trend: The label column of time, if its rows are to be followed over time.
        name: What to call the file, if not by its own name.
    """

    def __init__(self, source: Source, trend: str | None = None, name: str | None = None) -> None:
        self._source, self._trend, self._name = source, trend, name
        self._grids: dict[tuple[object, ...], Grid] = {}

    @cached_property
    def _pages(self) -> list[Page]:
        return pages_of(Path(str(self._source)).expanduser())

    def advised_read(self, options: ReadOptions) -> list[Entries]:
        """The entries of `read`, or an error that offers only the remedies that work."""
        try:
            return self.read(options)
        except Refusal as refusal:
            raise InputError(advised(refusal, options, self.reads_soundly)) from None

    def reads_soundly(self, options: ReadOptions) -> bool:
        """Whether the options give a sound reading. Of a large table, the first rows are tried."""
        return all(map(is_sound, self.read(options, is_trial=True)))

    def read(self, options: ReadOptions, is_trial: bool = False) -> list[Entries]:
        """The first page that holds mortality, and any after it that hold the other sexes."""
        if isinstance(self._source, pd.DataFrame):
            return [self._entries(self._grid(None, options), options, is_trial)]
        pages = chosen_pages(self._pages, options.sheet, Path(self._source).name)
        failures: list[tuple[int, InputError]] = []
        for position, page in enumerate(pages):
            size = 0
            try:
                grid = self._grid(page, options)
                size = grid.cells.size
                if len(pages) > 1 and options.sex and title_sex(grid) not in ("", options.sex):
                    raise NoTable(f"{grid.name} has no sheet for the sex {options.sex}.")
                found = [self._entries(grid, options, is_trial)]
            except InputError as error:
                if len(pages) > 1:
                    _name_sheet(error, page)
                is_lacking = isinstance(error, Unmet) and not error.values
                # A text beside the data may be anything, but a fault in a table is the user's news.
                is_text = not size and page.title.endswith(".txt")
                if not (isinstance(error, NoTable) or is_lacking or is_text):
                    raise
                failures.append((size, error))
                continue
            if not (options.sex or is_trial):
                found += self._other_sexes(grid, found[0], pages[position + 1 :], options)
            log = found[0].grid.log
            note_other_pages(log, log.facts["sheet"], pages)
            return found
        raise max(failures, key=lambda failure: failure[0])[1]

    def _other_sexes(
        self, first: Grid, entries: Entries, pages: list[Page], options: ReadOptions
    ) -> list[Entries]:
        sexes, found = set(entries.rows["sex"].unique()), []
        for page in pages[:2] if sexes == {title_sex(first)} else ():
            try:
                grid = self._grid(page, options)
                if len(grid.headers) != len(first.headers) or title_sex(grid) in ("", *sexes):
                    break
                other = self._entries(grid, options, is_trial=False)
            except InputError:
                break
            entries.grid.log.absorb(other.grid.log)
            sexes.add(title_sex(grid))
            found.append(other)
        return found

    def _grid(self, page: Page | None, options: ReadOptions) -> Grid:
        key = (id(page), options.encoding, options.decimal, options.header_row)
        if key not in self._grids:
            grid = OpenPage(page, options).grid() if page else frame_grid(self._source, options)
            self._grids[key] = replace(grid, name=self._name or grid.name, trend=self._trend)
        return self._grids[key]

    def _entries(self, grid: Grid, options: ReadOptions, is_trial: bool) -> Entries:
        # Each attempt has a log of its own, so that it leaves no trace in the next.
        grid = replace(grid, log=deepcopy(grid.log))
        if is_trial and grid.cells.size > _CELLS_TRIED:
            grid = filtered(replace(grid, where=options.where))
            grid = replace(grid, cells=grid.cells[: _CELLS_TRIED // len(grid.headers)])
            options = replace(options, where=grid.where)
        if options.exposures is None:
            return read_entries(grid, options)
        reading = ReadOptions(encoding=options.encoding, decimal=options.decimal)
        return read_entries(grid, options, load_grid(options.exposures, reading))


def _name_sheet(error: InputError, page: Page) -> None:
    """Make an error say on which of its file's sheets it arose."""
    located = f"{page.name} (sheet {page.title!r})"
    error.args = (str(error).replace(page.name, located, 1),)
    if isinstance(error, Refusal):
        error.cause = error.cause.replace(page.name, located, 1)


def finish(sheets: list[Entries]) -> InputTable:
    """The table made of the entries of a file's sheets."""
    grid = sheets[0].grid
    frames, labels = [], dict[str, str]()
    for entries in sheets:
        rows = entries.rows
        details = [*detail_columns(rows["indicator"].unique()), *covariate_limits()]
        label_cells = {
            f"{header} (label)" if header in (*COLUMNS, *details) else header: cells
            for header, cells in constant_labels(entries.grid, rows, entries.labels).items()
        }
        columns = {
            name: (rows.index if name == "row" else rows[name]).to_numpy() for name in COLUMNS
        }
        columns |= {name: rows[name].to_numpy() for name in details if name in rows}
        columns = {k: x for k, x in columns.items() if "rounding" not in k or pd.notna(x).any()}
        frames.append(pd.DataFrame(columns | label_cells, copy=False))
        labels |= dict.fromkeys(label_cells, "")
    frame = frames[0] if len(frames) == 1 else pd.concat(frames, ignore_index=True).fillna(labels)
    notices = grid.log.notices(rows_used=frame["row"].to_numpy())
    description = describe(grid.name, frame, list(labels), grid.log)
    return InputTable(frame, grid.name, notices, grid.log.left_out(), list(labels), description)
