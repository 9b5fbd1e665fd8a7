"""Estimating priors and model error from life tables."""

import numpy as np

from bayesmlt.errors import InputError
from bayesmlt.lifetable.backend import logit
from bayesmlt.lifetable.schedule import Schedule
from bayesmlt.models import Model
from bayesmlt.priors.distributions import Level, Shape
from bayesmlt.priors.model_error import ErrorPattern, Features
from bayesmlt.priors.reference import Reference

FEWEST_TABLES = 20

_LEVEL_WIDENING = 1.5  # the level should come from the user's data, not from the reference
_FEATURE_WIDTH = 2.5  # SDs over which a bounded predictor is nearly linear
_RIDGE = 0.01  # keeps slopes steady when a country is added or left out
_INDEPENDENT_SHARE = 0.01  # of the error variance; gives every age pattern some probability
_LOWEST_RATIO = 0.2  # a group with no deaths is sampling noise, not a hazard of zero


def estimate_reference(model: Model, tables: Schedule, *, recentre: bool) -> Reference:
    """Fit a reference to tables on the model's ages, one row each.

    Unless `recentre`, medians stay on the published model and any bias counts as spread.
    """
    coordinates = model.locate(tables)
    located = np.isfinite(np.sum(list(coordinates.values()), axis=0))
    if located.sum() < max(FEWEST_TABLES, 0.9 * len(located)):
        raise InputError(
            f"The {model.name} model describes only {located.sum()} of {len(located)} tables for "
            f"{model.sex}. Priors need at least {FEWEST_TABLES}, and nine in ten of those given."
        )
    tables = tables[located]
    coordinates = {name: values[located] for name, values in coordinates.items()}
    indices = tables.indicators(model.anchors)
    features = _features(indices)
    design = features.of(indices)

    shapes, scores = {}, []
    for name, typical in model.shapes.items():
        positive = name in model.positive
        values = np.log(coordinates[name]) if positive else coordinates[name]
        # A slope on a standard has no published centre: it changes with the level.
        median = None if recentre or positive else typical
        shapes[name], score = _fit_shape(values, design[:, :3], features.level, median, positive)
        scores.append(score)

    ratio = tables.hazard / model.schedule_at(coordinates).hazard
    error, tail = _fit_error(np.log(np.maximum(ratio, _LOWEST_RATIO)), design, features, recentre)
    child = indices[:, 0]
    level = Level(logit(child).mean(), _LEVEL_WIDENING * max(logit(child).std(), 1.0))
    correlation = _correlation(np.array(scores).T, 1e-4)
    return Reference(level, (child.min(), child.max()), shapes, correlation, error, tail)


def _features(indices: np.ndarray) -> Features:
    h = np.log(indices[:, 0])
    level = h.mean(), _FEATURE_WIDTH * max(h.std(), 0.1)
    if indices.shape[1] == 1:
        return Features(level, None)
    adult = logit(indices[:, 1])
    slope, intercept = np.polyfit(h, adult, 1)
    return Features(level, (intercept, slope, _FEATURE_WIDTH * max((adult - slope * h).std(), 0.1)))


def _fit_shape(
    values: np.ndarray,
    design: np.ndarray,
    level: tuple[float, float],
    median: float | None,
    positive: bool,
) -> tuple[Shape, np.ndarray]:
    """Maximum likelihood, with the median fitted if it is None. Also gives the normal scores."""
    from scipy.optimize import minimize

    if median is None:
        start = np.linalg.lstsq(design, values, rcond=None)[0]
    else:
        start = np.array([median, 0, 0])
    unit = max(np.sqrt(np.mean((values - design @ start) ** 2)), 1e-6)

    def unpack(free: np.ndarray) -> Shape:
        centre = start + unit * free[:3] * (median is None)
        log_scale = free[3:6] + np.array([np.log(unit), 0, 0])
        return Shape(level, tuple(centre), tuple(log_scale), free[6], free[7], positive)

    def score(shape: Shape) -> tuple[np.ndarray, np.ndarray]:
        log_scale = design @ shape.log_scale
        shaped = (values - design @ shape.median) * np.exp(-log_scale) + np.sinh(shape.skew)
        z = np.sinh((np.arcsinh(shaped) - shape.skew) / shape.tail)
        log_slope = (np.log1p(z**2) - np.log1p(shaped**2)) / 2 - np.log(shape.tail) - log_scale
        return z, log_slope

    def loss(free: np.ndarray) -> float:
        z, log_slope = score(unpack(free))
        return float(np.mean(z**2 / 2 - log_slope) + _RIDGE * np.sum(free[[4, 5]] ** 2))

    # Tails are never lighter than normal: a new population may lie beyond all those seen.
    bounds = [(-5.0, 5.0)] * 6 + [(-1.0, 1.0), (1.0, 2.0)]
    shape = unpack(minimize(loss, [0] * 7 + [1.1], method="L-BFGS-B", bounds=bounds).x)
    return shape, score(shape)[0]


def _fit_error(
    residuals: np.ndarray, design: np.ndarray, features: Features, recentre: bool
) -> tuple[ErrorPattern, float]:
    penalty = _RIDGE * len(design) * np.diag(np.arange(design.shape[1]) > 0)
    inverse = np.linalg.inv(design.T @ design + penalty)
    centre = inverse @ design.T @ residuals * recentre
    residuals = residuals - design @ centre

    # Absolute errors, not squares, set how the spread changes: a few wars would decide the latter.
    size = np.abs(residuals) + 1e-6
    log_sd = np.zeros_like(centre)
    log_sd[0] = np.log(size.mean(axis=0))
    for _ in range(25):
        relative = np.minimum(size * np.exp(-design @ log_sd), 20)
        log_sd += 0.7 * inverse @ (design.T @ (relative - 1) - penalty @ log_sd)
    standard = residuals * np.exp(-design @ log_sd)
    spread = np.sqrt(np.mean(standard**2, axis=0)) + 1e-6
    log_sd[0] += np.log(spread)
    standard /= spread

    # For a log-normal scale mixture of normals, E|e| = sqrt(2 / pi) exp(-tail^2 / 2).
    tail = np.sqrt(max(-2 * np.log(np.abs(standard).mean() * np.sqrt(np.pi / 2)), 0.01))
    correlation = _correlation(standard, _INDEPENDENT_SHARE)
    return ErrorPattern(features, centre, log_sd, correlation), min(float(tail), 0.5)


def _correlation(scores: np.ndarray, shrinkage: float) -> np.ndarray:
    """Correlation about zero, shrunk towards independence."""
    moments = scores.T @ scores + 1e-12 * np.eye(scores.shape[1])
    sd = np.sqrt(np.diag(moments))
    return (1 - shrinkage) * moments / np.outer(sd, sd) + shrinkage * np.eye(len(sd))
