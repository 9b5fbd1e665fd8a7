"""Naming populations, so that different places, years and windows never become one."""

import re

import numpy as np
import pandas as pd

from bayesmlt.flags import option
from bayesmlt.io.entries import Entries, add_problem, group_codes, observation_keys
from bayesmlt.io.grid.cells import Grid
from bayesmlt.io.rows.checks import has_one_age_each
from bayesmlt.io.text import each, listing, respellings, squash
from bayesmlt.io.vocabulary.labels import is_code, is_note, is_time, place_rank


def label_cells(grid: Grid, header: str, rows: pd.DataFrame) -> np.ndarray:
    """A label for each observation. 2019,5 becomes 2019.5, and 2019.0 becomes 2019.

    In a series 2019.0 is an exact date, and stays, unless its column holds only whole years.
    """
    cells = grid.cells[header].to_numpy(dtype=object)[rows["at"].to_numpy()]
    if grid.number_format.mark != ".":
        cells = each(cells, lambda cell: re.sub(r"^(-?\d+),(\d+)$", r"\1.\2", cell))
    if not _dates_rows(grid, header):
        return cells
    years = each(cells, lambda cell: cell.removesuffix(".0") if cell.count(".") == 1 else cell)
    return cells if grid.trend and any("." in year for year in pd.unique(years)) else years


def _dates_rows(grid: Grid, header: str) -> bool:
    return is_time(header) or _is_trend(grid, header)


def _is_trend(grid: Grid, header: str) -> bool:
    return grid.trend is not None and squash(header) == squash(grid.trend)


def name_populations(entries: Entries) -> pd.DataFrame:
    """Fill in `population`: the naming columns or a place, extended where labels demand it."""
    rows, grid, labels = entries.rows, entries.grid, entries.labels
    given = [header for header in entries.naming if any(grid.cells[header])]
    cells = {header: label_cells(grid, header, rows) for header in {*given, *labels}}
    labels = [header for header in labels if header not in given and any(cells[header])]
    # Row names, as R writes them, are the last resort for telling populations apart.
    row_names = [] if given else [header for header in labels if header == "unnamed 1"]
    labels = [header for header in labels if not is_note(header)] or row_names
    # What changes with every age, as a year of birth does, belongs to no population.
    labels = [header for header in labels if not _follows_age(rows, cells[header])]
    places = sorted(
        (h for h in labels if place_rank(h) is not None), key=lambda h: place_rank(h) or 0
    )
    base = given or places[:1]
    names = np.full(len(rows), "", dtype=object)
    for header in base:
        names = _join(names, cells[header])
        if twins := next(respellings(pd.unique(cells[header])), None):
            grid.log.note(
                f"The column {header} has both {twins[0]!r} and {twins[1]!r}, which are taken as "
                "different populations. If they are one, spell them alike."
            )
    unnamed = (names == "") if base else np.zeros(len(rows), dtype=bool)

    used, base_names = [], names
    times = [h for h in labels if _dates_rows(grid, h) and not _is_measurement(cells[h])]
    times.sort(key=lambda header: not _is_trend(grid, header))
    for header in places + times:
        varies = _count_within(group_codes(names), cells[header]) > 1
        if varies.any():
            # Names that we compose follow one pattern; the user's own change only if they must.
            names = _extend(names, header, cells[header], varies if given else True)
            used.append(header)
    others = [header for header in labels if header not in used]
    while split := _best_split(rows, names, {header: cells[header] for header in others}):
        header, where = split
        names = _extend(names, header, cells[header], where if given else True)
        used.append(header)
        others.remove(header)

    # That a series has a population for each time needs no telling.
    if [header for header in used if not (grid.trend and header in times[:1])]:
        _note_split(entries, names, {header: cells[header] for header in used}, base_names)
    rows = rows.assign(population=np.where(names == "", "(blank)" if base else grid.stem, names))
    add_problem(rows, unnamed, f"The {listing(base)} cell is blank. Fill it in on every row.")
    return rows


def _follows_age(rows: pd.DataFrame, cells: np.ndarray) -> bool:
    if not rows["by_age"].any():
        return False
    ages = rows["age"].to_numpy()
    changes = (ages[1:] != ages[:-1]) & (cells[1:] != "")
    is_always_new = changes.sum() > 3 and (cells[1:] != cells[:-1])[changes].mean() > 0.9
    return bool(is_always_new) and has_one_age_each(rows, cells)


