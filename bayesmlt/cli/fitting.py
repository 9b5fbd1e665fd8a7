"""What the commands that make a posterior share: its flags, and running it."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field
from math import log
from pathlib import Path
from typing import Annotated, Any

import pandas as pd

from bayesmlt.api.job import Job
from bayesmlt.api.streaming import require_some
from bayesmlt.cli import extras, printing
from bayesmlt.cli.groups import pairs
from bayesmlt.cli.measures import load_measures
from bayesmlt.cli.options import (
    MODEL,
    OUTPUT,
    SAMPLING,
    SOURCES,
    Draws,
    Out,
    Plot,
    Reference,
    Report,
    Seed,
    Workers,
    Xlsx,
    flag,
)
from bayesmlt.errors import InputError
from bayesmlt.folders import Paths
from bayesmlt.lifetable.layout import TableLayout
from bayesmlt.observations.sources import default_sources
from bayesmlt.priors.distributions import LogNormal
from bayesmlt.results.comparison import Comparison
from bayesmlt.results.posterior import Posterior
from bayesmlt.results.report.selection import detailed
from bayesmlt.results.tables import Tables

_MOST_KEPT_FOR_REPORT = 2000  # life tables; about 40 MB in single years


@dataclass
class FitFlags:
    """The flags of a posterior."""

    out: Out = None
    reference: Reference = "world"
    country: Annotated[
        str | None,
        flag("--country", "Its ISO code or name, for the regional reference.", MODEL, "NAME"),
    ] = None
    no_model_error: Annotated[bool, flag("--no-model-error", "Take the model as true.", MODEL)] = (
        False
    )
    joint_sexes: Annotated[bool, flag("--joint-sexes", "Fit women and men together.", MODEL)] = (
        False
    )
    sampling_only: Annotated[
        bool, flag("--sampling-only", "Pass over source types: sampling error alone.", SOURCES)
    ] = False
    source_prior: Annotated[
        list[str] | None,
        flag(
            "--source-prior",
            "Your own factor for a type, and the SD of its log: sibling-history=0.9,0.1.",
            SOURCES,
            "TYPE=FACTOR,SD",
        ),
    ] = None
    measure: Annotated[
        list[Path] | None,
        flag("--measure", "Run this Python file, which defines your own measure.", MODEL, "FILE"),
    ] = None
    method: Annotated[str, flag("--method", "auto, fast or nuts.", SAMPLING, "NAME")] = "auto"
    draws: Draws = 1000
    seed: Seed = None
    workers: Workers = None
    scheduler: Annotated[
        str | None, flag("--scheduler", "Run on this Dask scheduler.", SAMPLING, "ADDRESS")
    ] = None
    report: Report = None
    level: Annotated[float, flag("--level", "Probability inside each interval.", OUTPUT, "P")] = (
        0.95
    )
    save_draws: Annotated[bool, flag("--save-draws", "Also write posterior.nc.", OUTPUT)] = False
    xlsx: Xlsx = False
    plot: Plot = False
    html: Annotated[bool, flag("--html", "Also write report.html, a page to send.", OUTPUT)] = False

    def __post_init__(self) -> None:
        extras.require_folder(
            self.out, save_draws=self.save_draws, xlsx=self.xlsx, plot=self.plot, html=self.html
        )
        load_measures(self.measure)

    @property
    def specified(self) -> dict[str, Any]:
        """The arguments of `Specification` that these flags give."""
        given = pairs(self.source_prior, "--source-prior", "sibling-history=0.9,0.1")
        priors = {name: _factor_prior(texts[-1]) for name, texts in given.items()}
        return {
            "reference": self.reference,
            "country": self.country,
            "model_error": not self.no_model_error,
            "joint_sexes": self.joint_sexes,
            "sampling_only": self.sampling_only,
            "sources": default_sources().replace(**priors),
        }

    def options(self, layout: TableLayout) -> dict[str, Any]:
        """How to sample and what to report, as arguments of `prepare_job`."""
        given = {
            name: getattr(self, name) for name in ("method", "draws", "seed", "level", "workers")
        }
        return given | vars(layout) | {"report": self.report or (), "client": self.scheduler}


def _factor_prior(text: str) -> LogNormal:
    try:
        factor, sd = map(float, text.split(","))
        return LogNormal(log(factor), sd)
    except ValueError:
        raise InputError(
            f"--source-prior cannot take {text!r}. Give a positive factor and the SD of its log, "
            "as in sibling-history=0.9,0.1."
        ) from None


@dataclass
class Run:
    """One posterior, from input that has been read to the files and the exit status.

    Attributes:
        flags: What was asked for.
        job: The fit.
        inputs: The files that were read, which must stay where they are.
        sheets: Further tables to write.
        compare: If given, makes the comparison to write beside the posterior.
    """

    flags: FitFlags
    job: Job
    inputs: Iterable[Path | None]
    sheets: Mapping[str, pd.DataFrame] = field(default_factory=dict)
    compare: Callable[[Posterior], Comparison] | None = None

    @property
    def title(self) -> str:
        """The heading of what is printed."""
        flags, job = self.flags, self.job
        error = "no model error" if flags.no_model_error else "with model error"
        return (
            f"{job.reporting.model.name} posterior, {flags.reference} reference, {error}, seed "
            f"{job.sampler.seed}: medians and {100 * flags.level:g}% intervals"
        )

    def finish(self, show: Callable[[Any, str], None] = printing.show_tables) -> int:
        """Fit, `show` the result under its title and write every file. Gives the exit status."""
        flags, job = self.flags, self.job
        if flags.xlsx:
            extras.check_workbook_size(job.table_count, job.reporting)
        printing.show_reading(job.loaded.table.description, job.notices)
        with extras.results_in(flags.out, (*self.inputs, job.loaded.standard_path)) as paths:
            tables = self._tables(paths)
            comparison = None
            if self.compare:
                assert isinstance(tables, Posterior)
                comparison = self.compare(tables)
            show(comparison or tables, self.title)
            if paths:
                self._write_extras(paths, tables, comparison)
            status = printing.show_outcomes(tables)
        return status

    def _tables(self, paths: Paths | None) -> Tables:
        """Fit and write the three tables, keeping no more than the flags need."""
        flags, job = self.flags, self.job
        if flags.save_draws or self.compare:
            posterior = job.posterior()
            require_some(posterior.summaries)
            if paths:
                posterior._write(paths)
                if flags.save_draws:
                    posterior.save(paths("posterior.nc"))
            return posterior
        few = bool(job.pooling) or job.table_count <= _MOST_KEPT_FOR_REPORT
        keep = flags.xlsx or flags.plot or (flags.html and few)
        tables = job.stream(paths, keep)
        if paths:
            tables._write_sources(paths)
        return self._with_details(tables) if flags.html and not keep else tables

    def _with_details(self, tables: Tables) -> Tables:
        """Fit again the few tables that the report shows in full."""
        wanted = {tables.summaries[i].population for i in detailed(tables.summaries)}
        again = {(s.population, s.sex): s for s in self.job.refit(wanted)}
        summaries = [again.get((s.population, s.sex), s) for s in tables.summaries]
        fuller = Tables(tables.datasets, summaries, tables.reporting)
        fuller.settings, fuller._left_out = tables.settings, tables._left_out
        return fuller

    def _write_extras(self, paths: Paths, tables: Tables, comparison: Comparison | None) -> None:
        flags, loaded, sheets = self.flags, self.job.loaded, dict(self.sheets)
        if comparison:
            sheets["compare"] = comparison.table()
            if len(left_out := comparison._left_out()):
                sheets["left_out"] = left_out
            extras.save_figure(comparison.plot(pyplot=False), paths("compare.png"))
        extras.write_extras(paths, tables, sheets, flags.xlsx, flags.plot)
        if flags.plot and tables._series():
            extras.save_figure(tables.plot_trend(pyplot=False), paths("trend.png"))
        if flags.html:
            page = (comparison or tables)._page(
                source=loaded.table.name,
                notices=self.job.notices,
                left_out=tables.left_out(),
                direct=sheets.get("direct"),
            )
            page.write(paths("report.html"))
