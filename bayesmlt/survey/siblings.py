"""Reading sibling histories."""

import numpy as np

from bayesmlt.errors import InputError
from bayesmlt.survey import codes
from bayesmlt.survey.histories import UNKNOWN_SEX, Histories, Sample
from bayesmlt.survey.options import RecordOptions
from bayesmlt.survey.respondents import read_respondents
from bayesmlt.survey.screening import dropped_relatives, losses_by_group, report, screen
from bayesmlt.survey.sources import Records, open_records

_VARIABLES = ("mm1", "mm2", "mm4", "mm8")


def read_siblings(records: Records, options: RecordOptions, notices: list[str]) -> Sample:
    """One row a woman (`mm1_01`, ...) or one row a sibling (`mm1`). She is not counted herself."""
    file = open_records(records, ["mm2"], options, notices, "The siblings table")
    slots = file.variables.slots(_VARIABLES, required=("mm2", "mm1", "mm4", "mm8"))
    women, data = read_respondents(file, (name for slot in slots for name in slot), notices)
    if options.by:
        notices.append(
            f"Siblings take the respondent's group ({', '.join(options.by)}), though they may live "
            "elsewhere. Adult mortality is that of the siblings of each group."
        )

    parts = []
    for slot in slots:
        mm1, mm2, mm4, mm8 = (data[str(name)] for name in slot)
        listed = np.flatnonzero(~(mm1.is_blank & mm2.is_blank & mm4.is_blank))
        dates = (codes.century_months(column) + women.to_gregorian for column in (mm4, mm8))
        alive = codes.survival(mm2, file.variables.counts_two_as_dead(mm2.name))
        parts.append([listed, *(x[listed] for x in (codes.sexes(mm1), alive, *dates))])
    woman, sex, alive, birth, death = map(np.concatenate, zip(*parts, strict=True))
    if not len(woman):
        raise InputError(
            f"{file.name} lists no siblings: the survey may not have asked. Leave this file out."
        )

    interview, dead = women.interview[woman], alive == 0
    rows = mm1.rows[woman]
    faults = {
        "unknown survival (mm2)": np.isnan(alive),
        "no date of birth (mm4)": np.isnan(birth),
        "a death with no date (mm8)": dead & np.isnan(death),
        "dates out of order": (birth > interview) | dead & ((death < birth) | (death > interview)),
        "a weight of 0": women.weight[woman] == 0,
    }
    kept = screen(file.name, "siblings", faults, rows, notices)
    remarks = {
        "siblings of unknown sex, counted only in both": sex == UNKNOWN_SEX,
        "living siblings with a date of death, taken as alive": ~dead & ~np.isnan(death),
    }
    for what, affected in remarks.items():
        report(file.name, what, kept & affected, rows, notices)

    people = Histories(
        birth=birth,
        interview=interview,
        age_at_death=np.where(dead, death - birth, np.inf),
        in_whole_years=np.zeros_like(dead),
        within_28_days=np.zeros_like(dead),
        sex=sex,
        weight=women.weight[woman],
        cluster=women.cluster[woman],
        group=women.group[woman],
    )
    kinds = {"siblings": people.weight > 0, "dead siblings": (people.weight > 0) & dead}
    doubts = losses_by_group(file.name, people.group, len(women.groups), kept, kinds)
    dropped = dropped_relatives(file.name, "sibling", faults, rows, people.group)
    groups = women.groups, women.countries, doubts
    return Sample(file.name, people.take(kept), women.design, *groups, dropped)
