"""From survey records to posterior life tables."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import pandas as pd

from bayesmlt.api.account import failure
from bayesmlt.api.inputs import Loaded, read_options
from bayesmlt.api.job import Job
from bayesmlt.api.specification import Specification, model_of, prepare_job, split_options
from bayesmlt.files import write_csv
from bayesmlt.folders import replacing
from bayesmlt.io import ReadOptions
from bayesmlt.lifetable.sex import SEXES
from bayesmlt.models import Model
from bayesmlt.observations.observation import Dataset
from bayesmlt.results.left_out import left_out_frame
from bayesmlt.results.posterior import Posterior
from bayesmlt.survey import DirectEstimates, direct_estimates
from bayesmlt.survey.sources import Records

_SOURCE_TYPES = {"births": "birth-history", "siblings": "sibling-history"}


@dataclass(frozen=True, eq=False)
class SurveyFit:
    """The result of `fit_survey`.

    Attributes:
        direct: The survey's own estimates, with their sampling errors.
        posterior: The life tables that were fitted to them.

    Example:
        >>> import bayesmlt as mlt
        >>> ages, survivors = [0, 1 / 52, 1 / 12, 1, 2, 5], [1000, 975, 965, 925, 912, 900]
        >>> births, _ = mlt.simulate_survey(ages, survivors, clusters=60, seed=1)
        >>> result = mlt.fit_survey(births, sexes="both", seed=1)
        >>> result.direct.table["source_type"].unique().tolist()
        ['birth-history']
        >>> result.write("results")
    """

    direct: DirectEstimates
    posterior: Posterior

    def write(self, folder: str | Path) -> None:
        """Write the posterior's three tables, direct.csv and covariance.csv."""
        with replacing(folder) as paths:
            self.posterior._write(paths)
            write_csv(self.direct.table, paths("direct.csv"))
            write_csv(self.direct.covariance, paths("covariance.csv"))

    def write_html(self, path: str | Path) -> None:
        """Write the posterior's page, with the direct estimates and how they were made."""
        self.posterior._page(notices=self.direct.notices, direct=self.direct.table).write(path)

    def _repr_html_(self) -> str:
        return self.posterior._repr_html_() + self.direct._repr_html_()


def survey_job(
    direct: DirectEstimates, specification: Specification, name: str = "", **options: Any
) -> tuple[DirectEstimates, Job]:
    """The direct estimates as they are fitted, with their source types, and that fit.

    `name` is that of the records' file, and `options` are those of `prepare_job`.
    """
    if not (specification.model or specification.priors):
        specification = specification.replace(
            model="combined" if direct.has_siblings else "under-5"
        )
    model = model_of(specification)
    direct = _adapted(direct, model)
    if not specification.sampling_only:
        types = direct.table["source"].map(_SOURCE_TYPES)
        direct = replace(direct, table=direct.table.assign(source_type=types))
    used = direct.table[direct.table["use"] == "yes"].drop(columns="use")
    reading = {k: x for k, x in options.items() if k in (*vars(ReadOptions()), "input_level")}
    reading.pop("level", None)  # that of the intervals, and not of the input
    rows = Loaded.read(used, model.ages, read_options(**reading), direct.covariance)
    name = name or rows.table.name
    rows = replace(
        rows,
        # The direct estimates are no rows of the records' file.
        table=replace(
            rows.table,
            frame=rows.table.frame.assign(row=0),
            name=name,
            left_out=_not_fitted(direct, rows.table.left_out, name),
            description=[],
        ),
        notices=[*direct.notices, *rows.notices],
        failed=[Dataset(x.population, x.sex, problem=x.message) for x in direct.failures],
        doubts=direct.doubts,
    )
    return direct, prepare_job(specification, rows, **options)


def _not_fitted(direct: DirectEstimates, unread: pd.DataFrame, name: str) -> pd.DataFrame:
    """The records that cannot be used, the groups that gave no estimate, and `unread` estimates."""
    lines = [(0, f"direct estimates: {reason}", name) for reason in unread["reason"].unique()]
    lines += [
        (0, f"the records of {x.population}, {x.sex}: {failure(x.message)}", name)
        for x in direct.failures
    ]
    return left_out_frame(lines, direct._left_out)


def _adapted(direct: DirectEstimates, model: Model) -> DirectEstimates:
    """The estimates with `use` set for a model that lacks detail in infancy, or adult ages."""
    table = direct.table
    used, births = table["use"] == "yes", table["source"] == "births"

    def in_any(rows: pd.Series) -> pd.Series:
        return rows.groupby([table["population"], table["sex"]]).transform("any")

    # A table with nothing that suits the model keeps its rows, so that it fails with a reason.
    if model.ages.edges[1] >= 1:
        whole = table["indicator"] == "5q0"
        swapped = births & in_any(whole) & ~in_any(whole & used)
        used = used.mask(swapped, whole)
        notice = "has no detail in infancy, so of the child estimates only 5q0 is fitted"
    elif direct.has_siblings and not model.ages.is_open:
        used &= births | ~in_any(births)
        notice = "ends at age 5, so the sibling estimates are not fitted"
    else:
        return direct
    return replace(
        direct,
        table=table.assign(use=used.map({True: "yes", False: "no"})),
        notices=(*direct.notices, f"The {model.name} model {notice}."),
    )


def fit_survey(
    births: Records,
    siblings: Records | None = None,
    *,
    by: str | Iterable[str] | None = None,
    years: str | Iterable[str] = "0-4",
    sibling_years: str | Iterable[str] = "0-6",
    estimator: str = "person-time",
    columns: Mapping[str, str] | None = None,
    sexes: str | Iterable[str] = SEXES,
    strata: str | Iterable[str] | None = None,
    heaping: tuple[int, int] | None = (9, 24),
    spread_whole_years: bool = True,
    min_deaths: float = 10,
    encoding: str | None = None,
    decimal: str | None = None,
    calendar: str | None = None,
    **options: Any,
) -> SurveyFit:
    """Direct estimates from birth and sibling histories, then posterior tables from those.

    The estimates are fitted as the source types `birth-history` and `sibling-history`, so the
    posterior allows for their bias and non-sampling error. `sampling_only=True` leaves those out.

    The named arguments are those of `direct_estimates`, and `options` those of `fit`. The model is
    `combined` if there are siblings, and otherwise `under-5`.

    Returns:
        The direct estimates, as `direct`, and the `posterior`.

    Example:
        >>> import bayesmlt as mlt
        >>> ages, survivors = [0, 1 / 52, 1 / 12, 1, 2, 5], [1000, 975, 965, 925, 912, 900]
        >>> births, _ = mlt.simulate_survey(ages, survivors, clusters=60, seed=1)
        >>> result = mlt.fit_survey(births, sexes="both", seed=1)
        >>> 0.05 < float(result.posterior.draws("5q0").median()) < 0.15
        True
    """
    arguments = dict(locals())
    del arguments["options"]
    specification, others = split_options(options)
    direct, job = survey_job(direct_estimates(**arguments), specification, **others)
    return SurveyFit(direct, job.run())
