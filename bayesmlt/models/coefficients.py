"""Coefficient sets: a folder of plain CSV tables and a record of where they came from."""

import json
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cache
from io import StringIO
from pathlib import Path
from typing import Any

import pandas as pd

from bayesmlt.errors import InputError
from bayesmlt.files import from_text, write_csv
from bayesmlt.flags import option
from bayesmlt.folders import replacing

FORMAT_VERSION = 3
"""Formats 2 and 3 add columns and tables to a reference. A set without them behaves as it did."""

RECORD = "provenance.json"

_PACKAGE = Path(__file__).resolve().parents[1]


@dataclass(frozen=True, eq=False)
class CoefficientSet:
    """A model's coefficients and, if calibrated, its priors and model error.

    Every table has a `sex` column. Tables with a `variant` column hold alternatives, such as
    several standards; `variant` says which is in use.

    Attributes:
        model: The model's name.
        tables: The coefficients, priors and model error, as DataFrames by name.
        provenance: The data and the settings that gave them.
        variant: The alternative in use.

    Example:
        >>> import bayesmlt as mlt
        >>> mlt.LogQuad("female").coefficients.save("my-set")
        >>> mlt.CoefficientSet.load("my-set").model
        'log-quad'
    """

    model: str
    tables: Mapping[str, pd.DataFrame]
    provenance: Mapping[str, Any] = field(default_factory=dict)
    variant: str | None = None

    def __repr__(self) -> str:
        return f"CoefficientSet({self.model!r}, variant={self.variant!r}, {sorted(self.tables)})"

    @property
    def variants(self) -> list[str]:
        """The alternatives that this set holds."""
        names = (name for table in self.tables.values() for name in table.get("variant", ()))
        return list(dict.fromkeys(names))

    def select(self, variant: str | None) -> "CoefficientSet":
        """The same set with another variant in use."""
        if variant is None:
            return self
        for name in self.variants:
            if name.lower() == variant.lower():
                return replace(self, variant=name)
        choices = f"Choose from: {', '.join(self.variants)}" if self.variants else "It has none"
        raise InputError(f"The {self.model} coefficients have no variant {variant!r}. {choices}.")

    def rows(self, table: str, sex: str) -> pd.DataFrame:
        """The rows of a table for one sex and the variant in use; empty if there are none."""
        frame = self.tables.get(table, pd.DataFrame({"sex": []}))
        wanted = frame["sex"] == sex
        if "variant" in frame:
            if self.variant is None and len(self.variants) > 1:
                raise InputError(
                    f"These coefficients hold the variants {', '.join(self.variants)}. "
                    f"Choose one with {option('--variant')}."
                )
            wanted &= frame["variant"] == (self.variant or self.variants[0])
        return frame[wanted].reset_index(drop=True)

    def require(self, table: str, sex: str, columns: list[str]) -> pd.DataFrame:
        """`rows`, with an error if there are none or a column is missing."""
        rows = self.rows(table, sex)
        if rows.empty or not set(columns) <= set(rows):
            raise InputError(
                f"The {self.model} coefficients have no table `{table}` with the columns "
                f"{', '.join(columns)} for the sex {sex!r}. Calibrate them for that sex."
            )
        return rows

    def save(self, folder: str | Path) -> None:
        """Write the set to a folder: all its files, or none."""
        with replacing(folder) as paths:
            for name, table in self.tables.items():
                write_csv(table, paths(f"{name}.csv"))
            paths(RECORD).write_text(json.dumps(self._record(), indent=2) + "\n", encoding="utf-8")

    def to_json(self) -> str:
        """The whole set as text, as saved posteriors carry it."""
        texts = {name: table.to_csv(index=False) for name, table in self.tables.items()}
        return json.dumps({**self._record(), "tables": texts})

    @classmethod
    def from_json(cls, text: str) -> "CoefficientSet":
        """Undo `to_json`."""
        record = json.loads(text)
        return cls._from_record(record, {k: StringIO(v) for k, v in record["tables"].items()})

    @classmethod
    def load(cls, folder: str | Path) -> "CoefficientSet":
        """Read a folder written by `save` or `bayesmlt calibrate`."""
        folder = Path(folder)
        try:
            record = json.loads((folder / RECORD).read_text(encoding="utf-8-sig"))
            return cls._from_record(record, {k: folder / f"{k}.csv" for k in record["tables"]})
        except (OSError, ValueError, KeyError, TypeError) as error:
            raise InputError(
                f"{folder} is not a coefficient set that can be read: {error}. Give a folder "
                "written by `bayesmlt calibrate`, or one CSV file of coefficients."
            ) from error

    def _record(self) -> dict[str, Any]:
        return {
            "format_version": FORMAT_VERSION,
            "model": self.model,
            "variant": self.variant,
            "tables": sorted(self.tables),
            "provenance": dict(self.provenance),
        }

    @classmethod
    def _from_record(cls, record: dict[str, Any], sources: dict[str, Any]) -> "CoefficientSet":
        if record["format_version"] > FORMAT_VERSION:
            raise InputError("it comes from a newer bayesmlt; upgrade to open it")
        tables = {
            name: pd.read_csv(source, converters={"variant": from_text})
            for name, source in sources.items()
        }
        for name, table in tables.items():
            if "sex" not in table:
                raise InputError(f"{name}.csv has no column `sex`")
        return cls(record["model"], tables, record["provenance"], record["variant"])


@cache
def shipped(model: str) -> CoefficientSet:
    """The coefficients that come with bayesmlt."""
    installed = _PACKAGE / "_coefficients"
    root = installed if installed.is_dir() else _PACKAGE.parent / "coefficients"
    return CoefficientSet.load(root / model)