def _note_split(
    entries: Entries, names: np.ndarray, used: dict[str, np.ndarray], unsplit: np.ndarray
) -> None:
    rows, log, last = entries.rows, entries.grid.log, list(used)[-1]
    # Only estimates that do not repeat each other can make one life table.
    others = observation_keys(rows)
    slots = group_codes(unsplit, *(used[header] for header in used if header != last), *others)
    can_join = slots.max() + 1 == len(rows)
    log.note(
        f"Rows that differ in {listing(used)} are separate populations, such as "
        f"{names[np.argmax(used[last] != '')]!r}."
        + (f" To fit them as one, give {option('--ignore', last)}." if can_join else "")
    )
    for header, cells in used.items():
        numbers = (re.match(r"\D{0,12}(\d{1,3})(?!\d)", cell) for cell in pd.unique(cells)[:200])
        ages = sorted({int(match[1]) for match in numbers if match})
        is_numbered = is_code(header) or (header.startswith("unnamed ") and ages[:3] == [0, 1, 2])
        if ages[:1] == [0] and len(ages) > 3 and 40 <= ages[-1] <= 130 and not is_numbered:
            log.doubt(
                f"The column {header} tells populations apart, but looks like ages. If it is, "
                "rename it age."
            )


def constant_labels(grid: Grid, rows: pd.DataFrame, labels: list[str]) -> dict[str, np.ndarray]:
    """The labels that have one value for each population and sex, which fills their blanks."""
    if not labels:
        return {}
    table = group_codes(rows["population"], rows["sex"])
    kept, varying = {}, []
    for header in labels:
        cells = label_cells(grid, header, rows)
        if header.startswith("unnamed ") or not any(cells):
            continue
        if _count_within(table, cells).max() <= 1:
            value = np.full(table.max() + 1, "", dtype=object)
            value[table[cells != ""]] = cells[cells != ""]
            kept[header] = value[table]
        elif not is_note(header):
            varying.append(header)
    if varying:
        grid.log.note(
            f"Columns that vary within a population and were not used: {listing(varying)}. "
            f"If one holds errors or tells populations apart, name it with {option('--column')}."
        )
    return kept


def _best_split(
    rows: pd.DataFrame, names: np.ndarray, labels: dict[str, np.ndarray]
) -> tuple[str, np.ndarray] | None:
    """The label that best explains why populations hold an indicator twice, and in which rows."""
    if not labels:
        return None
    table = group_codes(names, rows["sex"])
    slot = group_codes(table, *observation_keys(rows))
    repeats = pd.Series(np.bincount(slot)[slot]).groupby(table).transform("max").to_numpy()
    if repeats.max() == 1:
        return None
    population = group_codes(names)
    best, most = None, 0
    for header, cells in labels.items():
        if _is_measurement(cells):
            continue
        # A label with more values than there are repeats would also part different indicators.
        count = _count_within(table, cells, blanks=True)
        splits = (count > 1) & (count <= repeats)
        where = np.isin(population, population[splits])
        where &= ~np.isin(population, population[count > repeats])
        gain = group_codes(slot, np.where(where, cells, "")).max() - slot.max()
        if gain > most:
            best, most = (header, where), gain
    return best


def _is_measurement(cells: np.ndarray) -> bool:
    return any(re.fullmatch(r"-?(\d{0,3}|\d{5,})\.\d{2,}(e-?\d+)?", c) for c in cells[:200])


def _count_within(groups: np.ndarray, cells: np.ndarray, blanks: bool = False) -> np.ndarray:
    """For each row, how many different labels its group has."""
    first = ~pd.Series(group_codes(groups, cells)).duplicated().to_numpy()
    return np.bincount(groups, weights=first & (blanks | (cells != "")))[groups]


def _extend(
    names: np.ndarray, header: str, cells: np.ndarray, where: np.ndarray | bool
) -> np.ndarray:
    # A bare 2 says nothing, so it becomes "round 2"; a year speaks for itself.
    def part(cell: str) -> str:
        return f"{header} {cell}" if re.fullmatch(r"-?\d{1,3}(\.\d+)?", cell) else cell

    return np.where(where, _join(names, each(cells, part)), names)


def _join(names: np.ndarray, parts: np.ndarray) -> np.ndarray:
    if not any(names):
        return parts
    return np.where((names == "") | (parts == ""), names + parts, names + " " + parts)
