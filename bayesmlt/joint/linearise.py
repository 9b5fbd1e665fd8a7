"""The posterior mode of many populations at once, and the linear model around it.

The latent variables x are standard normal, except that the model errors share a random scale.
Given that scale, a linear model with normal data has a normal posterior in closed form.
"""

from dataclasses import dataclass, fields, replace

import numpy as np

from bayesmlt.joint.model import JointModel
from bayesmlt.lifetable.backend import Array, namespace

SCALE_GRID = np.linspace(-5, 10, 61)
"""Values of the standard normal variable behind the scale of the model errors."""

_ITERATIONS = 60
_TOLERANCE = 0.02  # prior SDs; the weights correct whatever is left
_NEAR = 1.0  # conflicting inputs circle their mode; the samplers judge whether this will do
_FURTHEST = 2.5  # shapes must not stray far to explain what model error will
_ROUGH_VARIANCE = 0.1**2  # stands in for model error while only the coordinates move


@dataclass(frozen=True, eq=False)
class LinearModel:
    """predicted = intercept + jacobian x, for one population or a first axis of them.

    Attributes:
        intercept: The predicted rows where x is 0.
        jacobian: One row an observation, one column a latent variable.
        target: The data, as normal values on the link scale.
        noise: The Cholesky factor of their covariance, with zeros for exact values.
        noise_whitener: The inverse of `noise` on the rows that are not exact.
        rotation: Makes the data's prior covariance the identity at scale 1, and diagonal at any.
        share: The part of each rotated datum's variance that is model error, at scale 1.
        gain: How far x moves for a change in each datum, at the likeliest scale.
        scale_mean: The posterior mean of the variable behind the scale.
        scale_sd: The posterior SD of that variable.
        mode: The posterior mode of x.
    """

    intercept: Array
    jacobian: Array
    target: Array
    noise: Array
    noise_whitener: Array
    rotation: Array
    share: Array
    gain: Array
    scale_mean: Array
    scale_sd: Array
    mode: Array

    def arrays(self) -> dict[str, Array]:
        """The fields by name."""
        return {item.name: getattr(self, item.name) for item in fields(self)}

    def __getitem__(self, index: object) -> "LinearModel":
        return LinearModel(**{name: value[index] for name, value in self.arrays().items()})


def rotated_variance(scale: Array, share: Array) -> Array:
    """The prior variance of each rotated datum."""
    return 1 + (scale**2 - 1) * share


def scale_log_density(z: Array, rotated: Array, variance: Array) -> Array:
    """The log posterior of the scale's variable `z` in the linear model, up to a constant."""
    return -(z**2 + (namespace(variance).log(variance) + rotated**2 / variance).sum(axis=-1)) / 2


def next_damping(damping: Array, step: np.ndarray, previous: np.ndarray) -> Array:
    """The share of a Gauss-Newton step to take. It halves when the step turns back on the last."""
    has_turned = (step * previous).sum(axis=-1) < -0.3 * (previous**2).sum(axis=-1)
    return np.where(has_turned, damping / 2, np.minimum(damping * 1.3, 1))


def linearise(model: JointModel) -> tuple[LinearModel, list[str]]:
    """The linear model at each population's mode, and for each a reason if it has none."""
    x, exact_rows = np.zeros((len(model.likelihood.observed), model.size)), model.likelihood.exact
    with np.errstate(all="ignore"):
        _climb(model, x, model.blocks["shape"].stop, _ROUGH_VARIANCE)
        x[:, model.blocks["shape"]] = x[:, model.blocks["shape"]].clip(-_FURTHEST, _FURTHEST)
        linear, distance = _climb(model, x, model.size, 0.0)
    arrived = distance < (_TOLERANCE if exact_rows else _NEAR)
    exact = linear.jacobian[:, exact_rows or slice(0)]
    redundant = np.linalg.eigvalsh(exact @ exact.mT).min(axis=-1, initial=1) < 1e-10
    ordinary = np.abs(x).max(axis=-1) < 6
    reasons = [
        _REDUNDANT
        if is_redundant and (is_ordinary or has_arrived)
        else ""
        if has_arrived
        else _UNREACHED
        for is_redundant, is_ordinary, has_arrived in zip(redundant, ordinary, arrived, strict=True)
    ]
    return linear, reasons


