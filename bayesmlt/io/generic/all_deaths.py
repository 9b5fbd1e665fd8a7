"""Leaving out rows whose labels show that they are not all the deaths of a whole period."""

import re
from calendar import month_name

from bayesmlt.io.generic.layout import plain_refusal
from bayesmlt.io.generic.roles import ColumnRoles
from bayesmlt.io.generic.titles import titles_of
from bayesmlt.io.grid.cells import Grid
from bayesmlt.io.grid.filters import filtered
from bayesmlt.io.refusal import NoTable
from bayesmlt.io.text import each, listing, plain
from bayesmlt.io.vocabulary.labels import is_code, is_note, is_time
from bayesmlt.io.vocabulary.languages import any_of
from bayesmlt.io.vocabulary.words import find_phrases, means

_CAUSE, _MEASURE, _PERIOD = "only some of the deaths", "not deaths", "only a part of a year"
_OF_ONE_CAUSE = re.compile(
    rf"\b(?:{any_of('a cause')} (?:deaths?|mortality|incidence|prevalence)"
    rf"|{any_of('dying of')} (?:\w+ ){{0,3}}{any_of('a cause')})\b"
)
_MONTH = "|".join(f"{name[:3]}(?:{name[3:]})?" for name in map(str.lower, month_name[1:]))
_WITHIN_YEAR = re.compile(
    r"\d{4}[- ]?[qwmhs]\d\d?|[qh]\d[- ]\d{4}"
    rf"|(?!jan\w*\W+dec)(?:(?:{_MONTH})\W+){{1,2}}\d{{4}}"
)


def shortfall(header: str, cell: str, is_dated: bool = False) -> str:
    """Why rows with this label are not all the deaths of a whole period, or "".

    `is_dated` says that the rows are estimates, for which a month is only a date.
    """
    if not cell or means(cell, "total") or is_note(header):
        return ""
    if _has(header, "cause"):
        is_all = means(re.sub(r" ?[(\[].*|:.*", "", cell), "all causes", "total")
        return "" if is_all else _CAUSE
    # "Adult and maternal mortality" and "Maternal Mortality Survey" speak of more than one cause.
    if _OF_ONE_CAUSE.search(plain(cell)) and not _has(cell, "more than a cause"):
        return _CAUSE
    is_other = _has(header, "measure") and _has(cell, "not deaths")
    # A title may speak of the prevalence of HIV beside mortality.
    if means(cell, "not deaths") or (is_other and not _has(cell, "mortality")):
        return _MEASURE
    is_short = means(header, "part of a year") or (
        is_time(header) and _WITHIN_YEAR.fullmatch(plain(cell))
    )
    return (
        _PERIOD
        if (is_short and not is_dated) or (is_time(header) and _has(cell, "partial"))
        else ""
    )


def only_all_deaths(grid: Grid, roles: ColumnRoles) -> Grid:
    """The grid without such rows. Refuses a table that has no others."""
    if roles.covariates and not (roles.header("value") or roles.header("deaths")):
        return grid
    headers = [h for h in grid.headers if h not in roles.headings and h not in roles.ignored]
    if any(_has(header, "cause") and not is_code(header) for header in headers):
        headers = [header for header in headers if not is_code(header)]  # the name says more
    is_dated = bool(roles.header("value")) and not (roles.header("age") or roles.header("deaths"))
    stated = [("title", line) for line in titles_of(grid)]
    for line in (*grid.titles, *(text for _, text in grid.notes)):  # as in "ICD-10 codes: C50"
        key, _, value = line[:300].partition(": ")
        if len(key.split()) < 7 and not (is_time(key) and any(map(is_time, headers))):
            stated.append((key, value))
    for key, value in stated:
        if reason := shortfall(key, value, is_dated=True):
            raise _refusal(grid, roles, f"its {key} is {listing([value])!r}", reason)
    for header in headers:
        found = {cell: shortfall(header, cell, is_dated) for cell in grid.cells[header].unique()}
        if not any(found.values()):
            continue
        grid = filtered(grid)
        reasons = each(grid.cells[header], found.__getitem__)
        if any(reasons):
            label = (
                f"{header} is {listing(map(repr, grid.cells[header][reasons != ''].unique()), 2)}"
            )
            reason = next(filter(None, reasons))
            if all(reasons):
                raise _refusal(grid, roles, label, reason)
            grid = grid.leave_out(reasons != "", f"{label}, which is {reason}")
    return grid


def _has(text: str, meaning: str) -> bool:
    return bool(find_phrases(text, (meaning,))[0])


def _refusal(grid: Grid, roles: ColumnRoles, label: str, reason: str) -> NoTable:
    cause = f"{grid.name} gives no life table: {label}, which is {reason}."
    if reason == _PERIOD:
        remedy = "Add up the deaths of each whole year."
        return plain_refusal(grid, roles, cause, remedy, ("deaths", "exposure"))
    return NoTable(cause, otherwise="A life table needs the deaths from all causes.")
