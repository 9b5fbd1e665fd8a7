"""Spreads that answer to the tables most like our users': recent ones, or observed ones.

Such tables are a minority of a reference, and reach only the lower levels of mortality. At those
levels the spreads move towards theirs. Above, a reference may have only modelled
tables, which lie close to the model that made them and understate how real populations vary.
"""

from dataclasses import replace

import numpy as np

from bayesmlt.priors.model_error import LEVEL_FEATURES
from bayesmlt.priors.reference import Reference

WIDENING = 1.35
"""The factor on every spread where all tables are modelled. Their intervals need it, on the log
scale, to hold the tables of statistical offices and surveillance sites at high mortality."""

CHILD_TAIL = 1.25
"""The weight of the tails of the errors under age 5, where some tables are modelled. It is assumed:
published tables miss the model's 1q0 by a few large errors, of which modelled ones have none."""

_FOR_EPIDEMICS = 1.15
"""A factor, where tables are modelled, on a shape whose spread is held nearly level. Without it the
intervals miss the worst years of HIV, where a user does not state it."""

_REACH = 0.9  # the share of the trusted tables below the level at which their say fades
_FADING = 1.0  # in ln 5q0


def beyond_reach(h: np.ndarray, trusted: np.ndarray) -> np.ndarray:
    """How far each level lies above those of the trusted tables, from 0 to 1."""
    return np.clip((h - np.quantile(h[trusted], _REACH)) / _FADING, 0, 1)


def scattered(values: np.ndarray, departures: np.ndarray, beyond: np.ndarray) -> np.ndarray:
    """Each value of a shape twice, moved up and then down by the variation that it lacks.

    That widens the modelled tables' middle by `WIDENING`. On the whole prior that factor would
    also stretch its long tail, which comes from epidemics that the tables already show in full.
    """
    if not beyond.any():
        return np.tile(values, 2)
    middle = 1.4826 * np.median(np.abs(departures[beyond >= beyond.max() / 2]))  # a robust SD
    step = beyond * middle * np.sqrt(WIDENING**2 - 1)
    return np.r_[values + step, values - step]


def widened(
    reference: Reference,
    design: np.ndarray,
    h: np.ndarray,
    trusted: np.ndarray,
    scores: np.ndarray,
    others_modelled: bool,
) -> Reference:
    """The reference with wider spreads.

    Args:
        reference: As fitted to all the tables.
        design: The features of each table.
        h: The level of each table.
        trusted: Whether each table is one of those most like our users'.
        scores: Each table's held-out residual at each age, in SDs.
        others_modelled: If so, the errors above the trusted levels grow by `WIDENING`, and no
            age's error is smaller there than in the trusted tables.
    """
    beyond = beyond_reach(h, trusted)[:, None]
    error, widening = reference.error, np.log(WIDENING) * others_modelled
    log_sd = design @ error.log_sd
    sizes = np.abs(scores)
    near = np.log(np.maximum(sizes[trusted].mean(axis=0) / sizes.mean(axis=0), 1))
    if others_modelled:  # the observed tables are of few countries, so they count half
        near /= 2
    far = np.maximum(widening, np.median(log_sd[trusted], axis=0) - log_sd) * others_modelled
    error_change = np.linalg.lstsq(design, (1 - beyond) * near + beyond * far)[0]
    further = beyond[:, 0] * np.log(_FOR_EPIDEMICS) * others_modelled
    shape_change = np.linalg.lstsq(design[:, : len(LEVEL_FEATURES)], further)[0]
    shapes = {
        name: replace(shape, log_scale=tuple(shape.log_scale + shape_change * (not shape.positive)))
        for name, shape in reference.shapes.items()
    }
    return replace(
        reference, shapes=shapes, error=replace(error, log_sd=error.log_sd + error_change)
    )
