"""From standard normal variables to posterior draws and their weights.

Both samplers work on the same variables u. The fast sampler draws them independently and
weights them; NUTS explores them with the log weight added to their density. Either way the life
tables follow the exact posterior, and the linear model only decides how efficiently.

1. u gives a draw x' from the linear model's posterior: a prior draw, moved to meet noisy data.
2. x' is moved towards the x that solves x + n(x) gain = x', where n is what the linear model leaves
   out. A few `shears` do that roughly. To `solve` does it in full, so that an exact value holds in
   every draw.

Printed figures are the one approximation. Their likelihood is normal, but their noise in step 1
is uniform and the weights leave that as it is, so that draws keep within a figure's last digit.
"""

from dataclasses import dataclass
from functools import partial
from math import pi, sqrt
from typing import NamedTuple

import numpy as np

from bayesmlt.inference.roots import TOLERANCE, near_identity, secant, secant_steps
from bayesmlt.joint.linearise import LinearModel, rotated_variance, scale_log_density
from bayesmlt.joint.model import JointModel
from bayesmlt.joint.prediction import Prediction
from bayesmlt.lifetable.backend import Array, dot, is_tensor, join, namespace, take
from bayesmlt.lifetable.slopes import with_slopes

_GRADIENT_STEP = 1e-4  # large enough that the tolerance of step 2 does not show
_ONE_CALL = 400  # evaluations that together cost about as much as one
_MOST_AT_ONCE = 6000  # evaluations; more would only take memory
_QUICK_STEPS = 8


class Draws(NamedTuple):
    """Life tables and the logs of their importance weights, up to a constant."""

    prediction: Prediction
    log_weight: Array


def _within_last_digit(z: Array, lean: Array) -> Array:
    """Noise that keeps a draw within a printed figure's rounding, from normal variables `z`.

    The prior moves the draw off the figure by `lean`. Both are in SDs of the rounding, whose limits
    lie at sqrt(3). With no lean the noise is uniform; with one, the draws crowd towards that limit.
    """
    even = sqrt(2 / pi) * (z + 0.044715 * z**3)  # whose tanh is erf(z / sqrt(2)), to 0.0004
    return sqrt(3) * namespace(z, lean).tanh(even + lean * sqrt(3) / 2) - lean


