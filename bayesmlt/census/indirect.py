"""From census files to dated rows of the input format."""

from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from itertools import islice
from pathlib import Path

import pandas as pd

from bayesmlt.census.answers import CHILDREN, Answers, Assumptions, ages_text
from bayesmlt.census.estimates import DatedEstimate, doubts_of, estimates_of
from bayesmlt.census.files import Contents, File
from bayesmlt.census.headings import layouts
from bayesmlt.census.other_sources import DATED_COLUMNS, unused_covariates
from bayesmlt.census.trace import Trace
from bayesmlt.errors import InputError
from bayesmlt.files import write_csv
from bayesmlt.flags import option
from bayesmlt.io.text import listing, respellings
from bayesmlt.results.display import html_table
from bayesmlt.results.left_out import left_out_frame, values_of

COUNTRY = "country"

_COLUMNS = (
    *("population", "sex", "year", "indicator", "value", "se", "deaths", "at_risk", "hiv", "art"),
    *("source", "source_type", "respondent_age", "use", "note", COUNTRY),
)
_MOST_DOUBTS = 3
_OTHER_PLACE = "it holds only covariates, for a place of which no file gives the mortality"
_OPTIONAL = ["deaths", "at_risk", "hiv", "art", COUNTRY]


@dataclass(frozen=True, eq=False)
class IndirectEstimates:
    """Dated probabilities of dying from census questions.

    Attributes:
        table: One estimate a row, in the input format, for `fit` with `trend="year"`. `year` is
            the decimal date that it describes, and `se` its sampling error. Where `use` is `no`,
            `note` says why. An estimate from under 10 deaths has counts in place of `se`.
            The districts of one census have its name in `country`, and share its errors.
        failures: Why each population that cannot be fitted cannot.
        notices: What was assumed and left out.
        dates: The latest census of each population.
        others: The rows of any files that held other sources, each with its `year`. For a `period`
            that is its middle.
        doubts: For some populations, faults of the data that give their fits the status `warning`.

    Example:
        >>> import bayesmlt as mlt, pandas as pd
        >>> parents = pd.DataFrame({"age": ["15-19", "20-24"], "mother_alive": [0.94, 0.90]})
        >>> mlt.indirect_estimates(parents, date=2010.5).table["indicator"].tolist()
        ['20q25', '25q25']
    """

    table: pd.DataFrame
    failures: Mapping[str, str]
    notices: tuple[str, ...]
    dates: Mapping[str, float]
    others: pd.DataFrame
    doubts: Mapping[str, tuple[str, ...]] = field(default_factory=dict)
    _trace: Trace = field(default_factory=Trace)

    def write(self, path: str | Path) -> None:
        """Write `table` as a CSV file."""
        write_csv(self.table, Path(path))

    def __repr__(self) -> str:
        failed = [f"{name} failed: {reason}" for name, reason in self.failures.items()]
        shown = self.table.drop(columns=["source_type", "note"]).to_string(index=False, max_rows=40)
        return "\n".join([shown, *failed[:10], *self._doubted[:10]])

    @property
    def _doubted(self) -> list[str]:
        return [f"{name}: {' '.join(texts)}" for name, texts in self.doubts.items()]

    def _repr_html_(self) -> str:
        failed = [f"Failed: {name}: {reason}" for name, reason in self.failures.items()]
        shown = self.table.drop(columns="source_type").astype({"year": str})
        return html_table("Indirect estimates", shown, [*failed, *self._doubted, *self.notices])


