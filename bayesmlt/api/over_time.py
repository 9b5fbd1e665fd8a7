"""One population's trend through dated rows, of which only chosen years become life tables."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

from bayesmlt.errors import InputError
from bayesmlt.flags import option, prefixed, saveable
from bayesmlt.inference.pooling.panel import Pooling
from bayesmlt.inference.sampler import Sampler
from bayesmlt.observations.observation import Dataset
from bayesmlt.observations.series import moment_of
from bayesmlt.priors.priors import Priors
from bayesmlt.results.fit import Fit
from bayesmlt.results.over_time import Dated
from bayesmlt.results.posterior import Posterior
from bayesmlt.results.summary import Reporting, Summary
from bayesmlt.results.tables import Tables

TREND = "year"

_FAR = 10  # years from the nearest estimate
_MOST_PASSED_ON = 2


class Series(NamedTuple):
    """A population's dataset at each date, and the years that it is to have tables for."""

    name: str
    datasets: list[Dataset]
    years: tuple[float, ...]


class FittedSeries(NamedTuple):
    """The fits of the years asked for; and without draws, every date and whole year."""

    asked: list[Fit]
    dated: list[tuple[Dataset, Summary]]


class AskedYears(Posterior):
    """The tables of chosen years. `over_time` has the whole trend, with the rows behind it."""

    over_time: Tables

    def _series(self) -> dict[str, list[Dated]]:
        return self.over_time._series()

    @classmethod
    def of(
        cls,
        parts: Sequence[FittedSeries],
        reporting: Reporting,
        settings: Mapping[str, Any],
        priors: dict[str, Priors],
    ) -> "AskedYears":
        posterior = cls([fit for part in parts for fit in part.asked], reporting, settings, priors)
        dated = [pair for part in parts for pair in part.dated]
        posterior.over_time = Tables([d for d, _ in dated], [s for _, s in dated], reporting)
        posterior.over_time.settings = settings
        return posterior


def fit_series(sampler: Sampler, reporting: Reporting, chunk: list[Series]) -> list[FittedSeries]:
    """A series with any fault fails whole, since the rest of it would give another trend."""
    fitted = []
    for series in chunk:
        try:
            fits = _fit(series, sampler)
            dated = [(fit.dataset, reporting.summarise(fit)) for fit in fits]
            # A plot needs the age pattern only where there are rows to convert.
            dated = [(d, s if d.observations else s._replace(table=None)) for d, s in dated]
            fitted.append(FittedSeries(_asked(series, fits), dated))
        except InputError as error:
            sexes = dict.fromkeys(sex for dataset in series.datasets for sex in dataset.sexes)
            failed = [Fit.failed(Dataset(series.name, sex), str(error)) for sex in sexes]
            fitted.append(FittedSeries(failed, []))
    return fitted


def _fit(series: Series, sampler: Sampler) -> list[Fit]:
    # Imported here because SciPy would slow the start of every other command.
    from bayesmlt.inference.pooling.batch import PooledBatch

    for dataset in (dataset for dataset in series.datasets if dataset.problem):
        raise InputError(dataset.problem)
    return PooledBatch.of(series.datasets, sampler, Pooling(None, TREND, series.years)).fit()[0]


def _asked(series: Series, fits: list[Fit]) -> list[Fit]:
    """The fits of the series' years, which take on what was said of the rows at other dates."""
    asked = []
    for sex in dict.fromkeys(fit.dataset.sex for fit in fits):
        own = {moment_of(fit.dataset, TREND).time: fit for fit in fits if fit.dataset.sex == sex}
        observed = {time: fit for time, fit in own.items() if fit.dataset.observations}
        doubts = {
            text: prefixed(f"At {time:g}: ", text)
            for time, fit in observed.items()
            for text in fit.messages
        }
        notices = dict.fromkeys(text for fit in observed.values() for text in fit.dataset.notices)
        for year in dict.fromkeys(series.years):
            name = f"{series.name} {year:g}"
            if (fit := own.get(float(f"{year:g}"))) is None:
                reason = " ".join(
                    ["Its estimates are too improbable to fit.", *list(doubts.values())[:1]]
                )
                asked.append(Fit.failed(Dataset(name, sex), reason))
                continue
            passed_on = [full for text, full in doubts.items() if text not in fit.messages]
            messages = [*fit.messages, *passed_on[:_MOST_PASSED_ON]]
            if (gap := min((abs(year - time) for time in observed), default=0)) > _FAR:
                messages.append(_far_from_estimates(gap))
            dataset = replace(fit.dataset, population=name, notices=tuple(notices))
            asked.append(replace(fit, dataset=dataset, messages=tuple(messages)))
    return asked


def _far_from_estimates(gap: float) -> str:
    return saveable(
        lambda: (
            f"The nearest estimate is {gap:.0f} years away, so this table rests on the "
            f"trend alone. Ask for a nearer {option('--year')}, or add a source."
        )
    )
