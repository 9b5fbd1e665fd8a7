"""Rows that are not observations: unwanted, empty, or deaths of unknown age."""

import numpy as np
import pandas as pd

from bayesmlt.flags import option
from bayesmlt.io.entries import add_problem, holds_covariates_only, schedule_codes
from bayesmlt.io.grid.cells import Grid
from bayesmlt.io.grid.filters import matching
from bayesmlt.io.log import ReadLog
from bayesmlt.io.options import ReadOptions
from bayesmlt.io.refusal import Unmet
from bayesmlt.io.text import each, listing, squash
from bayesmlt.io.vocabulary.ages import is_unknown_age
from bayesmlt.io.vocabulary.headings import quantity_key
from bayesmlt.lifetable.sex import SEXES


def select(rows: pd.DataFrame, grid: Grid, options: ReadOptions) -> pd.DataFrame:
    """Keep the sex and the indicator that the options name."""
    if options.sex:
        is_other = rows["sex"].isin(SEXES) & (rows["sex"] != options.sex)
        rows = _keep(rows, is_other, grid, "sex", options.sex)
    if options.indicator and not rows["by_age"].any():
        wanted = quantity_key(options.indicator)
        is_other = each(rows["indicator"], lambda name: quantity_key(name) != wanted, bool)
        rows = _keep(rows, is_other, grid, "indicator", options.indicator)
    return rows


def _keep(
    rows: pd.DataFrame, is_other: np.ndarray, grid: Grid, name: str, wanted: str
) -> pd.DataFrame:
    is_observed, flag = ~holds_covariates_only(rows), option(f"--{name}")
    is_other = is_other & is_observed
    if is_other.any() and is_other[is_observed].all():
        message = (
            f"The {name} {wanted} matches nothing in {grid.name}, which gives its own: "
            f"{listing(rows[name][is_observed].unique())}. Drop the option {flag}."
        )
        raise Unmet(message, flag, wanted)
    reason = f"values for another {name} than {option(f'--{name}', wanted)}"
    return grid.log.leave_out(rows, is_other, reason)


def filter_rows(rows: pd.DataFrame, grid: Grid) -> pd.DataFrame:
    """Filters on what no column of the file holds, such as the sex of a wide table."""
    for name, wanted in grid.where.items():
        if (column := squash(name)) not in ("population", "sex", "indicator"):
            grid.require(name, option("--where"))
        keep = matching(rows[column], wanted, grid.name)
        rows = grid.log.leave_out(rows, ~keep, f"values not chosen by {option('--where')} {column}")
    return rows


def spread_unknown_ages(rows: pd.DataFrame, log: ReadLog) -> pd.DataFrame:
    """Share deaths of unknown age among a schedule's known ages, in proportion to their deaths."""
    unknown = each(rows["indicator"], is_unknown_age, bool)
    if not unknown.any():
        return rows
    deaths = rows["deaths"].fillna(0).to_numpy()
    schedule = schedule_codes(rows)
    extra = np.bincount(schedule, weights=np.where(unknown, deaths, 0))[schedule]
    known = np.bincount(schedule, weights=np.where(unknown, 0, deaths))[schedule]
    share = np.divide(extra, known, out=np.zeros(len(rows)), where=known > 0)
    rows = rows.assign(deaths=rows["deaths"].to_numpy() * np.where(unknown, 1, 1 + share))
    add_problem(rows, unknown & (deaths < 0), "The deaths are negative. Correct them.")
    add_problem(
        rows,
        unknown & (deaths > 0) & (known <= 0),
        "Deaths of unknown age need deaths of known age to be shared among. Add those rows.",
    )
    done = unknown & (rows["problem"] == "").to_numpy()
    if total := deaths[done].sum():
        log.note(
            f"{total:,.10g} deaths of unknown age were shared among the known ages in proportion, "
            f"which raises their deaths by up to {share.max():.1%}."
        )
    return log.leave_out(rows, done, "the age is unknown")


def drop_empty(rows: pd.DataFrame, log: ReadLog) -> pd.DataFrame:
    """Leave out rows with nothing to observe, and mark those that are half filled in."""
    if not (rows["value"].hasnans or rows["by_age"].any()) and all(rows["indicator"].unique()):
        return rows
    nobody = (rows["exposure"] == 0) | (rows["at_risk"] == 0)
    rows = log.leave_out(rows, nobody & rows["by_age"], "nobody is exposed at that age")
    empty = rows["value"].isna() & rows["deaths"].isna() & (rows["problem"] == "")
    empty &= ~holds_covariates_only(rows)
    for header in rows["header"][empty.to_numpy()].unique():
        here = (rows["header"] == header).to_numpy()
        reason = "no value" if header == "value" else f"no value in the column {header}"
        rows = log.leave_out(rows, empty.to_numpy() & here, reason)
        empty = empty[~(empty.to_numpy() & here)]
    add_problem(
        rows,
        rows["deaths"].notna() & rows[["value", "exposure", "at_risk"]].isna().all(axis=1),
        "The deaths have no exposure or number at risk. Fill it in, or delete the row.",
    )
    is_unnamed = (rows["indicator"] == "") & ~holds_covariates_only(rows)
    add_problem(rows, is_unnamed, "The indicator is blank. Name it, as in 5q0.")
    return rows
