"""From survey records to posterior life tables."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import pandas as pd

from bayesmlt.api.choose import choose_model
from bayesmlt.api.fit import fit
from bayesmlt.api.inputs import tell
from bayesmlt.lifetable.sex import SEXES
from bayesmlt.models import Model
from bayesmlt.observations.observation import Dataset
from bayesmlt.results.fit import Fit
from bayesmlt.results.posterior import Posterior
from bayesmlt.results.report import Report
from bayesmlt.survey import DirectEstimates, direct_estimates
from bayesmlt.survey.sources import Records


@dataclass(frozen=True, eq=False)
class SurveyFit:
    """The direct estimates of a survey, and the life tables fitted to them."""

    direct: DirectEstimates
    posterior: Posterior

    def write_html(self, path: str | Path) -> None:
        """Write the posterior's page, with the direct estimates and how they were made."""
        posterior, direct = self.posterior, self.direct
        Report(posterior, posterior.settings, notices=direct.notices, direct=direct.table).write(
            path
        )


def model_for(direct: DirectEstimates) -> str:
    """`combined` if there are sibling histories, else `under-5`."""
    return "combined" if direct.has_siblings else "under-5"


def used_rows(direct: DirectEstimates, model: Model) -> pd.DataFrame:
    """The estimates that feed the posterior. A model with no detail in infancy takes 5q0."""
    table = direct.table
    used = table["use"] == "yes"
    if model.ages.edges[1] >= 1:
        used = (used & (table["source"] != "births")) | (table["indicator"] == "5q0")
    elif not model.ages.is_open:
        used &= table["source"] == "births"
    return table[used].drop(columns="use")


def failures_of(direct: DirectEstimates) -> list[Dataset]:
    """The groups for which the records gave nothing, as datasets that failed."""
    return [Dataset(one.population, one.sex, problem=one.message) for one in direct.failures]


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
    **options: Any,
) -> SurveyFit:
    """Direct estimates from birth and sibling histories, then posterior tables from those.

    The named arguments are those of `direct_estimates`, and `options` those of `fit`. For finer
    control call `direct_estimates`, and pass its `table` and `covariance` to `fit`.
    """
    direct = direct_estimates(
        births,
        siblings,
        by=by,
        years=years,
        sibling_years=sibling_years,
        estimator=estimator,
        columns=columns,
        sexes=sexes,
        strata=strata,
        heaping=heaping,
    )
    model = choose_model(options.pop("model", None) or model_for(direct))
    posterior = fit(used_rows(direct, model), covariance=direct.covariance, model=model, **options)
    failed = failures_of(direct)
    tell([*direct.notices, *(f"{one.label} failed: {one.problem}" for one in failed)], [])
    fits = [*posterior.fits, *(Fit.failed(one, one.problem) for one in failed)]
    return SurveyFit(
        direct, Posterior(fits, posterior.reporting, posterior.settings, posterior.priors)
    )
