"""One column of records, whether it holds codes, labels or text."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from bayesmlt.errors import InputError
from bayesmlt.io.grid.numbers import is_missing
from bayesmlt.io.text import fold

ALSO_LABELS = ("none", "nd")
"""Marks of a missing number that can also name a group, as for education or a state."""


@dataclass(frozen=True)
class Column:
    """A column of records. Each distinct value is decoded once, so a million rows are quick."""

    source: str
    name: str
    values: pd.Series
    rows: np.ndarray
    """The row number that the user sees for each value."""
    labels: Mapping[Any, str] = field(default_factory=dict)

    def __len__(self) -> int:
        return len(self.values)

    @cached_property
    def _distinct(self) -> tuple[np.ndarray, list[float | str | None]]:
        """Each row's position in a list of numbers, words and None. Missing cells point to -1."""
        position, values = pd.factorize(self.values)
        plain = values.dtype.kind in "fiu" and np.isfinite(values).all()
        cells = values.astype(float).tolist() if plain else map(_cell, values.tolist())
        return position.astype(np.int32), [*cells, None]

    @property
    def is_blank(self) -> np.ndarray:
        """Which rows are empty."""
        position, cells = self._distinct
        return np.array(list(map(_is_blank, cells)))[position]

    def numbers(
        self,
        meaning: Callable[[str], float | None] = lambda word: None,
        remedy: str = "Give a number.",
    ) -> np.ndarray:
        """Floats, with NaN for blanks. `meaning` turns a lower-case word into a number, or None.

        A value label that `meaning` knows outranks its code, as surveys code answers differently.
        """
        position, cells = self._distinct
        decoded: list[float | None] = []
        for cell in cells:
            word = self.labels.get(cell, cell)
            number = meaning(" ".join(fold(word).split())) if isinstance(word, str) else None
            if number is None and _is_blank(cell):
                number = np.nan
            elif number is None and not isinstance(cell, str):
                number = cell
            decoded.append(number)
        unreadable = np.array([number is None for number in decoded])
        self.refuse(unreadable[position], "is not understood", remedy)
        return np.array(decoded, dtype=float)[position]

    def categories(self) -> tuple[np.ndarray, list[str]]:
        """Each row's category (-1 if blank), in the order of codes, and the categories' labels."""
        position, cells = self._distinct
        # "Rural" and "rural." are one category, under its commonest spelling.
        keys = [fold(cell).rstrip(".") if isinstance(cell, str) else cell for cell in cells]
        rarest_first = np.argsort(np.bincount(position[position >= 0]), kind="stable")
        spelled = {keys[index]: cells[index] for index in rarest_first}
        order = sorted((k for k in spelled if k is not None), key=lambda k: (isinstance(k, str), k))
        codes = [spelled[key] for key in order]
        words = pd.Series([self.labels.get(code, _text(code)).strip() for code in codes], dtype=str)
        shared = words.str.casefold().duplicated(keep=False) | (words == "")
        labels = [
            f"{word} ({_text(code)})".strip() if is_shared else word
            for word, code, is_shared in zip(words, codes, shared, strict=True)
        ]
        number: dict[object, int] = {key: index for index, key in enumerate(order)}
        return np.array([number.get(key, -1) for key in keys])[position], labels

    def refuse(self, wrong: np.ndarray, cause: str, remedy: str) -> None:
        """Raise an error that names the first `wrong` row, if there is one."""
        if not wrong.any():
            return
        first, count = int(np.argmax(wrong)), int(wrong.sum())
        position, cells = self._distinct
        cell = cells[position[first]]
        shown = "a blank" if cell is None else repr(_text(cell)[:40])
        others = f" ({count:,} such rows)" if count > 1 else ""
        raise InputError(
            f"{self.source}, row {self.rows[first]}, column {self.name}: {shown} {cause}{others}. "
            f"{remedy}"
        )


def _cell(value: object) -> float | str | None:
    if isinstance(value, Real) and np.isfinite(float(value)):
        return float(value)
    text = " ".join(str(value).split())
    is_statas = len(text) == 2 and text[0] == "." and text[1].isalpha()  # .a to .z
    if is_statas or (is_missing(text) and fold(text) not in ALSO_LABELS):
        return None
    try:
        number = float(text)
    except ValueError:
        return text
    return number if np.isfinite(number) and "_" not in text else text


def _is_blank(cell: float | str | None) -> bool:
    return cell is None or (isinstance(cell, str) and is_missing(cell))


def _text(cell: float | str | None) -> str:
    return f"{cell:.15g}" if isinstance(cell, float) else str(cell)
