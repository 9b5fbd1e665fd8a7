"""The names that other survey programmes give to the DHS variables."""

from collections.abc import Mapping
from dataclasses import dataclass, field


@dataclass(frozen=True)
class Programme:
    """One programme's column names.

    Attributes:
        title: What notices call it.
        marks: Names of its own. A file is taken as the programme's of which it has most.
        names: For each DHS name, the programme's own, the best first. There are also names in
            words, such as `b6_unit` or `surviving`, for what the DHS has no variable for.
        surveys: The columns that tell apart the surveys in one file.
        two_is_dead: The columns of survival in which 2 stands for dead.
        false_friends: DHS names that it uses for other questions.
        asked_if: For a count that can be skipped, the question to which 2 (no) makes it 0.
    """

    title: str
    marks: str
    names: Mapping[str, str] = field(default_factory=dict)
    surveys: tuple[str, ...] = ()
    two_is_dead: tuple[str, ...] = ()
    false_friends: tuple[str, ...] = ()
    asked_if: Mapping[str, str] = field(default_factory=dict)


def _mics(
    marks: str, names: Mapping[str, str], at_home: str, elsewhere: str, died: str
) -> Programme:
    """One round of MICS, with its questions on whether a woman has any children of each kind."""
    common = {
        "v008": "wdoi",
        "v005": "wmweight",
        "v021": "psu",
        "v001": "hh1 wm1",
        "v022": "stratum strata",
        "v024": "hh7",
        "v025": "hh6",
        "b3": "bh4c",
        "b4": "bh3",
        "b5": "bh5",
        "b6_unit": "bh9u",
        "b6_number": "bh9n",
        "b7": "bh9c",
    }
    return Programme(
        "MICS",
        f"wdoi bh4c {marks}",
        {**common, **names},
        two_is_dead=("bh5", names["mm2"]),
        false_friends=("mm1", "mm2", "mm4", "mm8"),
        asked_if={
            **dict.fromkeys(("v202", "v203"), at_home),
            **dict.fromkeys(("v204", "v205"), elsewhere),
            **dict.fromkeys(("v206", "v207"), died),
        },
    )


_MICS_6 = {
    "v012": "wb4",
    "v201": "cm11",
    "v202": "cm3",
    "v203": "cm4",
    "v204": "cm6",
    "v205": "cm7",
    "v206": "cm9",
    "v207": "cm10",
    "mm1": "mm15",
    "mm2": "mm16",
    "mm4": "mm17c",
    "mm8": "mm18c",
}
_MICS_4_AND_5 = {
    "v012": "wb2",
    "v201": "cm10",
    "v202": "cm5a",
    "v203": "cm5b",
    "v204": "cm7a",
    "v205": "cm7b",
    "v206": "cm9a",
    "v207": "cm9b",
    "mm1": "mm5",
    "mm2": "mm6",
    "mm4": "mm7c",
    "mm8": "mm8c",
}

IPUMS_CALENDARS = {"": "gregorian", "_et": "ethiopian", "_np": "nepali", "_af": "afghan"}
IPUMS_DATES = {"v008": "intdatecmc", "b3": "kiddobcmc"}
"""IPUMS-DHS has a column of each date for each calendar, and its name ends as above."""

_IPUMS_DATED = {
    variable: " ".join(stem + end for end in IPUMS_CALENDARS)
    for variable, stem in IPUMS_DATES.items()
}
_IPUMS_DHS = _IPUMS_DATED | {
    "v005": "perweight",
    "v021": "idhspsu psu",
    "v001": "clusterno",
    "v022": "idhsstrata strata",
    "v025": "urban",
    "b4": "kidsex",
    "b5": "kidalive",
    "b6": "kidagedeath",
    "b7": "kidagediedimp",
}
_IPUMS_CENSUS = {
    "v005": "perwt",
    "v021": "serial",  # whole households are drawn
    "v012": "age",
    "v201": "chborn",
    "surviving": "chsurv",
    "dead": "chdead",
    "respondent_sex": "sex",
    "mother_alive": "mortmot",
    "father_alive": "mortfat",
    "census_year": "year",
}
_IPUMS_SURVEYS = ("sample", "country", "year")

DHS = Programme("DHS", "v008 b3 v201", surveys=("v000",))
PROGRAMMES = (
    _mics("wb4 cm11 mm17c mm18c", _MICS_6, "cm2", "cm5", "cm8"),
    _mics("cm5a cm9a cm9b mm7c mm8c", _MICS_4_AND_5, "cm4", "cm6", "cm8"),
    Programme("IPUMS-DHS", " ".join(_IPUMS_DATED.values()), _IPUMS_DHS, _IPUMS_SURVEYS),
    Programme(
        "IPUMS International",
        "chborn chsurv chdead mortmot mortfat",
        _IPUMS_CENSUS,
        _IPUMS_SURVEYS,
    ),
)
