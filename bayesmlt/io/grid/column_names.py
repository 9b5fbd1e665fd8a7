"""A name for each column, from a header of one or several rows."""

from collections import Counter
from collections.abc import Sequence

from bayesmlt.io.grid.header import is_numbering
from bayesmlt.io.vocabulary.headings import KEY_ROLES, is_unit, parse_heading
from bayesmlt.io.vocabulary.sexes import sex_of
from bayesmlt.observations.grouping import grouped


def header_parts(rows: Sequence[Sequence[str]]) -> list[tuple[str, ...]]:
    """For each column, its cell in each row of the header. A cell over a group is repeated."""
    rows = [row for row in rows if not is_numbering([cell for cell in row if cell])] or rows
    width = max(map(len, rows))
    levels = [[*row, *[""] * (width - len(row))] for row in rows]
    starts: set[int] = set()
    for depth, level in enumerate(levels[:-1]):
        below = [own_name(cells, units=False) for cells in zip(*levels[depth + 1 :], strict=True)]
        spread = _spread(level, below, starts)
        starts |= {i for i in range(1, width) if spread[i] != spread[i - 1]}
        level[:] = spread
    return list(zip(*levels, strict=True))


def own_name(parts: Sequence[str], units: bool = True) -> str:
    """The lowest cell of a column's header that is more than a unit; failing that, the unit."""
    filled = [part for part in parts if part]
    named = filled if len(parts) == 1 and units else [part for part in filled if not is_unit(part)]
    return named[-1] if named else filled[0] if filled and units else ""


def distinct_names(parts: Sequence[Sequence[str]]) -> list[str]:
    """Names that differ. Repeats take the groups above them: `Male` over `mx` is `Male mx`."""
    lowest = [own_name(column) for column in parts]
    telling = {
        name: [len(set(level)) > 1 for level in zip(*columns, strict=True)]
        for name, columns in grouped(parts, own_name).items()
    }
    names, seen = [], Counter[str]()
    for position, (name, column) in enumerate(zip(lowest, parts, strict=True), start=1):
        groups = (part for part, tells in zip(column, telling[name], strict=True) if tells)
        name = " ".join([*(part for part in groups if part and part != name), name]).strip()
        seen[name] += 1
        repeat = f" [{seen[name]}]" if seen[name] > 1 else ""
        names.append(name + repeat if name else f"unnamed {position}")
    return names


def _spread(level: list[str], below: list[str], starts: set[int]) -> list[str]:
    """A header row with each cell carried right, up to the next cell, gap or larger group."""
    spread, current = [], ""
    for position, (cell, name) in enumerate(zip(level, below, strict=True)):
        if cell or position in starts or not name:
            current = cell
        spread.append(current)
        if _is_key(current) or not name:
            current = ""
    # Names that are centred, or typed without regard to the columns, go to the blocks in order.
    groups = [cell for cell in level if cell and not _is_key(cell)]
    blocks = _blocks(below)
    counts = Counter(below)
    repeats = [pair for pair in zip(spread, below, strict=True) if pair[1] and counts[pair[1]] > 1]
    is_astray = len(set(repeats)) < len(repeats) or not all(group for group, _ in repeats)
    is_lone_sex = len(groups) == 1 and sex_of(groups[0]) and not any(map(sex_of, below))
    if len(groups) == blocks[-1] + 1 and (is_astray or is_lone_sex):
        return [
            groups[block] if name and not _is_key(cell) else cell if _is_key(cell) else ""
            for cell, name, block in zip(level, below, blocks, strict=True)
        ]
    return spread


def _blocks(names: list[str]) -> list[int]:
    """The block of each column, from 0. A new one starts where a name comes again."""
    blocks, block, seen = [], 0, set[str]()
    for name in names:
        if name and name in seen:
            block, seen = block + 1, set()
        seen.add(name)
        blocks.append(block)
    return blocks


def _is_key(text: str) -> bool:
    heading = parse_heading(text)
    return heading is not None and heading.role in KEY_ROLES and heading.role != "population"
