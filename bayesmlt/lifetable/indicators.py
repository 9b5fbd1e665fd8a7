"""Names of life-table quantities: `5q0`, `5m20`, `e0`, `q(28d,5y)`, `z(28d)`, `IMR`."""

import re
from dataclasses import dataclass
from functools import lru_cache
from math import inf, isinf

from bayesmlt.errors import InputError
from bayesmlt.lifetable.ages import format_age, years

OLDEST_AGE = 130

PER_THOUSAND = {
    "nmr": "q(28d)",
    "pnmr": "q(28d,1y)",
    "imr": "1q0",
    "cmr": "4q1",
    "u5mr": "5q0",
}
"""Names whose input values are per 1,000."""

DISPARITY, MEDIAN_AGE, MODAL_AGE = "lifespan disparity", "median age at death", "modal age at death"
_AT_DEATH = r"(age)?((at|of)?death)?"
LIFESPAN = {
    DISPARITY: re.compile(r"e0?(†|dag(ger)?)0?|(life(span)?)?disparity"),
    MEDIAN_AGE: re.compile(rf"median({_AT_DEATH}|life(span)?|lengthoflife)"),
    MODAL_AGE: re.compile(rf"mod(e|al)({_AT_DEATH}|life(span)?|lengthoflife)"),
}
"""The kinds that describe the spread of ages at death, and their spellings without punctuation."""

_NUMBER = r"(\d+(?:\.\d+)?)"
_CLASSIC = re.compile(rf"{_NUMBER}([qma]){_NUMBER}")
_EXPECTANCY = re.compile(rf"e{_NUMBER}|e\({_NUMBER}y?\)")
_OPEN_RATE = re.compile(rf"m\(?{_NUMBER}y?\+\)?")
_WITH_UNITS = re.compile(rf"([qmz])\((?:{_NUMBER}([dwmy]?)[,;])?{_NUMBER}([dwmy]?)\)")


@dataclass(frozen=True, slots=True)
class Indicator:
    """A quantity that a schedule determines, over the ages [start, end) in years.

    `kind` is `q` (probability of dying), `m` (deaths per person-year), `a` (mean years lived by
    those who die), `e` (life expectancy at `start`), `z` (share of infant deaths before `end`),
    one of `LIFESPAN`, or a name: that of a model's parameter, or one that a measurement adds.
    """

    kind: str
    start: float = 0.0
    end: float = inf

    @property
    def is_of_table(self) -> bool:
        """Whether this is a quantity of the life table, and not a name."""
        return self.kind in ("q", "m", "a", "e", "z") or self.kind in LIFESPAN

    @property
    def is_parameter(self) -> bool:
        """Whether this is a parameter, among the indicators that a model resolves."""
        return not self.is_of_table

    @property
    def edges(self) -> tuple[float, ...]:
        """The ages at which a schedule must be cut to give this quantity."""
        if not self.is_of_table:
            return ()
        return (self.end, 1.0) if self.kind == "z" else (self.start, self.end)

    def __str__(self) -> str:
        if not self.is_of_table or self.kind in LIFESPAN:
            return self.kind
        if self.kind == "e":
            return f"e{self.start:.15g}"
        if isinf(self.end):
            return f"m({self.start:.15g}+)"
        if self.kind != "z" and self.start % 1 == 0 and self.end % 1 == 0:
            return f"{self.end - self.start:g}{self.kind}{self.start:g}"
        if self.start == 0 and self.kind != "m":
            return f"{self.kind}({format_age(self.end)})"
        return f"{self.kind}({format_age(self.start)},{format_age(self.end)})"


@lru_cache(maxsize=4096)
def parse_indicator(name: str | Indicator, parameters: tuple[str, ...] = ()) -> Indicator:
    """Read an indicator's name, in any letter case. `parameters` are the model's own names."""
    if isinstance(name, Indicator):
        return name
    text = "".join(str(name).lower().split())
    text = PER_THOUSAND.get(text, text)
    if text in parameters:
        return Indicator(text)
    if match := _CLASSIC.fullmatch(text):
        width, start = float(match[1]), float(match[3])
        indicator = Indicator(match[2], years(start), years(start + width))
    elif match := _EXPECTANCY.fullmatch(text):
        indicator = Indicator("e", years(float(match[1] or match[2])))
    elif match := _OPEN_RATE.fullmatch(text):
        indicator = Indicator("m", years(float(match[1])))
    elif match := _WITH_UNITS.fullmatch(text):
        indicator = Indicator(
            match[1], _age(name, match[2] or "0", match[3]), _age(name, match[4], match[5])
        )
    elif kind := _lifespan_kind(text):
        indicator = Indicator(kind)
    else:
        others = f", or a parameter of the model ({', '.join(parameters)})" if parameters else ""
        raise InputError(
            f"The indicator {name!r} is not understood. Write it like 5q0, 45q15, 5m20, m(85+), "
            f"e0, q(28d), q(28d,5y), z(28d), NMR, IMR, U5MR, e-dagger, median-age or "
            f"modal-age{others}."
        )
    _check_interval(name, indicator)
    return indicator


def _lifespan_kind(text: str) -> str | None:
    bare = re.sub(r"[-_.^()]", "", text)
    return next((kind for kind, spelling in LIFESPAN.items() if spelling.fullmatch(bare)), None)


def _age(name: str, amount: str, unit: str | None) -> float:
    if not unit and float(amount) != 0:
        raise InputError(f"The age {amount} in {name!r} has no unit. Add d, w, m or y: q(28d).")
    return years(float(amount), unit or "y")


def _check_interval(name: str, indicator: Indicator) -> None:
    if indicator.start >= indicator.end:
        raise InputError(f"{name!r} covers no ages. The second age must be above the first.")
    if any(OLDEST_AGE < age < inf for age in indicator.edges):
        raise InputError(f"{name!r} goes past age {OLDEST_AGE}. Check its ages and units.")
    if indicator.kind == "z" and (indicator.start > 0 or indicator.end >= 1):
        raise InputError(
            f"{name!r} is not a share of infant deaths. Give one age under a year: z(28d)."
        )
