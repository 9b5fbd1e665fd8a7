"""Collections of real life tables, for calibration and validation."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np
import pandas as pd

from bayesmlt.errors import InputError
from bayesmlt.flags import option
from bayesmlt.lifetable.ages import Ages, format_age
from bayesmlt.lifetable.graduated import Graduated
from bayesmlt.lifetable.kannisto import extend
from bayesmlt.lifetable.mixture import BIRTH_SHARES, mixed_hazard
from bayesmlt.lifetable.schedule import Schedule

OLD_AGE = 60
"""The age from which published lx is rounded too coarsely to be preferred to mx."""

_PASSES = 4
_SMALLEST_RATE = 5e-6  # half the last digit of a published rate; stands for a printed zero


@dataclass(frozen=True, eq=False)
class LifeTables:
    """Life tables of one sex.

    Attributes:
        schedule: One row a table.
        labels: One row a table, with `country` (the unit that validation holds out) and `name`.
        mx: The death rates as published. They can differ slightly from `schedule.mx`, since
            publishers have their own rules for ax.
        e0: Life expectancy at birth as published, if it was.
    """

    schedule: Schedule
    labels: pd.DataFrame
    mx: np.ndarray
    e0: np.ndarray | None = None

    def __len__(self) -> int:
        return len(self.labels)

    def __getitem__(self, rows: np.ndarray) -> "LifeTables":
        e0 = None if self.e0 is None else self.e0[rows]
        labels = self.labels.iloc[rows].reset_index(drop=True)
        return LifeTables(self.schedule[rows], labels, self.mx[rows], e0)

    @property
    def countries(self) -> np.ndarray:
        """The country of each table."""
        return self.labels["country"].to_numpy(dtype=str)

    @property
    def years(self) -> np.ndarray:
        """The last year in each table's name, or NaN."""
        return self.labels["name"].astype(str).str.extract(r".*\b(\d{4})\b")[0].to_numpy(float)

    def indicator(self, name: str) -> np.ndarray:
        """One quantity for each table, as published where it was."""
        return self.e0 if name == "e0" and self.e0 is not None else self.schedule.indicator(name)

    def require_deaths(self, *names: str) -> None:
        """Refuse tables in which one of these probabilities is zero, and so has no logarithm."""
        rows, columns = np.nonzero(self.schedule.indicators(names) <= 0)
        if len(rows):
            labels = self.labels["name"].iloc[np.unique(rows)]
            others = f" Nor can {', '.join(labels[1:8])}." if len(labels) > 1 else ""
            raise InputError(
                f"{labels.iloc[0]}, {self.schedule.sex} has {names[columns[0]]} = 0, so it cannot "
                f"be fitted.{others} Remove such tables with {option('--leave-out')} or "
                f"{option('--where')}."
            )

    def on(self, ages: Ages) -> "LifeTables":
        """The tables in a model's age groups, extended by Kannisto if they close early."""
        schedule = self.schedule
        if schedule.ages == ages:
            return self
        if schedule.ages.edges[1] > ages.edges[1]:
            raise InputError(
                f"The first age group of these tables ends at {format_age(schedule.ages.edges[1])}"
                f", and the model's at {format_age(ages.edges[1])}. Use more detailed tables."
            )
        if ages.is_open:
            schedule = extend(schedule, int(ages.edges[-2]))
        if not set(ages.edges) <= set(schedule.ages.edges):
            positive = np.maximum(schedule.hazard, _SMALLEST_RATE * schedule.ages.spans)
            schedule = Schedule(schedule.ages, positive, schedule.sex)
        schedule = schedule.regroup(ages)
        mx = schedule.mx.copy()
        published = list(pairwise(self.schedule.ages.edges))
        for column, group in enumerate(pairwise(ages.edges)):
            if group in published:
                mx[:, column] = self.mx[:, published.index(group)]
        return LifeTables(schedule, self.labels, mx, self.e0)

    def sloped(self) -> "LifeTables":
        """The tables under the rule that posteriors follow, with their old-age rates kept.

        Old ages are read from mx. If the hazard rises within a group, the same rate means a
        slightly higher probability of dying than if it is constant.
        """
        ages = self.schedule.ages
        if not ages.is_open:
            return self
        whole = self.on(extend(self.schedule).ages)
        schedule = Graduated.of(whole.schedule, sloped=True)
        old = schedule.ages.starts >= OLD_AGE
        for _ in range(_PASSES):
            ratio = np.where(old, (whole.schedule.mx + 1e-12) / (schedule.mx + 1e-12), 1)
            schedule = replace(schedule, hazard=schedule.hazard * ratio)
        return replace(whole, schedule=schedule)


def together(parts: Sequence[LifeTables]) -> LifeTables:
    """Collections of one sex and one set of age groups, end to end."""
    first = parts[0].schedule
    schedule = Schedule(first.ages, np.vstack([p.schedule.hazard for p in parts]), first.sex)
    labels = pd.concat([part.labels for part in parts], ignore_index=True)
    published = [part.e0 for part in parts if part.e0 is not None]
    e0 = np.concatenate(published) if len(published) == len(parts) else None
    return LifeTables(schedule, labels, np.vstack([part.mx for part in parts]), e0)


def paired(female: LifeTables, male: LifeTables) -> tuple[LifeTables, LifeTables]:
    """The tables of the names that both collections hold, in one order."""
    _, women, men = np.intersect1d(
        female.labels["name"].to_numpy(dtype=str),
        male.labels["name"].to_numpy(dtype=str),
        return_indices=True,
    )
    return female[women], male[men]


def both_sexes(female: LifeTables, male: LifeTables) -> LifeTables:
    """Tables for a cohort of 105 boys to 100 girls, for the names that both collections hold."""
    female, male = paired(female, male)
    with np.errstate(divide="ignore"):  # a tiny register may have no deaths in its open group
        hazard = mixed_hazard(female.schedule, male.schedule)
    schedule, e0 = Schedule(female.schedule.ages, hazard, "both"), None
    if female.e0 is not None and male.e0 is not None:
        e0 = BIRTH_SHARES[0] * female.e0 + BIRTH_SHARES[1] * male.e0
    return LifeTables(schedule, female.labels, schedule.mx, e0)
