"""The terms of the hierarchical prior on the standard normal variables x behind a table.

    x = pool's mean + pool's drift t + pool's walk(t) + series' mean + series' walk(t)

The means share a variance of 1, so a population's own prior stays close to that of a separate fit.
The terms in t average zero over the observed times. Only the level drifts.
"""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache
from math import exp, hypot
from typing import ClassVar, NamedTuple

import numpy as np

from bayesmlt.joint.pooling import Member
from bayesmlt.lifetable.backend import Array, namespace
from bayesmlt.models.coefficients import shipped
from bayesmlt.observations.sources import SET_NAME
from bayesmlt.priors.model_error import scale_factor

BETWEEN_SERIES = {"level": 0.25, "shape": 0.5, "error": 0.75}
SERIES_WALK = {"level": 0.02, "shape": 0.04, "error": 0.04}
"""Prior medians of the spreads within a pool: for the level in logits of 5q0, and otherwise in SDs
of a separate fit's prior. Walks are per square root of a year."""

BETWEEN_DEPARTURES = {"earlier": 1.5, "national": 5.0}
"""Prior medians of the spread between places' departures from a standard. They are assumed. Places
may have changed alike since their earlier tables, but cannot all lie to one side of the nation."""

SPREAD_LOG_SD = 0.75

SERIES_DRIFT = 0.5
"""The SD of a series' own yearly change in level, as a multiple of the SD of its walk."""

TAIL = 0.4
"""The SD of the log of a factor on each pool's or series' own spread. With it, one unusual
population is neither dragged to the others nor loosens the ties between them."""

BETWEEN_POOLS = {"level": 0.4, "shape": 0.5, "error": 0.5}
POOL_WALK_IN_COUNTRY = {"level": 0.03, "shape": 0.07, "error": 0.07}
"""Prior medians of how far a country's pools depart from it, in the units of `BETWEEN_SERIES`."""

POOL_DRIFT_IN_COUNTRY = 0.25
"""The SD of a pool's yearly change in level beyond its country's, over the SD of its walk."""

COUNTRY_SHARE = 0.75
"""The variance of the mean of a country with pools, as a share of a separate fit's prior."""


class Trends(NamedTuple):
    """How real series move: the drift of logit 5q0 a year, and walks as in `SERIES_WALK`.

    `walk_log_sd` says how much countries' walks differ. The gaps between the sexes walk by
    `gap_walk` times as much as the rest, and that in the level by `level_gap_walk` times.
    """

    drift_mean: float
    drift_sd: float
    level_walk: float
    shape_walk: float
    error_walk: float
    walk_log_sd: float
    gap_walk: float
    level_gap_walk: float


@cache
def default_trends() -> Trends:
    """The trends that were estimated from real series."""
    values = shipped(SET_NAME).tables["trends"].set_index("name")["value"]
    return Trends(*(float(values[name]) for name in Trends._fields))


def described_trend() -> str:
    """The prior for a series, in words."""
    trends = default_trends()
    return (
        "Before its data are seen, the odds of 5q0 are expected to fall by "
        f"{-trends.drift_mean:.1%} a year, and to wander from that by at least "
        f"{trends.level_walk:.0%} in a year. The age pattern wanders with no direction. A value "
        "for a period is the average over it"
    )


class Scale(NamedTuple):
    """The SD of a unit's variables. Each field is a number, or an array over units.

    Attributes:
        typical: The prior median of the spread.
        log_sd: The prior SD of the spread's logarithm.
        tail: The SD of the log of each unit's own factor on the spread; see `TAIL`.
        grows: 1 if the SD rises with the spread, as all do but that of a pool's mean; else 0.
        shares: 1 if it is one of the two means that share a variance of 1; else 0.
        floor: The SD of a further part that no datum can shrink.
    """

    typical: Array
    log_sd: Array = 0.0
    tail: Array = 0.0
    grows: Array = 1.0
    shares: Array = 0.0
    floor: Array = 0.0

    def common(self, spread_z: Array) -> Array:
        """The SD before a unit's own factor, from the standard normal variable behind a spread."""
        xp, log_spread = namespace(spread_z), np.log(self.typical) + self.log_sd * spread_z
        return xp.exp(self.grows * log_spread) / xp.sqrt(1 + self.shares * xp.exp(2 * log_spread))

    def sd(self, spread_z: Array, factor_z: Array) -> Array:
        """The SD with a unit's own factor, from the standard normal variables behind both."""
        learnt = self.common(spread_z) * scale_factor(self.tail, factor_z)
        return namespace(learnt).sqrt(learnt**2 + self.floor**2) if np.any(self.floor) else learnt


