"""The schedules of posteriors, whose life expectancy is the same in any age groups."""

from dataclasses import dataclass, replace
from functools import cached_property, lru_cache

import numpy as np

from bayesmlt.lifetable.ages import Ages
from bayesmlt.lifetable.backend import Array, dot, namespace, take, with_first
from bayesmlt.lifetable.schedule import Schedule

_LOWEST_RATE = 1e-6  # a real table may have a group with no deaths


@dataclass(frozen=True, eq=False)
class Graduated(Schedule):
    """A schedule whose groups keep their person-years when they are split.

    Attributes:
        sloped: Whether the hazard within a group of several years follows the slope between its
            neighbours. If not it is constant, as the papers have it.
        delay: Years added to ax: a publisher's own placing of deaths, or what split groups need
            to keep the person-years of the whole.
    """

    sloped: bool = False
    delay: Array = None

    @classmethod
    def of(cls, schedule: Schedule, sloped: bool, delay: Array = None) -> "Graduated":
        """A graduated schedule with the hazards and parameters of another."""
        return cls(schedule.ages, schedule.hazard, schedule.sex, schedule.parameters, sloped, delay)

    def __getitem__(self, index: object) -> "Graduated":
        delay = None if self.delay is None else self.delay[index]
        return self.of(super().__getitem__(index), self.sloped, delay)

    def _lived_by_rule(self) -> Array:
        lived, rises = super()._lived_by_rule(), _rises(self.ages)
        if self.sloped and rises.any():
            xp, hazard = namespace(self.hazard), self.hazard
            rise = dot(xp.log(hazard / self.ages.spans + _LOWEST_RATE), rises)
            # To first order in the rise; the quotient is within 1% of the integral up to H = 4.
            lived = lived * xp.exp(rise * hazard / (12 + hazard**2 / 5))
        return lived if self.delay is None else lived + self.delay * self.qx

    @cached_property
    def ax(self) -> Array:
        first = self._ruled_ax[:1]
        if self.delay is not None:
            first = [ax + take(self.delay, slice(1)) for ax in first]
        return with_first(self._implied_ax(), *first)

    def _split(self, finer: Ages) -> "Graduated":
        pieces, groups = self.of(super()._split(finer), self.sloped), self.ages.membership(finer)
        # For each who enters the group, since an extreme draw may leave nobody to enter it.
        earlier = np.triu(groups.T @ groups, 1)
        entering = namespace(self.hazard).exp(-dot(pieces.hazard, earlier))
        missing = self._years_lived - dot(entering * pieces._years_lived, groups.T)
        return replace(pieces, delay=dot(missing / (self.qx + 1e-200), groups))


def delay_of(schedule: Schedule) -> Array:
    """The `delay` of any schedule; None if it has none."""
    return schedule.delay if isinstance(schedule, Graduated) else None


@lru_cache(maxsize=64)
def _rises(ages: Ages) -> np.ndarray:
    """From log rates to the rise of the log hazard across each closed group of several years."""
    middle, rises = ages.starts + np.minimum(ages.widths, 5) / 2, np.zeros((len(ages), len(ages)))
    for group in range(1, len(ages) - 1):
        if ages.starts[group] >= 5 and ages.widths[group] > 1:
            share = ages.widths[group] / (middle[group + 1] - middle[group - 1])
            rises[[group - 1, group + 1], group] = -share, share
    return rises
