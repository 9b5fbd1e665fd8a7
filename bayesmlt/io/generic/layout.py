"""The refusal of a table that does not say what it holds."""

from collections.abc import Iterable

from bayesmlt.io.generic.roles import ColumnRoles
from bayesmlt.io.grid.cells import Grid
from bayesmlt.io.refusal import NoTable, Remedy
from bayesmlt.io.text import listing
from bayesmlt.io.vocabulary.labels import is_time, place_rank


def plain_refusal(
    grid: Grid,
    roles: ColumnRoles,
    cause: str,
    remedy: str,
    figures: tuple[str, ...] = ("indicator", "value"),
    remedies: Iterable[Remedy] = (),
) -> NoTable:
    """Three lines, and then the first rows in our own layout, which ends with `figures`.

    Only the columns whose meaning is known are filled in, so that none is given a meaning.
    """
    naming = roles.population or [h for h in grid.headers if place_rank(h) is not None][:1]
    naming = list(dict.fromkeys([*naming, *list(filter(is_time, grid.headers))[:1]]))
    by_age = roles.header("age") or "indicator" not in figures
    ours = list(dict.fromkeys(["sex", *(["age"] if by_age else []), *figures]))
    lines = [",".join(["population", *ours])]
    for _, row in grid.as_text().cells[:2].iterrows():
        cells = [" ".join(row[naming]) or grid.stem]
        cells += [row.get(roles.header(role)) or "?" for role in ours]
        lines.append(",".join(listing([f'"{c}"' if "," in c else c]) for c in cells))
    layout = "\n  ".join(["Or save it in this layout, with each ? filled in:", *lines])
    return NoTable(cause, remedies, f"\n{remedy}\n{layout}")
