"""Years as users give them: one, several or a range."""

import re
from collections.abc import Iterable
from typing import TypeAlias

from bayesmlt.errors import InputError
from bayesmlt.joint.pooling import CALENDAR

Years: TypeAlias = float | str | Iterable[float | str]

_RANGE = re.compile(r"(\d+)\s*(?:\.\.|[-:\u2013])\s*(\d+)")


def parse_years(given: Years, name: str) -> tuple[float, ...]:
    """Each year once, from numbers and from texts such as `1994` and `1990..2020`.

    `name` is that of the option, for errors.
    """
    is_one = isinstance(given, str) or not isinstance(given, Iterable)
    items = [given] if is_one else list(given)  # type: ignore[arg-type]
    return tuple(dict.fromkeys(year for item in items for year in _years(str(item).strip(), name)))


def _years(text: str, name: str) -> list[float]:
    match = _RANGE.fullmatch(text)
    try:
        first, last = map(float, match.groups() if match else (text, text))
    except ValueError:
        first = last = 0.0
    if not CALENDAR[0] <= first <= last <= CALENDAR[1]:
        raise InputError(
            f"{name} cannot take {text!r}. Give a calendar year in four digits, or a range from an "
            "earlier to a later one, such as 1990..2020."
        )
    return [first + step for step in range(int(last - first) + 1)]
