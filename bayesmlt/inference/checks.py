"""Reasons to doubt a fit that sampled well: conflicting inputs and extrapolation."""

import re
from collections.abc import Sequence
from math import erfc, sqrt

import numpy as np

from bayesmlt.joint.linearise import SCALE_GRID, LinearModel, rotated_variance
from bayesmlt.joint.model import JointModel
from bayesmlt.observations.families import EXACT
from bayesmlt.observations.observation import Dataset, Observation
from bayesmlt.observations.overlap import CONFLICT

UNIDENTIFIED = "Nothing identifies the completeness"
OVERRULED = "The inputs overrule the standard"

_CONFLICT_BELOW = 0.002
_OVERRULED_BEYOND = 2.58  # SDs: one in a hundred of the standards that do suit
_SCHEDULE = 10  # the fewest rows that count as a full schedule
_ROUGHNESS = 2.0
_SURELY_ORDINARY = 4.0  # a sum of squares under this cannot reach that probability


def input_doubts(model: JointModel, dataset: Dataset, linear: LinearModel) -> list[str]:
    """A dataset's own doubts, then any conflict that they do not explain, then its standard's."""
    doubts, suspects = list(dataset.doubts), conflicting_rows(model, dataset, linear)
    if suspects and not is_explained(suspects[0], doubts):
        doubts.append(_conflict_message(*suspects))
    if dataset.standard and dataset.standard.doubt:
        doubts.append(dataset.standard.doubt)
    return doubts + overruled(model, dataset, linear)


def is_explained(row: Observation, doubts: Sequence[str]) -> bool:
    """Whether one of the doubts already names this row as part of a conflict."""
    naming_row = re.compile(rf"{CONFLICT}.* {re.escape(str(row))}[ ,.]")
    return any(map(naming_row.match, doubts))


def conflicting_rows(model: JointModel, dataset: Dataset, linear: LinearModel) -> list[Observation]:
    """If the rows conflict, the most improbable one, and then the other that most opposes it."""
    rotated, rows = linear.rotation @ (linear.target - linear.intercept), dataset.observations
    if rotated @ rotated < _SURELY_ORDINARY:
        return []
    # How far each input lies from what the others predict, in SDs, at the likeliest error scale.
    variance = rotated_variance(model.tables.error_scale(linear.scale_mean), linear.share)
    precision = linear.rotation.T @ (linear.rotation / variance[:, None])
    sd = np.sqrt(np.diag(precision))
    surprise = np.abs(linear.rotation.T @ (rotated / variance)) / sd
    # Detailed ages of children are judged together too, since heaping spreads over several.
    if len(rows) < _SCHEDULE or all(row.indicator.end <= 5 for row in rows):
        is_conflict = _prior_predictive_tail(model, linear, rotated) < _CONFLICT_BELOW
    else:
        # A full schedule fixes its own age pattern, however rough. A printed rate hides the chance
        # in it, so only a gross departure marks one as a mistake.
        surprise /= np.array([_ROUGHNESS if r.family == EXACT or r.is_printed else 1 for r in rows])
        is_conflict = False
    worst = int(np.argmax(surprise))
    if not is_conflict and len(rows) * erfc(surprise[worst] / sqrt(2)) > _CONFLICT_BELOW:
        return []
    if len(rows) == 1:
        return [rows[0]]
    opposed = np.abs(precision[worst]) / sd * surprise
    opposed[worst] = -1
    return [rows[worst], rows[np.argmax(opposed)]]


def _conflict_message(worst: Observation, opposed: Observation | None = None) -> str:
    if opposed is None:
        return f"{worst} is far outside the model's range. Check its value and its scale."
    return (
        f"{CONFLICT} with each other or with the model, above all {worst} and {opposed}, so the "
        "intervals may be too narrow. Check both values and their errors. If they are right, the "
        "age pattern is unusual."
    )


def overruled(model: JointModel, dataset: Dataset, linear: LinearModel) -> list[str]:
    """A message if the inputs put the first shape far from the standard's.

    That shape is the level of adult mortality at a given 5q0, or in a model of childhood that of
    infant mortality.
    """
    if not dataset.standard:
        return []
    departure = max(abs(model.tables.departures(linear.mode, sex)[1]) for sex in dataset.sexes)
    if np.hypot(departure, linear.mode[model.blocks["standard"].start]) < _OVERRULED_BEYOND:
        return []
    return [
        f"{OVERRULED}: their age pattern is far from the standard's. Ages without data still "
        "follow the standard, so their intervals may be too narrow. Check the inputs and the "
        "standard, give `hiv` for both if there is an epidemic, or leave the standard out."
    ]


def _prior_predictive_tail(model: JointModel, linear: LinearModel, rotated: np.ndarray) -> float:
    variance = rotated_variance(model.tables.error_scale(SCALE_GRID)[:, None], linear.share)
    tails = [_chi_square_tail(total, len(rotated)) for total in (rotated**2 / variance).sum(axis=1)]
    return float(np.average(tails, weights=np.exp(-(SCALE_GRID**2) / 2)))


def _chi_square_tail(value: float, degrees: int) -> float:
    """Wilson and Hilferty's approximation, which spares importing SciPy on every run."""
    spread = 2 / (9 * degrees)
    return erfc(((value / degrees) ** (1 / 3) - 1 + spread) / sqrt(2 * spread)) / 2


def unidentified(dataset: Dataset, pool: Sequence[Dataset]) -> list[str]:
    """One message if a dataset has any completeness that no row of its `pool` bears on."""
    indicators = dict(
        ("adult", "completeness") if latent.ages[0] else ("child", "child_completeness")
        for latent in dataset.latents
        if latent.reported
        and not any(_bears_on(row, latent.ages) for other in pool for row in other.observations)
    )
    if not indicators:
        return []
    who, names = " and ".join(indicators), " or ".join(indicators.values())
    return [
        f"{UNIDENTIFIED} of {who} deaths, so it rests on its prior and on the age pattern, and the "
        f"intervals are wide. Add another source of {who} mortality, or your own estimate as a row "
        f"with the indicator {names}."
    ]


def _bears_on(row: Observation, ages: tuple[float, float]) -> bool:
    """Whether a row measures the completeness at these ages, or their mortality in full."""
    if row.ages is None:
        return any(latent.reported and latent.ages == ages for latent in row.latents)
    return row.reads(ages) and not any(factor.reported for factor in row.factors)
