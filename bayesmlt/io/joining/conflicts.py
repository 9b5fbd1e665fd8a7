"""Files that cannot both be right: one repeats the other's rows, or their scales differ."""

from itertools import combinations

import numpy as np
import pandas as pd

from bayesmlt.io.entries import add_problem, group_codes, own_cells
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
        place=places,
        # Rows with no date are all of one time.
        start=np.nan_to_num(spans[:, 0]),
        end=np.nan_to_num(spans[:, 1]),
        quantity=pd.factorize(each(names, lambda name: str(quantity_key(name))))[0],
        # A period is also met as the date of its middle.
        time=np.where(np.isnan(spans[:, 0]), times, spans.mean(axis=1).round(2)),
    )
    rows = rows[(names != "") & (frame["problem"] == "")]
    for found in (_repeats(rows), _scale_conflicts(rows)):
        problems = pd.Series(found, dtype=object).reindex(frame.index, fill_value="").to_numpy()
        add_problem(frame, problems != "", problems)


def _repeats(rows: pd.DataFrame) -> dict[int, str]:
    """By position, the problem of each row whose figures are in another file too."""
    # Two sources may well both have no deaths at some age.
    rows = rows[(rows["value"] != 0) | rows["deaths"].notna()]
    figures = (each(rows[name].fillna(-1), "{:.9g}".format) for name in FIGURE_ROLES)
    keys = (rows[name] for name in ("place", "time", "sex", "quantity"))
    same = group_codes(*keys, *figures, *own_cells(rows))
    places: dict[int, dict[str, int]] = {}
    for code, file, row in zip(same, rows["file"], rows["row"], strict=True):
        places.setdefault(code, {}).setdefault(file, row)
    problems = {}
    for position, code, name in zip(rows.index, same, rows["indicator"], strict=True):
        if len(places[code]) > 1:
            both = " and ".join(f"{file} (row {row})" for file, row in places[code].items())
            problems[position] = (
                f"{both} give the same figures for {name}, which would be counted twice. Delete "
                "the repeated rows from one file, or give only one of the files."
            )
    return problems


def _scale_conflicts(rows: pd.DataFrame) -> dict[int, str]:
    """By position, the problem of each row whose indicator has another scale in another file."""
    is_rate = np.isin(each(rows["indicator"], kind_of), ("q", "m"))
    rows = rows[is_rate & (rows["value"] > 0)]
    groups = rows.groupby(["place", "quantity"])
    is_shared = groups["file"].transform("nunique") > 1
    is_wide = groups["value"].transform("max") >= _TENFOLD[0] * groups["value"].transform("min")
    # Few places have values so far apart, and only they need the slow comparison.
    rows = rows[is_shared & (is_shared & is_wide).groupby(rows["place"]).transform("any")]
    problems: dict[int, str] = {}
    for _, place in rows.groupby("place", sort=False):
        files = [dict(list(own.groupby("quantity"))) for _, own in place.groupby("file")]
        for ours, theirs in combinations(files, 2):
            pairs = [(ours[quantity], theirs[quantity]) for quantity in ours if quantity in theirs]
            found = [(pair, _mismatch(*pair) or _mismatch(*pair[::-1])) for pair in pairs]
            found = [(pair, problem) for pair, problem in found if problem]
            # A disaster multiplies the rates of a few ages, and a wrong scale those of all.
            if len(pairs) < 5 or len(found) > len(pairs) / 2:
                for (one, other), problem in found:
                    problems |= dict.fromkeys([*one.index, *other.index], problem)
    return problems


def _mismatch(low: pd.DataFrame, high: pd.DataFrame) -> str:
    """The problem, if every value of `high` is far above every nearby value of `low`."""
    start, end = low["start"].to_numpy()[:, None], low["end"].to_numpy()[:, None]
    gap = np.maximum(start - high["end"].to_numpy(), high["start"].to_numpy() - end)
    ratio = high["value"].to_numpy() / low["value"].to_numpy()[:, None]
    ratios = ratio[gap <= _NEARBY]
    if not ratios.size or ratios.min() < _TENFOLD[0] / 2 or np.median(ratios) < _TENFOLD[0]:
        return ""
    at = np.unravel_index(gap.argmin(), gap.shape)
    one, other = low.iloc[at[0]], high.iloc[at[1]]
    factor = np.median(ratios)
    if factor < _BEYOND_DOUBT:
        is_same_time = gap[at] < 0 or one["time"] == other["time"]
        is_incomplete = squash(one.get("source_type", "")) in _INCOMPLETE
        is_noise = _error(one) > one["value"] or _error(other) > other["value"] / 2
        if is_incomplete or is_noise or not (is_same_time or factor <= _TENFOLD[1]):
            return ""
    return (
        f"{one['file']} (row {one['row']}) gives {one['indicator']} = {one['value']:.3g} on the "
        f"0-1 scale, and {other['file']} (row {other['row']}) gives {other['value']:.3g} for "
        f"about the same time, which is {ratio[at]:,.0f} times as much. One of them seems to be "
        "on another scale. State each file's scale in a column `per`, such as 100 or 1000."
    )


def _error(row: pd.Series) -> float:
    """A row's standard error, roughly, or NaN if it has none."""
    return float(np.fmax(row["se"], (row["upper"] - row["lower"]) / 4))
