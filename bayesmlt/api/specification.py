"""What to fit: one object that Python and the commands both build."""

import secrets
from collections.abc import Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, fields, replace
from functools import cache, cached_property, partial
from html import escape
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from bayesmlt.api.choose import choose_model
from bayesmlt.api.countries import with_country, with_region_notices
from bayesmlt.api.inputs import Covariance, Data, Loaded, as_tuple, check_and_warn, read_options
from bayesmlt.api.job import Job
from bayesmlt.api.loading import load_for_fit, structure_notices, with_lone_covariates
from bayesmlt.api.standard_file import StandardFile, check_standard
from bayesmlt.api.standards import Standards
from bayesmlt.api.streaming import Resources
from bayesmlt.api.whole_model import whole_model
from bayesmlt.api.years import Years, parse_years
from bayesmlt.errors import InputError
from bayesmlt.flags import option
from bayesmlt.inference.nuts import common_shapes
from bayesmlt.inference.sampler import Sampler
from bayesmlt.io import ReadOptions
from bayesmlt.joint.panels import make_panels
from bayesmlt.joint.pooling import Pooling
from bayesmlt.joint.tables import TablePriors
from bayesmlt.lifetable.layout import TableLayout
from bayesmlt.lifetable.schedule import RADIX, Schedule
from bayesmlt.lifetable.sex import parse_sex
from bayesmlt.models import CoefficientSet, Combined, Model
from bayesmlt.observations.both_sexes import joined
from bayesmlt.observations.observation import Dataset
from bayesmlt.observations.prepare import Corrections
from bayesmlt.observations.sources import Sources, sources_with
from bayesmlt.observations.standard import LABELS
from bayesmlt.priors.between_sexes import sex_correlation
from bayesmlt.priors.covariates import adjustment
from bayesmlt.priors.priors import Priors, default_priors
from bayesmlt.priors.reference import REGIONAL, check_reference
from bayesmlt.results.display import html_table
from bayesmlt.results.posterior import Posterior
from bayesmlt.results.summary import Reporting


