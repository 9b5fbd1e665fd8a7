"""Finding the phrases of the vocabulary in a header or a title."""

import re
from functools import cache

from bayesmlt.io.text import plain, squash
from bayesmlt.io.vocabulary.languages import phrases

_LONGEST_PHRASE = 10  # words


def words(text: str) -> list[str]:
    """The words and numbers of `SurveyYear`, `survey_year` or `lower90`, without accents."""
    return re.findall(r"[^\W\d_]+|\d+", plain(part_words(text)))


def part_words(text: str) -> str:
    """Text with its run-on words parted: `e0Male` becomes `e0 Male`."""
    return re.sub(r"(?<=[a-z])(?=[A-Z])|(?<=\d)(?=[A-Z][a-z]{2})", " ", text)


def means(text: str, *meanings: str) -> bool:
    """Whether the whole text is a phrase with one of these meanings."""
    return squash(text) in _dictionary(meanings)


def mentions(text: str, meaning: str) -> bool:
    """Whether a phrase with this meaning stands anywhere in the text."""
    return bool(find_phrases(text, (meaning,))[0])


def find_phrases(text: str, meanings: tuple[str, ...]) -> tuple[list[str], list[str]]:
    """The meaning of each phrase in a text, taking the longest first; and the other words."""
    dictionary, rest = _dictionary(meanings), words(text)
    found, others = [], []
    while rest:
        lengths = range(min(len(rest), _LONGEST_PHRASE), 0, -1)
        length = next((n for n in lengths if "".join(rest[:n]) in dictionary), 0)
        if length:
            found.append(dictionary["".join(rest[:length])])
        else:
            others.append(rest[0])
        rest = rest[length or 1 :]
    return found, others


@cache
def _dictionary(meanings: tuple[str, ...]) -> dict[str, str]:
    """The meaning of each phrase. A phrase that has several takes the first."""
    return {squash(phrase): meaning for meaning in meanings[::-1] for phrase in phrases(meaning)}
