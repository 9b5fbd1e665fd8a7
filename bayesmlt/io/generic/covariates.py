"""Columns of covariates such as `hiv`, and rows that hold nothing else."""

from collections.abc import Collection

import numpy as np

from bayesmlt.io.grid.cells import Grid
from bayesmlt.io.grid.numbers import is_missing, sign_scale
from bayesmlt.io.refusal import Refusal, Remedy
from bayesmlt.io.text import each, listing, plain, squash
from bayesmlt.io.vocabulary.scales import SCALE_PHRASE, scale_in_words, stated_scale
from bayesmlt.io.vocabulary.words import find_phrases
from bayesmlt.priors.covariates import covariate_limits


def named_in_words(grid: Grid, name: str, headers: Collection[str]) -> str | None:
    """The column whose header says no more than that a covariate is a share, and its scale.

    `hiv_prevalence_pct` and `ART coverage (%)` are such headers, and `hiv_deaths` is not.
    """
    if covariate_limits()[name] > 1:
        return None
    found = [
        header
        for header in headers
        if squash(name) in squash(header) and "".join(_read_header(header)[1]) == squash(name)
    ]
    if len(found) > 1:
        raise Refusal(
            f"{grid.name} has more than one column for {name}: {listing(found)}.",
            [Remedy("ignore", header) for header in found],
            f"Call one of them {name}.",
        )
    return next(iter(found), None)


def as_shares(grid: Grid, name: str, header: str, numbers: np.ndarray) -> np.ndarray:
    """A covariate's numbers on the 0-1 scale, if its header states another."""
    scale = _read_header(header)[0]
    if scale is None or covariate_limits()[name] > 1 or header == name:
        if squash(header) != squash(name):
            grid.log.note(f"The column {header} was read as {name}.")
        return numbers
    grid.log.note(
        f"The column {header} was read as {name}. Its header gives it {scale_in_words(scale)}, so "
        f"it was divided by {scale:,.0f}."
    )
    # A cell that carries its own sign, such as 12%, is a share already.
    is_share = ~np.isnan(each(grid.cells[header], sign_scale, float))
    return np.where(is_share, numbers, numbers / scale)


def holds_any(grid: Grid, headers: Collection[str]) -> np.ndarray:
    """Which rows have something in one of the columns."""
    filled = np.zeros(len(grid.cells), dtype=bool)
    for header in headers:
        cells = grid.cells[header]
        is_blank = cells.isna() if header in grid.figures else each(cells, is_missing, bool)
        filled |= ~np.asarray(is_blank)
    return filled


def _read_header(header: str) -> tuple[float | None, list[str]]:
    """The scale that a header states, and its words but for those that describe any share."""
    found, others = find_phrases(SCALE_PHRASE.sub(" ", plain(header)), ("share", "per cent"))
    return stated_scale(header) or (100.0 if "per cent" in found else None), others
