"""What a page holds, and writing it."""

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import Any, NamedTuple

import pandas as pd

from bayesmlt.files import atomic_path
from bayesmlt.observations.observation import Dataset
from bayesmlt.results.over_time import Dated
from bayesmlt.results.report import selection
from bayesmlt.results.report.method import citations, data_credits, facts
from bayesmlt.results.report.section import Section, quantity_cell
from bayesmlt.results.summary import Reporting, Summary
from bayesmlt.results.wording import COLUMN_MEANINGS, cell, meaning
from bayesmlt.version import __version__

_FEWEST_RANKED = 10
_MOST_SERIES = 4


class ClassicResults(NamedTuple):
    """Classic results to show beside a posterior's; see `Comparison` for the other fields."""

    summaries: Sequence[Summary]
    method: str
    meaning: str
    gaps: Sequence[str]


@dataclass(frozen=True, eq=False)
class Report:
    """A page that needs no network and no scripts. Its size is capped, whatever the batch's.

    Attributes:
        datasets: The input of each table.
        summaries: The results. Only those that `detailed` picks need their life table.
        reporting: The quantities, ages and level of the results.
        settings: How the tables were fitted.
        source: The name of the input.
        notices: What the reader should know of the whole input.
        left_out: The `row` and `reason` of each row that was not used.
        comparison: Classic results to show beside the posterior's.
        direct: A survey's direct estimates.
        series: The tables of each population that has several dates.
        sources: The rows of sources.csv.
    """

    datasets: Sequence[Dataset]
    summaries: Sequence[Summary]
    reporting: Reporting
    settings: Mapping[str, Any]
    source: str = ""
    notices: Sequence[str] = ()
    left_out: pd.DataFrame | None = None
    comparison: ClassicResults | None = None
    direct: pd.DataFrame | None = None
    series: Mapping[str, Sequence[Dated]] = field(default_factory=dict)
    sources: pd.DataFrame | None = None

    def write(self, path: str | Path) -> None:
        """Write the page atomically."""
        import jinja2

        templates = jinja2.Environment(
            loader=jinja2.PackageLoader("bayesmlt.results.report"),
            autoescape=True,
            undefined=jinja2.StrictUndefined,
            trim_blocks=True,
            lstrip_blocks=True,
        )
        templates.filters["thousands"] = "{:,}".format
        text = templates.get_template("page.html").render(self._contents())
        with atomic_path(path) as scratch:
            scratch.write_bytes(text.encode(errors="replace"))  # a file's name may not be Unicode

    def _contents(self) -> dict[str, Any]:
        reporting, summaries = self.reporting, self.summaries
        sections = [self._section(position) for position in self._detailed]
        return {
            "source": Path(self.source).name,
            "is_series": bool(self.settings.get("trend")),
            "version": __version__,
            "model": reporting.model.name,
            "level": f"{100 * reporting.level:g}%",
            "is_posterior": all(section.summary.method != "classic" for section in sections),
            "has_intervals": any(section.has_intervals for section in sections),
            "total": len(summaries),
            "counts": Counter(summary.status for summary in summaries),
            "sections": sections,
            "linked": {section.position for section in sections},
            "comparison": self.comparison,
            "columns": {name: COLUMN_MEANINGS[name] for name in reporting.columns},
            "facts": list(facts(reporting.model, summaries, self.settings)),
            "citations": citations(reporting.model),
            "credits": data_credits(reporting.model, self.settings.get("reference")),
            **self._messages(),
            **self._overview(),
            **self._over_time(),
            **self._assumptions(),
        }

    @cached_property
    def _detailed(self) -> list[int]:
        return selection.detailed(self.summaries, is_series=bool(self.settings.get("trend")))

    def _classic(self, position: int) -> Summary | None:
        return self.comparison.summaries[position] if self.comparison else None

    def _section(self, position: int) -> Section:
        result = self.datasets[position], self.summaries[position]
        return Section(position, *result, self.reporting, self._classic(position), self.direct)

    def _messages(self) -> dict[str, Any]:
        summaries, most = self.summaries, selection.MOST_MESSAGES
        problems = {
            status: [i for i, summary in enumerate(summaries) if summary.status == status][:most]
            for status in ("failed", "warning")
        }
        gaps = self.comparison.gaps if self.comparison else []
        return {
            "problems": {
                k: [(i, summaries[i]) for i in positions] for k, positions in problems.items()
            },
            "notices": list(dict.fromkeys([*self.notices, *gaps])),
            "left_out": self.left_out is not None and not self.left_out.empty,
        }

    def _assumptions(self) -> dict[str, Any]:
        dated = (table.dataset for tables in self.series.values() for table in tables)
        notices = Counter(text for dataset in (*self.datasets, *dated) for text in dataset.notices)
        rows = [] if self.sources is None else list(self.sources.itertuples(index=False))
        shown = [(row, cell(row[6:9]), cell(row[9:])) for row in rows[: selection.MOST_SOURCES]]
        return {
            "assumptions": [text for text, _ in notices.most_common(selection.MOST_MESSAGES)],
            "more_assumptions": len(notices) > selection.MOST_MESSAGES,
            "source_rows": shown,
            "more_sources": len(rows) - len(shown),
        }

    def _over_time(self) -> dict[str, Any]:
        from bayesmlt.results.report.figures import series_image

        shown = list(self.series.items())[:_MOST_SERIES]
        return {
            "trends": {name: series_image(name, tables, self.reporting) for name, tables in shown},
            "more_trends": len(self.series) - len(shown),
        }

    def _overview(self) -> dict[str, Any]:
        from bayesmlt.results.report.figures import ranking_image

        reporting, summaries = self.reporting, self.summaries
        main = ("e0", "5q0", "45q15") if reporting.ages.is_open else ("5q0", "1q0", "q(28d)")
        names = [name for name in (*main, *reporting.extra[:2]) if name in reporting.quantities]
        headings = {name: meaning(reporting.model.resolve(name)) for name in names}
        rows = [
            (
                i,
                summaries[i],
                [quantity_cell(summaries[i], name) for name in headings],
                [quantity_cell(self._classic(i), name) for name in headings],
            )
            for i in selection.listed(summaries, self._detailed)
        ]
        many = sum(summary.values is not None for summary in summaries) >= _FEWEST_RANKED
        many = many and not self.series  # years in order of rank would mean nothing
        rankings = {name: ranking_image(summaries, name) for name in names[:2] if many}
        return {"headings": headings, "rows": rows, "rankings": rankings}
