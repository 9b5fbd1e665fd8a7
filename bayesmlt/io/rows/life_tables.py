"""Choosing among the columns of a life table, which say the same thing in different forms."""

from typing import Any

import numpy as np
import pandas as pd

from bayesmlt.errors import InputError
from bayesmlt.flags import option
from bayesmlt.io.entries import add_problem, by_age_order
from bayesmlt.io.grid.cells import Grid
from bayesmlt.io.log import ReadLog
from bayesmlt.io.options import ReadOptions
from bayesmlt.io.refusal import NoTable, Refusal, Remedy
from bayesmlt.io.rows.agreement import AlignedColumns
from bayesmlt.io.rows.thinning import without_blurred_ex, without_blurred_lx
from bayesmlt.io.text import listing
from bayesmlt.io.vocabulary.headings import ERROR_ROLES, standard_name
from bayesmlt.io.vocabulary.scales import scale_in_words

_IN_WORDS = {"counts": "deaths and those exposed"}
_SAME_E0 = 0.005  # years; a column must come closer than this to displace the one before it
_SAME_ROUNDING = 0.02


def choose_columns(rows: pd.DataFrame, grid: Grid, options: ReadOptions) -> pd.DataFrame:
    """Keep one column of each schedule, checked against the others. lx becomes qx.

    Counts, or a column with errors, come first. Of exact columns, the one that is finely printed
    and best returns the table's own e0 is read, and the last ex or rate closes it.
    """
    log = grid.log
    is_count = rows["deaths"].notna() & rows[["value", *ERROR_ROLES]].isna().all(axis=1)
    # A row whose deaths are missing or unreadable still belongs to its column.
    of_counts = rows["header"].isin(rows["header"][is_count].unique()) & rows["value"].isna()
    column = np.where(of_counts, "counts", rows["indicator"].to_numpy(dtype=object))
    is_filled = (rows["value"].notna() | is_count | (rows["problem"] != "")).to_numpy()
    names = list(pd.unique(column[is_filled]))
    wanted = standard_name((options.indicator or "").lower())
    if wanted and not (rows["indicator"] == wanted).any():
        raise NoTable(f"{grid.name} has no {wanted} by age, but {listing(names)}.", (), "Check it.")
    if len(names) > 1:
        rows = _one_column(rows[is_filled], column[is_filled], grid, options, wanted)
    elif names:
        log.state("values", f"{_IN_WORDS.get(names[0], names[0])} by age")
        if names == ["ex"] and not options.default_cv:
            rows = without_blurred_ex(rows, log)
    return _survivors_to_probabilities(without_blurred_lx(rows, log), options, log)


def _one_column(
    rows: pd.DataFrame, column: np.ndarray, grid: Grid, options: ReadOptions, wanted: str
) -> pd.DataFrame:
    tables = AlignedColumns(rows, column)
    given, rows = rows, _with_shown_scales(rows, column, tables, options, grid.log)
    if (odd := tables.outvoted()) not in (None, wanted, "counts"):
        grid.log.note(
            f"The column {listing(rows['header'][column == odd].unique())} looks like {odd}, but "
            "disagrees with the others, which agree with each other. It was passed over."
        )
        return _one_column(given[column != odd], column[column != odd], grid, options, wanted)
    has_error = rows[list(ERROR_ROLES)].notna().any(axis=1).to_numpy()
    with_errors = set(column[has_error])
    ranked = sorted(
        _by_exactness(tables, options),
        key=lambda name: (name != wanted, name not in with_errors, name != "counts"),
    )
    best = ranked[0]
    _compare(rows, column, tables, ranked, grid, is_chosen=bool(wanted))

    # A schedule that mostly lacks the best column falls back on the next.
    counts = [np.bincount(tables.schedule, ~np.isnan(tables.values[name])) for name in ranked]
    first_full = np.argmax(np.array(counts) > np.max(counts, axis=0) / 2, axis=0)
    chosen = np.array(ranked, dtype=object)[first_full * (not wanted)][tables.schedule[tables.slot]]
    keep = column == chosen
    grid.log.state(
        "values", f"{_IN_WORDS.get(best, best)} by age, checked against {listing(ranked[1:])}"
    )
    if not wanted and best != "counts" and best not in with_errors:
        keep = _closed(rows, column, tables, keep, chosen, grid.log)
    rows = rows[keep].copy()
    return without_blurred_ex(rows, grid.log) if best == "ex" and not with_errors else rows


