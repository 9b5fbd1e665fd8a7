"""The covariances between estimates, one pair a row."""

import numpy as np
import pandas as pd

from bayesmlt.errors import InputError
from bayesmlt.io.generic.cell_values import read_sexes
from bayesmlt.io.grid.loading import Source, load_grid
from bayesmlt.io.options import DEFAULTS, ReadOptions
from bayesmlt.io.reference_tables import check_names
from bayesmlt.io.text import each
from bayesmlt.io.vocabulary.headings import standard_name

COVARIANCE_COLUMNS = ("population", "sex", "indicator_1", "indicator_2", "covariance")


def read_covariance(source: Source, options: ReadOptions = DEFAULTS) -> pd.DataFrame:
    """Read `population, sex, indicator_1, indicator_2, covariance`, on the 0-1 scale.

    Of the options, `sheet`, `header_row`, `encoding` and `decimal` apply, and `sex` if the file
    has no such column.
    """
    grid = load_grid(source, options)
    if options.sex and not grid.find("sex"):
        grid = grid.with_columns(sex=options.sex)
    if absent := [name for name in COVARIANCE_COLUMNS if not grid.find(name)]:
        raise InputError(
            f"{grid.name} has no column {absent[0]}. A covariance file has the columns "
            f"{', '.join(COVARIANCE_COLUMNS)}, with one pair of estimates a row. "
            f"{grid.show_headers()}"
        )
    cells = {name: grid.cells[grid.find(name)] for name in COVARIANCE_COLUMNS}
    sexes, problems = read_sexes(cells["sex"], grid.log)
    numbers, _ = grid.numbers(str(cells["covariance"].name))
    problems[np.isnan(numbers)] = "The covariance is not a number. Give one, or delete the row."
    for name in ("indicator_1", "indicator_2"):
        problems[(cells[name] == "").to_numpy()] = f"The {name} is blank. Fill it in."
    if (bad := np.flatnonzero(problems != "")).size:
        raise InputError(f"{grid.name}, row {grid.cells.index[bad[0]]}: {problems[bad[0]]}")
    check_names(cells["population"].rename("population"), grid.name)
    return pd.DataFrame(
        {
            "population": cells["population"].to_numpy(),
            "sex": sexes,
            "indicator_1": each(cells["indicator_1"], standard_name),
            "indicator_2": each(cells["indicator_2"], standard_name),
            "covariance": numbers,
        }
    )


def uncovered(observations: pd.DataFrame, pairs: pd.DataFrame) -> list[str]:
    """Any notice of tables with several estimates and no covariances."""
    keys = ["population", "sex"]
    estimates = observations.loc[observations["value"].notna(), keys]
    several = estimates[estimates.duplicated()].drop_duplicates()
    given = set(pairs[keys].drop_duplicates().itertuples(index=False))
    absent = [", ".join(key) for key in several.itertuples(index=False) if key not in given]
    notice = (
        f"The covariance file has nothing for {len(absent):,} of the tables, so only nesting "
        "correlates their estimates. Check the spelling of the first: "
    )
    return [notice + f"{absent[0]}."] if absent else []
