"""All that the tables of two counts in one run give: classic estimates, and rows to fit."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING

import pandas as pd

from bayesmlt.census.two_counts.balance import fitted_rows
from bayesmlt.census.two_counts.classic import ClassicEstimates, classic_estimates
from bayesmlt.census.two_counts.counts import Counts, Fault
from bayesmlt.errors import InputError
from bayesmlt.lifetable.sex import parse_sex

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_COLUMNS = [
    *("population", "sex", "date1", "date2", "first_age", "last_age"),
    *("ggb", "seg", "hybrid", "relative_coverage"),
]
MOST_PLOTTED = 6


@dataclass(frozen=True, eq=False)
class TwoCounts:
    """The two counts of every population in a run.

    Attributes:
        classic: The classic estimates from the counts that can be used.
        rows: For each of those counts, the rows of the input format that are fitted.
        faults: Why the other counts cannot be used.
    """

    classic: Mapping[Counts, ClassicEstimates]
    rows: Sequence[pd.DataFrame]
    faults: Sequence[Fault]

    @classmethod
    def of(cls, read: Iterable[Counts | Fault], ages: tuple[int, int]) -> "TwoCounts":
        """The rows to fit for each population, and its classic estimates from exact `ages`."""
        classic, rows, faults, periods = {}, [], [], set()
        for counts in read:
            if isinstance(counts, Fault):
                faults.append(counts)
                continue
            try:
                if (key := (counts.population, counts.sex, counts.middle)) in periods:
                    raise InputError("this population and period come twice. Give them once.")
                periods.add(key)
                fitted, classic[counts] = fitted_rows(counts), classic_estimates(counts, ages)
                rows.append(fitted)
            except InputError as error:
                reason = f"{counts.file}, from row {min(counts.rows)}: {error}"
                faults.append(
                    Fault(counts.population, counts.sex, counts.file, counts.rows, reason)
                )
        return cls(classic, rows, faults)

    @property
    def table(self) -> pd.DataFrame:
        """The classic estimates, with a row for each population, sex and period."""
        rows = [
            (
                *(
                    counts.population,
                    counts.sex,
                    *counts.dates,
                    *estimates.ages[estimates.used][[0, -1]],
                ),
                *(*estimates.completeness.values(), estimates.relative_coverage),
            )
            for counts, estimates in self.classic.items()
        ]
        return pd.DataFrame(rows, columns=_COLUMNS)

    def plot(self, population: str | None, sex: str | None, managed: bool) -> "Figure":
        """The diagnostic plots of one population, or of the first few."""
        from bayesmlt.census.two_counts.plot import plot_estimates

        chosen = [
            (counts.label, estimates)
            for counts, estimates in self.classic.items()
            if population in (None, counts.population) and (not sex or parse_sex(sex) == counts.sex)
        ]
        if not chosen:
            known = "; ".join(counts.label for counts in list(self.classic)[:MOST_PLOTTED])
            raise InputError(f"There are no such two counts. The first are: {known or 'none'}.")
        return plot_estimates(chosen[:MOST_PLOTTED], managed)


NO_COUNTS = TwoCounts({}, (), ())
