"""Summaries as long tables: DataFrames, or CSV text made without them for speed."""

import re
from collections.abc import Sequence
from functools import lru_cache

import numpy as np
import orjson
import pandas as pd

from bayesmlt.files import as_text, csv_bytes
from bayesmlt.lifetable.ages import Ages
from bayesmlt.results.central import TABLE_COLUMNS, central_tables
from bayesmlt.results.summary import Reporting, Summary

KEYS = ["population", "sex"]
NUMBERS = ["estimate", "lower", "upper"]
HEADERS = {
    "summary": [*KEYS, "quantity", *NUMBERS],
    "life_table": [*KEYS, "age", "width", "quantity", *NUMBERS],
    "table": [*KEYS, "age", "width", *TABLE_COLUMNS],
    "diagnostics": [*KEYS, "method", "ess", "rhat", "status", "message"],
}

_DIGITS = 10
_EXPONENTS = np.arange(-950, 950)
_SCALES = 10.0 ** (_DIGITS - np.ceil((_EXPONENTS - 1) * np.log10(2)))  # by binary exponent
_NEEDS_QUOTES = re.compile(r'[,"\r\n]')


def summary_frame(summaries: Sequence[Summary]) -> pd.DataFrame:
    """The rows of summary.csv."""
    fitted = [summary for summary in summaries if summary.values is not None]
    frame = _long(fitted, [summary.values for summary in fitted])
    return frame.assign(quantity=[name for summary in fitted for name in summary.quantities])[
        HEADERS["summary"]
    ]


def life_table_frame(summaries: Sequence[Summary], reporting: Reporting) -> pd.DataFrame:
    """The rows of life_table.csv."""
    fitted = [summary for summary in summaries if summary.table is not None]
    rows = _table_rows(reporting.ages, reporting.columns)
    repeated = rows.take(np.tile(np.arange(len(rows)), len(fitted))).reset_index(drop=True)
    return _long(fitted, [summary.table for summary in fitted]).join(repeated)[
        HEADERS["life_table"]
    ]


def table_frame(summaries: Sequence[Summary], reporting: Reporting) -> pd.DataFrame:
    """The rows of table.csv."""
    fitted, ages = [summary for summary in summaries if summary.centre is not None], reporting.ages
    frame = _long(fitted, list(table_numbers(fitted, reporting)), TABLE_COLUMNS)
    frame = frame.assign(
        age=np.tile(ages.starts, len(fitted)), width=np.tile(ages.widths, len(fitted))
    )
    return frame[HEADERS["table"]]


def table_numbers(summaries: Sequence[Summary], reporting: Reporting) -> np.ndarray:
    """The one table of each summary that has one, by age and column."""
    centres = [summary.centre for summary in summaries if summary.centre is not None]
    return central_tables(centres, reporting.ages, reporting.layout.radix)


def diagnostics_frame(summaries: Sequence[Summary]) -> pd.DataFrame:
    """The rows of diagnostics.csv."""
    columns = HEADERS["diagnostics"]
    frame = pd.DataFrame([summary[: len(columns)] for summary in summaries], columns=columns)
    return frame.round({"ess": 0, "rhat": 4})


def _long(summaries: list[Summary], blocks: list, columns: Sequence[str] = NUMBERS) -> pd.DataFrame:
    counts = [len(block) for block in blocks]
    numbers, ends = np.full((sum(counts), len(columns)), np.nan), np.cumsum(counts)
    for block, end in zip(blocks, ends, strict=True):
        numbers[end - len(block) : end, : block.shape[1]] = block
    keys = pd.DataFrame([summary[: len(KEYS)] for summary in summaries], columns=KEYS)
    keys = keys.take(np.repeat(np.arange(len(keys)), counts)).reset_index(drop=True)
    return keys.join(pd.DataFrame(numbers, columns=list(columns)))


def _table_rows(ages: Ages, columns: tuple[str, ...]) -> pd.DataFrame:
    return pd.DataFrame(
        {
            "age": np.tile(ages.starts, len(columns)),
            "width": np.tile(ages.widths, len(columns)),
            "quantity": np.repeat(columns, len(ages)),
        }
    )


def csv_blocks(summaries: Sequence[Summary], reporting: Reporting) -> dict[str, bytes]:
    """The rows of each file in `HEADERS`, without the header."""
    table_rows = _table_cells(reporting.ages, reporting.columns)
    fitted = [summary for summary in summaries if summary.values is not None]
    keys = [_cells(summary.population, summary.sex) for summary in fitted]
    return {
        "summary": _lines(
            keys,
            [_quantity_cells(summary.quantities) for summary in fitted],
            [summary.values for summary in fitted],
        ),
        "life_table": _lines(
            keys, [table_rows] * len(fitted), [summary.table for summary in fitted]
        ),
        "table": _lines(
            keys, [_age_cells(reporting.ages)] * len(fitted), list(table_numbers(fitted, reporting))
        ),
        "diagnostics": csv_bytes(diagnostics_frame(summaries), header=False),
    }


def _lines(keys: list[bytes], labels: list[tuple[bytes, ...]], blocks: list) -> bytes:
    """For each block of numbers, lines of its key, each row's label and that row."""
    numbers = _rounded(np.concatenate([np.empty(0), *(block.ravel() for block in blocks)]))
    blanks, parts, end = not np.isfinite(numbers).all(), [], 0
    for key, rows, block in zip(keys, labels, blocks, strict=True):
        flat, end = numbers[end : end + block.size], end + block.size
        alone = block.shape[1] == 1
        # A JSON encoder is the fastest formatter of floats at hand.
        text = orjson.dumps(
            flat if alone else flat.reshape(block.shape), option=orjson.OPT_SERIALIZE_NUMPY
        ).strip(b"[]")
        if blanks:
            text = text.replace(b"null", b"")
        separator, ending = (b",", b",,\n") if alone else (b"],[", b"\n")
        start = key.replace(b"%", b"%%") + b"%s"
        parts += [(start + text.replace(separator, ending + start)) % rows, ending]
    return b"".join(parts)


def _rounded(values: np.ndarray) -> np.ndarray:
    scale = _SCALES.take(np.frexp(values)[1] - _EXPONENTS[0], mode="clip")
    return np.rint(values * scale) / scale


def _cells(*labels: str) -> bytes:
    """The start of a CSV line."""
    return "".join([_quoted(as_text(label)) + "," for label in labels]).encode()


def _quoted(cell: str) -> str:
    return '"' + cell.replace('"', '""') + '"' if _NEEDS_QUOTES.search(cell) else cell


@lru_cache(maxsize=16)
def _quantity_cells(quantities: tuple[str, ...]) -> tuple[bytes, ...]:
    return tuple(_cells(name) for name in quantities)


@lru_cache(maxsize=16)
def _age_cells(ages: Ages) -> tuple[bytes, ...]:
    return tuple(b"%.10g,%.10g," % group for group in zip(ages.starts, ages.widths, strict=True))


@lru_cache(maxsize=16)
def _table_cells(ages: Ages, columns: tuple[str, ...]) -> tuple[bytes, ...]:
    lines = csv_bytes(_table_rows(ages, columns), header=False).splitlines()
    return tuple(line + b"," for line in lines)
