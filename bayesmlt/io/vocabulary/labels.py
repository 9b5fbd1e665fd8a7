"""The kinds of label column: places, times, codes and notes."""

import re

from bayesmlt.io.vocabulary.words import means, mentions

YEAR = re.compile(
    r"(?<![\d,])(?:YR|X)?((?:1[6-9]|2[01])\d\d"
    r"(?:[.,]\d| ?(?:[-\u2013/]|to) ?(?:\d\d){1,2})?)(?!\d)",
    re.IGNORECASE,
)
"""A year or period: 1990, 1990.5, 1990-1995, 1990/91."""

_PLACES = ("place", "place code", "part of a place")
_NESTED_PLACES = ("region", "state", "province", "district", "county", "city", "site")


def place_rank(header: str) -> int | None:
    """For a column of places, how well it names a population: 0 is best."""
    rank = next((rank for rank, kind in enumerate(_PLACES) if means(header, kind)), None)
    if rank is None:
        return None
    wider_first = (i for i, word in enumerate(_NESTED_PLACES, 1) if word in header.lower())
    return 10 * rank + next(wider_first, 0)


def is_whole_place(header: str) -> bool:
    """Whether a column names places that need not be parts of a larger one, as districts are."""
    return any(means(header, kind) for kind in _PLACES[:2])


def is_note(header: str) -> bool:
    """Whether a column holds remarks, which never tell populations apart."""
    return mentions(header, "note")


def is_time(header: str) -> bool:
    """Whether a column holds years, periods or windows."""
    return mentions(header, "time") and not is_note(header)


def is_code(header: str) -> bool:
    """Whether a column's numbers identify something and measure nothing."""
    return mentions(header, "code")