def _with_shown_scales(
    rows: pd.DataFrame,
    column: np.ndarray,
    tables: AlignedColumns,
    options: ReadOptions,
    log: ReadLog,
) -> pd.DataFrame:
    """Give qx and mx the scale at which they agree with a column that has no doubt about it."""
    sure: list[str] = [name for name in ("lx", "counts", "ex") if name in tables.values]
    rates = [name for name in ("qx", "mx") if name in tables.values]
    sure += [name for name in rates if not np.isnan(tables.scale[name]).all()]
    if not sure:  # then qx is the measure of mx
        highest = np.nanmax(tables.values["qx"], initial=0)
        is_certain = highest == 10 ** np.round(np.log10(max(highest, 1)))
        tables.scale["qx"][:] = (
            highest if is_certain else 1 if highest < 1 else options.per or np.nan
        )
        sure = ["qx"] if not np.isnan(tables.scale["qx"]).all() else []
    for name in rates:
        shown = ((tables.scale_shown(name, by), by) for by in sure if by != name)
        scale, by = next((pair for pair in shown if pair[0]), (None, ""))
        if scale:
            tables.scale[name] = np.nan_to_num(tables.scale[name], nan=scale)
            log.state(f"scale of {name}", f"{scale_in_words(scale)}, as {by} shows")
    per = rows["per"].to_numpy().copy()
    for name in rates:
        per[column == name] = tables.scale[name][tables.slot[column == name]]
    return rows.assign(per=per)


def _by_exactness(tables: AlignedColumns, options: ReadOptions) -> list[str]:
    """The columns, with the one that best returns each table first."""
    order = ("qx", "mx", "lx") if "ex" in tables.values else ("mx", "qx", "lx")
    usable = [name for name in order if name in tables.values]
    if options.per and len(usable) > 1:  # the user speaks of rates
        usable = [name for name in usable if name != "lx"]
    coarseness = {name: tables.coarseness(name) for name in usable}
    fine = [n for n in usable if coarseness[n] <= min(coarseness.values()) + _SAME_ROUNDING]
    errors = {name: tables.e0_error(name) if len(fine) > 1 else 0 for name in fine}
    close = [name for name in fine if errors[name] <= min(errors.values()) + _SAME_E0]
    return list(dict.fromkeys([*close, *fine, *usable, *tables.values]))


def _compare(
    rows: pd.DataFrame,
    column: np.ndarray,
    tables: AlignedColumns,
    ranked: list[str],
    grid: Grid,
    is_chosen: bool,
) -> None:
    """Refuse columns that mostly disagree, and point out single ages at which they do."""
    best = ranked[0]
    for other in ranked[1:]:
        compared, apart = tables.disagreement(best, other)
        if not apart.any():
            continue
        where = np.unique(rows.index[apart[tables.slot] & (column == best)])
        fault = (
            f"{best} and {other} disagree at {apart.sum():,} of {compared.sum():,} ages "
            f"({'rows' if len(where) > 1 else 'row'} {listing(where, 3)})"
        )
        if is_chosen or apart.sum() <= compared.sum() / 2 or compared.sum() < 3:
            grid.log.note(f"The columns {fault}. {best} was read: check it.")
            continue
        remedies = [Remedy("indicator", name) for name in (best, other) if name != "counts"]
        if best == "counts":
            headers = rows["header"][column == other].unique()
            remedies += [Remedy("ignore", header) for header in headers[: len(headers) == 1]]
        raise Refusal(
            f"{grid.name}: {fault}, so one has another scale or meaning than it seems.",
            remedies,
            "Delete the column that is wrong.",
        )


