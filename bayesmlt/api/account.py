"""An account of every row of the input: fitted, or left out for a reason."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field

import pandas as pd

from bayesmlt.io import InputTable
from bayesmlt.observations.account import entries_behind, entries_of, lost
from bayesmlt.observations.observation import FILE, Dataset
from bayesmlt.results.fit import Fit
from bayesmlt.results.left_out import Value, left_out_frame, left_out_lines, values_of
from bayesmlt.results.tables import Tables

_UNUSED_COVARIATES = "it holds only covariates, and no table that was fitted uses them"
_UNUSED = "no table that was fitted rests on it"


@dataclass(frozen=True, kw_only=True)
class DerivedTable(InputTable):
    """A table whose entries were worked out from the user's rows, as a census's estimates are.

    Attributes:
        origins: For each entry, the values of the user's files that it rests on.
        set_aside: Why a value gave no entry. It does not apply to one that another entry needs.
    """

    origins: Sequence[Sequence[Value]]
    set_aside: Mapping[Value, str]


@dataclass
class Account:
    """What became of the entries of the input; see `observations/account.py`.

    Only a fit that succeeds marks an entry as fitted. One that a step drops without a word is
    therefore listed too.

    Attributes:
        fitted: The entries that some table rests on.
        reasons: Why an entry was dropped. It does not apply to one that another table rests on.
    """

    fitted: set[int] = field(default_factory=set)
    reasons: dict[int, str] = field(default_factory=dict)

    def add(self, dataset: Dataset, reason: str = "") -> None:
        """Record a dataset as fitted, or as left out if there is a reason."""
        self.reasons.update(dataset.left_out)
        if reason:
            self.reasons.update(dict.fromkeys(entries_of(dataset), reason))
        else:
            self.fitted.update(entries_of(dataset))

    def add_fit(self, fit: Fit) -> None:
        """Record the dataset of a fit, which may have failed."""
        self.add(fit.dataset, failure(" ".join(fit.messages)) if fit.schedule is None else "")

    def absorb(self, other: "Account") -> None:
        """Add the account of other populations."""
        self.fitted.update(other.fitted)
        self.reasons.update(other.reasons)

    def left_out(self, table: InputTable) -> pd.DataFrame:
        """The rows that the reader left out of a table, and those of it that were not fitted."""
        unread = table.left_out.assign(file=table.left_out.get(FILE, table.name))
        reasons = (
            self._of_origins(table) if isinstance(table, DerivedTable) else self._of_entries(table)
        )
        return left_out_frame(left_out_lines(reasons), unread)

    def _reason(self, entry: int, indicator: str) -> str:
        """Why an entry was left out; empty if it was fitted."""
        if entry in self.fitted:
            return ""
        return self.reasons.get(entry, _UNUSED if indicator else _UNUSED_COVARIATES)

    def _of_entries(self, table: InputTable) -> Iterable[tuple[Value, str]]:
        """The reasons for the values of every row that has lost any."""
        frame = table.frame.reset_index(drop=True)
        frame = frame[frame["row"].isin(frame["row"][~frame.index.isin(self.fitted)])]
        files = frame[FILE] if FILE in frame and FILE not in table.labels else [""] * len(frame)
        values = values_of(frame, [file or table.name for file in files])
        return zip(values, map(self._reason, frame.index, frame["indicator"]), strict=True)

    def _of_origins(self, table: DerivedTable) -> Iterable[tuple[Value, str]]:
        """The reasons for the user's values. A value is fitted if any entry that needs it is."""
        reasons: dict[Value, str] = {}
        for entry, indicator in enumerate(table.frame["indicator"]):
            reason = self._reason(entry, indicator)
            for value in table.origins[entry]:
                reasons[value] = reason and reasons.get(value, reason)
        return {**table.set_aside, **reasons}.items()


def failure(message: str) -> str:
    """The reason for the rows of a population that failed with this message."""
    return f"its population could not be fitted: {message}"


def keep_account(tables: Tables, table: InputTable) -> None:
    """Give the results of a classic method the account of the input that they came from."""
    account = Account()
    for dataset, summary in zip(tables.datasets, tables.summaries, strict=True):
        if summary.status == "failed":
            account.add(dataset, failure(summary.message))
            continue
        # Any further entries are covariates, which a classic method does not take.
        skipped = summary.skipped or {}
        used = [row for row in dataset.observations if row.indicator not in skipped]
        account.fitted.update(entries_behind(used))
        account.reasons.update(dataset.left_out)
        for row in dataset.observations if skipped else ():
            account.reasons.update(lost([row], used, skipped.get(row.indicator, "")))
    tables._left_out = account.left_out(table)
