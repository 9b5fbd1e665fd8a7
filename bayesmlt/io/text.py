"""Cells as clean text, and text in messages."""

import datetime as dt
import re
import unicodedata
from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import Any

import numpy as np
import pandas as pd

from bayesmlt.errors import InputError
from bayesmlt.files import from_text

_INVISIBLE = re.compile(r"\x1b\[[0-9;]*m|[\x00-\x08\x0e-\x1f\x7f\u200b\u200e\u200f\ufeff]")

_FOOTNOTE = re.compile(
    r"(?:[*†\u00b9\u00b2\u00b3\u2070-\u2079]{1,3}| (?:\((?:[1-9]|[abcpr])\)|\[(?:note )?\w\]))$"
)


def clean(cell: str) -> str:
    """A cell without stray spaces, invisible characters or our own guard against formulas."""
    visible = _INVISIBLE.sub("", from_text(cell))
    return unicodedata.normalize("NFC", " ".join(visible.split()))


def clean_column(cells: Sequence[str] | np.ndarray) -> np.ndarray:
    """Cleaned cells, of which equal ones share a string, to keep large tables small."""
    codes, distinct = pd.factorize(np.asarray(cells, dtype=object))
    if not _is_clean("|" + "|".join(distinct) + "|"):
        distinct = np.array([clean(cell) for cell in distinct], dtype=object)
    return distinct[codes]


def _is_clean(joined: str) -> bool:
    """Whether a joined column needs no cleaning, which spares most files a look at each cell."""
    stray = any(mark in joined for mark in ("  ", " |", "| ", "|'"))
    return not stray and joined.isprintable() and unicodedata.is_normalized("NFC", joined)


def cell_text(value: object) -> str:
    """A workbook's or DataFrame's cell as the text that a CSV file would hold."""
    if isinstance(value, str):
        return value
    if isinstance(value, float | np.floating):
        text = "" if value != value else str(value).removesuffix(".0")
        # A fourth decimal keeps the true number 1.234 apart from a typed thousand, "1.234".
        return f"{text}0" if text[-4:-3] == "." and 1 <= abs(float(value)) < 1000 else text
    if value is None or value is pd.NA or value is pd.NaT:
        return ""
    if isinstance(value, dt.datetime):
        return str(value).removesuffix(" 00:00:00")
    return str(value)


def column_text(values: pd.Series) -> np.ndarray:
    """A DataFrame's column as clean text."""
    cells = values.to_numpy(dtype=object)
    if pd.api.types.infer_dtype(cells, skipna=False) != "string":
        return clean_column([cell_text(value) for value in values.tolist()])
    return clean_column(cells)


def wanted_texts(wanted: object) -> list[str]:
    """The value or values of a filter, as cells would spell them."""
    values = wanted if isinstance(wanted, Iterable) and not isinstance(wanted, str) else [wanted]
    return [clean(cell_text(value)) for value in values]


def each(cells: pd.Series | np.ndarray, read: Callable[[str], Any], dtype: type = object) -> Any:
    """An array of `read` of each cell, at one call for each distinct cell."""
    codes, distinct = pd.factorize(cells)
    return np.fromiter(map(read, distinct.tolist()), dtype=dtype, count=len(distinct))[codes]


def each_or_problem(
    cells: pd.Series | np.ndarray, read: Callable[[str], Any], fallback: Any
) -> tuple[np.ndarray, np.ndarray]:
    """`read` of each cell, or `fallback` where it fails; and the message of each failure."""
    codes, distinct = pd.factorize(cells)
    values, problems = (np.full(len(distinct), blank, dtype=object) for blank in (fallback, ""))
    for position, cell in enumerate(distinct):
        try:
            values[position] = read(cell)
        except InputError as error:
            problems[position] = str(error)
    return values[codes], problems[codes]


def fold(text: str) -> str:
    """Text in lower case, with full-width and other look-alike characters made plain."""
    return unicodedata.normalize("NFKC", text).casefold()


def respellings(names: Iterable[str]) -> Iterator[tuple[str, str]]:
    """Pairs of distinct names that differ only in case, width or a final full stop."""
    firsts: dict[str, str] = {}
    for name in names:
        if (first := firsts.setdefault(fold(name).rstrip("."), name)) != name:
            yield first, name


def plain(text: str) -> str:
    """Text in lower case and without accents, so that `Âge` and `AGE` compare equal."""
    if text.isascii():
        return text.lower()
    return re.sub("[\u0300-\u036f]", "", unicodedata.normalize("NFKD", text)).casefold()


def squash(text: str) -> str:
    """Only the letters and digits, so that `Country.Name` and `country name` compare equal."""
    return re.sub(r"[\W_]", "", plain(text))


def without_footnote(text: str) -> str:
    """A header or an age without a closing `*`, `(1)`, `[note 2]` or raised digit."""
    return _FOOTNOTE.sub("", text) or text


def listing(items: Iterable[object], most: int = 8) -> str:
    """The first few items, for a message."""
    every = list(items)
    texts = map(str, every[:most])
    shown = ", ".join(text if len(text) <= 60 else f"{text[:57]}..." for text in texts)
    return shown + (f" and {len(every) - most:,} more" if len(every) > most else "")


def either(items: Sequence[str]) -> str:
    """Alternatives in a sentence: "a, b or c"."""
    return " or ".join(filter(None, (", ".join(items[:-1]), items[-1])))
