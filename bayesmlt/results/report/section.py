"""The part of a page that shows one table in full."""

from dataclasses import dataclass
from functools import partial
from itertools import pairwise

import numpy as np
import pandas as pd

from bayesmlt.lifetable.indicators import parse_indicator
from bayesmlt.lifetable.survivorship import projection_step
from bayesmlt.observations.families import EXACT, Count
from bayesmlt.observations.observation import Dataset, Observation
from bayesmlt.results.central import TABLE_COLUMNS
from bayesmlt.results.frames import table_numbers
from bayesmlt.results.points import interval
from bayesmlt.results.summary import COMPLETENESS, Reporting, Summary
from bayesmlt.results.wording import NOTHING, Cell, age_group, cell, meaning, number, table_number

_UNKNOWNS = {
    "child_completeness": "Share of deaths under age 5 recorded",
    "completeness": "Share of deaths from age 5 recorded",
    "relative_coverage": "Coverage of the second count over that of the first",
    "net_migration": "Net migration a year for each person, beyond any that was given",
}


def quantity_cell(summary: Summary | None, name: str) -> Cell:
    """A reported quantity, or a dash if the table lacks it."""
    if summary is None or summary.values is None or name not in summary.quantities:
        return Cell(NOTHING)
    return cell(summary.values[summary.quantities.index(name)])


def _meaning_of_unknown(name: str) -> str:
    """A reported unknown in words. Its name may also hold its source or its sex."""
    return next((words for kind, words in _UNKNOWNS.items() if kind in name), "")


@dataclass(frozen=True, eq=False)
class Section:
    """One population and sex, with its classic table and direct estimates if there are any."""

    position: int
    dataset: Dataset
    summary: Summary
    reporting: Reporting
    classic: Summary | None = None
    direct: pd.DataFrame | None = None

    @property
    def has_intervals(self) -> bool:
        """Whether the estimates come with bounds, as those of most classic methods do not."""
        return self.summary.values is not None and self.summary.values.shape[1] > 1

    def quantities(self) -> list[tuple[str, str, Cell, Cell]]:
        """Name, meaning, estimate and classic estimate. The model's parameters come last."""
        words = dict(
            zip(self.reporting.quantities, map(meaning, self.reporting.indicators), strict=True)
        )
        if self.dataset.reported_neonatal:
            words[COMPLETENESS] = "Reported neonatal mortality as a share of the estimate"
        parameters = self.reporting.model.parameters
        return [
            (
                name,
                words.get(name) or _meaning_of_unknown(name),
                quantity_cell(self.summary, name),
                quantity_cell(self.classic, name),
            )
            for name in sorted(self.summary.quantities, key=lambda name: name in parameters)
        ]

    def image(self, kind: str) -> str:
        """The address of a plot of `mx` or `lx`."""
        from bayesmlt.results.report.figures import table_image

        return table_image(self.dataset, self.summary, self.classic, self.reporting, kind)

    def inputs(self) -> list[tuple[Observation, str, str]]:
        """Each observation, in order of age, with its value and what is known of its error."""
        rows = sorted(self.dataset.observations, key=lambda row: (row.source, row.order[1:]))
        as_read = partial(np.format_float_positional, precision=4, fractional=False, trim="-")
        return [(row, as_read(row.value), self._error(row)) for row in rows]

    def _error(self, row: Observation) -> str:
        if row.family == EXACT:
            return "none: taken as exact"
        bounds = " to ".join(map(number, interval(row, self.reporting.level)[1:]))
        if not isinstance(row.family, Count):
            return bounds
        size = f"{number(row.size)} {row.family.unit}"
        return f"{bounds} (in effect {row.deaths:,.1f} deaths, {size})"

    def direct_estimates(self) -> list[tuple[str, str, str, str]]:
        """Name, meaning, value and standard error of the survey's estimates that are no input."""
        if self.direct is None:
            return []
        table = self.direct
        is_of_table = (table["population"] == self.summary.population) & (
            table["sex"] == self.summary.sex
        )
        rows = table.loc[
            is_of_table & (table["use"] == "no") & table["value"].notna(),
            ["indicator", "value", "se"],
        ]
        return [
            (name, meaning(parse_indicator(name)), number(value), number(error))
            for name, value, error in rows.itertuples(index=False)
        ]

    @property
    def step(self) -> int:
        """The years that a survivorship ratio spans."""
        return projection_step(self.reporting.ages)

    def table(self) -> list[tuple[str, list[str]]]:
        """Each age group with its numbers in the one table that adds up."""
        reporting, names = self.reporting, (*self.reporting.columns, "Sx")
        (table,) = table_numbers([self.summary], reporting)
        radix = reporting.layout.radix
        return [
            (
                age_group(*limits),
                [table_number(x, row[TABLE_COLUMNS.index(x)], radix) for x in names],
            )
            for limits, row in zip(pairwise(reporting.ages.edges), table, strict=True)
        ]

    def life_table(self) -> list[tuple[str, list[Cell]]]:
        """Each age group with its cell in each column."""
        assert self.summary.table is not None
        ages = self.reporting.ages
        table = self.summary.table.reshape(len(self.reporting.columns), len(ages), -1)
        return [
            (age_group(*limits), [cell(values) for values in table[:, row]])
            for row, limits in enumerate(pairwise(ages.edges))
        ]
