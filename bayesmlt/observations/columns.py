"""The optional columns of the input format that describe one row."""

from collections.abc import Iterable

DETAIL_COLUMNS: dict[str, type] = {}
"""The type, `str` or `float`, of each. Source types and measurements add theirs when they are
imported, and readers carry whichever a file has."""


def detail_columns(indicators: Iterable[str] = ()) -> dict[str, type]:
    """The built-in detail columns, and those of the measures that read any of the indicators."""
    return dict(DETAIL_COLUMNS)
