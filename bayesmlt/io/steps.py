"""The steps from one grid to rows of the input format, in order."""

from dataclasses import replace

from bayesmlt.io.agencies import restate
from bayesmlt.io.entries import Entries
from bayesmlt.io.generic.all_deaths import only_all_deaths
from bayesmlt.io.generic.choosing import check_left, without_total
from bayesmlt.io.generic.roles import find_roles
from bayesmlt.io.generic.series import count_series, find_series
from bayesmlt.io.generic.stacking import stack
from bayesmlt.io.grid.cells import Grid
from bayesmlt.io.options import ReadOptions
from bayesmlt.io.rows import checks, omissions
from bayesmlt.io.rows.exposures import with_exposures
from bayesmlt.io.rows.populations import name_populations
from bayesmlt.io.rows.postneonatal import among_survivors
from bayesmlt.io.rows.printing import with_last_digits
from bayesmlt.io.rows.scaling import apply_scale
from bayesmlt.io.rows.schedules import name_by_age
from bayesmlt.io.rows.uncertainty import apply_errors


def read_entries(grid: Grid, options: ReadOptions, exposures: Grid | None = None) -> Entries:
    """The finished rows of a grid. With `exposures`, the grid holds deaths."""
    grid.log.state("headers", *grid.headers)
    grid.log.state("sheet", grid.sheet)
    entries = _stacked(replace(grid, where=options.where), options, "deaths" if exposures else None)
    grid, log = entries.grid, entries.grid.log
    entries = entries.with_rows(omissions.select(entries.rows, grid, options))
    if exposures is not None:
        shared = ReadOptions(sex=options.sex, age_unit=options.age_unit, exposures=exposures.name)
        entries = entries.with_rows(
            with_exposures(entries, _stacked(exposures, shared, "exposure"))
        )
    entries = entries.with_rows(name_populations(entries))
    checks.check_populations(entries)
    entries = entries.with_rows(with_last_digits(entries, options))
    rows = omissions.spread_unknown_ages(name_by_age(entries, options), log)
    rows = omissions.drop_empty(omissions.filter_rows(rows, grid), log)
    check_left(rows, grid)
    rows = among_survivors(apply_scale(entries.with_rows(rows), options), log)
    entries = entries.with_rows(apply_errors(entries.with_rows(rows), options))
    check_left(entries.rows, grid)
    checks.check_counts(entries)
    return entries


def _stacked(grid: Grid, options: ReadOptions, counts: str | None) -> Entries:
    """One entry for each number. `counts` is the role of a file of only deaths or exposures."""
    download = restate(without_total(grid), options)
    check_left(download.grid.cells, grid)
    grid, roles = find_roles(
        download.grid, options, list(download.labels), download.population, counts == "exposure"
    )
    roles.ignored |= set(download.only_filtered)
    for role in ("exposure", "at_risk"):
        if (header := roles.header(role)) in roles.chosen:
            checks.check_denominator(str(header), grid.name)
    grid = only_all_deaths(grid, roles)
    series = count_series(grid, roles, counts) if counts else find_series(grid, roles, options)
    entries = stack(grid, roles, series, options)
    rows = entries.rows
    if download.level and not options.level:
        rows = rows.assign(level=rows["level"].fillna(download.level))
    is_native = entries.is_native and not download.publisher
    return replace(entries, rows=rows, usual_scale=download.usual_scale, is_native=is_native)
