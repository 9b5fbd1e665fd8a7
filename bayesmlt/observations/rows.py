"""From one row of the input format to an observation."""

from collections.abc import Mapping
from dataclasses import replace
from functools import lru_cache
from math import inf, isinf, isnan, log, nan
from statistics import NormalDist
from typing import Any, NamedTuple

from bayesmlt.errors import InputError
from bayesmlt.flags import option
from bayesmlt.lifetable.indicators import LIFESPAN, OLDEST_AGE, PER_THOUSAND, Indicator
from bayesmlt.observations.families import BINOMIAL, EXACT, NORMAL, POISSON
from bayesmlt.observations.links import link_slope
from bayesmlt.observations.observation import Observation
from bayesmlt.observations.row_measure import RowMeasure

_EXACT_BELOW = 1e-7  # a relative error that the samplers cannot tell from none
_ROUNDING = 0.07  # bounds whose distances differ by less, over their sum, count as even
_SHORTEST_TAIL = 0.05
_LONGEST_LIFE = 100
_LOWEST_PER_THOUSAND = {"u5mr": 1.0, "imr": 0.5, "nmr": 0.2, "pnmr": 0.15, "cmr": 0.15}


class Row(NamedTuple):
    """The fields of the input format. An absent number is NaN."""

    indicator: str
    value: float = nan
    se: float = nan
    lower: float = nan
    upper: float = nan
    level: float = nan
    deaths: float = nan
    exposure: float = nan
    at_risk: float = nan
    design_effect: float = nan
    per: float = nan
    source: str = ""
    row: int = 0
    problem: str = ""


@lru_cache(maxsize=64)
def normal_half_width(level: float) -> float:
    """How many SDs either side of the mean hold a share `level` of a normal distribution."""
    if not 0 < level < 1:
        raise InputError(f"The level is {level:g}. Give a share between 0 and 1, such as 0.95.")
    return NormalDist().inv_cdf(0.5 + level / 2)


def to_observation(
    row: Row, indicator: Indicator, measure: RowMeasure, details: Mapping[str, Any], entry: int
) -> Observation:
    """Check a row and put it on the model's scales.

    `details` are its further cells, and `entry` is its position in the table that was read.
    """
    if indicator.kind in LIFESPAN:
        raise InputError(
            f"The {indicator} can be reported, but not fitted. Leave out the row {row.indicator}, "
            "or give the rates that it came from."
        )
    if not isnan(row.exposure):
        details = {**details, "exposure": row.exposure}
    origin: dict = {"source": row.source, "row": row.row, "entry": entry, "details": details}
    blank = Observation(indicator, row.indicator, EXACT, nan, measure=measure, **origin)
    if not isnan(row.deaths) and isnan(row.se) and isnan(row.lower):
        return _count(row, blank)
    if isnan(row.value):
        raise InputError(
            f"{row.indicator} has no value. Give `value`, or `deaths` with `exposure` or `at_risk`."
        )
    per = _scale(row) if measure.is_scaled(indicator) else 1.0
    value = row.value / per
    if value == 0 and indicator.kind in ("q", "m"):  # a count, whose size other rows may give
        return replace(blank, family=POISSON if indicator.kind == "m" else BINOMIAL, value=0.0)
    _check_range(row, blank, value)
    sd, tails = _link_error(row, blank, value, per)
    if sd < _EXACT_BELOW:
        return replace(blank, value=value)
    return replace(blank, family=NORMAL, value=value, sd=sd, tails=tails)


def _state_scale() -> str:
    return f"with a `per` column or {option('--per')}"


def _scale(row: Row) -> float:
    if not isnan(row.per):
        if not 1 <= row.per < inf:
            raise InputError(f"`per` is {row.per:g}. Give 1, 1000 or 100000.")
        return row.per
    name = row.indicator.strip().lower()
    if name not in PER_THOUSAND:
        return 1.0
    if 0 < row.value < _LOWEST_PER_THOUSAND[name]:
        raise InputError(
            f"{row.indicator} is read per 1,000, and {row.value:g} per 1,000 is below any rate on "
            f"record. Is it a probability? State the scale, 1 or 1000, {_state_scale()}."
        )
    return 1000.0


