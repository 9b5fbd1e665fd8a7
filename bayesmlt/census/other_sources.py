"""Other sources, placed in time so that they can be fitted with a census."""

import re
from collections.abc import Collection

import pandas as pd

from bayesmlt.census.answers import UNNAMED, check_year
from bayesmlt.errors import InputError
from bayesmlt.io import COLUMNS, InputTable, ReadOptions, read_table, read_tables
from bayesmlt.io.grid.loading import Source
from bayesmlt.io.joining.times import places_and_times, span_of
from bayesmlt.io.text import listing

DATED_COLUMNS = [*COLUMNS, "year", "period", "file"]


def read_series(file: Source, options: ReadOptions) -> InputTable:
    """A file as a series over `year`, or with no such label if it gives no time."""
    try:
        return read_tables([file], options, "year")
    except InputError:
        table = read_table(file, options)  # raises again, unless only the time was at fault
        if "year" in table.frame:
            raise
        return table


def dated_rows(table: InputTable, file: str, notices: list[str]) -> pd.DataFrame:
    """The rows of a series over `year`, with `DATED_COLUMNS` and a `population` without the year.

    A row for a period has its label in `period` and its middle in `year`. `file` is what messages
    call the table.
    """
    frame, stem = table.frame, table.name.partition(".")[0]
    if "year" not in frame:
        raise InputError(
            f"{file} has no year, so it cannot be placed beside the census. Add a column "
            "`year` with the time that each row describes."
        )
    places, labels = places_and_times(frame, "year")
    years, periods, problems = zip(*map(_time, labels), strict=True)
    notices += [f"{file}: {notice}" for notice in table.notices]
    return frame.drop(columns=table.labels).assign(
        # The reader calls a population that nothing names after its file.
        population=[UNNAMED if place == stem else place for place in places],
        year=years,
        period=periods,
        source=[
            source or f"{stem} {year:g}"
            for source, year in zip(frame["source"], years, strict=True)
        ],
        problem=[first or second for first, second in zip(frame["problem"], problems, strict=True)],
        file=file,
    )


def _time(label: str) -> tuple[float, str | None, str]:
    """The decimal year of a label, the label if it is a period, and any problem."""
    start, end = span_of(label)
    try:
        check_year(start, "its year")
    except InputError:
        return 0.0, None, f"The year is {label!r}. Give one like 2010, or 2005-2009."
    ends = re.findall(r"[\d.]+", label)
    if len(ends) == 1:
        return round(start, 2), None, ""
    return round((start + end) / 2, 2), "-".join(ends), ""


def unused_covariates(
    rows: pd.DataFrame, populations: Collection[str], notices: list[str]
) -> pd.Series:
    """Which rows are of covariates alone, for a place that is not among the `populations`."""
    is_unused = ~rows["population"].isin(populations)
    for file, of_file in rows.groupby("file"):
        if is_unused[of_file.index].all():
            notices.append(
                f"{file} is not used: it has covariates only for "
                f"{listing(of_file['population'].unique(), 3)}, and the census is of "
                f"{listing(sorted(populations), 3)}. Give the population one name in every file."
            )
    return is_unused
