"""Estimating priors and model error from life tables."""

from dataclasses import replace

import numpy as np

from bayesmlt.errors import InputError
from bayesmlt.lifetable.backend import logit
from bayesmlt.lifetable.schedule import Schedule
from bayesmlt.models import Model
from bayesmlt.priors.distributions import FlooredLevel, Shape
from bayesmlt.priors.model_error import FEATURES, LEVEL_FEATURES, ErrorPattern, Features
from bayesmlt.priors.reference import Reference
from bayesmlt.priors.widening import CHILD_TAIL, beyond_reach, scattered, widened

FEWEST_TABLES = 20

_TERMS = len(LEVEL_FEATURES)
_FOLDS = 5
_LEVEL_WIDENING = 1.5  # the level should come from the user's data, not from the reference
_FEATURE_WIDTH = 2.5  # SDs over which a bounded predictor is nearly linear
_HEAVIEST_TAIL = 2.0
_RIDGE = 0.01  # keeps slopes steady when a country is added or left out
_MODELLED_RIDGE = 1.0  # where tables are modelled, a few epidemics would otherwise set the slopes
_MODELLED_TAIL = 1.2  # the lightest there: models leave out the oddest real populations
_INDEPENDENT_SHARE = 0.01  # of the error variance; gives every age pattern some probability
_LOWEST_RATIO = 0.2  # a group with no deaths is sampling noise, not a hazard of zero


def estimate_reference(
    model: Model,
    name: str,
    tables: Schedule,
    countries: np.ndarray | None = None,
    *,
    recentre: bool,
    trusted: np.ndarray | None = None,
) -> Reference:
    """Fit the reference `name` to tables on the model's ages, one row each.

    Unless `recentre`, a population of typical shape stays centred on the published model, and any
    bias there counts as spread. The bias that grows with an unusual shape, as under HIV, is always
    corrected: counted as spread it would put most of an interval on the wrong side.

    `trusted` marks the tables most like our users', if only some are. They vouch for the centre of
    the model error, which is then fitted, and they set its spread; see `widened`. Under `world`
    they are observed and the others modelled, and at their levels they move the shapes' medians.

    A country's tables resemble each other, so a curve fitted to them misses a new country by more
    than it misses them. Given `countries`, spreads are therefore measured by cross-validation.
    """
    coordinates = model.locate(tables, name)
    located = np.isfinite(np.sum(list(coordinates.values()), axis=0))
    if located.sum() < max(FEWEST_TABLES, 0.9 * len(located)):
        raise InputError(
            f"The {model.name} model describes only {located.sum()} of {len(located)} tables for "
            f"{model.sex}. Priors need at least {FEWEST_TABLES}, and nine in ten of those given."
        )
    tables = tables[located]
    coordinates = {key: values[located] for key, values in coordinates.items()}
    fitted = model.schedule_at(coordinates)
    features = _features(model.shape_index, fitted)
    design = features.of(fitted)
    folds = [] if countries is None else _folds(countries[located])

    child = tables.indicator("5q0")
    modelled = None
    if name == "world" and trusted is not None:
        modelled = beyond_reach(np.log(child), trusted[located])

    shapes, scores = {}, []
    for shape, typical in model.shapes.items():
        positive = shape in model.positive
        values = np.log(coordinates[shape]) if positive else coordinates[shape]
        # A slope on a standard has no published centre: it changes with the level.
        median = None if recentre or positive else typical * np.eye(_TERMS)[0]
        blank = Shape(features.level, (0,) * _TERMS, (0,) * _TERMS, 0, 1, positive)
        shapes[shape] = _estimate_shape(blank, values, design[:, :_TERMS], median, folds, modelled)
        scores.append(_normal_scores(shapes[shape], values, design[:, :_TERMS])[0])

    residuals = log_residuals(tables, fitted)
    shifts = recentre or trusted is not None
    error, tail, misses = _estimate_error(residuals, design, features, shifts, folds)
    if modelled is not None:
        error = replace(error, tails=(CHILD_TAIL,) * int((model.ages.starts < 5).sum()))
    level = FlooredLevel(logit(child).mean(), _LEVEL_WIDENING * max(logit(child).std(), 1.0))
    correlation = _correlation(np.array(scores).T, 1e-4)
    reference = Reference(level, (child.min(), child.max()), shapes, correlation, error, tail)
    if trusted is None:
        return reference
    return widened(reference, design, np.log(child), trusted[located], misses, name == "world")