_REDUNDANT = (
    "The exact inputs fix the same quantity twice, or more quantities than the model has "
    "parameters. Give them an `se`, leave one out, or keep model error on."
)
_UNREACHED = (
    "No life table in the model's range comes near these inputs. Check their values and scale, "
    "or give them wider errors."
)


def _climb(
    model: JointModel, x: np.ndarray, moving: int, extra_variance: float
) -> tuple[LinearModel, np.ndarray]:
    """Damped Gauss-Newton steps on the first `moving` columns of `x`, in place.

    Gives the linear model whose step was shortest, and that length. Each population stops by its
    own test, so its result does not depend on its neighbours.
    """
    active = np.arange(len(x))
    shortest, damping = np.full(len(x), np.inf), np.ones(len(x))
    previous = np.zeros((len(x), moving))
    result, last_finite = None, np.zeros_like(x)
    for _ in range(_ITERATIONS):
        active_model = model[active]
        predicted, jacobian = active_model.slopes(x[active], moving)
        finite = (np.abs(predicted) < 100).all(axis=1) & (np.abs(jacobian) < 1e6).all(axis=(1, 2))
        predicted[~finite], jacobian[~finite] = 0, 0
        intercept = predicted - (jacobian @ x[active, :moving, None])[..., 0]
        target, noise = active_model.likelihood.normal_approximation(predicted)
        linear = _solve(model, intercept, jacobian, target, noise, extra_variance)
        step = linear.mode - x[active, :moving]
        length = np.where(finite, np.abs(step).max(axis=1), np.inf)
        result, closer = result or linear, length <= shortest[active]
        shortest[active[closer]] = length[closer]
        for name, values in linear.arrays().items():
            getattr(result, name)[active[closer]] = values[closer]

        damping[active] = next_damping(damping[active], step, previous[active])
        previous[active] = step
        reach = 1.0 if extra_variance else 3.0
        last_finite[active[finite]] = x[active[finite]]
        x[active[~finite]] = (x[active[~finite]] + last_finite[active[~finite]]) / 2
        x[active, :moving] += (damping[active] / np.maximum(length / reach, 1))[:, None] * step
        active = active[length >= _TOLERANCE]
        if not len(active):
            break
    assert result is not None
    return replace(result, mode=x), shortest


def _solve(
    model: JointModel,
    intercept: np.ndarray,
    jacobian: np.ndarray,
    target: np.ndarray,
    noise: np.ndarray,
    extra_variance: float,
) -> LinearModel:
    """The closed-form posterior of a linear model of the first variables of x."""
    identity = np.eye(noise.shape[-1])
    exact = identity * (noise == 0)
    noise_whitener = np.linalg.inv(noise + exact) - exact

    is_error = np.zeros(jacobian.shape[-1], dtype=bool)
    is_error[model.blocks["error"]] = True
    spread, axes = np.linalg.eigh(
        jacobian @ jacobian.mT + noise @ noise.mT + extra_variance * identity
    )
    whitener = axes.mT / np.sqrt(np.maximum(spread, 1e-14))[..., None]
    errors = whitener @ (jacobian * is_error)
    share, axes = np.linalg.eigh(errors @ errors.mT)
    share, rotation = np.clip(share, 0, 1), axes.mT @ whitener
    rotated = (rotation @ (target - intercept)[..., None])[..., 0]

    variance = rotated_variance(model.tables.error_scale(SCALE_GRID)[:, None], share[:, None])
    density = scale_log_density(SCALE_GRID, rotated[:, None], variance)
    weight = np.exp(density - density.max(axis=1, keepdims=True))
    weight /= weight.sum(axis=1, keepdims=True)
    mean = (weight * SCALE_GRID).sum(axis=1)
    sd = np.sqrt((weight * (SCALE_GRID - mean[:, None]) ** 2).sum(axis=1) + 0.01)

    scale = model.tables.error_scale(mean)[:, None]
    precision = rotation.mT @ (rotation / rotated_variance(scale, share)[..., None])
    gain = precision @ jacobian * np.where(is_error, scale**2, 1)[:, None]
    mode = ((target - intercept)[:, None] @ gain)[:, 0]
    return LinearModel(
        intercept, jacobian, target, noise, noise_whitener, rotation, share, gain, mean, sd, mode
    )
