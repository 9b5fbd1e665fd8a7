"""Reading birth histories."""

import numpy as np

from bayesmlt.errors import InputError
from bayesmlt.survey import codes
from bayesmlt.survey.column import Column
from bayesmlt.survey.death_ages import death_ages
from bayesmlt.survey.histories import UNKNOWN_SEX, Histories, Sample
from bayesmlt.survey.layout import Header, Layout
from bayesmlt.survey.respondents import RespondentColumns, read_respondents
from bayesmlt.survey.screening import report, screen
from bayesmlt.survey.sources import Records, open_records


def read_births(records: Records, layout: Layout, notices: list[str]) -> Sample:
    """One row a birth, as in a DHS births (BR) file. What was dropped or repaired is noted."""
    file = open_records(records, "The births table", layout, notices)
    header = Header(file.name, file.names, layout)
    notices += header.unused_map()
    if header.numbered("b3") and not header.find("b3"):
        raise InputError(
            f"{file.name} has one row a woman (b3_01, b3_02, ...). Give the births (BR) file "
            "here, and the women's file for the siblings."
        )
    b3, b5 = header.require("b3"), header.require("b5")
    b4, b6 = header.optional("b4"), header.optional("b6")
    b7 = header.optional("b7") if b6 else header.require("b7")
    about_mother = RespondentColumns.find(header, layout)
    data = file.read([*about_mother.names, b3, b4, b5, b6, b7])
    mothers = read_respondents(data, about_mother, notices)

    birth, alive = codes.century_months(data[b3]), codes.survival(data[b5])
    sex = codes.sexes(data[b4]) if b4 else np.full(len(birth), UNKNOWN_SEX, dtype=np.int8)
    rows = data[b3].rows
    faults = {
        f"unknown survival ({b5})": np.isnan(alive),
        f"no date of birth ({b3})": np.isnan(birth),
        "a birth after the interview": birth > mothers.interview,
        "a weight of 0": mothers.weight == 0,
    }
    kept = screen(file.name, "births", faults, rows, notices)
    if b4:
        unknown = kept & (sex == UNKNOWN_SEX)
        report(file.name, "births of unknown sex, counted only in both", unknown, rows, notices)
    _check_span(data[b3], birth[kept], mothers.interview[kept], notices)

    ages = death_ages(
        data[b6] if b6 else None,
        data[b7] if b7 else None,
        dead=kept & (alive == 0),
        living=kept & (alive == 1),
        age_at_interview=mothers.interview - birth,
        tie_breakers=(mothers.weight, sex, mothers.cluster),
        notices=notices,
    )
    people = Histories(
        birth=birth,
        interview=mothers.interview,
        age_at_death=ages.months,
        in_whole_years=ages.in_whole_years,
        within_28_days=ages.within_28_days,
        sex=sex,
        weight=mothers.weight,
        cluster=mothers.cluster,
        group=mothers.group,
    )
    return Sample(file.name, people.take(kept), mothers.design, mothers.groups, ages.has_days)


def _check_span(b3: Column, birth: np.ndarray, interview: np.ndarray, notices: list[str]) -> None:
    oldest = (interview - birth).max()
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
