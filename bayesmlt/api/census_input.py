"""The files of a census, read into estimates from its questions and from any two counts."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

import pandas as pd

from bayesmlt.census.files import Contents, File
from bayesmlt.census.indirect import IndirectEstimates, estimates_from
from bayesmlt.census.two_counts.classic import DEFAULT_AGES, parse_ages
from bayesmlt.census.two_counts.estimates import TwoCounts
from bayesmlt.errors import InputError
from bayesmlt.flags import option


@dataclass(frozen=True, eq=False)
class CensusInput:
    """The estimates from census questions, with any other sources; and any two counts."""

    indirect: IndirectEstimates
    counts: TwoCounts

    @property
    def sheets(self) -> dict[str, pd.DataFrame]:
        """The tables of classic estimates that it has, by the names of their files."""
        tables = {"indirect": self.indirect.table, "completeness": self.counts.table}
        return {name: table for name, table in tables.items() if len(table)}


def read_census(files: File | Iterable[File], ages: str | None, **reading: Any) -> CensusInput:
    """Read the files of a census, with the arguments of `fit_census` that say how."""
    chosen = parse_ages(ages or DEFAULT_AGES)
    contents = Contents.read(files, **reading)
    if ages and not contents.counts:
        raise InputError(f"{option('--ages')} is for a table of two counts. Leave it out.")
    return CensusInput(estimates_from(contents), TwoCounts.of(contents.counts, chosen))
