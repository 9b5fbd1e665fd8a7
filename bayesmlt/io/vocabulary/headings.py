"""What a column's header says: `sex`, `Age (months)`, `5q0_se`, `Female IMR (per 1,000)`.

A header is understood only if every word of it is, so that `Healthy life expectancy` and
`mx_adjusted` are not taken for what they resemble.
"""

import re
import unicodedata
from dataclasses import dataclass, replace
from functools import lru_cache

from bayesmlt.io.text import plain, without_footnote
from bayesmlt.io.vocabulary import symbols
from bayesmlt.io.vocabulary.labels import YEAR
from bayesmlt.io.vocabulary.languages import any_of
from bayesmlt.io.vocabulary.scales import SCALE_PHRASE, stated_scale
from bayesmlt.io.vocabulary.sexes import SEX_MEANINGS, one_sex
from bayesmlt.io.vocabulary.words import find_phrases, means, part_words, words

KEY_ROLES = ("population", "sex", "indicator", "source", "use", "age", "age_end", "width")
ERROR_ROLES = ("se", "lower", "upper")
COUNT_ROLES = ("deaths", "exposure", "at_risk")
FIGURE_ROLES = ("value", *ERROR_ROLES, *COUNT_ROLES)
NUMBER_ROLES = ("value", *ERROR_ROLES, "level", *COUNT_ROLES, "design_effect", "per")

_CHILD_RATES = ("NMR", "PNMR", "IMR", "U5MR")
_QUANTITIES = (*_CHILD_RATES, "derived", "qx", "ex", "lx", "mx")  # the more telling first
_AGE_UNITS = ("days", "weeks", "months", "years")
_MEANINGS = (
    *_QUANTITIES,
    *SEX_MEANINGS,
    *NUMBER_ROLES,
    *("population", "sex", "age_end", "width", "age", "birth", "thousands", "filler"),
    *("unlike", "explaining"),
    *_AGE_UNITS,
)
_COUNTED = re.compile(rf"§(?:[ _]*(?:{any_of('counted')}|(?P<sex>(?:fe)?male))\b)*", re.IGNORECASE)


@dataclass(frozen=True)
class Heading:
    """A column's role, and what else its header states.

    `role` is one of `KEY_ROLES` or `NUMBER_ROLES`, or `derived` for a column of a life table
    that follows from the others. `worded` marks a quantity named in words, which settle no scale.
    `year`, `age` and `group` are set where these run across the columns.
    """

    role: str
    quantity: str = ""
    sex: str = ""
    per: float | None = None
    level: float | None = None
    age_unit: str | None = None
    worded: bool = False
    in_thousands: bool = False
    year: str = ""
    age: str = ""
    group: str = ""


@lru_cache(maxsize=8192)
def parse_heading(header: str) -> Heading | None:
    """The meaning of a header, or None for a label such as `country`."""
    text = unicodedata.normalize("NFKC", without_footnote(header))
    if len(text) > 200:
        return None
    if role := next((role for role in (*KEY_ROLES, "per") if means(text, role)), None):
        return Heading(role)
    per = stated_scale(text)
    text = _COUNTED.sub(r" \g<sex> ", SCALE_PHRASE.sub("§", part_words(text), count=1))
    years = YEAR.findall(text)
    name, text = symbols.take_indicator(YEAR.sub(" ", text))
    symbol, is_set_off, text = symbols.take_symbol(text)
    sex = ""
    if letter := re.fullmatch(r"(.*[_. ])([fm]) *", text, re.IGNORECASE):
        text, sex = letter[1], "female" if letter[2] in "fF" else "male"
    found, others = _find(text, _MEANINGS)
    numbers = [int(word) for word in others if word.isdecimal()]
    unknown = [word for word in others if not word.isdecimal()]
    if not (name or symbol) and symbols.is_parameter(parameter := "_".join(unknown)):
        name, unknown = parameter, []
    # Beside a symbol, as in "Number left alive, l(x)", other words only explain it.
    explained = symbol and len(words(text)) > 2 and (is_set_off or set(found) & {*_QUANTITIES})
    if "unlike" in found or (unknown and not explained):
        return None
    heading = _number_heading(name or symbol, found, [] if symbol else numbers, bool(per or years))
    if heading is None and not (name or symbol or per or years or numbers or sex):
        return _key_heading(found)
    if heading is None or (sex and heading == Heading("value")):
        return None
    year = re.sub(r" ?(?:[\u2013/-]|to) ?", "-", years[0]).replace(",", ".") if years else ""
    if heading.role == "deaths" and per:  # "deaths per 1,000" is a unit, not a count
        heading = Heading("value")
    return replace(heading, sex=sex or one_sex(found), per=per, year=year)


