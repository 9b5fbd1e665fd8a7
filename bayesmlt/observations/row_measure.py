"""What a row of data measures: its ages, its scale, its identity and its prediction."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from math import inf
from typing import Any, ClassVar, NamedTuple

from bayesmlt.lifetable.backend import Array
from bayesmlt.lifetable.indicators import Indicator
from bayesmlt.lifetable.schedule import Schedule
from bayesmlt.observations.links import link_name


class Seen(NamedTuple):
    """What a measurement predicts some rows from. Rows run along the last axis.

    Attributes:
        indicators: What each row measures.
        truth: The population's schedule, whose groups end wherever a row's ages do.
        factor: By age group, the share of its deaths that the rows' source sees; or None for all.
        latents: The values of the rows' unknowns, in the order that `Measure.latents` gave.
        columns: The rows' cells in each numeric column that the measurement declares.
    """

    indicators: tuple[Indicator, ...]
    truth: Schedule
    factor: Array
    latents: Sequence[Array]
    columns: Mapping[str, Array]

    @property
    def schedule(self) -> Schedule:
        """The schedule as the source sees it."""
        if self.factor is None:
            return self.truth
        return replace(self.truth, hazard=self.truth.hazard * self.factor)


class RowMeasure:
    """How a row depends on a life table. Unless subclassed, it reads a quantity such as 5q0.

    Attributes:
        name: Unique among measurements.
        indicators: Names, in lower case, that it adds to the `indicator` column. The other
            attributes describe the rows that have those names.
        columns: Input columns that it reads, each with its type: `str` or `float`. A row has its
            cells in `details`, unless they are blank. Rows that differ in them are no repeats.
        ages: The ages whose mortality it reads. A source's bias and completeness act on those
            ages of `Seen.schedule`. With None, they do not act on it.
        link: The scale on which an estimate's error is normal: `identity`, `log` or `logit`.
        is_rate: Whether its values are shares or rates, and so may be given per 1,000 or as counts.
    """

    name: ClassVar[str] = "indicator"
    indicators: ClassVar[tuple[str, ...]] = ()
    columns: ClassVar[Mapping[str, type]] = {}
    ages: ClassVar[tuple[float, float] | None] = (0.0, inf)
    link: ClassVar[str] = "identity"
    is_rate: ClassVar[bool] = True

    def predict(self, seen: Seen) -> Array:
        """The rows' expected values, on their own scale, from arrays or tensors."""
        return seen.schedule.indicators(seen.indicators)

    def owns(self, at: Indicator) -> bool:
        """Whether an indicator is one of the names that this measurement adds."""
        return at.kind in self.indicators

    def ages_of(self, at: Indicator) -> tuple[float, float] | None:
        """The ages whose mortality a row reads; None if it reads none, as a parameter does."""
        if self.owns(at):
            return self.ages
        return (at.start, at.end) if at.is_of_table else None

    def link_of(self, at: Indicator) -> str:
        """The scale on which the error of a row's estimate is normal."""
        return self.link if self.owns(at) else link_name(at)

    def is_scaled(self, at: Indicator) -> bool:
        """Whether a row may be given per 1,000, or as counts."""
        return self.is_rate if self.owns(at) else at.kind in ("q", "m", "z")

    def cells_of(self, at: Indicator, details: Mapping[str, Any]) -> tuple[str, ...]:
        """The cells that tell a row from others with the same indicator, such as `years=20`."""
        if not self.owns(at):
            return ()
        cells = ((name, details[name]) for name in self.columns if name in details)
        return tuple(f"{k}={x}" if isinstance(x, str) else f"{k}={x:.10g}" for k, x in cells)


LIFE_TABLE_INDICATOR = RowMeasure()
