"""What a publisher's file says, restated in the columns of the input format."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace

import numpy as np
import pandas as pd

from bayesmlt.io.grid.cells import Grid
from bayesmlt.io.refusal import NoTable
from bayesmlt.io.text import each, listing


@dataclass(frozen=True)
class Download:
    """A recognised file.

    Attributes:
        publisher: Who it is from.
        grid: The file's rows that hold mortality.
        columns: For those rows, the cells of `sex`, `indicator`, `age`, `value`, `per` and so on.
        labels: The cells of the columns that describe the rows, such as `country` and `year`.
        population: The labels that together name a population.
        as_they_are: Columns of `grid` that are read by their own headers, such as `qx` or `2010`.
        conventions: What the publisher's documentation adds to the file, for a notice.
        level: The level of the bounds.
        usual_scale: The scale of rates that state none, if it is a custom and not a rule.
        only_filtered: Columns that are there only for the user's filters.
    """

    publisher: str
    grid: Grid
    columns: Mapping[str, object] = field(default_factory=dict)
    labels: Mapping[str, object] = field(default_factory=dict)
    population: Sequence[str] = ()
    as_they_are: Sequence[str] = ()
    conventions: str = ""
    level: float | None = None
    usual_scale: float | None = None
    only_filtered: Sequence[str] = ()

    def where(self, kept: np.ndarray, reason: str) -> "Download":
        """This download with only some of its rows. The others go on record."""
        columns, labels = (
            {name: x[kept] if isinstance(x, np.ndarray) else x for name, x in cells.items()}
            for cells in (self.columns, self.labels)
        )
        return replace(
            self, grid=self.grid.leave_out(~kept, reason), columns=columns, labels=labels
        )


def only_mortality(
    grid: Grid, codes: np.ndarray, meaning: Callable[[str], str], names: np.ndarray | None = None
) -> tuple[Grid, np.ndarray]:
    """The rows whose code has a meaning, and that meaning. `names` put the codes in words."""
    meanings = each(codes, meaning)
    if not any(meanings):
        raise NoTable(
            f"{grid.name} holds no indicator that a life table can be fitted to, only "
            f"{listing(dict.fromkeys(codes if names is None else names), 4)}.",
            otherwise="Download life expectancy, probabilities of dying or death rates by age.",
        )
    is_other = meanings == ""
    return grid.leave_out(is_other, "not an indicator of a life table"), meanings[~is_other]


def cells_of(grid: Grid, *names: str) -> dict[str, np.ndarray]:
    """The cells of the named columns that the file has, under its own headers, for labels."""
    return {h: grid.cells[h].to_numpy(dtype=object) for h in filter(None, map(grid.find, names))}


def numbers_of(grid: Grid, *names: str) -> np.ndarray:
    """The numbers in the column that `grid.texts` gives, and NaN for anything else."""
    cells = pd.Series(grid.texts(*names), grid.cells.index, dtype=object, name=grid.find(*names))
    return grid.number_format.parse_column(cells, grid.name)[0]