def log_residuals(tables: Schedule, fitted: Schedule) -> np.ndarray:
    """ln(real hazard / model hazard) in each age group."""
    return np.log(np.maximum(tables.hazard / fitted.hazard, _LOWEST_RATIO))


def _folds(countries: np.ndarray) -> list[np.ndarray]:
    """Masks of the tables of groups of countries; none if too few would be left to fit."""
    group = np.unique(countries, return_inverse=True)[1] % _FOLDS
    masks = [group == number for number in np.unique(group)]
    return masks if min((~mask).sum() for mask in masks) >= FEWEST_TABLES else []


def _features(index: str, tables: Schedule) -> Features:
    h, other = np.log(tables.indicator("5q0")), logit(tables.indicator(index))
    slope, intercept = np.polyfit(h, other, 1)
    widths = _FEATURE_WIDTH * np.maximum([h.std(), (other - slope * h).std()], 0.1)
    return Features(index, (h.mean(), widths[0]), (intercept, slope, widths[1]))


def _estimate_shape(
    blank: Shape,
    values: np.ndarray,
    design: np.ndarray,
    median: np.ndarray | None,
    folds: list[np.ndarray],
    modelled: np.ndarray | None,
) -> Shape:
    """One shape's prior. `modelled` is how far, 0 to 1, each table lies above observed levels."""
    form = _RIDGE, 1.0
    if modelled is not None:
        # A slope on a standard means something else at each level, so its spread must change.
        form = _RIDGE if blank.positive else _MODELLED_RIDGE, _MODELLED_TAIL
        free = np.array(_fit_shape(blank, values, design, None, *form).median)
        if median is not None:  # only observed tables may move it from the published model's
            bias = (1 - modelled) * (design @ (free - median))
            median = median + _level_curve(design, bias)
        values = scattered(values, values - design @ free, modelled)
        design, folds = np.tile(design, (2, 1)), [np.tile(fold, 2) for fold in folds]
    shape = _fit_shape(blank, values, design, median, *form)
    if not folds:
        return shape
    held_out = [
        (_fit_shape(blank, values[~fold], design[~fold], median, *form), values[fold], design[fold])
        for fold in folds
    ]

    def stretched(fitted: Shape, change: float) -> Shape:
        return replace(fitted, log_scale=(fitted.log_scale[0] + change, *fitted.log_scale[1:]))

    def loss(change: float) -> float:
        return sum(_deviance(stretched(fitted, change), *data) for fitted, *data in held_out)

    return stretched(shape, min(np.linspace(0, 1, 51).tolist(), key=loss))


