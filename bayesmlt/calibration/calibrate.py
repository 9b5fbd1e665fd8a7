"""A coefficient set from collections of life tables."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, replace

import pandas as pd

from bayesmlt.calibration import logit, quadratic, references, svd
from bayesmlt.calibration.collections import Collection, without
from bayesmlt.errors import InputError
from bayesmlt.flags import option
from bayesmlt.lifetable.collection import LifeTables
from bayesmlt.lifetable.sex import SEXES
from bayesmlt.models import CoefficientSet, Model
from bayesmlt.priors.estimate import FEWEST_TABLES
from bayesmlt.version import __version__


@dataclass(frozen=True)
class Settings:
    """Choices in a calibration.

    Attributes:
        method: `bi-weight` or `ols`, for the log-quadratic and log-linear models.
        components: For SVD-Comp.
        noisy: Countries so small that their residuals are mostly sampling noise. They count for
            the coefficients, as in the papers, but not for the priors and the model error.
    """

    method: str = "bi-weight"
    components: int = 4
    noisy: tuple[str, ...] = ("ISL", "LUX")

    def __post_init__(self) -> None:
        if self.method not in quadratic.METHODS:
            raise InputError(f"There is no fitting method {self.method!r}. Use bi-weight or ols.")


DEFAULTS = Settings()

FITTERS: dict[str, Callable[[LifeTables, Settings], dict[str, pd.DataFrame]]] = {
    "log-quad": lambda t, s: {"coefficients": quadratic.fit_log_quad(t, s.method, degree=2)},
    "log-linear": lambda t, s: {"coefficients": quadratic.fit_log_quad(t, s.method, degree=1)},
    "under-5": lambda t, s: {"coefficients": quadratic.fit_under_five(t)},
    "svd-comp": lambda t, s: svd.fit_svd_comp(t, s.components),
    "brass": lambda t, s: {"coefficients": logit.average_standard(t)},
    "modified-logit": lambda t, s: logit.fit_modified_logit(t),
}
"""For each model, its published tables from the life tables of one sex."""


def fit_coefficients(
    kind: type[Model], tables: Collection, settings: Settings = DEFAULTS
) -> CoefficientSet:
    """A model's own coefficients, by its paper's method, for each sex in the collection."""
    if kind.name not in FITTERS:
        raise InputError(
            f"The {kind.name} model has no coefficients of its own. Calibrate its parts, under-5 "
            f"and log-quad, and give either set to {option('--model', kind.name)}."
        )
    fitted = []
    for sex, group in tables.items():
        if len(group) < FEWEST_TABLES:
            raise InputError(
                f"There are {len(group)} tables for {sex}. Give at least {FEWEST_TABLES}."
            )
        for_sex = FITTERS[kind.name](group.on(kind.ages), settings)
        fitted.append({name: _with_sex(table, sex) for name, table in for_sex.items()})
    provenance = {
        "made_by": f"bayesmlt {__version__}",
        "method": kind.citation,
        "settings": vars(settings),
        "tables": {sex: len(group) for sex, group in tables.items()},
    }
    coefficients = CoefficientSet(kind.name, _stack(fitted), provenance)
    return coefficients.select(next(iter(coefficients.variants), None))


def add_reference(
    kind: type[Model],
    coefficients: CoefficientSet,
    name: str,
    tables: Collection,
    settings: Settings = DEFAULTS,
    sexes: Iterable[str] = SEXES,
    further: Collection | None = None,
) -> CoefficientSet:
    """The set with priors and model error from `tables`, as the reference `name`.

    `further` tables join them. Under `registration` those are the ones of later years, and under
    `world` they are observed tables, beside others that are partly modelled.
    """
    tables, further = (
        without(collection, set(settings.noisy)) for collection in (tables, further or {})
    )
    if name == "registration":
        further = references.later_than(tables, further)
    known = {sex for table in coefficients.tables.values() for sex in table["sex"]}
    models = [kind(sex, coefficients) for sex in sexes if sex in known]
    fitted = list(filter(None, (references.estimate(m, name, tables, further) for m in models)))
    if not fitted:
        raise InputError(f"The {name} tables and the coefficients have no sex in common.")
    counts = {sex: len(group) + len(further.get(sex, ())) for sex, group in tables.items()}
    # What an earlier reference of this name said of the sexes or of covariates no longer holds.
    kept = {k: table for k, table in coefficients.tables.items() if not k.startswith(f"{name}_")}
    coefficients = replace(
        coefficients,
        tables={**kept, **_stack(fitted)},
        provenance={**coefficients.provenance, f"{name}_tables": counts},
    )
    coefficients = references.with_sex_correlation(kind, coefficients, name, tables, further)
    return references.with_covariates(kind, coefficients, name, tables)


def calibrate(
    kind: type[Model],
    tables: Collection,
    world: Collection | None = None,
    settings: Settings = DEFAULTS,
    coefficients: CoefficientSet | None = None,
    later: Collection | None = None,
    observed: Collection | None = None,
) -> CoefficientSet:
    """Coefficients and the `registration` reference from `tables`; `world` from a second set.

    Given `coefficients` are kept, and only the references are fitted. `later` and `observed` are
    the further tables of the two references; see `add_reference`.
    """
    if observed and not world:
        raise InputError(
            f"Observed tables stand beside those of {option('--world')}. Give that collection too."
        )
    coefficients = coefficients or fit_coefficients(kind, tables, settings)
    coefficients = add_reference(kind, coefficients, "registration", tables, settings, SEXES, later)
    if not world:
        return coefficients
    coefficients = references.with_covariates(kind, coefficients, "registration", world)
    return add_reference(kind, coefficients, "world", world, settings, SEXES, observed)


def _with_sex(table: pd.DataFrame, sex: str) -> pd.DataFrame:
    return table.assign(sex=sex)[["sex", *table.columns.drop("sex", errors="ignore")]]


def _stack(parts: list[dict[str, pd.DataFrame]]) -> Mapping[str, pd.DataFrame]:
    return {name: pd.concat([part[name] for part in parts], ignore_index=True) for name in parts[0]}
