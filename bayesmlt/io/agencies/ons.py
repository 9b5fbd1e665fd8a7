"""The national life tables of the UK's Office for National Statistics."""

import re

from bayesmlt.io.agencies.download import Download
from bayesmlt.io.grid.cells import Grid
from bayesmlt.io.options import ReadOptions
from bayesmlt.io.vocabulary.labels import YEAR

_TITLE = re.compile(
    r"(?:national|interim|single.year) life tables?, (?P<place>[^,]+?)(?:,| back to contents|$)",
    re.IGNORECASE,
)


def recognises(grid: Grid) -> bool:
    """Whether the title is like "National Life Tables, Wales"."""
    return any(map(_TITLE.match, grid.titles)) and "qx" in " ".join(grid.headers).lower()


def restate(grid: Grid, options: ReadOptions) -> Download:
    """One population, whose place and years are in the titles."""
    place = next(filter(None, map(_TITLE.match, grid.titles)))["place"]
    years = YEAR.findall(" ".join([grid.sheet, *grid.titles]))
    labels = {"country": place, "year": years[0] if years else ""}
    publisher = "the Office for National Statistics"
    return Download(publisher, grid, {}, labels, ("country", "year"), grid.headers)
