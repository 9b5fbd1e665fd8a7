"""Sorting the rows of one tabulation into five-year age groups."""

from collections import defaultdict
from collections.abc import Sequence

import numpy as np

from bayesmlt.census.answers import ages_text
from bayesmlt.errors import InputError
from bayesmlt.flags import option
from bayesmlt.io.grid.cells import Grid
from bayesmlt.io.vocabulary.ages import AgeLabel, is_total, is_unknown_age, parse_age


def five_year_groups(
    grid: Grid, texts: np.ndarray, rows: Sequence[int], wanted: Sequence[int]
) -> dict[int, list[int]]:
    """The positions of the rows in each whole group that starts at a `wanted` age.

    `texts` are the grid's cells of age. Single years are gathered, the youngest first.
    """
    numbers, labels = grid.cells.index.to_numpy(), {}
    for row in rows:
        try:
            if not (is_total(texts[row]) or is_unknown_age(texts[row])):
                labels[row] = parse_age(texts[row])
        except InputError as error:
            raise InputError(f"{grid.name}, row {numbers[row]}: {error}") from None
    inside = {
        row: label for row, label in labels.items() if wanted[0] <= label.start < wanted[-1] + 5
    }
    width = 1 if any(label.start % 5 for label in inside.values()) else 5
    years: dict[int, dict[int, int]] = defaultdict(dict)
    for row, label in inside.items():
        start, end = int(label.start), _end(label, width)
        if end == np.inf:
            continue
        if end > (first := start - start % 5) + 5:
            raise InputError(
                f"{grid.name}, row {numbers[row]}: the ages {texts[row]!r} are not within one "
                "five-year group. Give groups like 20-24, or single years."
            )
        for age in range(start, int(end)):
            if (other := years[first].setdefault(age, row)) != row:
                raise InputError(
                    f"{grid.name}, rows {numbers[other]} and {numbers[row]} both hold the age "
                    f"{age}. If another column tells them apart, name it with {option('--by')} or "
                    f"{option('--where')}."
                )
    groups = {
        first: list(dict.fromkeys(row_at[age] for age in sorted(row_at)))
        for first, row_at in years.items()
        if len(row_at) == 5
    }
    if not groups:
        raise InputError(
            f"{grid.name}, row {numbers[rows[0]]}: there is no whole age group from "
            f"{span_text(wanted)}, which the method needs. Give the respondents' ages in years."
        )
    return groups


def span_text(starts: Sequence[int]) -> str:
    """The first and last of some five-year groups, such as "15-19 to 45-49"."""
    return f"{ages_text(starts[0])} to {ages_text(starts[-1])}"


def _end(label: AgeLabel, width: int) -> float:
    if label.last == label.start + 5:  # 15-20, up to the birthday
        return label.start + 5
    return label.end or label.after_last or label.start + width
