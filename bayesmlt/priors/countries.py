"""Countries' ISO codes, from codes and English names."""

import re
import unicodedata
from functools import cache

_FILLERS = {"the", "of", "and"}
_SHORT = {
    "st": "saint",
    "dem": "democratic",
    "rep": "republic",
    "fed": "federated",
    "sts": "states",
}
_OTHER_NAMES = {
    "BRN": ["Brunei"],
    "CIV": ["Ivory Coast"],
    "COD": ["DR Congo", "DRC", "Congo Democratic Republic"],
    "CPV": ["Cape Verde"],
    "FRO": ["Faeroe Islands"],
    "FSM": ["Micronesia"],
    "GBR": ["UK"],
    "HKG": ["Hong Kong SAR, China"],
    "LAO": ["Lao PDR"],
    "MAC": ["Macao SAR, China"],
    "MMR": ["Burma"],
    "PSE": ["Palestine", "West Bank and Gaza"],
    "RUS": ["Russia"],
    "SWZ": ["Swaziland"],
    "TLS": ["East Timor"],
    "TUR": ["Turkey"],
    "VEN": ["Venezuela, RB"],
}
"""Names in common use that ISO 3166 lacks."""


@cache
def iso_code(name: str) -> str | None:
    """The three-letter code for a name or a code of two or three letters; None if unknown.

    Case, accents, punctuation and word order do not matter. Nothing is guessed from a likeness,
    which would confuse Niger with Nigeria, and a number may be a file's own code.
    """
    return _codes().get(_words(name))


def _words(name: str) -> frozenset[str]:
    plain = "".join(c for c in unicodedata.normalize("NFKD", name) if not unicodedata.combining(c))
    words = [_SHORT.get(word, word) for word in re.findall(r"\w+", plain.lower())]
    return frozenset(words) - _FILLERS or frozenset(words)  # AND is Andorra


@cache
def _codes() -> dict[frozenset[str], str]:
    import pycountry

    codes: dict[frozenset[str], str] = {}
    for country in pycountry.countries:
        code, fields = country.alpha_3, ("alpha_2", "name", "official_name", "common_name")
        names = [code, *(getattr(country, field, code) for field in fields)]
        codes |= {_words(name): code for name in [*names, *_OTHER_NAMES.get(code, ())]}
    return codes
