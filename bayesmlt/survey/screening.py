"""Leaving out unusable records, and saying so."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from bayesmlt.errors import InputError
from bayesmlt.results.left_out import left_out_frame
from bayesmlt.survey.histories import NO_GROUP

NO_GROUP_REASON = "a blank in a column that divides the sample"

_LARGE_SHARE = 0.1
_FEWEST_LOST = 5  # the loss of fewer is small beside the sampling error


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


def listed(source: str, faults: Mapping[str, np.ndarray], rows: np.ndarray) -> pd.DataFrame:
    """A line of left_out.csv for each record that has any of the `faults`, with its first."""
    lines, is_listed = [], np.zeros(len(rows), dtype=bool)
    for fault, affected in faults.items():
        lines += [(row, fault, source) for row in rows[affected & ~is_listed].tolist()]
        is_listed |= affected
    return left_out_frame(lines)


def dropped_relatives(
    source: str,
    relative: str,
    faults: Mapping[str, np.ndarray],
    rows: np.ndarray,
    group: np.ndarray,
) -> pd.DataFrame:
    """The lines for the births or siblings that `screen` drops, or that belong to no group."""
    faults = {**faults, NO_GROUP_REASON: group == NO_GROUP}
    return listed(source, {f"a {relative} dropped for {k}": x for k, x in faults.items()}, rows)


def heavy_loss(source: str, noun: str, lost: float, among: float) -> list[str]:
    """A warning, if so many records were left out that the rest may not stand for them."""
    if lost < max(_FEWEST_LOST, _LARGE_SHARE * among):
        return []
    return [
        f"{source}: {lost / among:.0%} of the {noun} could not be used, and the rest may differ "
        "from them. Check the blanks and codes that the notes name."
    ]


def losses_by_group(
    source: str, group: np.ndarray, count: int, kept: np.ndarray, kinds: dict[str, np.ndarray]
) -> tuple[list[str], ...]:
    """For each of `count` groups, a doubt for the first of the `kinds` of record that lost many.

    A record with no group may have belonged to any, so the loss of many is a doubt for all.
    """
    grouped = group != NO_GROUP
    doubts: tuple[list[str], ...] = tuple([] for _ in range(count))
    for noun, among in kinds.items():
        lost, total = (
            np.bincount(group[grouped & x], minlength=count) for x in (among & ~kept, among)
        )
        for_all = heavy_loss(source, noun, (among & ~grouped).sum(), among.sum())
        for of_group, *numbers in zip(doubts, lost, total, strict=True):
            of_group += [] if of_group else heavy_loss(source, noun, *numbers) or for_all
    return doubts


def report(
    source: str, what: str, affected: np.ndarray, rows: np.ndarray, notices: list[str]
) -> None:
    """Note how many records something was done to, if any, and where the first is."""
    if affected.any():
        notices.append(
            f"{source}: {what}: {affected.sum():,} (first in row {rows[affected].min()})."
        )
