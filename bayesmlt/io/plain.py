"""Any table as an ordinary DataFrame: collections of life tables, standards, coefficients."""

import re
from dataclasses import replace

import numpy as np
import pandas as pd

from bayesmlt.flags import option
from bayesmlt.io.grid.cells import Grid
from bayesmlt.io.grid.filters import chosen_rows
from bayesmlt.io.grid.loading import Source, load_grid
from bayesmlt.io.grid.numbers import is_missing
from bayesmlt.io.options import DEFAULTS, ReadOptions

_CODE = re.compile(r"^0\d+$", re.MULTILINE)


def read_grid(source: Source, options: ReadOptions = DEFAULTS) -> pd.DataFrame:
    """Read a text file, a workbook or a zip archive under its own headers.

    A column of numbers and missing cells is numeric; any other is text, with "NA" and "007"
    intact. The index holds the file's row numbers, and `attrs["notices"]` what the user should be
    told. Of the options, `sheet`, `header_row`, `encoding`, `decimal` and `where` apply.
    """
    grid = load_grid(source, options)
    kept, unmatched = chosen_rows(grid, options.where)
    for name in unmatched:
        grid.require(name, option("--where"))
    grid = replace(grid, cells=grid.cells[kept])
    columns = {header: _typed(grid, header) for header in grid.headers}
    frame = pd.DataFrame(columns, index=grid.cells.index)
    frame.attrs["notices"] = grid.log.notices()
    return frame


def _typed(grid: Grid, header: str) -> np.ndarray:
    texts = grid.cells[header].to_numpy(dtype=object)
    first = next((text for text in texts if not is_missing(text)), None)
    if first is None:
        return texts if any(texts) else np.full(len(texts), np.nan)
    if not re.search(r"\d", first) or _CODE.search("\n".join(texts)):
        return texts
    numbers, unread = grid.numbers(header)
    if unread.any():
        return texts
    return numbers.astype(np.int64) if all(map(_is_integer, texts)) else numbers


def _is_integer(text: str) -> bool:
    return text.removeprefix("-").isdecimal() and len(text) < 16