def _normal_scores(
    shape: Shape, values: np.ndarray, design: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The standard normal variables behind the values, and the log slope of that map."""
    log_scale, skew = design @ shape.log_scale, shape.skew + shape.skew_slope * design[:, 1]
    shaped = (values - design @ shape.median) * np.exp(-log_scale) + np.sinh(skew)
    z = np.sinh((np.arcsinh(shaped) - skew) / shape.tail)
    return z, (np.log1p(z**2) - np.log1p(shaped**2)) / 2 - np.log(shape.tail) - log_scale


def _deviance(shape: Shape, values: np.ndarray, design: np.ndarray) -> float:
    z, log_slope = _normal_scores(shape, values, design)
    return float(np.sum(z**2 / 2 - log_slope))


def _deviance_slopes(shape: Shape, values: np.ndarray, design: np.ndarray) -> np.ndarray:
    """The gradient of `_deviance` in the median, the log scale, the skew and the tail."""
    z = _normal_scores(shape, values, design)[0]
    angle, skew = np.arcsinh(z), shape.skew + shape.skew_slope * design[:, 1]
    shaped = np.sinh(shape.tail * angle + skew)
    by_angle = z**3 / np.sqrt(1 + z**2) / shape.tail
    by_shaped = by_angle / np.sqrt(1 + shaped**2) + shaped / (1 + shaped**2)
    return np.hstack(
        [
            -by_shaped * np.exp(-design @ shape.log_scale) @ design,
            (1 - by_shaped * (shaped - np.sinh(skew))) @ design,
            (by_shaped * np.cosh(skew) - by_angle) @ design[:, :2],
            np.sum(1 / shape.tail - by_angle * angle),
        ]
    )


def _level_curve(design: np.ndarray, values: np.ndarray) -> np.ndarray:
    """A ridge regression on the level's features, since a collection may lack low levels."""
    penalty = _RIDGE * len(values) * np.diag(np.arange(_TERMS) > 0)
    return np.linalg.solve(design.T @ design + penalty, design.T @ values)


def _fit_shape(
    blank: Shape,
    values: np.ndarray,
    design: np.ndarray,
    median: np.ndarray | None,
    slope_penalty: float,
    lightest_tail: float,
) -> Shape:
    """Penalised maximum likelihood, with the median's terms fitted if they are None."""
    from scipy.optimize import minimize

    constant = np.eye(_TERMS)[0]
    start = _level_curve(design, values) if median is None else median
    unit = max(np.sqrt(np.mean((values - design @ start) ** 2)), 1e-6)

    def unpack(free: np.ndarray) -> Shape:
        centre = start + unit * free[:_TERMS] * (median is None)
        log_scale = free[_TERMS:-3] + np.log(unit) * constant
        form = dict(zip(("skew", "skew_slope", "tail"), free[-3:], strict=True))
        return replace(blank, median=tuple(centre), log_scale=tuple(log_scale), **form)

    units = np.r_[np.full(_TERMS, unit * (median is None)), np.ones(_TERMS + 3)]
    ridge = slope_penalty * np.r_[np.zeros(_TERMS), 1 - constant, 0, 1, 0]

    def loss(free: np.ndarray) -> tuple[float, np.ndarray]:
        data, count = (unpack(free), values, design), len(values)
        slopes = units * _deviance_slopes(*data) / count + 2 * ridge * free
        return _deviance(*data) / count + ridge @ free**2, slopes

    # Tails are never lighter than normal: a new population may lie beyond all those seen.
    bounds = [(-5.0, 5.0)] * 2 * _TERMS + [(-1.0, 1.0)] * 2 + [(lightest_tail, _HEAVIEST_TAIL)]
    first = np.r_[np.zeros(len(bounds) - 1), lightest_tail + 0.1]
    return unpack(minimize(loss, first, jac=True, method="L-BFGS-B", bounds=bounds).x)


def _estimate_error(
    residuals: np.ndarray,
    design: np.ndarray,
    features: Features,
    recentre: bool,
    folds: list[np.ndarray],
) -> tuple[ErrorPattern, float, np.ndarray]:
    """The pattern, its tail, and each table's held-out residuals in SDs."""

    def standardise(rows: np.ndarray | slice, centre: np.ndarray, log_sd: np.ndarray) -> np.ndarray:
        return (residuals[rows] - design[rows] @ centre) * np.exp(-design[rows] @ log_sd)

    centre, log_sd = _fit_error(residuals, design, recentre)
    standard = standardise(slice(None), centre, log_sd)
    for fold in folds:
        standard[fold] = standardise(fold, *_fit_error(residuals[~fold], design[~fold], recentre))
    spread = np.sqrt(np.mean(standard**2, axis=0)) + 1e-6
    log_sd[0] += np.log(spread)
    standard /= spread

    # For a log-normal scale mixture of normals, E|e| = sqrt(2 / pi) exp(-tail^2 / 2).
    tail = np.sqrt(max(-2 * np.log(np.abs(standard).mean() * np.sqrt(np.pi / 2)), 0.01))
    correlation = _correlation(standard, _INDEPENDENT_SHARE)
    return ErrorPattern(features, centre, log_sd, correlation), min(float(tail), 0.5), standard


def _fit_error(
    residuals: np.ndarray, design: np.ndarray, recentre: bool
) -> tuple[np.ndarray, np.ndarray]:
    """Ridge regressions, at each age, of the residual and of the log of its mean absolute size.

    Absolute errors, not squares, set how the spread changes: a few wars would decide the latter.
    """
    penalty = _RIDGE * len(design) * np.diag(np.arange(design.shape[1]) > 0)
    inverse = np.linalg.inv(design.T @ design + penalty)
    free = design * np.array([recentre or name.startswith("excess") for name in FEATURES])
    centre = np.linalg.pinv(free.T @ free + penalty) @ free.T @ residuals
    size = np.abs(residuals - design @ centre) + 1e-6
    log_size = np.zeros_like(centre)
    log_size[0] = np.log(size.mean(axis=0))
    for _ in range(12):
        relative = np.minimum(size * np.exp(-design @ log_size), 20)
        log_size += 0.7 * inverse @ (design.T @ (relative - 1) - penalty @ log_size)
    return centre, log_size


def _correlation(scores: np.ndarray, shrinkage: float) -> np.ndarray:
    """Correlation about zero, shrunk towards independence."""
    moments = scores.T @ scores + 1e-12 * np.eye(scores.shape[1])
    sd = np.sqrt(np.diag(moments))
    return (1 - shrinkage) * moments / np.outer(sd, sd) + shrinkage * np.eye(len(sd))
