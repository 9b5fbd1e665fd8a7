"""From a file, a DataFrame or a dict to datasets for a model."""

import inspect
import traceback
import warnings
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, fields, replace
from itertools import takewhile
from pathlib import Path
from typing import Any, TypeAlias

import pandas as pd

from bayesmlt.errors import FitWarning, InputError, InputNotice
from bayesmlt.flags import option
from bayesmlt.io import InputTable, ReadOptions, read_covariance, read_table, read_tables
from bayesmlt.io.covariance import uncovered
from bayesmlt.lifetable.ages import Ages
from bayesmlt.lifetable.sex import SEXES
from bayesmlt.models import Model
from bayesmlt.models.base import Scope
from bayesmlt.observations.datasets import DatasetBuilder, rows_from_mapping
from bayesmlt.observations.families import EXACT
from bayesmlt.observations.observation import Dataset
from bayesmlt.observations.prepare import NO_CORRECTIONS, Corrections
from bayesmlt.observations.sources import Sources

File: TypeAlias = str | Path | pd.DataFrame
Data: TypeAlias = File | list[File] | tuple[File, ...] | Mapping[str, Any] | InputTable
Covariance: TypeAlias = str | Path | pd.DataFrame | None

DOUBTFUL_DATA = "The data are in doubt. "

_MOST_WARNINGS = 20


@dataclass(frozen=True, eq=False)
class Loaded:
    """Input as read, and once it is `prepared` for a model, as datasets.

    Attributes:
        table: The rows, in the input format.
        covariance: The covariances between them.
        notices: What the user should know of the whole input.
        failed: Populations that have no rows, each with its `problem`.
        datasets: One for each population and sex, unusable ones included.
        histories: The datasets that have covariates and no data.
        doubts: For some populations, faults of the data behind the rows. Their fits get warnings.
        standard: The kind and the name of the standard that the datasets have, in words.
        standard_path: The standard's file, if it has one.
    """

    table: InputTable
    covariance: pd.DataFrame | None = None
    notices: Sequence[str] = ()
    failed: Sequence[Dataset] = ()
    datasets: list[Dataset] = field(default_factory=list)
    histories: Sequence[Dataset] = ()
    doubts: Mapping[str, Sequence[str]] = field(default_factory=dict)
    standard: str = ""
    standard_path: Path | None = None

    @classmethod
    def read(
        cls,
        data: Data,
        ages: Ages,
        options: ReadOptions,
        covariance: Covariance = None,
        trend: str | None = None,
    ) -> "Loaded":
        """Read the input, for a model with these ages, and as series if there is a `trend`."""
        if ages.edges[1] >= 1:
            options = replace(options, divided_infancy=False)
        table = _table(data, options, trend)
        if isinstance(data, Mapping):
            table = replace(table, name="", frame=table.frame.assign(row=0))
        if covariance is None:
            return cls(table, None, table.notices)
        shared = ReadOptions(sex=options.sex, encoding=options.encoding, decimal=options.decimal)
        pairs = read_covariance(covariance, shared)
        return cls(table, pairs, [*table.notices, *uncovered(table.frame, pairs)])

    def prepared(self, scope: Scope, corrections: Corrections, sources: Sources | None) -> "Loaded":
        """This input with its rows made into datasets. An unusable one has a `problem`."""
        table = self.table
        builder = DatasetBuilder(scope, table.name, self.covariance, corrections, sources)
        built = [*map(self._doubted, builder.from_frame(table.frame, table.labels)), *self.failed]
        datasets = [dataset for dataset in built if dataset.observations or dataset.problem]
        histories = [d for d in built if d.covariates and not d.observations]
        return replace(self, datasets=datasets, histories=histories)

    def _doubted(self, dataset: Dataset) -> Dataset:
        doubts = [DOUBTFUL_DATA + text for text in self.doubts.get(dataset.population, ())]
        return replace(dataset, doubts=(*doubts, *dataset.doubts)) if doubts else dataset

    def with_notices(self, notices: Sequence[str]) -> "Loaded":
        """A copy with further notices."""
        return replace(self, notices=[*self.notices, *notices])

    @property
    def exact_notice(self) -> list[str]:
        """The one notice, if any is due, that some values are taken as exact."""
        exact = sum(
            row.family == EXACT and row.ages is not None
            for dataset in self.datasets
            for row in dataset.observations
        )
        values = f"{exact:,} values have" if exact > 1 else "1 value has"
        notice = (
            f"{values} no error. Such values are taken as exact, which makes the intervals too "
            f"narrow if they are estimates. Give `se` or bounds, or {option('--default-cv')}."
        )
        return [notice] if exact else []


