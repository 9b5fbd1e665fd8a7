"""Numbers with either decimal mark and any thousands separator."""

import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from itertools import islice
from math import isfinite, nan

import numpy as np
import pandas as pd

from bayesmlt.errors import InputError
from bayesmlt.flags import option
from bayesmlt.io.refusal import Refusal, Remedy
from bayesmlt.io.text import each, fold

MISSING = frozenset(
    {"", ".", "..", "...", "-", "--", "\u2013", "\u2014", ":", "na", "n/a", "n.a.", "#n/a", "nan"}
    | {"null", "#null!", "none", "<na>", "nd", "n.d.", "[x]", "[z]", "[c]"}
)
_NUMERIC = re.compile(r"[-+]?[.,]?\d(?:[\d.,]|[ '](?=\d{3}))*(?:[eE][-+]?\d+)?(?: ?[%‰])?")
_SIGNS = {"%": 100, "‰": 1000}
# Marks of a footnote or of a provisional figure. Digits in brackets stay: they may be an error.
_MARKED = re.compile(
    r"(?<=[\d%])(?: ?[*†\u00b9\u00b2\u00b3\u2070-\u2079]+| ?\([a-z]\)| [bepr]{1,3})$"
)
_EITHER = r"[-+]?[1-9]\d{0,2}[.,]\d{3}"
_IS_EITHER = re.compile(_EITHER)


def _written_with(mark: str, thousands: str) -> str:
    grouped = rf"[1-9]\d{{0,2}}(?:[{thousands} '\u2019]\d{{2,3}})*[{thousands} '\u2019]\d{{3}}"
    # Thousands are never marked before an exponent, so 1.826E+03 has a decimal point.
    plain = rf"(?:\d+(?:[{mark}]\d*)?|[{mark}]\d+)(?:[eE][-+]?\d+)?"
    return rf"[-+]?(?:{plain}|{grouped}(?:[{mark}]\d*)?)"


_SPELLINGS = {".": _written_with(".", ","), ",": _written_with(",", ".")}
_IS_SPELLED = {mark: re.compile(pattern) for mark, pattern in _SPELLINGS.items()}
_PROOFS = {
    mark: re.compile(rf"^(?=.*[.,])(?!{_EITHER} ?[%‰]?$){pattern} ?[%‰]?$", re.MULTILINE)
    for mark, pattern in _SPELLINGS.items()
}


def looks_numeric(cell: str) -> bool:
    """Whether a cell is a number under some convention."""
    return _NUMERIC.fullmatch(_MARKED.sub("", cell)) is not None


def is_mostly_numbers(cells: Sequence[str] | pd.Series) -> bool:
    """Whether numbers fill most of a column's first cells that hold anything."""
    texts = np.asarray(cells, dtype=object)
    filled = islice((cell for cell in texts if cell and not is_missing(cell)), 60)
    starts = [looks_numeric(re.split(r" ?[(\[]", cell)[0]) for cell in filled]
    return sum(starts) > len(starts) / 2


def sign_scale(cell: str) -> float:
    """100 for a cell that ends in %, 1000 for one that ends in ‰, and NaN for any other."""
    return _SIGNS.get(_MARKED.sub("", cell)[-1:], nan)


def is_missing(cell: str) -> bool:
    """Whether a cell that should hold a number says that there is none."""
    return fold(cell) in MISSING


@dataclass(frozen=True)
class NumberFormat:
    """A file's decimal mark.

    `mark` is None where the file does not show it; then 1,234 cannot be read. `stated` means that
    the user gave it. `typed` is for workbooks and DataFrames, whose true numbers we have written
    with a point whatever their text cells use.
    """

    mark: str | None
    stated: bool = False
    typed: bool = False

    @classmethod
    def detect(
        cls, columns: Iterable[np.ndarray], separator: str | None, stated: str | None = None
    ) -> "NumberFormat":
        """The stated mark, or that of cells that can be read in only one way, such as 0,058."""
        if stated:
            return cls(stated, stated=True, typed=separator is None)
        marks: set[str] = set()
        doubtful = separator == ";"  # the separator of countries that write decimal commas
        for column in columns:
            text = "\n".join(column)
            if "," in text or ("." in text and "." not in marks):
                marks |= {mark for mark, proof in _PROOFS.items() if proof.search(text)}
            doubtful |= "," in text and re.search(r"^[-+\d]+,\d{3}$", text, re.M) is not None
        if not marks and not doubtful:
            marks = {"."}
        return cls(marks.pop() if len(marks) == 1 else None, typed=separator is None)

    def parse(self, cell: str) -> float:
        """A cell's number, or NaN if it holds none. 30% is 0.3."""
        text = fold(_MARKED.sub("", cell)).replace("\u2212", "-")
        if text[-1:] in _SIGNS and text[-2:-1] not in _SIGNS:
            return float(f"{self.parse(text[:-1].strip()) / _SIGNS[text[-1]]:.15g}")
        fits = [mark for mark, spelled in _IS_SPELLED.items() if spelled.fullmatch(text)]
        if self.typed and "," not in text and "." in fits and not _IS_EITHER.fullmatch(text):
            mark = "."
        elif self.mark in fits:
            mark = str(self.mark)
        elif self.stated or not fits:
            return nan
        elif _IS_EITHER.fullmatch(text):
            raise InputError(f"{cell!r} may have a decimal mark or a thousands separator.")
        else:
            mark = fits[0]
        number = float(re.sub(rf"[^-+\de{mark}]", "", text).replace(",", "."))
        return number if isfinite(number) else nan

    def parse_column(self, cells: pd.Series, name: str) -> tuple[np.ndarray, np.ndarray]:
        """The numbers of a column, and which of its cells are neither a number nor missing."""
        texts = cells.to_numpy(dtype=object)
        if self.mark == "." and (numbers := _plain_numbers(texts)) is not None:
            return numbers, np.zeros(len(texts), dtype=bool)

        def parse(cell: str) -> float:
            try:
                return self.parse(cell)
            except InputError as error:
                row = cells.index[texts == cell][0]
                raise Refusal(
                    f"{name}, row {row}, column {cells.name}: {error}",
                    [Remedy("decimal", mark) for mark in ".,"],
                    f"Name the decimal mark with {option('--decimal')}.",
                ) from None

        numbers = each(texts, parse, float)
        unread = np.isnan(numbers)
        unread[unread] = ~each(texts[unread], is_missing, bool)
        return numbers, unread


def _plain_numbers(texts: np.ndarray) -> np.ndarray | None:
    """A column's numbers if Python can read them as they stand, which is quick; else None."""
    try:
        numbers = np.where((texts == "") | (texts == "NA"), "nan", texts).astype(float)
    except ValueError:
        return None
    return None if np.isinf(numbers).any() or "_" in "".join(texts) else numbers
