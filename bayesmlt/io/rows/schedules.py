"""Turning a schedule by age into indicators such as 5q20, 5m20, m(85+) and m(7d,14d)."""

from functools import lru_cache
from itertools import chain
from math import inf, isinf, nan

import numpy as np
import pandas as pd

from bayesmlt.errors import InputError
from bayesmlt.flags import option
from bayesmlt.io.entries import Entries, add_problem, group_codes, schedule_codes
from bayesmlt.io.log import ReadLog
from bayesmlt.io.options import ReadOptions
from bayesmlt.io.rows.life_tables import choose_columns
from bayesmlt.io.text import each, listing
from bayesmlt.io.vocabulary.ages import (
    AgeGroup,
    AgeLabel,
    is_total,
    is_unknown_age,
    parse_age,
    resolve_ages,
)
from bayesmlt.io.vocabulary.scales import SCALES
from bayesmlt.io.vocabulary.words import mentions
from bayesmlt.lifetable.ages import format_age
from bayesmlt.lifetable.indicators import Indicator

_DOUBT = (
    "It is not clear where the age group {!r} ends. Write it like 15-49 (completed years), "
    "15 to <50, or 85+."
)
# With a hazard below this over one group's width, an open group would hold three groups' people.
_SLOW_DYING = 0.3
_KINDS = {"mx": "m", "qx": "q", "ex": "e"}


def name_by_age(entries: Entries, options: ReadOptions) -> pd.DataFrame:
    """Replace each row's measure and age by its indicator. Unknown ages become `unknown`."""
    rows, grid, log = entries.rows, entries.grid, entries.grid.log
    if not rows["by_age"].any():
        return rows
    named, rows = rows[~rows["by_age"]], rows[rows["by_age"]]
    rows = log.leave_out(rows, each(rows["age"], is_total, bool), "a total over ages")
    unknown = each(rows["age"], is_unknown_age, bool)
    aside, rows = rows[unknown].assign(indicator="unknown"), rows[~unknown].copy()
    if len(rows):
        rows = _with_groups(rows, entries.age_unit, options, log)
        rows = _without_sums(rows, log)
        rows = _named(choose_columns(rows, grid, options), log)
    if any(mentions(text, "age reached") for text in chain(grid.titles, *grid.parts.values())):
        log.note(
            "The file counts age as that reached during the year, which is half a year above age "
            "last birthday. It was read as age last birthday, so e0 is about half a year too high."
        )
    parts = [part for part in (named, aside) if len(part)]
    return pd.concat([rows, *parts]).sort_values("at", kind="stable") if parts else rows


def _with_groups(rows: pd.DataFrame, unit: str, options: ReadOptions, log: ReadLog) -> pd.DataFrame:
    """Fill in `start`, `end` and `assumed`, each label being read beside its neighbours."""
    texts, hidden = rows["age"].to_numpy(dtype=object), rows["next_age"].to_numpy(dtype=object)
    schedule = schedule_codes(rows)
    # Everyone dies in an open group, so any other probability shows that its group is closed.
    highest = rows["value"].where(rows["indicator"] == "qx").groupby(schedule).max().to_numpy()
    has_qx = np.bincount(schedule, (rows["indicator"] == "qx").to_numpy()) > 0
    last_ages = np.where(np.isin(highest, SCALES), "open", np.where(has_qx, "closed", ""))
    limits = np.full((len(rows), 4), nan)
    problems = np.full(len(rows), "", dtype=object)
    known: dict[tuple[str, ...], tuple[np.ndarray, np.ndarray]] = {}
    order = np.argsort(schedule, kind="stable")
    parts = np.split(order, np.cumsum(np.bincount(schedule))[:-1])
    for at, last_age in zip(parts, last_ages.tolist(), strict=True):
        last_age = options.last_age or last_age
        key = (last_age, *texts[at], *hidden[at])
        if key not in known:
            known[key] = _read_schedule(texts[at], hidden[at], unit, last_age or None, log)
        limits[at], problems[at] = known[key]
    start, end, assumed, goes_on = limits.T
    at_exact_age = rows["indicator"].isin(("lx", "ex")).to_numpy() & ~np.isnan(start)
    add_problem(rows, (problems != "") & ~at_exact_age, problems)
    next_age = np.where(goes_on == 1, hidden, "")
    rows = rows.assign(start=start, end=end, assumed=assumed == 1, next_age=next_age)
    return rows.assign(end=_ends_shown_by_counts(rows, schedule))


def _ends_shown_by_counts(rows: pd.DataFrame, schedule: np.ndarray) -> np.ndarray:
    """Each row's `end`, with a last group closed if it has too few people to be open."""
    end = rows["end"].to_numpy()
    counts = rows.assign(schedule=schedule)[rows["exposure"] > 0].sort_values("start")
    before = counts.groupby("schedule")[["start", "exposure"]].shift()
    width = counts["start"] - before["start"]
    is_closed = counts["assumed"] & np.isinf(counts["end"])
    is_closed &= counts["exposure"] < before["exposure"]
    most_deaths = (np.sqrt(counts["deaths"].abs() + 1) + 1) ** 2  # the Poisson upper bound, nearly
    is_closed &= width * most_deaths / counts["exposure"] < _SLOW_DYING
    closed = pd.Series((counts["start"] + width)[is_closed].array, counts["schedule"][is_closed])
    shown = closed.groupby(level=0).first().reindex(schedule).to_numpy()
    return np.where(np.isinf(end) & (shown > 0), shown, end)


