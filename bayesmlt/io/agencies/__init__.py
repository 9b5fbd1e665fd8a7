"""Publishers' files, each restated in the columns of the input format.

To add a publisher, add a file here with two functions: `recognises(grid)`, and
`restate(grid, options)`, which gives a `Download`.
"""

import importlib
import pkgutil
from dataclasses import replace
from functools import cache
from itertools import chain
from types import ModuleType

import pandas as pd

from bayesmlt.errors import InputError
from bayesmlt.io.agencies.download import Download
from bayesmlt.io.grid.cells import Grid
from bayesmlt.io.grid.filters import filtered
from bayesmlt.io.options import ReadOptions, as_list
from bayesmlt.observations.columns import detail_columns

_BIRTH_HISTORIES = (
    ("v008", "b3"),
    ("v008", "b3_01"),
    ("wdoi", "bh4c"),
    ("intdatecmc", "kiddobcmc"),
)


@cache
def _publishers() -> list[ModuleType]:
    modules = (
        importlib.import_module(f"{__name__}.{m.name}") for m in pkgutil.iter_modules(__path__)
    )
    return [module for module in modules if hasattr(module, "recognises")]


def restate(grid: Grid, options: ReadOptions) -> Download:
    """The file with `grid` in our own columns, if it is a known publisher's; otherwise as it is."""
    if any(all(map(grid.find, names)) for names in _BIRTH_HISTORIES):
        raise InputError(
            f"{grid.name} holds birth histories, not estimates. Give it to `bayesmlt survey` "
            "(fit_survey in Python)."
        )
    publisher = next((module for module in _publishers() if module.recognises(grid)), None)
    if publisher is None:
        return Download("", grid)
    download: Download = publisher.restate(filtered(grid).as_text(), options)
    grid = download.grid
    grid.log.state("publisher", download.publisher)
    if download.conventions:
        grid.log.note(f"Recognised a file from {download.publisher}: {download.conventions}.")

    labels = {h: cells for h, cells in download.labels.items() if h.lower() not in download.columns}
    ours = {**download.columns, **labels}
    restated = replace(grid, cells=pd.DataFrame(ours, index=grid.cells.index, dtype=object))
    # The user's own map and filters may name any column of the file.
    mapped = chain.from_iterable(map(as_list, options.columns.values()))
    named = [part for name in mapped for part in (name, *name.replace("+", ",").split(","))]
    read = {*download.as_they_are, *map(grid.find, (*named, *detail_columns()))}
    filters = (name for name in (*grid.where, *as_list(options.ignore)) if not restated.find(name))
    only_filtered = set(map(grid.find, filters)) - read
    others = [h for h in grid.headers if h in read | only_filtered and h not in ours]
    cells = pd.concat([restated.cells, grid.cells[others]], axis=1)
    parts = {header: grid.parts[header] for header in others if header in grid.parts}
    unread = [h for h in others if h in only_filtered]
    labels = {**labels, **dict.fromkeys(unread)}
    return replace(
        download, grid=replace(grid, cells=cells, parts=parts), labels=labels, only_filtered=unread
    )
