"""Which places of several files are the same, or may be."""

import re
from collections.abc import Collection, Iterator, Sequence
from difflib import SequenceMatcher
from itertools import combinations, product

from bayesmlt.io.text import plain
from bayesmlt.io.vocabulary.labels import place_rank
from bayesmlt.io.vocabulary.words import means, words

_ALIKE = 0.8  # the ratio of difflib for one wrong letter in a name of five
_MOST_COMPARED = 250_000  # pairs of names, which take about a second


def place_key(name: str) -> str:
    """A place's name whatever its case, spacing, accents or final full stop."""
    return "".join(plain(name).split()).rstrip(".")


def names_places(header: str) -> bool:
    """Whether a column of that name holds places."""
    return place_rank(header) is not None or means(header, "population") or header == "REF_AREA"


def similar_places(files: Sequence[Collection[str]]) -> Iterator[tuple[int, str, int, str]]:
    """Places of two files that may be one, each after the position of its file.

    Names that some file has side by side, such as Niger and Nigeria, are different places.
    """
    spelled = [{place_key(name): name for name in names} for names in files]
    for (first, ours), (second, theirs) in combinations(enumerate(spelled), 2):
        only_ours = [key for key in ours if key not in theirs]
        only_theirs = [key for key in theirs if key not in ours]
        if len(only_ours) * len(only_theirs) > _MOST_COMPARED:
            continue
        parts = {key: set(words(name)) for key, name in (ours | theirs).items()}
        for one, other in product(only_ours, only_theirs):
            is_longer_form = parts[one] <= parts[other] or parts[other] <= parts[one]
            is_alike = (is_longer_form and parts[one] and parts[other]) or _is_slip(one, other)
            if is_alike and not any(one in keys and other in keys for keys in spelled):
                yield first, ours[one], second, theirs[other]


def _is_slip(one: str, other: str) -> bool:
    """Whether two names differ in a letter or so, and not in a number."""
    if abs(len(one) - len(other)) > 2 or len(set(one) ^ set(other)) > 3:
        return False
    is_close = SequenceMatcher(None, one, other).ratio() >= _ALIKE
    return is_close and re.findall(r"\d+", one) == re.findall(r"\d+", other)
