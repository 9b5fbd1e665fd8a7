"""The three sexes that a life table can describe."""

from bayesmlt.errors import InputError
from bayesmlt.flags import option

SEXES = ("female", "male", "both")

_WORDS = {
    "female": "f female females women woman girl girls",
    "male": "m male males men man boy boys",
    "both": "b t _t both bothsexes btsx total all persons combined",
}
_SEX_OF_WORD = {word: sex for sex, words in _WORDS.items() for word in words.split()}


def parse_sex(text: object) -> str:
    """`female`, `male` or `both`, from spellings such as `F`, `Women` or `Total`."""
    word = "".join(str(text).lower().split())
    if word in _SEX_OF_WORD:
        return _SEX_OF_WORD[word]
    missing = word in ("", "none", "nan", "<na>")
    cause = "No sex is given" if missing else f"The sex {text!r} is not understood"
    raise InputError(
        f"{cause}. Give female, male or both, in a `sex` column or with {option('--sex')}."
    )
