"""Scales ("per 1,000") and interval levels ("95%") as people write them."""

import re

from bayesmlt.errors import InputError
from bayesmlt.io.text import plain
from bayesmlt.io.vocabulary.languages import any_of, phrases

SCALES = (1000.0, 100.0, 100_000.0, 10_000.0, 1.0)
"""The scales in use, the likeliest first where values are not between 0 and 1."""

_POWER_OF_TEN = r"10{0,2}(?:[,. ']?000)*"
SCALE_PHRASE = re.compile(
    rf"(?<![a-z])(?:{any_of('out of')}[ _]?|(?:[/x] ?(?=10)))"
    rf"(?:(?P<number>{_POWER_OF_TEN})(?P<k>k|[ _]?{any_of('thousand')})?(?![\da-z])"
    rf"|(?P<word>{any_of('thousand')}|{any_of('hundred')})(?![a-z]))"
    r"|(?P<sign>‰|(?<![\d ]) *%)",
    re.IGNORECASE,
)


def stated_scale(text: str) -> float | None:
    """The scale that a title or header mentions, if any. "95% bounds" mentions none."""
    match = SCALE_PHRASE.search(plain(text))
    if match is None:
        return None
    if match["number"]:
        return float(re.sub(r"\D", "", match["number"])) * (1000 if match["k"] else 1)
    return 1000.0 if (match["word"] or match["sign"]) in ("‰", *phrases("thousand")) else 100.0


def scale_in_words(scale: float) -> str:
    """A scale for messages: "per 1,000", or "on the 0-1 scale"."""
    return "on the 0-1 scale" if scale == 1 else f"per {scale:,.0f}"


def parse_scale(text: str) -> float:
    """A cell of the `per` column: 1000, 1,000, 1e5 or "per 1,000"."""
    if re.fullmatch(_POWER_OF_TEN, text):
        return float(re.sub(r"\D", "", text))
    if re.fullmatch(r"[1-9]\d*(\.0*)?([eE]\+?\d\d?)?", text):
        return float(text)
    if scale := stated_scale(text):
        return scale
    raise InputError(f"The scale {text!r} is not understood. Give 1, 100, 1000 or 100000.")


def parse_level(text: str) -> float:
    """An interval's level as a share, from 0.95, 95 or 95%."""
    try:
        number = float(text.replace(",", ".").rstrip("% "))
    except ValueError:
        number = 0.0
    level = number / 100 if number >= 1 or "%" in text else number
    # A level under a half is far more likely a tail probability (0.05) than what was meant.
    if not 0.5 <= level < 1:
        raise InputError(
            f"The level {text!r} is not that of an interval. Write it like 0.95, 95 or 95%."
        )
    return level
