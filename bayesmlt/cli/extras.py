"""The files that a command writes besides its main tables."""

import re
import warnings
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING

import pandas as pd

from bayesmlt.cli.printing import show, show_notices
from bayesmlt.errors import InputError
from bayesmlt.files import ACCENTS_MARK, atomic_path, write_csv
from bayesmlt.folders import Paths, replacing, unused_name
from bayesmlt.io import write_workbook
from bayesmlt.io.workbook import EXCEL_ROWS
from bayesmlt.results.frames import HEADERS
from bayesmlt.results.summary import Reporting
from bayesmlt.results.tables import Tables

if TYPE_CHECKING:
    from matplotlib.figure import Figure


_TABLE, _SPARE_NAME = "table.csv", "fitted_table.csv"
_RESULTS = re.compile(
    r"(fitted_table|left_out|sources|compare|direct|indirect|covariance|trajectory)\.csv|results\.xlsx|"
    r"completeness\.(csv|png)|"
    r"report\.html|posterior\.nc|(plot|trend|compare|isobars_(female|male|both))\.png"
)


@contextmanager
def results_in(out: Path | None, inputs: Iterable[Path | None]) -> Iterator[Paths | None]:
    """Yield `Paths` for a folder of results, if there is one, whose files are all replaced.

    Files that an earlier run wrote and this one does not are moved aside, unless it read them.
    """
    if out is None:
        yield None
        return
    has_results = (out / "diagnostics.csv").is_file()
    read = {path.resolve() for path in inputs if path}
    earlier = unused_name(out / "earlier")
    outdated = {
        file: earlier / file.name
        for file in (out.iterdir() if has_results else ())
        if _RESULTS.fullmatch(file.name) and file.resolve() not in read
    }
    renamed = {_TABLE: _SPARE_NAME} if _is_users_table(out / _TABLE, read) else {}
    with replacing(out, outdated) as paths:
        yield lambda name: paths(renamed.get(name, name))
    if renamed:
        show_notices([f"Your own {out / _TABLE} is kept. The life table is in {_SPARE_NAME}."])
    if earlier.exists():
        names = ", ".join(sorted(file.name for file in earlier.iterdir()))
        show_notices([f"From an earlier run, {names} moved to {earlier}."])
    show(f"Results are in {out}")


def _is_users_table(file: Path, read: set[Path]) -> bool:
    """Whether a file with so common a name is an input, or else was not written by a fit."""
    if not file.is_file():
        return False
    with file.open("rb") as lines:
        header = lines.readline().removeprefix(ACCENTS_MARK).strip()
    return file.resolve() in read or header != ",".join(HEADERS["table"]).encode()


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
        show_notices(["The font of the plots lacks some letters of the labels. Try --html."])


def write_extras(
    paths: Paths,
    tables: Tables,
    sheets: Mapping[str, pd.DataFrame],
    xlsx: bool,
    plot: bool,
) -> None:
    """Further CSV tables, the list of rows left out, and on request a workbook and a plot."""
    if "left_out" not in sheets and len(left_out := tables.left_out()):
        sheets = {**sheets, "left_out": left_out}
    for name, frame in sheets.items():
        write_csv(frame, paths(f"{name}.csv"))
    if xlsx:
        main = {
            "summary": tables.summary(),
            "life_table": tables.life_table(),
            "diagnostics": tables.diagnostics(),
        }
        # These come last, so that programs which read a sheet by its number still find it.
        last = {"table": tables.table(), "sources": tables.sources()}
        last = {name: frame for name, frame in last.items() if len(frame)}
        write_workbook({**main, **sheets, **last}, paths("results.xlsx"))
    if plot:
        save_figure(tables.plot(pyplot=False), paths("plot.png"))