@dataclass(frozen=True, eq=False)
class Transport:
    """The map for one population. Step 2 is left out unless `solve` or `shears` asks for it."""

    model: JointModel
    linear: LinearModel
    solve: bool
    shears: int = 0

    @property
    def size(self) -> int:
        """The length of u: the scale, the latent variables, and the noise of each datum."""
        return 1 + self.model.size + len(self.model.likelihood.links)

    @property
    def is_numeric(self) -> bool:
        """Whether the map has step 2, which runs on arrays only."""
        return self.solve or self.shears > 0

    def __call__(self, u: Array) -> Draws:
        """Draws from rows of u: an array with a row for each, or a tensor that is one row."""
        if self.is_numeric and is_tensor(u):
            from bayesmlt.inference.numeric_op import through_numpy

            values = through_numpy(self.with_slopes, u)
            return Draws(self.model.predict(values[1:]), values[0])
        return self._move(u)[1]

    def with_slopes(self, u: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The log weight of one u followed by its x, and their slopes: a row for each axis of u.

        By finite differences, since a symbolic gradient of step 2 takes minutes to compile.
        """

        def weight_and_x(points: np.ndarray) -> np.ndarray:
            x, draws = self._move(points)
            return np.column_stack([draws.log_weight, x])

        with np.errstate(all="ignore"):
            values, slopes = with_slopes(weight_and_x, u, _GRADIENT_STEP)
        if not np.isfinite(slopes).all():
            return np.append(-np.inf, self.linear.mode), np.zeros_like(slopes.T)
        return values, slopes.T

    def _move(self, u: Array) -> tuple[Array, Draws]:
        linear, size = self.linear, self.model.size
        z = linear.scale_mean + linear.scale_sd * take(u, 0)
        scale = self.model.tables.error_scale(z)[..., None]
        variance = rotated_variance(scale, linear.share)
        gap = linear.target - linear.intercept
        log_weight = (
            scale_log_density(z, dot(gap, linear.rotation.T), variance) + take(u, 0) ** 2 / 2
        )

        prior = self._scale_errors(take(u, slice(1, 1 + size)), scale)
        errors = take(u, slice(1 + size, None))
        if (is_flat := self.model.likelihood.is_flat).any():
            lean = dot(dot(gap, linear.rotation.T) / variance, dot(linear.rotation, linear.noise))
            errors = errors + is_flat * (_within_last_digit(errors, lean) - errors)
        miss = gap - dot(prior, linear.jacobian.T) - dot(errors, linear.noise.T)
        pull = dot(dot(miss, linear.rotation.T) / variance, dot(linear.rotation, linear.jacobian))
        x = prior + self._scale_errors(pull, scale**2)
        linear_misfit = dot(gap - dot(x, linear.jacobian.T), linear.noise_whitener.T)
        log_weight = log_weight + (linear_misfit**2).sum(axis=-1) / 2

        if self.is_numeric:
            shift, prediction, log_volume = self._solve(x) if self.solve else self._shear(x)
            start, x = x, x - dot(shift, linear.gain)
            change = self._scale_errors(start**2 - x**2, scale**-2)
            log_weight += change.sum(axis=-1) / 2 - log_volume
        else:
            prediction = self.model.predict(x)
        density = self.model.likelihood.log_density(prediction.rows)
        return x, Draws(prediction, log_weight + density.sum(axis=-1))

    def _scale_errors(self, x: Array, factor: Array) -> Array:
        errors = self.model.blocks["error"]
        if errors.start == errors.stop:
            return x
        if is_tensor(x):
            return x * (1 + (factor - 1) * np.eye(self.model.size)[errors].sum(axis=0))
        return join(x[..., : errors.start], x[..., errors] * factor, x[..., errors.stop :])

    def _residual(self, start: Array, shift: Array) -> tuple[Array, Prediction]:
        """What is zero when x = `start` - `shift` gain solves step 2, and the model at that x."""
        x = start - dot(shift, self.linear.gain)
        prediction = self.model.predict(x)
        straight = self.linear.intercept + dot(x, self.linear.jacobian.T)
        return shift + straight - prediction.rows, prediction

    def _shear(self, start: np.ndarray) -> tuple[Array, Prediction, float]:
        """A rough `_solve`, which preserves volume however rough it is, and needs no slopes.

        That is because the shift is worked out at a point that no move along the gain changes.
        """
        linear = self.linear
        along = np.linalg.pinv(linear.gain @ linear.jacobian.T, rcond=1e-8)
        base = start - dot(dot(start - linear.mode, linear.jacobian.T @ along), linear.gain)
        no_shift = np.zeros((len(start), len(along)))
        shift = secant_steps(lambda at: self._residual(base, at)[0], no_shift, self.shears)
        return shift, self.model.predict(start - dot(shift, linear.gain)), 0.0

    def _solve(self, start: np.ndarray) -> tuple[Array, Prediction, Array]:
        """The shift, the model there, and the log of the volume that step 2 squeezes into 1."""
        shift = np.zeros((len(start), len(self.linear.gain)))
        # For few rows the calls are the whole cost, and Newton's steps need the fewest.
        for _ in range(_QUICK_STEPS if shift.size <= _ONE_CALL else 0):
            value, slope, prediction = self._with_slope(start, shift)
            if not ((volume := np.linalg.det(slope)) > 0).all():
                break
            if np.abs(value).max() < TOLERANCE:
                return shift, prediction, np.log(volume)
            shift = shift - np.linalg.solve(slope, value[..., None])[..., 0]
        if shift.shape[1] == 1 and len(shift) > _ONE_CALL:
            shift, volume = secant(partial(self._residual_of, start), len(start))
        else:
            pieces = np.array_split(start, -(-shift.size // _MOST_AT_ONCE))
            shift, volume = map(np.concatenate, zip(*map(self._solve_many, pieces), strict=True))
        return shift, self._residual(start, shift)[1], np.log(volume)

    def _solve_many(self, start: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        no_shift = np.zeros((len(start), len(self.linear.gain)))
        shift = near_identity(partial(self._residual_of, start), no_shift)
        return shift, np.linalg.det(self._with_slope(start, shift)[1])

    def _residual_of(self, start: np.ndarray, shift: np.ndarray, rows: np.ndarray) -> np.ndarray:
        """`_residual` of some rows, whose draws of one variable stay together in memory."""
        chosen = start if len(rows) == len(start) else start.T.take(rows, axis=1).T
        return self._residual(chosen, shift)[0]

    def _with_slope(
        self, start: np.ndarray, shift: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray, Prediction]:
        """`_residual`, with its slope in the shift."""
        predictions = []

        def residual(shifts: np.ndarray) -> np.ndarray:
            count = shifts.shape[1]
            starts, flat = start.repeat(count, axis=0), shifts.reshape(-1, shifts.shape[-1])
            value, prediction = self._residual(starts, flat)
            predictions.append(prediction[::count])
            return value.reshape(shifts.shape)

        return *with_slopes(residual, shift), predictions[0]
