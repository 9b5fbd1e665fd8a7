"""Each of several files, read on its own under those of the options that suit it."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import pandas as pd

from bayesmlt.errors import InputError
from bayesmlt.flags import option
from bayesmlt.io.grid.loading import Source
from bayesmlt.io.joining.places import names_places, place_key
from bayesmlt.io.joining.times import places_and_times, time_column
from bayesmlt.io.log import ReadLog
from bayesmlt.io.options import ReadOptions, as_list
from bayesmlt.io.refusal import Unmet
from bayesmlt.io.table import InputTable, Reader, finish
from bayesmlt.io.text import each, listing, squash, wanted_texts
from bayesmlt.io.vocabulary.labels import place_rank


@dataclass
class Part:
    """One file's share of a joined table.

    Attributes:
        table: What the file gives on its own.
        rows: The rows of that table which are still wanted.
        stem: The label of the rows' source, where they name none.
        log: The record of the file's reading, which the joining adds to.
        time_label: The label column of time, if there is one.
        places: For each row, its population's name without the time.
        times: For each row, its time label.
        is_named: Whether the file names its places, or these are only called after it.
        unmet: The options that did not suit the file, and were lifted for it.
    """

    table: InputTable
    rows: pd.DataFrame
    stem: str
    log: ReadLog
    time_label: str | None
    places: np.ndarray
    times: np.ndarray
    is_named: bool
    unmet: list[Unmet]

    def keep(self, wanted: np.ndarray, reason: str) -> None:
        """Leave out the rows that are not wanted, and put them on record."""
        self.log.record(self.rows["row"].to_numpy()[~wanted], reason)
        self.rows = self.rows[wanted]
        self.places, self.times = self.places[wanted], self.times[wanted]

    def lacks(self, flag: str, name: str) -> list[Unmet]:
        """The errors that this file gave for an option which names that column or indicator."""
        return [e for e in self.unmet if e.flag == flag and squash(e.name) == squash(name)]


def read_parts(sources: Sequence[Source], options: ReadOptions, trend: str | None) -> list[Part]:
    """A part for each file. Refuses an option that suits none of them."""
    names, stems = _names(sources)
    if len(sources) == 1:
        return [_part(Reader(sources[0], trend), stems[0], options, trend, is_alone=True)]
    parts = [
        _part(Reader(source, trend, name), stem, options, trend, is_alone=False)
        for source, name, stem in zip(sources, names, stems, strict=True)
    ]
    for error in parts[0].unmet:
        if error.flag != option("--where") and all(p.lacks(error.flag, error.name) for p in parts):
            raise InputError(f"{error} No other file has it either.")
    for name, wanted in options.where.items():
        _apply_filter(parts, name, set(wanted_texts(wanted)))
    if not any(len(part.rows) for part in parts):
        raise InputError(f"No row of {listing(names)} passes every {option('--where')}.")
    return parts


def _names(sources: Sequence[Source]) -> tuple[list[str], list[str]]:
    """A name and a stem for each file, which no other has."""
    paths = [
        Path(f"table {number}" if isinstance(source, pd.DataFrame) else source)
        for number, source in enumerate(sources, start=1)
    ]
    counts = Counter(path.name for path in set(paths))
    names = [str(path) if counts[path.name] > 1 else path.name for path in paths]
    stems = [Path(path.name.removesuffix(".gz")).stem for path in paths]
    return _numbered(names), _numbered(stems)


def _numbered(names: list[str]) -> list[str]:
    earlier = (names[:position].count(name) for position, name in enumerate(names))
    return [f"{name} ({n + 1})" if n else name for name, n in zip(names, earlier, strict=True)]


def _part(
    reader: Reader, stem: str, options: ReadOptions, trend: str | None, is_alone: bool
) -> Part:
    sheets, unmet = None, list[Unmet]()
    while sheets is None:
        try:
            sheets = reader.advised_read(options)
        except Unmet as error:
            lifted = options if is_alone else _lifted(options, error)
            if lifted == options:
                raise
            options = lifted
            unmet.append(error)
    table, grid = finish(sheets), sheets[0].grid
    column = time_column(table, trend)
    places, times = places_and_times(table.frame, column)
    if trend and squash(column or "") != squash(trend):
        origin = f"the column {column}" if column else "the names of the populations"
        grid.log.note(f"There is no column {trend}, so the time was taken from {origin}.")
    is_named = bool(sheets[0].naming) or any(place_rank(h) is not None for h in table.labels)
    is_named = any(places) and (is_named or not set(places) <= {"", grid.stem})
    places = np.where(places == "", grid.stem, places)
    return Part(table, table.frame, stem, grid.log, column, places, times, is_named, unmet)


def _lifted(options: ReadOptions, unmet: Unmet) -> ReadOptions:
    """The options without the demand that a file could not meet."""

    def is_met(name: str) -> bool:
        return squash(unmet.name) not in map(squash, (name, *re.split("[,+]", name)))

    if unmet.flag == option("--indicator"):
        return replace(options, indicator=None)
    if unmet.flag == option("--ignore"):
        return replace(options, ignore=list(filter(is_met, as_list(options.ignore))))
    if unmet.flag == option("--column"):
        kept = {
            k: names for k, names in options.columns.items() if all(map(is_met, as_list(names)))
        }
        return replace(options, columns=kept)
    where = {}
    for name, wanted in options.where.items():
        if is_met(name) or unmet.flag != option("--where"):
            where[name] = wanted
        elif unmet.values and (others := sorted(set(wanted_texts(wanted)) - unmet.values)):
            where[name] = others
    return replace(options, where=where)


def _apply_filter(parts: list[Part], name: str, values: set[str]) -> None:
    """Finish the work of one filter in the files that lack its column, or all of its values."""
    flag = option("--where")
    errors = [part.lacks(flag, name) for part in parts]
    missed = [{value for error in lacks for value in error.values or values} for lacks in errors]
    nowhere, chosen = set.intersection(*missed), set(map(place_key, values))
    for part, absent in zip(parts, missed, strict=True):
        if absent != values:  # a code such as RWA chooses that place in the other files too
            chosen.update(map(place_key, pd.unique(part.places)))
    reason = f"not chosen by {flag} {name}"
    for part in (part for part, absent in zip(parts, missed, strict=True) if absent == values):
        if names_places(name):
            if not part.is_named:
                continue
            labels = [part.rows[h] for h in part.table.labels if place_rank(h) is not None]
            keys = np.array([each(cells, place_key) for cells in (part.places, *labels)])
            nowhere -= {text for text in values if place_key(text) in keys}
            part.keep(
                each(keys.ravel(), chosen.__contains__, bool).reshape(keys.shape).any(0), reason
            )
        elif any(error.values for error in part.lacks(flag, name)):
            part.keep(np.zeros(len(part.rows), dtype=bool), reason)
        else:
            part.log.note(f"It has no column {name}, so {flag} does not apply to it.")
    if nowhere:
        faults = [error for lacks in errors for error in lacks]
        fault = next((error for error in faults if nowhere & error.values), faults[0])
        raise InputError(f"{fault} No other file has it either.")
