"""The scale of probabilities and rates: known from the file or the user, or said to be assumed."""

import numpy as np
import pandas as pd

from bayesmlt.errors import InputError
from bayesmlt.flags import option
from bayesmlt.io.entries import Entries, group_codes, schedule_codes
from bayesmlt.io.grid.cells import Grid
from bayesmlt.io.options import ReadOptions
from bayesmlt.io.refusal import Refusal, Remedy
from bayesmlt.io.rows.plausibility import is_impossible, rates_are_plausible
from bayesmlt.io.text import each, either, listing
from bayesmlt.io.vocabulary.scales import SCALES, scale_in_words, stated_scale
from bayesmlt.io.vocabulary.symbols import is_own_measure, kind_of, scale_of_name

_LEAST_PLAUSIBLE = 0.95  # the share of a file's tables that must be plausible on a scale


def apply_scale(entries: Entries, options: ReadOptions) -> pd.DataFrame:
    """Fill `per` for probabilities and rates. Life expectancies and parameters have no scale."""
    rows, grid = entries.rows, entries.grid
    scaled = (
        np.isin(each(rows["indicator"], kind_of), ("q", "m")) & rows["value"].notna().to_numpy()
    )
    per = rows["per"].to_numpy().copy()
    if options.per and scaled.any() and not (np.isnan(per) | (per == options.per))[scaled].any():
        first = np.argmax(scaled)
        raise InputError(
            f"{grid.name}, row {rows.index[first]}: the file gives values "
            f"{scale_in_words(per[first])}, but {option('--per')} says {options.per:,.0f}. Drop "
            "the option."
        )
    by_name = each(rows["indicator"], scale_of_name, float)
    usual = np.where(rows["worded"], entries.usual_scale or by_name, by_name)
    at = np.flatnonzero(scaled)
    groups = group_codes(rows["header"], per, usual, rows["worded"])[at]
    for group in pd.unique(groups):
        column = at[groups == group]
        members = rows if len(column) == len(rows) else rows.iloc[column]
        per[column] = _settle(members, usual[column[0]], grid, options)
    if options.per:
        is_own = each(rows["indicator"], is_own_measure, bool) & rows["value"].notna().to_numpy()
        per[is_own & np.isnan(per)] = options.per
    if "rounding" in rows and "rounding" not in grid.cells:
        divisor = np.where(scaled, np.where(np.isnan(per), by_name, per), 1)
        rows = rows.assign(rounding=rows["rounding"] / divisor)
    return rows.assign(per=per)


def _settle(rows: pd.DataFrame, usual: float, grid: Grid, options: ReadOptions) -> float:
    """The scale of rows from one column. NaN leaves them on the scale that their name implies."""
    log, first = grid.log, rows.iloc[0]
    table = schedule_codes(rows)
    shares = rates_are_plausible(rows, SCALES, table).mean(axis=1)
    fitting = [
        scale for scale, share in zip(SCALES, shares, strict=True) if share >= _LEAST_PLAUSIBLE
    ]
    what = "the values by age" if first["by_age"] else listing(rows["indicator"].unique(), 3)
    if not np.isnan(first["per"]) or options.per:
        scale = options.per or 1 if np.isnan(first["per"]) else first["per"]
        stated_by = "the publisher" if "publisher" in log.facts else "the file"
        how = f"as {option('--per')} says" if np.isnan(first["per"]) else f"as {stated_by} says"
        shown = (log.facts.get(f"scale of {name}", ()) for name in ("lx", "qx", "mx"))
        evidence = [fact for facts in shown for fact in facts if first["by_age"]]
        agreeing = (fact for fact in evidence if fact.startswith(f"{scale_in_words(scale)},"))
        log.state("scale", next(agreeing, f"{scale_in_words(scale)}, {how}"))
        _doubt_if_unlikely(what, scale, fitting, grid)
        return scale

    lines = (*grid.titles, *(text for _, text in grid.notes))
    mentioned = dict.fromkeys(stated_scale(line[:300]) for line in lines[::-1])
    in_title = [scale for scale in mentioned if scale and scale in fitting]
    if usual in in_title or (len(in_title) == 1 and (first["worded"] or usual not in fitting)):
        scale = usual if usual in in_title else in_title[0]
        log.state("scale", f"{scale_in_words(scale)}, as a title or note says")
        if scale != usual:
            log.note(f"Read {what} {scale_in_words(scale)}, as a title or note of the file says.")
        return scale
    cause = ""
    if in_title:
        cause = f"{grid.name} speaks of {scale_in_words(in_title[0])!r}, so the scale is in doubt."
    elif np.bincount(table, is_impossible(rows, usual)).all():
        row = rows[is_impossible(rows, usual)].iloc[0]
        cause = (
            f"{grid.name}, row {row.name}: {row['indicator']} = {row['value']:g} is too large. "
            f"Is it per {fitting[0] if fitting else 1000:,.0f}? The file does not say."
        )
    elif first["worded"] and fitting and usual not in fitting:
        cause = f"{grid.name} gives no scale for {what}, which is not {scale_in_words(usual)}."
    if cause:
        remedies = [Remedy("per", f"{scale:.0f}") for scale in fitting]
        raise Refusal(cause, remedies, "No scale makes these human death rates. Check the column.")
    if not first["worded"]:
        log.state("scale", f"{scale_in_words(usual)}, assumed from the name")
        _doubt_if_unlikely(what, usual, fitting, grid)
        return np.nan
    log.state("scale", f"{scale_in_words(usual)}, assumed")
    others = [option("--per", scale) for scale in fitting if scale != usual and scale <= 1000]
    if others or usual != scale_of_name(first["indicator"]):
        log.note(
            f"The file does not give the scale of {what}, which was assumed to be "
            f"{scale_in_words(usual)}: {first['value']:g} was read as {first['value'] / usual:.4g}."
            + (f" If that is wrong, give {either(others)}." if others else "")
        )
    return usual


def _doubt_if_unlikely(what: str, scale: float, fitting: list[float], grid: Grid) -> None:
    if fitting and scale not in fitting:
        grid.log.doubt(
            f"Read {what} {scale_in_words(scale)}, which gives mortality outside human experience. "
            f"The values would be usual {either([scale_in_words(one) for one in fitting])}."
        )
