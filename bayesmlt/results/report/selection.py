"""Which tables of a batch a page has room for."""

from collections.abc import Sequence
from heapq import nsmallest
from math import ceil

from bayesmlt.results.summary import Summary

MOST_DETAILED = 18
MOST_LISTED = 1000
MOST_MESSAGES = 50
MOST_SOURCES = 200

_URGENCY = {"warning": 0, "failed": 1, "ok": 2}


def detailed(summaries: Sequence[Summary], is_series: bool = False, most: int = 0) -> list[int]:
    """The positions of the tables that are shown in full, those with warnings first.

    Of tables over time, those of evenly spaced years are shown instead, with the last among them.
    """
    most = most or MOST_DETAILED
    fitted = [position for position, summary in enumerate(summaries) if summary.values is not None]
    if not is_series:
        return nsmallest(most, fitted, key=lambda i: _URGENCY[summaries[i].status])
    names = list(dict.fromkeys(summaries[position].population for position in fitted))
    wanted = max(most * len(names) // max(len(fitted), 1), 1)
    shown = set(names[:: -ceil((len(names) - 1) / max(wanted - 1, 1)) or 1])
    return [position for position in fitted if summaries[position].population in shown][-most:]


def listed(summaries: Sequence[Summary], in_full: Sequence[int]) -> list[int]:
    """The positions of the overview's rows, in input order. Those that need a look are kept."""
    shown = set(in_full)

    def urgency(position: int) -> int:
        return -1 if position in shown else _URGENCY[summaries[position].status]

    return sorted(nsmallest(MOST_LISTED, range(len(summaries)), key=urgency))
