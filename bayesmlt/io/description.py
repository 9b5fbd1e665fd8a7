"""The few lines that say how a file was read."""

from collections.abc import Iterable
from math import isinf

import pandas as pd

from bayesmlt.io.log import ReadLog
from bayesmlt.io.text import listing
from bayesmlt.io.vocabulary.symbols import as_indicator
from bayesmlt.lifetable.ages import format_age


def describe(name: str, frame: pd.DataFrame, labels: list[str], log: ReadLog) -> list[str]:
    """One line each on the file, its columns, values, scale, ages and populations."""

    def fact(topic: str) -> list[str]:
        return log.facts.get(topic, [])

    sheets = [f"sheet {title!r}" for title in fact("sheet") if title]
    headers = fact("headers")
    used = [header for header in headers if header in fact("used")]
    kept = [header for header in headers if header in labels and header not in used]
    others = [header for header in headers if header not in {*used, *kept}]
    columns = {"used": used, "kept as labels": kept, "passed over": others}
    values = fact("values") or [listing(filter(None, frame["indicator"].unique()), 10)]
    lines = {
        "File": ", ".join(
            [name, *sheets, *(f"from {publisher}" for publisher in fact("publisher"))]
        ),
        "Columns": "; ".join(f"{kind}: {listing(h, 12)}" for kind, h in columns.items() if h),
        "Values": "; ".join(values),
        "Errors": "; ".join(fact("errors")),
        "Scale": "; ".join(fact("scale")),
        "Ages": _ages(frame["indicator"].unique()),
    }
    stated = [f"{topic}: {text}" for topic, text in lines.items() if text]
    return [*stated, describe_populations(frame)]


def describe_populations(frame: pd.DataFrame) -> str:
    """The last line of a description."""
    names, sexes = frame["population"].unique().tolist(), frame["sex"].unique()
    return f"Populations: {len(names):,} ({listing(names, 3)}); {listing(sexes, 4)}"


def _ages(names: Iterable[str]) -> str:
    spans = [(x.start, x.end) for x in map(as_indicator, names) if x]
    if not spans:
        return ""
    is_open = any(isinf(end) for _, end in spans)
    last = max(start if isinf(end) else end for start, end in spans)
    first, count = min(spans)[0], len({start for start, _ in spans})
    if is_open and not last:
        return "all, as one figure"
    span = f"from {format_age(first)}" + (f" to {format_age(last)}" if last > first else "")
    return span + (" and over" if is_open else "") + (f", in {count} groups" if count > 3 else "")
