"""Each of several files, read on its own and cut down to the rows that the filters choose."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd

from bayesmlt.errors import InputError
from bayesmlt.flags import option
from bayesmlt.io.grid.loading import Source
from bayesmlt.io.joining.places import names_places, place_key, similar_places
from bayesmlt.io.joining.times import places_and_times, time_column
from bayesmlt.io.log import ReadLog
from bayesmlt.io.options import ReadOptions
from bayesmlt.io.table import InputTable, Reader, finish
from bayesmlt.io.text import each, listing, squash, wanted_texts
from bayesmlt.io.unmet import Unmet
from bayesmlt.io.vocabulary.labels import place_rank


@dataclass
class Part:
    """One file's share of a joined table.

    Attributes:
        table: What the file gives on its own.
        rows: Those rows of the table that are still wanted.
        stem: The label of its rows' source, where they name none.
        log: The record of its reading, which the joining adds to.
        column: Its label column of time, if it has one.
        places: For each row, its population's name without the time.
        times: For each row, its time label.
        is_named: Whether the file names its places, or these are only called after it.
    """

    table: InputTable
    rows: pd.DataFrame
    stem: str
    log: ReadLog
    column: str | None
    places: np.ndarray
    times: np.ndarray
    is_named: bool

    def keep(self, wanted: np.ndarray, reason: str) -> None:
        """Leave out the other rows, and put them on record."""
        self.log.record(self.rows["row"].to_numpy()[~wanted], reason)
        self.rows = self.rows[wanted]
        self.places, self.times = self.places[wanted], self.times[wanted]

    def unmet(self, name: str) -> list[Unmet]:
        """The ways in which the filter on that column did not suit this file."""
        filters = (one for one in self.log.unmet if one.flag == option("--where"))
        return [one for one in filters if squash(one.name) == squash(name)]


def read_parts(
    sources: Sequence[Source], options: ReadOptions, trend: str | None
) -> tuple[list[Part], list[str]]:
    """The files, each under those of the options that suit it; and notices on their places."""
    names, stems = _names(sources)
    readers = [
        Reader(source, trend, name if len(sources) > 1 else None)
        for source, name in zip(sources, names, strict=True)
    ]
    parts = [_part(*pair, options, trend) for pair in zip(readers, stems, strict=True)]
    named = [part for part in parts if part.is_named]
    similar = list(similar_places([pd.unique(part.places) for part in named]))
    _check_other_options(parts)
    for name, wanted in options.where.items() if len(parts) > 1 else ():
        _apply_filter(parts, name, wanted_texts(wanted))
    notices = [
        f"{named[first].table.name} has {one!r} and {named[second].table.name} has {other!r}, "
        "which are taken as different places. If they are one, spell them alike."
        for first, one, second, other in similar
        if one in named[first].places or other in named[second].places
    ]
    if not any(len(part.rows) for part in parts):
        raise InputError(f"No row of {listing(names)} passes every {option('--where')}.")
    return parts, notices + _name_places(parts)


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


def _part(reader: Reader, stem: str, options: ReadOptions, trend: str | None) -> Part:
    found = reader.advised_read(options)
    table, grid = finish(found), found[0].grid
    column = time_column(table, trend)
    places, times = places_and_times(table.frame, column)
    if trend and squash(column or "") != squash(trend):
        origin = f"the column {column}" if column else "the names of the populations"
        grid.log.note(f"There is no column {trend}, so the time was taken from {origin}.")
    is_named = bool(found[0].naming) or any(place_rank(h) is not None for h in table.labels)
    is_named = any(places) and (is_named or not set(places) <= {"", grid.stem})
    places = np.where(places == "", grid.stem, places)
    return Part(table, table.frame, stem, grid.log, column, places, times, is_named)


def _check_other_options(parts: list[Part]) -> None:
    """Refuse a column or an indicator that an option names and no file has."""
    lacking = [{(one.flag, one.name) for one in part.log.unmet} for part in parts]
    for one in parts[0].log.unmet:
        is_nowhere = all((one.flag, one.name) in keys for keys in lacking)
        if is_nowhere and one.flag != option("--where"):
            raise InputError(f"{one.message} No other file has it either.")


def _apply_filter(parts: list[Part], name: str, values: list[str]) -> None:
    """Finish the work of one filter in the files that lack its column, or all of its values."""
    missed = [
        {value for one in part.unmet(name) for value in one.values or values} for part in parts
    ]
    applied = [part for part, own in zip(parts, missed, strict=True) if own != set(values)]
    nowhere = set.intersection(*missed)
    chosen = {place_key(text) for text in values}
    # A code such as RWA chooses the place of that code in the other files too.
    chosen |= {place_key(place) for part in applied for place in pd.unique(part.places)}
    reason = f"not chosen by {option('--where')} {name}"
    for part in (part for part, own in zip(parts, missed, strict=True) if own == set(values)):
        if names_places(name):
            if not part.is_named:
                continue
            labels = [part.rows[h] for h in part.table.labels if place_rank(h) is not None]
            keys = [each(cells, place_key) for cells in (part.places, *labels)]
            nowhere -= {text for text in values if any(place_key(text) in own for own in keys)}
            part.keep(np.any([each(own, chosen.__contains__, bool) for own in keys], 0), reason)
        elif any(one.values for one in part.unmet(name)):
            part.keep(np.zeros(len(part.rows), dtype=bool), reason)
        else:
            part.log.note(f"It has no column {name}, so {option('--where')} does not apply to it.")
    if nowhere:
        faults = [one for part in parts for one in part.unmet(name)]
        fault = next((one for one in faults if nowhere & set(one.values)), faults[0])
        raise InputError(f"{fault.message} No other file has it either.")


def _name_places(parts: list[Part]) -> list[str]:
    """Spell each place as the first file does, and give the only place to files that name none."""
    spellings: dict[str, str] = {}

    def respelled(place: str) -> str:
        return spellings.get(place_key(place), place)

    for part in (part for part in parts if part.is_named):
        part.places = each(part.places, respelled)
        spellings |= {place_key(place): place for place in pd.unique(part.places)[::-1]}
    unnamed = [part for part in parts if not part.is_named and len(part.rows)]
    if not unnamed or len(parts) == 1:
        return []
    names = listing(part.table.name for part in unnamed)
    if len(spellings) > 1:
        for part in unnamed:
            part.places = each(part.places, respelled)
        return [
            f"No place is named in {names}, and the other files hold several, so its rows are "
            "called after the file. Add a column `population` to say whose they are."
        ]
    place = next(iter(spellings.values()), unnamed[0].places[0])
    for part in unnamed:
        part.places = np.full(len(part.rows), place, dtype=object)
    return [
        f"No place is named in {names}, so all the files were taken as sources for {place!r}. If "
        "they describe different places, add a column `population`."
    ]
