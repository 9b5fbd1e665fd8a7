"""Stacking the series of a grid into entries: one value or count a row."""

import numpy as np
import pandas as pd

from bayesmlt.errors import InputError
from bayesmlt.flags import option
from bayesmlt.io.entries import ENTRY_COLUMNS, Entries
from bayesmlt.io.generic import cell_values, choosing, covariates
from bayesmlt.io.generic.age_labels import age_labels, hidden_neighbours
from bayesmlt.io.generic.roles import ColumnRoles
from bayesmlt.io.generic.series import ColumnSeries, unread_numbers
from bayesmlt.io.generic.titles import title_sex
from bayesmlt.io.grid.cells import Grid
from bayesmlt.io.options import DEFAULTS, ReadOptions
from bayesmlt.io.refusal import Refusal, Remedy
from bayesmlt.io.text import each, listing, squash
from bayesmlt.io.vocabulary.ages import is_unknown_age
from bayesmlt.io.vocabulary.headings import (
    FIGURE_ROLES,
    KEY_ROLES,
    Heading,
    parse_heading,
    standard_name,
)
from bayesmlt.io.vocabulary.scales import stated_scale
from bayesmlt.io.vocabulary.symbols import MEASURES, as_indicator
from bayesmlt.lifetable.sex import SEXES
from bayesmlt.observations.columns import detail_columns


def stack(
    whole: Grid, roles: ColumnRoles, series: list[ColumnSeries], options: ReadOptions
) -> Entries:
    """One row for each wanted row of the grid and each series, in the file's order."""
    grid, kept = choosing.wanted_rows(whole, roles)
    sex = "" if _gives_sexes(grid, roles, series) else _only_sex(grid, options)
    parts = [_series_rows(grid, roles, one, sex or options.sex or "", options) for one in series]
    if roles.covariates:
        parts = _with_covariate_rows(parts, grid, roles, series)
    rows = parts[0] if len(parts) == 1 else pd.concat(parts).sort_values("at", kind="stable")
    if "source_type" in rows:
        rows = _with_source_kinds(rows)
    unit = "y"
    if roles.header("age") and rows["indicator"].isin(MEASURES).any():
        ages, unit = age_labels(whole, roles, options)
        at = rows["at"].to_numpy()
        rows = _by_age(rows.assign(age=ages[kept][at], next_age=hidden_neighbours(ages, kept)[at]))
        other = rows["indicator"] == "derived"
        rows = grid.log.leave_out(rows, other, "by age, only mx, qx, lx and ex are read")
    elif (worded := (rows["indicator"] == "ex") & rows["worded"]).any():
        grid.log.note("Life expectancy with no age was taken as that at birth.")
        rows = rows.assign(indicator=np.where(worded, "e0", rows["indicator"]))
    if "rate_type" not in rows and _is_life_table(rows, roles):
        rows["rate_type"] = np.where(rows["indicator"] == "mx", "life-table", "")

    by_age = bool(rows["by_age"].any())
    keys = [role for role in KEY_ROLES if by_age or role not in ("age", "age_end", "width")]
    used = [header for one in series for header in one.columns.values()]
    used += [header for header, heading in roles.headings.items() if heading.role in keys]
    for header in (*roles.population, *used, *roles.details.values()):
        grid.log.state("used", *roles.origins.get(header, [header]))
    of_table = {
        h for h, x in roles.headings.items() if x.role == "derived" or x.quantity in MEASURES
    }
    taken = {*used, *roles.ignored, *(of_table if by_age else ())}
    labels = [header for header in grid.headers if header not in taken]
    grid = grid.as_text(labels)
    if series and not (by_age or roles.header("indicator")):
        _note_unread(grid, [header for header in labels if header not in roles.population])
    return Entries(rows, grid, roles.population, labels, unit, _is_native(roles))


