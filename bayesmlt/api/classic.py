"""The papers' own methods, alone or beside the posterior."""

import gc
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from bayesmlt.api.account import keep_account
from bayesmlt.api.choose import choose_model
from bayesmlt.api.inputs import Data, Loaded, as_tuple, load, read_options, warn_caller
from bayesmlt.api.specification import prepare_job, split_options
from bayesmlt.api.streaming import Chunk, Resources, collect, package
from bayesmlt.classic.batch import classic_summaries
from bayesmlt.classic.monte_carlo import propagate
from bayesmlt.errors import InputError
from bayesmlt.flags import option
from bayesmlt.folders import Paths
from bayesmlt.inference.sampler import population_rng
from bayesmlt.io import InputTable, ReadOptions
from bayesmlt.lifetable.indicators import Indicator
from bayesmlt.lifetable.layout import TableLayout
from bayesmlt.lifetable.schedule import RADIX
from bayesmlt.models import CoefficientSet, Combined, Model, UnderFive
from bayesmlt.observations.observation import Dataset
from bayesmlt.observations.prepare import Corrections
from bayesmlt.results.comparison import Comparison
from bayesmlt.results.fit import Fit, Sampling
from bayesmlt.results.posterior import Posterior
from bayesmlt.results.summary import Reporting, Summary
from bayesmlt.results.tables import Tables

_CHUNK_SIZE = 1000
_FEWEST_SOLVED = 0.99
_FEWEST_REDRAWS = 40  # one in each tail of a 95% interval


@contextmanager
def paused_collector() -> Iterator[None]:
    """Pause the cycle collector, whose sweeps over the records slow a large batch by a third."""
    running = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if running:
            gc.enable()


def fit_classic(
    data: Data,
    *,
    sex: str | None = None,
    model: str | Model = "log-quad",
    report: str | Sequence[str] = (),
    match: str | None = None,
    monte_carlo: int = 0,
    seed: int = 0,
    covariance: str | Path | pd.DataFrame | None = None,
    coefficients: str | Path | CoefficientSet | None = None,
    variant: str | None = None,
    standard: str | Path | CoefficientSet | None = None,
    merge_ages: str | None = None,
    underreported_neonatal: bool = False,
    harmonise: bool = False,
    single_years: bool | None = None,
    open_age: int | None = None,
    radix: float = RADIX,
    workers: int | None = 1,
    progress: bool = True,
    **reading: Any,
) -> Tables:
    """Life tables by the model's published, deterministic method.

    Bounds are blank, except for the under-5 paper's 95% intervals and under `monte_carlo`. The
    other arguments are those of `fit`.

    Args:
        match: For the under-5 model with three or more inputs, the one to return exactly. By
            default 5q0, or else the widest.
        monte_carlo: If positive, the number of redraws of the inputs that give 95% bounds.

    Returns:
        The tables, with probabilities on the 0-1 scale and ages in years.

    Example:
        >>> import bayesmlt as mlt
        >>> summary = mlt.fit_classic({"5q0": 0.05, "45q15": 0.2}, sex="male").summary()
        >>> round(float(summary.set_index("quantity").loc["45q15", "estimate"]), 6)
        0.2
    """
    chosen = choose_model(model, coefficients, variant, standard)
    if sex is None and isinstance(model, Model) and not isinstance(data, str | Path | pd.DataFrame):
        sex = model.sex
    reporting = Reporting(
        chosen, as_tuple(report), layout=TableLayout(single_years, open_age, radix)
    )
    corrections = Corrections(merge_ages, underreported_neonatal, harmonise)
    options = read_options(sex=sex, **reading)
    loaded = classic_input(data, chosen, options, covariance, corrections, monte_carlo)
    tables = run_classic(
        loaded.datasets,
        reporting,
        Resources(workers, progress=progress),
        match=match,
        monte_carlo=monte_carlo,
        seed=seed,
    )
    keep_account(tables, loaded.table)
    outcomes = zip(loaded.datasets, tables.summaries, strict=True)
    warn_caller(
        loaded.notices,
        [(dataset, summary.status, summary.warnings) for dataset, summary in outcomes],
    )
    return tables


def classic_input(
    data: Data,
    model: Model,
    options: ReadOptions,
    covariance: str | Path | pd.DataFrame | None,
    corrections: Corrections,
    monte_carlo: int,
) -> Loaded:
    """The datasets of a classic method. Without redraws no error is used, so none is missing."""
    if not monte_carlo and options.default_cv is None:
        options = replace(options, default_cv=0)
    with paused_collector():
        loaded = load(data, model, options, covariance, corrections)
    return loaded.with_notices(loaded.exact_notice if monte_carlo else [])


def run_classic(
    datasets: Sequence[Dataset],
    reporting: Reporting,
    resources: Resources,
    paths: Paths | None = None,
    *,
    keep_tables: bool = True,
    match: str | None = None,
    monte_carlo: int = 0,
    seed: int = 0,
) -> Tables:
    """Solve every population, writing to `paths` as it goes."""
    if monte_carlo and monte_carlo < _FEWEST_REDRAWS:
        raise InputError(
            f"{monte_carlo} redraws cannot give a 95% interval. Ask for {_FEWEST_REDRAWS} or more; "
            "1000 is usual."
        )
    chunks = _chunks(
        datasets, reporting, resources, bool(paths), keep_tables, match, monte_carlo, seed
    )
    with paused_collector():
        return Tables(datasets, collect(chunks, paths), reporting)