@dataclass(frozen=True)
class Effect(ABC):
    """One term of x. In each unit it is an SD, times a path, times standard normal variables.

    Attributes:
        whose: What a unit is: a `country`, a `pool`, a `series` or a standard's `table`.
        form: The last word of its name.
        parts: The parts of x that it moves.
        is_change: Whether it is a change over time.
    """

    whose: str
    form: ClassVar[str]
    parts: ClassVar[tuple[str, ...]] = ("level", "shape", "error")
    is_change: ClassVar[bool] = False

    @property
    def spread(self) -> str:
        """The name of the spread that the fit learns for it; empty if its SD is fixed."""
        return ""

    @abstractmethod
    def path(self, members: Sequence[Member], part: str) -> np.ndarray:
        """The matrix from one unit's independent variables to each of its members."""

    def scale(self, part: str, has_series: np.ndarray) -> Scale:
        """The SD of each unit, given whether its pool holds several series. By default it is 1."""
        return Scale(1.0)

    def centre(self, members: Sequence[Member]) -> np.ndarray:
        """The effect's prior mean for each member of one unit."""
        return np.zeros(len(members))

    def weight(self, column: object) -> float:
        """The effect's relative size in the column of x that has this label."""
        return 1.0


class Mean(Effect):
    """A unit's constant offset, which holds at all times."""

    form = "mean"

    @property
    def spread(self) -> str:
        return "between" if self.whose != "country" else ""

    def path(self, members: Sequence[Member], part: str) -> np.ndarray:
        return np.full((len(members), 1), COUNTRY_SHARE**0.5 if self.whose == "country" else 1.0)

    def scale(self, part: str, has_series: np.ndarray) -> Scale:
        if self.whose == "country":
            return Scale(1.0, grows=0.0)
        is_series = float(self.whose == "series")
        log_sd = SPREAD_LOG_SD * has_series.any()
        return Scale(BETWEEN_SERIES[part], log_sd, TAIL * is_series, is_series, has_series * 1.0)

    def of_departures(self, scale: Scale, kind: str) -> Scale:
        """The mean's `scale` if the shapes and errors are departures from a standard."""
        between = BETWEEN_DEPARTURES[kind]
        if self.whose == "country":
            return Scale(1 / hypot(1, between) / COUNTRY_SHARE**0.5)
        return scale._replace(typical=between)


class Drift(Effect):
    """A steady change in the level."""

    form, parts = "drift", ("level",)

    def path(self, members: Sequence[Member], part: str) -> np.ndarray:
        return _centred(np.array([[member.time] for member in members]), members)

    def scale(self, part: str, has_series: np.ndarray) -> Scale:
        return Scale(default_trends().drift_sd, tail=TAIL)

    def centre(self, members: Sequence[Member]) -> np.ndarray:
        return default_trends().drift_mean * self.path(members, "level")[:, 0]


