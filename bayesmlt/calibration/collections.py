"""Reading collections of life tables, in any of four layouts."""

import re
from collections.abc import Mapping
from pathlib import Path

import numpy as np
import pandas as pd

from bayesmlt.errors import InputError
from bayesmlt.flags import option
from bayesmlt.io import ReadOptions
from bayesmlt.io.reference_tables import check_names, name_of, read_reference, texts
from bayesmlt.lifetable.ages import Ages, years
from bayesmlt.lifetable.collection import OLD_AGE, LifeTables, both_sexes, together
from bayesmlt.lifetable.kannisto import extend
from bayesmlt.lifetable.schedule import Schedule
from bayesmlt.lifetable.sex import parse_sex
from bayesmlt.priors.covariates import check_covariates, covariate_limits

Collection = Mapping[str, LifeTables]
"""Life tables by sex."""

CHILD_RATE_AGES = Ages((0.0, years(28, "d"), 1.0, 5.0))

_HEADERS = {
    "country": ("iso3", "population", "family", "location", "countrycode"),
    "period": ("year", "survey_year", "level"),
    "region": ("who_region",),
    "mx": ("nmx",),
    "qx": ("nqx",),
    "age": ("age_group", "x"),
    "age_start_days": (),
    "age_end_days": (),
}
# The Human Mortality Database lists parts of a country under codes of their own.
_PARTS_OF_COUNTRIES = {"ENW": "GBR", "SCO": "GBR", "NIR": "GBR", "IRE": "IRL"}


def read_collection(
    source: str | Path | pd.DataFrame, options: ReadOptions | None = None
) -> Collection:
    """Read life tables, each named by `country`, `sex` and perhaps `year` or `period`.

    The layouts are: a row for each `age` with `mx`, or `qx` or `lx`; a row for each
    `age_start_days` and `age_end_days` with `mx`; a row for each table with `q0`, `q1`, ...; and a
    row for each survey with `nmr`, `imr` and `u5mr` per 1,000. Tables for both sexes are derived
    where only the two sexes are given. `labels.attrs["left_out"]` names tables that are all blank.

    Args:
        source: A DataFrame or a file. Ages are in years, rates per person-year and probabilities
            on the 0-1 scale, except as said above.
        options: The sex of tables that state none, and the rows to keep.

    Returns:
        The tables of each sex, under its name.

    Example:
        >>> import pandas as pd, bayesmlt as mlt
        >>> drawn = mlt.Specification().sample_prior("female", draws=60, seed=1)
        >>> rates = pd.DataFrame(drawn.mx, columns=drawn.ages.starts).rename_axis("country")
        >>> tables = rates.melt(var_name="age", value_name="mx", ignore_index=False).reset_index()
        >>> len(mlt.read_collection(tables, mlt.ReadOptions(sex="female"))["female"])
        60
    """
    options = options or ReadOptions()
    origin, frame = name_of(source), read_reference(source, _HEADERS, options)
    if "iso3" in frame:  # codes match between collections, where names may not
        frame["country"] = frame.pop("iso3")
    if "country" in frame:
        frame["country"] = texts(frame["country"])
        check_names(frame["country"], origin)
    else:
        frame["country"] = origin
    if "period" not in frame and "age" in frame and "e0" in frame:
        frame["period"] = frame["e0"]  # printed families number their tables by e0
    frame["name"] = frame["country"]
    if "period" in frame:
        frame["name"] = (frame["country"] + " " + texts(frame["period"])).str.rstrip()
    try:
        if "sex" not in frame:
            frame["sex"] = parse_sex(options.sex or ("both" if "u5mr" in frame else None))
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


def _country(code: str) -> str:
    if re.fullmatch(r"[A-Z]{3}[A-Z_]{0,4}", code):
        return _PARTS_OF_COUNTRIES.get(code[:3], code[:3])
    return code


def _labels(rows: pd.DataFrame) -> pd.DataFrame:
    columns = list(covariate_limits())
    labels = rows.drop_duplicates("name").filter(["name", "country", "region", *columns])
    given = labels.filter(columns).apply(pd.to_numeric, errors="coerce")
    check_covariates({name: given[name].dropna() for name in given})
    labels = labels.assign(**given)
    return labels.assign(country=labels["country"].astype(str).map(_country)).reset_index(drop=True)


