"""Setting the columns of a life table side by side: their scales, rounding and agreement."""

from itertools import permutations

import numpy as np
import pandas as pd

from bayesmlt.errors import InputError
from bayesmlt.io.entries import by_age_order, group_codes
from bayesmlt.io.rows.printing import rounding_step
from bayesmlt.io.vocabulary.scales import SCALES
from bayesmlt.lifetable.schedule import Schedule

_SLACK = 1.1  # beyond rounding, for tables that are smoothed in one column only
_SAMPLED_TABLES = 24


class AlignedColumns:
    """Rows by age, with a slot for each schedule and age, in order of age.

    Args:
        rows: Entries with their `start` and `end`.
        column: For each row, mx, qx, lx, ex or `counts`.
    """

    def __init__(self, rows: pd.DataFrame, column: np.ndarray) -> None:
        everywhere = np.ones(len(rows), dtype=bool)
        order, schedule = by_age_order(rows, everywhere)
        self.slot = np.empty(len(rows), dtype=np.int64)
        self.slot[order] = group_codes(schedule, rows["start"].to_numpy()[order])
        self._rows, self._column = rows, column
        firsts = np.unique(self.slot[order], return_index=True)[1]
        self.schedule, self._sex = schedule[firsts], rows["sex"].to_numpy()[order[firsts]]
        self.start = self._by_slot(rows["start"], everywhere)
        self.end = self._by_slot(rows["end"], everywhere)
        self.is_last = np.r_[self.schedule[1:] != self.schedule[:-1], True]
        self.width = self.following(self.start) - self.start
        self.scale: dict[str, np.ndarray] = {}
        self.values: dict[str, np.ndarray] = {}
        for name in pd.unique(column):
            numbers = rows["deaths" if name == "counts" else "value"]
            self.values[name] = self._by_slot(numbers, column == name)
            self.scale[name] = self._by_slot(rows["per"], column == name)
        self.step = {name: rounding_step(values) for name, values in self.values.items()}

    def _by_slot(self, numbers: np.ndarray | pd.Series, where: np.ndarray) -> np.ndarray:
        spread = np.full(self.slot.max() + 1, np.nan)
        spread[self.slot[where]] = np.asarray(numbers)[where]
        return spread

    def following(self, values: np.ndarray) -> np.ndarray:
        """For each slot, the value at the next age of its schedule."""
        return np.where(self.is_last, np.nan, np.roll(values, -1))

    def scaled(self, name: str) -> np.ndarray:
        """A column on the 0-1 scale, as far as its scale is known."""
        return self.values[name] / self._divisor(name)

    def _divisor(self, name: str) -> np.ndarray | float:
        return np.nan_to_num(self.scale[name], nan=1) if name in ("mx", "qx") else 1.0

    def dying(self, name: str) -> tuple[np.ndarray, np.ndarray]:
        """The least and the greatest probability of dying that a column allows in each group.

        They allow for rounding, and for deaths falling anywhere in the group.
        """
        value, n = self.scaled(name), self.width
        half = self.step[name] / 2 / self._divisor(name)
        later = self.following(value)
        with np.errstate(divide="ignore", invalid="ignore"):
            if name == "lx":
                least = 1 - (later + half) / np.where(value > half, value - half, np.nan)
                return least, 1 - (later - half) / (value + half)
            if name == "ex":
                lost = n + later - value
                return (lost - 2 * half) / (n + later), (lost + 2 * half) / later
            is_rate = name == "mx"
            if name == "counts":
                exposed = self._rows["exposure"].fillna(self._rows["at_risk"])
                size = self._by_slot(exposed, self._column == name)
                value, half = value / size, 3 * np.sqrt(value + 1) / size
                is_rate = bool(self._rows["exposure"].notna().any())
            adjoins = np.where(np.isclose(self.end - self.start, n), 1, np.nan)
            low, high = np.maximum(value - half, 0) * adjoins, (value + half) * adjoins
            return (n * low / (1 + n * low), n * high) if is_rate else (low, high)

    def scale_shown(self, name: str, by: str) -> float | None:
        """The scale at which the column `name` agrees with the column `by`, if there is one."""
        dying = np.add(*self.dying(by)) / 2
        unscaled = self.values[name] * (self.width if name == "mx" else 1)
        usable = np.isfinite(unscaled) & (dying < 0.5) & np.isnan(self.scale[name])
        if not usable.any() or dying[usable].sum() <= 0:
            return None
        ratio = unscaled[usable].sum() / dying[usable].sum()
        return next((scale for scale in SCALES if scale / 2 < ratio < scale * 2), None)

    def disagreement(self, one: str, other: str) -> tuple[np.ndarray, np.ndarray]:
        """The slots at which two columns can be compared, and those at which they conflict."""
        (low, high), (other_low, other_high) = self.dying(one), self.dying(other)
        compared = ~np.isnan(low + high + other_low + other_high)
        apart = (low > _SLACK * other_high + 1e-6) | (other_low > _SLACK * high + 1e-6)
        return compared, compared & apart

    def outvoted(self) -> str | None:
        """A column that mostly conflicts with two others, which mostly agree with each other."""
        conflicts = {}
        for pair in permutations(self.values, 2):
            compared, apart = self.disagreement(*pair)
            conflicts[pair] = apart.sum() / compared.sum() if compared.sum() > 2 else np.nan
        for odd, one, other in permutations(self.values, 3):
            if conflicts[odd, one] > 0.5 < conflicts[odd, other] and conflicts[one, other] < 0.1:
                return odd
        return None

    def coarseness(self, name: str) -> float:
        """The share of age groups whose deaths a column gives to one digit or none."""
        value = self.values[name]
        deaths = value - self.following(value) if name == "lx" else value
        # The oldest ages have few survivors, and no weight in any result.
        deaths = deaths[np.isfinite(deaths) & ~self.is_last & (self.start < 90)]
        return float(np.mean(deaths < 9.5 * self.step[name])) if len(deaths) else 1.0

    def e0_error(self, name: str) -> float:
        """How far e0 from a column lies from the printed e0, on average over some of the tables."""
        if "ex" not in self.values:
            return np.inf
        ex, values = self.values["ex"], self.scaled(name)
        firsts = np.flatnonzero(np.r_[True, self.is_last[:-1]] & (self.start == 0))
        errors = []
        for first in firsts[:: len(firsts) // _SAMPLED_TABLES + 1]:
            at = np.flatnonzero((self.schedule == self.schedule[first]) & (ex > 0))
            at = at[self.start[at] <= 100]
            if len(at) < 3 or at[0] != first:
                continue
            ages, sex = self.start[at].tolist(), self._sex[first]
            column, closing = values[at], 1 / ex[at[-1]]
            try:
                if name == "mx":
                    table = Schedule.from_mx(ages, np.r_[column[:-1], closing], sex)
                else:
                    with np.errstate(divide="ignore", invalid="ignore"):
                        qx = 1 - column[1:] / column[:-1] if name == "lx" else column[:-1]
                    table = Schedule.from_qx(ages, qx, sex, closing)
                errors.append(abs(table.ex[0] - ex[first]))
            except InputError:
                errors.append(np.inf)
        return float(np.mean(np.minimum(errors, 10))) if errors else np.inf
