"""Users' tables, read into the input format."""

from bayesmlt.io.covariance import read_covariance
from bayesmlt.io.joining.tables import read_tables
from bayesmlt.io.options import ReadOptions
from bayesmlt.io.plain import read_grid
from bayesmlt.io.table import COLUMNS, InputTable, read_table
from bayesmlt.io.workbook import write_workbook

__all__ = [
    "COLUMNS",
    "InputTable",
    "ReadOptions",
    "read_covariance",
    "read_grid",
    "read_table",
    "read_tables",
    "write_workbook",
]
