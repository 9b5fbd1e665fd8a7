"""Following the values in the user's files to the estimates, for the list of rows left out."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field

import pandas as pd

from bayesmlt.census.answers import Answers
from bayesmlt.census.estimates import DatedEstimate
from bayesmlt.results.left_out import Value, left_out_frame

_NO_FORMULA = "an estimate for fathers needs two adjacent age groups, from 5-9 to 40-44"


@dataclass(eq=False)
class Trace:
    """What became of the values in the files of a census.

    Attributes:
        unread: The rows that were left out as the files were read.
        origins: For each row of the table of estimates, the values that it rests on.
        set_aside: Why a value gives nothing to fit. Another age group's estimate may still need it.
    """

    unread: pd.DataFrame = field(default_factory=lambda: left_out_frame([]))
    origins: list[Sequence[Value]] = field(default_factory=list)
    set_aside: dict[Value, str] = field(default_factory=dict)

    def leave_out(self, values: Iterable[Value], reason: str) -> None:
        """Record why some values give nothing to fit."""
        self.set_aside |= dict.fromkeys(values, reason)

    def add(self, answers: Answers, estimates: Sequence[DatedEstimate]) -> None:
        """Record the estimates of one tabulation, in the order of the table of estimates."""
        for row, reason in answers.ungrouped.items():
            self.leave_out(answers.values([row]), reason)
        for age in answers.groups.keys() - {estimate.respondent_age for estimate in estimates}:
            self.leave_out(answers.values(answers.groups[age].rows), _NO_FORMULA)
        unfitted = []
        for estimate in estimates:
            # An estimate from records stands for itself and has no row, as in a survey.
            name = f"{estimate.indicator} of {answers.population}, {answers.table_sex}"
            self.origins.append(estimate.origins or [Value(answers.file, 0, name)])
            if estimate.note:
                reason = f"the estimate {estimate.indicator} is not fitted, because {estimate.note}"
                self.leave_out(self.origins[-1], reason)
                unfitted.append((answers.groups[estimate.respondent_age].rows, reason))
        # A row that serves several estimates takes the reason of its own age group's.
        for rows, reason in unfitted:
            self.leave_out(answers.values(rows), reason)
