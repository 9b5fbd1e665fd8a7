"""How finely the values of a file are printed."""

import numpy as np
import pandas as pd

from bayesmlt.io.entries import Entries, group_codes, schedule_codes
from bayesmlt.io.options import ReadOptions
from bayesmlt.io.vocabulary.headings import ERROR_ROLES

_MOST_DIGITS = 10


def _decimals(values: np.ndarray) -> np.ndarray:
    """How many decimals each value needs: 2 for 79.37, and 0 for a blank."""
    shifted = np.nan_to_num(values)[:, None] * 10.0 ** np.arange(_MOST_DIGITS)
    is_whole = np.abs(shifted - shifted.round()) <= 1e-13 * np.abs(shifted)
    return np.where(is_whole.any(axis=1), is_whole.argmax(axis=1), _MOST_DIGITS)


def rounding_step(values: np.ndarray) -> float:
    """The unit of the last digit that a column prints: 0.01 for 79.37 and 83.1."""
    return 10.0 ** -_decimals(values[:100_000]).max(initial=0)


def with_last_digits(entries: Entries, options: ReadOptions) -> pd.DataFrame:
    """The rows with the `rounding`, on the file's scale, of printed values that have no error.

    Those are the values of a file by age, of a publisher, or under names in words. Our own
    format and a DataFrame, which has no folder, give exact values.
    """
    rows, grid = entries.rows, entries.grid
    is_printed = rows["by_age"] | rows["worded"].any() | ("publisher" in grid.log.facts)
    is_printed &= (rows["value"] >= 0) & rows[[*ERROR_ROLES, "deaths"]].isna().all(axis=1)
    is_exact = entries.is_native or not grid.folder or options.default_cv is not None
    if is_exact or "rounding" in rows or not is_printed.any():
        return rows
    value = rows["value"].where(is_printed).to_numpy()
    # A value may end in zeros that were not written, so its whole column shows its last digit.
    table = np.where(rows["by_age"], schedule_codes(rows), 0)
    is_long = np.bincount(table)[table] > 9
    column = group_codes(np.where(is_long, table, -1), rows["header"], rows["indicator"])
    before_point = np.ceil(np.log10(np.where(value > 0, value, np.nan)))
    decimals = _decimals(value)
    digits = pd.DataFrame({"decimals": decimals, "significant": decimals + before_point})
    most = digits.groupby(column).transform("max")
    printed = np.fmin(most["decimals"], most["significant"] - before_point).to_numpy()
    # A whole number alone, such as an e0 of 65, is most often 65.0 without its zero.
    is_alone = (np.bincount(column)[column] < 3) & rows["indicator"].str.startswith("e").to_numpy()
    printed = np.where(is_alone, np.maximum(printed, 1), printed)
    return rows.assign(rounding=np.where(is_printed, 10.0**-printed, np.nan))
