"""Files that cannot both be right: one repeats the other's rows, or their scales differ."""

from itertools import permutations

import numpy as np
import pandas as pd

from bayesmlt.io.entries import add_problem, group_codes, measure_cells
from bayesmlt.io.joining.times import span_of
from bayesmlt.io.text import each, squash
from bayesmlt.io.vocabulary.headings import ERROR_ROLES, FIGURE_ROLES, quantity_key
from bayesmlt.io.vocabulary.symbols import kind_of, scale_of_name

_NEARBY = 5.0  # years between two values that are compared
_TENFOLD = 8.0, 13.0
"""The factors that look like a lost decimal place, between values at different times."""
_BEYOND_DOUBT = 50.0  # a factor that neither a crisis nor an incomplete register explains
_INCOMPLETE = ("incompleteregistration", "householddeaths")


def mark_conflicts(frame: pd.DataFrame, places: np.ndarray, times: np.ndarray) -> None:
    """Fill in the `problem` of rows that repeat another file's, or differ from them in scale."""
    names = frame["indicator"]
    has_scale = each(names, lambda name: kind_of(name) != "e", bool)
    per = np.where(frame["per"].isna(), each(names, scale_of_name, float), frame["per"])
    scale = np.where(has_scale, per, 1)
    spans = np.array(each(times, span_of).tolist())
    rows = frame.assign(
        **{name: frame[name] / scale for name in ("value", *ERROR_ROLES)},
        error=np.fmax(frame["se"], (frame["upper"] - frame["lower"]) / 4) / scale,
        place=places,
        # Rows with no date are all of one time.
        start=np.nan_to_num(spans[:, 0]),
        end=np.nan_to_num(spans[:, 1]),
        quantity=pd.factorize(each(names, lambda name: str(quantity_key(name))))[0],
        # A period is also met as the date of its middle.
        time=np.where(np.isnan(spans[:, 0]), times, spans.mean(axis=1).round(2)),
    )
    rows = rows[(names != "") & (frame["problem"] == "")]
    for faults in (_repeats(rows), _scale_conflicts(rows)):
        problems = pd.Series(faults, dtype=object).reindex(frame.index, fill_value="").to_numpy()
        add_problem(frame, problems != "", problems)


def _repeats(rows: pd.DataFrame) -> dict[int, str]:
    """By position, the problem of each row whose figures are in another file too."""
    # Two sources may well both have no deaths at some age.
    rows = rows[(rows["value"] != 0) | rows["deaths"].notna()]
    figures = (each(rows[name].fillna(-1), "{:.9g}".format) for name in FIGURE_ROLES)
    keys = (rows[name] for name in ("place", "time", "sex", "quantity"))
    rows = rows.assign(code=group_codes(*keys, *figures, *measure_cells(rows)))
    problems: dict[int, str] = {}
    for _, alike in rows[rows.groupby("code")["file"].transform("nunique") > 1].groupby("code"):
        firsts = alike.drop_duplicates("file").itertuples()
        problems |= dict.fromkeys(
            alike.index,
            f"{' and '.join(f'{row.file} (row {row.row})' for row in firsts)} give the same "
            f"figures for {alike['indicator'].iloc[0]}, which would be counted twice. Delete "
            "the repeated rows from one file, or give only one of the files.",
        )
    return problems


def _scale_conflicts(rows: pd.DataFrame) -> dict[int, str]:
    """By position, the problem of each row whose indicator has another scale in another file."""
    rows = rows[np.isin(each(rows["indicator"], kind_of), ("q", "m")) & (rows["value"] > 0)]
    groups = rows.groupby(["place", "quantity"])
    is_shared = groups["file"].transform("nunique") > 1
    is_wide = groups["value"].transform("max") >= _TENFOLD[0] * groups["value"].transform("min")
    # Few places have values so far apart, and only they need the slow comparison.
    rows = rows[is_shared & (is_shared & is_wide).groupby(rows["place"]).transform("any")]
    problems: dict[int, str] = {}
    for _, place in rows.groupby("place", sort=False):
        files = [dict(list(file.groupby("quantity"))) for _, file in place.groupby("file")]
        for lower, higher in permutations(files, 2):
            pairs = [(lower[name], higher[name]) for name in lower if name in higher]
            faults = [(*pair, problem) for pair in pairs if (problem := _mismatch(*pair))]
            # A disaster multiplies the rates of a few ages, and a wrong scale those of all.
            if len(pairs) < 5 or len(faults) > len(pairs) / 2:
                for low, high, problem in faults:
                    problems |= dict.fromkeys([*low.index, *high.index], problem)
    return problems


def _mismatch(low: pd.DataFrame, high: pd.DataFrame) -> str:
    """The problem, if every value of `high` is far above every nearby value of `low`."""
    start, end = low["start"].to_numpy()[:, None], low["end"].to_numpy()[:, None]
    gap = np.maximum(start - high["end"].to_numpy(), high["start"].to_numpy() - end)
    ratio = high["value"].to_numpy() / low["value"].to_numpy()[:, None]
    ratios = ratio[gap <= _NEARBY]
    if not ratios.size or ratios.min() < _TENFOLD[0] / 2 or np.median(ratios) < _TENFOLD[0]:
        return ""
    at, factor = np.unravel_index(gap.argmin(), gap.shape), np.median(ratios)
    small, large = low.iloc[at[0]], high.iloc[at[1]]
    is_change = gap[at] >= 0 and small["time"] != large["time"] and factor > _TENFOLD[1]
    is_incomplete = squash(small.get("source_type", "")) in _INCOMPLETE
    is_noise = small["error"] > small["value"] or large["error"] > large["value"] / 2
    if factor < _BEYOND_DOUBT and (is_change or is_incomplete or is_noise):
        return ""
    return (
        f"{small['file']} (row {small['row']}) gives {small['indicator']} = {small['value']:.3g} "
        f"on the 0-1 scale, and {large['file']} (row {large['row']}) gives {large['value']:.3g} "
        f"for about the same time, which is {ratio[at]:,.0f} times as much. One of them seems to "
        "be on another scale. State each file's scale in a column `per`, such as 100 or 1000."
    )
