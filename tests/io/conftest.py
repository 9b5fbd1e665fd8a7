import zipfile
from functools import cache
from xml.sax.saxutils import escape

import numpy as np
import openpyxl
import pandas as pd
import pytest
import xlwt

from bayesmlt.flags import naming_flags
from bayesmlt.io import ReadOptions, read_table
from bayesmlt.lifetable.indicators import parse_indicator
from bayesmlt.lifetable.schedule import Schedule


@pytest.fixture(autouse=True)
def messages_as_in_a_command():
    with naming_flags():
        yield


@pytest.fixture
def files(shared):
    return shared / "files"


@pytest.fixture
def file_of(tmp_path):
    """Write text or bytes to a file, and give its path."""

    def write(content, name="input.csv"):
        path = tmp_path / name
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return path

    return write


@pytest.fixture
def read(file_of):
    """Read text or bytes as a file, with keyword options."""
    return lambda content, **options: read_table(file_of(content), ReadOptions(**options))


@pytest.fixture(scope="session")
def life_table():
    """A made-up life table for a sex, as a statistical office would round it."""

    def build(sex, ages=(0, 1, *range(5, 90, 5))):
        start = np.array(ages, dtype=float)
        middle = start + np.diff(start, append=start[-1] + 10) / 2
        rates = 0.03 * np.exp(-3 * start) + 0.0008 + 0.00004 * np.exp(0.095 * middle)
        level = {"female": 0.8, "male": 1.2, "both": 1.0}[sex]
        table = Schedule.from_mx(list(ages), level * rates, sex)
        digits = {"mx": 6, "qx": 6, "lx": 0, "dx": 0, "Lx": 0, "Tx": 0, "ex": 2}
        columns = {name: table.column(name).round(n) for name, n in digits.items()}
        frame = pd.DataFrame({"age": ages, **columns})
        return frame.astype({name: int for name, n in digits.items() if n == 0})

    return build


@pytest.fixture(scope="session")
def e0_of():
    """Life expectancy from the rows of one table by age, which end in a rate or an ex."""

    def e0(frame, sex):
        rows = frame[frame["sex"] == sex]
        assert not any(rows["problem"])
        parsed = sorted(
            zip(
                map(parse_indicator, rows["indicator"]),
                rows["value"] / rows["per"].fillna(1),
                strict=True,
            ),
            key=lambda pair: pair[0].start,
        )
        ages, values = [one.start for one, _ in parsed], [value for _, value in parsed]
        assert [one.end for one, _ in parsed] == [*ages[1:], np.inf]
        closing = 1 / values[-1] if parsed[-1][0].kind == "e" else values[-1]
        if parsed[0][0].kind == "m":
            return Schedule.from_mx(ages, [*values[:-1], closing], sex).ex[0]
        return Schedule.from_qx(ages, values[:-1], sex, closing).ex[0]

    return e0


@pytest.fixture
def workbook(tmp_path):
    """Write sheets of rows as xlsx, xls or ods. A cell `(0.3, "0.0%")` has that number format."""

    def write(sheets, name="book.xlsx"):
        path = tmp_path / name
        {".xlsx": _write_xlsx, ".xls": _write_xls, ".ods": _write_ods}[path.suffix](sheets, path)
        return path

    return write


def _cells(rows):
    for i, row in enumerate(rows):
        for j, cell in enumerate(row):
            if cell not in (None, ""):
                yield i, j, *(cell if isinstance(cell, tuple) else (cell, "General"))


def _write_xlsx(sheets, path):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for i, j, value, number_format in _cells(rows):
            sheet.cell(i + 1, j + 1, value).number_format = number_format
    book.save(path)


def _write_xls(sheets, path):
    book = xlwt.Workbook()
    style = cache(lambda number_format: xlwt.easyxf(num_format_str=number_format))
    for title, rows in sheets.items():
        sheet = book.add_sheet(title)
        for i, j, value, number_format in _cells(rows):
            sheet.write(i, j, value, style(number_format))
    book.save(path)


def _write_ods(sheets, path):
    def cell(value):
        if isinstance(value, tuple):
            return f'<table:table-cell office:value-type="percentage" office:value="{value[0]}"/>'
        if isinstance(value, bytes):  # as it is
            return value.decode()
        if isinstance(value, str) and value.startswith("="):
            return f'<table:table-cell table:formula="of:{value}"/>'
        if isinstance(value, str) or value is None:
            text = f"<text:p>{escape(value or '')}</text:p>"
            return f'<table:table-cell office:value-type="string">{text}</table:table-cell>'
        return f'<table:table-cell office:value-type="float" office:value="{value}"/>'

    def table(title, rows):
        lines = (f"<table:table-row>{''.join(map(cell, row))}</table:table-row>" for row in rows)
        return f'<table:table table:name="{title}">{"".join(lines)}</table:table>'

    body = "".join(table(title, rows) for title, rows in sheets.items())
    with zipfile.ZipFile(path, "w") as archive:
        archive.writestr("mimetype", "application/vnd.oasis.opendocument.spreadsheet")
        archive.writestr("META-INF/manifest.xml", "<manifest:manifest/>")
        archive.writestr("content.xml", f"<office:spreadsheet>{body}</office:spreadsheet>")
