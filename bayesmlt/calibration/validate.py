"""Predictions for life tables whose whole country was left out of the calibration."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from functools import partial
from itertools import pairwise

import numpy as np
import pandas as pd

from bayesmlt.calibration.calibrate import DEFAULTS, Settings, add_reference, fit_coefficients
from bayesmlt.calibration.collections import CHILD_RATE_AGES, Collection, without
from bayesmlt.calibration.references import with_regions
from bayesmlt.calibration.regions import Neighbours
from bayesmlt.calibration.scores import POINTS, Predictions
from bayesmlt.classic import Inputs, solve
from bayesmlt.classic.families import interpolate_family
from bayesmlt.errors import InputError
from bayesmlt.flags import option
from bayesmlt.inference.batch import run_chunks
from bayesmlt.inference.sampler import Sampler, population_rng
from bayesmlt.lifetable.ages import ABRIDGED, UNDER_FIVE
from bayesmlt.lifetable.collection import LifeTables
from bayesmlt.lifetable.indicators import Indicator
from bayesmlt.lifetable.schedule import Schedule, resolves
from bayesmlt.models import CoefficientSet, Model
from bayesmlt.observations.families import BINOMIAL, EXACT, NORMAL
from bayesmlt.observations.links import link, link_slope, unlink
from bayesmlt.observations.observation import Dataset, Observation
from bayesmlt.priors.covariates import covariate_limits
from bayesmlt.priors.priors import default_priors
from bayesmlt.priors.reference import REGIONAL, stored_as
from bayesmlt.priors.regional import PREDICTORS
from bayesmlt.priors.registry import COVARIATES, Covariate
from bayesmlt.results.fit import Fit

_ADULT_SCORES = ("e0", "1q0", "10q5", "45q15", "20q60")
_CHILD_SCORES = ("q(28d)", "1q0", "5q0", "k")


@dataclass(frozen=True, eq=False)
class Study:
    """A validation: what is given to the model, and how countries are held out.

    Attributes:
        kind: The model.
        tables: The life tables to predict.
        reference: The reference that the other countries' tables play.
        inputs: The indices that the model is given.
        noise: Their relative standard error; 0 for exact values.
        births: If set, the input is instead the deaths by age in a survey of this many births.
        base: Another collection, less the held-out countries. Under `world` it gives the
            coefficients, which are otherwise the shipped ones; under `registration`, everything.
        world: The collection behind the `world` reference, if that is not `tables`.
        further: The further tables of the reference; see `add_reference`.
        since: Score only the tables of this year and later.
        until: Calibrate only on the tables of this year and earlier.
        coefficients: A set to keep fixed, so that only priors and model error are refitted.
        folds: Groups of countries; by default each country is its own.
        every: Score only every so-manieth table. All are still used to calibrate.
        baselines: Printed families of tables to score from 5q0, by name.
        settings: Of the calibration.
        draws: For each posterior.
        seed: Fixes the noise and the draws.
        later: Under `regional`, observed tables that count among the neighbours alone.
        places: Under `regional`, where the countries lie; see `read_places`.
        covariates: The covariates that are registered here, which worker processes lack.
    """

    kind: type[Model]
    tables: Collection
    reference: str = "registration"
    inputs: tuple[str, ...] = ("5q0",)
    noise: float = 0.0
    births: int | None = None
    base: Collection | None = None
    coefficients: CoefficientSet | None = None
    folds: int | None = None
    every: int = 1
    baselines: Mapping[str, Collection] = field(default_factory=dict)
    settings: Settings = DEFAULTS
    draws: int = 1000
    seed: int = 0
    world: Collection | None = None
    further: Collection | None = None
    since: float | None = None
    until: float | None = None
    later: Collection | None = None
    places: pd.DataFrame | None = None
    covariates: Mapping[str, Covariate] = field(default_factory=COVARIATES.copy)

    def __post_init__(self) -> None:
        if not 0 <= self.noise <= 1 or self.every < 1 or min(self.folds or 2, self.births or 2) < 2:
            raise InputError(
                f"Give noise from 0 to 1, {option('--every')} from 1, and 2 or more folds or "
                "births."
            )
        if self.since and not all((t.years >= self.since).any() for t in self.tables.values()):
            raise InputError(
                f"No table has a year from {self.since:g} on. Check {option('--since')}."
            )
        if self.reference == REGIONAL and (self.places is None or not self.kind.ages.is_open):
            raise InputError(
                "The regional reference is validated with a model of all ages, and with "
                f"{option('--countries')} to say where the countries lie."
            )
        if self.births and any(t.schedule.ages != UNDER_FIVE for t in self.tables.values()):
            raise InputError("Surveys of births are drawn from tables with the 22 under-5 groups.")


def validate(
    study: Study,
    sexes: tuple[str, ...] = (),
    workers: int = 1,
    advance: Callable[[int, int], None] = lambda done, total: None,
) -> list[Predictions]:
    """Held-out predictions for each sex: by default women and men, or else both together."""
    sexes = sexes or tuple(s for s in ("female", "male") if s in study.tables) or ("both",)
    tasks = []
    for sex in sexes:
        if sex not in study.tables:
            raise InputError(
                f"There are no tables for {sex}. Choose from {', '.join(study.tables)}."
            )
        countries = np.unique(study.tables[sex].countries).tolist()
        if len(countries) < 2:
            raise InputError("Validation holds out whole countries, so it needs at least two.")
        folds = min(study.folds or len(countries), len(countries))
        tasks += [(sex, set(countries[first::folds])) for first in range(folds)]
    parts: list[Predictions] = []
    size = -(-len(tasks) // (6 * workers))
    for chunk in run_chunks(partial(_run_folds, study), tasks, size, workers):
        parts += chunk
        advance(len(parts), len(tasks))
    return [
        Predictions.stack([p for p in parts if p.sex == sex and len(p.tables)]) for sex in sexes
    ]


def _run_folds(study: Study, tasks: list[tuple[str, set[str]]]) -> list[Predictions]:
    COVARIATES.update(study.covariates)
    return [_predict(study, _calibrate_without(study, sex, held), held) for sex, held in tasks]


def _calibrate_without(study: Study, sex: str, held: set[str]) -> Model:
    kind, settings = study.kind, study.settings
    elsewhere = study.base if study.reference == "registration" else study.world
    for collection in filter(None, [study.base, study.world, *study.baselines.values()]):
        if sex not in collection:
            raise InputError(f"The base tables, world tables or baselines have none for {sex}.")

    def known(collection: Collection) -> Collection:
        kept = without({s: tables for s, tables in collection.items() if s == sex}, held)
        return {s: t[t.years <= study.until] for s, t in kept.items()} if study.until else kept

    train, further = known(elsewhere or study.tables), known(study.further or {})
    if study.coefficients:
        coefficients = study.coefficients
    elif study.reference == "registration":
        coefficients = fit_coefficients(kind, train, settings)
    elif study.base:
        base = known(study.base)
        coefficients = fit_coefficients(kind, base, settings)
        if study.tables[sex].schedule.ages == CHILD_RATE_AGES:
            coefficients = add_reference(kind, coefficients, "registration", base, settings)
    else:
        coefficients = kind.adopt(None)
    if len(kind(sex, coefficients).parts) > 1:
        raise InputError(f"Validate the parts of the {kind.name} model: under-5 and log-quad.")
    name = stored_as(study.reference)
    fitted = add_reference(kind, coefficients, name, train, settings, [sex], further)
    if study.places is not None:
        observed = [
            without(further_tables, set(settings.noisy))
            for further_tables in (further, known(study.later or {}))
        ]
        neighbours = Neighbours.of(sex, train, observed, study.places)
        fitted = with_regions(kind, fitted, [neighbours])
        fitted = replace(fitted, tables={**fitted.tables, PREDICTORS: neighbours.predictors()})
    return kind(sex, fitted)


def _predict(study: Study, model: Model, held: set[str]) -> Predictions:
    tables = study.tables[model.sex]
    chosen = np.isin(tables.countries, list(held)) & (np.arange(len(tables)) % study.every == 0)
    tables = tables[chosen & (tables.years >= study.since) if study.since else chosen]
    names, quantities, truth = _truth(study, model, tables)
    labels = tables.labels.assign(child=tables.indicator("5q0"))
    if not len(tables):
        return Predictions(model.sex, names, labels, truth, {})
    datasets = _datasets(study, model, tables)
    missing = np.full((len(quantities), len(POINTS)), np.nan)

    def points(fit: Fit) -> np.ndarray:
        if fit.schedule is None:
            return missing
        return np.quantile(fit.schedule.indicators(quantities), POINTS, axis=0).T

    methods, priors = {}, default_priors(model, study.reference)
    for method, used in (("posterior", priors), ("no model error", priors.without_model_error())):
        sampler = Sampler({model.sex: used}, "fast", study.draws, study.seed)
        methods[method] = np.array(sampler.map(datasets, points))

    indicators = tuple(row.indicator for row in datasets[0].observations)
    inputs = Inputs(indicators, np.array([[r.value for r in d.observations] for d in datasets]))
    with np.errstate(all="ignore"):
        try:
            solution = solve(model, inputs)
            methods["classic"] = _point_estimates(quantities, solution.schedule, *solution.bounds)
        except InputError:  # inputs that the classic method does not take
            methods["classic"] = np.full_like(methods["posterior"], np.nan)
    for name, family in study.baselines.items():
        table = interpolate_family(family[model.sex].schedule, tables.indicator("5q0"))
        methods[name] = _point_estimates(quantities, table)
    return Predictions(model.sex, names, labels, truth, methods)


def _point_estimates(quantities: list[Indicator], point: Schedule, *bounds: Schedule) -> np.ndarray:
    values = np.full((len(point.hazard), len(quantities), len(POINTS)), np.nan)
    values[..., len(POINTS) // 2] = point.indicators(quantities)
    if bounds:
        ends = [bound.indicators(quantities) for bound in bounds]
        values[..., 0], values[..., -1] = np.minimum(*ends), np.maximum(*ends)
    return values


def _truth(
    study: Study, model: Model, tables: LifeTables
) -> tuple[list[str], list[Indicator], np.ndarray]:
    """The names of the quantities to score, the quantities, and their true values."""
    table_ages = tables.schedule.ages
    exact = [] if study.noise or study.births else [model.resolve(name) for name in study.inputs]
    truth = {}
    for name in _ADULT_SCORES if model.ages.is_open else _CHILD_SCORES:
        indicator = model.resolve(name)
        if indicator.is_parameter:
            if table_ages == model.ages:
                truth[name] = model.locate(tables.schedule)[name]
        elif indicator not in exact and resolves(table_ages, indicator):
            truth[name] = tables.indicator(name)
    groups = (ABRIDGED if model.ages.is_open else model.ages).edges
    for start, end in pairwise(groups):
        if end < np.inf and {start, end} <= set(table_ages.edges):
            rate = Indicator("m", start, end)
            truth[str(rate)] = tables.schedule.indicator(rate)
    return list(truth), [model.resolve(name) for name in truth], np.array(list(truth.values())).T


def _datasets(study: Study, model: Model, tables: LifeTables) -> list[Dataset]:
    indicators = [model.resolve(name) for name in study.inputs]
    truths = np.array([tables.indicator(str(indicator)) for indicator in indicators]).T
    datasets: list[Dataset] = []
    covariates = tables.labels.filter(list(covariate_limits()))
    places = pd.DataFrame({"country": tables.countries, "year": tables.years + 0.5})
    for name, truth, qx in zip(tables.labels["name"], truths, tables.schedule.qx, strict=True):
        # The noise has a stream of its own, apart from the sampler's.
        rng = population_rng(study.seed, Dataset(f"{name} data", model.sex))
        rows = (
            _survey(qx, study.births, rng)
            if study.births
            else _noisy(indicators, truth, study.noise, rng)
        )
        stated = covariates.iloc[len(datasets)].dropna().to_dict()
        labels = places.iloc[len(datasets)].to_dict()
        dataset = Dataset(name, model.sex, labels=labels, covariates=stated)
        datasets.append(dataset.with_rows(rows, None))
    return datasets


def _noisy(
    indicators: list[Indicator], truth: np.ndarray, noise: float, rng: np.random.Generator
) -> list[Observation]:
    sds = noise * truth * [link_slope(*pair) for pair in zip(indicators, truth, strict=True)]
    values = unlink(indicators, rng.normal(link(indicators, truth), sds))
    family = NORMAL if noise else EXACT
    return [
        Observation(indicator, str(indicator), family, value, sd)
        for indicator, value, sd in zip(indicators, values, sds, strict=True)
    ]


def _survey(qx: np.ndarray, births: int, rng: np.random.Generator) -> list[Observation]:
    """The deaths in each age group of a cohort of `births`."""
    rows, alive = [], births
    for start, end, risk in zip(UNDER_FIVE.edges, UNDER_FIVE.edges[1:], qx, strict=False):
        deaths, group = rng.binomial(alive, risk), Indicator("q", start, end)
        rows.append(Observation(group, str(group), BINOMIAL, deaths / alive, size=alive))
        alive = max(alive - deaths, 1)
    return rows
