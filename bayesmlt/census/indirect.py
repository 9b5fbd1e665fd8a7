"""From census files to dated rows of the input format."""

from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from itertools import islice
from pathlib import Path

import pandas as pd

from bayesmlt.census.answers import CHILDREN, UNNAMED, Answers, Assumptions, ages_text
from bayesmlt.census.estimates import DatedEstimate, doubts_of, estimates_of
from bayesmlt.census.files import Contents, File, split_columns
from bayesmlt.census.other_sources import DATED_COLUMNS, with_useful_covariates
from bayesmlt.errors import InputError
from bayesmlt.files import write_csv
from bayesmlt.flags import option
from bayesmlt.io import ReadOptions
from bayesmlt.io.options import as_list
from bayesmlt.io.text import listing, respellings
from bayesmlt.results.display import html_table
from bayesmlt.survey.options import RecordOptions

COUNTRY = "country"

_COLUMNS = (
    *("population", "sex", "year", "indicator", "value", "se", "deaths", "at_risk", "hiv", "art"),
    *("source", "source_type", "respondent_age", "use", "note", COUNTRY),
)
_MOST_DOUBTS = 3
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
        father_age: That of fathers. By default 34.2, with an SD of 2.2.
        name: The population of files that name none. By default the only one that the other files
            name, or else `all`.
        by: Columns that divide a file into populations.
        columns: Our name to your header: `{"born": "CEB"}`, or for records `{"v201": "CEB"}`.
        where: A header to the value, values or range of the rows of tables to keep.
        strata: For records, the columns that define strata.
        sheet: The one sheet of a workbook to read; by default all that hold a census table.
        encoding: Of a text file.
        decimal: Its decimal mark.
        calendar: That of the dates in records: `gregorian`, `ethiopian`, `nepali` or `afghan`.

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
    assumed = Assumptions(date, family, {"mother": mother_age, "father": father_age})
    for_tables, for_records = split_columns(columns or {})
    tables = ReadOptions(
        columns=for_tables, where=where or {}, sheet=sheet, encoding=encoding, decimal=decimal
    )
    records = RecordOptions(for_records, _names(by), _names(strata), encoding, decimal, calendar)
    is_one = isinstance(files, pd.DataFrame | str) or not isinstance(files, Iterable)
    contents = Contents(tables, records, date).read([files] if is_one else list(files))  # type: ignore
    notices = contents.notices
    others = pd.concat(contents.others or [pd.DataFrame(columns=DATED_COLUMNS)], ignore_index=True)
    measured = others["population"][others["indicator"] != ""]
    named = {one.population for one in contents.answers} | set(measured)
    misspelled = [
        f"{one!r} and {other!r} are taken as different populations. If they are one, spell them "
        "alike."
        for one, other in islice(respellings(sorted(named)), 3)
    ]
    notices += misspelled
    is_unnamed = named == {UNNAMED}  # rows of covariates alone may then say whose they are
    name = name or _default_name({*named, *(others["population"] if is_unnamed else ())}, notices)
    others = others.replace({"population": {UNNAMED: name}})
    others = with_useful_covariates(others, {one or name for one in named}, notices)

    populations = defaultdict(list)
    for answers in contents.answers:
        populations[answers.population or name].append(answers)
    rows, failures, dates, doubts = [], {}, {}, {}
    for population, own in populations.items():
        try:
            found = _estimated([replace(a, population=population) for a in own], assumed, notices)
        except InputError as error:
            failures[population] = str(error)
            continue
        rows += [_row(answers, one) for answers, estimates in found.items() for one in estimates]
        dates[population] = max(answers.date for answers in own)
        fitted = (answers for answers, own in found.items() if not all(one.note for one in own))
        if texts := [text for answers in fitted for text in doubts_of(answers)]:
            doubts[population] = tuple(dict.fromkeys(texts))[:_MOST_DOUBTS]
        if all(one.note for estimates in found.values() for one in estimates):
            failures[population] = _why_none(found)
    if not rows:
        first, *rest = failures
        more = [f"Other populations failed too: {listing(rest, 3)}."] if rest else []
        raise InputError(" ".join([failures[first], *more, *misspelled]))
    table = pd.DataFrame(rows, columns=_COLUMNS)
    table = table.drop(columns=[column for column in _OPTIONAL if table[column].isna().all()])
    return IndirectEstimates(table, failures, tuple(dict.fromkeys(notices)), dates, others, doubts)


def _names(given: str | Iterable[str] | None) -> tuple[str, ...]:
    return tuple(as_list(given if isinstance(given, str) else list(given or ())))


def _default_name(names: set[str], notices: list[str]) -> str:
    if UNNAMED not in names or len(named := names - {UNNAMED}) != 1:
        return "all"
    notices.append(f"Files that name no population are taken to describe {min(named)}.")
    return min(named)


def _estimated(
    population: Sequence[Answers], assumed: Assumptions, notices: list[str]
) -> dict[Answers, list[DatedEstimate]]:
    """The estimates of each tabulation. Of several that count the same people, one is used."""
    for answers in (answers for answers in population if answers.problem):
        raise InputError(answers.problem)
    found = {answers: estimates_of(answers, assumed, notices) for answers in population}

    def merit(answers: Answers) -> tuple:
        usable = sum(not one.note for one in found[answers])
        return usable, answers.sex == "both", answers.sex == "female"

    alike = defaultdict(list)
    for answers in population:
        alike[answers.source, answers.table_sex].append(answers)
    for own in (own for own in alike.values() if len(own) > 1):
        notices.append(
            "Where one census has several series for the same question, only the fullest is "
            f"fitted, and of equal ones that for both sexes. {option('--where')} chooses another."
        )
        for answers in sorted(own, key=merit, reverse=True)[1:]:
            note = "another series of this census is fitted"
            found[answers] = [one._replace(note=one.note or note) for one in found[answers]]
    _part_dates(found)
    return found


def _part_dates(found: Mapping[Answers, list[DatedEstimate]]) -> None:
    """Move a date by 0.01 if another has it: rows of one table would be taken to share deaths."""
    taken = set()
    for answers, estimates in found.items():
        for position, one in enumerate(estimates):
            if one.note:
                continue
            year = one.year
            while (key := (answers.subject, answers.table_sex, year)) in taken:
                year = round(year - 0.01, 2)
            taken.add(key)
            estimates[position] = one._replace(year=year)


def _row(answers: Answers, estimate: DatedEstimate) -> dict[str, object]:
    return estimate._asdict() | {
        "population": answers.population,
        "sex": answers.table_sex,
        COUNTRY: answers.country or None,
        "source": answers.source,
        "source_type": "summary-birth-history" if answers.subject == CHILDREN else "orphanhood",
        "use": "no" if estimate.note else "yes",
    }


def _why_none(found: Mapping[Answers, list[DatedEstimate]]) -> str:
    for answers, estimates in found.items():
        for one in estimates[:1]:
            return (
                f"{answers.groups[one.respondent_age].place}: no estimate can be used. Ages "
                f"{ages_text(one.respondent_age)} give {one.indicator} = {one.value:.3g}, and "
                f"{one.note}. Add other age groups or another source."
            )
    places = [group.place for answers in found for group in answers.groups.values()]
    return (
        f"{places[0] + ': ' if places else ''}the answers give no estimate. Mothers' survival "
        "needs a five-year group of respondents from age 5, and fathers' two adjacent ones."
    )
