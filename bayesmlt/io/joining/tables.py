"""The tables of several files as one, with a population for each place and time."""

from collections.abc import Sequence
from itertools import combinations
from math import isnan

import numpy as np
import pandas as pd

from bayesmlt.errors import InputError
from bayesmlt.flags import option
from bayesmlt.io.description import describe_populations
from bayesmlt.io.entries import group_codes
from bayesmlt.io.grid.loading import Source
from bayesmlt.io.joining.conflicts import mark_conflicts
from bayesmlt.io.joining.parts import Part, read_parts
from bayesmlt.io.joining.places import lookalike, place_key
from bayesmlt.io.joining.times import span_of
from bayesmlt.io.options import ReadOptions
from bayesmlt.io.table import InputTable, read_table
from bayesmlt.io.text import each, listing, squash
from bayesmlt.io.vocabulary.labels import place_rank

_MOST_COMPARED = 50_000  # pairs of names, which take about a second


def read_tables(
    sources: Sequence[Source], options: ReadOptions, trend: str | None = None
) -> InputTable:
    """Read several files as one table, in which each place and time is one population.

    Args:
        sources: DataFrames, or paths of any files that `read_table` reads.
        options: As for `read_table`. One that names a column applies to the files that have it,
            and a filter on places chooses the same places in every file.
        trend: The label column of time, if the rows are to be followed over time. Populations
            are then named like "Rwanda 2016.5", and UN IGME's series become their sources.

    Returns:
        The joined table. If there are several files, its `frame` and `left_out` have a column
            `file`, and rows that name no `source` take the stem of their file. Rows that repeat
            another file's, or differ from them in scale, have a `problem`.

    Raises:
        InputError: If a file cannot be read, or an option suits none of them.

    Example:
        >>> import pandas as pd
        >>> children = pd.DataFrame({"country": "Mali", "year": [2010, 2015], "5q0": [0.13, 0.11]})
        >>> adults = pd.DataFrame({"country": ["MALI"], "Year": [2015], "35q15": [0.16]})
        >>> table = read_tables([children, adults], ReadOptions(sex="female"), trend="year")
        >>> table.frame["population"].tolist()
        ['Mali 2010', 'Mali 2015', 'Mali 2015']
    """
    if not sources:
        raise InputError("There are no files to read. Give at least one.")
    if len(sources) == 1 and trend is None:
        return read_table(sources[0], options)
    if len(sources) > 1 and options.exposures is not None:
        raise InputError(
            f"{option('--exposures')} goes with a single file of deaths. Join those two first, "
            "with `bayesmlt read`, and give the result beside the other files."
        )
    parts = read_parts(sources, options, trend)
    notices = [*_name_places(parts), *_similar_places(parts)]
    time_label = trend or next((part.time_label for part in parts if part.time_label), "year")
    frame, labels = _stacked(parts, time_label)
    places = np.concatenate([part.places for part in parts])
    times = _one_spelling(np.concatenate([part.times for part in parts]))
    names, times = _populations(frame, places, times, is_series=bool(trend))
    frame["population"] = names if len(parts) > 1 else _as_given(frame, names, places, times)
    if any(times):
        frame[time_label] = times
        labels.append(time_label)
    if len(parts) == 1:
        table, log = parts[0].table, parts[0].log
        description = [*table.description[:-1], describe_populations(frame)]
        notices = log.notices(frame["row"].to_numpy())
        return InputTable(frame, table.name, notices, table.left_out, labels, description)
    notices += _fill_labels(frame, labels, places)
    mark_conflicts(frame, places, times)
    return _by_file(frame, labels, parts, notices)


def _name_places(parts: list[Part]) -> list[str]:
    """Spell each place as the first file does, and give the only place to files that name none."""
    spellings: dict[str, str] = {}
    for part in sorted(parts, key=lambda part: not part.is_named):
        part.places = each(part.places, lambda place: spellings.get(place_key(place), place))
        if part.is_named:
            spellings.update((place_key(place), place) for place in pd.unique(part.places)[::-1])
    unnamed = [part for part in parts if not part.is_named and len(part.rows)]
    if not unnamed or len(parts) == 1:
        return []
    names = listing(part.table.name for part in unnamed)
    if len(spellings) > 1:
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


def _similar_places(parts: list[Part]) -> list[str]:
    """Notices of names in two files that may be one place. Niger beside Nigeria is not."""
    places = {part.table.name: set(part.places) for part in parts if part.is_named}
    notices = []
    for (file, ours), (other_file, theirs) in combinations(places.items(), 2):
        only_ours, only_theirs = sorted(ours - theirs), sorted(theirs - ours)
        for name in only_ours if len(only_ours) * len(only_theirs) < _MOST_COMPARED else ():
            other = lookalike(name, only_theirs)
            if other and not any({name, other} <= names for names in places.values()):
                notices.append(
                    f"{file} has {name!r} and {other_file} has {other!r}, which are taken as "
                    "different places. If they are one, spell them alike."
                )
    return notices


