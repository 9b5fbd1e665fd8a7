"""The columns of a census table, and the names that they go by."""

from collections.abc import Mapping, Sequence

from bayesmlt.census.answers import CHILDREN, PARENT_SEX
from bayesmlt.errors import InputError
from bayesmlt.flags import option
from bayesmlt.io.grid.cells import Grid
from bayesmlt.io.grid.numbers import is_mostly_numbers
from bayesmlt.io.options import as_list
from bayesmlt.io.text import squash, without_footnote
from bayesmlt.io.vocabulary.labels import is_whole_place, place_rank
from bayesmlt.io.vocabulary.languages import phrases
from bayesmlt.io.vocabulary.words import find_phrases, means

_QUESTIONS = ("women", "born", "dead", "surviving", "respondents", "mother_alive", "father_alive")
ROLES = (
    *("age", *_QUESTIONS, "parent", "alive", "mean_age", "mother_mean_age", "father_mean_age"),
    *("hiv_antenatal", "hiv", "art", "design_effect", "population", "sex", "date", "year"),
    *("source", "series"),
)
_MEANINGS = {role: f"census {role}" for role in ROLES}
_AS_IN_ANY_TABLE = ("age", "sex", "design_effect")
KNOWN_NAMES = {squash(name) for role in ROLES for name in (role, *phrases(_MEANINGS[role]))}


def role_of(header: str) -> str | None:
    """The role of a column with that header, such as `born` for "Enfants nés vivants"."""
    text = without_footnote(header)
    for role in ROLES:
        meanings = _MEANINGS[role], *[role] * (role in _AS_IN_ANY_TABLE)
        if squash(text) == squash(role) or means(text, *meanings):
            return role
    meant, others = find_phrases(text, (*(_MEANINGS[role] for role in _QUESTIONS), "census filler"))
    named = [role for role in _QUESTIONS if _MEANINGS[role] in meant]
    return named[0] if len(named) == 1 and not others else None


def find_columns(grid: Grid, given: Mapping[str, str | Sequence[str]]) -> dict[str, str]:
    """The header of each role that the grid has. `given` holds the user's own, for any file."""
    stated = {role: grid.find(*as_list(names)) for role, names in given.items() if role in ROLES}
    headers = {role: header for role, header in stated.items() if header}
    # Of two headers for one role, that which is the role's own name is taken.
    for header in sorted(grid.headers, key=lambda h: squash(h) not in map(squash, ROLES)):
        if (role := role_of(header)) and header not in headers.values():
            headers.setdefault(role, header)
    return headers


def subjects_of(grid: Grid, columns: Mapping[str, str]) -> list[str]:
    """What a table reports on: children, `mother`, `father`, or `parent` if a column says which."""
    subjects = [parent for parent in PARENT_SEX if f"{parent}_alive" in columns]
    needed = ["age"]
    if "parent" in columns and "alive" in columns:
        subjects = ["parent"]
    elif "born" in columns or ("women" in columns and {"dead", "surviving"} & set(columns)):
        subjects.append(CHILDREN)
        needed += ["women", "born", "surviving" if "surviving" in columns else "dead"]
    if subjects and (missing := [role for role in needed if role not in columns]):
        raise InputError(
            f"{grid.name} has no column {missing[0]!r}. {grid.show_headers()} {layouts()}"
        )
    return subjects


def naming_columns(grid: Grid, columns: Mapping[str, str], by: Sequence[str]) -> list[str]:
    """The columns that name a population: `population` or the best place, and any finer ones."""
    places = [h for h in grid.headers if place_rank(h) is not None and h not in columns.values()]
    places.sort(key=lambda header: place_rank(header) or 0)
    names: list[str] = []
    for header in filter(None, [columns.get("population"), *places]):
        count = len(grid.cells[names].drop_duplicates()) if names else 0
        if any(grid.cells[header]) and len(grid.cells[[*names, header]].drop_duplicates()) > count:
            names.append(header)
    for cells in (grid.cells[header] for header in names):
        if len(cells) > 1 and cells.is_unique and is_mostly_numbers(cells):
            raise InputError(
                f"{grid.name}: the column {cells.name} should name populations, but holds another "
                "number in each row. If it counts people, call it `women` or `respondents`."
            )
    return list(dict.fromkeys([*names, *(grid.require(name, option("--by")) for name in by)]))


def layouts() -> str:
    """The columns that a table needs, for messages."""
    return (
        "A table of children needs age, women, born and dead (or surviving). One of parents needs "
        "age, and mother_alive or father_alive. Name other headers with "
        f"{option('--column')}, as in born=HEADER."
    )


def countries_of(grid: Grid, columns: Mapping[str, str], naming: Sequence[str]) -> list[str]:
    """The country of each row whose population is a district; empty for the other rows."""
    if (header := grid.find("country")) and list(naming) != [header]:
        return list(grid.cells[header])
    whole = [h for h in naming if h == columns.get("population") or is_whole_place(h)]
    if len(whole) == len(naming):
        return [""] * len(grid.cells)
    return [" ".join(filter(None, cells)) or "all" for cells in grid.cells[whole].to_numpy()]
