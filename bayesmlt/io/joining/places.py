"""Which names of places are the same, or may be."""

import re
from collections.abc import Collection
from difflib import get_close_matches

from bayesmlt.io.text import plain
from bayesmlt.io.vocabulary.labels import place_rank
from bayesmlt.io.vocabulary.words import means, words

_ALIKE = 0.8  # the ratio of difflib for one wrong letter in a name of five


def place_key(name: str) -> str:
    """A place's name whatever its case, spacing, accents or final full stop."""
    return "".join(plain(name).split()).rstrip(".")


def names_places(header: str) -> bool:
    """Whether a column of that name holds places."""
    return place_rank(header) is not None or means(header, "population") or header == "REF_AREA"


def lookalike(name: str, others: Collection[str]) -> str | None:
    """Another name that may be this place's: longer, shorter, or with a slip in a letter or so."""
    parts, digits = set(words(name)), re.findall(r"\d+", name)
    for other in others:
        if parts and (theirs := set(words(other))) and (parts <= theirs or theirs <= parts):
            return other
    spelled = {place_key(other): other for other in others if re.findall(r"\d+", other) == digits}
    close = get_close_matches(place_key(name), spelled, 1, _ALIKE)
    return spelled[close[0]] if close else None
