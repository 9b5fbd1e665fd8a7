"""The results of a panel, and of a series of which only chosen years become life tables."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from bayesmlt.api.account import Account, failure
from bayesmlt.api.inputs import DOUBTFUL_DATA
from bayesmlt.flags import option, prefixed, saveable
from bayesmlt.inference.checks import UNIDENTIFIED
from bayesmlt.inference.sampler import Sampler
from bayesmlt.joint.added_years import FROM_THE_TREND
from bayesmlt.joint.panels import FITTED_ALONE, IN_CRISIS, Panel, series_key
from bayesmlt.joint.pooling import Member, Pooling, year_label
from bayesmlt.observations.observation import Dataset
from bayesmlt.observations.series import label_of
from bayesmlt.results.extrapolation import EXTRAPOLATION
from bayesmlt.results.fit import Fit
from bayesmlt.results.summary import Reporting, Summary

_FAR = 10  # years from the nearest estimate
_NEAR = 5  # years within which a doubt about a row is a doubt about a table
_MOST_PASSED_ON = 2


class PanelResults(NamedTuple):
    """What a worker makes of one panel.

    Attributes:
        tables: The tables to give, each series together and in order of time.
        dated: If only chosen years are given, a summary of every date and whole year.
        spreads: For each sex, the posterior median of each spread.
        account: What became of the panel's rows.
    """

    tables: Any
    dated: list[tuple[Dataset, Summary]]
    spreads: dict[str, dict[str, float]]
    account: Account


class _Dated(NamedTuple):
    """What is kept of one fit in a series of which only chosen years are wanted."""

    member: Member
    dataset: Dataset
    messages: tuple[str, ...]


def fit_panels(
    sampler: Sampler,
    pooling: Pooling,
    reporting: Reporting,
    finish: Callable[[list[Fit]], Any],
    panels: list[Panel],
) -> list[PanelResults]:
    """The results of each panel, whose `tables` are what `finish` makes of the fits to give."""
    results = (_fit(panel, sampler, pooling, reporting) for panel in panels)
    return [result._replace(tables=finish(result.tables)) for result in results]


def _fit(panel: Panel, sampler: Sampler, pooling: Pooling, reporting: Reporting) -> PanelResults:
    # Imported here because SciPy would slow the start of every other command.
    from bayesmlt.inference.pooling.batch import fit_panel

    results = PanelResults([], [], {}, Account())
    given: list[tuple[Member | None, Fit]] = []
    observed: dict[tuple, list[_Dated]] = {}
    unasked = Account()  # the dates that get no table, and count only through those that do
    for member, fits in fit_panel(panel, sampler, pooling):
        years = member and pooling.years_for(member.series)
        for fit in fits:
            if member and fit.spreads:
                medians = {_in_words(k): float(np.median(x)) for k, x in fit.spreads.items()}
                results.spreads.setdefault(member.dataset.sex, medians)
            if member is None or pooling.gives(member):
                given.append((member, fit))
                results.account.add_fit(fit)
            else:
                unasked.add(fit.dataset, _why_unused(fit))
            if member and years:
                results.dated.append((fit.dataset, _for_plots(fit, reporting)))
        if member and years and member.dataset.observations:
            messages = tuple(dict.fromkeys(text for fit in fits for text in fit.messages))
            key = *series_key(member), member.dataset.sex
            observed.setdefault(key, []).append(_Dated(member, member.dataset, messages))
    if given and all(fit.schedule is None for _, fit in given):
        reason = failure(" ".join(given[0][1].messages))
        unasked = Account(set(), unasked.reasons | dict.fromkeys(unasked.fitted, reason))
    results.account.absorb(unasked)
    for member, fit in _in_order(given, panel, pooling):
        series = member and observed.get((*series_key(member), member.dataset.sex))
        if member and series and fit.schedule is not None:
            asked = [pooling.span_of(year_label(x))[0] for x in pooling.years_for(member.series)]
            fit = _with_series_messages(fit, member.time, series, np.array(asked))
        results.tables.append(fit)
    results.dated.sort(key=lambda pair: sum(pair[0].span or ()))
    return results


def _why_unused(fit: Fit) -> str:
    """Why the rows at one date of a series say nothing of its other years; empty if they do."""
    if fit.schedule is None:
        return failure(" ".join(fit.messages))
    alone = [x.removeprefix(FITTED_ALONE) for x in fit.messages if x.startswith(FITTED_ALONE)]
    return f"its date was kept out of the trend: {alone[0]}" if alone else ""


def _in_words(spread: str) -> str:
    return spread.removesuffix("_spread").replace("_", " ")


def _for_plots(fit: Fit, reporting: Reporting) -> Summary:
    """A summary, with the age pattern only where there are rows that a plot must convert."""
    is_plain = all(str(row.indicator) == "5q0" for row in fit.dataset.observations)
    return reporting.summarise(fit, with_table=not is_plain)


def _in_order(
    fits: list[tuple[Member | None, Fit]], panel: Panel, pooling: Pooling
) -> list[tuple[Member | None, Fit]]:
    """The fits of each series together, in order of time or as the years were asked for."""
    starts: dict[tuple, int] = {}
    for member in panel.members:
        starts.setdefault((*series_key(member), member.dataset.sex), len(starts))

    def place(pair: tuple[Member | None, Fit]) -> tuple:
        member, fit = pair
        if member is None:
            return len(starts), "", 0.0
        start = starts[*series_key(member), member.dataset.sex]
        if years := list(map(year_label, pooling.years_for(member.series))):
            return start, fit.dataset.sex, years.index(label_of(fit.dataset, str(pooling.trend)))
        return start, fit.dataset.sex * bool(member.dataset.given), member.time

    return sorted(fits, key=place)


def _with_series_messages(
    fit: Fit, time: float, series: Sequence[_Dated], asked: np.ndarray
) -> Fit:
    """A chosen year's fit, with the warnings and notices of its series' rows at other dates.

    A doubt about a row goes to the years near it, or else to the nearest that was asked for.
    """
    doubts = {}
    for member, _, messages in sorted(series, key=lambda dated: abs(dated.member.time - time)):
        is_near = abs(member.time - time) <= max(_NEAR, np.abs(asked - member.time).min())
        for text in messages:
            if text.startswith((UNIDENTIFIED, DOUBTFUL_DATA)):
                doubts[text] = text
            elif is_near and not text.startswith(EXTRAPOLATION):
                doubts.setdefault(text, prefixed(f"At {member.time:g}: ", text))
    passed_on = [full for text, full in doubts.items() if text not in fit.messages]
    messages = (*fit.messages, *passed_on[:_MOST_PASSED_ON])
    spans = np.array([dated.member.span for dated in series])
    if (gap := np.abs(time - np.clip(time, *spans.T)).min()) > _FAR:
        messages += (_far_from_estimates(gap),)
    of_series = (text for dated in series for text in dated.dataset.notices)
    notices = [text for text in of_series if not text.startswith(IN_CRISIS)]
    notices += [text for text in fit.dataset.notices if text != FROM_THE_TREND]
    dataset = replace(fit.dataset, notices=tuple(dict.fromkeys(notices)))
    return replace(fit, dataset=dataset, messages=messages)


def _far_from_estimates(gap: float) -> str:
    return saveable(
        lambda: (
            f"The nearest estimate is {gap:.0f} years away, so this table rests on the "
            f"trend alone. Ask for a nearer {option('--year')}, or add a source."
        )
    )
