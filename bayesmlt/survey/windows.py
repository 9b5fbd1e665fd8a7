"""The stretches of time over which deaths and exposure are counted."""

import re
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from bayesmlt.errors import InputError
from bayesmlt.flags import option

_RANGE = re.compile(r"(\d{1,4})(?:\s*(?:-|\u2013|to)\s*(\d{1,4}))?")
_FIRST_YEAR = 1900  # century-month code 1 is January of this year


@dataclass(frozen=True)
class Window:
    """Completed years before the interview (0-4) or calendar years (2010-2014), ends included."""

    first: int
    last: int

    @property
    def is_calendar(self) -> bool:
        """Whether the years are calendar years."""
        return self.first >= _FIRST_YEAR

    @property
    def months(self) -> int:
        """The window's full length."""
        return 12 * (self.last - self.first + 1)

    def __str__(self) -> str:
        years = f"{self.first}" if self.first == self.last else f"{self.first}-{self.last}"
        return years if self.is_calendar else f"{years} years before the survey"

    def bounds(self, interview: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Century-month codes [start, end) for each interview, whose own month is left out."""
        if self.is_calendar:
            start = np.full_like(interview, 12 * (self.first - _FIRST_YEAR) + 1)
        else:
            start = interview - 12 * (self.last + 1)
        return start, np.minimum(start + self.months, interview)


def parse_windows(given: str | int | Iterable[str | int], flag: str) -> list[Window]:
    """Windows from `"0-4"`, `"0-4,5-9"`, `["0-4", "5-9"]` or `"2010-2014"`."""
    texts = [given] if isinstance(given, str | int) else list(given) or [""]
    windows = [_parse_window(part, flag) for text in texts for part in str(text).split(",")]
    return list(dict.fromkeys(windows))


def _parse_window(text: str, flag: str) -> Window:
    if match := _RANGE.fullmatch(text.strip()):
        first, last = int(match[1]), int(match[2] or match[1])
        if first <= last and (last < 100 or first >= _FIRST_YEAR):
            return Window(first, last)
    raise InputError(
        f"{flag} is {text!r}, not a window. Give completed years before the survey, such as "
        "0-4, or calendar years, such as 2010-2014, with the lower number first."
    )


def check_window(window: Window, name: str, birth: np.ndarray, interview: np.ndarray) -> list[str]:
    """Refuse a window outside the records; return a notice if it is partly outside."""
    start, end = window.bounds(interview)
    last = interview.max()
    asked = f"{_month(start.min())} to {_month(start.max() + window.months - 1)}"
    held = f"{_month(birth.min())} to {_month(last)}"
    if not (end > np.maximum(start, birth)).any():
        raise InputError(
            f"{name}: the window {window} runs from {asked}, but the records run from {held}. "
            "Choose years inside the records."
        )
    if start.max() < birth.min() or start.min() + window.months > last + 1:
        return [
            f"{name}: the window {window} runs from {asked} and the records from {held}. "
            "Only the overlap is used."
        ]
    return []


def pair_windows(child: list[Window], adult: list[Window], interview: int) -> dict[Window, Window]:
    """The adult window that goes with each child window: in order, or by greatest overlap."""

    def overlap(first: Window, second: Window) -> int:
        starts, ends = zip(*(w.bounds(np.array(interview)) for w in (first, second)), strict=True)
        return int(min(ends) - max(starts))

    if len(adult) == len(child):
        pairs = dict(zip(child, adult, strict=True))
    elif len(adult) == 1:
        pairs = {max(child, key=lambda window: overlap(window, adult[0])): adult[0]}
    else:
        raise InputError(
            f"There are {len(child)} child and {len(adult)} sibling windows. Give one sibling "
            f"window, or one for each child window, with {option('--sibling-years')}."
        )
    for for_children, for_adults in pairs.items():
        if overlap(for_children, for_adults) <= 0:
            raise InputError(
                f"The child window ({for_children}) and the sibling window ({for_adults}) do not "
                "overlap, so they cannot make one life table. Choose a matching window with "
                f"{option('--sibling-years')}, or leave the siblings out."
            )
    return pairs


def _month(code: float) -> str:
    year, month = divmod(int(code) - 1, 12)
    return f"{_FIRST_YEAR + year}-{month + 1:02}"
