"""Survivorship ratios, the column Sx with which a population is projected."""

import numpy as np

from bayesmlt.lifetable.ages import Ages


def projection_step(ages: Ages) -> int:
    """The years that a ratio spans: 1 in a table of single years, and 5 in an abridged one."""
    return 1 if ages.spans.max() <= 1 else 5


def survivorship_ratios(ages: Ages, person_years: np.ndarray) -> np.ndarray:
    """Sx from the column Lx for one birth: the share of an age band that is alive one step later.

    Bands are one step wide. Each band's ratio, L(x + n) / L(x), stands in its last row. The last
    whole band goes on with all who are older, as T(x + n) / T(x). If the first band has several
    rows, as 0 and 1-4, the first holds the survival of births into it. Other rows are NaN.
    """
    step, end = projection_step(ages), ages.edges[-1 - ages.is_open]
    starts = range(0, int(end) + ages.is_open, step)
    bands = Ages.from_starts(starts, ages.edges[-1]).membership(ages)
    lived = person_years @ bands.T
    present = lived[..., :-1].copy()
    if ages.is_open:
        present[..., -1] += lived[..., -1]
    last_rows = bands.sum(axis=1).cumsum().astype(int) - 1
    ratios = np.full_like(person_years, np.nan)
    ratios[..., 0] = lived[..., 0] / step
    ratios[..., last_rows[:-1]] = lived[..., 1:] / np.where(present > 0, present, np.nan)
    return ratios