@dataclass(frozen=True, eq=False, repr=False)
class Specification:
    """A model with its priors, and what is assumed of the sources. It holds no data.

    Print it to read the priors, `replace` parts of it, draw from the priors, get the PyMC model
    for some data, or `fit` it. It never changes.

    Attributes:
        model: A model's name, or a model such as `mlt.Brass("female", standard="AFR")`.
            By default `log-quad`, or another if the data have ages that it cannot take.
        reference: The tables behind priors and model error: `world`, `registration`, or
            `regional`, which leans on nearby countries and the `year`.
        country: An ISO code or a name, where the data have no column `country`.
        model_error: False takes the model as true, which makes intervals too narrow.
        priors: Your own, one for each sex. They bring their model and reference.
        coefficients: Your own set, or its path.
        variant: One of the alternatives in a coefficient set.
        standard: With `standard_is`, a life table or a few estimates whose age pattern the priors
            lean on, in any form that `fit` reads. A column `standard` in the data chooses among
            several, and `year` in both gives the gap in time. Without `standard_is` it is for
            `brass`: a shipped standard's name, or the path of a life table.
        standard_is: `earlier` for the population's own past, or `national` for its nation.
        source_type: How rows that state no type err beyond sampling, such as `birth-history`.
        rate_type: `observed` or `life-table`, for death rates that do not say.
        source_error: A further non-sampling error for each source, such as 0.1 for 10%.
        sampling_only: Pass over the source types, and so allow for sampling error alone.
        sources: Your own priors for the source types; see `default_sources`.
        merge_ages: A range such as `9m-21m`, to repair age heaping.
        underreported_neonatal: Fit without neonatal deaths and report their `completeness`.
        harmonise: First interpolate under-5 data to the 22 standard ages.
        pool: A label column. Populations with the same value in it borrow strength.
        trend: A label column of years or periods. Smooths each series over it and fills gaps.
        project: Further years to estimate for each series.
        joint_sexes: Fit the women and men of each population together.
        year: With a trend, the only years to give mid-year tables for, such as `"1990..2020"`.
        crisis: Calendar years whose mortality may exceed the trend at any age.

    Example:
        >>> import bayesmlt as mlt
        >>> spec = mlt.Specification("log-quad", source_type="birth-history")
        >>> spec.sample_prior("female", draws=50, seed=1).indicator("e0").shape
        (50,)
        >>> post = spec.fit({"5q0": (0.058, 0.004)}, sex="female", seed=1)
        >>> round(float(post.draws("5q0").median()), 2)
        0.06
    """

    model: str | Model | None = None
    _: KW_ONLY
    reference: str = "world"
    country: str | None = None
    model_error: bool = True
    priors: Priors | Sequence[Priors] = ()
    coefficients: str | Path | CoefficientSet | None = None
    variant: str | None = None
    standard: Data | CoefficientSet | None = None
    source_type: str | None = None
    rate_type: str | None = None
    source_error: float = 0.0
    sampling_only: bool = False
    sources: Sources | None = None
    merge_ages: str | None = None
    underreported_neonatal: bool = False
    harmonise: bool = False
    pool: str | None = None
    trend: str | None = None
    project: float | Sequence[float] = ()
    joint_sexes: bool = False
    year: Years = ()
    crisis: Years = ()
    standard_is: str | None = None

    def __post_init__(self) -> None:
        priors = (self.priors,) if isinstance(self.priors, Priors) else tuple(self.priors)
        object.__setattr__(self, "priors", priors)
        object.__setattr__(self, "project", tuple(np.ravel(self.project).tolist()))
        object.__setattr__(self, "year", parse_years(self.year, option("--year")))
        object.__setattr__(self, "crisis", parse_years(self.crisis, option("--crisis")))
        check_standard(self.standard, self.standard_is)
        _ = self._model, self._sources, self._corrections, self._pooling  # refuse a bad one now
        check_reference(self.reference)

    def __repr__(self) -> str:
        return "\n".join([self._title, *self._assumptions])

    def _repr_html_(self) -> str:
        tables = []
        for heading, *lines in map(str.splitlines, self._assumptions):
            rows = [line.strip().partition(": ")[::2] for line in lines]
            tables.append(html_table(heading, pd.DataFrame(rows, columns=["unknown", "prior"])))
        return f"<p><b>{escape(self._title)}</b></p>{''.join(tables)}"

    @property
    def _title(self) -> str:
        choices = {
            name: value
            for name in (*_OF_POOLING, "joint_sexes", "standard_is", *_CORRECTIONS)
            if (value := getattr(self, name))
        }
        model = self._model.name + ("" if self._is_named else " (or another if the ages need it)")
        settings = (f"{name}={value!r}" for name, value in choices.items())
        return ", ".join([f"Specification: {model}", *settings])

    @property
    def _assumptions(self) -> list[str]:
        """The priors of each sex and then those of the sources, each as a heading and lines."""
        tables = self._model.coefficients.tables.values()
        covered = sorted({sex for table in tables for sex in table["sex"]})
        sexes = list(self._own_priors) or [sex for sex in covered if sex != "both"] or covered
        return [*(repr(self.priors_for(sex)) for sex in sexes), repr(self._sources)]

    def replace(self, **changes: Any) -> "Specification":
        """A copy with other values for some attributes: `replace(reference="registration")`."""
        return replace(self, **changes)

    def priors_for(self, sex: str) -> Priors:
        """The priors for `female`, `male` or `both`, to print or to change."""
        return self._priors(self._model, parse_sex(sex))

    def sample_prior(
        self, sex: str, draws: int = 1000, seed: int | None = None, **covariates: Any
    ) -> Schedule:
        """Life tables from the priors alone, before any data.

        Args:
            sex: `female`, `male` or `both`.
            draws: How many life tables to draw.
            seed: Fixes the result.
            **covariates: `hiv` and `art`, on the 0-1 scale; and with a standard, the `year`.

        Returns:
            A schedule with one row for each draw.
        """
        priors = self.priors_for(sex)
        if self.country and priors.reference == REGIONAL:
            covariates = {"country": self.country} | covariates
        latents, sex = priors._latents(draws, seed), priors.model.sex
        if not self.standard_is:
            return priors._schedule(latents, None, adjustment(priors, covariates))
        labels = {name: covariates.pop(name) for name in LABELS if name in covariates}
        place = Dataset("the prior", sex, labels=labels, covariates=covariates)
        datasets = self._standards(priors.model, {sex}).with_warnings([place])
        tables = TablePriors.of({sex: priors}, datasets).map(lambda _, values: values[0])
        rng = np.random.default_rng(None if seed is None else [seed, 1])
        error = rng.standard_normal((draws, tables.sizes["standard"]))
        return tables.schedules(np.hstack([latents, error]))[sex]

    def pymc_model(self, data: Data, *, covariance: Covariance = None, **reading: Any) -> Any:
        """The `pm.Model` of this specification and data, to inspect, extend or sample yourself.

        `reading` is as for `fit`. Exact values get a small error, as in `observe`.
        """
        job = prepare_job(self, data, covariance=covariance, **reading)
        check_and_warn(job.loaded)
        return whole_model(job)

    def fit(
        self,
        data: Data,
        *,
        method: str = "auto",
        report: str | Sequence[str] = (),
        level: float = 0.95,
        draws: int = 1000,
        seed: int | None = None,
        covariance: Covariance = None,
        single_years: bool | None = None,
        open_age: int | None = None,
        radix: float = RADIX,
        workers: int | None = None,
        client: Any = None,
        progress: bool = True,
        **reading: Any,
    ) -> Posterior:
        """Posterior life tables for `data`. The arguments are those of `mlt.fit`."""
        arguments = dict(locals())
        del arguments["self"], arguments["reading"]
        return prepare_job(self, **arguments, **reading).run()

    def _priors(self, model: Model, sex: str) -> Priors:
        if not self.priors:
            return default_priors(model.for_sex(sex), self.reference, model_error=self.model_error)
        if sex not in self._own_priors:
            raise InputError(f"There are no priors for {sex}. Give a list with one for each sex.")
        return self._own_priors[sex]

    @cached_property
    def _own_priors(self) -> dict[str, Priors]:
        assert not isinstance(self.priors, Priors)
        return {
            p.model.sex: p if self.model_error else p.without_model_error() for p in self.priors
        }

    @property
    def _is_named(self) -> bool:
        named = self.model, self.priors, self.coefficients, self.variant
        return any(named) or self._brass_standard is not None

    @property
    def _brass_standard(self) -> object:
        return None if self.standard_is else self.standard

    @cached_property
    def _model(self) -> Model:
        of_priors = next((priors.model for priors in self._own_priors.values()), None)
        chosen = of_priors or self.model or "log-quad"
        return choose_model(chosen, self.coefficients, self.variant, self._brass_standard)

    @cached_property
    def _sources(self) -> Sources:
        return sources_with(
            self.sources, self.source_type, self.rate_type, self.source_error, self.sampling_only
        )

    @cached_property
    def _corrections(self) -> Corrections:
        return Corrections(*(getattr(self, name) for name in _CORRECTIONS))

    @cached_property
    def _pooling(self) -> Pooling:
        years: Any = self.project, self.year, self.crisis
        return Pooling(self.pool, self.trend, *years)

    def _standards(self, model: Model, sexes: set[str], trend: str | None = None) -> Standards:
        """The standards, read for data of some `sexes`, and without the data's source type."""
        sources, kind = sources_with(self.sources, None, None, 0.0, False), str(self.standard_is)
        file = StandardFile.read(self.standard, kind, model.scope, sources, sexes, trend)
        can_join = cache(lambda: self._can_join(model))
        return Standards(
            file, cache(partial(self._priors, model)), can_join, trend, list(file.notices)
        )

    def _can_join(self, model: Model) -> bool:
        """Whether there are priors for women and men together."""
        try:
            sex_correlation(self._priors(model, "female"))
            self._priors(model, "male")
        except InputError:
            return False
        return True


