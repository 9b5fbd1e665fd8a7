"""What one collection of life tables says about one model, and its form in a coefficient set."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from bayesmlt.errors import InputError
from bayesmlt.models import Model
from bayesmlt.priors.distributions import FlooredLevel, Level, Shape
from bayesmlt.priors.model_error import FEATURES, LEVEL_FEATURES, ErrorPattern, Features

REGIONAL = "regional"
REFERENCES = ("world", "registration", REGIONAL)
_LEVEL = ["level_centre", "level_width"]
_EXCESS = ["excess_intercept", "excess_slope", "excess_width"]


@dataclass(frozen=True, eq=False)
class Reference:
    """Priors and model error for one model and sex.

    Attributes:
        level: The prior for h.
        child_range: The lowest and highest 5q0 among the tables.
        shapes: The prior for each other coordinate.
        correlation: Between the normal variables behind the shapes.
        error: The pattern of model error.
        tail: The SD of the log of the factor that scales all of one population's errors.
        sloped: Whether the tables had sloped hazards, as in `Graduated`. In format 1 they had not.
    """

    level: Level
    child_range: tuple[float, float]
    shapes: dict[str, Shape]
    correlation: np.ndarray
    error: ErrorPattern
    tail: float
    sloped: bool = True

    def to_tables(self, model: Model, name: str) -> dict[str, pd.DataFrame]:
        """The three tables that hold this reference in a coefficient set."""
        features = self.error.features
        scalars = {
            "logit_5q0_mean": self.level.mu,
            "logit_5q0_sd": self.level.sigma,
            "floor_5q0": getattr(self.level, "floor", 0.0),
            "lowest_5q0": self.child_range[0],
            "highest_5q0": self.child_range[1],
            "error_tail": self.tail,
            "sloped": int(self.sloped),
            **dict(zip(_LEVEL, features.level, strict=True)),
            **dict(zip(_EXCESS, features.excess, strict=True)),
        }
        shapes = [
            {
                "shape": shape,
                **_named("median", LEVEL_FEATURES, prior.median),
                **_named("log_scale", LEVEL_FEATURES, prior.log_scale),
                "skew": prior.skew,
                "skew_slope": prior.skew_slope,
                "tail": prior.tail,
                **_named("correlation", tuple(self.shapes), row),
            }
            for (shape, prior), row in zip(self.shapes.items(), self.correlation, strict=True)
        ]
        groups = tuple(map(str, range(len(model.ages))))
        error = {
            "age": model.ages.starts,
            **_named("centre", FEATURES, self.error.centre.round(6)),
            **_named("log_sd", FEATURES, self.error.log_sd.round(6)),
            "tail": np.r_[self.error.tails, np.ones(len(groups) - len(self.error.tails))],
            **_named("correlation", groups, self.error.correlation.round(5)),
        }
        labels = {"sex": model.sex}
        if model.coefficients.variant is not None:
            labels["variant"] = model.coefficients.variant
        return {
            f"{name}_summary": pd.DataFrame([labels | scalars]),
            f"{name}_shapes": pd.DataFrame([labels | row for row in shapes]),
            f"{name}_error": pd.DataFrame({**labels, **error}),
        }

    @classmethod
    def from_tables(cls, model: Model, name: str) -> "Reference | None":
        """Undo `to_tables`. None if the model's coefficient set lacks this reference."""
        summary, shapes, error = (
            model.coefficients.rows(f"{name}_{part}", model.sex)
            for part in ("summary", "shapes", "error")
        )
        if summary.empty:
            return None
        scalars = summary.iloc[0]
        level = tuple(scalars[_LEVEL])
        features = Features(model.shape_index, level, tuple(scalars[_EXCESS]))
        priors = {
            row["shape"]: Shape(
                level,
                tuple(_terms(row, "median", LEVEL_FEATURES)),
                tuple(_terms(row, "log_scale", LEVEL_FEATURES)),
                row["skew"],
                row["tail"],
                row["shape"] in model.positive,
                row.get("skew_slope", 0.0),
            )
            for _, row in shapes.iterrows()
        }
        centre, log_sd = (
            np.array([np.zeros(len(error)) + term for term in _terms(error, prefix, FEATURES)])
            for prefix in ("centre", "log_sd")
        )
        correlation = error.filter(like="correlation_").to_numpy().T
        tails = np.array(error.get("tail", []))  # format 2 has none
        tails = tails[: len(np.trim_zeros(tails - 1, "b"))]
        normal, floor = (
            (scalars["logit_5q0_mean"], scalars["logit_5q0_sd"]),
            scalars.get("floor_5q0"),
        )
        return cls(
            FlooredLevel(*normal, floor) if floor else Level(*normal),
            (scalars["lowest_5q0"], scalars["highest_5q0"]),
            priors,
            shapes.filter(like="correlation_").to_numpy(dtype=float),
            ErrorPattern(features, centre, log_sd, correlation, tuple(tails)),
            scalars["error_tail"],
            scalars.get("sloped", 0) == 1,
        )


def _named(prefix: str, names: tuple[str, ...], values: tuple | np.ndarray) -> dict:
    return {f"{prefix}_{name}": value for name, value in zip(names, values, strict=False)}


def _terms(table: pd.DataFrame | pd.Series, prefix: str, names: tuple[str, ...]) -> list:
    """Undo `_named`. Format 1 lacks the terms in `lowest`, which are then 0."""
    return [table.get(f"{prefix}_{name}", 0.0) for name in names]


def stored_as(reference: str) -> str:
    """The name of a reference's tables in a coefficient set. `regional` builds on `world`."""
    return "world" if reference == REGIONAL else reference


def check_reference(reference: str) -> None:
    """Refuse a name that is not one of `REFERENCES`."""
    if reference not in REFERENCES:
        raise InputError(f"There is no reference {reference!r}. Use {' or '.join(REFERENCES)}.")
