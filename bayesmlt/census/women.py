"""Children born and dead, from one record for each woman."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from bayesmlt.census.answers import EVER_MARRIED_ONLY, Answers
from bayesmlt.census.children import MOTHER_AGES
from bayesmlt.census.parities import all_women_column, all_women_factors, childless_among_blanks
from bayesmlt.census.people import People
from bayesmlt.errors import InputError
from bayesmlt.survey import codes
from bayesmlt.survey.column import Column
from bayesmlt.survey.record_file import RecordFile
from bayesmlt.survey.screening import heavy_loss, report

BORN, DEAD_SONS, DEAD_DAUGHTERS = "v201", "v206", "v207"
ONE_ROW_A_WOMAN = (
    "The method needs one row for every woman, with the childless. Give the women's file: the "
    "Individual Recode (IR) of a DHS, or wm.sav of a MICS. For births, use `bayesmlt survey`."
)

# The living at home, the living elsewhere, and the dead.
_BY_SEX = {"female": ("v203", "v205", DEAD_DAUGHTERS), "male": ("v202", "v204", DEAD_SONS)}
_EVER_MARRIED, _IDENTITY = "v020", "caseid"
_MOST_CHILDREN = 30  # more is a code for no answer
_FEWEST_CHILDLESS = 0.01  # even of ever-married women, several per cent are
_FEWEST_TO_JUDGE = 100  # women
_MOST_REPEATED = 0.1


def children_columns(file: RecordFile) -> dict[str, str]:
    """The file's own name for each variable that `Women` reads."""
    variables = file.variables
    totals = [name for name in ("surviving", "dead") if name in variables.programme.names]
    dead = next(([name] for name in totals if variables.find(name)), None)
    if totals and not (dead or variables.find(DEAD_SONS)):
        raise InputError(f"{file.name} has neither CHSURV nor CHDEAD. Add one to the extract.")
    names = {v: variables.require(v) for v in (BORN, *(dead or (DEAD_SONS, DEAD_DAUGHTERS)))}
    living = {v: variables.optional(v) for of_sex in _BY_SEX.values() for v in of_sex[:2]}
    further = living if all(living.values()) and not dead else {}
    further |= {v: variables.find(v) for v in (_EVER_MARRIED, _IDENTITY)}
    further |= {v: variables.find(v) for v in variables.programme.asked_if.values()}
    further["factors"] = all_women_column(file)[0]
    return names | {variable: name for variable, name in further.items() if name}


@dataclass(frozen=True)
class Women:
    """What the women of a file said of their children. Arrays have an entry for each of its rows.

    Attributes:
        columns: By variable, as `children_columns` names them.
        counts: The numbers in the columns that count children, with NaN where there is no answer.
        children: For each sex, those born and those dead.
        factors: How many women each stands for, beside her weight.
        ever_married: Whether her sample leaves out those who never married.
        lacking: Whether she lacks each answer, under its line in left_out.csv.
    """

    columns: Mapping[str, Column]
    counts: Mapping[str, np.ndarray]
    children: Mapping[str, tuple[np.ndarray, np.ndarray]]
    factors: np.ndarray
    ever_married: np.ndarray
    lacking: Mapping[str, np.ndarray]

    @classmethod
    def read(
        cls, file: RecordFile, columns: Mapping[str, Column], asked: np.ndarray, notices: list[str]
    ) -> "Women":
        """Read the women aged 15-49, who are `asked`. Refuses a file of births or mothers."""
        counts = _counts(columns, file.variables.programme.asked_if)
        born, rows = counts[BORN], columns[BORN].rows
        _check_rows_are_women(file.name, born[asked], columns.get(_IDENTITY), asked)
        if "surviving" in counts:
            dead = np.where(counts["surviving"] > born, np.nan, born - counts["surviving"])
        else:
            dead = (
                counts["dead"] if "dead" in counts else counts[DEAD_SONS] + counts[DEAD_DAUGHTERS]
            )
        children = {"both": (born, dead)}
        for sex, (at_home, elsewhere, died) in _BY_SEX.items():
            if at_home in counts:
                children[sex] = counts[at_home] + counts[elsewhere] + counts[died], counts[died]
        no_born, no_dead = asked & np.isnan(born), asked & (born > 0) & np.isnan(dead)
        report(file.name, "women with no number of children", no_born, rows, notices)
        report(file.name, "mothers left out for no usable number of dead", no_dead, rows, notices)
        lacking = {
            "children born and dead: no number of children": no_born,
            "children dead: no usable number": no_dead,
        }
        factors, ever_married = np.ones(len(born)), np.zeros(len(born), dtype=bool)
        if "factors" in columns:
            factors = all_women_factors(columns["factors"])
        if (factors > 1).any():
            notices.append(_factors_notice(file))
        if _EVER_MARRIED in columns:
            ever_married = columns[_EVER_MARRIED].numbers(lambda word: "ever" in word) == 1
        return cls(columns, counts, children, factors, ever_married, lacking)

    def have_answered(self, women: People) -> bool:
        """Whether any of those women gave the numbers of her children, born and dead."""
        return not np.isnan(np.add(*self.children["both"])[women.rows]).all()

    def answers(self, women: People, blank: Answers, notices: list[str]) -> Iterator[Answers]:
        """The answers of some women aged 15-49, for each sex of child, filled into `blank`."""
        self._check(women)
        ages, parity = women.by_age(MOTHER_AGES), self.counts[BORN][women.rows]
        childless = childless_among_blanks(ages, women.weight, parity)
        if childless.any():
            notices.append(
                f"{women.source}: blank numbers of children are commonest among the young, so "
                "el-Badry's correction counts a part of those women as childless."
            )
        counted = (~np.isnan(parity) + childless) * self.factors[women.rows]
        unanswered = np.isnan(parity).sum() - childless.sum()
        doubts = [*blank.doubts, *heavy_loss(women.source, "women", unanswered, len(parity))]
        if self.ever_married[women.rows].any() and (self.factors[women.rows] == 1).all():
            doubts.append(
                f"{women.source} {EVER_MARRIED_ONLY} (v020), which makes the estimates "
                "too low and too early. Keep the all-women factors (awfactt) in the file."
            )
        for sex, children in self.children.items():
            born, dead = (counts[women.rows] for counts in children)
            is_known, is_mother = ~np.isnan(parity + born + dead), parity > 0
            groups = {}
            for start, members in ages.items():
                if (known := members & is_known).any():
                    group, total, died = women.tabulated(start, known, born, dead)
                    people = _women_behind(women.weight, parity, counted, members, known)
                    groups[start] = group._replace(people=people, born=total, dead=died)
            lost = (is_mother & ~is_known).sum()
            of_sex = (*doubts, *heavy_loss(women.source, "mothers", lost, is_mother.sum()))
            yield replace(blank, sex=sex, groups=groups, doubts=of_sex)

    def _check(self, women: People) -> None:
        born, dead = self.children["both"]
        is_member = np.zeros(len(born), dtype=bool)
        is_member[women.rows] = True
        if not self.have_answered(women):
            raise InputError(
                f"{women.source} has no women aged 15-49 who gave their children. "
                "Check that the ages are in years."
            )
        for variable, counts in self.counts.items():
            wrong = is_member & ((counts < 0) | (counts % 1 > 0))
            self.columns[variable].refuse(wrong, "is not a number of children", "Correct it.")
        self.columns[BORN].refuse(
            is_member & (dead > born),
            "is too few, for more children are dead than were born",
            "Correct it; it counts the living and the dead.",
        )