class Walk(Effect):
    """An independent step from each mid-year to the next.

    A period takes the mean of its years, and a date lies on the line between two mid-years.
    """

    form, is_change = "walk", True

    @property
    def spread(self) -> str:
        return f"{self.whose}_walk"

    def path(self, members: Sequence[Member], part: str) -> np.ndarray:
        spans = np.array([member.span for member in members])
        years = np.arange(np.floor(spans.min()) - 1, spans.max() + 1)
        weights = np.array(
            [
                member.share_of(years) if start < end else (1 - abs(years + 0.5 - start)).clip(0)
                for member, (start, end) in zip(members, spans, strict=True)
            ]
        )
        path = weights @ np.tri(len(years))
        if self.whose == "series" and part == "level":
            path = np.column_stack([path, SERIES_DRIFT * spans.mean(axis=1)])
        return _centred(path, members)

    def scale(self, part: str, has_series: np.ndarray) -> Scale:
        if self.whose == "series":
            return Scale(SERIES_WALK[part], SPREAD_LOG_SD, TAIL)
        trends = default_trends()
        if part == "level":
            # A published series is smoothed, and would teach that the future holds no surprise.
            return Scale(trends.level_walk / 2, SPREAD_LOG_SD, TAIL, floor=trends.level_walk)
        # The factor's median is under 1, which the spread's makes up for.
        return Scale(getattr(trends, f"{part}_walk") * exp(TAIL**2), trends.walk_log_sd, TAIL)

    def weight(self, column: object) -> float:
        trends = default_trends()
        if column == "h_gap":
            return trends.level_gap_walk
        return trends.gap_walk if str(column).endswith("gap") else 1.0


class Crisis(Effect):
    """The excess mortality of each year of a crisis, which no other year shares."""

    form, parts = "excess", ("crisis",)

    def path(self, members: Sequence[Member], part: str) -> np.ndarray:
        spans = np.array([member.span for member in members])
        years = np.arange(np.floor(spans.min()), spans.max() + 1)
        shares = np.array([member.share_of(years) for member in members])
        shares *= np.isin(years, [year for member in members for year in member.crises])
        return shares / np.maximum(shares.sum(axis=1, keepdims=True), 1e-12)


class StandardError(Effect):
    """What is not known of a standard, which is the same for all who use it."""

    form, parts = "error", ("standard",)

    def path(self, members: Sequence[Member], part: str) -> np.ndarray:
        return np.ones((len(members), 1))


class MeanInCountry(Mean):
    """A pool's constant offset from its country."""

    @property
    def spread(self) -> str:
        return "between_pools"

    def scale(self, part: str, has_series: np.ndarray) -> Scale:
        return Scale(BETWEEN_POOLS[part], SPREAD_LOG_SD, TAIL)

    def of_departures(self, scale: Scale, kind: str) -> Scale:
        return scale._replace(typical=BETWEEN_DEPARTURES[kind], shares=1.0)


class WalkInCountry(Walk):
    """A pool's walk beyond its country's."""

    def scale(self, part: str, has_series: np.ndarray) -> Scale:
        return Scale(POOL_WALK_IN_COUNTRY[part], SPREAD_LOG_SD, TAIL)


class DriftInCountry(Drift):
    """A pool's drift beyond its country's. It grows with the pools' walks."""

    @property
    def spread(self) -> str:
        return "pool_walk"

    def path(self, members: Sequence[Member], part: str) -> np.ndarray:
        return POOL_DRIFT_IN_COUNTRY * super().path(members, part)

    def scale(self, part: str, has_series: np.ndarray) -> Scale:
        return Scale(POOL_WALK_IN_COUNTRY[part], SPREAD_LOG_SD, TAIL)

    def centre(self, members: Sequence[Member]) -> np.ndarray:
        return np.zeros(len(members))


def effects_of(pools_share_a_source: bool) -> list[Effect]:
    """The effects that make up a hierarchy.

    Where several pools share a source, their country has a mean and a trend, and the fit learns
    how far they depart from it. Taken as unrelated, many districts would average to the
    reference, and whatever their country has of its own would be put down to the source's bias.
    """
    of_series = [Mean("series"), Walk("series")]
    others = [Crisis("pool"), StandardError("table")]
    if not pools_share_a_source:
        return [Mean("pool"), Drift("pool"), Walk("pool"), *of_series, *others]
    of_country = [Mean("country"), Drift("country"), Walk("country")]
    of_pools = [MeanInCountry("pool"), DriftInCountry("pool"), WalkInCountry("pool")]
    return [*of_country, *of_pools, *of_series, *others]


def _centred(path: np.ndarray, members: Sequence[Member]) -> np.ndarray:
    """A path less its mean over the distinct times that have data."""
    observed = {m.span: row for m, row in zip(members, path, strict=True) if m.dataset.observations}
    return path - np.mean(list(observed.values()) or path, axis=0)
