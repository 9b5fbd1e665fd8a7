"""What the commands print. Results go to standard output; notices and problems to the other."""

import re
import sys
from collections import Counter
from collections.abc import Iterable, Sequence

import numpy as np

from bayesmlt.results.report.selection import detailed
from bayesmlt.results.summary import Summary
from bayesmlt.results.tables import Tables
from bayesmlt.results.wording import shorten

_MOST_IN_FULL = 2
_MOST_LISTED = 10
_MOST_YEARS_LISTED = 12
_CONTROL = re.compile(r"[\x00-\x08\x0b-\x1f\x7f-\x9f]")


def show(text: str = "", *, aside: bool = False) -> None:
    """Print text, which may hold a user's labels and so loses any terminal control codes."""
    print(_CONTROL.sub("?", text), file=sys.stderr if aside else sys.stdout, flush=True)


def show_notices(notices: Iterable[str]) -> None:
    """Print each notice once."""
    for notice in dict.fromkeys(notices):
        show(f"Note: {notice}", aside=True)


def show_reading(description: Iterable[str], notices: Iterable[str]) -> None:
    """Print how the input was read, and its notices."""
    for line in description:
        show(line, aside=True)
    show_notices(notices)


def show_rows(rows: Sequence[Sequence[str]]) -> None:
    """Print aligned columns."""
    widths = [max(len(row[column]) for row in rows) for column in range(len(rows[0]))]
    for row in rows:
        show("  " + "  ".join(map(str.ljust, row, widths)).rstrip())


def with_interval(values: np.ndarray) -> str:
    """An estimate, and its bounds if it has any that read differently."""
    estimate, *bounds = (f"{value:.4g}" for value in values if not np.isnan(value))
    return estimate if set(bounds) <= {estimate} else f"{estimate} ({bounds[0]} to {bounds[1]})"


def show_tables(tables: Tables, title: str) -> None:
    """Every quantity of a few populations, or the main ones of the first of many."""
    done = [summary for summary in tables.summaries if summary.values is not None]
    show(title)
    if len(done) <= _MOST_IN_FULL:
        for summary in done:
            show(f"\n{summary.population}, {summary.sex}")
            show_rows([(name, cell(summary, name)) for name in summary.quantities])
        return
    reporting = tables.reporting
    main = ("e0", "5q0", "45q15") if reporting.ages.is_open else ("q(28d)", "1q0", "5q0")
    names = [*main, *reporting.extra[:1]]
    listed = done[:_MOST_LISTED]
    if tables.settings.get("year"):  # the first ten of many years would not show the trend
        listed = [done[i] for i in detailed(done, is_series=True, most=_MOST_YEARS_LISTED)]
    rows = [(shorten(s.population), s.sex, *(cell(s, n) for n in names)) for s in listed]
    show()
    show_rows([("population", "sex", *names), *rows])
    if len(done) > len(listed):
        show(f"  ... and {len(done) - len(listed):,} more")


def cell(summary: Summary, name: str) -> str:
    """A quantity of one population, with its interval; a dash if it has none."""
    if summary.values is None or name not in summary.quantities:
        return "-"
    values = summary.values[summary.quantities.index(name)]
    return "-" if np.isnan(values[0]) else with_interval(values)


def show_outcomes(tables: Tables) -> int:
    """Print notices, warnings, failures and their counts. Returns the exit status."""
    summaries = tables.summaries
    notes = Counter(note for summary in summaries for note in summary.notes)
    show_notices(note for note, _ in notes.most_common(_MOST_LISTED))
    if len(notes) > _MOST_LISTED:
        show_notices([f"{len(notes) - _MOST_LISTED:,} more; --out lists all in diagnostics.csv."])
    counts = Counter(summary.status for summary in summaries)
    for status, word in (("warning", "Warning"), ("failed", "Failed")):
        tables_of: dict[str, list[str]] = {}
        for dataset, summary in zip(tables.datasets, summaries, strict=True):
            for message in summary.warnings if summary.status == status else ():
                tables_of.setdefault(message, []).append(dataset.label)
        for message, (first, *others) in list(tables_of.items())[:_MOST_LISTED]:
            more = f" and {len(others):,} more" if others else ""
            show(f"{word}: {first}{more}: {message}", aside=True)
        if rest := sum(map(len, list(tables_of.values())[_MOST_LISTED:])):
            show(f"{word}: {rest:,} more; --out lists all in diagnostics.csv.", aside=True)
    show(
        f"\n{counts['ok']:,} ok, {counts['warning']:,} with warnings, {counts['failed']:,} failed."
    )
    return 1 if counts["failed"] else 0
