"""Opening records: a DataFrame, or a Stata, SPSS or CSV file."""

import os
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from bayesmlt.errors import InputError
from bayesmlt.survey.column import Column
from bayesmlt.survey.csv_records import CsvRecords
from bayesmlt.survey.layout import Layout
from bayesmlt.survey.record_file import RecordFile

Records: TypeAlias = pd.DataFrame | str | os.PathLike[str]

_STATISTICAL = {".dta": "Stata", ".sav": "SPSS", ".zsav": "SPSS"}
_TEXT = (".csv", ".tsv", ".txt", ".gz")


def open_records(
    records: Records, frame_name: str, layout: Layout, notices: list[str]
) -> RecordFile:
    """Read the column names. Messages call a DataFrame `frame_name`."""
    if isinstance(records, pd.DataFrame):
        return _FrameRecords(records, frame_name)
    if not isinstance(records, str | os.PathLike):
        raise InputError(f"{frame_name} is a {type(records).__name__}. Give a DataFrame or a path.")
    path = Path(records).expanduser()
    if not path.is_file():
        raise InputError(f"There is no file {path}. Check the name and the folder.")
    if path.suffix.lower() in _STATISTICAL:
        return _StatisticalRecords(path)
    if path.suffix.lower() in _TEXT:
        return CsvRecords(path, layout, notices)
    raise InputError(
        f"{path.name} is not a .dta, .sav, .csv or .csv.gz file. Unzip it, or save it as one."
    )


class _FrameRecords(RecordFile):
    def __init__(self, frame: pd.DataFrame, name: str) -> None:
        self.name, self.names, self._frame = name, list(map(str, frame.columns)), frame
        self._check_rows(len(frame))

    def _read(self, wanted: list[str]) -> list[Column]:
        rows = np.arange(len(self._frame)) + 1
        return [
            Column(self.name, name, self._frame.iloc[:, self.names.index(name)], rows)
            for name in wanted
        ]


class _StatisticalRecords(RecordFile):
    def __init__(self, path: Path) -> None:
        self.name, self._path = path.name, path
        _, about = self._load(metadataonly=True)
        self.names = list(about.column_names)
        self._check_rows(about.number_rows or 0)

    def _read(self, wanted: list[str]) -> list[Column]:
        frame, about = self._load(usecols=wanted, disable_datetime_conversion=True)
        self._check_rows(len(frame))  # an SPSS header need not give the count
        rows, labels = np.arange(len(frame)) + 1, about.variable_value_labels
        return [Column(self.name, name, frame[name], rows, labels.get(name, {})) for name in wanted]

    def _load(self, **options: Any) -> tuple[pd.DataFrame, Any]:
        import pyreadstat

        kind = _STATISTICAL[self._path.suffix.lower()]
        read: Any = pyreadstat.read_dta if kind == "Stata" else pyreadstat.read_sav
        errors = (pyreadstat.ReadstatError, pyreadstat.PyreadstatError, UnicodeError, OSError)
        # Older files declare no encoding, or the wrong one. It affects only the labels.
        for encoding in (None, "LATIN1"):
            try:
                return read(str(self._path), encoding=encoding, **options)
            except errors as error:
                cause = error
        raise InputError(
            f"{self.name} cannot be read as a {kind} file ({cause}). Download or save it again."
        ) from cause
