"""The files that a command writes besides its three tables."""

import warnings
from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING

import pandas as pd

from bayesmlt.api.inputs import Loaded
from bayesmlt.cli.printing import show_notices
from bayesmlt.errors import InputError
from bayesmlt.files import atomic_path, write_csv
from bayesmlt.io import write_workbook
from bayesmlt.io.workbook import EXCEL_ROWS
from bayesmlt.results.summary import Reporting
from bayesmlt.results.tables import Tables

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def require_folder(out: Path | None, **flags: object) -> None:
    """Refuse flags that write files when there is no folder for them."""
    for name, given in flags.items():
        if given and out is None:
            raise InputError(f"--{name.replace('_', '-')} writes a file. Name a folder with --out.")


def check_workbook_size(populations: int, reporting: Reporting) -> None:
    """Refuse, before any fitting, a batch whose life tables overflow a sheet."""
    most = (EXCEL_ROWS - 1) // (len(reporting.ages) * len(reporting.columns))
    if populations > most:
        raise InputError(
            f"A workbook holds the tables of {most:,} populations, and there are {populations:,}. "
            "Leave out --xlsx, or choose fewer with --where."
        )


def save_figure(figure: "Figure", path: Path) -> None:
    """Write a PNG file atomically. Letters that the font lacks get one notice between them."""
    with warnings.catch_warnings(record=True) as caught, atomic_path(path) as scratch:
        warnings.simplefilter("always")
        figure.savefig(scratch, dpi=130)
    if any("Glyph" in str(warning.message) for warning in caught):
        show_notices([f"The font of {path.name} lacks some letters of the labels. Try --html."])


def write_extras(
    out: Path,
    loaded: Loaded,
    tables: Tables,
    sheets: Mapping[str, pd.DataFrame],
    xlsx: bool,
    plot: bool,
) -> None:
    """Further CSV tables, the list of rows left out, and on request a workbook and a plot."""
    if len(loaded.left_out):
        sheets = {**sheets, "left_out": loaded.left_out}
    else:  # an earlier run's list would be taken for this one's
        (out / "left_out.csv").unlink(missing_ok=True)
    for name, frame in sheets.items():
        write_csv(frame, out / f"{name}.csv")
    if xlsx:
        main = {"summary": tables.summary(), "life_table": tables.life_table()}
        write_workbook(
            {**main, "diagnostics": tables.diagnostics(), **sheets}, out / "results.xlsx"
        )
    if plot:
        save_figure(tables.plot(pyplot=False), out / "plot.png")
