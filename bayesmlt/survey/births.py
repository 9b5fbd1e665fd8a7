"""Reading birth histories."""

import numpy as np

from bayesmlt.errors import InputError
from bayesmlt.flags import option
from bayesmlt.survey import codes
from bayesmlt.survey.column import Column
from bayesmlt.survey.death_ages import ReportedAges, death_ages
from bayesmlt.survey.histories import UNKNOWN_SEX, Histories, Sample
from bayesmlt.survey.options import RecordOptions
from bayesmlt.survey.respondents import read_respondents
from bayesmlt.survey.screening import dropped_relatives, losses_by_group, report, screen
from bayesmlt.survey.sources import Records, open_records
from bayesmlt.survey.variables import Variables

_VARIABLES = ("b3", "b4", "b5", "b6", "b6_unit", "b6_number", "b7")


def read_births(records: Records, options: RecordOptions, notices: list[str]) -> Sample:
    """One row a birth, or one row a woman (`b3_01`, ...). What was dropped or repaired is noted."""
    file = open_records(records, ["b3"], options, notices, "The births table")
    variables = file.variables
    has_reported = variables.has("b6") or all(map(variables.has, ("b6_unit", "b6_number")))
    slots = variables.slots(_VARIABLES, required=["b3"] if has_reported else ["b3", "b7"])
    mothers, data = read_respondents(file, (name for slot in slots for name in slot), notices)
    named = [
        {v: data[name] for v, name in zip(_VARIABLES, slot, strict=True) if name} for slot in slots
    ]
    first, is_wide = named[0], not variables.find("b3")
    parts = [_decoded(columns, variables, is_wide) for columns in named]
    mother, birth, sex, alive, unit, number, months = map(np.concatenate, zip(*parts, strict=True))
    if not len(mother):
        raise InputError(f"{file.name} lists no births. Check the file and the column map.")
    if is_wide:
        notices.append(f"{file.name} has one row a woman, with {len(mother):,} births in all.")
    age_column = (first.get("b7") or first.get("b6") or first["b6_number"]).name
    if "b5" not in first:
        _note_no_survival(file.name, age_column, alive, notices)

    as_written, birth = birth, birth + mothers.to_gregorian[mother]
    interview, weight, rows = (
        mothers.interview[mother],
        mothers.weight[mother],
        first["b3"].rows[mother],
    )
    faults = {
        f"unknown survival ({first.get('b5', first['b3']).name})": np.isnan(alive),
        f"no date of birth ({first['b3'].name})": np.isnan(birth),
        "a birth after the interview": birth > interview,
        "a weight of 0": weight == 0,
    }
    kept = screen(file.name, "births", faults, rows, notices)
    if "b4" in first:
        unknown = kept & (sex == UNKNOWN_SEX)
        report(file.name, "births of unknown sex, counted only in both", unknown, rows, notices)
    _check_span(first["b3"], as_written[kept], (interview - birth)[kept].max(), notices)

    ages = death_ages(
        ReportedAges(file.name, age_column, rows, unit, number, months if "b7" in first else None),
        dead=kept & (alive == 0),
        living=kept & (alive == 1),
        age_at_interview=interview - birth,
        tie_breakers=(weight, sex, mothers.cluster[mother]),
        notices=notices,
    )
    people = Histories(
        birth=birth,
        interview=interview,
        age_at_death=ages.months,
        in_whole_years=ages.in_whole_years,
        within_28_days=ages.within_28_days,
        sex=sex,
        weight=weight,
        cluster=mothers.cluster[mother],
        group=mothers.group[mother],
    )
    kinds = {"births": weight > 0, "dead children": (weight > 0) & (alive == 0)}
    doubts = losses_by_group(file.name, people.group, len(mothers.groups), kept, kinds)
    dropped = dropped_relatives(file.name, "birth", faults, rows, people.group)
    groups = mothers.groups, mothers.countries, doubts
    return Sample(file.name, people.take(kept), mothers.design, *groups, dropped, ages.has_days)


def _decoded(columns: dict[str, Column], variables: Variables, is_wide: bool) -> list[np.ndarray]:
    """For each birth of one slot: its row, date, sex, survival, and age at death in three parts."""
    birth = codes.century_months(columns["b3"])
    unit = number = months = np.full(len(birth), np.nan)
    if "b6" in columns:
        unit, number = codes.reported_ages(columns["b6"])
    elif "b6_unit" in columns and "b6_number" in columns:
        unit, number = codes.reported_in_parts(columns["b6_unit"], columns["b6_number"])
    if "b7" in columns:
        months = codes.months_at_death(columns["b7"])
    sex = (
        codes.sexes(columns["b4"]) if "b4" in columns else np.full(len(birth), UNKNOWN_SEX, np.int8)
    )
    if "b5" in columns:
        alive = codes.survival(columns["b5"], variables.counts_two_as_dead(columns["b5"].name))
    else:
        ages = (columns[name] for name in ("b6", "b6_number", "b7") if name in columns)
        alive = 1.0 - np.any(list(map(codes.asked_age_at_death, ages)), axis=0)
    is_empty = is_wide & columns["b3"].is_blank & columns.get("b5", columns["b3"]).is_blank
    listed = np.flatnonzero(~is_empty)
    return [listed, *(values[listed] for values in (birth, sex, alive, unit, number, months))]


def _note_no_survival(source: str, ages: str, alive: np.ndarray, notices: list[str]) -> None:
    if not 0.4 < alive.mean() < 1:
        raise InputError(
            f"{source} does not say who is alive (b5), and {1 - alive.mean():.0%} of its births "
            f"have an age at death ({ages}). Give that for the dead alone, or name the column "
            f"of survival: {option('--column', 'b5=HEADER')}."
        )
    notices.append(
        f"{source} does not say who is alive (b5), so a child with a blank age at death ({ages}) "
        "is taken as a survivor. Any death of unknown age is then missed."
    )


def _check_span(b3: Column, birth: np.ndarray, oldest: float, notices: list[str]) -> None:
    # Years such as 2015 are valid century-month codes too, but would make everyone under 5.
    if oldest < 50 and birth.min() > 1900:
        raise InputError(
            f"{b3.source}: {b3.name} runs from {birth.min():.0f} to {birth.max():.0f}, which look "
            "like years. Give dates as century-month codes: 12 * (year - 1900) + month."
        )
    if oldest <= 60:
        notices.append(
            f"{b3.source} has no child born over 5 years before the interview, so older ages "
            "have little exposure. If it is a DHS children's (KR) file, use the births (BR) file."
        )
