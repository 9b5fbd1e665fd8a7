"""What a user can say about a file of records."""

import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field

from bayesmlt.errors import InputError
from bayesmlt.io.text import either
from bayesmlt.survey.calendars import CALENDARS


@dataclass(frozen=True)
class RecordOptions:
    """How to read records. The fields are arguments of `direct_estimates`."""

    columns: Mapping[str, str] = field(default_factory=dict)
    by: tuple[str, ...] = ()
    strata: tuple[str, ...] = ()
    encoding: str | None = None
    decimal: str | None = None
    calendar: str | None = None

    def __post_init__(self) -> None:
        if self.decimal not in (None, ".", ","):
            raise InputError(f'{self.decimal!r} is not a decimal mark. Give "." or ",".')
        if self.calendar is not None and self.calendar.lower() not in CALENDARS:
            raise InputError(
                f"There is no calendar {self.calendar!r}. Give {either([*CALENDARS])}."
            )
        for name in self.columns:
            dhs_name = r"(h?v|b|mm)\d+[a-z]?(_\d+)?|caseid|bidx|bord|mmidx(_\d+)?"
            if not re.fullmatch(dhs_name, str(name).strip(), re.IGNORECASE):
                raise InputError(
                    f"The column map has {name!r} where a DHS name belongs. Put the DHS name "
                    "first and yours second, as in b3=born."
                )


def as_names(given: str | Iterable[str] | None) -> tuple[str, ...]:
    """No name, one or several, as a tuple."""
    return (given,) if isinstance(given, str) else tuple(given or ())
