"""The kinds of measurement, one a file. Importing a file adds its measurement."""

from bayesmlt.observations.measures import completeness, growth_balance, observed_rate
from bayesmlt.observations.measures.base import MEASURES, Measure
from bayesmlt.observations.row_measure import Seen
from bayesmlt.observations.source import Source

__all__ = [
    "MEASURES",
    "Measure",
    "Seen",
    "Source",
    "completeness",
    "growth_balance",
    "observed_rate",
]