_OF_POOLING = ("pool", "trend", "project", "year", "crisis")
_CORRECTIONS = ("merge_ages", "underreported_neonatal", "harmonise")


def prepare_job(
    specification: Specification,
    data: Data | Loaded,
    reading: ReadOptions | None = None,
    *,
    covariance: Covariance = None,
    pooling: Pooling | None = None,
    joins_unasked: bool = True,
    method: str = "auto",
    report: str | Sequence[str] = (),
    level: float = 0.95,
    draws: int = 1000,
    seed: int | None = None,
    single_years: bool | None = None,
    open_age: int | None = None,
    radix: float = RADIX,
    workers: int | None = None,
    client: Any = None,
    progress: bool = True,
    **how_to_read: Any,
) -> Job:
    """A fit that is ready to run. Every function and command that fits makes its job here.

    `data` may be rows that are already `Loaded`, and `pooling` may replace the specification's.
    Unless it `joins_unasked`, rows for both sexes inform no single sex. The other arguments are
    those of `fit`, with those that say how to read the data as keywords or gathered in `reading`.
    """
    model, is_named = specification._model, specification._is_named
    layout = TableLayout(single_years, open_age, radix)
    reading = reading or read_options(**how_to_read)
    pooling = pooling or specification._pooling
    if is_named:  # refuse a bad request before a large file is read
        Reporting(model, as_tuple(report), level, layout)
    if not isinstance(data, Loaded):
        # A dict of figures has the sex of a model or priors that were given as objects.
        is_sexed = specification.priors or isinstance(specification.model, Model)
        if is_sexed and isinstance(data, Mapping):
            reading = replace(reading, sex=reading.sex or model.sex)
        ages = (model if is_named else Combined).ages
        data = Loaded.read(data, ages, reading, covariance, pooling.trend)
    sources, joint_sexes = specification._sources, specification.joint_sexes
    model, loaded = load_for_fit(data, model, specification._corrections, sources, not is_named)
    loaded = with_country(loaded, specification.country)
    reference = next((p.reference for p in specification._own_priors.values()), None)
    loaded = with_region_notices(loaded, model, reference or specification.reference, pooling.trend)
    can_join = cache(lambda: joins_unasked and specification._can_join(model))
    panels = []
    if not pooling.trend:
        loaded = with_lone_covariates(loaded)
    if pooling:
        panels = make_panels([*loaded.datasets, *loaded.histories], pooling, joint_sexes, can_join)
        if pooling is specification._pooling:  # a census joins its series unasked
            loaded = loaded.with_notices(structure_notices(panels, pooling))
        datasets = [dataset for panel in panels for dataset in panel.datasets]
    else:
        datasets = joined(loaded.datasets, joint_sexes, can_join)
        loaded = replace(loaded, datasets=datasets)
    if specification.standard_is:
        given = {dataset.sex for dataset in loaded.datasets if not dataset.problem}
        loaded = specification._standards(model, given, pooling.trend).in_job(loaded, panels)
    if not is_named and isinstance(model, Combined) and not single_years:
        layout = replace(layout, single_years=False)
    fitted = (unit for d in datasets if not d.problem for unit in (d, *d.parts))
    sexes = *specification._own_priors, *sorted({sex for unit in fitted for sex in unit.sexes})
    sampler = Sampler(
        {sex: specification._priors(model, sex) for sex in sexes},
        method,
        draws,
        secrets.randbelow(10**9) if seed is None else seed,
        compiled=common_shapes(loaded.datasets if method == "nuts" else ()),
    )
    reporting = Reporting(model, as_tuple(report), level, layout)
    resources = Resources(workers, client, progress)
    return Job(loaded, panels, joint_sexes, sources, pooling, sampler, reporting, resources)


def model_of(specification: Specification) -> Model:
    """The model that a specification names, or else the default one."""
    return specification._model


def split_options(options: dict[str, Any]) -> tuple[Specification, dict[str, Any]]:
    """The specification among the keywords of `fit`, and the others."""
    names = {field.name for field in fields(Specification)}
    specification = Specification(**{k: value for k, value in options.items() if k in names})
    return specification, {k: value for k, value in options.items() if k not in names}
