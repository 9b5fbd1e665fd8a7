"""Grouping numeric columns into series: a value with its errors, or deaths with exposure."""

from dataclasses import dataclass, field

import numpy as np

from bayesmlt.flags import option
from bayesmlt.io.generic.layout import plain_refusal
from bayesmlt.io.generic.roles import ColumnRoles, slot_of
from bayesmlt.io.generic.titles import title_quantity
from bayesmlt.io.grid.cells import Grid
from bayesmlt.io.grid.numbers import is_mostly_numbers
from bayesmlt.io.options import ReadOptions
from bayesmlt.io.refusal import NoTable, Refusal, Remedy
from bayesmlt.io.text import listing
from bayesmlt.io.vocabulary.headings import (
    COUNT_ROLES,
    ERROR_ROLES,
    NUMBER_ROLES,
    parse_heading,
    standard_name,
)
from bayesmlt.io.vocabulary.labels import is_code, is_note, is_time
from bayesmlt.io.vocabulary.symbols import MEASURES, is_parameter, take_indicator, take_symbol

_SHARED_ROLES = ("level", "per", "design_effect")
_MOST_OFFERED = 4


@dataclass
class ColumnSeries:
    """The columns, by role, of one quantity and sex. Either is "" if no header states it."""

    quantity: str
    sex: str
    columns: dict[str, str] = field(default_factory=dict)
    worded: bool = False

    @property
    def has_counts(self) -> bool:
        """Whether there are deaths, and something to divide them by."""
        return "deaths" in self.columns and not {"exposure", "at_risk"}.isdisjoint(self.columns)

    @property
    def main(self) -> str:
        """The header that stands for the series in messages; "" for covariates alone."""
        return next((self.columns[r] for r in ("value", *COUNT_ROLES) if r in self.columns), "")


def find_series(grid: Grid, roles: ColumnRoles, options: ReadOptions) -> list[ColumnSeries]:
    """The series to read, which are none in a table of covariates alone.

    Refuses any other table that has none, or does not say what they are.
    """
    if {getattr(parse_heading(name), "role", "") for name in roles.indicators} == {"derived"}:
        cause = f"{grid.name} holds only {listing(roles.indicators, 2)!r}, which is not fitted."
        raise plain_refusal(grid, roles, cause, "Give the table's mx, qx, lx or ex.", ("mx",))
    groups = _grouped(roles)
    usable = [s for s in groups if "value" in s.columns or s.has_counts]
    usable = _candidates(grid, roles, options, usable)
    if not usable:
        taken = {*roles.headings, *roles.ignored, *roles.population}
        unread = unread_numbers(grid, [header for header in grid.headers if header not in taken])
        if roles.covariates and not (groups or roles.header("age") or unread):
            return []
        raise _no_values(grid, roles)
    for donor in groups:
        _share(grid, donor, usable)
    for series in usable:
        if not (series.has_counts or roles.has_own_measure):
            series.columns = {r: h for r, h in series.columns.items() if r not in COUNT_ROLES}
    if roles.header("indicator"):
        return usable
    by_age = [s for s in usable if s.quantity in MEASURES or not s.quantity]
    if roles.header("age") and by_age:
        return _schedules(grid, roles, by_age, options)
    for series in usable:
        series.quantity = series.quantity or _stated_indicator(grid, roles, series, options)
    return usable


def count_series(grid: Grid, roles: ColumnRoles, role: str) -> list[ColumnSeries]:
    """The columns of a file that holds only deaths, or only exposures."""
    found = [
        ColumnSeries("mx" if roles.header("age") else one.quantity, one.sex, {role: header})
        for one in _grouped(roles)
        if (header := one.columns.get(role) or (not one.quantity and one.columns.get("value")))
    ]
    if not found:
        raise NoTable(
            f"{grid.name} has no column called {role}. {grid.show_headers()}",
            otherwise="Rename one. Give the deaths first, and the other file with "
            f"{option('--exposures')}.",
        )
    return found


def unread_numbers(grid: Grid, headers: list[str]) -> list[str]:
    """The columns among `headers` that hold numbers, and not years or codes."""
    return [
        header
        for header in headers
        if not (is_time(header) or is_code(header) or (is_note(header) and header == "unnamed 1"))
        and is_mostly_numbers(grid.cells[header])
    ]


def _grouped(roles: ColumnRoles) -> list[ColumnSeries]:
    groups: dict[tuple[str, str], ColumnSeries] = {}
    for header, heading in roles.headings.items():
        if heading.role in NUMBER_ROLES:
            series = groups.setdefault(
                slot_of(heading)[1:], ColumnSeries(heading.quantity, heading.sex)
            )
            series.columns[heading.role] = header
            series.worded |= heading.worded and heading.role == "value"
    return list(groups.values())


def _candidates(
    grid: Grid, roles: ColumnRoles, options: ReadOptions, usable: list[ColumnSeries]
) -> list[ColumnSeries]:
    unnamed = [s for s in usable if not s.quantity]
    if roles.header("indicator"):
        return unnamed
    chosen = [s for s in usable if s.main in roles.chosen]
    if roles.header("age"):
        return chosen or usable
    for series in (s for s in usable if s.quantity == "ex" and s.worded):
        series.quantity = _at_birth(grid, series.main)
    named = [s for s in usable if s.quantity and s.quantity not in MEASURES]
    if unnamed and (options.indicator or any(s in chosen for s in unnamed)):
        return unnamed
    if any(not is_parameter(s.quantity) for s in named) or (named and not unnamed):
        return named
    if usable and not unnamed:
        raise _no_ages(grid, roles, f"the column {usable[0].main}")
    return unnamed


