"""Calibration and validation from files."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any, TypeAlias

import pandas as pd

from bayesmlt.api.choose import choose_model
from bayesmlt.api.inputs import as_tuple
from bayesmlt.calibration import calibrate as fitting
from bayesmlt.calibration import validate as validation
from bayesmlt.calibration.collections import Collection, read_collection, without
from bayesmlt.calibration.regions import read_places
from bayesmlt.calibration.scores import score
from bayesmlt.errors import InputError
from bayesmlt.flags import option
from bayesmlt.io import ReadOptions
from bayesmlt.lifetable.sex import parse_sex
from bayesmlt.models import CoefficientSet, model_class
from bayesmlt.priors.reference import REGIONAL, check_reference
from bayesmlt.progress import progress_bar

Tables: TypeAlias = str | Path | pd.DataFrame | Collection

BASELINE_FAMILIES = ("CD_West", "UN_General")


def _collection(
    tables: Tables, leave_out: Sequence[str], where: Mapping | None = None, sex: str | None = None
) -> Collection:
    if isinstance(tables, str | Path | pd.DataFrame):
        tables = read_collection(tables, ReadOptions(where=where or {}, sex=sex))
    return without(tables, set(leave_out))


def _optional(
    tables: Tables | None, leave_out: Sequence[str], sex: str | None = None
) -> Collection | None:
    return None if tables is None else _collection(tables, leave_out, sex=sex)


def calibrate(
    tables: Tables,
    *,
    model: str = "log-quad",
    world: Tables | None = None,
    sex: str | None = None,
    method: str = "bi-weight",
    components: int = 4,
    coefficients: str | Path | CoefficientSet | None = None,
    variant: str | None = None,
    where: Mapping[str, object] | None = None,
    leave_out: Sequence[str] = (),
    noisy: Sequence[str] = fitting.DEFAULTS.noisy,
    later: Tables | None = None,
    observed: Tables | None = None,
) -> CoefficientSet:
    """A coefficient set from a collection of life tables. Save it with `.save(folder)`.

    Args:
        tables: They give the coefficients and the `registration` reference.
        model: The model's name.
        world: A second collection, for the `world` reference. Without one, that reference is
            carried over from the shipped set.
        sex: The sex of the tables, where they do not say.
        method: `bi-weight` or `ols`, for the log-quadratic and log-linear models.
        components: For SVD-Comp.
        coefficients: A set to keep, so that only priors and model error are fitted.
        variant: One of the alternatives in that set, or in the shipped one.
        where: The rows of `tables` to use, such as `{"region": "AFR"}`.
        leave_out: Countries, or tables named like `ISL 1852`.
        noisy: Countries too small to tell model error from sampling noise.
        later: A collection whose tables of later years than `tables` join the `registration`
            reference, and leave the coefficients alone.
        observed: Observed tables, to stand beside a `world` collection that is partly modelled.

    Returns:
        Coefficients, priors and model error, to give to `fit` as `coefficients`.

    Example:
        >>> import pandas as pd, bayesmlt as mlt
        >>> drawn = mlt.Specification().sample_prior("female", draws=60, seed=1)
        >>> rates = pd.DataFrame(drawn.mx, columns=drawn.ages.starts).rename_axis("country")
        >>> tables = rates.melt(var_name="age", value_name="mx", ignore_index=False).reset_index()
        >>> mlt.calibrate(tables, sex="female").model
        'log-quad'
    """
    if components < 2:
        raise InputError("Priors need two components or more, to return both 5q0 and 45q15.")
    kept = (
        choose_model(model, coefficients, variant).coefficients if coefficients or variant else None
    )
    settings = fitting.Settings(method, components, tuple(noisy))
    world_tables, later_tables, observed_tables = (
        _optional(further, leave_out, sex) for further in (world, later, observed)
    )
    registration = _collection(tables, leave_out, where, sex)
    fitted = fitting.calibrate(
        model_class(model),
        registration,
        world_tables,
        settings,
        kept,
        later_tables,
        observed_tables,
    )
    sources = {
        "registration_data": tables,
        "world_data": world,
        "later_data": later,
        "observed_data": observed,
    }
    names = {key: Path(path).name for key, path in sources.items() if isinstance(path, str | Path)}
    return replace(fitted, provenance={**fitted.provenance, **names})


def validate(
    tables: Tables,
    *,
    model: str = "log-quad",
    reference: str = "registration",
    inputs: str | Sequence[str] = "5q0",
    noise: float = 0.0,
    births: int | None = None,
    sex: str | Sequence[str] = (),
    base: Tables | None = None,
    coefficients: str | Path | CoefficientSet | None = None,
    variant: str | None = None,
    baselines: Tables | None = None,
    families: Sequence[str] = BASELINE_FAMILIES,
    folds: int | None = None,
    every: int = 1,
    where: Mapping[str, object] | None = None,
    leave_out: Sequence[str] = (),
    draws: int = 1000,
    seed: int = 0,
    workers: int = 1,
    progress: bool = True,
    world: Tables | None = None,
    later: Tables | None = None,
    observed: Tables | None = None,
    since: float | None = None,
    until: float | None = None,
    countries: str | Path | pd.DataFrame | None = None,
) -> pd.DataFrame:
    """Scores of predictions for life tables whose country was left out of the calibration.

    Args:
        tables: The life tables to predict.
        model: The model's name.
        reference: `registration` refits coefficients, priors and model error on the other
            countries. `world` refits priors and model error. `regional` does as `world`, and
            then leans on the neighbours.
        inputs: The indices that the model is given.
        noise: Their relative standard error; 0 gives them exactly.
        births: Give instead the deaths by age in a simulated survey of this size (under-5).
        sex: The sexes to score; by default women and men.
        base: Another collection, less the held-out country. Under `world` it gives the
            coefficients, which are otherwise the shipped ones. Under `registration` it gives the
            whole calibration, which shows how that reference does elsewhere.
        coefficients: A set to keep fixed, or its path.
        variant: One of the alternatives in that set or the shipped one, such as a standard.
        baselines: A file of printed model life tables, scored from 5q0 alone.
        families: Which of its families.
        folds: Groups of countries to hold out; by default each country in turn.
        every: Score only every so-manieth table.
        where: The rows of `tables` to use.
        leave_out: Countries, or tables named like `ISL 1852`.
        draws: For each posterior.
        seed: Fixes the noise and the draws.
        workers: Processes to use.
        progress: Whether to show a progress bar.
        world: Under `world`, the collection behind that reference. `tables` are then the
            observed ones beside it, unless `observed` gives others.
        later: Under `registration`, as for `calibrate`. Under `regional`, further observed
            tables, which count only as neighbours.
        observed: Under `world`, as for `calibrate`.
        since: Score only the tables of this year and later.
        until: Calibrate only on the tables of this year and earlier: a study out of time.
        countries: For `regional`, a table of `iso3`, `latitude` and `longitude` in degrees.

    Returns:
        One row for each sex, method, quantity and band of 5q0: RMSE, and coverage, width and
        interval score at 50, 80 and 95%, each with its standard error clustered by country.

    Example:
        >>> import pandas as pd, bayesmlt as mlt
        >>> drawn = mlt.Specification().sample_prior("female", draws=60, seed=1)
        >>> rates = pd.DataFrame(drawn.mx, columns=drawn.ages.starts).rename_axis("country")
        >>> tables = rates.melt(var_name="age", value_name="mx", ignore_index=False).reset_index()
        >>> scores = mlt.validate(tables, sex="female", folds=2, every=10, draws=100)
        >>> "e0" in set(scores["quantity"])
        True
    """
    check_reference(reference)
    unused: dict[str, Any] = {
        "world": {"later": later, "countries": countries},
        "registration": {"world": world, "observed": observed, "countries": countries},
    }.get(reference, {})
    for name in (name for name, given in unused.items() if given is not None):
        raise InputError(
            f"{option(f'--{name}')} is not for {option('--reference', reference)}. Leave out one "
            "of them."
        )
    sexes = tuple(map(parse_sex, as_tuple(sex)))
    printed = {} if baselines is None else _collection(baselines, ())
    scored = _collection(tables, leave_out, where, sexes[0] if len(sexes) == 1 else None)
    further = _optional(later if reference == "registration" else observed, leave_out)
    study = validation.Study(
        model_class(model),
        scored,
        reference,
        as_tuple(inputs),
        noise,
        births,
        _optional(base, leave_out),
        choose_model(model, coefficients, variant).coefficients
        if coefficients or variant
        else None,
        folds,
        every,
        {name: _family(printed, name) for name in families if printed},
        draws=draws,
        seed=seed,
        world=_optional(world, leave_out),
        further=scored if further is None and world is not None else further,
        since=since,
        until=until,
        later=_optional(later, leave_out) if reference == REGIONAL else None,
        places=None if countries is None else read_places(countries),
    )
    with progress_bar("Validating", progress) as advance:
        return score(validation.validate(study, sexes, workers, advance))


def _family(printed: Collection, name: str) -> Collection:
    family = {sex: tables[tables.countries == name] for sex, tables in printed.items()}
    if not all(family.values()):
        raise InputError(
            f"The baselines have no family {name!r}. Choose others with {option('--family')}."
        )
    return family
