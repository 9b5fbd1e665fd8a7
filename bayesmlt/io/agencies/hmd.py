"""The text layout of the Human Mortality Database and its sister databases."""

import re
from pathlib import Path

from bayesmlt.errors import InputError
from bayesmlt.flags import option
from bayesmlt.io.agencies.download import Download
from bayesmlt.io.grid.cells import Grid
from bayesmlt.io.options import ReadOptions
from bayesmlt.io.refusal import NoTable, Remedy
from bayesmlt.io.vocabulary.sexes import sex_of

_TITLE = re.compile(
    r"(?P<place>.+?),? (?P<kind>life tables?|deaths|death rates|exposure to risk|"
    r"life expectancy at birth|population size) ?\((?P<detail>[^)]*)\)"
    r"(?:,? (?P<sex>females?|males?|total|both sexes))?",
    re.IGNORECASE,
)
_INDICATORS = {"death rates": "mx", "life expectancy at birth": "e0"}
_COUNTS = {"deaths": "deaths", "exposure to risk": "exposure", "population size": "exposure"}


def recognises(grid: Grid) -> bool:
    """Whether the title is like "Sweden, Life tables (period 5x1), Females"."""
    return _title(grid) is not None and grid.find("Year") is not None


def restate(grid: Grid, options: ReadOptions) -> Download:
    """Take the place, the contents and any sex from the title: one population a year."""
    title = _title(grid)
    assert title is not None
    kind = title["kind"].lower()
    columns: dict[str, object] = {"sex": title["sex"]} if title["sex"] else {}
    others = [header for header in grid.headers if header != grid.find("Year")]
    if kind in _COUNTS:
        if options.exposures is None:
            raise _half_of_the_counts(grid, kind)
        sexes = [header for header in others if sex_of(header)]
        columns |= {f"{sex_of(h)} {_COUNTS[kind]}": grid.texts(h) for h in sexes}
        others = [header for header in others if header not in sexes]
    elif options.exposures is not None:
        raise InputError(
            f"{grid.name} holds {kind}, not counts. Give the file of deaths first, and that of "
            f"exposures with {option('--exposures')}."
        )
    elif kind in _INDICATORS:
        columns["indicator"] = _INDICATORS[kind]
    if kind == "death rates":
        columns |= {"rate_type": "observed", "per": "1"}
    place = title["place"] + (" cohort" if "cohort" in title["detail"].lower() else "")
    labels = {"year": grid.texts("Year"), "country": place}
    return Download(
        "the Human Mortality Database", grid, columns, labels, ("country", "year"), others
    )


def _title(grid: Grid) -> re.Match[str] | None:
    return next(filter(None, (_TITLE.match(line[:300]) for line in grid.titles)), None)


def _half_of_the_counts(grid: Grid, kind: str) -> NoTable:
    if kind != "deaths":
        return NoTable(
            f"{grid.name} holds {kind}, not mortality.",
            otherwise=f"Give the file of deaths first, and this one with {option('--exposures')}.",
        )
    partner = Path(grid.folder, re.sub("(?i)deaths", "Exposures", grid.name))
    return NoTable(
        f"{grid.name} holds deaths, which need exposures.",
        [Remedy("exposures", str(partner))],
        f"Download the exposures to risk too, and name that file with {option('--exposures')}.",
    )
