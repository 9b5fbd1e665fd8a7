"""The sheets of an xlsx, xls or ods workbook, as rows of text.

A cell shown as a percentage becomes "30%", and a formula with no saved value "=formula", so that
neither passes for something else.
"""

import io
import re
import warnings
import zipfile
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from functools import lru_cache, partial
from itertools import repeat
from typing import Any, NamedTuple

from bayesmlt.errors import InputError
from bayesmlt.io.grid import limits
from bayesmlt.io.grid.header import Row
from bayesmlt.io.grid.unpacking import Archive, is_zip
from bayesmlt.io.text import cell_text

UNSAVED_FORMULA = "=formula"

_STRICT = b"http://purl.oclc.org/ooxml/"
_XLSX_FORMULA = re.compile(rb"(?:</f>|<f [^>]*/>)(?:<v ?/>|<v>0?</v>)?</c>")
_ODS_TAG = re.compile(rb"<table:(table|table-row|table-cell|covered-table-cell)(?=[\s/>])([^>]*)>")


class Sheet(NamedTuple):
    """A sheet of a workbook, whose `values` gives each row as numbers, dates and text."""

    title: str
    is_visible: bool
    values: Callable[[], Iterable[Iterable[Any]]]


def workbook_sheets(data: bytes, name: str) -> list[Sheet] | None:
    """The sheets, or None if the bytes are not a workbook."""
    if data.startswith(b"\xd0\xcf\x11\xe0"):
        with _reporting_damage(name):
            return _xls_sheets(data)
    if not is_zip(data):
        return None
    archive = Archive(data, name)
    read = {"[Content_Types].xml": _xlsx_sheets, "content.xml": _ods_sheets}
    if (sign := next((member for member in read if member in archive.sizes), None)) is None:
        return None
    limits.check_bytes(name, sum(archive.sizes.values()))
    with _reporting_damage(name):
        return read[sign](data, archive)


def sheet_rows(sheet: Sheet, name: str) -> Iterator[Row]:
    """Each row's number and its cells as text."""
    count = 0
    with _reporting_damage(name):
        for number, values in enumerate(sheet.values(), start=1):
            cells = [cell_text(value).strip() for value in values]
            count += len(cells)
            limits.check_shape(name, number)
            limits.check_shape(name, 1, count)
            yield number, cells


@contextmanager
def _reporting_damage(name: str) -> Iterator[None]:
    try:
        yield
    except InputError:
        raise
    except Exception as error:  # the libraries let through whatever a damaged file causes
        raise InputError(
            f"{name} is damaged, locked with a password, or not a workbook. Open it in a "
            "spreadsheet program and save it again as .xlsx or CSV."
        ) from error


def _as_shown(value: Any, number_format: str | None) -> Any:
    if isinstance(value, bool) or not isinstance(value, int | float):
        return value
    sign, factor = _sign_of(number_format or "")
    return _with_sign(value * factor, sign) if sign else value


def _with_sign(number: float, sign: str) -> str:
    return cell_text(float(f"{number:.15g}")) + sign


@lru_cache(maxsize=256)
def _sign_of(number_format: str) -> tuple[str, int]:
    """A format's % or ‰, and what it multiplies by. One in quotation marks is only a label."""
    shown = re.sub(r"[_*].", "", number_format)
    if "%" in re.sub(r'"[^"]*"|\\.', "", shown):
        return "%", 100
    return next((sign for sign in "%‰" if sign in shown), ""), 1


def _xlsx_sheets(data: bytes, archive: Archive) -> list[Sheet]:
    import openpyxl

    if _STRICT in archive.read("xl/workbook.xml"):
        parts = (member for member in archive.sizes if member.endswith((".xml", ".rels")))
        data = _repacked(archive, {part: _transitional(archive.read(part)) for part in parts})

    def load(data_only: bool) -> Any:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", UserWarning)  # about styles
            book = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=data_only)
        for sheet in book.worksheets:
            sheet.reset_dimensions()  # some writers state too small a range
        return book

    book = load(data_only=True)
    sheets = (member for member in archive.sizes if member.startswith("xl/worksheets/"))
    formulas = None
    if any(_XLSX_FORMULA.search(archive.read(member)) for member in sheets):
        formulas = load(data_only=False)
    # Programs that write formulas without working them out save 0, and ask for a recalculation.
    asks = b'fullCalcOnLoad="1"' in archive.read("xl/workbook.xml")
    unsaved = (None, 0) if asks else (None,)

    def values(sheet: Any) -> Iterator[list[Any]]:
        written = formulas[sheet.title].iter_rows() if formulas else repeat(())
        for cells, as_written in zip(sheet.iter_rows(), written, strict=False):
            row = [_as_shown(cell.value, cell.number_format) for cell in cells]
            for position, (cell, source) in enumerate(zip(cells, as_written, strict=False)):
                if source.data_type == "f" and cell.data_type == "n" and cell.value in unsaved:
                    row[position] = UNSAVED_FORMULA
            yield row

    return [
        Sheet(sheet.title, sheet.sheet_state == "visible", partial(values, sheet))
        for sheet in book.worksheets
    ]


