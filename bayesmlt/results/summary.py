"""Draws and point estimates reduced to the numbers that are reported."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

import numpy as np

from bayesmlt.lifetable.ages import Ages
from bayesmlt.lifetable.graduated import delay_of
from bayesmlt.lifetable.indicators import Indicator
from bayesmlt.lifetable.layout import TableLayout
from bayesmlt.lifetable.schedule import COLUMNS, Schedule
from bayesmlt.models import Model
from bayesmlt.observations.rows import normal_half_width
from bayesmlt.results.central import QUARTILES, Centre, Form
from bayesmlt.results.fit import Fit
from bayesmlt.results.quantiles import quantiles

COMPLETENESS = "completeness"
"""Reported neonatal mortality as a share of the estimate, when the former was set aside."""


class Summary(NamedTuple):
    """What is reported of one population and sex.

    `values` has a row for each of `quantities`, and `table` one for each column and age. Both
    have the columns estimate, lower and upper, or only the first. A failed fit has neither.
    `factors` has such a row for each of the dataset's `source_factors`. `centre` gives the
    one table that adds up, and is kept whenever `table` is. `skipped` has the inputs that a
    classic method did not use, each with the reason. `message` is the `warnings`, or the reason
    for a failure, and then the `notes`, as the one cell of diagnostics.csv.
    """

    population: str
    sex: str
    method: str
    ess: float
    rhat: float
    status: str
    message: str
    quantities: tuple[str, ...] = ()
    values: np.ndarray | None = None
    table: np.ndarray | None = None
    factors: np.ndarray | None = None
    centre: Centre | None = None
    skipped: Mapping[Indicator, str] | None = None
    warnings: tuple[str, ...] = ()
    notes: tuple[str, ...] = ()

    def saying(self, warnings: Sequence[str], notes: Sequence[str] = ()) -> "Summary":
        """This summary with these warnings and notes, which its `message` keeps apart."""
        marked = (f"Note: {note}" if warnings else note for note in notes)
        message = " | ".join([*warnings, *marked])
        return self._replace(message=message, warnings=tuple(warnings), notes=tuple(notes))

    def without_tables(self) -> "Summary":
        """The part that is small enough to keep for every population of a large batch."""
        return self._replace(table=None, centre=None)


@dataclass(frozen=True, eq=False)
class Reporting:
    """What to report of each life table.

    Attributes:
        model: The model, of any sex.
        extra: Indicators to add to the model's standard quantities.
        level: The probability inside each equal-tailed interval.
        layout: The table's age groups and radix.
    """

    model: Model
    extra: Sequence[str] = ()
    level: float = 0.95
    layout: TableLayout = field(default_factory=TableLayout)

    def __post_init__(self) -> None:
        # Refuse a bad request before any sampling is done.
        _ = normal_half_width(self.level), self.indicators, self.ages

    @cached_property
    def quantities(self) -> tuple[str, ...]:
        """The rows of a summary."""
        return tuple(dict.fromkeys((*self.model.quantities, *self.extra)))

    @cached_property
    def indicators(self) -> list[Indicator]:
        """The indicator that each of `quantities` names."""
        return [self.model.resolve(name) for name in self.quantities]

    @cached_property
    def ages(self) -> Ages:
        """The age groups of the table."""
        return self.layout.ages(self.model.ages)

    @property
    def columns(self) -> tuple[str, ...]:
        """The table's columns. One that ends in childhood has no Tx or ex."""
        return COLUMNS if self.ages.is_open else COLUMNS[:-2]

    def table(self, schedule: Schedule) -> np.ndarray:
        """Every column at every age: one row for each, and one column for each schedule."""
        schedule = schedule.regroup(self.ages)
        table = np.empty((len(self.columns), *schedule.hazard.T.shape))
        for rows, name in zip(table, self.columns, strict=True):
            rows[:] = schedule.column(name, self.layout.radix).T
        return table.reshape(-1, *table.shape[2:])

    def quantiles(self, draws: np.ndarray) -> np.ndarray:
        """The median and the interval of each row. Reorders `draws` in place."""
        return quantiles(draws, self._shares)

    @cached_property
    def _shares(self) -> tuple[float, float, float]:
        tail = (1 - self.level) / 2
        return 0.5, tail, 1 - tail

    @cached_property
    def _matched(self) -> dict[Indicator, int]:
        """The indices that the one table matches, which no `extra` changes, and their rows."""
        standard = self.indicators[: len(self.model.quantities)]
        return {index: row for row, index in enumerate(standard) if index.is_of_table}

    def _centre(self, draws: Schedule, quartiles: np.ndarray) -> Centre:
        hazard = quantiles(draws.hazard.T.copy(), QUARTILES)
        indices = quartiles[list(self._matched.values())]
        delay = 0.0 if (drawn := delay_of(draws)) is None else np.median(drawn, axis=0)
        return Centre(Form.of(draws, tuple(self._matched)), hazard.T, indices.T, delay)

    def summarise(self, fit: Fit, with_table: bool = True) -> Summary:
        """Medians and intervals. Each quantity is worked out draw by draw and summarised last."""
        dataset, sampling = fit.dataset, fit.sampling
        head = dataset.population, dataset.sex, sampling.method, sampling.ess, sampling.rhat
        summary = Summary(*head, fit.status, "").saying(fit.messages, dataset.notices)
        if fit.schedule is None:
            return summary
        names, values = self.quantities, fit.schedule.indicators(self.indicators).T
        if unknowns := reported_unknowns(fit):
            names, values = (*names, *unknowns), np.vstack([values, *unknowns.values()])
        points = quantiles(values.copy(), (*self._shares, *QUARTILES))
        summary = summary._replace(quantities=names, values=points[:, :3].copy())
        if with_table:
            table = self.quantiles(self.table(fit.schedule))
            summary = summary._replace(
                table=table, centre=self._centre(fit.schedule, points[:, 3:])
            )
        drawn = dataset.source_factors if fit.latents else ()  # a classic method draws none
        if factors := [fit.latents[factor.name] for _, factor in drawn]:
            summary = summary._replace(factors=self.quantiles(np.array(factors)))
        return summary


def reported_unknowns(fit: Fit) -> dict[str, np.ndarray]:
    """The draws of each completeness, under the name that the summary gives it."""
    dataset, draws = fit.dataset, {}
    if reported := dataset.reported_neonatal:
        draws[COMPLETENESS] = reported.value / fit.tables.indicator(reported.indicator)
    for latent in (latent for latent in dataset.latents if latent.reported):
        draws[latent.name.removesuffix(f", {dataset.sex}")] = fit.latents[latent.name]
    return draws
