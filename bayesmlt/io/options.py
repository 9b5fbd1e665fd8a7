"""What a user can say about a file that the file does not say itself."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from math import inf
from pathlib import Path

from bayesmlt.errors import InputError
from bayesmlt.flags import option
from bayesmlt.io.vocabulary.scales import parse_level
from bayesmlt.io.vocabulary.sexes import read_sex

AGE_UNITS = ("days", "weeks", "months", "years")


@dataclass(frozen=True)
class ReadOptions:
    """How to read a table. Every field is optional.

    Attributes:
        sex: The sex of rows that state none. Rows of another sex are left out.
        indicator: What the values are (`35q15`; by age: `mx`, `qx`, `lx` or `ex`). Where the
            file names its indicators, the others are left out.
        per: The scale of probabilities and rates, such as 1000.
        level: The level of bounds that state none: 0.9, 90 or "90%".
        default_cv: The relative error of values that have none; 0 says that they are exact.
        columns: Our name to the file's header. `population` may take several headers.
        where: A header to the value, values or range ("2000..2010") of the rows to keep.
        ignore: Headers of columns to pass over.
        exposures: The exposures that go with a file of deaths.
        age_unit: The unit of ages that state none: days, weeks, months or years (the default).
        last_age: `open` or `closed`, for a last age group that is given only by its start.
        sheet: A workbook's sheet or a zip archive's file, by name or by number from 1.
        header_row: The line or sheet row that holds the column names, from 1.
        encoding: The encoding of a text file, such as cp1251.
        decimal: The decimal mark, "." or ",".
        divided_infancy: If false, a DHS export's neonatal and post-neonatal rates are left out.

    Example:
        >>> import bayesmlt as mlt
        >>> mlt.ReadOptions(sex="Women", per=1000, where={"year": "2000..2010"}).sex
        'female'
    """

    sex: str | None = None
    indicator: str | None = None
    per: float | None = None
    level: float | str | None = None
    default_cv: float | None = None
    columns: Mapping[str, str | Sequence[str]] = field(default_factory=dict)
    where: Mapping[str, object] = field(default_factory=dict)
    ignore: str | Sequence[str] = ()
    exposures: str | Path | None = None
    age_unit: str | None = None
    last_age: str | None = None
    sheet: str | int | None = None
    header_row: int | None = None
    encoding: str | None = None
    decimal: str | None = None
    divided_infancy: bool = True

    def __post_init__(self) -> None:
        if self.sex is not None:
            object.__setattr__(self, "sex", read_sex(str(self.sex)))
        if self.level is not None:
            object.__setattr__(self, "level", parse_level(str(self.level)))
        if self.per is not None and not 1 <= self.per < inf:
            raise InputError(
                f"{option('--per', self.per)} is not a scale. Give 1, 100, 1000 or 100000."
            )
        if self.default_cv is not None and not 0 <= self.default_cv <= 1:
            raise InputError(
                f"{option('--default-cv', self.default_cv)} is outside 0 to 1. For 10%, give 0.1."
            )
        _check_choice(option("--age-unit"), self.age_unit, AGE_UNITS)
        _check_choice(option("--last-age"), self.last_age, ("open", "closed"))
        _check_choice(option("--decimal"), self.decimal, (".", ","))


def as_list(names: object) -> list[str]:
    """One name or several, as a list."""
    return [str(name) for name in names] if isinstance(names, list | tuple) else [str(names)]


def _check_choice(flag: str, given: str | None, choices: tuple[str, ...]) -> None:
    if given is not None and given not in choices:
        raise InputError(f"{flag} cannot be {given!r}. Give {' or '.join(map(repr, choices))}.")


DEFAULTS = ReadOptions()
