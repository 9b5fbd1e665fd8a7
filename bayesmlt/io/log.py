"""The record of what was recognised and left out while a table was read."""

from dataclasses import dataclass, field

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike


@dataclass
class ReadLog:
    """Notices, the rows left out under each reason, and the facts for the description.

    `doubts` are those notices that suggest a misreading. `facts` are phrases by topic.
    """

    remarks: list[str] = field(default_factory=list)
    rows_by_reason: dict[str, np.ndarray] = field(default_factory=dict)
    doubts: list[str] = field(default_factory=list)
    facts: dict[str, list[str]] = field(default_factory=dict)

    def state(self, topic: str, *phrases: str) -> None:
        """Add to what the description says of a topic."""
        self.facts[topic] = list(dict.fromkeys([*self.facts.get(topic, ()), *phrases]))

    def doubt(self, sentence: str) -> None:
        """Tell the user of a sign that the file may have been misread."""
        self.doubts.append(sentence)
        self.note(sentence)

    def absorb(self, other: "ReadLog") -> None:
        """Add the record of another sheet."""
        for sentence in other.remarks:
            self.note(sentence)
        for reason, rows in other.rows_by_reason.items():
            self.record(rows, reason)
        for topic, phrases in other.facts.items():
            self.state(topic, *phrases)

    def note(self, sentence: str) -> None:
        """Tell the user something, once."""
        if sentence not in self.remarks:
            self.remarks.append(sentence)

    def record(self, rows: np.ndarray, reason: str) -> None:
        """Put rows, by their numbers in the file, on record as left out."""
        if len(rows):
            self.rows_by_reason[reason] = np.union1d(self.rows_by_reason.get(reason, rows), rows)

    def leave_out(
        self, frame: pd.DataFrame, unwanted: np.ndarray | pd.Series, reason: str
    ) -> pd.DataFrame:
        """`frame`, whose index holds the file's row numbers, without the unwanted rows."""
        mask = np.asarray(unwanted, dtype=bool)
        if not mask.any():
            return frame
        self.record(frame.index.to_numpy()[mask], reason)
        return frame[~mask].copy()

    def left_out(self) -> pd.DataFrame:
        """Each row left out, with the reason, in the file's order."""
        groups = self.rows_by_reason
        rows = np.concatenate([np.empty(0, dtype=np.int64), *groups.values()])
        reasons = np.repeat(np.array(list(groups), dtype=object), list(map(len, groups.values())))
        order = np.argsort(rows, kind="stable")
        return pd.DataFrame({"row": rows[order], "reason": reasons[order]})

    def omissions(self, rows_used: ArrayLike = ()) -> list[str]:
        """A sentence for each reason. A row that is also in `rows_used` lost only some values."""
        sentences = []
        for reason, rows in self.rows_by_reason.items():
            part = "values from " if np.isin(rows, rows_used).any() else ""
            first = ", ".join(map(str, rows[:3])) + (", ..." if len(rows) > 3 else "")
            which = f"row {first}" if len(rows) == 1 else f"{len(rows):,} rows ({first})"
            sentences.append(f"Left out {part}{which}: {reason}.")
        return sentences

    def notices(self, rows_used: ArrayLike = ()) -> list[str]:
        """The remarks, and then the omissions."""
        return self.remarks + self.omissions(rows_used)