def _transitional(xml: bytes) -> bytes:
    """Excel's "Strict Open XML" with the ordinary namespaces, which openpyxl needs."""
    return re.sub(
        re.escape(_STRICT) + rb"(\w+)/", rb"http://schemas.openxmlformats.org/\1/2006/", xml
    )


def _repacked(archive: Archive, changed: dict[str, bytes]) -> bytes:
    packed = io.BytesIO()
    with zipfile.ZipFile(packed, "w") as copy:
        for member in archive.sizes:
            copy.writestr(member, changed.get(member) or archive.read(member))
    return packed.getvalue()


def _xls_sheets(data: bytes) -> list[Sheet]:
    import xlrd

    book = xlrd.open_workbook(file_contents=data, formatting_info=True, logfile=io.StringIO())

    def value(cell: Any) -> Any:
        if cell.ctype == xlrd.XL_CELL_DATE:
            return xlrd.xldate_as_datetime(cell.value, book.datemode)
        if cell.ctype == xlrd.XL_CELL_ERROR:
            return xlrd.error_text_from_code[cell.value]
        if cell.ctype != xlrd.XL_CELL_NUMBER:
            return cell.value
        style = book.format_map.get(book.xf_list[cell.xf_index].format_key)
        return _as_shown(cell.value, style and style.format_str)

    def values(sheet: Any) -> Iterator[Iterable[Any]]:
        return (map(value, row) for row in sheet.get_rows())

    return [Sheet(s.name, not s.visibility, partial(values, s)) for s in book.sheets()]


def _ods_sheets(data: bytes, archive: Archive) -> list[Sheet]:
    from python_calamine import CalamineWorkbook, SheetVisibleEnum

    content = archive.read("content.xml")
    limits.check_cells(archive.name, _ods_cells(content), limits.MAX_ODS_CELLS)
    marked = _repacked(archive, {"content.xml": _ODS_TAG.sub(_ods_cell_as_shown, content)})
    book = CalamineWorkbook.from_filelike(io.BytesIO(marked))

    def values(title: str) -> list[list[Any]]:
        return book.get_sheet_by_name(title).to_python(skip_empty_area=False)

    return [
        Sheet(sheet.name, sheet.visible == SheetVisibleEnum.Visible, partial(values, sheet.name))
        for sheet in book.sheets_metadata
    ]


def _ods_cells(content: bytes) -> int:
    """How many cells the sheets span. A few bytes can repeat a cell millions of times."""
    areas, row, column, width = [0], 0, 0, 0
    for tag, attributes in map(re.Match.groups, _ODS_TAG.finditer(content)):
        repeated = re.search(rb"""-repeated\s*=\s*["'](\d+)""", attributes)
        count = int(repeated[1]) if repeated else 1
        if tag == b"table":
            areas.append(0)
            row = width = 0
        elif tag == b"table-row":
            row, column = row + count, 0
        else:
            column += count
            if b"value" in attributes or b"formula" in attributes:
                width = max(width, column)
                areas[-1] = row * width
    return sum(areas)


def _ods_cell_as_shown(tag: re.Match[bytes]) -> bytes:
    """A cell's tag with a percentage or an unsaved formula as text, which the library hides."""
    attributes = tag[2]
    share = re.search(rb'office:value="([^"]+)"', attributes)
    if share and b'value-type="percentage"' in attributes:
        text = _with_sign(float(share[1]) * 100, "%")
    elif (
        b"table:formula" in attributes and b"value-type" not in attributes and tag[0][-2:] == b"/>"
    ):
        text = UNSAVED_FORMULA
    else:
        return tag[0]
    others = re.sub(rb'office:value(?:-type)?="[^"]*"', b"", attributes)
    as_text = f' office:value-type="string" office:string-value="{text}"'.encode()
    return b"<table:" + tag[1] + as_text + others + b">"
