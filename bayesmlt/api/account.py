"""An account of every row of the input: fitted, or left out for a reason."""

from collections import Counter, defaultdict
from dataclasses import dataclass, field

import pandas as pd

from bayesmlt.io import InputTable
from bayesmlt.observations.account import entries_of
from bayesmlt.observations.observation import FILE, Dataset
from bayesmlt.results.fit import Fit
from bayesmlt.results.left_out import left_out_frame
from bayesmlt.results.tables import Tables

_UNUSED_COVARIATES = "it holds only covariates, and no table that was fitted uses them"
_UNUSED = "no table that was fitted rests on it"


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
        unfitted = [entry for entry in range(len(table.frame)) if entry not in self.fitted]
        return left_out_frame(self._lines(table, unfitted) if unfitted else [], unread)

    def _lines(self, table: InputTable, unfitted: list[int]) -> list[tuple[int, str, str]]:
        """One line for a row that is lost whole, and else one that names each value lost."""
        frame = table.frame
        files = frame[FILE] if FILE in frame and FILE not in table.labels else [""] * len(frame)
        places = [(row, file or table.name) for row, file in zip(frame["row"], files, strict=True)]
        names = frame[["indicator", "population", "sex"]].to_numpy()
        groups = defaultdict(list)
        for entry in unfitted:
            reason = self.reasons.get(entry, _UNUSED if names[entry, 0] else _UNUSED_COVARIATES)
            groups[places[entry], reason].append(entry)
        sizes, lines = Counter(places), []
        for ((row, file), reason), entries in groups.items():
            if row and len(entries) == sizes[row, file]:
                lines.append((row, reason, file))
                continue
            for indicator, population, sex in names[entries]:
                value = f"{indicator or 'covariates'} of {population}, {sex}"
                lines.append((row, f"{value}: {reason}", file))
        return lines


def failure(message: str) -> str:
    """The reason for the rows of a population that failed with this message."""
    return f"its population could not be fitted: {message}"


def keep_account(tables: Tables, table: InputTable) -> None:
    """Give the results of a classic method the account of the input that they came from."""
    account = Account()
    for dataset, summary in zip(tables.datasets, tables.summaries, strict=True):
        account.add(dataset, failure(summary.message) if summary.status == "failed" else "")
    tables._left_out = account.left_out(table)
