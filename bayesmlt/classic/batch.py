"""Classic estimates for many populations, solved together and summarised."""

from collections.abc import Iterator
from dataclasses import replace
from functools import lru_cache
from math import nan

import numpy as np

from bayesmlt.classic.solution import CHILD, Inputs, Solution, solve
from bayesmlt.classic.under_five import after_neonatal
from bayesmlt.errors import InputError
from bayesmlt.flags import option
from bayesmlt.lifetable.indicators import Indicator
from bayesmlt.lifetable.schedule import Schedule
from bayesmlt.models import Model
from bayesmlt.observations.observation import Dataset, group_by_shape
from bayesmlt.priors.priors import Priors, default_priors
from bayesmlt.priors.reference import Reference
from bayesmlt.results.central import Centre, Form
from bayesmlt.results.extrapolation import outside
from bayesmlt.results.summary import COMPLETENESS, Reporting, Summary

METHOD = "classic"


def _inputs_of(datasets: list[Dataset]) -> Inputs:
    """The values of datasets of one shape, without their errors."""
    indicators = tuple(row.indicator for row in datasets[0].observations)
    if len(set(indicators)) < len(indicators):
        raise InputError(
            "A classic method takes one value for each indicator. Choose one source with "
            f"{option('--where')}, or use `fit`, which weighs several."
        )
    values = [[row.value for row in dataset.observations] for dataset in datasets]
    return Inputs(indicators, np.array(values))


def classic_summaries(
    datasets: list[Dataset], reporting: Reporting, matched: Indicator | None = None
) -> list[Summary]:
    """The classic result for each dataset, in order."""
    by_position = {
        i: _failed(dataset, dataset.problem)
        for i, dataset in enumerate(datasets)
        if dataset.problem
    }
    for positions in _groups(datasets):
        group = [datasets[position] for position in positions]
        try:
            with np.errstate(all="ignore"):
                model = _for_sex(reporting.model, group[0].sex)
                solution = solve_given(model, group[0], _inputs_of(group), matched)
                summaries = list(_summarise(group, model, solution, reporting))
        except InputError as error:
            summaries = [_failed(dataset, str(error)) for dataset in group]
        by_position |= dict(zip(positions, summaries, strict=True))
    return [by_position[position] for position in range(len(datasets))]


def solve_given(model: Model, like: Dataset, inputs: Inputs, matched: Indicator | None) -> Solution:
    """`solve`, for inputs that have had the same corrections as the dataset `like`."""
    if not like.reported_neonatal:
        return solve(model, inputs, matched)
    joined = after_neonatal(inputs)
    solution = solve(model, joined, matched)
    reason = "the paper's correction uses only the whole span of ages after the neonatal period"
    return replace(solution, skipped={**inputs.skipped(joined, True, reason), **solution.skipped})


@lru_cache(maxsize=8)
def _for_sex(model: Model, sex: str) -> Model:
    """Kept between chunks: reading the coefficients costs as much as solving hundreds of tables."""
    return model.for_sex(sex)


def _groups(datasets: list[Dataset]) -> Iterator[list[int]]:
    """The positions of datasets that one call of the method can solve."""
    for positions in group_by_shape(datasets):
        corrected = [i for i in positions if datasets[i].reported_neonatal]
        plain = [i for i in positions if not datasets[i].reported_neonatal]
        yield from filter(None, (corrected, plain))


def _failed(dataset: Dataset, reason: str) -> Summary:
    return Summary(dataset.population, dataset.sex, "", nan, nan, "failed", "").saying([reason])


def _with_bounds(values: list[np.ndarray]) -> np.ndarray:
    """Estimates, then any two bounds in rising order, along a new last axis.

    A rate near the age at which k tilts the curve need not lie between its values at the two
    ends, so the bounds are made to span the estimate too.
    """
    point, *ends = values
    bounds = [np.min(values, axis=0), np.max(values, axis=0)] if ends else []
    return np.stack([point, *bounds], axis=-1)


def _summarise(
    datasets: list[Dataset], model: Model, solution: Solution, reporting: Reporting
) -> Iterator[Summary]:
    point, schedules = solution.schedule, [solution.schedule, *solution.bounds]
    values = _with_bounds([schedule.indicators(reporting.indicators) for schedule in schedules])
    statistics = np.full((len(datasets), len(solution.statistics), values.shape[-1]), nan)
    for position, figures in enumerate(solution.statistics.values()):
        statistics[:, position, 0] = figures
    values = np.concatenate([values, statistics], axis=1)
    names = (*reporting.quantities, *solution.statistics)
    tables = _with_bounds([reporting.table(schedule).T for schedule in schedules])

    priors, form = _experience(model), Form.of(point)
    watched = {name: point.parameters[name].tolist() for name in model.experience}
    watched["5q0"] = point.indicator(CHILD).tolist()
    solved = np.isfinite(point.hazard).all(axis=1).tolist()
    for row, dataset in enumerate(datasets):
        if not solved[row]:
            yield _failed(
                dataset, f"{_no_solution(dataset, model, priors)} {solution.doubt}".strip()
            )
            continue
        parameters = {name: figures[row] for name, figures in watched.items()}
        warnings = [*dataset.doubts, *outside(priors, parameters, dataset)]
        if solution.doubt:
            warnings.append(solution.doubt)
        warnings += [text for text, flags in solution.cautions.items() if flags[row]]
        notes = list(filter(None, (solution.notice, *dataset.notices)))
        head = dataset.population, dataset.sex, METHOD, nan, nan, "warning" if warnings else "ok"
        centre = Centre(form, point.hazard[row : row + 1])
        skipped = {at: reason for (at, reason), flags in solution.skipped.items() if flags[row]}
        summary = Summary(
            *head, "", names, values[row], tables[row], centre=centre, skipped=skipped
        ).saying(warnings, notes)
        yield (
            _with_completeness(summary, dataset, [s[row] for s in schedules])
            if dataset.reported_neonatal
            else summary
        )


def _with_completeness(summary: Summary, dataset: Dataset, schedules: list[Schedule]) -> Summary:
    reported = dataset.reported_neonatal
    assert reported is not None and summary.values is not None
    shares = _with_bounds(
        [reported.value / schedule.indicator(reported.indicator) for schedule in schedules]
    )
    return summary._replace(
        quantities=(*summary.quantities, COMPLETENESS), values=np.vstack([summary.values, shares])
    )


@lru_cache(maxsize=8)
def _experience(model: Model) -> Priors:
    """Priors that hold the model's calibration range: its own, or else the shipped one."""
    has_range = all(Reference.from_tables(part, "registration") for part, _ in model.parts)
    return default_priors(model if has_range else type(model)(model.sex), "registration")


def _no_solution(dataset: Dataset, model: Model, priors: Priors) -> str:
    rows = [r for r in dataset.observations if not r.indicator.is_parameter]
    given = ", ".join(f"{row} = {row.value:g}" for row in dataset.observations[:4])
    typical = model.schedule_at({"h": np.log(priors.child_range), **model.shapes})
    ranges = " and ".join(
        "{} from {:.3g} to {:.3g}".format(row.indicator, *sorted(typical.indicator(row.indicator)))
        for row in rows[:2]
    )
    hint = f" Its typical pattern gives {ranges}." if ranges else ""
    together = " together" if len(dataset.observations) > 1 else ""
    return (
        f"No {model.name} table has {given}{together}.{hint} Check the values, or use `fit` with "
        "errors."
    )
