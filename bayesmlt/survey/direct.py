"""From birth and sibling histories to the input of the posterior."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from bayesmlt.errors import InputError
from bayesmlt.flags import option
from bayesmlt.lifetable.sex import SEXES, parse_sex
from bayesmlt.results.display import html_table
from bayesmlt.results.left_out import left_out_frame
from bayesmlt.survey.births import read_births
from bayesmlt.survey.domain import DomainResult, Remark, adult_result, child_result
from bayesmlt.survey.histories import FEMALE, MALE, Histories, Sample
from bayesmlt.survey.notices import child_notices, remark_notices, sibling_notices
from bayesmlt.survey.options import RecordOptions, as_names
from bayesmlt.survey.settings import EstimatorSettings
from bayesmlt.survey.siblings import read_siblings
from bayesmlt.survey.sources import Records
from bayesmlt.survey.windows import Window, check_window, pair_windows, parse_windows

_TABLE_COLUMNS = ("population", "sex", "indicator", "value", "se", "source", "use")
_COUNT_COLUMNS = ("deaths", "at_risk", "design_effect")
_COVARIANCE_COLUMNS = ("population", "sex", "indicator_1", "indicator_2", "covariance")


class Failure(NamedTuple):
    """A population and sex for which the records give nothing."""

    population: str
    sex: str
    message: str


@dataclass(frozen=True)
class DirectEstimates:
    """Direct estimates in the input format of `fit`, with an account of how they were made.

    Example:
        >>> import bayesmlt as mlt
        >>> births, _ = mlt.simulate_survey([0, 1, 5], [1, 0.94, 0.9], clusters=60, seed=1)
        >>> direct = mlt.direct_estimates(births, sexes="both")
        >>> direct.table.columns.tolist()
        ['population', 'sex', 'indicator', 'value', 'se', 'source', 'use']
    """

    table: pd.DataFrame
    """population, sex, indicator, value, se, source, use; and deaths, at_risk, design_effect if
    a group is given as a count; and country, the survey's name, if `by` divides it. Probabilities
    are on the 0-1 scale and rates per person-year. The rows with use = yes share no deaths."""
    covariance: pd.DataFrame
    """population, sex, indicator_1, indicator_2, covariance: each pair within a source, once."""
    notices: tuple[str, ...]
    """What was assumed of the records, and what was left out."""
    failures: tuple[Failure, ...]
    """The population, sex and reason of each table for which the records give nothing."""
    doubts: Mapping[str, tuple[str, ...]] = field(default_factory=dict)
    """For some populations, faults of the records that give their fits the status `warning`."""
    _left_out: pd.DataFrame = field(default_factory=lambda: left_out_frame([]), repr=False)

    @property
    def has_siblings(self) -> bool:
        """Whether any row comes from sibling histories."""
        return bool((self.table["source"] == "siblings").any())

    def _repr_html_(self) -> str:
        failures = [
            f"Failed: {failure.population}, {failure.sex}: {failure.message}"
            for failure in self.failures
        ]
        doubts = [f"{name}: {' '.join(texts)}" for name, texts in self.doubts.items()]
        table = self.table[list(_TABLE_COLUMNS)]
        return html_table("Direct estimates", table, [*failures, *doubts, *self.notices])


def direct_estimates(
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
) -> DirectEstimates:
    """Estimate child and adult mortality, with design-based errors, from survey records.

    Args:
        births: One row a birth, or one row a woman (`b3_01`, ...), under the names of DHS, MICS
            or IPUMS-DHS: a DataFrame, a .dta, .sav or .csv file, or a zip archive with one.
        siblings: One row a woman (`mm1_01`, ...) or one row a sibling (`mm1`, ...).
        by: Columns whose values split the sample into populations.
        years: Windows for children, in completed years before the interview (`"0-4"` is 60
            months) or in Gregorian years (`"2010-2014"`). Each makes its own populations.
        sibling_years: A window for each of `years`, or one for the one that it overlaps most.
        estimator: `person-time`, or `dhs` for the DHS cohort rule. Adults always use person-time.
        columns: DHS names mapped to yours, such as `{"b3": "born", "mm1": "sibling_sex"}`.
        sexes: Which of `female`, `male` and `both` to estimate.
        strata: Columns that define strata. By default `v024` with `v025`, else `v022` or `v023`.
        heaping: The ages [start, end) in months that are fitted as one group, or None.
        spread_whole_years: Whether fitted rows spread a death "at 2 years" over 24-35 months.
        min_deaths: Fitted age groups are merged until each has this many unweighted deaths.
        encoding: Of text and labels, where it cannot be detected.
        decimal: The decimal mark of CSV files, where it cannot be detected.
        calendar: The calendar of the dates: `gregorian`, `ethiopian`, `nepali` or `afghan`. By
            default, that of the survey's country (`v000`).

    Returns:
        The estimates and their covariances. Probabilities are on the 0-1 scale, and rates are per
            person-year.

    Example:
        >>> import bayesmlt as mlt
        >>> births, _ = mlt.simulate_survey([0, 1, 5], [1, 0.94, 0.9], seed=1)
        >>> table = mlt.direct_estimates(births, sexes="both").table.set_index("indicator")
        >>> round(float(table.loc["5q0", "value"]), 1)
        0.1
    """
    settings = EstimatorSettings(str(estimator).lower(), heaping, spread_whole_years, min_deaths)
    reading = RecordOptions(
        dict(columns or {}), as_names(by), as_names(strata), encoding, decimal, calendar
    )
    wanted = list(dict.fromkeys(map(parse_sex, as_names(sexes) or [None])))
    windows = parse_windows(years, option("--years"))
    adult_windows = parse_windows(sibling_years, option("--sibling-years"))

    notices: list[str] = []
    children = read_births(births, reading, notices)
    notices += child_notices(children, windows, settings)
    sources = [_WindowedSample("births", children, {window: window for window in windows})]
    if siblings is not None:
        interview = int(np.median(children.people.interview))
        pairs = pair_windows(windows, adult_windows, interview)
        sources.append(
            _WindowedSample("siblings", read_siblings(siblings, reading, notices), pairs)
        )
        notices += sibling_notices(pairs, windows)
    for source in sources:
        people = source.sample.people
        for window in source.windows.values():
            notices += check_window(window, source.sample.name, people.birth, people.interview)
    wanted = _possible_sexes(children, wanted, notices)
    direct = _assemble(_estimate(sources, windows, wanted, settings), notices, min_deaths)
    return replace(direct, _left_out=left_out_frame([], *(x.sample.left_out for x in sources)))


@dataclass(frozen=True)
class _WindowedSample:
    name: str
    sample: Sample
    windows: dict[Window, Window]
    """This source's own window for each child window that it joins."""


