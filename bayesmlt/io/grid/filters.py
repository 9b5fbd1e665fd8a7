"""Keeping the rows that `--where` asks for."""

import re
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import replace
from math import inf

import numpy as np
import pandas as pd

from bayesmlt.flags import option
from bayesmlt.io.grid.cells import Grid
from bayesmlt.io.refusal import Unmet
from bayesmlt.io.text import each, fold, listing, wanted_texts
from bayesmlt.io.vocabulary.headings import quantity_key
from bayesmlt.io.vocabulary.sexes import sex_of
from bayesmlt.io.vocabulary.words import means

_NUMBER = r"-?\d+(?:[.,]\d+)?"
_RANGE = re.compile(rf"({_NUMBER})?\.\.({_NUMBER})?")


def chosen_rows(grid: Grid, where: Mapping[str, object]) -> tuple[np.ndarray, dict[str, object]]:
    """Which rows pass the filters whose columns the grid has, and the other filters."""
    kept = np.ones(len(grid.cells), dtype=bool)
    others = {}
    for name, wanted in where.items():
        if header := grid.find(name):
            passes = np.zeros(len(kept), dtype=bool)
            cells = grid.as_text([header]).cells[header]
            passes[kept] = matching(cells[kept], wanted, grid.name)
            kept = grid.narrow(kept, passes, f"not chosen by {option('--where')} {header}")
        else:
            others[name] = wanted
    return kept, others


def filtered(grid: Grid) -> Grid:
    """The grid under those of its pending filters that can be applied already, to save work.

    The others wait for columns or spellings that a later step gives. So do filters on ages, since
    an age group ends where the next begins, chosen or not.
    """
    pending = dict(grid.where)
    for name, wanted in grid.where.items():
        if grid.find(name) and not means(name, "age"):
            with suppress(Unmet):
                grid = replace(grid, cells=grid.cells[chosen_rows(grid, {name: wanted})[0]])
                del pending[name]
    return replace(grid, where=pending)


def matching(cells: pd.Series, wanted: object, name: str) -> np.ndarray:
    """Which cells equal a wanted value or lie in a wanted range. Each must match some cell."""
    found = {text: _matching_one(cells, text) for text in wanted_texts(wanted)}
    if absent := [text for text, rows in found.items() if not rows.any()]:
        raise Unmet(
            f"No row of {name} matches {cells.name}={absent[0]} in {option('--where')}. The "
            f"column holds: {listing(cells.unique(), 12)}.",
            option("--where"),
            str(cells.name),
            absent,
        )
    return np.any([np.zeros(len(cells), dtype=bool), *found.values()], axis=0)


def _matching_one(cells: pd.Series, text: str) -> np.ndarray:
    if span := _RANGE.fullmatch(text):
        numbers = each(cells, _leading_number, float)
        low = _leading_number(span[1]) if span[1] else -inf
        high = _leading_number(span[2]) if span[2] else inf
        return (numbers >= low) & (numbers <= high)
    exact = each(cells, lambda cell: fold(cell) == fold(text), bool)
    if exact.any():
        return exact
    meaning = _meaning(text)
    return each(cells, lambda cell: _meaning(cell) == meaning, bool)


def _leading_number(cell: str) -> float:
    """The 15 of "15-19" and the 2013 of "2013-08-01"; "<1" starts at 0."""
    match = re.match(_NUMBER, cell)
    return float(match[0].replace(",", ".")) if match else 0.0 if cell[:1] == "<" else np.nan


def _meaning(text: str) -> object:
    """What lets 2019.5 match "2019,5", `female` match `F`, and `5q0` match `U5MR`."""
    if re.fullmatch(_NUMBER, text):
        return _leading_number(text)
    return sex_of(text) or quantity_key(text) or text
