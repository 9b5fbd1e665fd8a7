"""Classic alpha and beta over time, with the WHO paper's linear projection."""

from collections.abc import Sequence
from typing import TypeAlias

import numpy as np
import pandas as pd

from bayesmlt.classic.brass import project
from bayesmlt.models import Brass
from bayesmlt.observations.observation import Dataset
from bayesmlt.observations.series import Moment, moment_of
from bayesmlt.results.tables import Tables

Paths: TypeAlias = dict[tuple[str, str], list[tuple[float, int]]]
"""For each series and sex, the times and positions of its populations, in order of time."""


def paths(datasets: Sequence[Dataset], column: str | None) -> Paths:
    """Series by a label column of years. With no column, each population stands alone."""
    series: Paths = {}
    for position, dataset in enumerate(datasets):
        moment = moment_of(dataset, column) if column else Moment(dataset.population, 0.0)
        series.setdefault((moment.series, dataset.sex), []).append((moment.time, position))
    return {key: sorted(members) for key, members in series.items()}


def points(tables: Tables, members: list[tuple[float, int]]) -> np.ndarray:
    """Rows of time, alpha and beta for the members of a series that were fitted."""
    fitted = [(time, tables.summaries[position].values) for time, position in members]
    return np.array(
        [(time, *values[:2, 0]) for time, values in fitted if values is not None]
    ).reshape(-1, 3)


def trajectories(tables: Tables, series: Paths, future: Sequence[float] = ()) -> pd.DataFrame:
    """The summary's quantities at each fitted time and, by straight lines, at `future` times.

    A series with one time has no projection. Nor has one whose beta would fall below zero.
    """
    reporting, frames = tables.reporting, []
    for (name, sex), members in series.items():
        times, alpha, beta = points(tables, members).T
        if not len(times):
            continue
        model = reporting.model.for_sex(sex)
        assert isinstance(model, Brass)
        fitted = model.schedule(alpha, beta)
        parts = [("fitted", times, fitted)]
        if len(future) and len(set(times)) > 1:
            parts.append(("projected", np.array(future), project(model, times, fitted, future)))
        for kind, when, schedule in parts:
            values = dict(
                zip(reporting.quantities, schedule.indicators(reporting.indicators).T, strict=True)
            )
            frames.append(
                pd.DataFrame({"population": name, "sex": sex, "time": when, "kind": kind} | values)
            )
    return pd.concat(frames, ignore_index=True)


def missing_projections(trajectory: pd.DataFrame) -> list[str]:
    """Notices for the series of `trajectories` that lack a projection which was asked for."""
    series = trajectory["population"] + ", " + trajectory["sex"]
    projected = series[trajectory["kind"] == "projected"]
    reasons = {
        "there is only one year": series[~series.isin(projected)],
        "the line takes beta below zero": series[trajectory["beta"].isna()],
    }
    return [
        f"No projection where {reason}: {'; '.join(names[:5])}{' and others' * (len(names) > 5)}."
        for reason, rows in reasons.items()
        if len(names := rows.unique())
    ]