def indirect_estimates(
    files: File | Iterable[File],
    *,
    date: float | None = None,
    family: str = "west",
    mother_age: float | None = None,
    father_age: float | None = None,
    name: str | None = None,
    by: str | Iterable[str] | None = None,
    columns: Mapping[str, str] | None = None,
    where: Mapping[str, object] | None = None,
    strata: str | Iterable[str] | None = None,
    sheet: str | int | None = None,
    encoding: str | None = None,
    decimal: str | None = None,
    calendar: str | None = None,
) -> IndirectEstimates:
    """Child mortality from children born and dead (Trussell), and adult from orphanhood (Timaeus).

    Args:
        files: A path or DataFrame, or a list of them. Each is a table of children (`age`, `women`,
            `born`, and `dead` or `surviving`), a table of parents (`age`, `respondents`,
            `mother_alive`, `father_alive`), or one record a person under the names of the DHS
            (v012, v201, v206, v207), MICS or IPUMS International.
        date: Of the census, as a decimal year, for files that state none.
        family: The Coale-Demeny family of the multipliers: `north`, `south`, `east` or `west`.
        mother_age: The mean age of mothers at a birth, in years. By default 29.2, with an SD of
            1.1 that adds to the errors.
        father_age: The mean age of fathers at a birth. By default 34.2, with an SD of 2.2.
        name: The population of files that name none. By default the only one that the other files
            name, or else `all`.
        by: Columns that divide a file into populations.
        columns: Our name to your header: `{"born": "CEB"}`, or for records `{"v201": "CEB"}`.
        where: A header to the value, values or range of the rows of tables to keep.
        strata: For records, the columns that define strata.
        sheet: The one sheet of a workbook to read; by default all that hold a census table.
        encoding: Of a text file.
        decimal: The decimal mark of a text file.
        calendar: The calendar of dates in records: `gregorian`, `ethiopian`, `nepali` or `afghan`.

    Returns:
        The estimates, on the 0-1 scale. A population with a fault is listed in `failures`.

    Raises:
        InputError: If a file as a whole cannot be used, or no population gives any estimate.

    Example:
        >>> import bayesmlt as mlt, pandas as pd
        >>> parents = pd.DataFrame({"age": ["15-19", "20-24"], "mother_alive": [0.94, 0.90]})
        >>> found = mlt.indirect_estimates(parents, date=2010.5, mother_age=27)
        >>> found.table[["year", "indicator", "value"]].round(3).values.tolist()
        [[2002.74, '20q25', 0.062], [2000.93, '25q25', 0.099]]
    """
    contents = Contents.read(**locals())
    if contents.counts:
        raise InputError(
            f"{contents.counts[0].file} holds two counts, which give no indirect estimates. Give "
            "it to `fit_census`."
        )
    return estimates_from(contents)


def estimates_from(contents: Contents) -> IndirectEstimates:
    """The estimates from files that have been read. Beside two counts there may be none."""
    if not (contents.answers or contents.counts):
        files = listing(file for rows in contents.others for file in rows["file"][:1])
        raise InputError(f"There are no census questions in {files or 'the input'}. {layouts()}")
    notices, trace = contents.notices, Trace(left_out_frame([], *contents.unread))
    others = pd.concat(contents.others or [pd.DataFrame(columns=DATED_COLUMNS)], ignore_index=True)
    named = {answers.population for answers in contents.answers}
    named |= {counts.population for counts in contents.counts}
    named |= set(others["population"][others["indicator"] != ""])
    misspelled = [
        f"{first!r} and {second!r} are taken as different populations. If they are one, spell them "
        "alike."
        for first, second in islice(respellings(sorted(named)), 3)
    ]
    notices += misspelled
    is_unused = unused_covariates(others, named, notices)
    unused, others = others[is_unused], others[~is_unused]
    trace.leave_out(values_of(unused, unused["file"]), _OTHER_PLACE)

    populations = defaultdict(list)
    for answers in contents.answers:
        populations[answers.population].append(answers)
    rows, failures, dates, doubts = [], {}, {}, {}
    for population, tabulations in populations.items():
        try:
            estimates = _estimated(tabulations, contents.assumed, notices)
        except InputError as error:
            failures[population] = str(error)
            # Its other sources alone would give a table that passes for the census's.
            is_lost = others["population"] == population
            lost = values_of(others[is_lost], others["file"][is_lost])
            lost += [value for answers in tabulations for value in answers.values(answers.rows)]
            trace.leave_out(lost, f"the census of its population has a fault: {error}")
            continue
        for answers, series in estimates.items():
            rows += [_row(answers, estimate) for estimate in series]
            trace.add(answers, series)
        dates[population] = max(answers.date for answers in tabulations)
        fitted = [answers for answers, series in estimates.items() if _usable(series)]
        if texts := [text for answers in fitted for text in doubts_of(answers)]:
            doubts[population] = tuple(dict.fromkeys(texts))[:_MOST_DOUBTS]
        if not fitted:
            failures[population] = _why_none(estimates)
    if failures and not rows:
        first, *rest = failures
        more = [f"Other populations failed too: {listing(rest, 3)}."] if rest else []
        raise InputError(" ".join([failures[first], *more, *misspelled]))
    table = pd.DataFrame(rows, columns=_COLUMNS)
    table = table.drop(columns=[column for column in _OPTIONAL if table[column].isna().all()])
    return IndirectEstimates(
        table, failures, tuple(dict.fromkeys(notices)), dates, others, doubts, trace
    )


