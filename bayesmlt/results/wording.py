"""Numbers and demographic notation as a reader should see them."""

from collections.abc import Iterable
from math import floor, isfinite, isinf, log10
from typing import NamedTuple

from bayesmlt.lifetable.ages import format_age
from bayesmlt.lifetable.indicators import DISPARITY, MEDIAN_AGE, MODAL_AGE, Indicator

NOTHING = "\N{EN DASH}"

COLUMN_MEANINGS = {
    "mx": "deaths per person-year",
    "qx": "probability of dying in the age group",
    "ax": "years lived in it by those who die",
    "lx": "survivors at its start",
    "dx": "deaths",
    "Lx": "person-years lived in it",
    "Tx": "person-years still to live",
    "ex": "life expectancy",
}

_UNITS = {"d": "day", "m": "month", "y": "year"}
_SPANS = {
    "q": "Probability of dying",
    "m": "Deaths per person-year",
    "a": "Years lived by those who die",
    "z": "Share of infant deaths",
}
_LIFESPAN = {
    DISPARITY: "Lifespan disparity: years of life expectancy lost by the average death",
    MEDIAN_AGE: "Age by which half have died",
    MODAL_AGE: "Commonest age at death, after childhood",
}


class Cell(NamedTuple):
    """An estimate and its interval, as text. The interval is empty if there is none."""

    estimate: str
    interval: str = ""


def number(value: float) -> str:
    """At least three significant digits, without an exponent unless it is tiny."""
    if not isfinite(value):
        return NOTHING
    if abs(value) < 1e-6:
        return f"{value:.2g}"
    return f"{value:,.{max(2 - floor(log10(abs(float(f'{value:.3g}')))), 0)}f}"


def table_number(column: str, value: float, radix: float) -> str:
    """A cell of a printed life table, with the same decimals all down its column."""
    counted = max(5 - floor(log10(radix)), 0)
    decimals = {"mx": 6, "qx": 6, "Sx": 6, "ax": 3, "ex": 2}.get(column, counted)
    return f"{value:,.{decimals}f}" if isfinite(value) else NOTHING


def cell(values: Iterable[float]) -> Cell:
    """An estimate with any bounds. Bounds that are missing or that read the same are left out."""
    estimate, *bounds = map(number, values)
    if NOTHING in bounds or set(bounds) <= {estimate}:
        return Cell(estimate)
    return Cell(estimate, " to ".join(bounds))


def shorten(label: str, most: int = 48) -> str:
    """A label on one line. It loses its middle, since its end holds the sex or the year."""
    text = "".join(letter if letter.isprintable() else " " for letter in label)
    return text if len(text) <= most else f"{text[: most - 17]}...{text[-14:]}"


def age_group(start: float, end: float) -> str:
    """`5-9` and `110+` in completed years; below a year, exact ages such as `7d to 14d`."""
    if isinf(end):
        return f"{start:g}+"
    if start % 1 or end % 1:
        return f"{format_age(start)} to {format_age(end)}"
    return f"{start:g}" if end - start == 1 else f"{start:g}\N{EN DASH}{end - 1:g}"


def meaning(indicator: Indicator) -> str:
    """An indicator in words."""
    if indicator.is_parameter:
        return "Level: the logarithm of 5q0" if indicator.kind == "h" else "Parameter of the model"
    if indicator.kind in _LIFESPAN:
        return _LIFESPAN[indicator.kind]
    if indicator.kind == "e":
        return f"Life expectancy at {_age(indicator.start)}"
    start = _age(indicator.start)
    if indicator.start >= 1 and indicator.start % 1 == 0 == indicator.end % 1:
        start = f"{indicator.start:g}"  # "from 15 to 50 years"
    end = "on" if isinf(indicator.end) else f"to {_age(indicator.end)}"
    return f"{_SPANS[indicator.kind]} from {start} {end}"


def _age(age: float) -> str:
    if age == 0:
        return "birth"
    text = format_age(age)
    return f"{text[:-1]} {_UNITS[text[-1]]}{'' if text[:-1] == '1' else 's'}"
