"""Leaving out rows whose labels show that they are not all the deaths of a whole period."""

import re

import numpy as np
import pandas as pd

from bayesmlt.io.generic.layout import plain_refusal
from bayesmlt.io.generic.roles import ColumnRoles
from bayesmlt.io.generic.titles import titles_of
from bayesmlt.io.grid.cells import Grid
from bayesmlt.io.grid.filters import filtered
from bayesmlt.io.refusal import NoTable
from bayesmlt.io.text import each, listing
from bayesmlt.io.vocabulary.labels import YEAR, is_code, is_note, is_time, place_rank
from bayesmlt.io.vocabulary.periods import is_one_month, is_under_a_year
from bayesmlt.io.vocabulary.words import find_phrases, means, mentions

_CAUSE, _MEASURE, _PERIOD = "only some of the deaths", "not deaths", "only a part of a year"
_ALL = ("all causes", "total", "cause", "mortality", "filler")
_ICD_RANGE = re.compile(r"\b(?!A00)[A-Z]\d\d ?[-\u2013] ?[A-Z]\d\d\b")
_KEYS = ("cause", "measure", "time")


def shortfall(header: str, cell: str, is_dated: bool = False) -> str:
    """Why rows with this label are not all the deaths of a whole period, or "".

    `is_dated` says that the rows are estimates, for which a month is only a date.
    """
    if not cell or means(cell, "total") or is_note(header):
        return ""
    if mentions(header, "cause"):
        found, others = find_phrases(re.sub(r" ?[(\[].*|:.*", "", cell), _ALL)
        return _CAUSE if others or {"all causes", "total"}.isdisjoint(found) else ""
    is_title, is_of_deaths = header == "title", mentions(cell, "mortality")
    # A disease may name a survey, a period or a group of people, as in "Diabetes patients".
    is_name = is_title or place_rank(header) is not None or means(header, "source")
    is_group, is_setting = is_name or mentions(cell, "a group"), mentions(cell, "a setting")
    is_cause = mentions(cell, "a cause") or _ICD_RANGE.search(cell)
    if is_cause and not is_setting and (is_of_deaths or not is_group):
        return _CAUSE
    is_other = mentions(header, "measure") and mentions(cell, "not deaths")
    if means(cell, "not deaths") or (is_other and not is_of_deaths):
        return _MEASURE
    if is_time(header) and mentions(cell, "partial"):
        return _PERIOD
    if is_dated:
        return ""
    if not is_name and means(YEAR.sub("", cell), "a season or day"):
        return _PERIOD
    if means(header, "part of a year"):
        is_short = is_one_month(cell) or re.search(r"\d|^[IV]+$", cell) is not None
    elif is_time(header):
        is_short = is_under_a_year(cell) or (is_one_month(cell) and not mentions(header, "a day"))
    else:
        is_short = is_title and is_of_deaths and not is_setting and is_under_a_year(cell)
    return _PERIOD if is_short else ""


def only_all_deaths(grid: Grid, roles: ColumnRoles) -> Grid:
    """The grid without the rows that have a `shortfall`. Refuses a table that has no others."""
    if roles.covariates and not (roles.header("value") or roles.header("deaths")):
        return grid
    headers = [h for h in grid.headers if h not in roles.headings and h not in roles.ignored]
    if any(mentions(header, "cause") and not is_code(header) for header in headers):
        headers = [header for header in headers if not is_code(header)]  # the name says more
    is_dated = bool(roles.header("value")) and not (roles.header("age") or roles.header("deaths"))
    # A sentence explains the table, and may speak of any disease.
    stated = [("title", t) for t in titles_of(grid) if t[-1] != "." or len(t.split()) < 7]
    for line in (*grid.titles, *(text for _, text in grid.notes)):  # as in "ICD-10 codes: C50"
        key, _, value = line[:300].partition(": ")
        is_key = len(key.split()) < 7 and find_phrases(key, _KEYS)[0]
        if is_key and not (is_time(key) and any(map(is_time, headers))):
            stated.append((key, value))
    for key, value in stated:
        if reason := shortfall(key, value, is_dated or key != "title"):
            raise _refusal(grid, roles, f"its {key} is {listing([value])!r}", reason)
    if reason := shortfall("title", re.sub("[_-]", " ", grid.stem), is_dated):
        grid.log.note(f"By its name, the file holds {reason}. If so, the results are wrong.")
    starts, ends = ([h for h in headers if is_time(h) and mentions(h, x)] for x in ("start", "end"))
    for columns in (*zip(headers), *zip(starts, ends, strict=False)):
        header = " to ".join(columns)
        by_cell = {x: shortfall(header, x, is_dated) for x in _labels(grid, columns).unique()}
        if not any(by_cell.values()):
            continue
        cells = _labels(grid := filtered(grid), columns)
        reasons = each(cells, by_cell.__getitem__)
        if any(reasons):
            first = np.argmax(reasons != "")
            label = f"{header} is {listing([cells.iloc[first]])!r}"
            label += " or the like" * (cells[reasons != ""].nunique() > 1)
            if all(reasons):
                raise _refusal(grid, roles, label, reasons[first])
            grid = grid.leave_out(reasons != "", f"{label}, which is {reasons[first]}")
    return grid


def _labels(grid: Grid, columns: tuple[str, ...]) -> pd.Series:
    """The cells of one column, or the periods between the dates in two."""
    first, *last = (grid.cells[header] for header in columns)
    return first + " to " + last[0] if last else first


def _refusal(grid: Grid, roles: ColumnRoles, label: str, reason: str) -> NoTable:
    cause = f"{grid.name} gives no life table: {label}, which is {reason}."
    if reason == _PERIOD:
        remedy = "Add up the deaths of each whole year."
        return plain_refusal(grid, roles, cause, remedy, ("deaths", "exposure"))
    return NoTable(cause, otherwise="A life table needs the deaths from all causes.")
