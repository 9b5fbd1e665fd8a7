"""DHS codes and their labels."""

import re

import numpy as np

from bayesmlt.io.vocabulary.sexes import sex_of
from bayesmlt.io.vocabulary.words import means
from bayesmlt.survey.column import Column
from bayesmlt.survey.histories import FEMALE, MALE

_LAST_MONTH = 2400  # 2099, which leaves room for the Nepali calendar
_COUNT = re.compile(r"(\d+)\+?(?: child(?:ren)?| years?)?")
_NONE = ("none", "no children", "less than 1 year")
_ALIVE = dict.fromkeys(("yes", "y", "alive", "living", "true", "oui", "sí", "si", "sim"), 1.0)
_DEAD = dict.fromkeys(("no", "n", "dead", "died", "deceased", "false", "non", "não"), 0.0)
_AGE_WITH_UNIT = re.compile(r"(day|month|year)s?: ?(\d\d?)|(\d\d?) (day|month|year)s?")
_HUNDREDS = {"day": 100, "month": 200, "year": 300}


def century_months(column: Column) -> np.ndarray:
    """Dates as months since December 1899, with NaN for the unknown."""
    remedy = "Give dates as century-month codes: 12 * (year - 1900) + month."
    months = column.numbers(_unknown, remedy)
    months[np.isin(months, (9997, 9998, 9999))] = np.nan
    wrong = (months < 1) | (months > _LAST_MONTH) | (months % 1 > 0)
    column.refuse(wrong, "is not a century-month code", remedy)
    return months


def sexes(column: Column) -> np.ndarray:
    """MALE, FEMALE or, where it is not known, 0."""
    remedy = "Use 1 or male, and 2 or female."
    codes = column.numbers(_sex, remedy)
    known = np.isin(codes, (MALE, FEMALE))
    column.refuse(~(known | np.isnan(codes) | np.isin(codes, (8, 9))), "is not a sex", remedy)
    return np.where(known, codes, 0).astype(np.int8)


def survival(column: Column, two_is_dead: bool = False) -> np.ndarray:
    """1 for the living, 0 for the dead, NaN where it is not known."""
    remedy = "Use 1, yes or alive for the living, and 0, no or dead for the dead."
    codes = column.numbers(lambda word: (_ALIVE | _DEAD).get(word, _unknown(word)), remedy)
    codes[np.isin(codes, (8, 9))] = np.nan
    codes[two_is_dead & (codes == 2)] = 0
    column.refuse(~(np.isin(codes, (0, 1)) | np.isnan(codes)), "is not alive or dead", remedy)
    return codes


def counts(column: Column) -> np.ndarray:
    """Children or years of age, from numbers or labels such as "2 children"; NaN if unknown."""
    return column.numbers(_count)


def yes_or_no(column: Column) -> np.ndarray:
    """1 for yes or alive (code 1), 0 for no or dead (code 2), and NaN for any other code."""
    remedy = "Use 1 for yes or alive, and 2 for no or dead."
    words = _ALIVE | dict.fromkeys(_DEAD, 2.0)
    codes = column.numbers(lambda word: words.get(word, _unknown(word)), remedy)
    return np.where(np.isin(codes, (1, 2)), 2 - codes, np.nan)


def months_at_death(column: Column) -> np.ndarray:
    """b7: completed months, with NaN for the unknown."""
    remedy = "Give the age at death in completed months, and leave it blank for the living."
    months = column.numbers(_unknown, remedy)
    months[np.isin(months, (997, 998, 999))] = np.nan
    column.refuse((months < 0) | (months > 996) | (months % 1 > 0), "is not an age", remedy)
    return months


def reported_ages(column: Column) -> tuple[np.ndarray, np.ndarray]:
    """b6: the unit (1 days, 2 months, 3 years) and the number of them, NaN where unknown."""
    remedy = "Use 100 + days, 200 + months or 300 + years, and leave it blank for the living."
    codes = column.numbers(_reported_age, remedy)
    codes[np.isin(codes, (0, 997, 998, 999)) | (codes % 100 >= 97)] = np.nan
    column.refuse((codes < 100) | (codes > 399) | (codes % 1 > 0), "is not an age", remedy)
    return codes // 100, codes % 100


def reported_in_parts(units: Column, numbers: Column) -> tuple[np.ndarray, np.ndarray]:
    """`reported_ages` from a column of units and one of numbers."""
    remedy = "Use 1 for days, 2 for months or 3 for years, and leave it blank for the living."
    unit, number = units.numbers(_unit, remedy), numbers.numbers(_unknown)
    unit[np.isin(unit, (0, 7, 8, 9))] = np.nan
    units.refuse(~(np.isin(unit, (1, 2, 3)) | np.isnan(unit)), "is not a unit", remedy)
    numbers.refuse((number < 0) | (number % 1 > 0), "is not an age", "Give a whole number.")
    unknown = np.isnan(unit) | ~(number < 97)
    return np.where(unknown, np.nan, unit), np.where(unknown, np.nan, number)


def asked_age_at_death(column: Column) -> np.ndarray:
    """Which rows have an age at death, known or not. The living have a blank, or 999 in IPUMS."""

    def code(word: str) -> float:
        return 999 if word.startswith("niu") else 998

    codes = column.numbers(code)
    return ~np.isnan(codes) & (codes != 999)


def _unit(word: str) -> float | None:
    units = (code for code, unit in enumerate(("days", "months", "years"), 1) if means(word, unit))
    return next(units, _unknown(word))


def _unknown(word: str) -> float | None:
    # A label may start with its unit, as in "days: number missing".
    parts = word.rpartition(": ")[2].split("/")
    return np.nan if all(means(part, "unknown", "no answer") for part in parts) else None


def _count(word: str) -> float | None:
    if match := _COUNT.fullmatch(word):
        return int(match[1])
    return 0 if word in _NONE else _unknown(word)


def _sex(word: str) -> float | None:
    return {"male": MALE, "female": FEMALE}.get(sex_of(word), _unknown(word))


def _reported_age(word: str) -> float | None:
    if word == "died on day of birth":
        return _HUNDREDS["day"]
    if match := _AGE_WITH_UNIT.fullmatch(word):
        return _HUNDREDS[match[1] or match[4]] + int(match[2] or match[3])
    return _unknown(word)
