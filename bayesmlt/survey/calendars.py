"""The calendars in which surveys date events, as months to add to a century-month code."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from bayesmlt.flags import option
from bayesmlt.survey.codes import century_months
from bayesmlt.survey.column import Column
from bayesmlt.survey.programmes import IPUMS_CALENDARS, IPUMS_DATES

CALENDARS = {"gregorian": 0, "ethiopian": 92, "nepali": -681, "afghan": 255}
"""Afghan codes count from the solar year 1300; the others from their own year 1900."""

_OF_COUNTRY = {"ET": "ethiopian", "NP": "nepali", "AF": "afghan"}
_OF_COLUMN = {
    stem + end: name for stem in IPUMS_DATES.values() for end, name in IPUMS_CALENDARS.items()
}
_CENTURY = 1200
_TWO_DIGIT_YEARS = 1100  # Nepal in 1996 wrote 53 for 2053, which puts its codes below this
_LATEST_GREGORIAN = 1700  # the year 2041; Nepali codes have been above it since 1985
_EARLIEST_AFGHAN_SURVEY = 1300  # 2008, in Gregorian codes


def months_to_gregorian(
    dates: Column,
    interview: np.ndarray,
    country: Column | None,
    stated: str | None,
    notices: list[str],
) -> np.ndarray:
    """The months to add to each row's dates to make them Gregorian.

    The calendar is the one `stated`, else that of the `country` (v000), else that of the country
    with which a DHS file's name starts. Dates past 2041 can only be Nepali.
    """
    if stated:
        calendar = np.full(len(interview), stated.lower(), dtype=object)
    else:
        calendar = _of_country(dates.source, country, len(interview))
        is_nepali = interview > _LATEST_GREGORIAN
        # Files that someone has converted already are left alone, where the dates show it.
        converted = (calendar == "afghan") & (interview > _EARLIEST_AFGHAN_SURVEY)
        converted |= (calendar == "nepali") & (interview > _TWO_DIGIT_YEARS)
        calendar = np.where(is_nepali, "nepali", np.where(converted, "gregorian", calendar))
    shift = np.zeros(len(interview))
    for name in sorted(set(calendar) - {"gregorian"}):
        here = calendar == name
        is_short = interview[here] <= _TWO_DIGIT_YEARS
        shift[here] = CALENDARS[name] + _CENTURY * (is_short & (name == "nepali"))
        year = 1900 + (np.median((interview + shift)[here]) - 1) // 12
        notices.append(
            f"{dates.source}: dates are in the {name.title()} calendar, and were moved by "
            f"{shift[here][0]:+.0f} months to the Gregorian, which puts the interviews in "
            f"{year:.0f}."
            + (
                ""
                if stated
                else f" If they are Gregorian, give {option('--calendar', 'gregorian')}."
            )
        )
    return shift


def names_calendar(column: str) -> bool:
    """Whether a column's name shows that its dates are not Gregorian, as `INTDATECMC_ET` does."""
    return _OF_COLUMN.get(column.casefold(), "gregorian") != "gregorian"


def gregorian_dates(
    dates: Mapping[str, Sequence[Column]], stated: str | None, notices: list[str]
) -> dict[str, Column]:
    """For each variable one Gregorian column, from IPUMS-DHS's columns for several calendars.

    A `stated` calendar is that of every column but those that IPUMS gives as Gregorian.
    """
    calendars = [{_OF_COLUMN.get(x.name.casefold()) for x in columns} for columns in dates.values()]
    complete = set.intersection(*calendars)

    def rank(column: Column) -> int:
        # A converted month can be one off, so ages are best taken within the survey's own calendar.
        if not names_calendar(column.name):
            return 1
        return 0 if _OF_COLUMN[column.name.casefold()] in complete else 2

    merged = {}
    for variable, columns in dates.items():
        months = np.full(len(columns[0]), np.nan)
        for column in sorted(columns, key=rank):
            codes, calendar = century_months(column), _OF_COLUMN.get(column.name.casefold())
            if calendar != "gregorian":
                calendar = stated or calendar or "gregorian"
            new = np.isnan(months) & ~np.isnan(codes)
            reported = notices if variable == "v008" else []
            months[new] = codes[new] + months_to_gregorian(
                column, codes[new], None, calendar, reported
            )
        merged[variable] = replace(columns[0], values=pd.Series(months), labels={})
    return merged


def _of_country(file_name: str, country: Column | None, rows: int) -> np.ndarray:
    if country is None:
        code = re.match(r"(?i)([A-Z]{2})[BIKPH]R\d\w(?:FL|DT|SV)", file_name)
        position, codes = np.zeros(rows, dtype=int), [code[1] if code else ""]
    else:
        position, codes = country.categories()
    # The survey's code, such as ET7, and not a country's name.
    codes = [code.upper()[:2] if len(code) < 4 else "" for code in (*codes, "")]
    return np.array([_OF_COUNTRY.get(code, "gregorian") for code in codes], dtype=object)[position]
