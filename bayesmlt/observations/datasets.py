"""From a table in the input format to one dataset for each population and sex."""

from collections.abc import Iterable, Mapping
from dataclasses import replace
from functools import cache
from math import isnan
from numbers import Real
from typing import Any

import pandas as pd

from bayesmlt.errors import InputError
from bayesmlt.lifetable.indicators import Indicator, parse_indicator
from bayesmlt.lifetable.sex import parse_sex
from bayesmlt.models.base import Scope
from bayesmlt.observations.columns import detail_columns, measure_spelling
from bayesmlt.observations.covariates import covariates_of, in_per_cent
from bayesmlt.observations.grouping import positions_by
from bayesmlt.observations.measures import MEASURES
from bayesmlt.observations.observation import FILE, Dataset
from bayesmlt.observations.prepare import NO_CORRECTIONS, Corrections, Covariances, prepare
from bayesmlt.observations.row_measure import LIFE_TABLE_INDICATOR, RowMeasure
from bayesmlt.observations.rows import Row, to_observation
from bayesmlt.observations.sources import Sources

_UNUSED_DESIGN_EFFECT = (
    "A `design_effect` applies to counts, and is not used beside an estimate, whose error should "
    "include it. If the `se` does not, multiply it by the square root of the design effect."
)
_TUPLE_FIELDS = {
    2: ("value", "se"),
    3: ("value", "lower", "upper"),
    4: ("value", "lower", "upper", "level"),
}


def rows_from_mapping(observations: Mapping[str, Any]) -> list[dict[str, Any]]:
    """Rows of the input format from `{"5q0": (0.058, 0.004), ...}`.

    Each entry is an exact value, `(value, se)`, `(value, lower, upper)`,
    `(value, lower, upper, level)`, or a dict of input columns. An entry `year` dates them all.
    """
    rows, details = [], detail_columns(observations)
    labels = {"year": observations["year"]} if "year" in observations else {}
    for name, given in observations.items():
        if name in labels:
            continue
        if isinstance(given, Real):
            fields: Mapping[str, Any] = {"value": given, "se": 0.0}
        elif isinstance(given, Mapping) and set(given) <= {*Row._fields, *details}:
            fields = given
        elif isinstance(given, tuple | list) and len(given) in _TUPLE_FIELDS:
            fields = dict(zip(_TUPLE_FIELDS[len(given)], given, strict=True))
        else:
            raise InputError(
                f"{name} is given as {given!r}. Give a number, (value, se), (value, lower, upper), "
                f"or a dict with some of: {', '.join([*Row._fields[1:-2], *details])}."
            )
        rows.append({"indicator": str(name), **fields, **labels})
    return rows


