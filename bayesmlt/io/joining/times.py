"""The time of each row of a table, and the name of its place without that time."""

import re
from calendar import isleap
from contextlib import suppress
from datetime import date
from math import nan

import numpy as np
import pandas as pd

from bayesmlt.errors import InputError
from bayesmlt.flags import option
from bayesmlt.io.table import InputTable
from bayesmlt.io.text import each, listing, squash
from bayesmlt.io.vocabulary.labels import YEAR, is_time
from bayesmlt.observations.series import ends_of


def span_of(label: str) -> tuple[float, float]:
    """The exact start and end of a time label, or NaN. A whole number is a calendar year.

    >>> span_of("2005"), span_of("2005.5"), span_of("2005-09"), span_of("2014.0-2019.0")
    ((2005.0, 2006.0), (2005.5, 2005.5), (2005.0, 2010.0), (2014.0, 2019.0))
    """
    start, end = ends_of(label) or (nan, nan)
    return start, end + ("." not in label)


def time_column(table: InputTable, trend: str | None) -> str | None:
    """The label that dates the rows: the one that `trend` names, or else one that holds years."""
    wanted = trend or "year"
    if named := [label for label in table.labels if squash(label) == squash(wanted)]:
        return named[0]
    dated = [
        label
        for label in table.labels
        if is_time(label) and any(map(YEAR.match, table.frame[label].unique()))
    ]
    if trend is None or (is_time(trend) and len(dated) == 1):
        return next(iter(dated), None)
    if is_time(trend) and not dated and any(map(YEAR.search, table.frame["population"].unique())):
        return None
    raise InputError(
        f"{table.name} has no label column {trend!r}, which {option('--trend')} names. Its labels "
        f"are: {listing(table.labels, 20) or 'none'}. Give the time of each row under that name."
    )


def places_and_times(frame: pd.DataFrame, column: str | None) -> tuple[np.ndarray, np.ndarray]:
    """Each row's place and time label. With no column of time, that is the year in its name."""
    names = frame["population"].to_numpy(dtype=object)
    labels = frame[column].to_numpy(dtype=object) if column else each(names, _year_in)
    pairs = list(zip(names, labels, strict=True))
    places = {pair: _without(*pair) for pair in set(pairs)}
    return np.array([places[pair] for pair in pairs], dtype=object), each(labels, day_as_year)


def _year_in(name: str) -> str:
    return ["", *YEAR.findall(name)][-1]


def _without(name: str, label: str) -> str:
    """A name without its time: `Kenya (2003)` loses 2003, but `Kenya 2003-04` does not."""
    before, found, after = name.rpartition(label) if label else ("", "", "")
    if not found or re.search(r"\d[-.]?$", before) or re.match(r"[-.]?\d", after):
        return name
    return f"{before.rstrip(' ,;(')} {after.lstrip(' ,;)')}".strip(" ,;_-")


def day_as_year(label: str) -> str:
    """A day such as 2013-08-01 as the exact date 2013.582; any other label as it is."""
    if re.fullmatch(r"\d{4}-\d\d-\d\d", label):
        with suppress(ValueError):
            day = date.fromisoformat(label)
            share = (day.timetuple().tm_yday - 0.5) / (365 + isleap(day.year))
            return f"{day.year + share:.3f}"
    return label
