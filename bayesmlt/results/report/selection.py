"""Which tables of a batch a page has room for."""

from collections.abc import Sequence
from heapq import nsmallest

from bayesmlt.results.summary import Summary

MOST_DETAILED = 18
MOST_LISTED = 1000
MOST_MESSAGES = 50

_URGENCY = {"warning": 0, "failed": 1, "ok": 2}


def detailed(summaries: Sequence[Summary]) -> list[int]:
    """The positions of the tables that are shown in full, those with warnings first."""
    fitted = (position for position, one in enumerate(summaries) if one.values is not None)
    return nsmallest(MOST_DETAILED, fitted, key=lambda i: _URGENCY[summaries[i].status])


def listed(summaries: Sequence[Summary]) -> list[int]:
    """The positions of the overview's rows, in input order. Those that need a look are kept."""
    shown = set(detailed(summaries))

    def urgency(position: int) -> int:
        return -1 if position in shown else _URGENCY[summaries[position].status]

    return sorted(nsmallest(MOST_LISTED, range(len(summaries)), key=urgency))
