"""How large a table may be. Larger ones are refused before they fill the memory."""

from bayesmlt.errors import InputError

MAX_BYTES = 512 * 2**20
"""The largest size of a file, after decompression."""
MAX_ROWS = 5_000_000
MAX_CELLS = 100_000_000
MAX_ODS_CELLS = 10_000_000
"""The most cells of an OpenDocument workbook, which is held in memory whole."""

_REMEDY = "Split it, or keep only the rows and columns that you need."


def check_bytes(name: str, size: int, is_packed: bool = False) -> None:
    """Refuse a file that holds, or expands to, more than `MAX_BYTES`."""
    if size > MAX_BYTES:
        raise InputError(
            f"{name} holds more than the limit of {MAX_BYTES / 2**20:g} MB, uncompressed. "
            + ("Unpack it, and give only the file that you need." if is_packed else _REMEDY)
        )


def check_shape(name: str, rows: int, columns: int = 1) -> None:
    """Refuse a table of more than `MAX_ROWS` rows or `MAX_CELLS` cells."""
    if rows > MAX_ROWS:
        raise InputError(f"{name} has more than the limit of {MAX_ROWS:,} rows. {_REMEDY}")
    check_cells(name, rows * columns, MAX_CELLS)


def check_cells(name: str, cells: int, most: int) -> None:
    """Refuse more than `most` cells."""
    if cells > most:
        raise InputError(f"{name} has more than the limit of {most:,} cells. {_REMEDY}")
