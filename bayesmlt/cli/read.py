"""The command `read`."""

from pathlib import Path
from typing import Annotated

import pandas as pd

from bayesmlt.api.inputs import nothing_fitted
from bayesmlt.cli import printing
from bayesmlt.cli.groups import with_flags
from bayesmlt.cli.options import OUTPUT, File, flag
from bayesmlt.cli.table_options import read_flags
from bayesmlt.errors import InputError
from bayesmlt.files import write_csv
from bayesmlt.io import InputTable, ReadOptions, read_table
from bayesmlt.models.base import MODELS, Scope
from bayesmlt.observations.datasets import DatasetBuilder
from bayesmlt.observations.observation import Dataset
from bayesmlt.observations.sources import default_sources
from bayesmlt.results.wording import shorten

_MOST_SHOWN = 6
_KEYS = ["population", "sex"]


@with_flags(reading=read_flags)
def read(
    file: File,
    out: Annotated[
        Path | None,
        flag("--out", "A .csv file for the rows, or a folder for input.csv.", OUTPUT, "PATH"),
    ] = None,
    *,
    reading: ReadOptions,
) -> int:
    """Show how a file is read, and write its rows in the input format, without fitting."""
    table = read_table(file, reading)
    faults = _faults(table)
    rows = _usable_rows(table, faults)
    if rows.empty:
        raise InputError(nothing_fitted([fault.problem for fault in faults]))
    target = out if out is None or out.suffix.lower() == ".csv" else out / "input.csv"
    if target is not None and target.exists() and target.samefile(file):
        raise InputError(f"--out would replace {file}, which is being read. Give another name.")
    for line in table.description:
        printing.show(line)
    printing.show()
    _show_first(rows.drop(columns=[*table.labels, "rounding", "lx_rounding"], errors="ignore"))
    printing.show_notices(table.notices)
    for fault in faults[:_MOST_SHOWN]:
        printing.show(f"Failed: {fault.label}: {fault.problem}", aside=True)
    if len(faults) > _MOST_SHOWN:
        printing.show(f"Failed: {len(faults) - _MOST_SHOWN:,} more.", aside=True)
    if target is not None:
        write_csv(rows, target)
        printing.show(f"\nWrote {len(rows):,} rows to {target}.")
    return 1 if len(faults) else 0


def _faults(table: InputTable) -> list[Dataset]:
    """The populations that `fit` would refuse with any model, each with its first refusal."""
    frame = table.frame
    faults: dict[tuple[str, str], Dataset] = {}
    for position, model in enumerate(MODELS.values()):
        scope = Scope(model.name, model.ages, model.parameters)
        builder = DatasetBuilder(scope, table.name, sources=default_sources())
        failed = {(d.population, d.sex): d for d in builder.from_frame(frame) if d.problem}
        faults = {key: faults[key] for key in failed} if position else failed
        frame = frame[frame.set_index(_KEYS).index.isin(list(faults))]
    return list(faults.values())


def _usable_rows(table: InputTable, faults: list[Dataset]) -> pd.DataFrame:
    """The populations without a faulty row, in the columns that hold anything."""
    frame = table.frame
    is_faulty = frame.set_index(_KEYS).index.isin([(d.population, d.sex) for d in faults])
    rows = frame[~is_faulty].drop(columns=["row", "problem"])
    is_filled = (rows.notna() & (rows != "")).any()
    # With `se`, the file is in our own format, where exact and uncertain rows may be mixed.
    is_filled["se"] |= is_filled.get("value", False)
    return rows.loc[:, is_filled]


def _show_first(rows: pd.DataFrame) -> None:
    first = rows[:_MOST_SHOWN].dropna(axis=1, how="all")
    cells = first.map(lambda x: shorten(x) if isinstance(x, str) else "" if x != x else f"{x:.6g}")
    printing.show_rows([list(first.columns), *cells.to_numpy().tolist()])
    if len(rows) > _MOST_SHOWN:
        printing.show(f"  ... and {len(rows) - _MOST_SHOWN:,} more rows")