def _check_range(row: Row, blank: Observation, value: float) -> None:
    indicator, stated = blank.indicator, f"{row.indicator} = {row.value:g}"
    if isinf(value):
        raise InputError(f"{stated} is not a number. Correct it.")
    if blank.link == "identity":
        return
    if value <= 0:
        raise InputError(f"{stated} must be above 0. Correct it.")
    if indicator.kind == "e":
        highest = min(_LONGEST_LIFE, OLDEST_AGE + 5 - indicator.start)
        if value > highest:
            raise InputError(f"{stated} is outside the range 0 to {highest:g} years. Correct it.")
    elif indicator.kind == "a":
        if value >= indicator.end - indicator.start:
            raise InputError(f"{stated} is longer than its age group. Give it in years.")
    elif (indicator.is_of_table or blank.link == "logit") and value >= (
        1 if indicator.kind != "m" or (indicator.end >= 1 and indicator.start < 80) else 10
    ):
        if isnan(row.per):
            raise InputError(
                f"{stated} is too large. Is it per 1,000? If so, state 1000 {_state_scale()}."
            )
        raise InputError(f"{stated} per {row.per:g} is too large. Correct the value or its `per`.")


def _link_error(
    row: Row, blank: Observation, value: float, per: float
) -> tuple[float, tuple[float, float] | None]:
    """The SD on the link scale, and the `tails` of lopsided bounds."""
    link = blank.link
    slope = link_slope(link, value)
    if not isnan(row.se):
        if not 0 <= row.se < inf:
            raise InputError(f"The se of {row.indicator} is {row.se:g}. Give a positive number.")
        if link != "identity" and row.se > 5 * row.value:
            raise InputError(
                f"The se of {row.indicator}, {row.se:g}, is over five times its value, "
                f"{row.value:g}. Give both on the same scale."
            )
        return row.se / per * slope, None
    if isnan(row.lower) and isnan(row.upper):
        return 0.0, None
    if not -inf < row.lower <= row.value <= row.upper < inf:
        raise InputError(
            f"The bounds of {row.indicator} ({row.lower:g} to {row.upper:g}) must both be given, "
            f"on either side of its value, {row.value:g}."
        )
    z = normal_half_width(0.95 if isnan(row.level) else row.level)
    lower, upper = row.lower / per, row.upper / per
    if link != "identity" and (lower <= 0 or (link == "logit" and upper >= 1)):
        # Bounds at or past a limit come from value +/- z se, perhaps cut off there.
        return max(upper - value, value - lower) / z * slope, None
    below, above = _distance(link, lower, value), _distance(link, value, upper)
    sd = _distance(link, lower, upper) / (2 * z)
    if _are_even(below, above):
        return sd, None
    if _are_even(value - lower, upper - value):  # value +/- z se again
        return (upper - lower) / (2 * z) * slope, None
    shortest = _SHORTEST_TAIL * (below + above)  # a bound may be rounded onto the value
    return sd, (max(below, shortest), max(above, shortest))


def _distance(link: str, low: float, high: float) -> float:
    if link == "identity":
        return high - low
    return log(high / low * ((1 - low) / (1 - high) if link == "logit" else 1.0))


def _are_even(below: float, above: float) -> bool:
    return abs(above - below) <= _ROUNDING * (above + below)


def _count(row: Row, blank: Observation) -> Observation:
    indicator = blank.indicator
    if not blank.measure.is_scaled(indicator) or isnan(row.exposure) == isnan(row.at_risk):
        raise InputError(
            f"The deaths of {row.indicator} need one denominator: `exposure` (person-years) for a "
            "rate such as 5m20, or `at_risk` for a probability such as 5q0."
        )
    poisson = isnan(row.at_risk)
    size = row.exposure if poisson else row.at_risk
    effect = 1.0 if isnan(row.design_effect) else row.design_effect
    if not (0 <= row.deaths < inf and 0 < size < inf and 0 < effect < inf):
        raise InputError(
            f"{row.indicator} needs deaths of 0 or more, and a denominator and design effect above "
            f"0; got {row.deaths:g}, {size:g} and {effect:g}."
        )
    if not poisson and row.deaths > size:
        raise InputError(f"{row.indicator} has more deaths than people at risk. Correct the row.")
    if indicator.kind == "z":
        if poisson:
            raise InputError(f"{row.indicator} is a share. Give all infant deaths as `at_risk`.")
    elif indicator.is_of_table and not poisson and isinf(indicator.end):
        raise InputError(f"Everyone dies in the open group {row.indicator}. Give `exposure`.")
    elif indicator.is_of_table:  # the denominator, not the name, makes it a rate or a probability
        indicator = Indicator("m" if poisson else "q", indicator.start, indicator.end)
    family = POISSON if poisson else BINOMIAL
    value, size = row.deaths / size, size / effect
    return replace(blank, indicator=indicator, family=family, value=value, size=size)
