"""Age groups as people write them: "1-4", "<1 year", "0-6 days", "7d", "85+"."""

import re
from calendar import month_abbr
from collections.abc import Iterable
from dataclasses import dataclass
from functools import lru_cache
from itertools import pairwise
from math import inf, isinf

from bayesmlt.errors import InputError
from bayesmlt.flags import option
from bayesmlt.io.text import plain, without_footnote
from bayesmlt.io.vocabulary.languages import any_of, phrases
from bayesmlt.io.vocabulary.words import find_phrases, means
from bayesmlt.lifetable.ages import format_age, years
from bayesmlt.lifetable.indicators import OLDEST_AGE

YOUNGEST_OPEN_AGE = 65
"""A last group given only by its start is taken as open from this age."""

_UNIT_OF = {w: unit[0] for unit in ("days", "weeks", "months", "years") for w in phrases(unit)}
_UNIT = rf"({'|'.join(_UNIT_OF)})?\.?"
_AGE = rf"(\d+(?:[.,]\d+)?) ?{_UNIT}"
_START = re.compile(_AGE)
_RANGE = re.compile(rf"{_AGE} ?(?:-+|_|{any_of('to')}) ?(<|{any_of('under')} )? ?{_AGE}")
_HALF_OPEN = re.compile(rf"\[{_AGE} ?[,;-] ?(?:{_AGE}|inf)[)\[]")
_UNDER = re.compile(rf"(?:<|{any_of('under')}) ?{_AGE}")
_OPEN = re.compile(
    rf"(?:>=|≥) ?{_AGE}|{_AGE} ?(?:(?:[a-z]{{1,3}} ?)?\+|{any_of('and over')}) ?{_UNIT}"
)
_WORDS_AROUND = re.compile(rf"^{any_of('from')} ?(?![a-z])| (?:old|of age)$")
_ONE = re.compile(rf"\b{any_of('one')}\b")

# A spreadsheet turns these groups into dates, whichever of day and month comes first.
_MANGLED = {(1, 4), (5, 9), (10, 14), (1, 5), (5, 10), (10, 15)}
_MONTHS = {name.lower(): number for number, name in enumerate(month_abbr) if name}


@dataclass(frozen=True)
class AgeLabel:
    """What one label says by itself, in years.

    `end` is set where the label fixes it. A range such as "1-4" has `last` (4) and `after_last`
    (5) instead, since only its neighbours show whether it includes its last age.
    """

    start: float
    end: float | None = None
    last: float | None = None
    after_last: float | None = None
    from_date: bool = False


@dataclass(frozen=True)
class AgeGroup:
    """The ages [start, end) in years. `assumed` marks an end that no label gave."""

    start: float
    end: float
    assumed: bool = False


def is_unknown_age(text: str) -> bool:
    """Whether a cell stands for deaths whose age was not recorded."""
    found, others = find_phrases(text, ("unknown", "age"))
    return "unknown" in found and not others


def is_total(text: str) -> bool:
    """Whether a cell marks the sum of the other rows."""
    return means(text, "total")


def is_age(text: str, unit: str = "y") -> bool:
    """Whether a cell is an age or an age group."""
    try:
        parse_age(text, unit)
    except InputError:
        return False
    return True


@lru_cache(maxsize=4096)
def parse_age(text: str, unit: str = "y") -> AgeLabel:
    """Read one label. `unit` (d, w, m or y) is that of numbers that state none."""
    words = re.sub(r"['\u2019]", " ", plain(without_footnote(text))).replace("&", "and")
    words = re.sub(r"[\u2010-\u2015\u2212~]", "-", " ".join(words.split()))
    words = "<1y" if means(text, "infant") else _WORDS_AROUND.sub("", _ONE.sub("1", words))
    label = _from_date(words, unit) or _from_words(words, unit)
    if label is None:
        raise InputError(
            f"The age {text!r} is not understood. Write it like 0, 1-4, 85+, <1 year or 0-6 days."
        )
    backwards = label.end is not None and label.end <= label.start
    if backwards or (label.after_last is not None and label.after_last <= label.start):
        raise InputError(f"The age group {text!r} ends before it starts. Correct it.")
    if any(OLDEST_AGE < (age or 0) < inf for age in (label.start, label.end, label.after_last)):
        raise InputError(
            f"The age {text!r} is past {OLDEST_AGE} years. If ages are in days or months, "
            f"say so with {option('--age-unit')}."
        )
    return label


