"""The prior over whole life tables: coordinates, the model's equations, then model error."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property, lru_cache
from typing import NamedTuple
from uuid import uuid4

import numpy as np

from bayesmlt.errors import InputError
from bayesmlt.lifetable.backend import Array, dot, namespace, take
from bayesmlt.lifetable.graduated import Graduated
from bayesmlt.lifetable.schedule import Schedule
from bayesmlt.models import CoefficientSet, Model
from bayesmlt.priors.distributions import Distribution, LogNormal, Normal, Shape
from bayesmlt.priors.estimate import estimate_reference
from bayesmlt.priors.model_error import ModelError
from bayesmlt.priors.reference import REGIONAL, Reference, check_reference
from bayesmlt.priors.registry import COVARIATES, Covariate

_SIMULATED_TABLES = 4000


class Adjustment(NamedTuple):
    """What covariates do to priors, with a value for each variable along a last axis.

    Attributes:
        shift: Is added to a shape, or to its logarithm if it is positive; and to the variable
            behind a model error.
        stretch: Multiplies the standard normal variable behind a shape or a model error.
    """

    shift: Array
    stretch: Array


@dataclass(frozen=True, eq=False, repr=False)
class Priors:
    """Everything that is believed about a population's life table before its data are seen.

    Print it to read it, `replace` parts of it, and `sample` it. Both samplers see it as
    `schedule`: a function of independent standard normal variables.

    Attributes:
        model: The model, for one sex.
        reference: The name of the collection behind it.
        distributions: The prior of each coordinate, h first.
        correlation: Between the normal variables behind the coordinates.
        error: The model error, or None to take the model as true.
        child_range: The lowest and highest 5q0 in the reference.

    Example:
        >>> import bayesmlt as mlt
        >>> priors = mlt.default_priors(mlt.LogQuad("female")).replace(k=mlt.Normal(3, 1))
        >>> tables = priors.sample(1000, seed=1)
        >>> round(float(tables.parameters["k"].mean())), tables.indicator("e0").shape
        (3, (1000,))
    """

    model: Model
    reference: str
    distributions: Mapping[str, Distribution]
    correlation: np.ndarray
    error: ModelError | None
    child_range: tuple[float, float]
    # Survives pickling, so that a worker knows a model that it has already compiled.
    token: str = field(default_factory=lambda: uuid4().hex, init=False)
    # The registry itself, so that pickling takes a user's own covariates to the workers.
    _covariates: Mapping[str, Covariate] = field(default_factory=lambda: COVARIATES, kw_only=True)

    def __repr__(self) -> str:
        parts = {**self.distributions, "model error": self.error or "none"}
        title = f"Priors for {self.model.name}, {self.model.sex}, reference {self.reference}"
        return "\n".join([title, *(f"  {name}: {prior}" for name, prior in parts.items())])

    @property
    def size(self) -> int:
        """The number of latent variables: the coordinates, then one error for each age group."""
        return len(self.distributions) + (len(self.model.ages) if self.error else 0)

    def replace(self, **distributions: Distribution) -> "Priors":
        """A copy with other priors for some coordinates: `replace(k=mlt.Normal(2, 1))`."""
        correlation, names = self.correlation.copy(), list(self.distributions)
        for name, prior in distributions.items():
            if name not in names:
                raise InputError(f"There is no prior {name!r}. Choose from {', '.join(names)}.")
            if not isinstance(prior, Distribution):
                raise InputError(f"Give {name} a prior such as mlt.Normal(0, 1), not {prior!r}.")
            if name in self.model.positive and type(prior) is Normal:
                raise InputError(f"{name} must stay positive. Use mlt.{LogNormal.__name__}.")
            position = names.index(name)
            correlation[position] = correlation[:, position] = np.eye(len(names))[position]
        merged = {**self.distributions, **distributions}
        return replace(self, distributions=merged, correlation=correlation)

    def without_model_error(self) -> "Priors":
        """A copy that takes the model as true."""
        return replace(self, error=None)

    @cached_property
    def _factor(self) -> np.ndarray:
        return np.linalg.cholesky(self.correlation).T

    def coordinates(self, z: Array, h: Array = None) -> dict[str, Array]:
        """The coordinates, from standard normal variables. A given `h` overrides its prior."""
        return self._coordinates(z, h, None)

    def _coordinates(self, z: Array, h: Array, adjustment: Adjustment | None) -> dict[str, Array]:
        count = len(self.distributions)
        if not np.array_equal(self.correlation, np.eye(count)):
            z = dot(z, self._factor)
        if adjustment:
            z = z * adjustment.stretch[..., :count]
        values: dict[str, Array] = {} if h is None else {"h": h}
        for position, (name, prior) in enumerate(self.distributions.items()):
            if name not in values:
                values[name] = value = prior.value(take(z, position), values.get("h"))
                if adjustment and name != "h":
                    shift = adjustment.shift[..., position]
                    is_positive = name in self.model.positive
                    values[name] = (
                        value * namespace(shift).exp(shift) if is_positive else value + shift
                    )
        return values

    def schedule(self, latent: Array, h: Array = None) -> Schedule:
        """The schedule from `size` latent variables, whose errors are already scaled."""
        return self._schedule(latent, h, None)

    def _schedule(self, latent: Array, h: Array, adjustment: Adjustment | None) -> Schedule:
        count = len(self.distributions)
        schedule = self.model.schedule_at(
            self._coordinates(take(latent, slice(count)), h, adjustment)
        )
        return self._with_error(schedule, take(latent, slice(count, None)), adjustment)

    def _with_error(
        self, schedule: Schedule, errors: Array, adjustment: Adjustment | None
    ) -> Schedule:
        if self.error is None:
            return Graduated.of(schedule, sloped=False)
        if adjustment:
            shift, stretch = (part[..., len(self.distributions) :] for part in adjustment)
            errors = errors * stretch + shift
        return self.error.apply(schedule, errors)

    def sample(self, draws: int = 1000, seed: int | None = None, h: Array = None) -> Schedule:
        """Life tables from the prior; at given values of h = ln 5q0, one for each draw, if any."""
        return self.schedule(self._latents(draws, seed), h)

    def _latents(self, draws: int, seed: int | None) -> np.ndarray:
        rng = np.random.default_rng(seed)
        latent = rng.standard_normal((draws, self.size))
        if self.error:
            latent[:, len(self.distributions) :] *= self.error.scale(rng.normal(size=(draws, 1)))
        return latent


def default_priors(model: Model, reference: str = "world", *, model_error: bool = True) -> Priors:
    """The priors that a reference collection gives a model.

    Args:
        model: For one sex, such as `LogQuad("female")`.
        reference: `world`; `registration`, which suits countries with complete registration of
            deaths; or `regional`, which is `world` until a population's country moves it.
        model_error: False takes the model as true, which makes intervals too narrow.

    Returns:
        The priors of the level h = ln 5q0, of the shapes and of the model error.

    Example:
        >>> import bayesmlt as mlt
        >>> list(mlt.default_priors(mlt.Brass("male"), "registration").distributions)
        ['h', 'beta']
    """
    check_reference(reference)
    return _cached(type(model), model.sex, model.coefficients, reference, model_error)


@lru_cache(maxsize=32)
def _cached(
    kind: type[Model], sex: str, coefficients: CoefficientSet, name: str, model_error: bool
) -> Priors:
    if name == REGIONAL:
        return replace(_cached(kind, sex, coefficients, "world", model_error), reference=name)
    model = kind(sex, coefficients)
    parts = [Reference.from_tables(part, name) or _borrow(part, name) for part, _ in model.parts]
    priors = assemble(model, name, parts)
    others = [Reference.from_tables(part, "registration") for part, _ in model.parts]
    if name == "world" and all(others):  # the coefficients were fitted at these levels too
        ends = *priors.child_range, *assemble(model, name, list(filter(None, others))).child_range
        priors = replace(priors, child_range=(min(ends), max(ends)))
    return priors if model_error else priors.without_model_error()


def assemble(model: Model, name: str, references: list[Reference]) -> Priors:
    """Priors from one reference for each of the model's parts, which are taken as independent."""
    shapes: dict[str, Shape] = {}
    correlation = np.eye(1 + len(model.shapes))
    patterns, covered = [], 0.0
    for (part, names), reference in zip(model.parts, references, strict=True):
        shapes |= {names[shape_name]: prior for shape_name, prior in reference.shapes.items()}
        positions = [
            1 + list(model.shapes).index(names[shape_name]) for shape_name in reference.shapes
        ]
        correlation[np.ix_(positions, positions)] = reference.correlation
        patterns.append(reference.error.from_group(part.ages.edges.index(covered)))
        covered = part.ages.edges[-1]
    tail = float(np.mean([reference.tail for reference in references]))
    lows, highs = zip(*(reference.child_range for reference in references), strict=True)
    return Priors(
        model,
        name,
        {"h": references[-1].level, **{shape: shapes[shape] for shape in model.shapes}},
        correlation,
        ModelError(model.ages, model.anchors, tuple(patterns), tail, references[-1].sloped),
        (max(lows), min(highs)),
    )


def _borrow(model: Model, name: str) -> Reference:
    """A reference for coefficients that came without one, such as a user's own standard.

    The real tables are not shipped, so tables drawn from the shipped priors stand in for them.
    The centre stays on the user's coefficients.
    """
    donor = type(model)(model.sex)
    known = Reference.from_tables(donor, name)
    if known is None:
        raise InputError(f"The {model.name} model has no {name} reference. Run `calibrate`.")
    lowest, highest = np.log(known.child_range)
    levels = np.linspace(lowest, highest, _SIMULATED_TABLES)
    tables = assemble(donor, name, [known]).sample(_SIMULATED_TABLES, seed=0, h=levels)
    borrowed = estimate_reference(model, name, tables, recentre=False)
    return replace(borrowed, level=known.level, child_range=known.child_range)
