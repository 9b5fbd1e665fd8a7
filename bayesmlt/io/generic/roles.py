"""Which columns hold what, for long tables, wide tables and schedules by age."""

import re
from collections.abc import Collection, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from bayesmlt.flags import option
from bayesmlt.io.generic import covariates, recognition
from bayesmlt.io.generic.across import unpivot
from bayesmlt.io.generic.titles import section_columns
from bayesmlt.io.grid.cells import Grid
from bayesmlt.io.grid.numbers import looks_numeric
from bayesmlt.io.options import ReadOptions, as_list
from bayesmlt.io.refusal import Refusal, Remedy
from bayesmlt.io.text import listing, squash
from bayesmlt.io.vocabulary.headings import KEY_ROLES, Heading, parse_heading
from bayesmlt.io.vocabulary.labels import is_time, place_rank
from bayesmlt.io.vocabulary.symbols import is_own_measure
from bayesmlt.observations.columns import detail_columns
from bayesmlt.priors.covariates import covariate_limits

_DERIVED = Heading("derived")


@dataclass
class ColumnRoles:
    """The meaning of each column that has one.

    Attributes:
        headings: By header.
        population: The headers that together name a population, if the file or the user gives any.
        chosen: The headers that the user named.
        ignored: The headers that are neither read nor kept as labels.
        details: The header of each detail column that the file has, such as `source_type`.
        origins: For a column made of several in the file, their headers.
        indicators: The different cells of the indicator column.
    """

    headings: dict[str, Heading]
    population: list[str]
    chosen: set[str]
    ignored: set[str]
    details: dict[str, str]
    origins: dict[str, list[str]] = field(default_factory=dict)
    indicators: list[str] = field(default_factory=list)

    @property
    def covariates(self) -> list[str]:
        """The headers of the covariates, such as `hiv`."""
        limits = covariate_limits()
        return [header for name, header in self.details.items() if name in limits]

    @property
    def has_own_measure(self) -> bool:
        """Whether some rows may be those of a user's own measure."""
        return any(map(is_own_measure, self.indicators))

    def header(self, role: str) -> str | None:
        """The column with that role, such as `sex` or `age`."""
        return _with_role(self.headings, role)


def find_roles(
    grid: Grid,
    options: ReadOptions,
    labels: Collection[str] = (),
    population: Sequence[str] = (),
    holds_exposures: bool = False,
) -> tuple[Grid, ColumnRoles]:
    """Read the headers, giving way to the user's own map. The grid may come back reshaped.

    `labels` are known to hold no mortality, and `population` names populations by default.
    `holds_exposures` says that the file goes with another of deaths.
    """
    ignored = {header for name in as_list(options.ignore) if (header := grid.find(name))}
    mapped = recognition.named_by_user(grid, options)
    naming = _population_columns(grid, options, required=False)
    indicators = _indicator_cells(grid, mapped, options)
    details = _detail_headers(grid, indicators, {*ignored, *mapped, *naming})
    ignored |= set(details.values())
    free = [h for h in grid.headers if h not in {*ignored, *mapped, *naming, *labels}]
    found = _without_displaced(recognition.named_by_header(grid, free), mapped)
    grid = grid.as_text(header for header in grid.headers if header not in found)
    unknown = [header for header in free if header not in found]
    found |= recognition.named_by_cells(grid, unknown, found | mapped, options)
    grid, found = _with_sections(_filled_down(grid, found | mapped), found | mapped)
    found = _settle_populations(
        grid, _settle_sexes(found), bool(naming or population), holds_exposures
    )
    ignored |= {header for header, heading in found.items() if heading.role == "head count"}

    grid, found, origins = unpivot(grid, {h: x for h, x in found.items() if h not in ignored})
    chosen = {h for h in found if not set(origins.get(h, [h])).isdisjoint(mapped)}
    for name in as_list(options.ignore):
        if not any(squash(name) == squash(header) for header in ignored):
            ignored.add(grid.require(name, option("--ignore")))
    found = _settle_life_table(grid, {h: x for h, x in found.items() if h not in ignored}, chosen)
    if not _with_role(found, "age"):
        found = {h: x for h, x in found.items() if x.role not in ("age_end", "width")}
    # A column called `level` may be an administrative level; it is ours only beside bounds.
    if not _with_role(found, "lower"):
        found = {h: x for h, x in found.items() if x.role != "level" or h in chosen}
    found = _one_of_each(grid, found)
    naming = _population_columns(grid, options, required=True)
    naming = naming or [h for h in population if h in grid.cells and h not in ignored]
    naming = naming or [h for h, heading in found.items() if heading.role == "population"]
    grid = grid.as_text(header for header in grid.headers if header not in found)
    return grid, ColumnRoles(found, naming, chosen, ignored, details, origins, indicators)


