"""Whether a label of time covers less than a year."""

import re

from bayesmlt.io.text import plain
from bayesmlt.io.vocabulary.languages import any_of

_MONTHS = (
    *("jan(?:uary?|vier|eiro)?|enero", "feb(?:ruary?|rero)?|fev(?:rier|ereiro)?"),
    *("mar(?:ch|s|zo?|co)?", "apr(?:il)?|a[bv]ril", "mayo?|maio?", "jun(?:e|io?|ho)?|juin"),
    *("jul(?:y|io?|ho)?|juillet", "aug(?:ust)?|aout|agosto", "sep?t(?:i?embre|ember|embro)|sept?"),
    *("o[ck]t(?:ober|[ou]bre)?|outubro", "nov(?:i?embre|ember|embro)?"),
    "de[cz](?:ember|embre|embro)?|diciembre",
)
_NAMED_MONTH = rf"(?:\d\d? )?\b(?:{'|'.join(f'({names})' for names in _MONTHS)})\b\.?"
_DATE = re.compile(
    rf"{_NAMED_MONTH}(?: \d\d?\b,?)?(?:[ -](?:de )?(\d{{4}}))?|(\d{{4}})-(\d\d)-\d\d"
)
_UNTIL = re.compile(rf" ?(?:[-\u2013/]|{any_of('to')}|au|through) ?")
_NUMBERED_PART = re.compile(
    rf"\b\d{{4}}[- ]?[qwmhst]\d\d?\b|\b[qh]\d[- ]\d{{4}}|\b{any_of('weeks')} \d"
    rf"|\b{any_of('partial')}\b|\b(?:[1-9]|1[01]) {any_of('months')}\)"
)


def is_under_a_year(text: str) -> bool:
    """Whether a text speaks of a quarter, some weeks, or a span of under twelve months."""
    text = plain(text)
    dates = list(_DATE.finditer(text))
    if len(dates) != 2 or not _UNTIL.fullmatch(text, dates[0].end(), dates[1].start()):
        return _NUMBERED_PART.search(text) is not None
    (first_year, first), (last_year, last) = map(_year_and_month, dates)
    if first_year and last_year:
        return 12 * (last_year - first_year) + last - first < 11
    return (last - first) % 12 < 11


def is_one_month(text: str) -> bool:
    """Whether a text is a month, such as `March 2020` or `2020-03`. `2010-11` is two years."""
    if match := re.fullmatch(r"\d\d(\d\d)-(0[1-9]|1[0-2])", text):
        return not 0 < (int(match[2]) - int(match[1])) % 100 <= 10
    return re.fullmatch(rf"(?!\d){_NAMED_MONTH}(?:[ -]\d{{4}})?", plain(text)) is not None


def _year_and_month(date: re.Match[str]) -> tuple[int, int]:
    """The year of a date, or 0 if it has none, and its month from 1."""
    *named, year, iso_year, iso_month = date.groups()
    month = next((number for number, name in enumerate(named, start=1) if name), iso_month)
    return int(year or iso_year or 0), int(month)