def _without_sums(rows: pd.DataFrame, log: ReadLog) -> pd.DataFrame:
    """Leave out a group such as 15-49, where groups within it give the same counts in detail."""
    schedule, start, end = schedule_codes(rows), rows["start"].to_numpy(), rows["end"].to_numpy()
    counted = np.flatnonzero(rows["deaths"].notna() & rows["exposure"].notna() & (end > start))
    members = pd.Index(counted).groupby(schedule[counted])
    is_sum = np.zeros(len(rows), dtype=bool)
    # A sum starts at the same age as the first of its parts.
    for at in counted[pd.Index(group_codes(schedule[counted], start[counted])).duplicated(False)]:
        reached = {start[at]}
        for part in sorted(members[schedule[at]], key=start.__getitem__):
            if start[part] in reached and (start[part], end[part]) != (start[at], end[at]):
                reached.add(end[part])
        is_sum[at] = end[at] in reached
    groups = group_codes(schedule, start, end)
    return log.leave_out(rows, np.isin(groups, groups[is_sum]), "a total over ages")


def _read_schedule(
    texts: np.ndarray, hidden: np.ndarray, unit: str, last_age: str | None, log: ReadLog
) -> tuple[np.ndarray, np.ndarray]:
    """For each row of a schedule, its problem, and four numbers.

    They are its start, its end, whether that end is assumed, and whether a hidden age follows.
    """
    labels: dict[str, AgeLabel] = {}
    errors: dict[str, str] = {}
    for text in {*texts, *hidden}:
        try:
            labels[text] = parse_age(text, unit)
        except InputError as error:
            errors[text] = str(error)
    shown = {text: labels[text] for text in texts if text in labels}
    neighbours = {
        text: labels[after]
        for text, after in zip(texts, hidden, strict=True)
        if text in labels and after in labels and labels[after].start > labels[text].start
    }
    resolved = resolve_ages([*shown.values(), *neighbours.values()], last_age)
    groups = {text: group for text, label in shown.items() if (group := resolved[label])}
    if dates := [text for text, label in shown.items() if label.from_date]:
        log.note(f"Ages that a spreadsheet had made dates were read as groups: {listing(dates)}.")
    for text, group in groups.items():
        if group.start != shown[text].start:
            log.note(f"The age group {text!r} was taken to start at 28 days.")
    _note_wide_groups({t: g for t, g in groups.items() if shown[t] == AgeLabel(g.start)}, log)

    def numbers(text: str) -> tuple[float, float, bool, bool]:
        group = groups.get(text) or AgeGroup(shown[text].start if text in shown else nan, nan)
        return group.start, group.end, group.assumed, text in neighbours

    problems = ["" if text in groups else errors.get(text, _DOUBT.format(text)) for text in texts]
    return np.array(list(map(numbers, texts)), dtype=float), np.array(problems, dtype=object)


def _note_wide_groups(by_start: dict[str, AgeGroup], log: ReadLog) -> None:
    """Point out a group that is wider than both its neighbours, as where a row is missing."""
    ordered = sorted(by_start.items(), key=lambda item: item[1].start)
    widths = [round(group.end - group.start, 6) for _, group in ordered]
    for (text, group), before, width, after in zip(
        ordered[1:], widths, widths[1:], widths[2:], strict=False
    ):
        if width >= 2 * max(before, after) and not isinf(width) and group.start >= 5:
            log.note(
                f"The age group {text} was taken to run to {format_age(group.end)}, where the "
                "next begins. If a row is missing, add it with an empty value."
            )


def _named(rows: pd.DataFrame, log: ReadLog) -> pd.DataFrame:
    is_q = (rows["indicator"] == "qx").to_numpy()
    certain = np.isinf(rows["end"]) | (rows["value"] == rows["per"].fillna(1))
    rows = log.leave_out(rows, is_q & certain, "everyone dies in the last age group (q = 1)")
    guessed = rows[rows["assumed"] & (rows["indicator"] == "mx")].drop_duplicates(["start", "end"])
    for text, start, end in zip(guessed["age"], guessed["start"], guessed["end"], strict=True):
        taken, other = ("open", "closed") if isinf(end) else ("closed", "open")
        log.note(
            f"The last age group, {text}, was taken as {taken}: {_name('mx', start, end)}. "
            f"If it is {other}, give {option('--last-age', other)}."
        )
    groups = (rows[name].fillna(-1).tolist() for name in ("indicator", "start", "end"))
    return rows.assign(indicator=np.array(list(map(_name, *groups)), dtype=object))


@lru_cache(maxsize=4096)
def _name(measure: str, start: float, end: float) -> str:
    """The indicator for a measure at some ages; the measure itself if they could not be read."""
    end = inf if measure == "ex" else end
    if min(start, end) < 0 or measure not in _KINDS:
        return measure
    return str(Indicator(_KINDS[measure], start, end))