def _with_covariate_rows(
    parts: list[pd.DataFrame], grid: Grid, roles: ColumnRoles, series: list[ColumnSeries]
) -> list[pd.DataFrame]:
    """Give a row that holds covariates alone one entry, in place of an empty one in each series."""
    observed = [header for role in ("indicator", "age") if (header := roles.header(role))]
    observed += [h for one in series for role, h in one.columns.items() if role in FIGURE_ROLES]
    is_alone = covariates.holds_any(grid, roles.covariates) & ~covariates.holds_any(grid, observed)
    # Where years run across the columns, a covariate beside them is not that of an empty year.
    if parts and (roles.origins or not is_alone.any()):
        return parts
    alone = _series_rows(grid, roles, ColumnSeries("", "both"), "", DEFAULTS)
    if not parts:
        return [grid.log.leave_out(alone, ~is_alone, "no value")]
    return [*(part[~is_alone] for part in parts), alone[is_alone]]


def _with_source_kinds(rows: pd.DataFrame) -> pd.DataFrame:
    """Tell apart the sources that share a label and differ in type."""
    kinds = pd.Series(each(rows["source_type"], squash), dtype=object)
    counts = kinds.where(kinds != "").groupby(rows["source"].to_numpy()).transform("nunique")
    if counts.max() < 2:
        return rows
    return rows.assign(source_kind=np.where(counts > 1, kinds, ""))


def _gives_sexes(grid: Grid, roles: ColumnRoles, series: list[ColumnSeries]) -> bool:
    header = roles.header("indicator")
    names = filter(None, grid.cells[header].unique()) if header else ()
    in_names = header and any(grid.cells[header]) and all(_in_name(name).sex for name in names)
    return bool(roles.header("sex") or in_names or all(one.sex for one in series))


def _only_sex(grid: Grid, options: ReadOptions) -> str:
    """The sex of a table with no column for it."""
    stated = title_sex(grid)
    if options.sex:
        if stated not in ("", options.sex):
            grid.log.note(
                f"The title speaks of {stated}, but the rows were taken as {options.sex}."
            )
        return options.sex
    if not stated:
        raise Refusal(
            f"{grid.name} does not give the sex. {grid.show_headers()}",
            [Remedy("sex", sex) for sex in SEXES],
            f"Give it with {option('--sex')}, or name its column with {option('--column')}.",
            alike=True,
        )
    grid.log.note(f"The sex, {stated}, was taken from the title.")
    return stated


def _series_rows(
    grid: Grid, roles: ColumnRoles, series: ColumnSeries, sex: str, options: ReadOptions
) -> pd.DataFrame:
    size = len(grid.cells)

    def texts(role: str, default: str = "") -> np.ndarray:
        header = roles.header(role)
        cells = grid.cells[header].to_numpy(dtype=object) if header else np.full(size, "", object)
        return np.where(cells == "", default, cells) if default else cells

    names = texts("indicator", series.quantity or options.indicator or "")
    sexes, problems = cell_values.read_sexes(texts("sex", series.sex or sex), grid.log, options.sex)
    if roles.header("indicator"):  # as in "Infant mortality rate, female"
        in_name = each(names, lambda name: _in_name(name).sex)
        unstated = (in_name != "") & (texts("sex", series.sex) == "")
        sexes, problems = np.where(unstated, in_name, sexes), np.where(unstated, "", problems)
    stated = {
        "sex": sexes,
        "indicator": each(names, standard_name if roles.header("age") else _without_age),
        "source": texts("source"),
        "problem": problems,
        "at": np.arange(size),
        "header": series.main,
        "worded": series.worded | each(names, lambda name: _in_name(name).worded, bool),
    }
    rows = _frame(ENTRY_COLUMNS | stated, grid.cells.index)
    headings = {role: roles.headings[header] for role, header in series.columns.items()}
    grid, columns = cell_values.with_bounds_apart(grid, series.columns)
    for role, header in columns.items():
        factor = 1000 if role in headings and headings[role].in_thousands else 1
        rows[role] = cell_values.read_numbers(grid, header, role, rows) * factor
    for name, header in roles.details.items():
        if detail_columns(roles.indicators).get(name) is str:
            rows[name] = grid.cells[header].to_numpy(dtype=object)
            continue
        numbers = cell_values.read_numbers(grid, header, name, rows)
        is_covariate = header in roles.covariates
        rows[name] = covariates.as_shares(grid, name, header, numbers) if is_covariate else numbers
    if "source_type" in rows:  # rows of different types cannot share a source
        rows["source"] = np.where(rows["source"] == "", rows["source_type"], rows["source"])

    for role, plural in (("per", "scales"), ("level", "levels")):
        in_headers = {getattr(heading, role) for heading in headings.values()} - {None}
        if len(in_headers) > 1:
            raise InputError(
                f"{grid.name}: the headers {', '.join(series.columns.values())} state different "
                f"{plural}. Make them agree."
            )
        if in_headers:
            rows[role] = rows[role].fillna(in_headers.pop())
    unit = grid.find("unit", "units", "unit of measure", "scale", "uom")
    for cells in (names, *([grid.cells[unit]] if unit and unit not in roles.ignored else [])):
        in_cell = each(cells, lambda text: stated_scale(text) or np.nan, float)
        rows["per"] = np.where(rows["per"].isna(), in_cell, rows["per"])
    with_scale = {role for role, heading in headings.items() if heading.per}
    cell_values.apply_signs(grid, columns, rows, with_scale)
    return rows