@dataclass
class _Population:
    """Each source's result for each sex, with the name of its survey and doubts on its records."""

    results: dict[str, dict[str, DomainResult]] = field(default_factory=lambda: defaultdict(dict))
    country: str = ""
    doubts: list[str] = field(default_factory=list)


def _estimate(
    sources: list[_WindowedSample],
    windows: list[Window],
    sexes: list[str],
    settings: EstimatorSettings,
) -> dict[str, _Population]:
    labels = _shared_labels([source.sample for source in sources])
    populations: dict[str, _Population] = defaultdict(_Population)
    for source in sources:
        estimate = child_result if source.name == "births" else adult_result
        for label, members, country, doubts in _groups(source.sample, labels):
            for window, own_window in source.windows.items():
                parts = [label, str(window) if len(windows) > 1 else ""]
                population = populations[", ".join(filter(None, parts)) or "all"]
                population.country = population.country or country
                population.doubts += doubts
                for sex in sexes:
                    result = estimate(source.sample, _of_sex(members, sex), own_window, settings)
                    population.results[sex][source.name] = result
    return populations


def _assemble(
    populations: Mapping[str, _Population], notices: list[str], min_deaths: float
) -> DirectEstimates:
    rows: list[dict[str, Any]] = []
    pairs: list[dict[str, Any]] = []
    failures = []
    remarks: dict[Remark, list[str]] = defaultdict(list)
    results = {
        (name, sex): x
        for name, estimates in populations.items()
        for sex, x in estimates.results.items()
    }
    for (population, sex), by_source in results.items():
        if not any(result.rows for result in by_source.values()):
            message = "No one is exposed in the window. Widen it, or use larger groups."
            failures.append(Failure(population, sex, message))
            continue
        key = {"population": population, "sex": sex}
        for source, result in by_source.items():
            rows += [{**key, "source": source, **row} for row in result.rows]
            pairs += [key | pair for pair in result.covariances]
            for remark in result.remarks:
                remarks[remark].append(f"{population} ({sex}, {source})")
    if not rows:
        raise InputError(f"The records give no estimates. {failures[0].message}")
    counts = _COUNT_COLUMNS if Remark.COUNTED in remarks else ()
    table = pd.DataFrame(rows, columns=[*_TABLE_COLUMNS, *counts])
    if any(estimates.country for estimates in populations.values()):
        # A survey that is not divided is a country of its own.
        table["country"] = [populations[name].country or name for name in table["population"]]
    return DirectEstimates(
        table,
        pd.DataFrame(pairs, columns=list(_COVARIANCE_COLUMNS)),
        tuple(notices + remark_notices(remarks, min_deaths)),
        tuple(failures),
        {
            name: tuple(estimates.doubts)
            for name, estimates in populations.items()
            if estimates.doubts
        },
    )


def _possible_sexes(children: Sample, wanted: list[str], notices: list[str]) -> list[str]:
    if children.people.sex.any() or wanted == ["both"]:
        return wanted
    cause = f"{children.name} does not give the child's sex (b4)"
    if "both" not in wanted:
        raise InputError(f"{cause}. Name that column in the column map, or ask for both sexes.")
    notices.append(f"{cause}, so only both sexes together are estimated.")
    return ["both"]


def _shared_labels(samples: list[Sample]) -> dict[str, str]:
    """Every group's label, as the first file to hold it spells it, under its folded form."""
    first, last = ({label.casefold() for label in samples[i].groups} for i in (0, -1))
    if not first & last:
        shown = "; ".join(f"{s.name} has {', '.join(s.groups[:3])}" for s in samples)
        raise InputError(
            f"The two files share no group: {shown}. Give codes in both files, or labels in both."
        )
    labels: dict[str, str] = {}
    for sample in samples:
        for label in sample.groups:
            labels.setdefault(label.casefold(), label)
    return labels


def _groups(
    sample: Sample, labels: dict[str, str]
) -> Iterator[tuple[str, Histories, str, list[str]]]:
    """Each label with its members, country and doubts; none if only the other file has it."""
    order = np.argsort(sample.people.group, kind="stable")
    starts = np.searchsorted(sample.people.group[order], np.arange(len(sample.groups) + 1))
    numbers = {label.casefold(): number for number, label in enumerate(sample.groups)}
    for folded, label in labels.items():
        if (number := numbers.get(folded)) is None:
            yield label, sample.people.take(order[:0]), "", []
        else:
            members = sample.people.take(order[starts[number] : starts[number + 1]])
            yield label, members, sample.countries[number], sample.doubts[number]


def _of_sex(people: Histories, sex: str) -> Histories:
    if sex == "both":
        return people
    return people.take(people.sex == (FEMALE if sex == "female" else MALE))