def _find(text: str, meanings: tuple[str, ...]) -> tuple[list[str], list[str]]:
    """`find_phrases`, child rates first: "tasa de mortalidad infantil" is no death rate."""
    rates, rest = find_phrases(text, _CHILD_RATES)
    found, others = find_phrases(" ".join(rest), meanings)
    return rates + found, others


def _number_heading(
    name: str, found: list[str], numbers: list[int], says_more: bool
) -> Heading | None:
    roles = {role for role in (*NUMBER_ROLES, "population") if role in found}
    roles = roles - {"value"} or roles
    level = None
    if roles & {"lower", "upper"} and numbers and numbers[-1] in (80, 90, 95, 99):
        *numbers, percent = numbers
        level = percent / 100
    in_words = next((quantity for quantity in _QUANTITIES if quantity in found), "")
    if name in ("derived", "Lx", "lx"):  # "Number of deaths d(x)" counts no real deaths
        roles -= {*COUNT_ROLES, "population"}
    quantity = name or _with_ages(in_words, numbers, "birth" in found)
    if "explaining" in found and not name:  # "Child mortality" needs its "(4q1)"
        return None
    if quantity is None or len(roles) > 1 or (numbers and not in_words):
        return None
    if quantity in ("derived", "Lx"):
        return Heading("derived", quantity if quantity == "Lx" else "")
    if not quantity:
        others = set(found) - {*SEX_MEANINGS, "sex", *roles}
        if others - ({"filler", "thousands"} if roles else set()):
            return None
        if not (roles or says_more or one_sex(found)):
            return None
    role, worded = roles.pop() if roles else "value", bool(quantity) and not name
    return Heading(role, quantity, level=level, worded=worded, in_thousands="thousands" in found)


def _with_ages(quantity: str, ages: list[int], from_birth: bool) -> str | None:
    """An indicator: `e65` for life expectancy at 65, and `45q15` for dying from 15 to 60."""
    if quantity in (*_CHILD_RATES, "derived") or not (ages or from_birth):
        return quantity
    ages = [0, *ages] if from_birth else ages
    if quantity == "ex" and len(set(ages)) == 1:
        return f"e{ages[0]}"
    if ages == [1]:  # "between x and x + 1"
        return quantity
    if quantity == "qx" and len(ages) == 2 and ages[0] < ages[1]:
        end = ages[1] + (ages[1] % 5 == 4)  # 15-49 is in completed years
        return f"{end - ages[0]}q{ages[0]}"
    return None


def _key_heading(found: list[str]) -> Heading | None:
    role = next((role for role in ("age_end", "width", "age") if role in found), None)
    if role is None or set(found) - {role, "age", "deaths", "filler", *_AGE_UNITS}:
        return None
    return Heading(role, age_unit=next((unit[0] for unit in _AGE_UNITS if unit in found), None))


def is_unit(text: str) -> bool:
    """Whether a cell under a header gives only its unit or its number: `(years)`, `per 1,000`."""
    heading = parse_heading(text)
    if heading:
        return heading.per is not None and heading == Heading("value", per=heading.per)
    is_duration = means(text, *_AGE_UNITS) and text[-1] in "sS"  # `Year` is a column's name
    return bool(re.fullmatch(r"[(\[].*[)\]]|-", text)) or means(text, "unit") or is_duration


def quantity_in_title(title: str) -> str:
    """The one quantity, or `deaths`, that a title speaks of; else ""."""
    text = _COUNTED.sub(" ", SCALE_PHRASE.sub("§", title))
    found = _find(text, (*_QUANTITIES, "deaths", "birth", "unlike"))[0]
    named = {*found} - {"birth"} - ({"deaths"} if stated_scale(title) else set())
    if len(named) != 1 or named & {"unlike", "derived"}:
        return ""
    return "e0" if named == {"ex"} and "birth" in found else named.pop()


def standard_name(text: str) -> str:
    """Our name for a quantity: `U5MR` for "Under-five mortality rate"; an unknown one as it is."""
    if symbols.as_indicator(text):
        return text
    heading = parse_heading(text)
    return heading.quantity if heading and heading.role == "value" and heading.quantity else text


def quantity_key(name: str) -> object:
    """What two spellings of one quantity have in common."""
    name = standard_name(name)
    return symbols.as_indicator(name) or plain(name)
