"""What the variables of a joint model stand for."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from bayesmlt.lifetable.backend import Array
from bayesmlt.lifetable.graduated import delay_of
from bayesmlt.lifetable.mixture import both_sexes
from bayesmlt.lifetable.schedule import Schedule


@dataclass(frozen=True, eq=False)
class Prediction:
    """Life tables, with the unknowns of the measurements and what both predict of the data.

    Attributes:
        schedules: The life tables of each sex.
        latents: The values of the dataset's `latents`, along a last axis.
        rows: The prediction of each of its rows, on the link scale.
    """

    schedules: Mapping[str, Schedule]
    latents: Array
    rows: Array

    def __getitem__(self, index: object) -> "Prediction":
        """Select draws."""
        schedules = {sex: schedule[index] for sex, schedule in self.schedules.items()}
        return Prediction(schedules, self.latents[index], self.rows[index])

    def table_of(self, sex: str) -> Schedule:
        """The life tables of a sex. Those of both may follow from women's and men's."""
        return self.schedules[sex] if sex in self.schedules else both_sexes(**self.schedules)

    @property
    def watched(self) -> np.ndarray:
        """A column for each parameter and for years lived, to judge whether draws have mixed."""
        tables = self.schedules.values()
        return np.column_stack([x for s in tables for x in (*s.parameters.values(), s.Lx.sum(-1))])

    @property
    def is_finite(self) -> np.ndarray:
        """Whether each draw is a valid life table."""
        return np.isfinite(sum(table.hazard.sum(axis=-1) for table in self.schedules.values()))


def select(batches: Sequence[Prediction], chosen: np.ndarray) -> Prediction:
    """Some draws of several batches, counted as if they lay end to end."""

    def pick(arrays: list[np.ndarray]) -> np.ndarray:
        # Transposed, which keeps the draws of one age together in memory.
        stacked = arrays[0].T if len(arrays) == 1 else np.concatenate([a.T for a in arrays], -1)
        return stacked.take(chosen, axis=-1).T

    def tables(schedules: list[Schedule]) -> Schedule:
        parameters = {
            name: pick([s.parameters[name] for s in schedules]) for name in schedules[0].parameters
        }
        drawn: dict[str, Any] = {
            "hazard": pick([s.hazard for s in schedules]),
            "parameters": parameters,
        }
        if delay_of(schedules[0]) is not None:
            drawn["delay"] = pick(list(map(delay_of, schedules)))
        return replace(schedules[0], **drawn)

    return Prediction(
        {sex: tables([batch.schedules[sex] for batch in batches]) for sex in batches[0].schedules},
        pick([batch.latents for batch in batches]),
        pick([batch.rows for batch in batches]),
    )