def _numbers(rows: pd.DataFrame, columns: list[str], below: float = np.inf) -> np.ndarray:
    values = rows[columns].apply(pd.to_numeric, errors="coerce").to_numpy(dtype=float)
    bad = np.argwhere(~((values >= 0) & (values < below)))
    if len(bad):
        row, column = rows.index[bad[0, 0]], columns[bad[0, 1]]
        limit = "" if np.isinf(below) else f" and below {below:g}"
        cell = texts(rows[column]).iloc[bad[0, 0]]
        found = f"{column} = {cell}" if cell else f"no {column}"
        raise InputError(
            f"row {row} has {found}. Give a number of at least 0{limit}, or remove that table."
        )
    return values


def _tables(rows: pd.DataFrame, sex: str) -> LifeTables:
    if {"age_start_days", "age_end_days"} <= set(rows):
        return _by_age(rows, sex)
    if "age" in rows:
        return _by_open_age(rows, sex)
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
    columns = sorted(rows.filter(regex=r"^q\d+$"), key=lambda name: int(name[1:]))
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


def _by_open_age(rows: pd.DataFrame, sex: str) -> LifeTables:
    """Tables that open their last group earlier than the others are extended to match them."""
    last = rows.groupby("name")["age"].transform("max")
    if last.nunique() == 1 or last.min() < OLD_AGE or "width" not in rows:
        return _by_age(rows, sex)  # without widths, a missing last row would pass for this
    parts = {age: _by_age(own, sex) for age, own in rows.groupby(last)}
    ages = parts[last.max()].schedule.ages
    for age, part in parts.items():
        part.labels["open_age"] = age
    return together([part.on(ages) for part in parts.values()])


def _refuse_repeats(rows: pd.DataFrame, keys: list[str]) -> None:
    repeated = rows.duplicated(keys)
    if repeated.any():
        raise InputError(
            f"row {rows.index[repeated][0]} repeats {rows['name'][repeated].iloc[0]}. Tell the "
            f"tables apart by `country` and `year`, or choose some with {option('--where')}."
        )


def _living_from_birth(rows: pd.DataFrame) -> pd.DataFrame:
    """Printed standards leave out l(0) = 1, and round the last survivors to none."""
    lx = _numbers(rows, ["lx"])[:, 0]
    rows = rows.assign(lx=lx)
    extinct = rows.loc[(lx == 0) & (rows["age"] > OLD_AGE), "age"]
    if len(extinct):
        rows = rows[rows["age"] < extinct.min()]
    if rows["age"].min() > 0 and lx.max() < 1:
        rows = pd.concat([rows.drop_duplicates("name").assign(age=0.0, lx=1.0), rows])
    return rows


def _by_age(rows: pd.DataFrame, sex: str) -> LifeTables:
    if "age_start_days" in rows and "age_end_days" in rows:
        starts, ends = _numbers(rows, ["age_start_days", "age_end_days"]).T
        ages = Ages(tuple(years(day, "d") for day in (*np.unique(starts), ends.max())))
    else:
        if "lx" in rows and not {"mx", "qx"} & set(rows):
            rows = _living_from_birth(rows)
        starts = rows["age"].to_numpy()
        if starts.min() > 0:
            raise InputError(f"its first age is {starts.min():g}. Add a row for age 0.")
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
        values = _numbers(rows, [name]).reshape(-1, len(ages))
        if name == "lx" and (rises := np.diff(values, prepend=np.inf).ravel() > 0).any():
            raise InputError(f"lx rises with age in row {rows.index[rises][0]}. Correct it.")
        return values

    if "mx" in rows:
        mx = column("mx")
        schedule = Schedule.from_mx(ages, mx, sex)
        if "lx" in rows:  # child and adult indices as published; old-age lx is too coarsely rounded
            young = np.count_nonzero(np.array(ages.edges[1:-1]) <= OLD_AGE)
            lx = column("lx")[:, : young + 1]
            part = Schedule.from_lx(Ages(ages.edges[: young + 1]), lx, sex)
            schedule = Schedule(ages, np.c_[part.hazard, schedule.hazard[:, young:]], sex)
    elif "qx" in rows or "lx" in rows:
        closed = Ages(ages.edges[:-1])
        if "qx" in rows:
            qx = _numbers(rows[rows["age"] < starts.max()], ["qx"], 1)
            schedule = extend(Schedule.from_qx(closed, qx.reshape(-1, len(closed)), sex))
        else:
            schedule = extend(Schedule.from_lx(closed, column("lx"), sex))
        mx = schedule.mx
    else:
        raise InputError("it has no column mx, qx or lx. Add one.")
    return LifeTables(schedule, _labels(rows), mx, column("ex")[:, 0] if "ex" in rows else None)