def _usable(estimates: list[DatedEstimate]) -> int:
    return sum(not estimate.note for estimate in estimates)


def _estimated(
    tabulations: Sequence[Answers], assumed: Assumptions, notices: list[str]
) -> dict[Answers, list[DatedEstimate]]:
    """The estimates of each tabulation. Of several for one question, one is fitted."""
    for answers in (answers for answers in tabulations if answers.problem):
        raise InputError(answers.problem)
    estimates = {answers: estimates_of(answers, assumed, notices) for answers in tabulations}

    def merit(answers: Answers) -> tuple:
        # Deaths are more often left out than made up, so the last tie goes to higher mortality.
        level = sum(estimate.value for estimate in estimates[answers] if not estimate.note)
        return _usable(estimates[answers]), answers.sex == "both", answers.sex == "female", level

    alike = defaultdict(list)
    for answers in tabulations:
        alike[answers.source, answers.table_sex].append(answers)
    for rivals in (rivals for rivals in alike.values() if len(rivals) > 1):
        notices.append(
            "Where one census has several series for the same question, only the one with the "
            "most usable estimates is fitted; a tie goes to respondents of both sexes, and then "
            f"to higher mortality. To fit another, choose it with {option('--where')}."
        )
        for answers in sorted(rivals, key=merit, reverse=True)[1:]:
            note = "another series of this census is fitted"
            estimates[answers] = [x._replace(note=x.note or note) for x in estimates[answers]]
    _part_dates(estimates)
    return estimates


def _part_dates(by_tabulation: Mapping[Answers, list[DatedEstimate]]) -> None:
    """Move a date by 0.01 if another has it: rows of one table would be taken to share deaths."""
    taken = set()
    for answers, estimates in by_tabulation.items():
        for position, estimate in enumerate(estimates):
            if estimate.note:
                continue
            year = estimate.year
            while (key := (answers.subject, answers.table_sex, year)) in taken:
                year = round(year - 0.01, 2)
            taken.add(key)
            estimates[position] = estimate._replace(year=year)


def _row(answers: Answers, estimate: DatedEstimate) -> dict[str, object]:
    return estimate._asdict() | {
        "population": answers.population,
        "sex": answers.table_sex,
        COUNTRY: answers.country or None,
        "source": answers.source,
        "source_type": "summary-birth-history" if answers.subject == CHILDREN else "orphanhood",
        "use": "no" if estimate.note else "yes",
    }


def _why_none(by_tabulation: Mapping[Answers, list[DatedEstimate]]) -> str:
    for answers, estimates in by_tabulation.items():
        for estimate in estimates[:1]:
            return (
                f"{answers.groups[estimate.respondent_age].place}: no estimate can be used. Ages "
                f"{ages_text(estimate.respondent_age)} give {estimate.indicator} = "
                f"{estimate.value:.3g}, and {estimate.note}. Add other age groups or another "
                "source."
            )
    places = [group.place for answers in by_tabulation for group in answers.groups.values()]
    return (
        f"{places[0] + ': ' if places else ''}the answers give no estimate. Mothers' survival "
        "needs a five-year group of respondents from age 5, and fathers' two adjacent ones."
    )
