"""What passes from the columns of a file to the steps that make rows of the input format."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from bayesmlt.io.grid.cells import Grid
from bayesmlt.io.vocabulary.headings import NUMBER_ROLES
from bayesmlt.io.vocabulary.symbols import is_own_measure
from bayesmlt.observations.columns import detail_columns

ENTRY_COLUMNS: dict[str, Any] = {
    "population": "",
    "sex": "",
    "indicator": "",
    **dict.fromkeys(NUMBER_ROLES, np.nan),
    "source": "",
    "problem": "",
    "at": 0,  # the position in the grid, where the labels are
    "header": "",  # the column that the value came from; "" for a row of covariates alone
    "worded": False,  # whether the indicator was named in words, which settle no scale
    "by_age": False,  # whether `indicator` is, or was, mx, qx, lx or ex at some `age`
    "age": "",  # as the file writes it
    "next_age": "",  # the next age in the file, if a filter took it away
    "start": np.nan,  # the age group in years, once it is read
    "end": np.nan,
    "assumed": False,  # whether no label gave that end
}
"""The columns of `Entries.rows` with their blanks. Any detail columns of the file follow,
and `source_kind` if some source label stands on rows of two types."""

SCHEDULE = ["population", "sex", "source", "source_kind"]
"""What the rows of one schedule by age have in common."""


@dataclass(frozen=True)
class Entries:
    """The numbers of a file, one value or count a row.

    Attributes:
        rows: `ENTRY_COLUMNS`, indexed by the file's row numbers.
        grid: The cells that they came from.
        naming: The headers that together name a population, if any do.
        labels: The other columns that describe the rows.
        age_unit: d, w, m or y, for ages that state no unit.
        is_native: Whether the headers are those of our own format.
        usual_scale: The publisher's custom, for rates whose scale is not stated.
    """

    rows: pd.DataFrame
    grid: Grid
    naming: list[str]
    labels: list[str]
    age_unit: str = "y"
    is_native: bool = False
    usual_scale: float | None = None

    def with_rows(self, rows: pd.DataFrame) -> "Entries":
        """These entries with other rows."""
        return replace(self, rows=rows)


def add_problem(rows: pd.DataFrame, where: Any, problem: str | np.ndarray) -> None:
    """Mark rows as unusable. A row keeps its first problem."""
    if np.any(where):
        current = rows["problem"].to_numpy(dtype=object)
        rows["problem"] = np.where(np.asarray(where) & (current == ""), problem, current)


def group_codes(*columns: np.ndarray | pd.Series) -> np.ndarray:
    """A number from 0 for each distinct combination, in order of appearance."""
    codes = np.zeros(len(columns[0]), dtype=np.int64)
    for column in columns:
        positions, distinct = pd.factorize(column, use_na_sentinel=False)
        codes = pd.factorize(codes * len(distinct) + positions)[0]
    return codes


def schedule_codes(rows: pd.DataFrame) -> np.ndarray:
    """A number for each population, sex and source."""
    return group_codes(*(rows[name] for name in SCHEDULE if name in rows))


def by_age_order(rows: pd.DataFrame, wanted: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The positions of the wanted rows in order of schedule and age, and the schedule of each."""
    schedule = schedule_codes(rows)
    order = np.lexsort([rows["start"].fillna(-1), schedule])
    return order[wanted[order]], schedule[order[wanted[order]]]


def holds_covariates_only(rows: pd.DataFrame) -> np.ndarray:
    """Which rows give a covariate such as `hiv`, and no observation."""
    return rows["header"].to_numpy() == ""


def measure_cells(rows: pd.DataFrame) -> list[np.ndarray]:
    """The details of the rows of a user's own measure, which tell such rows apart."""
    measures = [name for name in rows["indicator"].unique() if is_own_measure(name)]
    if not measures:
        return []
    is_own = rows["indicator"].isin(measures).to_numpy()
    columns = (name for name in detail_columns(measures) if name in rows)
    return [np.where(is_own, rows[name].astype(str).to_numpy(dtype=object), "") for name in columns]


def observation_keys(rows: pd.DataFrame) -> list[np.ndarray | pd.Series]:
    """What two rows of one population have in common if one of them repeats the other."""
    names = (*SCHEDULE[1:], "indicator", "age")
    return [*(rows[name] for name in names if name in rows), *measure_cells(rows)]
