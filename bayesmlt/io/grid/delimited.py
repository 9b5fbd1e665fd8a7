"""Splitting text into rows of cells, whatever separates them."""

import csv
import re
from collections import Counter
from collections.abc import Collection, Iterable, Iterator
from itertools import chain, islice

from bayesmlt.errors import InputError
from bayesmlt.io.grid import limits
from bayesmlt.io.grid.header import SEARCHED_ROWS, Row, has_measurements, known_names
from bayesmlt.io.grid.numbers import looks_numeric

SPACES = " "
_SEPARATORS = ("\t", ";", "|", ",", SPACES)  # on a tie the first wins: commas may be decimal marks
_PADDED = re.compile(r"[,;|] +\S*[,;|] ")  # as in "a, b, c", where the spaces are only padding
_MARKED_TITLE = re.compile(r'^("[^\W\d][^"]*)"((?: \d\d?)+)')  # footnotes after the quotation
_LINE = re.compile(r"[^\r\n]*(?:\r\n?|\n)|[^\r\n]+")


def split_text(text: str, name: str, expected: Collection[str] = ()) -> tuple[Iterator[Row], str]:
    """Each row with the number of its first line, and the separator.

    `expected` are column names, as `squash` gives them, that help to find the separator.
    """
    limits.check_shape(name, max(text.count("\n"), text.count("\r")) - 1)
    if declared := re.match(r'"?sep=(.)"?(?=[\r\n])', text):
        text, separator = text[declared.end() :], declared[1]
    else:
        sample = islice(filter(str.strip, _lines(text[:500_000])), SEARCHED_ROWS)
        lines = [line[:100_000] for line in sample]
        separator = max(_SEPARATORS, key=lambda candidate: _merit(lines, candidate, expected))
    if separator == SPACES:
        return enumerate((line.split() for line in _lines(text)), start=1), separator
    every = _lines(text)
    top = [_MARKED_TITLE.sub(r'\1\2"', line) for line in islice(every, SEARCHED_ROWS)]
    return _rows(chain(top, every), separator, name), separator


def _lines(text: str) -> Iterator[str]:
    return map(re.Match.group, _LINE.finditer(text))


def _merit(lines: list[str], separator: str, expected: Collection[str]) -> tuple[int, int]:
    if separator == SPACES:
        rows = [line.split() for line in lines if not _PADDED.search(line[:2000])]
        # Spaces also lie between words, so they count only where they set numbers apart.
        widths = Counter(len(row) for row in rows if len(row) > 1 and looks_numeric(row[-1]))
    else:
        rows = [next(csv.reader([line], delimiter=separator)) for line in lines]
        widths = Counter(len(row) for row in rows if len(row) > 1)
    if not widths:
        return 0, 0
    width, count = widths.most_common(1)[0]
    headers = [row for row in rows if len(row) == width or separator != SPACES]
    # A tab is never part of a name, whereas commas may be: "unit,sex,age<tab>2018".
    whole = (row for row in headers if not any("\t" in cell.strip() for cell in row))
    names = (known_names(row, expected) for row in whole if not has_measurements(row))
    return max(names, default=0), count


def _rows(lines: Iterable[str], separator: str, name: str) -> Iterator[Row]:
    # Strict, because an unclosed quote would otherwise swallow the rows below it.
    reader = csv.reader(lines, delimiter=separator, skipinitialspace=True, strict=True)
    line = 1
    try:
        for cells in reader:
            yield line, cells
            line = reader.line_num + 1
    except csv.Error as error:
        raise InputError(
            f"{name}, row {line}: the row cannot be split into cells ({error}). "
            'Look for a stray or unclosed quotation mark (").'
        ) from None
