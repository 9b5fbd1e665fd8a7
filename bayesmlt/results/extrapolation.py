"""Warnings for a population that lies outside a model's experience."""

from functools import cache

import numpy as np

from bayesmlt.lifetable.schedule import Schedule
from bayesmlt.models import LogQuad
from bayesmlt.observations.observation import Dataset
from bayesmlt.priors.hiv import GENERALISED
from bayesmlt.priors.priors import Priors

EXTRAPOLATION = "Extrapolation:"
_HIGH_ADULTS = ", as under HIV or war"

_log_quad = cache(LogQuad)


def extrapolations(priors: Priors, draws: Schedule, dataset: Dataset) -> list[str]:
    """Messages for a population whose median lies outside the model's experience."""
    model, middle = priors.model, len(draws.hazard) // 2
    values = {name: draws.parameters[name] for name in model.experience}
    values["5q0"] = child = draws.indicator("5q0")
    without_k = model.ages.is_open and not model.experience
    if without_k:
        values["45q15"] = draws.indicator("45q15")
    medians = {name: np.partition(x, middle)[middle] for name, x in values.items()}
    # A small population's 5q0 is often past the range by chance, and then within its own doubt.
    low, high = priors.child_range
    if np.mean(child < low) < 0.975 and np.mean(child > high) < 0.975:
        medians["5q0"] = np.clip(medians["5q0"], low, high)
    messages = outside(priors, medians, dataset)
    messages += _unusual_adults(model.sex, medians) if without_k else []
    is_expected = max(dataset.covariates.get(x, 0) for x in ("hiv", "past_hiv")) >= GENERALISED
    return [message for message in messages if not (is_expected and _HIGH_ADULTS in message)]


def _unusual_adults(sex: str, values: dict[str, float]) -> list[str]:
    """A message if 45q15 lies outside what the log-quadratic's range of k gives at this 5q0."""
    ends = _log_quad(sex).schedule(np.log(values["5q0"]), np.array(LogQuad.experience["k"]))
    low, high = ends.indicator("45q15")
    if low <= values["45q15"] <= high:
        return []
    return [
        f"{EXTRAPOLATION} 45q15 = {values['45q15']:.3g} is outside the usual range at this 5q0 "
        f"({low:.2g} to {high:.2g}){_HIGH_ADULTS if values['45q15'] > high else ''}. "
        "The age pattern may be distorted."
    ]


def outside(priors: Priors, values: dict[str, float], dataset: Dataset) -> list[str]:
    """Messages for values of 5q0 and of parameters that lie outside the model's experience."""
    messages = []
    for name, (low, high) in priors.model.experience.items():
        if not low - 1e-9 <= values[name] <= high + 1e-9:
            adult = priors.model.ages.is_open and name == "k" and values[name] > 0
            messages.append(
                f"{EXTRAPOLATION} {name} = {values[name]:.2f} is outside the model's experience "
                f"({low:g} to {high:g}){_HIGH_ADULTS if adult else ''}. "
                "The age pattern may be distorted."
            )
    low, high = priors.child_range
    if not low <= values["5q0"] <= high:
        messages.append(
            f"{EXTRAPOLATION} 5q0 = {values['5q0']:.3g} is outside the calibration range "
            f"({low:.2g} to {high:.2g}). {_about_children(dataset)}"
        )
    return messages


def _about_children(dataset: Dataset) -> str:
    young = [r for r in dataset.observations if r.indicator.start < 5 and r.indicator.kind in "qm"]
    if not young:
        return "Check the inputs, and give a child index if you have one."
    if any(row.is_count for row in young) or len(young) > 2:
        return "Ages that the data say little of may be distorted."
    return "Check the scale of the child index."