def read_options(**given: Any) -> ReadOptions:
    """`ReadOptions` from keywords, where `input_level` stands for its `level`."""
    if "input_level" in given:
        given["level"] = given.pop("input_level")
    known = {field.name for field in fields(ReadOptions)}
    if unknown := sorted(set(given) - known):
        raise TypeError(f"unexpected keyword argument {unknown[0]!r}")
    return ReadOptions(**given)


def as_tuple(names: str | Sequence[str]) -> tuple[str, ...]:
    """One name or several, as a tuple."""
    return (names,) if isinstance(names, str) else tuple(names)


def load(
    data: Data,
    model: Model,
    options: ReadOptions,
    covariance: Covariance = None,
    corrections: Corrections = NO_CORRECTIONS,
) -> Loaded:
    """The input of a classic method. Raises `InputError` if no population can be used."""
    loaded = Loaded.read(data, model.ages, options, covariance)
    return usable(loaded.prepared(model.scope, corrections, None), model)


def usable(loaded: Loaded, model: Model) -> Loaded:
    """Fail the sexes that the model lacks. Raises `InputError` if no population is left."""
    datasets = loaded.datasets
    for sex in {dataset.sex for dataset in datasets} & set(SEXES):
        try:
            model.for_sex(sex)
        except InputError as error:
            datasets = [replace(d, problem=str(error)) if d.sex == sex else d for d in datasets]
    if not datasets:
        raise InputError("The input has covariates and no mortality. Add a file of estimates.")
    if all(dataset.problem for dataset in datasets):
        raise InputError(nothing_fitted([dataset.problem for dataset in datasets]))
    return replace(loaded, datasets=datasets)


def _table(data: Data, options: ReadOptions, trend: str | None) -> InputTable:
    if isinstance(data, InputTable):
        return data
    if not isinstance(data, Mapping):
        return read_tables(data if isinstance(data, list | tuple) else [data], options, trend)
    if not (rows := rows_from_mapping(data)):
        raise InputError('There are no observations. Give some, such as {"5q0": (0.058, 0.004)}.')
    return read_table(pd.DataFrame(rows).assign(population="population"), options)


def nothing_fitted(reasons: list[str]) -> str:
    """The message for input in which every population failed."""
    others = f" The other {len(reasons) - 1:,} populations failed too." if len(reasons) > 1 else ""
    return reasons[0] + others


def check_and_warn(loaded: Loaded) -> None:
    """For a PyMC model, which needs every population: raise any problem, and warn of the rest."""
    for dataset in loaded.datasets:
        if dataset.problem:
            raise InputError(dataset.problem)
    outcomes = [(d, "warning" if d.doubts else "ok", d.doubts) for d in loaded.datasets]
    warn_caller(loaded.notices, outcomes)


def warn_caller(
    notices: Sequence[str], results: Sequence[tuple[Dataset, str, Sequence[str]]]
) -> None:
    """Warn a Python caller of notices, and of the messages of each (dataset, status, messages)."""
    if results and all(status == "failed" for _, status, _ in results):
        raise InputError(nothing_fitted([" ".join(said) for _, _, said in results]))
    of_tables = dict.fromkeys(notice for dataset, _, _ in results for notice in dataset.notices)
    for notice in [*notices, *list(of_tables)[:_MOST_WARNINGS]]:
        warnings.warn(notice, InputNotice, stacklevel=_caller())
    doubtful = [
        f"{dataset.label}{' failed' if status == 'failed' else ''}: {message}"
        for dataset, status, messages in results
        if status != "ok"
        for message in messages
    ]
    if len(doubtful) > _MOST_WARNINGS:
        more = len(doubtful) - _MOST_WARNINGS
        doubtful[_MOST_WARNINGS:] = [f"{more:,} more warnings or failures: see diagnostics()."]
    for message in doubtful:
        warnings.warn(message, FitWarning, stacklevel=_caller())


def _caller() -> int:
    """The stack level of the first frame outside this package, for a warning of `warn_caller`."""
    frames = (frame for frame, _ in traceback.walk_stack(inspect.currentframe()))
    modules = (frame.f_globals.get("__name__", "") for frame in frames)
    return sum(1 for _ in takewhile(lambda name: name.startswith("bayesmlt."), modules))
