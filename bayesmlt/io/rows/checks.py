"""Signs that a table has been misread, looked for before anything is fitted to it."""

import numpy as np
import pandas as pd

from bayesmlt.io.entries import Entries, group_codes, schedule_codes
from bayesmlt.io.refusal import Refusal, Remedy
from bayesmlt.io.rows import plausibility
from bayesmlt.io.text import listing
from bayesmlt.io.vocabulary.labels import is_code
from bayesmlt.io.vocabulary.words import means


def has_one_age_each(rows: pd.DataFrame, population: np.ndarray | pd.Series) -> bool:
    """Whether a schedule has fallen apart into a population for each age."""
    by_age = rows["by_age"].to_numpy()
    ages, table = rows["age"].to_numpy()[by_age], np.asarray(population)[by_age]
    if len(pd.unique(ages)) < 4:
        return False
    return group_codes(table, ages).max() + 1 < 1.2 * len(pd.unique(table))


def check_populations(entries: Entries) -> None:
    """Refuse a reading that gives each age a population of its own."""
    rows, name = entries.rows, entries.grid.name
    if has_one_age_each(rows, rows["population"]):
        raise Refusal(
            f"{name} would give a population for each age, such as "
            f"{listing(map(repr, rows['population'].unique()), 3)}.",
            [Remedy("ignore", header) for header in entries.naming],
            "Give every age of a population the same name.",
        )


def check_denominator(header: str, name: str) -> None:
    """Refuse a code or a year as the number of people."""
    if is_code(header) or means(header, "time"):
        raise Refusal(
            f"{name}: the column {header} holds codes or years, and cannot count those exposed.",
            otherwise="Name the column of person-years or population, or rename this one.",
        )


def check_counts(entries: Entries) -> None:
    """Doubt deaths that are too few or too many for those exposed."""
    is_count = entries.rows["deaths"].notna()
    if not is_count.any():
        return
    rows = entries.rows[is_count]
    if plausibility.counts_are_plausible(rows, schedule_codes(rows)).mean() < 0.5:
        entries.grid.log.doubt(
            "The deaths are too few or too many for their exposures, by any human standard. Check "
            "that neither is in thousands, and that they are deaths from all causes."
        )


def is_sound(entries: Entries) -> bool:
    """Whether a reading raises no doubt, and leaves most of its tables without a fault."""
    faults = np.bincount(schedule_codes(entries.rows), entries.rows["problem"] != "")
    return not entries.grid.log.doubts and bool((faults > 0).mean() <= 0.5)
