"""What classic results and posteriors both offer."""

from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

import pandas as pd

from bayesmlt.errors import InputError
from bayesmlt.files import write_csv
from bayesmlt.folders import Paths, replacing
from bayesmlt.lifetable.sex import parse_sex
from bayesmlt.observations.observation import Dataset
from bayesmlt.results import display, frames
from bayesmlt.results.folder import result_files
from bayesmlt.results.left_out import left_out_frame
from bayesmlt.results.over_time import Dated, series_of
from bayesmlt.results.report.page import Report
from bayesmlt.results.report.selection import detailed
from bayesmlt.results.source_table import sources_frame
from bayesmlt.results.summary import Reporting, Summary

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class Tables:
    """Summarised life tables for one or more populations. `fit_classic` returns them.

    Probabilities are on the 0-1 scale, rates are per person-year, and ages are in years.

    Example:
        >>> import bayesmlt as mlt
        >>> tables = mlt.fit_classic({"5q0": 0.05}, sex="female")
        >>> tables.life_table().query("quantity == 'lx'")["estimate"][:3].round().tolist()[::2]
        [100000.0, 95000.0]
    """

    settings: Mapping[str, Any] = {}
    """How the tables were fitted, where that is recorded."""

    _over_time: "Tables | None" = None
    """If these are the chosen years of a trend, the summary of every date and whole year."""

    _left_out = left_out_frame([])

    def __init__(
        self, datasets: Sequence[Dataset], summaries: Sequence[Summary], reporting: Reporting
    ) -> None:
        self.datasets, self._summaries, self.reporting = datasets, summaries, reporting

    @property
    def summaries(self) -> Sequence[Summary]:
        """One record for each population and sex."""
        return self._summaries

    def summary(self) -> pd.DataFrame:
        """The model's parameters and the main indices: population, sex, quantity and numbers."""
        return frames.summary_frame(self.summaries)

    def life_table(self) -> pd.DataFrame:
        """Every column of the life table, one row for each age and quantity."""
        return frames.life_table_frame(self.summaries, self.reporting)

    def table(self) -> pd.DataFrame:
        """One life table for each population and sex, whose columns agree, as in table.csv.

        Returns:
            A row for each age group: `population`, `sex`, `age` and `width` in years, `mx`, `qx`,
                `ax`, `lx`, `dx`, `Lx`, `Tx`, `ex`, and the survivorship ratio `Sx`.

        Example:
            >>> import bayesmlt as mlt
            >>> round(float(mlt.fit_classic({"5q0": 0.05}, sex="female").table()["dx"].sum()))
            100000
        """
        return frames.table_frame(self.summaries, self.reporting)

    def diagnostics(self) -> pd.DataFrame:
        """For each population, the method, its diagnostics, a status and any messages."""
        return frames.diagnostics_frame(self.summaries)

    def sources(self) -> pd.DataFrame:
        """Each source's fitted bias or completeness beside its prior, as in sources.csv.

        Returns:
            `population`, `sex`, `source`, `source_type`, `year` (in a series, for what changes
                with time), `quantity`, and the reported over the true mortality: `estimate`,
                `lower` and `upper`, and before the data `prior`, `prior_lower` and `prior_upper`.
        """
        return sources_frame(self._with_rows, self.reporting.level, self.settings.get("trend"))

    def left_out(self) -> pd.DataFrame:
        """The rows of the input that no table rests on, as in left_out.csv. All others were fitted.

        A posterior that an earlier release saved has no such record, and gives no rows.

        Returns:
            `row`, `reason` and `file`. A row is a file's line or sheet row; a DataFrame's rows
                count from 1, and a value that has no row, as in a dict, has 0. If only some of a
                row's values were left out, the reason names them.

        Example:
            >>> import bayesmlt as mlt, pandas as pd
            >>> data = pd.DataFrame({"indicator": ["5q0", "5q0"], "value": 0.05, "se": 0.004})
            >>> mlt.fit(data, sex="female", seed=1).left_out().to_numpy().tolist()
            [[2, 'it repeats another row of its source', 'the table']]
        """
        return self._left_out.copy()

    @property
    def _with_rows(self) -> Iterator[tuple[Dataset, Summary]]:
        """The tables that hold the data."""
        tables = self._over_time or self
        return zip(tables.datasets, tables.summaries, strict=True)

    def _follow(self, datasets: Sequence[Dataset], summaries: Sequence[Summary]) -> None:
        """Keep the whole trend of which these tables are chosen years."""
        self._over_time = Tables(datasets, summaries, self.reporting)
        self._over_time.settings = self.settings

    def plot(
        self,
        population: str | None = None,
        sex: str | None = None,
        *,
        kind: str = "mx",
        pyplot: bool = True,
    ) -> "Figure":
        """The schedule with its band and the data, one panel for each of up to 12 tables.

        `kind` is `mx` for death rates, `lx` for survival, or `q` for the share dead by each age.
        With `pyplot=False`, pyplot neither shows the figure nor keeps it: use that to save many.
        """
        from bayesmlt.results.plots import MOST_PANELS, plot_tables

        fitted = self.fitted(population, sex)
        if self.settings.get("year"):  # evenly spaced years show more than the first twelve
            fitted = [fitted[i] for i in detailed([s for _, s in fitted], True, MOST_PANELS)]
        return plot_tables(fitted, self.reporting, kind, pyplot)

    def plot_trend(self, population: str | None = None, *, pyplot: bool = True) -> "Figure":
        """One population over time: each source's estimates with their errors, and the band.

        The times are in the column that `trend` named, or else in a label column `year`.

        Args:
            population: Its name without the year, such as `Malawi`. By default the first.
            pyplot: As for `plot`.
        """
        from bayesmlt.results.trend_plot import plot_series

        series = self._series()
        if not series:
            raise InputError("No population has tables for two dates. Give a label column `year`.")
        name = next(iter(series)) if population is None else population
        if name not in series:
            raise InputError(f"There is no series {name!r}. The first are: {list(series)[:6]}.")
        return plot_series(name, series[name], self.reporting, pyplot)

    def _series(self) -> dict[str, list[Dated]]:
        return series_of(self._with_rows, self.settings.get("trend") or "year")

    def fitted(
        self, population: str | None = None, sex: str | None = None
    ) -> list[tuple[Dataset, Summary]]:
        """The input and the result of each successful fit with this population name and sex."""
        return [(self.datasets[i], self.summaries[i]) for i in self._positions(population, sex)]

    def _is_fitted(self, position: int) -> bool:
        return self.summaries[position].values is not None

    def _positions(self, population: str | None, sex: str | None) -> list[int]:
        sex = sex and parse_sex(sex)
        fitted = {i: dataset for i, dataset in enumerate(self.datasets) if self._is_fitted(i)}
        chosen = [
            position
            for position, dataset in fitted.items()
            if population in (None, dataset.population) and sex in (None, dataset.sex)
        ]
        if not chosen:
            known = "; ".join(dataset.label for dataset in list(fitted.values())[:6])
            raise InputError(
                f"There is no fitted table for {population or 'any population'}, {sex or 'any sex'}"
                f". The first are: {known or 'none'}. See `diagnostics()` for any that failed."
            )
        return chosen

    def write(self, folder: str | Path) -> None:
        """Write summary.csv, life_table.csv, table.csv and diagnostics.csv.

        sources.csv and left_out.csv are written too, if they have rows.
        """
        with replacing(folder) as paths:
            self._write(paths)

    def _write(self, paths: Paths) -> None:
        with result_files(paths) as append:
            append(frames.csv_blocks(self.summaries, self.reporting))
        self._write_sources(paths)
        if len(self._left_out):
            write_csv(self._left_out, paths("left_out.csv"))

    def _write_sources(self, paths: Paths) -> None:
        if len(sources := self.sources()):
            write_csv(sources, paths("sources.csv"))

    def write_html(self, path: str | Path) -> None:
        """Write one self-contained page: inputs, warnings, plots, life tables and method."""
        self._page().write(path)

    def _page(self, **contents: Any) -> Report:
        results = self.datasets, self.summaries, self.reporting, self.settings
        return Report(*results, series=self._series(), sources=self.sources(), **contents)

    @property
    def _title(self) -> str:
        return f"{type(self).__name__} of {len(self.summaries)} ({self.reporting.model.name})"

    def _repr_html_(self) -> str:
        shown = [summary for summary in self.summaries if summary.values is not None][
            : display.MOST_TABLES
        ]
        has_bounds = any(
            summary.values is not None and summary.values.shape[1] > 1 for summary in shown
        )
        title = self._title + f", with {100 * self.reporting.level:g}% intervals" * has_bounds
        frame = display.side_by_side([(summary, "") for summary in shown])
        return display.html_table(title, frame, display.outcomes(self.summaries, len(shown)))

    def __repr__(self) -> str:
        head = frames.summary_frame(self.summaries[:3])
        return f"{self._title}\n{head.to_string(index=False, float_format='{:.4g}'.format)}"
