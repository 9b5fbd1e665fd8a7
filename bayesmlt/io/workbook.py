"""Writing tables as the sheets of one xlsx workbook."""

import re
from collections.abc import Mapping
from math import isfinite
from pathlib import Path
from typing import Any

import pandas as pd

from bayesmlt.errors import InputError
from bayesmlt.files import atomic_path
from bayesmlt.io.text import cell_text

EXCEL_ROWS = 1_048_576
EXCEL_CELL_LENGTH = 32_767
_WIDEST = 60
_NOT_IN_XML = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]")


def write_workbook(sheets: Mapping[str, pd.DataFrame], path: str | Path) -> None:
    """Write one sheet a table, atomically. Labels stay text and are never run as formulas."""
    import openpyxl

    _check(sheets, path)
    with atomic_path(path) as scratch:
        book = openpyxl.Workbook(write_only=True)
        for title, frame in sheets.items():
            sheet = book.create_sheet(title)
            sheet.freeze_panes = "A2"
            for position, width in enumerate(_widths(frame), start=1):
                sheet.column_dimensions[openpyxl.utils.get_column_letter(position)].width = width
            sheet.append([_cell(sheet, str(header)) for header in frame.columns])
            for row in frame.itertuples(index=False, name=None):
                sheet.append([_cell(sheet, value) for value in row])
        book.save(scratch)


def _check(sheets: Mapping[str, pd.DataFrame], path: str | Path) -> None:
    if Path(path).is_dir():
        raise InputError(f"Cannot write {path}: it is a folder. Name a file, such as results.xlsx.")
    for title, frame in sheets.items():
        if not re.fullmatch(r"[^\\/*?:\[\]\x00-\x1f]{1,31}", title):
            raise InputError(
                f"Cannot write {path}: {title!r} cannot name a sheet. "
                "Use up to 31 characters, and none of \\ / * ? : [ ]."
            )
        if len(frame) >= EXCEL_ROWS:
            raise InputError(
                f"Cannot write {path}: {title} has {len(frame):,} rows, and a sheet holds "
                f"{EXCEL_ROWS - 1:,} under its header. Use the CSV files, or fit fewer populations."
            )
        texts = frame.select_dtypes(exclude="number").to_numpy().flat
        if any(isinstance(text, str) and len(text) > EXCEL_CELL_LENGTH for text in texts):
            raise InputError(
                f"Cannot write {path}: a label in {title} is longer than the "
                f"{EXCEL_CELL_LENGTH:,} characters that a cell holds. Shorten it."
            )


def _widths(frame: pd.DataFrame) -> list[int]:
    """The width of each column in characters, which is enough to read its labels."""
    longest = (
        max(len(str(text)) for text in (header, *cells.head(1000)))
        for header, cells in frame.items()
    )
    return [min(length + 2, _WIDEST) for length in longest]


def _cell(sheet: Any, value: Any) -> Any:
    if pd.api.types.is_bool(value) or (pd.api.types.is_number(value) and isfinite(value)):
        return value
    text = _NOT_IN_XML.sub("\ufffd", cell_text(value))
    if not text.startswith(("=", "#")):  # openpyxl takes these for formulas and error codes
        return text or None
    from openpyxl.cell import WriteOnlyCell

    cell = WriteOnlyCell(sheet, text)
    cell.data_type = "s"
    cell.quotePrefix = True  # so that it stays text when someone edits the cell
    return cell
