"""The symbols of demography within a header: `5q0`, `IMR`, `nqx`, `l(x)`, `Q(x, x+1)`."""

import re

from bayesmlt.errors import InputError
from bayesmlt.io.text import fold
from bayesmlt.lifetable.indicators import LIFESPAN, PER_THOUSAND, Indicator, parse_indicator

MEASURES = ("mx", "qx", "lx", "ex")
"""The columns that give a schedule by age."""

_NUMBER = r"\d+(?:\.\d+)?"
_INDICATOR = re.compile(
    rf"(?<![^\W_])(?:{_NUMBER}[qma]{_NUMBER}|e{_NUMBER}|m\d+\+|[qmze] ?\([\d.,; dwmy+]+\)"
    r"|p?nmr|imr|cmr|u5mr|w\d)(?![^\W_])",
    re.IGNORECASE,
)
_SYMBOL = re.compile(
    r"(?<![^\W_])(?P<before>\(?)(?P<width>n[ _]?|\d)?(?P<letter>[qmliedtpas])[°o0]?"
    r"(?:_?x[o°]?(?![^\W_])| ?\( ?x ?(?P<span>[,;][^)]{1,8})?\))(?P<after>(?: [-:])?)",
    re.IGNORECASE,
)
_PARAMETER = re.compile(r"[hk](_child|_adult)?|alpha|beta|w\d")


def as_indicator(text: str) -> Indicator | None:
    """The life-table quantity of that name, or None for a parameter or an unknown name."""
    try:
        indicator = parse_indicator(text)
    except InputError:
        return None
    return None if indicator.kind in LIFESPAN else indicator  # in a file, "median" is a statistic


def kind_of(name: str) -> str:
    """An indicator's kind, which is q, m, e, z or a; "" for a parameter or an unknown name."""
    return getattr(as_indicator(name), "kind", "")


def scale_of_name(name: str) -> float:
    """The scale that a name implies: 1000 for NMR, IMR and their like, and else 1."""
    return 1000.0 if fold(name) in PER_THOUSAND else 1.0


def is_parameter(text: str) -> bool:
    """Whether the text names a parameter of one of the models."""
    return _PARAMETER.fullmatch(fold(text)) is not None


def is_own_measure(name: str) -> bool:
    """Whether an indicator is none that is built in, and so can only be a user's own measure."""
    is_known = as_indicator(name) or is_parameter(name) or fold(name) in (*MEASURES, "pnmr")
    return bool(name) and not is_known and not fold(name).endswith("completeness")


def take_indicator(text: str) -> tuple[str, str]:
    """The indicator that a text names, or "", and the rest of the text."""
    for match in _INDICATOR.finditer(text):
        if as_indicator(match[0]) or is_parameter(match[0]):
            return match[0], f"{text[: match.start()]} {text[match.end() :]}"
    return "", text


def take_symbol(text: str) -> tuple[str, bool, str]:
    """The column of a life table that a text names by its symbol, or "".

    That is one of `MEASURES`, `Lx` or `derived`. Also gives whether brackets or a dash set the
    symbol off from the words around it, and those words.
    """
    match = _SYMBOL.search(text)
    if match is None:
        return "", False, text
    letter, symbol = match["letter"], match[0].strip("(-: ")
    if letter in "lL":
        # Only the capital tells person-years from survivors, and that is lost in `LX`.
        of_interval = match["width"] or match["span"] or (letter == "L" and "x" in symbol)
        name = "Lx" if of_interval else "lx"
    elif letter == "I" or re.fullmatch(r"[Ss] ?\( ?[xX] ?\)", symbol):  # a misread l; French usage
        name = "lx"
    elif letter == "i":
        return "", False, text
    else:
        name = f"{letter.lower()}x" if letter in "qmeQME" else "derived"
    is_set_off = bool(match["before"] or match["after"] or "(" in symbol)
    return name, is_set_off, f"{text[: match.start()]} {text[match.end() :]}"
