"""Children's ages at death, from b7 (months) and b6 (days, months or years as reported)."""

from dataclasses import dataclass

import numpy as np

from bayesmlt.errors import InputError
from bayesmlt.survey.screening import report

_DAYS, _YEARS = 1, 3
_GOLDEN_STEP = (5**0.5 - 1) / 2  # its multiples fill (0, 1) evenly, however many are taken


@dataclass(frozen=True)
class DeathAges:
    """Children's ages at death, as `Histories` holds them, and whether any is in days."""

    months: np.ndarray
    in_whole_years: np.ndarray
    within_28_days: np.ndarray
    has_days: bool


@dataclass(frozen=True)
class ReportedAges:
    """Ages at death as a file gives them, with NaN where it gives none.

    `unit` (1 days, 2 months, 3 years) and `number` are from b6; `months` is b7, or None if the
    file lacks it. `column` is what messages call the ages.
    """

    source: str
    column: str
    rows: np.ndarray
    unit: np.ndarray
    number: np.ndarray
    months: np.ndarray | None


def death_ages(
    reported: ReportedAges,
    *,
    dead: np.ndarray,
    living: np.ndarray,
    age_at_interview: np.ndarray,
    tie_breakers: tuple[np.ndarray, ...],
    notices: list[str],
) -> DeathAges:
    """An age for every dead child. `tie_breakers` keep imputed ages free of the order of rows."""
    source, column, rows = reported.source, reported.column, reported.rows
    unit, number = reported.unit, reported.number
    from_b6 = np.select([unit == _DAYS, unit == _YEARS], [number // 30, number * 12], number)
    given = from_b6 if reported.months is None else reported.months
    months = np.where(np.isnan(given), from_b6, given)

    unknown = dead & np.isnan(months)
    if unknown.sum() > dead.sum() / 2:
        raise InputError(
            f"{source}: {unknown.sum():,} of {dead.sum():,} dead children have no age at death "
            f"({column}), as in row {rows[unknown][0]}. Check that column, and that b5 is 1 "
            "for the living and 0 for the dead."
        )
    remarks = {
        f"dead children with a blank {column}, aged from b6": dead & np.isnan(given) & ~unknown,
        f"dead children with a blank {column}, kept as deaths at ages drawn from the "
        "other deaths": unknown,
        "living children with an age at death, taken as alive": living & (months > 0),
        "deaths dated after the interview, which fall in no window": dead
        & (months > age_at_interview),
    }
    for what, affected in remarks.items():
        report(source, what, affected, rows, notices)

    months[~dead] = np.inf
    months[unknown] = _impute(
        months[dead & ~unknown], age_at_interview[unknown], [key[unknown] for key in tie_breakers]
    )
    has_days = bool((dead & (unit == _DAYS)).any())
    if has_days:
        what = "deaths in month 0 with no day, counted within 28 days"
        report(source, what, (months == 0) & (unit != _DAYS), rows, notices)
    within_28_days = (months == 0) & ~((unit == _DAYS) & (number >= 28))
    return DeathAges(months, _in_whole_years(months, unit), within_28_days, has_days)


def _impute(
    known: np.ndarray, age_at_interview: np.ndarray, tie_breakers: list[np.ndarray]
) -> np.ndarray:
    """Evenly spaced quantiles of the known ages that each child could have reached."""
    rank = np.argsort(np.lexsort([*tie_breakers, age_at_interview]))
    known = np.sort(known)
    possible = np.searchsorted(known, age_at_interview)
    donor = ((0.5 + rank * _GOLDEN_STEP) % 1 * possible).astype(int)
    return np.where(possible > 0, known[donor], 0)


def _in_whole_years(months: np.ndarray, unit: np.ndarray) -> np.ndarray:
    """Which ages are known only to the year. Without b6: birthdays, if most fall on one."""
    on_birthday = np.isin(months, np.arange(12, 1000, 12))
    older = on_birthday[np.isfinite(months) & (months >= 24)]
    is_usual = older.sum() > len(older) / 2
    return on_birthday & np.where(np.isnan(unit), is_usual, unit == _YEARS)
