"""Posterior life tables."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from bayesmlt.api import plan
from bayesmlt.api.choose import choose_model
from bayesmlt.api.inputs import Data, load, read_options, tell
from bayesmlt.api.pooling import pooled_posterior, with_added_errors
from bayesmlt.errors import InputError
from bayesmlt.inference.pooling.panel import Pooling
from bayesmlt.lifetable.layout import Layout
from bayesmlt.lifetable.schedule import RADIX
from bayesmlt.models import CoefficientSet, Model
from bayesmlt.observations.observation import Dataset
from bayesmlt.observations.prepare import Corrections
from bayesmlt.priors.priors import Priors, default_priors
from bayesmlt.results.fit import Fit, Sampling, extrapolations
from bayesmlt.results.posterior import Posterior
from bayesmlt.results.summary import Reporting


def fit(
    data: Data,
    *,
    sex: str | None = None,
    model: str | Model = "log-quad",
    reference: str = "world",
    method: str = "auto",
    model_error: bool = True,
    report: str | Sequence[str] = (),
    level: float = 0.95,
    draws: int = 1000,
    seed: int | None = None,
    covariance: str | Path | pd.DataFrame | None = None,
    pool: str | None = None,
    trend: str | None = None,
    project: float | Sequence[float] = (),
    source_error: float = 0.0,
    priors: Priors | Sequence[Priors] = (),
    coefficients: str | Path | CoefficientSet | None = None,
    variant: str | None = None,
    standard: str | Path | CoefficientSet | None = None,
    merge_ages: str | None = None,
    underreported_neonatal: bool = False,
    harmonise: bool = False,
    single_years: bool | None = None,
    open_age: int | None = None,
    radix: float = RADIX,
    workers: int | None = None,
    client: Any = None,
    progress: bool = True,
    **reading: Any,
) -> Posterior:
    """Posterior life tables, one for each population and sex in `data`.

    Args:
        data: A path or DataFrame in any supported layout, or a dict from indicator to an exact
            value, `(value, se)`, `(value, lower, upper)`, or a dict of input columns.
        sex: `female`, `male` or `both`, where the data do not say.
        model: A model's name, or a model such as `mlt.Brass("female", standard="AFR")`.
        reference: The tables behind priors and model error: `world` or `registration`.
        method: `fast`, `nuts`, or `auto`: fast, then NUTS where its diagnostic fails.
        model_error: False takes the model as true, which makes intervals too narrow.
        report: Further indicators for the summary.
        level: The probability inside each equal-tailed interval.
        draws: Posterior draws for each population.
        seed: Fixes the result. A separate fit does not depend on what else is in the batch.
        covariance: Covariances between the estimates, as a path or DataFrame.
        pool: A label column. Populations with the same value in it borrow strength.
        trend: A label column of years or periods. Smooths each series over it and fills gaps.
        project: Further years to estimate for each series.
        source_error: Each source's non-sampling error, as a relative error such as 0.1.
        priors: Your own, one for each sex. They bring their model and reference.
        coefficients: Your own set, or its path.
        variant: One of the alternatives in a coefficient set.
        standard: For `brass`: a shipped standard's name, or the path of a life table.
        merge_ages: A range such as `9m-21m`, to repair age heaping.
        underreported_neonatal: Fit without neonatal deaths and report their `completeness`.
        harmonise: First interpolate under-5 data to the 22 standard ages.
        single_years: True for a table in single years, False for an abridged one.
        open_age: Where the table's open group starts.
        radix: lx at age 0.
        workers: Processes to use. By default large batches use every core.
        client: A `distributed.Client`, or a scheduler's address.
        progress: Whether to show a progress bar.
        **reading: Fields of `ReadOptions`, such as `per`, `default_cv` and `where`. Its `level`
            is called `input_level` here.

    Raises:
        InputError: If no population can be fitted. If only some fail, a `FitWarning` says so.
    """
    own = [priors] if isinstance(priors, Priors) else list(priors)
    chosen = choose_model(own[0].model if own else model, coefficients, variant, standard)
    if sex is None and not isinstance(data, str | Path | pd.DataFrame):
        sex = chosen.sex if own or isinstance(model, Model) else None
    reporting = Reporting(chosen, as_tuple(report), level, Layout(single_years, open_age, radix))
    corrections = Corrections(merge_ages, underreported_neonatal, harmonise)
    pooling = Pooling(pool, trend, tuple(np.ravel(project).tolist()))
    loaded = load(data, chosen, read_options(sex=sex, **reading), covariance, corrections)
    loaded = with_added_errors(loaded, pooling, source_error)
    sampler = plan.make_sampler(loaded, reporting, reference, method, model_error, draws, seed, own)
    resources = plan.Resources(workers, client, progress)
    if pooling:
        result = pooled_posterior(loaded, sampler, reporting, resources, pooling)
    else:
        result = plan.posterior(loaded, sampler, reporting, resources)
    outcomes = [(one.dataset, one.status, " ".join(one.messages)) for one in result.fits]
    tell(loaded.notices + loaded.exact_notice, outcomes)
    return result


def as_tuple(names: str | Sequence[str]) -> tuple[str, ...]:
    """One name or several, as a tuple."""
    return (names,) if isinstance(names, str) else tuple(names)


def from_draws(
    child: ArrayLike,
    *,
    sex: str,
    model: str | Model = "log-quad",
    reference: str = "world",
    model_error: bool = True,
    priors: Priors | None = None,
    population: str = "population",
    level: float = 0.95,
    seed: int | None = None,
) -> Posterior:
    """One life table for each draw of 5q0 (on the 0-1 scale) that you already have.

    Each keeps its 5q0 and its place in the order, and takes a shape and model error from the
    priors. Under `svd-comp`, 5q0 is the regressor and comes back only roughly.
    """
    values = np.asarray(child, dtype=float).ravel()
    if not len(values) or not np.all((values > 0) & (values < 1)):
        raise InputError(
            "Draws of 5q0 must lie between 0 and 1. If they are per 1,000, divide them."
        )
    priors = priors or default_priors(
        choose_model(model).for_sex(sex), reference, model_error=model_error
    )
    tables = priors.sample(len(values), seed, h=np.log(values))
    dataset, warnings = Dataset(population, priors.model.sex), extrapolations(priors, tables)
    result = Fit(dataset, tables, Sampling("draws"), tuple(warnings))
    tell([], [(dataset, result.status, " ".join(warnings))])
    settings = {
        "reference": priors.reference,
        "model_error": priors.error is not None,
        "seed": seed,
    }
    return Posterior([result], Reporting(priors.model, level=level), settings)
