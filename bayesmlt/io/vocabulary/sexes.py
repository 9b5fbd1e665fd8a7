"""The sexes in cells, headers and titles."""

import re
from collections.abc import Collection

from bayesmlt.errors import InputError
from bayesmlt.io.text import fold, squash
from bayesmlt.io.vocabulary.words import find_phrases
from bayesmlt.lifetable.sex import SEXES, parse_sex

SEX_MEANINGS = (*SEXES, *(f"weak {sex}" for sex in SEXES))
_IN_TITLES = (*SEXES, "both, in a title")


def one_sex(meanings: Collection[str]) -> str:
    """The sex that some phrases name, or "". In "women, total" that is women."""
    named = {meaning.removeprefix("weak ") for meaning in meanings if meaning in SEX_MEANINGS}
    particular = named - {"both"}
    return particular.pop() if len(particular) == 1 else "both" if named else ""


def sex_of(text: str) -> str:
    """`female`, `male` or `both` for a cell such as `F`, `Hombres` or `Sexe féminin`, else ""."""
    if squash(text) == "h":  # homme, hombre, homem
        return "male"
    try:
        return parse_sex(fold(text).rstrip("."))
    except InputError:
        found, others = find_phrases(text, (*SEX_MEANINGS, "sex", "filler"))
        return "" if others else one_sex(found)


def read_sex(text: str) -> str:
    """The sex that a text names. If it names none, the error asks for one."""
    return sex_of(text) or parse_sex(text)


def sex_in_title(title: str) -> str:
    """The sex that a title is about. "" if it names none, or speaks of women and of men."""
    named = {found.partition(",")[0] for found in find_phrases(title, _IN_TITLES)[0]}
    if named:
        return named.pop() if len(named) == 1 else ""
    last_part = re.split(r"[,:;(\u2013-]", title)[-1]
    return sex_of(last_part) if len(squash(last_part)) > 2 else ""
