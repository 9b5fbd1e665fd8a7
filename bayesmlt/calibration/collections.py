"""Reading collections of life tables, in any of four layouts."""

import re
from collections.abc import Mapping
from pathlib import Path

import numpy as np
import pandas as pd

from bayesmlt.errors import InputError
from bayesmlt.io import ReadOptions, read_grid
from bayesmlt.lifetable.ages import Ages, years
from bayesmlt.lifetable.collection import LifeTables, both_sexes
from bayesmlt.lifetable.kannisto import extend
from bayesmlt.lifetable.schedule import Schedule
from bayesmlt.lifetable.sex import parse_sex

Collection = Mapping[str, LifeTables]
"""Life tables by sex."""

CHILD_RATE_AGES = Ages((0.0, years(28, "d"), 1.0, 5.0))

_HEADERS = {
    "country": ("country", "iso3", "population", "family", "location", "countrycode"),
    "period": ("period", "year", "survey_year", "level"),
    "region": ("region", "who_region"),
    "mx": ("mx", "nmx"),
    "qx": ("qx", "nqx"),
}
# The Human Mortality Database lists parts of a country under codes of their own.
_PARTS_OF_COUNTRIES = {"ENW": "GBR", "SCO": "GBR", "NIR": "GBR", "IRE": "IRL"}
_OLD_AGE = 60


def read_collection(
    source: str | Path | pd.DataFrame, options: ReadOptions | None = None
) -> Collection:
    """Read life tables, each named by `country`, `sex` and perhaps `year` or `period`.

    The layouts are: a row for each `age` with `mx`, or `qx` or `lx`; a row for each
    `age_start_days` and `age_end_days` with `mx`; a row for each table with `q0`, `q1`, ...; and a
    row for each survey with `nmr`, `imr` and `u5mr` per 1,000. Tables for both sexes are derived
    where only the two sexes are given. `labels.attrs["left_out"]` names tables that are all blank.
    """
    options = options or ReadOptions()
    origin = "the table" if isinstance(source, pd.DataFrame) else Path(source).name
    frame = _standard_headers(read_grid(source, options))
    try:
        if "sex" not in frame:
            frame["sex"] = options.sex or ("both" if "u5mr" in frame else None)
        frame["sex"] = frame["sex"].map({text: parse_sex(text) for text in frame["sex"].unique()})
        if "country" not in frame:
            frame["country"] = origin
        if "period" not in frame and "age" in frame and "e0" in frame:
            frame["period"] = frame["e0"]  # printed families number their tables by e0
        frame["name"] = frame["country"].astype(str)
        if "period" in frame:
            frame["name"] += " " + frame["period"].astype(str)
        collection = {str(sex): _tables(rows, str(sex)) for sex, rows in frame.groupby("sex")}
    except InputError as error:
        raise InputError(f"{origin}: {error}") from error
    if set(collection) == {"female", "male"}:
        both = both_sexes(collection["female"], collection["male"])
        collection |= {"both": both} if len(both) else {}
    return collection


def without(collection: Collection, names: set[str]) -> Collection:
    """The collection less some countries, or tables named like `ISL 1852`."""
    return {
        sex: tables[~tables.labels[["country", "name"]].isin(names).any(axis=1).to_numpy()]
        for sex, tables in collection.items()
    }


def _standard_headers(frame: pd.DataFrame) -> pd.DataFrame:
    frame = frame.drop(columns=[name for name in ("Lx", "nLx") if name in frame])
    frame = frame.rename(columns=str.lower).copy()
    for name, spellings in _HEADERS.items():
        if found := next((spelling for spelling in spellings if spelling in frame), None):
            frame = frame.rename(columns={found: name})
    return frame


def _country(code: str) -> str:
    if re.fullmatch(r"[A-Z]{3}[A-Z_]{0,4}", code):
        return _PARTS_OF_COUNTRIES.get(code[:3], code[:3])
    return code


def _labels(rows: pd.DataFrame) -> pd.DataFrame:
    labels = rows.drop_duplicates("name").filter(["name", "country", "region"])
    return labels.assign(country=labels["country"].astype(str).map(_country)).reset_index(drop=True)


def _numbers(rows: pd.DataFrame, columns: list[str], below: float = np.inf) -> np.ndarray:
    values = rows[columns].apply(pd.to_numeric, errors="coerce").to_numpy(dtype=float)
    bad = np.argwhere(~((values >= 0) & (values < below)))
    if len(bad):
        row, column = rows.index[bad[0, 0]], columns[bad[0, 1]]
        limit = "" if np.isinf(below) else f" and below {below:g}"
        raise InputError(
            f"row {row} has {column} = {rows[column].iloc[bad[0, 0]]}. Give a number of at least "
            f"0{limit}, or remove that table."
        )
    return values


