"""A posterior beside a classic method's interval."""

from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

import pandas as pd

from bayesmlt.results import display
from bayesmlt.results.left_out import left_out_frame
from bayesmlt.results.posterior import Posterior
from bayesmlt.results.report.page import ClassicResults, Report
from bayesmlt.results.tables import Tables

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_MOST_GAPS = 5
_MEANINGS = {
    "analytic": "The analytic interval measures doubt about k alone, with the matched input taken "
    "as exact. The paper gives none for two matched inputs or a chosen k.",
    "monte-carlo": "The Monte Carlo interval carries the inputs' errors alone, with the model "
    "taken as true.",
}


@dataclass(frozen=True, eq=False)
class Comparison:
    """Two answers for the same populations.

    Attributes:
        posterior: Allows for the inputs' errors, the unknown shape and model error.
        classic: The published estimate with its interval.
        method: `analytic`, the under-5 paper's interval for k at a known 5q0; or `monte-carlo`,
            the inputs' errors passed through the classic method, with the model taken as true.

    Example:
        >>> import bayesmlt as mlt
        >>> both = mlt.compare({"5q0": (0.058, 0.004)}, sex="female", draws=200, seed=1)
        >>> both.table().query("quantity == 'e0'")["method"].tolist()
        ['posterior', 'monte-carlo']
    """

    posterior: Posterior
    classic: Tables
    method: str

    @property
    def meaning(self) -> str:
        """What each of the two intervals measures."""
        return (
            "The posterior allows for the inputs' errors, for what they leave unknown and, unless "
            f"it is switched off, for model error. {_MEANINGS[self.method]}"
        )

    @property
    def gaps(self) -> list[str]:
        """Why the classic estimate is absent or doubtful, for the first few that are."""
        both = zip(self.posterior.summaries, self.classic.summaries, strict=True)
        flawed = [
            classic
            for posterior, classic in both
            if posterior.values is not None and classic.status != "ok"
        ]
        kinds = {"failed": "no", "warning": "a doubtful"}
        return [
            f"{summary.population}, {summary.sex} has {kinds[summary.status]} classic estimate: "
            f"{' '.join(summary.warnings)}"
            for summary in sorted(flawed, key=lambda summary: summary.status != "failed")[
                :_MOST_GAPS
            ]
        ]

    def table(self) -> pd.DataFrame:
        """The two summaries together, with a column `method`."""
        frames = [self.posterior.summary().assign(method="posterior")]
        frames.append(self.classic.summary().assign(method=self.method))
        table = pd.concat(frames, ignore_index=True)
        keys = ["population", "sex", "quantity"]
        order = [table.groupby(keys[:count], sort=False).ngroup() for count in (2, 3)]
        table = table.loc[pd.concat(order, axis=1).sort_values([0, 1], kind="stable").index]
        return table[[*keys, "method", "estimate", "lower", "upper"]].reset_index(drop=True)

    def _left_out(self) -> pd.DataFrame:
        """The posterior's rows left out, and those that only the classic method left out."""
        shared = self.posterior.left_out()
        lines = self.classic.left_out().merge(shared, how="left", indicator=True)
        lines = lines[lines["_merge"] == "left_only"]
        return left_out_frame([], shared, lines.assign(reason="classic method: " + lines["reason"]))

    def plot(
        self, population: str | None = None, sex: str | None = None, *, pyplot: bool = True
    ) -> "Figure":
        """Both intervals and the data: death rates, or for the under-5 model the share dead by age.

        See `Tables.plot` for the arguments.
        """
        from bayesmlt.results.plots import plot_tables

        reporting, pairs = self.posterior.reporting, self.posterior.fitted(population, sex)
        kind = "mx" if reporting.ages.is_open else "q"
        return plot_tables(pairs, reporting, kind, pyplot, self.classic.summaries)

    def write_html(self, path: str | Path) -> None:
        """Write the posterior's page, with the classic estimate and interval beside it."""
        self._page().write(path)

    def _repr_html_(self) -> str:
        both = zip(self.posterior.summaries, self.classic.summaries, strict=True)
        shown = [pair for pair in both if pair[0].values is not None][: display.MOST_TABLES // 2]
        methods = ": posterior", f": {self.method}"
        columns = [column for pair in shown for column in zip(pair, methods, strict=True)]
        notes = [self.meaning, *display.outcomes(self.posterior.summaries, len(shown)), *self.gaps]
        title = f"{self.posterior._title}, beside the published method"
        return display.html_table(title, display.side_by_side(columns), notes)

    def _page(self, **contents: Any) -> Report:
        classic = ClassicResults(self.classic.summaries, self.method, self.meaning, self.gaps)
        return self.posterior._page(comparison=classic, **contents)