class DatasetBuilder:
    """Checks and prepares populations for one model. A bad one gets a `problem`, not an error.

    Args:
        scope: The ages and parameters of the model that will be fitted.
        origin: What messages call the input, such as its file's name.
        covariance: A table with population, sex, indicator_1, indicator_2 and covariance.
        corrections: Repairs for under-5 data.
        sources: What is assumed of the sources; None for a classic method.
    """

    def __init__(
        self,
        scope: Scope,
        origin: str = "",
        covariance: pd.DataFrame | None = None,
        corrections: Corrections = NO_CORRECTIONS,
        sources: Sources | None = None,
    ) -> None:
        self.scope, self.origin, self.corrections = scope, origin, corrections
        self.covariances = {} if covariance is None else _index(covariance, scope)
        self.sources, self._resolve = sources, cache(scope.resolve)
        self._per_cent: set[str] = set()
        self._measures = {name: x for x in MEASURES.values() for name in x.indicators}

    def from_frame(self, frame: pd.DataFrame, labels: Iterable[str] = ()) -> list[Dataset]:
        """Datasets in order of first appearance, from a frame with every input column."""
        tables = positions_by(zip(frame["population"].tolist(), frame["sex"].tolist(), strict=True))
        if self.covariances and not self.covariances.keys() & tables.keys():
            raise InputError(
                "The covariance file names none of the populations and sexes in the input. "
                "Use the same names in both."
            )
        rows = list(map(Row._make, zip(*(frame[n].tolist() for n in Row._fields), strict=True)))
        self._per_cent = in_per_cent(frame)
        known = [*detail_columns(frame["indicator"].unique()), *{FILE} - set(labels)]
        cells = {name: frame[name].tolist() for name in known if name in frame}
        details = [
            {name: x for name, column in cells.items() if (x := column[i]) == x and x != ""}
            for i in range(len(rows))
        ]
        columns = {name: frame[name].tolist() for name in labels}
        return [
            self._from_rows(
                *key,
                [(rows[position], details[position]) for position in positions],
                positions,
                {name: column[positions[0]] for name, column in columns.items()},
            )
            for key, positions in tables.items()
        ]

    def _from_rows(
        self,
        population: str,
        sex: str,
        rows: list[tuple[Row, dict]],
        entries: list[int],
        labels: Mapping[str, Any],
    ) -> Dataset:
        """The dataset of one population and sex, from its rows with their details and positions."""
        observations, line, unresolved = [], 0, None
        file = files = " and ".join(
            dict.fromkeys(cells[FILE] for _, cells in rows if FILE in cells)
        )
        notices: tuple[str, ...] = ()
        try:
            for (row, details), entry in zip(rows, entries, strict=True):
                line, file = row.row, details.get(FILE, "")
                if not (row.indicator or row.problem):  # it holds covariates alone
                    continue
                observations.append(to_observation(row, *self._read(row), details, entry))
                if not (isnan(row.design_effect) or observations[-1].is_count):
                    notices = (_UNUSED_DESIGN_EFFECT,)
            line, file = 0, files
            dataset = Dataset(population, parse_sex(sex), tuple(observations), labels=labels)
            if observations:
                covariances = self.covariances.get((population, sex), {})
                dataset = prepare(
                    dataset, self.scope.ages, covariances, self.corrections, self.sources
                )
            if self.sources:
                line, file = rows[0][0].row, rows[0][1].get(FILE, "")
                dataset = self._with_covariates(dataset, [cells for _, cells in rows])
            if dataset.covariates:
                alone = (at for at, (x, _) in zip(entries, rows, strict=True) if not x.indicator)
                dataset = replace(dataset, further_entries=tuple(alone))
            for observation in dataset.observations:
                line, file = observation.row, observation.details.get(FILE, "")
                if not observation.measure.owns(observation.indicator):
                    unresolved = observation.indicator
                    self._resolve(observation.indicator)
        except InputError as error:
            place = ", ".join(filter(None, [file or self.origin, f"row {line}" if line else ""]))
            problem = f"{place}: {error}" if place else str(error)
            return Dataset(
                population,
                sex,
                labels=labels,
                problem=problem,
                unresolved=unresolved,
                further_entries=tuple(entries),
            )
        return replace(dataset, notices=dataset.notices + notices) if notices else dataset

    def _with_covariates(self, dataset: Dataset, details: list[dict]) -> Dataset:
        values, notices = covariates_of(details, self._per_cent)
        if values and not self.scope.ages.is_open:
            notices = [f"This model ends in childhood, so it does not use {' or '.join(values)}."]
            values = {}
        if not (values or notices):
            return dataset
        return replace(dataset, covariates=values, notices=(*dataset.notices, *notices))

    def _read(self, row: Row) -> tuple[Indicator, RowMeasure]:
        if row.problem:
            raise InputError(row.problem)
        if (name := measure_spelling(row.indicator)) in self._measures:
            if self.sources is None:
                raise InputError(f"A classic method cannot use {name}. Use `fit`.")
            return Indicator(name), self._measures[name]
        # Ages are checked only after rows are merged: a count for one day may join its week.
        try:
            return parse_indicator(row.indicator, self.scope.parameters), LIFE_TABLE_INDICATOR
        except InputError:
            return self._resolve(row.indicator), LIFE_TABLE_INDICATOR


def _index(covariance: pd.DataFrame, scope: Scope) -> dict[tuple[str, str], Covariances]:
    index: dict[tuple[str, str], dict] = {}
    columns = ["population", "sex", "indicator_1", "indicator_2", "covariance"]
    for population, sex, *names, value in covariance[columns].itertuples(index=False):
        pair = frozenset(parse_indicator(name, scope.parameters) for name in names)
        known = index.setdefault((population, parse_sex(sex)), {}).setdefault(pair, value)
        if not abs(known - value) <= 1e-6 * abs(value):
            raise InputError(
                f"The covariance of {' and '.join(names)} for {population}, {sex} is missing or "
                "given twice with different values. Give one number."
            )
    return dict(index)