def _tables(rows: pd.DataFrame, sex: str) -> LifeTables:
    if "age" in rows or "age_start_days" in rows:
        return _by_age(rows, sex)
    if {"nmr", "imr", "u5mr"} <= set(rows):
        rows = rows.assign(name=rows["name"] + " #" + rows.index.astype(str))
        dead = _numbers(rows, ["nmr", "imr", "u5mr"], 1000) / 1000
        unordered = ~(np.diff(dead, prepend=0) > 0).all(axis=1) | (dead[:, -1] < 0.001)
        if unordered.any():
            raise InputError(f"row {rows.index[unordered][0]} needs nmr < imr < u5mr, per 1,000.")
        schedule = Schedule.from_lx(CHILD_RATE_AGES, np.c_[np.ones(len(dead)), 1 - dead], sex)
        return LifeTables(schedule, _labels(rows), schedule.mx)
    if "q0" not in rows:
        raise InputError(
            "its layout is not known. Give the columns country, year, sex, age and mx; see the "
            "calibration page of the manual for other layouts."
        )
    columns = [name for name in rows if re.fullmatch(r"q\d+", name)]
    blank = rows[columns].isna().all(axis=1)
    rows, left_out = rows[~blank], rows["name"][blank].tolist()
    _refuse_repeats(rows, ["name"])
    ages = Ages.from_starts([int(name[1:]) for name in columns], int(columns[-1][1:]) + 1)
    schedule = extend(Schedule.from_qx(ages, _numbers(rows, columns, 1), sex))
    labels = _labels(rows)
    labels.attrs["left_out"] = left_out
    return LifeTables(
        schedule, labels, schedule.mx, _numbers(rows, ["e0"])[:, 0] if "e0" in rows else None
    )


def _refuse_repeats(rows: pd.DataFrame, keys: list[str]) -> None:
    repeated = rows.duplicated(keys)
    if repeated.any():
        raise InputError(
            f"row {rows.index[repeated][0]} repeats {rows['name'][repeated].iloc[0]}. Tell the "
            "tables apart by `country` and `year`, or choose some with --where."
        )


def _by_age(rows: pd.DataFrame, sex: str) -> LifeTables:
    if "age_start_days" in rows and "age_end_days" in rows:
        starts, ends = _numbers(rows, ["age_start_days", "age_end_days"]).T
        ages = Ages(tuple(years(day, "d") for day in (*np.unique(starts), ends.max())))
    else:
        text = rows["age"].astype(str).str.replace(r"\s*[-+].*", "", regex=True)
        starts = _numbers(rows.assign(age=text), ["age"])[:, 0]
        ages = Ages.from_starts(np.unique(starts))
    rows = rows.assign(age=starts)
    _refuse_repeats(rows, ["name", "age"])
    sizes = rows.groupby("name").size()
    if sizes.min() < len(ages):
        raise InputError(
            f"{sizes.idxmin()}, {sex} has {sizes.min()} of the {len(ages)} age groups. Give every "
            "table the same groups."
        )
    rows = rows.sort_values(["name", "age"])

    def column(name: str) -> np.ndarray:
        return _numbers(rows, [name]).reshape(-1, len(ages))

    if "mx" in rows:
        mx = column("mx")
        schedule = Schedule.from_mx(ages, mx, sex)
        if "lx" in rows:  # child and adult indices as published; old-age lx is too coarsely rounded
            young = np.count_nonzero(np.array(ages.edges[1:-1]) <= _OLD_AGE)
            lx = column("lx")[:, : young + 1]
            part = Schedule.from_lx(Ages(ages.edges[: young + 1]), lx, sex)
            schedule = Schedule(ages, np.c_[part.hazard, schedule.hazard[:, young:]], sex)
    elif "qx" in rows or "lx" in rows:
        closed = Ages(ages.edges[:-1])
        if "qx" in rows:
            schedule = extend(Schedule.from_qx(closed, column("qx")[:, :-1], sex))
        else:
            schedule = extend(Schedule.from_lx(closed, column("lx"), sex))
        mx = schedule.mx
    else:
        raise InputError("it has no column mx, qx or lx. Add one.")
    return LifeTables(schedule, _labels(rows), mx, column("ex")[:, 0] if "ex" in rows else None)