def _at_birth(grid: Grid, source: str) -> str:
    grid.log.note(f"{source!r} names no age, and was taken as life expectancy at birth.")
    return "e0"


def _share(grid: Grid, donor: ColumnSeries, usable: list[ColumnSeries]) -> None:
    """Give a plain `se` or `level` column to the series that it must belong to."""
    takers = [
        series
        for series in usable
        if series is not donor
        and "value" in series.columns
        and donor.quantity.lower() in ("", series.quantity.lower())
        and donor.sex in ("", series.sex)
    ]
    for role, header in list(donor.columns.items()):
        lacking = [series for series in takers if role not in series.columns]
        is_stray_error = role in ERROR_ROLES and "value" not in donor.columns
        if is_stray_error and len(lacking) > 1:
            names = ("_".join(filter(None, (one.quantity, one.sex, role))) for one in lacking)
            raise Refusal(
                f"{grid.name}: the column {header} could belong to any of "
                f"{listing(s.main for s in lacking)}.",
                [Remedy("column", f"{name}={header}") for name in names][:_MOST_OFFERED],
                f"Rename it after its values, as in 5q0_{role}.",
            )
        if is_stray_error or role in _SHARED_ROLES:
            for series in lacking:
                series.columns[role] = header


def _schedules(
    grid: Grid, roles: ColumnRoles, series: list[ColumnSeries], options: ReadOptions
) -> list[ColumnSeries]:
    """Series by age, each under the name of its measure."""
    wanted = standard_name((options.indicator or "").lower())
    if wanted and wanted not in MEASURES:
        raise Refusal(
            f"{grid.name} gives values by age, so {option('--indicator')} must be mx, qx, lx or "
            f"ex, unless they are all {options.indicator}.",
            [Remedy("ignore", str(roles.header("age")))],
            "Drop the option.",
        )
    named = [one for one in series if one.quantity]
    for one in (one for one in series if not one.quantity):
        if one.has_counts:
            one.columns = {r: h for r, h in one.columns.items() if r not in ("value", *ERROR_ROLES)}
            one.quantity = "mx" if "exposure" in one.columns else "qx"
        elif wanted and not any(other.quantity == wanted for other in named):
            one.quantity = wanted
        elif not (named or any(other.has_counts for other in series)):
            one.quantity = _from_title(grid, one, MEASURES)
            if not one.quantity:
                raise _unnamed(grid, roles, one)
    series = [one for one in series if one.quantity]
    if wanted and not any(one.quantity == wanted for one in series):
        raise NoTable(
            f"{grid.name} has no column {wanted}. {grid.show_headers()}",
            otherwise=f"Drop {option('--indicator')}, or name one with {option('--column')}.",
        )
    return series


def _unnamed(grid: Grid, roles: ColumnRoles, series: ColumnSeries) -> NoTable:
    """The refusal of values that nothing names. Only the file's own name may suggest what."""
    by_age = roles.header("age")
    named = take_symbol(grid.stem)[0] if by_age else take_indicator(grid.stem)[0]
    cause = f"{grid.name} does not say what the values in the column {series.main} are."
    remedy = f"Say what they are with {option('--indicator')}."
    if by_age and not np.any(grid.numbers(series.main)[0] % 1 > 0):
        remedy = f"If they are deaths, give the file of populations with {option('--exposures')}."
    remedies = [Remedy("indicator", named)] if named else []
    return plain_refusal(grid, roles, cause, remedy, remedies=remedies)


def _from_title(grid: Grid, series: ColumnSeries, allowed: tuple[str, ...] | None) -> str:
    quantity = title_quantity(grid)
    if quantity == "deaths":
        raise NoTable(
            f"{grid.name} holds deaths, by its title, but nothing to divide them by.",
            otherwise=f"Give the file of populations or person-years with {option('--exposures')}.",
        )
    if allowed is None and quantity == "ex":
        quantity = _at_birth(grid, "life expectancy")
    if not quantity or (quantity in MEASURES) != (allowed is not None):
        return ""
    grid.log.note(f"The values were read as {quantity}, which the title speaks of.")
    series.worded = True
    return quantity


def _stated_indicator(
    grid: Grid, roles: ColumnRoles, series: ColumnSeries, options: ReadOptions
) -> str:
    if options.indicator:
        if standard_name(options.indicator) in MEASURES:
            raise _no_ages(grid, roles, option("--indicator", options.indicator))
        return standard_name(options.indicator)
    if quantity := _from_title(grid, series, None):
        return quantity
    raise _unnamed(grid, roles, series)


def _no_ages(grid: Grid, roles: ColumnRoles, what: str) -> NoTable:
    cause = f"{grid.name} has no ages to go with {what}. {grid.show_headers()}"
    remedy = f"Name the column of ages with {option('--column', 'age=HEADER')}."
    return plain_refusal(grid, roles, cause, remedy, ("age", "indicator", "value"))


def _no_values(grid: Grid, roles: ColumnRoles) -> NoTable:
    if deaths := roles.header("deaths"):
        return plain_refusal(
            grid,
            roles,
            f"{grid.name} has deaths in the column {deaths} but no person-years to divide them by.",
            f"Name their column with {option('--column', 'exposure=HEADER')}, or their file with "
            f"{option('--exposures')}. A mid-year population will do for one year's deaths.",
            ("deaths", "exposure"),
        )
    cause = f"{grid.name} has no column of values that is recognised."
    remedy = f"Say what its columns hold with {option('--column', 'NAME=HEADER')}."
    return plain_refusal(grid, roles, cause, f"{remedy} They are: {listing(grid.headers)}.")
