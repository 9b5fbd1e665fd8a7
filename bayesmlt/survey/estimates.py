"""Indicators read from segment hazards."""

from dataclasses import dataclass

import numpy as np

from bayesmlt.lifetable.ages import years
from bayesmlt.lifetable.indicators import Indicator
from bayesmlt.survey.hazards import Hazards


@dataclass(frozen=True)
class Estimate:
    """An indicator's value (NaN without exposure) and each person's linearised part in it."""

    indicator: Indicator
    value: float
    scores: np.ndarray


def probability(hazards: Hazards, start: int, end: int) -> Estimate:
    """The probability of dying between two ages in months, chained over the segments between."""
    span = hazards.span(start, end)
    value = float(-np.expm1(-hazards.cumulative[span].sum()))
    indicator = Indicator("q", years(start, "m"), years(end, "m"))
    return Estimate(indicator, value, (1 - value) * hazards.scores[span].sum(axis=0))


def rate(hazards: Hazards, start: int, end: int) -> Estimate:
    """Deaths per person-year in the one segment between two ages in months."""
    segment, width = hazards.edges.index(start), (end - start) / 12
    indicator = Indicator("m", years(start, "m"), years(end, "m"))
    return Estimate(indicator, hazards.cumulative[segment] / width, hazards.scores[segment] / width)
