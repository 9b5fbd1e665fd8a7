"""What every source of records offers, and the limits that they share."""

from abc import ABC, abstractmethod
from collections.abc import Iterable

from bayesmlt.errors import InputError
from bayesmlt.survey.column import Column

MOST_ROWS = 5_000_000


class RecordFile(ABC):
    """Records whose column names are known before any values are read."""

    name: str
    names: list[str]

    def read(self, wanted: Iterable[str | None]) -> dict[str, Column]:
        """Only the `wanted` columns, by name. None stands for an optional column that is absent."""
        columns = self._read(list(dict.fromkeys(filter(None, wanted))))
        if not len(columns[0]):
            raise InputError(f"{self.name} has column names but no records. Check the export.")
        return {column.name: column for column in columns}

    @abstractmethod
    def _read(self, wanted: list[str]) -> list[Column]: ...

    def _check_rows(self, count: int) -> None:
        if count > MOST_ROWS:
            raise InputError(
                f"{self.name} has more than {MOST_ROWS:,} rows, which is the limit. Split it by "
                "survey or by region."
            )
