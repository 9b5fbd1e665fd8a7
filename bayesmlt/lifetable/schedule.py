"""A schedule of mortality by age, and the life table that follows from it."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property, lru_cache
from math import inf

import numpy as np

from bayesmlt.errors import InputError
from bayesmlt.lifetable import lifespan, separation
from bayesmlt.lifetable.ages import Ages, format_age
from bayesmlt.lifetable.backend import (
    Array,
    broadcast,
    cumulative,
    dot,
    is_tensor,
    join,
    namespace,
    take,
    with_first,
)
from bayesmlt.lifetable.graduation import split, yearly_ages
from bayesmlt.lifetable.indicators import (
    DISPARITY,
    LIFESPAN,
    MEDIAN_AGE,
    Indicator,
    parse_indicator,
)
from bayesmlt.lifetable.sex import parse_sex

COLUMNS = ("mx", "qx", "ax", "lx", "dx", "Lx", "Tx", "ex")
RADIX = 100_000.0

_NOBODY = 1e-300  # an extreme draw may leave no survivors


def resolves(ages: Ages, indicator: Indicator) -> bool:
    """Whether a schedule on `ages` can give `indicator`.

    The first group is never split, nor is a year of age under five in a table that lacks detail
    in infancy: mortality falls too steeply there.
    """
    first = ages.edges[1]
    return not any(
        age > ages.edges[-1] or 0 < age < first or (first >= 1 and age < 5 and age % 1 != 0)
        for age in indicator.edges
    )


@dataclass(frozen=True, eq=False)
class Schedule:
    """Mortality by age, for one population or a batch, as arrays or PyTensor tensors.

    Attributes:
        ages: The age groups, which run along the last axis of every column.
        hazard: -ln(1 - nqx) in each closed group, and the death rate per year in an open one.
        sex: Chooses the Coale-Demeny rules for age 0 and ages 1-4. In all other groups the
            hazard is constant.
        parameters: The model parameters behind the schedule, if any.

    Example:
        >>> import bayesmlt as mlt
        >>> table = mlt.Schedule.from_mx([0, 1, 5, 60], [0.04, 0.004, 0.003, 0.05], "female")
        >>> round(float(table.indicator("e60")), 1), float(table.column("lx")[0])
        (20.0, 100000.0)
    """

    ages: Ages
    hazard: Array
    sex: str
    parameters: Mapping[str, Array] = field(default_factory=dict)

    @classmethod
    def from_mx(cls, ages: Ages | Sequence[float], mx: Array, sex: str) -> "Schedule":
        """A schedule from death rates. A list of ages gives starts; its last group is open."""
        ages, sex = _as_ages(ages), parse_sex(sex)
        mx = _checked(mx, "mx", len(ages), inf)
        if ages.is_open:
            _check_open_rate(mx[..., -1])
        hazard = mx * ages.spans
        if ruled := separation.ruled_groups(ages):
            ax = separation.coale_demeny(mx[..., :1], sex, ruled)
            qx = separation.probability_from_rate(mx[..., :ruled], ax, ages.widths[:ruled])
            qx = _checked(qx, "The qx that mx implies under age 5", ruled, 1)
            hazard = join(_hazard(qx), hazard[..., ruled:])
        return cls(ages, hazard, sex)

    @classmethod
    def from_qx(
        cls, ages: Ages | Sequence[float], qx: Array, sex: str, open_mx: Array = None
    ) -> "Schedule":
        """A schedule from probabilities of dying. An open group needs its rate, but not its qx."""
        ages = _as_ages(ages)
        closed = len(ages) - ages.is_open
        (qx,) = broadcast(qx)
        if is_tensor(qx):
            qx = qx[..., :closed]
        elif ages.is_open and qx.shape[-1:] == (len(ages),):
            if np.any(np.abs(qx[..., -1] - 1) > 1e-6):
                raise InputError(
                    f"The group from age {ages.starts[-1]:g} is open, so its qx must be 1. If it "
                    "is closed, give the ages as Ages.from_starts(starts, end)."
                )
            qx = qx[..., :closed]
        hazard = _hazard(_checked(qx, "qx", closed, 1))
        if ages.is_open:
            if open_mx is None:
                raise InputError("qx and lx say nothing of the open group. Give `open_mx`.")
            rate = broadcast(open_mx, hazard[..., 0])[0][..., None]
            _check_open_rate(rate)
            hazard = join(hazard, rate)
        return cls(ages, hazard, parse_sex(sex))

    @classmethod
    def from_lx(
        cls, ages: Ages | Sequence[float], lx: Array, sex: str, open_mx: Array = None
    ) -> "Schedule":
        """A schedule from survivors, on any radix, at every finite edge of the age groups."""
        ages = _as_ages(ages)
        lx = _checked(lx, "lx", len(ages) + 1 - ages.is_open, inf)
        if not is_tensor(lx) and (np.any(np.diff(lx) > 0) or np.any(lx == 0)):
            raise InputError(
                "lx must stay above 0 and never rise with age. Correct it, or open the last "
                "group at an age that some survive to."
            )
        return cls.from_qx(ages, 1 - lx[..., 1:] / lx[..., :-1], sex, open_mx)

    def __getitem__(self, index: object) -> "Schedule":
        """Select along the batch dimensions."""
        parameters = {name: value[index] for name, value in self.parameters.items()}
        return Schedule(self.ages, self.hazard[index], self.sex, parameters)

    @cached_property
    def qx(self) -> Array:
        """The probability of dying in each group; 1 in an open group."""
        xp = namespace(self.hazard)
        return xp.maximum(-xp.expm1(-self.hazard), np.isinf(self.ages.widths))

    @cached_property
    def lx(self) -> Array:
        """The share of births that reach each group."""
        return namespace(self.hazard).exp(self.hazard - cumulative(self.hazard))

    @cached_property
    def _ruled_ax(self) -> list[Array]:
        m0 = separation.infant_rate(take(self.qx, slice(1)), self.sex)
        return separation.factors(m0, self.sex, separation.ruled_groups(self.ages))

    @cached_property
    def _years_lived(self) -> Array:
        """Person-years in each group for each person who enters it."""
        return self._lived_by_rule()

    def _lived_by_rule(self) -> Array:
        # The offset turns 0/0 into its limit in a closed group with no deaths.
        lived = (self.qx + 1e-200) / (self.hazard + 1e-200) * self.ages.spans
        young = (
            width - (width - self._ruled_ax[group]) * take(self.qx, slice(group, group + 1))
            for group, width in enumerate(self.ages.widths[: separation.ruled_groups(self.ages)])
        )
        return with_first(lived, *young)

    @cached_property
    def mx(self) -> Array:
        """Deaths per person-year in each group."""
        return self.qx / self._years_lived

    @cached_property
    def ax(self) -> Array:
        """Mean years lived in each group by those who die in it."""
        return with_first(self._implied_ax(), *self._ruled_ax)

    def _implied_ax(self) -> Array:
        xp, spans = namespace(self.hazard), self.ages.spans
        ax = spans - (spans - self._years_lived) / xp.maximum(self.qx, 1e-200)
        # The quotient loses its digits as qx vanishes, where the limit is mid-interval.
        return xp.where(self.qx < 1e-8, spans / 2, ax)

    @cached_property
    def Lx(self) -> Array:
        """Person-years lived in each group, for each birth."""
        return self.lx * self._years_lived

    @cached_property
    def Tx(self) -> Array:
        """Person-years lived from each group to the end of the table, for each birth."""
        return cumulative(self.Lx[..., ::-1])[..., ::-1]

    @cached_property
    def ex(self) -> Array:
        """Years left to live at the start of each group, up to the end of the table."""
        return self.Tx / (self.lx + _NOBODY)

    def column(self, name: str, radix: float = RADIX) -> Array:
        """One of mx, qx, ax, lx, dx, Lx, Tx and ex, for a cohort of `radix` births."""
        if name not in COLUMNS:
            raise InputError(f"A life table has no column {name!r}. Use {', '.join(COLUMNS)}.")
        values = self.lx * self.qx if name == "dx" else getattr(self, name)
        return values * radix if name in ("lx", "dx", "Lx", "Tx") else values

    def regroup(self, ages: Ages) -> "Schedule":
        """The same mortality in other age groups, with survival unchanged at shared ages.

        Groups that are merged keep their person-years too, and so their life expectancy. Groups
        that are split follow a smooth curve, which moves it a little.
        """
        if ages == self.ages:
            return self
        if ages.edges[-1] > self.ages.edges[-1]:
            raise InputError(f"This schedule ends at age {format_age(self.ages.edges[-1])}.")
        common = self.ages.with_edges(ages.edges)
        fine = self if common == self.ages else self._split(common)
        if common == ages:
            return fine
        hazard = dot(fine.hazard, ages.membership(common).T)
        if ages.is_open:
            last = common.edges.index(ages.edges[-2])
            hazard = join(take(hazard, slice(-1)), 1 / take(fine.ex, slice(last, last + 1)))
        return _Merged(ages, hazard, self.sex, self.parameters, fine=fine)

    def _split(self, finer: Ages) -> "Schedule":
        return Schedule(finer, split(self.hazard, self.ages, finer), self.sex, self.parameters)

    def indicator(self, name: str | Indicator) -> Array:
        """One quantity, such as `e0`, `45q15`, `q(28d,5y)`, `e-dagger` or `modal-age`.

        Returns:
            One value for each population of the batch. Probabilities are on 0-1, rates are per
            person-year, and life expectancies and ages are in years.
        """
        return take(self.indicators([name]), 0)

    def indicators(self, names: Sequence[str | Indicator]) -> Array:
        """Several quantities, along a new last axis."""
        known = tuple(self.parameters)
        if not len(names):
            return self.hazard[..., :0]
        groups, order = _plan(self.ages, tuple(parse_indicator(name, known) for name in names))
        cut = {ages: self.regroup(ages) for ages in {group[0] for group in groups}}
        values = join(*(cut[ages]._read(*rest) for ages, *rest in groups))
        return values if order is None else take(values, order)

    def _read(self, kind: str, before: np.ndarray, within: np.ndarray) -> Array:
        """Indicators of one kind, from 0/1 matrices of the groups before and within each."""
        xp = namespace(self.hazard)
        if kind == "q":
            return -xp.expm1(-dot(self.hazard, within))
        if kind == "m":
            alive = self.lx + _NOBODY
            return dot(alive * self.qx, within) / dot(alive * self._years_lived, within)
        if kind == "a":
            deaths, starts = self.lx * self.qx, self.ages.starts
            waited = (starts[:, None] - starts[within.argmax(axis=0)]) * within
            return (dot(deaths * self.ax, within) + dot(deaths, waited)) / dot(deaths, within)
        if kind == "e":
            return dot(self.Lx, within) * xp.exp(dot(self.hazard, before))
        if kind == "z":  # as registered: Guillot et al. spread exposure evenly over the first year
            infancy = self.ages.within(0, 1)[:, None]
            return dot(self.hazard, within) / dot(self.hazard, infancy)
        if kind in LIFESPAN:
            return self.regroup(yearly_ages(self.ages))._lifespan(kind)
        return broadcast(self.parameters[kind], self.hazard[..., 0])[0][..., None]

    def _lifespan(self, kind: str) -> Array:
        if kind == DISPARITY:
            return lifespan.disparity(self.ages, self.hazard, self.qx, self._years_lived)
        if kind == MEDIAN_AGE:
            return lifespan.median_age(self.ages, self.hazard)
        return lifespan.modal_age(self.ages, self.lx * self.qx)


@dataclass(frozen=True, eq=False)
class _Merged(Schedule):
    """A schedule that takes its person-years from finer groups, which know more than a rule."""

    fine: Schedule = field(kw_only=True, repr=False)

    def __getitem__(self, index: object) -> Schedule:
        return self.fine[index].regroup(self.ages)

    @cached_property
    def _years_lived(self) -> Array:
        return dot(self.fine.Lx, self.ages.membership(self.fine.ages).T) / self.lx

    @cached_property
    def ax(self) -> Array:
        return self._implied_ax()


@lru_cache(maxsize=512)
def _plan(ages: Ages, indicators: tuple[Indicator, ...]) -> tuple[list, np.ndarray | None]:
    """Group indicators by kind and by the ages they need; also the order that undoes this."""
    for indicator in indicators:
        if not resolves(ages, indicator):
            raise InputError(f"The age groups of this schedule cannot give {indicator}.")
    cut = ages.with_edges(edge for indicator in indicators for edge in indicator.edges)
    members: dict[tuple[Ages, str], list[int]] = {}
    for position, indicator in enumerate(indicators):
        needed = ages if set(indicator.edges) <= set(ages.edges) else cut
        members.setdefault((needed, indicator.kind), []).append(position)
    groups = [
        (
            needed,
            kind,
            np.array([needed.within(0, indicators[i].start) for i in positions]).T,
            np.array([needed.within(indicators[i].start, indicators[i].end) for i in positions]).T,
        )
        for (needed, kind), positions in members.items()
    ]
    order = np.argsort(np.concatenate(list(members.values())))
    return groups, None if np.all(np.diff(order) > 0) else order


def _as_ages(ages: Ages | Sequence[float]) -> Ages:
    return ages if isinstance(ages, Ages) else Ages.from_starts(ages)


def _hazard(qx: Array) -> Array:
    return -namespace(qx).log1p(-qx)


def _checked(values: Array, name: str, length: int, below: float) -> Array:
    (values,) = broadcast(values)
    if is_tensor(values):
        return values
    if values.shape[-1:] != (length,):
        raise InputError(f"{name} needs {length} values on its last axis; got {values.shape}.")
    valid = (values >= 0) & (values < below)
    if not valid.all():
        position = np.argwhere(~valid)[0].tolist()
        limit = "" if below == inf else f" and below {below:g}"
        raise InputError(
            f"{name} is {values[tuple(position)]:g} at position {position}. It must be a number "
            f"of at least 0{limit}. Check that value and its scale."
        )
    return values


def _check_open_rate(rate: Array) -> None:
    if not is_tensor(rate) and not np.all((rate > 0) & (rate < inf)):
        raise InputError(
            "The open group needs a death rate above 0, or life would have no end. Give one, or "
            "open the group at a younger age."
        )