def _stacked(parts: list[Part], time_label: str) -> tuple[pd.DataFrame, list[str]]:
    """The rows of all files, and their labels but for time. Like headers are one column."""
    details = {name for part in parts for name in part.rows if name not in part.table.labels}
    taken = details | {time_label, *(["file"] if len(parts) > 1 else [])}
    labels: dict[str, str] = {}
    frames = []
    for part in parts:
        renamed = {
            label: labels.get(squash(label), f"{label} (label)" if label in taken else label)
            for label in part.table.labels
            if label != part.time_label
        }
        rows = part.rows.drop(columns=part.time_label or []).rename(columns=renamed)
        labels |= {squash(label) or label: name for label, name in renamed.items()}
        frames.append(rows.loc[:, ~rows.columns.duplicated()])
        if len(parts) > 1:
            frames[-1] = frames[-1].assign(source=_sources(rows, part.stem), file=part.table.name)
    frame = pd.concat([rows for rows in frames if len(rows)], ignore_index=True)
    texts = {name for rows in frames for name in rows if rows[name].dtype.kind == "O"}
    is_label = frame.columns.isin([name for name in frame if name not in details | {"file"}])
    frame = frame[[*frame.columns[~is_label], *frame.columns[is_label]]]
    return frame.fillna(dict.fromkeys(texts, "")), list(frame.columns[(~is_label).sum() :])


def _sources(rows: pd.DataFrame, stem: str) -> np.ndarray:
    """Each row's source: its own label, or else the file's stem."""
    given = rows["source"].to_numpy(dtype=object)
    # The reader has already called a source that has only a type after that type.
    is_blank = (given == "") | (given == np.asarray(rows.get("source_type", ""), dtype=object))
    if len(set(given[is_blank & (rows["indicator"] != "")])) > 1:
        return np.where(is_blank, each(given, lambda kind: f"{stem} {kind}".strip()), given)
    return np.where(is_blank, stem, given)


def _one_spelling(times: np.ndarray) -> np.ndarray:
    """Labels of the same time, such as 2005-09 and 2005-2009, as the first of them."""
    first: dict[tuple[float, float], str] = {}

    def spelling(label: str) -> str:
        span = span_of(label)
        return label if isnan(span[0]) else first.setdefault(span, label)

    return each(times, spelling)


def _populations(
    frame: pd.DataFrame, places: np.ndarray, times: np.ndarray, is_series: bool
) -> tuple[np.ndarray, np.ndarray]:
    """Each row's population and time label.

    Outside a series, rows with no time take their place's if it has only one, and a place with
    one time has it in its name only if some file put it there.
    """
    is_shown = times != ""
    if not is_series:
        dates = pd.Series(times, dtype=object).where(is_shown)
        observed = dates.where(frame["indicator"] != "").groupby(places)
        only = observed.transform("first").where(observed.transform("nunique") == 1)
        was_shown = [
            bool(time) and time in name
            for time, name in zip(times, frame["population"], strict=True)
        ]
        times = dates.fillna(only).fillna("").to_numpy(dtype=object)
        is_shown = (times != "") & (
            pd.Series(was_shown).groupby(places).transform("any")
            | (dates.groupby(places).transform("nunique") > 1)
        )
    return np.where(is_shown, places + " " + times, places), times


def _as_given(
    frame: pd.DataFrame, names: np.ndarray, places: np.ndarray, times: np.ndarray
) -> np.ndarray:
    """A lone file's own names, wherever they show their time or their place has only one."""
    given = frame["population"].to_numpy(dtype=object)
    is_single = pd.Series(times).groupby(places).transform("nunique").to_numpy() == 1
    is_shown = np.array([time in name for time, name in zip(times, given, strict=True)])
    return np.where(is_shown | (is_single & (given == places)), given, names)


def _fill_labels(frame: pd.DataFrame, labels: list[str], places: np.ndarray) -> list[str]:
    """Give each population one value of each label, and say where the files differ."""
    population = group_codes(frame["population"])
    table = group_codes(population, frame["sex"])
    differing = []
    for label in labels:
        given = frame[label].where(frame[label] != "")
        cells = given.groupby(table).transform("first")
        if (each(given.fillna(cells).fillna(""), squash) != each(cells.fillna(""), squash)).any():
            differing.append(label)
        cells = cells.fillna(given.groupby(population).transform("first"))
        if place_rank(label) is not None:  # a country or a region holds for every year
            cells = cells.fillna(given.groupby(places).transform("first"))
        frame[label] = cells.fillna("")
    if not differing:
        return []
    return [f"The files differ in {listing(differing)} for one population. The first was kept."]


def _by_file(
    frame: pd.DataFrame, labels: list[str], parts: list[Part], notices: list[str]
) -> InputTable:
    """The joined table, with notices, omissions and a description that name each file."""
    file_notices = [
        f"{part.table.name}: {notice}"
        for part in parts
        for notice in part.log.notices(part.rows["row"].to_numpy())
    ]
    left_out = [part.log.left_out().assign(file=part.table.name) for part in parts]
    description = [line for part in parts for line in part.table.description[:-1]]
    return InputTable(
        frame,
        listing(part.table.name for part in parts),
        file_notices + notices,
        pd.concat(left_out, ignore_index=True),
        labels,
        [*description, describe_populations(frame)],
    )