def _closed(
    rows: pd.DataFrame,
    column: np.ndarray,
    tables: AlignedColumns,
    keep: np.ndarray,
    chosen: np.ndarray,
    log: ReadLog,
) -> np.ndarray:
    """End each table with its last life expectancy, or else with the rate of its open group."""
    nothing = np.full(len(tables.start), np.nan)
    ex, mx, qx, lx = (
        tables.scaled(name) if name in tables.values else nothing
        for name in ("ex", "mx", "qx", "lx")
    )
    # A table may run on with blanks or zeros after the last survivor has died.
    ends = tables.is_last | (qx >= 1) | (tables.following(lx) == 0)
    ends |= (ex > 0) & ~(tables.following(ex) > 0) & (tables.start > 60)
    ended = pd.Series(ends).groupby(tables.schedule).cumsum().to_numpy()
    is_end, is_past = ends & (ended == 1), ended - ends > 0
    # The rate has more digits, but some publishers give one that does not return their own ex.
    by_rate = is_end & np.isinf(tables.end) & (mx > 0) & ~(np.abs(mx * ex - 1) > 0.01)
    closing = np.where(by_rate, "mx", np.where(is_end & (ex > 0), "ex", ""))[tables.slot]
    closing[(rows["next_age"] != "").to_numpy() | (chosen == "ex")] = ""
    for name in sorted(set(closing) - {""}):
        log.state("values", "ended by the last ex" if name == "ex" else "with the open group's mx")
    past = is_past[tables.slot] & np.isin(
        tables.schedule[tables.slot], tables.schedule[by_rate | is_end & (ex > 0)]
    )
    log.record(rows.index[past & keep].to_numpy(), "nobody survives to that age")
    # Survivors at the last age give the group before it, so they stay.
    return np.where(closing == "", keep, (column == closing) | (keep & (chosen == "lx"))) & ~past


def _survivors_to_probabilities(
    rows: pd.DataFrame, options: ReadOptions, log: ReadLog
) -> pd.DataFrame:
    """The rows with each lx as the probability 1 - l(next age) / l(age), which needs no radix."""
    is_lx = (rows["indicator"] == "lx").to_numpy()
    if not is_lx.any():
        return rows
    if options.per and is_lx.all():
        raise InputError(f"lx is read as ratios, whatever its radix. Drop {option('--per')}.")
    if rows.loc[is_lx, list(ERROR_ROLES)].notna().any(axis=None):
        log.note(
            "Errors of lx cannot be carried to age groups and were not used. See "
            f"{option('--default-cv')}."
        )
    alive, start = rows["value"].to_numpy(), rows["start"].to_numpy()
    order, schedule = by_age_order(rows, is_lx & (alive >= 0) & ~np.isnan(start))
    adjoin = np.diff(schedule) == 0
    this, after = order[:-1][adjoin], order[1:][adjoin]
    repeated = np.zeros(len(rows), dtype=bool)
    repeated[this] = start[this] == start[after]
    dying, end = np.full(len(rows), np.nan), np.full(len(rows), np.nan)
    usable = (alive[this] > 0) & ~repeated[this]
    this, after = this[usable], after[usable]
    dying[this], end[this] = 1 - alive[after] / alive[this], start[after]
    converted: dict[str, Any] = {"indicator": "qx", "value": dying, "per": 1.0, "end": end}
    converted |= {"assumed": False, **dict.fromkeys(ERROR_ROLES, np.nan)}
    if "rounding" in rows:
        converted["rounding"] = np.nan
        rows = rows.assign(lx_rounding=(rows["rounding"] / alive).where(is_lx & (alive > 0)))
    rows = rows.assign(
        **{name: np.where(is_lx, new, rows[name]) for name, new in converted.items()}
    )
    add_problem(rows, repeated, "lx is given twice for this age. Keep one of the rows.")
    wrong = is_lx & ((dying < 0) | (alive < 0))
    add_problem(rows, wrong, "lx is negative or rises with age. Correct it.")
    log.state("scale of lx", "on the 0-1 scale, as ratios of survivors")
    # The last lx has served for the group before it.
    is_last = is_lx & np.isnan(dying) & (rows["problem"] == "").to_numpy()
    log.record(
        rows.index[is_last & ~rows.index.isin(rows.index[~is_last])].to_numpy(),
        "lx has no survivors or no later age",
    )
    return rows[~is_last].copy()
