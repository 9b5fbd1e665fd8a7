"""Reading the user's standards, and choosing the one that belongs to each population."""

from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path
from typing import Any, NamedTuple

from bayesmlt.api.inputs import Loaded
from bayesmlt.api.loading import with_lone_covariates
from bayesmlt.errors import InputError
from bayesmlt.flags import IN_COMMAND, option
from bayesmlt.io import ReadOptions
from bayesmlt.io.text import listing
from bayesmlt.lifetable.indicators import parse_indicator
from bayesmlt.models import CoefficientSet
from bayesmlt.models.base import Scope
from bayesmlt.observations.observation import Dataset
from bayesmlt.observations.prepare import NO_CORRECTIONS
from bayesmlt.observations.series import ends_of, moment_of, span_of
from bayesmlt.observations.sources import Sources
from bayesmlt.priors.persistence import KINDS

COLUMN = "standard"


class SomeRows(NamedTuple):
    """A file of standards, and the values in some columns of the rows to use."""

    path: Path
    where: Mapping[str, object]


def check_standard(standard: Any, kind: str | None) -> None:
    """Refuse a `kind` that is not known, or that has no table to describe."""
    if kind is None:
        return
    if kind not in KINDS:
        raise InputError(f"A standard cannot be {kind!r}. Give {option('--standard-is', *KINDS)}.")
    if standard is None or isinstance(standard, CoefficientSet):
        raise InputError(
            f"{option('--standard-is')} describes the life table or the estimates in "
            f"{option('--standard')}. Give their file there."
        )


def time_of(dataset: Dataset, trend: str | None = None) -> float | None:
    """The middle of a population's period in decimal years, if it is known."""
    label = dataset.label_in(trend or "year") or dataset.label_in("year") or ""
    span = dataset.span or (span_of(label) if ends_of(label) else None)
    return span and sum(span) / 2


def place_of(dataset: Dataset, trend: str | None = None) -> str:
    """A population's name without its year."""
    column = next((c for c in (trend, "year") if c and ends_of(dataset.label_in(c) or "")), None)
    return moment_of(dataset, column).series if column else dataset.population


@dataclass(frozen=True, eq=False)
class Table:
    """One standard: its rows, as a dataset for each sex."""

    name: str
    place: str
    time: float | None
    by_sex: dict[str, Dataset] = field(default_factory=dict)


@dataclass(frozen=True, eq=False)
class StandardFile:
    """The standards of one kind, what messages call them, and what was assumed in reading them."""

    tables: list[Table]
    kind: str
    name: str
    path: Path | None
    notices: list[str]

    @classmethod
    def read(
        cls,
        given: Any,
        kind: str,
        scope: Scope,
        sources: Sources,
        sexes: set[str],
        trend: str | None,
    ) -> "StandardFile":
        """The standards for a model's `scope`. Rows with no sex take the only one of `sexes`."""
        source, where = given if isinstance(given, SomeRows) else (given, {})
        path = Path(source) if isinstance(source, str | Path) else None
        rows = _read(source, scope, ReadOptions(where=where), sexes)
        loaded = with_lone_covariates(_within(rows, scope).prepared(scope, NO_CORRECTIONS, sources))
        tables: dict[str, Table] = {}
        for dataset in loaded.datasets:
            table = Table(dataset.population, place_of(dataset, trend), time_of(dataset, trend))
            tables.setdefault(dataset.population, table).by_sex[dataset.sex] = dataset
        name = path.name if path else "the standard"
        if not tables:
            raise InputError(
                f"No row of {name} has ages that the {scope.name} model can take. Give a standard "
                "in its age groups, or choose another model."
            )
        of_tables = dict.fromkeys(notice for d in loaded.datasets for notice in d.notices)
        notices = [f"In {name}: {notice}" for notice in (*loaded.notices, *list(of_tables)[:5])]
        return cls(list(tables.values()), kind, name, path, notices)

    def title(self, table: str) -> str:
        """What messages call one of the tables."""
        return f"{table} in {self.name}" if len(self.tables) > 1 else self.name

    @cached_property
    def places(self) -> list[str]:
        """The names of the tables without their years."""
        return list(dict.fromkeys(table.place for table in self.tables))

    @cached_property
    def _by_name(self) -> dict[str, list[Table]]:
        names: dict[str, list[Table]] = {}
        for table in self.tables:
            first = next(iter(table.by_sex.values()))
            aliases = [table.name, table.place, first.label_in(COLUMN)]
            aliases += [first.label_in("country")] if self.kind == "national" else []
            for name in {name.casefold() for name in aliases if name}:
                names.setdefault(name, []).append(table)
        return names

    def named(self, *names: str | None) -> list[Table]:
        """The tables that answer to the first of some names that any does."""
        matches = (self._by_name.get(name.casefold()) for name in names if name)
        return next(filter(None, matches), [])

    def choose(self, tables: Sequence[Table], time: float | None) -> Table | str:
        """The table nearest in time, or for `earlier` the latest before; else why there is none."""
        if len(tables) == 1:
            return tables[0]
        dated = {table.time: table for table in tables if table.time is not None}
        if time is None or len(dated) < len(tables):
            return (
                f"{self.name} has several tables that could serve: "
                f"{listing((table.name for table in tables), 3)}. Name one in a column `{COLUMN}`, "
                "or give each and the data a `year`."
            )
        is_earlier = self.kind == "earlier"
        return dated[min(dated, key=lambda then: (is_earlier and then >= time, abs(then - time)))]


def _read(source: Any, scope: Scope, options: ReadOptions, sexes: set[str]) -> Loaded:
    try:
        return Loaded.read(source, scope.ages, options)
    except InputError as error:
        for sex in sexes if len(sexes) == 1 else ():
            with suppress(InputError):
                loaded = Loaded.read(source, scope.ages, replace(options, sex=sex))
                notice = f"No sex is stated, so that of the data is taken: {sex}."
                return loaded if isinstance(source, Mapping) else loaded.with_notices([notice])
        if isinstance(source, str | Path) and not Path(source).expanduser().is_file():
            raise InputError(f"The standard must be a file. {error}") from error
        way = "`bayesmlt read FILE --out NEW`" if IN_COMMAND.get() else "`read_table`"
        raise InputError(
            f"The standard cannot be read. {error} The options for reading apply to the data "
            f"alone. To use them on the standard, pass it through {way} first."
        ) from error


def _within(rows: Loaded, scope: Scope) -> Loaded:
    """The input without rows whose ages the model lacks, as a model of childhood lacks adults."""
    frame = rows.table.frame
    beyond = [name for name in frame["indicator"].unique() if _is_beyond(name, scope)]
    if not beyond:
        return rows
    table = replace(rows.table, frame=frame[~frame["indicator"].isin(beyond)])
    notice = f"Left out {listing(beyond, 3)}, whose ages the {scope.name} model does not have."
    return replace(rows, table=table).with_notices([notice])


def _is_beyond(name: str, scope: Scope) -> bool:
    try:
        indicator = parse_indicator(name)
    except InputError:  # it is a measurement's own, or its row fails with a reason
        return False
    return not scope.gives(indicator)
