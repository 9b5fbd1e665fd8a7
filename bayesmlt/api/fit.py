"""Posterior life tables."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from bayesmlt.api.choose import choose_model
from bayesmlt.api.inputs import Data, warn_caller
from bayesmlt.api.specification import split_options
from bayesmlt.api.years import Years
from bayesmlt.errors import InputError
from bayesmlt.lifetable.schedule import RADIX
from bayesmlt.models import CoefficientSet, Model
from bayesmlt.observations.observation import Dataset
from bayesmlt.observations.sources import Sources
from bayesmlt.priors.priors import Priors, default_priors
from bayesmlt.priors.reference import REGIONAL
from bayesmlt.results.extrapolation import extrapolations
from bayesmlt.results.fit import Fit, Sampling
from bayesmlt.results.posterior import Posterior
from bayesmlt.results.summary import Reporting


def fit(
    data: Data,
    *,
    sex: str | None = None,
    model: str | Model | None = None,
    reference: str = "world",
    country: str | None = None,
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
    year: Years = (),
    crisis: Years = (),
    joint_sexes: bool = False,
    source_type: str | None = None,
    rate_type: str | None = None,
    source_error: float = 0.0,
    sampling_only: bool = False,
    sources: Sources | None = None,
    priors: Priors | Sequence[Priors] = (),
    coefficients: str | Path | CoefficientSet | None = None,
    variant: str | None = None,
    standard: Data | CoefficientSet | None = None,
    standard_is: str | None = None,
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
        data: A path or DataFrame in any supported layout, or a list of them; or a dict from
            indicator to an exact value, `(value, se)`, `(value, lower, upper)`, or a dict of
            input columns, with perhaps a `year`.
        sex: `female`, `male` or `both`, where the data do not say.
        model: A model's name, or a model such as `mlt.Brass("female", standard="AFR")`. By
            default `log-quad`, or another if the data have ages that it cannot take.
        reference: The tables behind priors and model error: `world`, `registration`, or
            `regional`, which leans on nearby countries and the `year`.
        country: An ISO code or a name, where the data have no column `country`.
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
        year: With a trend, the only years to give mid-year tables for: a number, a list, or a
            range such as `"1990..2020"`.
        crisis: Calendar years, given as `year` is, whose mortality may exceed the trend at any age.
        joint_sexes: Fit the women and men of each population together, and give both tables.
            Without it they are joined only where a row for both sexes adds to a sex's own.
        source_type: How rows that state no type err beyond sampling, such as `birth-history`.
        rate_type: `observed` or `life-table`, for death rates that do not say.
        source_error: A further non-sampling error for each source, such as 0.1 for 10%.
        sampling_only: Pass over the source types, and so allow for sampling error alone.
        sources: Your own priors for the source types; see `default_sources`.
        priors: Your own, one for each sex. They bring their model and reference.
        coefficients: Your own set, or its path.
        variant: One of the alternatives in a coefficient set.
        standard: With `standard_is`, a life table or a few estimates whose age pattern the priors
            lean on, in any form that `fit` reads. A column `standard` in the data chooses among
            several, and `year` in both gives the gap in time. Without `standard_is` it is for
            `brass`: a shipped standard's name, or the path of a life table.
        standard_is: `earlier` for the population's own past, or `national` for its nation.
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

    Returns:
        The draws of each life table, with probabilities on the 0-1 scale and ages in years.

    Raises:
        InputError: If no population can be fitted. If only some fail, a `FitWarning` says so.

    Example:
        >>> import bayesmlt as mlt
        >>> post = mlt.fit({"5q0": (0.058, 0.004), "35q15": (0.159, 0.009)}, sex="female", seed=1)
        >>> 60 < float(post.draws("e0").median()) < 68
        True
    """
    arguments = dict(locals())
    del arguments["reading"]
    specification, others = split_options(arguments)
    return specification.fit(**others, **reading)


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

    Args:
        child: The draws of 5q0.
        sex: `female`, `male` or `both`.
        model: A model's name, or a model.
        reference: The tables behind priors and model error: `world` or `registration`.
        model_error: False takes the model as true, which makes intervals too narrow.
        priors: Your own. They bring their model and reference.
        population: The table's name.
        level: The probability inside each equal-tailed interval.
        seed: Fixes the result.

    Returns:
        A posterior of one table, with as many draws as `child`.

    Example:
        >>> import bayesmlt as mlt
        >>> post = mlt.from_draws([0.05, 0.06, 0.07], sex="female", seed=1)
        >>> post.draws("5q0").to_numpy().round(3).tolist()
        [[0.05, 0.06, 0.07]]
    """
    values = np.asarray(child, dtype=float).ravel()
    if not len(values) or not np.all((values > 0) & (values < 1)):
        raise InputError(
            "Draws of 5q0 must lie between 0 and 1. If they are per 1,000, divide them."
        )
    priors = priors or default_priors(
        choose_model(model).for_sex(sex), reference, model_error=model_error
    )
    if priors.reference == REGIONAL:
        raise InputError("Draws of 5q0 have no country. Use `fit` for the regional reference.")
    tables = priors.sample(len(values), seed, h=np.log(values))
    dataset = Dataset(population, priors.model.sex)
    warnings = extrapolations(priors, tables, dataset)
    result = Fit(dataset, tables, Sampling("draws"), tuple(warnings))
    warn_caller([], [(dataset, result.status, warnings)])
    settings = {
        "reference": priors.reference,
        "model_error": priors.error is not None,
        "seed": seed,
    }
    return Posterior([result], Reporting(priors.model, level=level), settings)
