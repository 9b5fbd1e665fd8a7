"""Leaving out unusable records, and saying so."""

import numpy as np

from bayesmlt.errors import InputError


def screen(
    source: str, noun: str, faults: dict[str, np.ndarray], rows: np.ndarray, notices: list[str]
) -> np.ndarray:
    """A mask of the records with none of the `faults`. Each is counted under its first fault."""
    kept = np.ones(len(rows), dtype=bool)
    for fault, affected in faults.items():
        report(source, f"{noun} dropped for {fault}", kept & affected, rows, notices)
        kept &= ~affected
        if kept.sum() < len(rows) / 2:
            raise InputError(
                f"{source}: {(~kept).sum():,} of {len(rows):,} {noun} cannot be used, as row "
                f"{rows[affected][0]} for {fault}. Check that column and the column map."
            )
    return kept


def report(
    source: str, what: str, affected: np.ndarray, rows: np.ndarray, notices: list[str]
) -> None:
    """Note how many records something was done to, if any, and where the first is."""
    if affected.any():
        notices.append(
            f"{source}: {what}: {affected.sum():,} (first in row {rows[affected].min()})."
        )