def _from_words(text: str, default: str) -> AgeLabel | None:
    def age(amount: str, word: str | None, more: int = 0) -> float:
        value = years(float(amount.replace(",", ".")) + more, _UNIT_OF[word or default])
        # People count a year as 365 days, so "28-364 days" ends at the first birthday.
        return 1.0 if value == years(365, "d") else value

    if match := _START.fullmatch(text):
        return AgeLabel(age(match[1], match[2]))
    if match := _UNDER.fullmatch(text):
        return AgeLabel(0.0, age(match[1], match[2]))
    if match := _OPEN.fullmatch(text):
        return AgeLabel(age(match[1] or match[3], match[2] or match[4] or match[5]), inf)
    if match := _HALF_OPEN.fullmatch(text):
        end = age(match[3], match[4]) if match[3] else inf
        return AgeLabel(age(match[1], match[2] or match[4]), end)
    if match := _RANGE.fullmatch(text):
        first, first_unit, excluded, second, second_unit = match.groups()
        start, last = age(first, first_unit or second_unit), age(second, second_unit or first_unit)
        if excluded or float(second.replace(",", ".")) % 1:
            return AgeLabel(start, last)
        return AgeLabel(start, last=last, after_last=age(second, second_unit or first_unit, 1))
    return None


def _from_date(text: str, unit: str) -> AgeLabel | None:
    if match := re.fullmatch(r"(\d\d?)[-. ]+([a-z]{3})|([a-z]{3})[-. ]+(\d\d?)", text):
        pairs = [(int(match[1] or match[4]), _MONTHS.get(match[2] or match[3], 0))]
    elif match := re.fullmatch(r"\d\d(\d\d)-(\d\d)-(\d\d)|(\d\d?)[/.](\d\d?)[/.]\d\d(\d\d)", text):
        year, one, other = map(int, match.groups()[:3] if match[1] else match.group(6, 4, 5))
        pairs = [(one, other), *([(max(one, other), year)] if 1 in (one, other) else [])]
    else:
        return None
    for low, high in map(sorted, pairs):
        if (low, high) in _MANGLED:
            return AgeLabel(years(low, unit), None, years(high, unit), years(high + 1, unit), True)
    return None


def resolve_ages(
    labels: Iterable[AgeLabel], last_age: str | None = None
) -> dict[AgeLabel, AgeGroup | None]:
    """The groups of one schedule, each read beside its neighbours; None where that is in doubt."""
    ordered = sorted(set(labels), key=lambda label: (label.start, label.last or label.end or 0))
    starts = sorted({label.start for label in ordered})
    following = dict(pairwise(starts))
    groups: dict[AgeLabel, AgeGroup | None] = {}
    previous: AgeGroup | None = None
    inclusive: bool | None = None
    for label in ordered:
        start, end = label.start, label.end
        if label.last is not None:
            inclusive = _includes_last(label, label.last, starts, inclusive)
            if inclusive is None:
                groups[label] = None
                continue
            end = label.after_last if inclusive else label.last
        # After a neonatal period of 28 days, "1-11 months" is the rest of infancy.
        if previous and previous.end == years(28, "d") and start == years(1, "m"):
            start = previous.end
        end = end or following.get(label.start)
        previous = AgeGroup(start, end) if end else _last_group(start, previous, last_age)
        groups[label] = previous
    return groups


def _includes_last(
    label: AgeLabel, last: float, starts: list[float], as_before: bool | None
) -> bool | None:
    """Whether "1-4" includes age 4: by the next group, else by custom. None if in doubt."""
    if last <= label.start:
        return True
    if last in starts or label.after_last in starts:
        return last not in starts
    if last % 5 == 4 and (label.start == 1 or label.start % 5 == 0):
        return True
    if as_before is False:
        return False
    # "15-50" and "1-5" may well end at the birthday, unless they follow groups like "6-10".
    return None if last % 5 == 0 and not (as_before and label.start % 5 == 1) else True


def _last_group(start: float, previous: AgeGroup | None, last_age: str | None) -> AgeGroup | None:
    if previous is None or isinf(previous.end):
        return AgeGroup(start, inf) if last_age == "open" else None
    if last_age == "open" or (last_age is None and start >= YOUNGEST_OPEN_AGE):
        return AgeGroup(start, inf, assumed=last_age is None)
    width = 5 if (previous.start, previous.end) == (1, 5) else previous.end - previous.start
    # Whole days and months are not whole in years, so the sum needs rounding onto them.
    end = parse_age(format_age(start + width)).start if start + width <= OLDEST_AGE else inf
    return AgeGroup(start, end, assumed=True)
