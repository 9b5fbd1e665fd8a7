"""What every model life table provides."""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from typing import ClassVar, NamedTuple, Self

import numpy as np

from bayesmlt.errors import InputError
from bayesmlt.flags import option
from bayesmlt.lifetable.ages import ABRIDGED, Ages
from bayesmlt.lifetable.backend import Array, logit
from bayesmlt.lifetable.indicators import Indicator, parse_indicator
from bayesmlt.lifetable.schedule import Schedule, resolves
from bayesmlt.lifetable.sex import parse_sex
from bayesmlt.models.coefficients import CoefficientSet, shipped
from bayesmlt.models.matching import newton

MODELS: dict[str, type["Model"]] = {}
"""Every model by name. Defining a subclass of `Model` with a `name` adds it."""

STANDARD_QUANTITIES = ("e0", "1q0", "5q0", "35q15", "45q15", "20q60", "q(28d)")

_TOO_YOUNG = "No model can divide the first week of life. Merge the ages under 7 days."


class Scope(NamedTuple):
    """The ages and parameters of a model, which decide what can be observed or reported."""

    name: str
    ages: Ages
    parameters: tuple[str, ...]

    def gives(self, indicator: Indicator) -> bool:
        """Whether the model's schedules determine `indicator`."""
        if indicator.is_parameter:
            return indicator.kind in self.parameters
        return resolves(self.ages, indicator)

    def resolve(self, name: str | Indicator) -> Indicator:
        """Read an indicator, with an error that names the models that can give it if need be."""
        others = [Scope(model.name, model.ages, model.parameters) for model in MODELS.values()]
        foreign = any(str(name).strip().lower() in other.parameters for other in others)
        indicator = (
            Indicator(str(name).strip().lower())
            if foreign
            else parse_indicator(name, self.parameters)
        )
        if self.gives(indicator):
            return indicator
        able = [other.name for other in others if other.gives(indicator)]
        remedy = f"Use {option('--model', *able)}." if able else _TOO_YOUNG
        raise InputError(f"The {self.name} model cannot resolve {name}. {remedy}")


class Model(ABC):
    """A family of mortality schedules for one sex.

    Priors are stated on a model's *coordinates*: the level h = ln 5q0, and shapes. For many
    models these are the parameters themselves.

    Attributes:
        name: What `--model` calls it.
        citation: The publication that defines it.
        ages: The groups of its schedule.
        parameters: The arguments of `schedule`.
        shapes: Its coordinates other than h, each with its value in the typical pattern.
        positive: Shapes that cannot be negative. They are handled as logarithms.
        anchors: Indices that the parameters alone determine. Model error leaves them unchanged.
        shape_index: The index whose excess, at a given 5q0, shows how unusual the shape is.
        experience: The range of each parameter outside which the model extrapolates.
        recentred: The references whose tables may move the centre of the priors and of the model
            error away from the published model. Others move that of the model error alone: for
            unusual shapes, or where observed tables stand beside modelled ones.

    Example:
        >>> import bayesmlt as mlt
        >>> model = mlt.Brass("female")
        >>> isinstance(model, mlt.Model), model.parameters
        (True, ('alpha', 'beta'))
        >>> round(float(model.schedule_at({"h": -3.0, "beta": 1.1}).indicator("5q0")), 4)
        0.0498
    """

    name: ClassVar[str]
    citation: ClassVar[str] = ""
    ages: Ages = ABRIDGED
    parameters: tuple[str, ...]
    shapes: Mapping[str, float]
    positive: tuple[str, ...] = ()
    anchors: tuple[str, ...] = ("5q0", "45q15")
    shape_index: str = "45q15"
    experience: Mapping[str, tuple[float, float]] = {}
    recentred: tuple[str, ...] = ("registration",)

    def __init_subclass__(cls) -> None:
        if "name" in cls.__dict__:
            MODELS[cls.name] = cls

    def __init__(self, sex: str, coefficients: CoefficientSet | None = None) -> None:
        self.sex = parse_sex(sex)
        self.coefficients = self.adopt(coefficients)
        self._load()

    def __repr__(self) -> str:
        return f"{type(self).__name__}({self.sex!r})"

    @classmethod
    def adopt(cls, coefficients: CoefficientSet | None) -> CoefficientSet:
        """The set that this model runs on, given the user's own or none."""
        if coefficients is None:
            return shipped(cls.name)
        if coefficients.model != cls.name:
            raise InputError(
                f"These coefficients belong to the {coefficients.model} model, not to {cls.name}. "
                f"Use {option('--model', coefficients.model)}."
            )
        return coefficients

    @abstractmethod
    def _load(self) -> None:
        """Take what `schedule` needs from `self.coefficients`."""

    @abstractmethod
    def schedule(self, *args: Array, **parameters: Array) -> Schedule:
        """The published equations. Parameters broadcast, as arrays or tensors.

        Returns:
            A `Schedule` whose batch is the arguments' shape. Arrays give arrays; tensors, tensors.
        """

    @property
    def parts(self) -> list[tuple["Model", dict[str, str]]]:
        """The models whose priors and error this one uses, with its names for their shapes."""
        return [(self, {shape: shape for shape in self.shapes})]

    def for_sex(self, sex: str) -> Self:
        """The same model and coefficients for another sex."""
        return self if parse_sex(sex) == self.sex else type(self)(sex, self.coefficients)

    def schedule_at(self, coordinates: Mapping[str, Array]) -> Schedule:
        """The schedule at a level h and shapes."""
        return self.schedule(**coordinates)

    def locate(self, tables: Schedule, reference: str = "registration") -> dict[str, np.ndarray]:
        """The coordinates that describe real tables, which have one row each on `self.ages`.

        By default the one shape is the value that matches the last anchor, in any `reference`.
        """
        h, target = np.log(tables.indicator("5q0")), logit(tables.indicator(self.anchors[-1]))

        def residual(points: np.ndarray, rows: np.ndarray) -> np.ndarray:
            schedule = self.schedule_at({"h": h[rows], **self.shapes_from(points)})
            return logit(schedule.indicators(self.anchors[-1:])) - target[rows, None]

        return {"h": h, **self.shapes_from(newton(residual, np.zeros((len(h), 1))))}

    def shapes_from(self, departures: np.ndarray) -> dict[str, np.ndarray]:
        """Shapes from unbounded departures, one column each, from the typical pattern."""
        return {
            name: typical * np.exp(change) if name in self.positive else typical + change
            for (name, typical), change in zip(self.shapes.items(), departures.T, strict=True)
        }

    @property
    def scope(self) -> Scope:
        """What this model's schedules can give."""
        return Scope(self.name, self.ages, self.parameters)

    def resolve(self, name: str | Indicator) -> Indicator:
        """Read an indicator, with an error that names another model if this one cannot give it."""
        return self.scope.resolve(name)

    @property
    def quantities(self) -> tuple[str, ...]:
        """What a summary reports: the parameters, and the standard indices that the ages give."""
        indices = (q for q in STANDARD_QUANTITIES if self.scope.gives(parse_indicator(q)))
        return (*self.parameters, *indices)


def model_class(name: str) -> type[Model]:
    """The model that `--model` names."""
    try:
        return MODELS[name.strip().lower().replace("_", "-")]
    except KeyError:
        raise InputError(f"There is no model {name!r}. Choose from {', '.join(MODELS)}.") from None
