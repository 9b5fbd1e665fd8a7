"""Results as tables in a notebook. Every text is escaped, since it may hold a user's labels."""

from collections.abc import Iterable, Sequence
from html import escape

import pandas as pd

from bayesmlt.results.summary import Summary
from bayesmlt.results.wording import NOTHING, cell, number, shorten

MOST_TABLES = 6
_MOST_ROWS = 40
_MOST_NOTES = 6


def html_table(title: str, frame: pd.DataFrame, notes: Iterable[str] = ()) -> str:
    """The first rows of a table, with a title above them and the first notes below."""

    def row(cells: Iterable[object], tag: str) -> str:
        texts = (number(value) if isinstance(value, float) else str(value) for value in cells)
        shown = (f'<{tag} style="text-align: left">{escape(text)}</{tag}>' for text in texts)
        return f"<tr>{''.join(shown)}</tr>"

    body = "".join(row(cells, "td") for cells in frame[:_MOST_ROWS].itertuples(index=False))
    lines = list(notes)
    if len(lines) > _MOST_NOTES:
        lines[_MOST_NOTES:] = [f"... and {len(lines) - _MOST_NOTES:,} more notes."]
    if len(frame) > _MOST_ROWS:
        lines.insert(0, f"... and {len(frame) - _MOST_ROWS:,} more rows.")
    return (
        # The classes keep MathJax from reading a label with dollar signs as a formula.
        f'<div class="tex2jax_ignore mathjax_ignore"><p><b>{escape(title)}</b></p>'
        f"<table><thead>{row(frame.columns, 'th')}</thead><tbody>{body}</tbody></table>"
        f"{''.join(f'<p>{escape(line)}</p>' for line in lines)}</div>"
    )


def side_by_side(columns: Sequence[tuple[Summary, str]]) -> pd.DataFrame:
    """A row for each quantity, and a column for each summary, with an addition to its heading."""
    cells = [_cells(summary) for summary, _ in columns]
    names = dict.fromkeys(name for column in cells for name in column)
    headings = [
        f"{shorten(summary.population)}, {summary.sex}{addition}" for summary, addition in columns
    ]
    rows = [(name, *(column.get(name, NOTHING) for column in cells)) for name in names]
    return pd.DataFrame(rows, columns=["quantity", *headings])


def _cells(summary: Summary) -> dict[str, str]:
    if summary.values is None:
        return {}
    cells = zip(summary.quantities, map(cell, summary.values), strict=True)
    return {name: f"{mid} ({bounds})" if bounds else mid for name, (mid, bounds) in cells}


def outcomes(summaries: Sequence[Summary], shown: int) -> list[str]:
    """How many tables are not shown, and then each failure and warning."""
    hidden = sum(summary.values is not None for summary in summaries) - shown
    return [f"... and {hidden:,} more tables: see summary()."] * (hidden > 0) + [
        f"{status.title()}: {summary.population}, {summary.sex}: {warning}"
        for status in ("failed", "warning")
        for summary in summaries
        if summary.status == status
        for warning in summary.warnings
    ]