def _women_behind(
    weight: np.ndarray,
    parity: np.ndarray,
    counted: np.ndarray,
    members: np.ndarray,
    known: np.ndarray,
) -> float:
    """The number of women who, at the mean parity of all `members`, bore the `known` children.

    Each member is `counted` as so many women. The unit is the mean weight of the known.
    """
    births = weight * np.nan_to_num(parity)
    share = births[known].sum() / births[members].sum() if births[known].any() else 1.0
    return float(share * weight[members] @ counted[members] / weight[known].mean())


def _counts(columns: Mapping[str, Column], asked_if: Mapping[str, str]) -> dict[str, np.ndarray]:
    """The numbers of children, with 0 where a question was skipped because there are none."""
    kinds = (BORN, "surviving", "dead", *_BY_SEX["female"], *_BY_SEX["male"])
    counts = {
        variable: codes.counts(columns[variable]) for variable in kinds if variable in columns
    }
    for variable, numbers in counts.items():
        numbers[numbers > _MOST_CHILDREN] = np.nan
        if (question := asked_if.get(variable, "")) in columns:
            numbers[np.isnan(numbers) & (codes.yes_or_no(columns[question]) == 0)] = 0
    for numbers in counts.values():
        numbers[np.isnan(numbers) & (counts[BORN] == 0)] = 0
    return counts


def _check_rows_are_women(
    source: str, born: np.ndarray, identity: Column | None, asked: np.ndarray
) -> None:
    if len(born) >= _FEWEST_TO_JUDGE and np.mean(~(born > 0)) < _FEWEST_CHILDLESS:
        raise InputError(
            f"{source} has no childless women, so its rows are births, children or mothers. "
            f"{ONE_ROW_A_WOMAN}"
        )
    if identity is None:
        return
    # The same number may recur in another survey, but seldom with the same children.
    rows = pd.DataFrame({"identity": identity.values.to_numpy()[asked], "born": born})
    if (share := (rows.dropna().duplicated().sum() / max(len(rows), 1))) > _MOST_REPEATED:
        raise InputError(
            f"{source}: {share:.0%} of the rows repeat a woman ({identity.name}). {ONE_ROW_A_WOMAN}"
        )


def _factors_notice(file: RecordFile) -> str:
    column, suits_groups = all_women_column(file)
    return (
        f"{file.name} holds ever-married women, so the all-women factors ({column}) add those who "
        "never married, as childless."
        + ("" if suits_groups else " The factors are the whole country's, and not each group's.")
    )
