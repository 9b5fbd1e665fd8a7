"""Applying `--input-level` and `--default-cv`, and refusing errors that are left in doubt."""

import numpy as np
import pandas as pd

from bayesmlt.flags import option
from bayesmlt.io.entries import Entries
from bayesmlt.io.log import ReadLog
from bayesmlt.io.options import ReadOptions
from bayesmlt.io.refusal import Refusal, Remedy
from bayesmlt.io.text import each
from bayesmlt.io.vocabulary.symbols import kind_of

_FEW = 0.05  # so small a share of estimates without errors fails only its own populations


def apply_errors(entries: Entries, options: ReadOptions) -> pd.DataFrame:
    """Fill in errors from `--default-cv`, and ask for it where some are missing."""
    rows, grid, native = entries.rows, entries.grid, entries.is_native
    bounded = (rows["lower"].notna() | rows["upper"].notna()).to_numpy()
    level = rows["level"].fillna(options.level) if options.level else rows["level"]
    value, se = rows["value"].to_numpy(), rows["se"].to_numpy()
    estimate = (
        (each(rows["indicator"], kind_of) != "")
        & ~np.isnan(value)
        & rows["deaths"].isna().to_numpy()
    )
    estimate &= (rows["problem"] == "").to_numpy()
    # Exports write 0 where they have no standard error.
    se = np.where((se == 0) & (bounded | (estimate & (not native))), np.nan, se)
    lacking = estimate & ~bounded & (np.isnan(se) | (se == 0))
    by_age = rows["by_age"].to_numpy(dtype=bool)
    if (estimate & ~lacking).any():  # among rates with errors, a 0 is an age with no deaths
        no_deaths = lacking & (value == 0) & by_age
        se, lacking = np.where(no_deaths, 0, se), lacking & ~no_deaths
        estimate &= ~no_deaths
    unsaid = lacking & np.isnan(se)

    if options.default_cv is not None:
        se = np.where(lacking, options.default_cv * np.abs(value), se)
    elif unsaid.any() and (with_error := estimate & ~lacking).any():
        if not native and unsaid.sum() > _FEW * estimate.sum():
            raise Refusal(
                f"{grid.name}: {unsaid.sum():,} of {estimate.sum():,} estimates have no standard "
                f"error or bounds (the first in row {rows.index[unsaid][0]}), while others do. "
                "They need a relative error, such as 0.1 for 10%, or 0 if they are exact.",
                [Remedy("default-cv", "0.1")],
                "Fill in their errors, or delete their rows.",
            )
        # In our own format a blank error means exact, unless that looks like a gap in the data.
        names = rows["indicator"]
        gap = unsaid & (names.isin(names[with_error].unique()).to_numpy() | (not native))
        cause = (
            "Rows like this have no error, while others of their indicator do. Give them a "
            f"relative error, as in {option('--default-cv', 0.1)} for 10%, or "
            f"{option('--default-cv', 0)} if they really are exact."
        )
        rows = rows.assign(problem=np.where(gap, cause, rows["problem"]))
    rows = rows.assign(se=se, level=np.where(bounded, level, np.nan))
    _describe(rows, estimate & (rows["problem"] == "").to_numpy(), bounded, grid.log)
    void = lacking & (value == 0) & bool(options.default_cv)  # a share of 0 is no error
    if options.default_cv and (count := (lacking & ~void).sum()):
        grid.log.note(
            f"Values without an error ({count:,}) were given {options.default_cv * 100:g}% of "
            "the value as their standard error."
        )
    return grid.log.leave_out(rows, void, "a value of 0 with no error of its own")


def _describe(rows: pd.DataFrame, estimate: np.ndarray, bounded: np.ndarray, log: ReadLog) -> None:
    has_se = (rows["se"] > 0).to_numpy()
    levels = rows["level"][bounded & ~has_se]
    log.state("errors", *(f"{level:.0%} bounds" for level in levels.dropna().unique()))
    is_rounded = rows.filter(like="rounding").notna().any(axis=1).to_numpy()
    is_bare = estimate & ~bounded & ~has_se & ~is_rounded
    is_typed = (rows.filter(["source_type"]).fillna("") != "").any(axis=1).to_numpy()
    kinds = {
        "bounds assumed to be at 95%": levels.isna().any(),
        "standard errors": has_se.any(),
        "those of the counts": rows["deaths"].notna().any(),
        "those of rounding, where it matters": (estimate & is_rounded).any(),
        "only those of the source type": (is_bare & is_typed).any(),
        "none, so the values are exact": (is_bare & ~is_typed).any(),
    }
    log.state("errors", *(kind for kind, applies in kinds.items() if applies))
