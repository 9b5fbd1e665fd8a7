"""How many women stand behind the children that a sample reports.

The method's multipliers depend on the mean parity of all women. A sample can lack the childless
in two ways: their answers are blank, or only the ever-married were asked.
"""

from collections.abc import Mapping

import numpy as np

from bayesmlt.survey.column import Column
from bayesmlt.survey.record_file import RecordFile

_FACTORS_FOR = {"v024": "awfactr", "v025": "awfactu", "v106": "awfacte", "v190": "awfactw"}
_ALL_WOMEN = "awfactt"
_FACTOR_OF_ONE = 100


def childless_among_blanks(
    ages: Mapping[int, np.ndarray], weight: np.ndarray, born: np.ndarray
) -> np.ndarray:
    """For each woman whose parity is blank, the chance that she is childless; 0 for the others.

    This is el-Badry's (1961) correction. Over the age groups, the share of blanks is a straight
    line in the share reported childless, and its intercept is the share who truly did not answer.
    It does not apply unless blanks, like childlessness, are commoner at 15-19 than at 25-29.
    """
    is_blank, chance = np.isnan(born), np.zeros(len(born))
    blank, none = (
        np.array([np.average(which[members], weights=weight[members]) for members in ages.values()])
        for which in (is_blank, born == 0)
    )
    shares = dict(zip(ages, blank, strict=True))
    if not shares.get(15, 0) > shares.get(25, 1):
        return chance
    # With few reported childless the line is unsteady. The blanks from age 25 set a limit to it.
    limit = np.median([share for start, share in shares.items() if start >= 25])
    unanswered = np.clip(np.polyfit(none, blank, 1)[1], 0, limit) if np.ptp(none) else limit
    for members, share in zip(ages.values(), blank, strict=True):
        if share > unanswered:
            chance[members & is_blank] = 1 - unanswered / share
    return chance


def all_women_column(file: RecordFile) -> tuple[str | None, bool]:
    """The column of the DHS's all-women factors, and whether it is made for the groups in `by`."""
    find, by = file.variables.find, file.options.by
    for variable, factors in _FACTORS_FOR.items():
        if len(by) == 1 and find(by[0]) == find(variable) and find(factors):
            return find(factors), True
    return find(_ALL_WOMEN), not by


def all_women_factors(column: Column) -> np.ndarray:
    """How many women of any marital status each respondent stands for. A blank is 1."""
    factors = column.numbers()
    column.refuse(
        factors < _FACTOR_OF_ONE,
        "is not an all-women factor",
        "Give them as the DHS does, in hundredths, so that none is below 100.",
    )
    return np.nan_to_num(factors / _FACTOR_OF_ONE, nan=1.0)