def _indicator_cells(grid: Grid, mapped: dict[str, Heading], options: ReadOptions) -> list[str]:
    """The indicators that the file or the user names, which decide what its details are."""
    by_header = (h for h in grid.headers if parse_heading(h) == Heading("indicator"))
    header = _with_role(mapped, "indicator") or next(by_header, None)
    cells = grid.as_text([header]).cells[header].unique() if header else ()
    return [name for name in (*cells, options.indicator) if name]


def _detail_headers(grid: Grid, indicators: list[str], taken: set[str]) -> dict[str, str]:
    """The header of each detail column and covariate that the file has."""
    free = [header for header in grid.headers if header not in taken]
    limits = covariate_limits()
    found = {name: grid.find(name) for name in (*detail_columns(indicators), *limits)}
    for name in limits:
        found[name] = found[name] or covariates.named_in_words(grid, name, free)
    return {name: header for name, header in found.items() if header and header in free}


def _with_role(headings: dict[str, Heading], role: str) -> str | None:
    return next((header for header, heading in headings.items() if heading.role == role), None)


def _population_columns(grid: Grid, options: ReadOptions, required: bool) -> list[str]:
    given = [
        name
        for ours, names in options.columns.items()
        if parse_heading(ours) == Heading("population")
        for name in as_list(names)
    ]
    parts = [p for name in given for p in ([name] if grid.find(name) else re.split("[,+]", name))]
    return [grid.require(part, option("--column")) for part in parts if required or grid.find(part)]


def _filled_down(grid: Grid, headings: dict[str, Heading]) -> Grid:
    """Fill in a place, year or sex that is written only where each run of ages starts."""
    if (age := _with_role(headings, "age")) is None:
        return grid
    ages = grid.cells[age].to_numpy(dtype=object)
    starts = ages == ages[0]
    filled = {}
    for header in grid.headers[: grid.headers.index(age)]:
        cells = grid.cells[header].to_numpy(dtype=object)
        is_label = header not in headings or headings[header].role in KEY_ROLES
        if is_label and cells[0] and not starts.all() and not any(cells[~starts]):
            given = np.where(cells != "", np.arange(len(cells)), 0)
            filled[header] = cells[np.maximum.accumulate(given)]
    if not filled:
        return grid
    grid.log.note(f"Blank cells took the value above them in the columns {listing(filled)}.")
    return replace(grid, cells=grid.with_columns(**filled).cells[grid.headers])


def _with_sections(grid: Grid, headings: dict[str, Heading]) -> tuple[Grid, dict[str, Heading]]:
    """Add what the titles between stacked tables say, unless columns say it already."""
    if not grid.notes:
        return grid, headings
    columns = section_columns(grid, _with_role(headings, "age") or grid.headers[0])
    known = {
        "sex": any(x.role == "sex" or x.sex in ("female", "male") for x in headings.values()),
        "indicator": any(x.role == "indicator" or x.quantity for x in headings.values()),
        "year": any(map(is_time, grid.headers)) or any(x.year for x in headings.values()),
    }
    added = {
        name: cells for name, cells in columns.items() if not (known.get(name) or grid.find(name))
    }
    if stated := [name for name in added if name in known]:
        grid.log.note(f"The titles between the rows gave their {' and '.join(stated)}.")
    keys = {name: Heading(name) for name in ("sex", "indicator") if name in added}
    return grid.with_columns(**added), headings | keys


def _settle_sexes(found: dict[str, Heading]) -> dict[str, Heading]:
    """The headings, in which `Total` means both sexes only beside a column for women or men."""
    has_sex_column = _with_role(found, "sex") is not None
    if not has_sex_column and any(x.sex in ("female", "male") for x in found.values()):
        return found
    values = [header for header, x in found.items() if x.role in ("value", "deaths")]
    return {
        header: replace(x, sex="") if has_sex_column or "total" in header.lower() else x
        for header, x in found.items()
        if not (squash(header) == "total" and len(values) > 1)
        and not (has_sex_column and x.sex in ("female", "male"))
    }