def _chunks(
    datasets: Sequence[Dataset],
    reporting: Reporting,
    resources: Resources,
    write: bool,
    keep_tables: bool,
    match: str | None,
    draws: int,
    seed: int,
) -> Iterator[Chunk]:
    matched = _matched(reporting.model, match)
    work = partial(_solve, reporting, matched, draws, seed, write=write, keep_tables=keep_tables)
    if draws:
        return resources.run(work, datasets, 50)
    # Sending a population to another process costs more than solving it here.
    return replace(resources, workers=resources.workers or 1).run(work, datasets, _CHUNK_SIZE)


def _matched(model: Model, match: str | None) -> Indicator | None:
    if match and not isinstance(model, UnderFive | Combined):
        raise InputError(
            f"{option('--match')} is for {option('--model', 'under-5', 'combined')}, not "
            f"{model.name}."
        )
    return model.resolve(match) if match else None


def _solve(
    reporting: Reporting,
    matched: Indicator | None,
    draws: int,
    seed: int,
    datasets: list[Dataset],
    **packing: bool,
) -> Chunk:
    summaries = classic_summaries(datasets, reporting, matched)
    for position, dataset in enumerate(datasets if draws else ()):
        if summaries[position].status != "failed":
            model = reporting.model.for_sex(dataset.sex)
            redrawn = propagate(model, dataset, draws, population_rng(seed, dataset), matched)
            summaries[position] = _with_spread(
                summaries[position], Fit(dataset, redrawn, Sampling()), reporting, draws
            )
    return package(summaries, reporting, **packing)


def _with_spread(point: Summary, redrawn: Fit, reporting: Reporting, draws: int) -> Summary:
    """A classic summary with bounds from Monte Carlo draws."""
    solved = len(redrawn.tables.hazard)
    if solved < _FEWEST_SOLVED * draws:
        lost = f"{draws - solved} of {draws} redrawn inputs have no solution; the bounds omit them."
        point = point._replace(status="warning").saying([lost, *point.warnings], point.notes)
    if not solved:
        return point
    spread = reporting.summarise(redrawn)
    assert point.values is not None and spread.values is not None
    assert point.table is not None and spread.table is not None
    bounds = dict(zip(spread.quantities, spread.values[:, 1:], strict=True))
    blank = np.full(2, np.nan)
    return point._replace(
        values=np.c_[point.values[:, 0], [bounds.get(name, blank) for name in point.quantities]],
        table=np.c_[point.table[:, 0], spread.table[:, 1:]],
    )


def check_comparable(reporting: Reporting, match: str | None, joint_sexes: bool) -> None:
    """Refuse a comparison that cannot be made as asked."""
    _matched(reporting.model, match)
    if joint_sexes:
        raise InputError(
            f"The classic methods take each sex alone. Leave out {option('--joint-sexes')}."
        )
    if isinstance(reporting.model, UnderFive) and reporting.level != 0.95:
        raise InputError(
            f"The under-5 paper's intervals are 95%. Compare at {option('--level', 0.95)}."
        )


def with_classic(
    posterior: Posterior, resources: Resources, match: str | None, table: InputTable
) -> Comparison:
    """A posterior with the classic estimate and interval for the same `table` of inputs."""
    reporting, settings = posterior.reporting, posterior.settings
    analytic = isinstance(reporting.model, UnderFive)
    check_comparable(reporting, match, settings.get("joint_sexes", False))
    draws = 0 if analytic else settings["draws"]
    chunks = _chunks(
        posterior.datasets, reporting, resources, False, True, match, draws, settings["seed"]
    )
    summaries = [summary for _, part in chunks for summary in part]
    classic = Tables(posterior.datasets, summaries, reporting)
    keep_account(classic, table)
    return Comparison(posterior, classic, "analytic" if analytic else "monte-carlo")


def named_model(options: dict[str, Any]) -> dict[str, Any]:
    """The options of a comparison, whose model must not change with the data."""
    return options | {"model": options.get("model") or "log-quad"}


def compare(data: Data, *, match: str | None = None, **options: Any) -> Comparison:
    """The posterior beside the published interval.

    Args:
        data: As for `fit`.
        match: As for `fit_classic`.
        **options: The other arguments of `fit`.

    Returns:
        Both results, with probabilities on the 0-1 scale and ages in years.

    Example:
        >>> import bayesmlt as mlt
        >>> mlt.compare({"5q0": (0.058, 0.004)}, sex="both", model="under-5", seed=1).method
        'analytic'
    """
    resources = Resources(options.get("workers"), options.get("client"), progress=False)
    specification, others = split_options(named_model(options))
    job = prepare_job(specification, data, joins_unasked=False, **others)
    comparison = with_classic(job.run(), resources, match, job.loaded.table)
    warn_caller(comparison.gaps, [])
    return comparison