def _frame(columns: dict[str, object], index: pd.Index) -> pd.DataFrame:
    """A frame whose text stays in plain arrays, which spares a conversion at each step."""
    cells = {
        name: pd.Series(np.full(len(index), given, dtype=object), index, dtype=object, copy=False)
        if isinstance(ENTRY_COLUMNS[name], str)
        else np.full(len(index), given)
        for name, given in columns.items()
    }
    return pd.DataFrame(cells, index=index, copy=False)


def _without_age(name: str) -> str:
    """Our name for an indicator with no age. A "mortality rate" keeps its own, not `mx`."""
    return name if standard_name(name) in ("mx", "qx", "lx") else standard_name(name)


def _in_name(name: str) -> Heading:
    heading = parse_heading(name)
    return heading if heading and heading.quantity else Heading("value")


def _by_age(rows: pd.DataFrame) -> pd.DataFrame:
    """Mark the rows that need their age. Other quantities by age become `derived`."""
    by_age = rows["indicator"].isin(MEASURES).to_numpy()
    stands_alone = each(rows["indicator"], lambda name: bool(as_indicator(name)), bool)
    stands_alone |= each(rows["indicator"], is_unknown_age, bool) | (rows["age"] == "").to_numpy()
    indicator = np.where(by_age | stands_alone, rows["indicator"], "derived")
    return rows.assign(by_age=by_age, indicator=indicator)


def _is_life_table(rows: pd.DataFrame, roles: ColumnRoles) -> bool:
    """Whether rates stand beside a life table's other columns, and not beside their counts."""
    names = {*rows["indicator"].unique(), *(x.quantity for x in roles.headings.values())}
    has_others = not names.isdisjoint(("lx", "ex")) or roles.header("derived")
    return bool("mx" in names and has_others and rows["deaths"].isna().all())


def _is_native(roles: ColumnRoles) -> bool:
    def named(role: str) -> bool:
        return squash(roles.header(role) or "") == role

    return named("indicator") and named("value") and (named("se") or named("lower"))


def _note_unread(grid: Grid, labels: list[str]) -> None:
    """Point out a wide table's unread numbers, which may be indicators under unknown names."""
    if unread := unread_numbers(grid, labels):
        grid.log.note(
            "Passed over these columns of numbers, whose names are not understood: "
            f"{listing(unread, 20)}. If one holds an indicator or an error, {option('--column')} "
            "names it."
        )