def _settle_populations(
    grid: Grid, found: dict[str, Heading], is_named: bool, holds_exposures: bool
) -> dict[str, Heading]:
    """The headings, in which a `population` that counts people is an exposure, not a name."""
    found, age = dict(found), _with_role(found, "age")
    has_ages = age is not None or any(x.age for x in found.values())
    lacks_exposure = (holds_exposures or _with_role(found, "deaths")) and not (
        _with_role(found, "exposure") or _with_role(found, "at_risk")
    )
    keys = [h for h in grid.headers if place_rank(h) is not None or is_time(h)]
    keys += [sex] if keys and (sex := _with_role(found, "sex")) else []
    for header, heading in [(h, x) for h, x in found.items() if x.role == "population"]:
        could_name = heading == Heading("population")
        is_ours = _with_role(found, "indicator") and not lacks_exposure and age is None
        if could_name and (is_ours or not recognition.is_head_count(grid, header, age, keys)):
            if is_named:
                del found[header]
        elif not looks_numeric(next(filter(None, grid.cells[header]), "").split(" ")[0]):
            del found[header]
        elif lacks_exposure and (has_ages or _with_role(found, "indicator")):
            found[header] = replace(heading, role="exposure")
            grid.log.note(
                f"The column {header} is a head count, and was taken as the person-years of the "
                "deaths. That is right if they are one year's deaths, or both are sums over years."
            )
        else:
            found[header] = Heading("head count")
    return found


def _settle_life_table(
    grid: Grid, found: dict[str, Heading], chosen: set[str]
) -> dict[str, Heading]:
    """By their cells, tell survivors from person-years, and a table's deaths from real ones."""
    found = dict(found)
    for sex in {heading.sex for heading in found.values()}:
        of_sex = {h: x for h, x in found.items() if x.sex == sex and x.role in ("value", "derived")}
        alike = [h for h, x in of_sex.items() if x.quantity in ("lx", "Lx")]
        starts = {header: _first_numbers(grid, header) for header in alike}
        with_radix = [h for h in alike if h in chosen or _is_radix(starts[h])]
        survivors = with_radix or [h for h in alike if of_sex[h].quantity == "lx"][:1]
        for header in alike:
            is_lx = header in survivors
            found[header] = (
                replace(of_sex[header], role="value", quantity="lx") if is_lx else _DERIVED
            )
        deaths = next((h for h, x in found.items() if (x.role, x.sex) == ("deaths", sex)), None)
        if deaths and survivors and deaths not in chosen and len(alive := starts[survivors[0]]) > 2:
            dying = _first_numbers(grid, deaths)[: len(alive) - 1]
            if len(dying) > 1 and np.allclose(dying, -np.diff(alive)[: len(dying)], 0.001, 1.01):
                found[deaths] = _DERIVED
    return found


def _first_numbers(grid: Grid, header: str) -> np.ndarray:
    numbers = replace(grid, cells=grid.cells[:200]).numbers(header)[0]
    return numbers[~np.isnan(numbers)][:4]


def _is_radix(numbers: np.ndarray) -> bool:
    return len(numbers) > 0 and numbers[0] in 10.0 ** np.arange(9)


def slot_of(heading: Heading) -> tuple[str, str, str]:
    """What two columns share if they are rivals for one place: role, quantity and sex."""
    return heading.role, "".join(heading.quantity.lower().split()), heading.sex


def _without_displaced(found: dict[str, Heading], mapped: dict[str, Heading]) -> dict[str, Heading]:
    """Drop the columns that the map replaces. A replaced value takes its own errors with it."""
    taken = set(map(slot_of, mapped.values()))
    values = (slot_of(x) for x in found.values() if x.role == "value")
    displaced = {slot[1:] for slot in values if slot in taken}
    return {
        header: heading
        for header, heading in found.items()
        if slot_of(heading) not in taken
        and not (heading.quantity and slot_of(heading)[1:] in displaced)
    }


def _one_of_each(grid: Grid, found: dict[str, Heading]) -> dict[str, Heading]:
    """Of two columns for one role, take the one under our own name, or either if they agree."""
    rivals: dict[tuple[str, str, str], list[str]] = {}
    for header, heading in found.items():
        rivals.setdefault(slot_of(heading), []).append(header)
    kept = []
    for (role, quantity, sex), headers in rivals.items():
        name = "_".join(filter(None, (quantity, sex, "" if quantity and role == "value" else role)))
        exact = [h for h in headers if squash(re.sub(r" \[\d+\]$", "", h)) == squash(name)]
        ours = exact or headers
        if role == "derived":
            kept += headers
        elif all(grid.cells[header].equals(grid.cells[ours[0]]) for header in ours[1:]):
            kept.append(ours[0])
        else:
            raise Refusal(
                f"{grid.name} has more than one column for {name}: {listing(ours)}.",
                [Remedy("column", f"{name}={header}") for header in ours[:4]],
                "Rename them, so that each header says its sex, year or group.",
            )
    return {header: heading for header, heading in found.items() if header in kept}
