"""From datasets to panels: the sets of populations that must be fitted together.

Countries that share nothing are in different panels, so that a hundred cost a hundred times one.
"""

from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from itertools import chain

from bayesmlt.errors import InputError
from bayesmlt.flags import option
from bayesmlt.joint.added_years import added_years, too_far
from bayesmlt.joint.history import History
from bayesmlt.joint.pooling import Member, Pooling, year_label
from bayesmlt.observations.account import entries_of
from bayesmlt.observations.both_sexes import SEXES_APART, join, needs_joining
from bayesmlt.observations.grouping import grouped
from bayesmlt.observations.method_error import with_method_error_as_noise
from bayesmlt.observations.nesting import unknowns_of
from bayesmlt.observations.observation import Dataset

POOLED_EXACT_SD = 0.01
"""The error, on its link scale, that stands for an exact value in a pooled fit."""

MOST_LINKED_ROWS = 800
"""Series that share no more than sources are fitted in groups of at most so many rows."""

IN_CRISIS = "In a year of crisis"
FITTED_ALONE = "Fitted alone: "


@dataclass(eq=False)
class Panel:
    """Populations that are fitted together, in one model for each sex or in one for both.

    Attributes:
        members: The populations with data, and then the added years.
        apart: Datasets that are fitted alone or fail, each with the reason; "" if it has a problem.
    """

    members: list[Member] = field(default_factory=list)
    apart: dict[Dataset, str] = field(default_factory=dict)

    @property
    def datasets(self) -> list[Dataset]:
        """The datasets of all the panel's populations, members or not."""
        return [*(member.dataset for member in self.members), *self.apart]


def series_key(member: Member) -> tuple[str, str]:
    """A member's pool and series, which together identify the series."""
    return member.pool, member.series


def make_panels(
    datasets: Sequence[Dataset], pooling: Pooling, joint_sexes: bool, can_join: Callable[[], bool]
) -> list[Panel]:
    """The panels of datasets that are each of one sex, some perhaps with covariates alone.

    Raises `InputError` if the request suits none of them.
    """
    placed, rest = [], Panel()
    for dataset in datasets:
        has_rows = dataset.problem or dataset.observations
        try:
            # Covariates alone belong to a series, whatever its pool.
            placed.append((pooling if has_rows else replace(pooling, pool=None)).place(dataset))
        except InputError as error:
            if has_rows:
                rest.apart[dataset] = "" if dataset.problem else str(error)
    histories = {name: History(x) for name, x in grouped(placed, lambda m: m.series).items()}
    if not (members := [member for member in placed if member.dataset.observations]):
        raise InputError(next((x or d.problem for d, x in rest.apart.items()), "No row has data."))
    _check_years(members, pooling)
    if not (members := _usable(placed, pooling, rest)):
        raise InputError(next(reason or d.problem for d, reason in rest.apart.items()))
    linked_sets = _linked(members, pooling)
    panels = [_panel(linked, histories, pooling, joint_sexes, can_join) for linked in linked_sets]
    return [*panels, rest] if rest.apart else panels


def _check_years(members: list[Member], pooling: Pooling) -> None:
    years = {*pooling.project, *pooling.years}
    for reason in filter(None, (too_far(year, members) for year in sorted(years))):
        raise InputError(reason)
    times = [*years, *(time for member in members for time in member.span)]
    for year in (year for year in pooling.crises if not min(times) - 1 <= year <= max(times) + 1):
        raise InputError(
            f"{option('--crisis', year)} lies outside the data and the years wanted, which run "
            f"from {int(min(times))} to {int(max(times))}. Correct it, or leave it out."
        )


def _usable(placed: list[Member], pooling: Pooling, rest: Panel) -> list[Member]:
    """The members with data. Those that cannot be used go to `rest`.

    A series of which only chosen years are wanted fails whole on any fault, since what is left of
    it would give another trend, and nothing would show the gap.
    """
    members = []
    for (_, name), series in grouped(placed, series_key).items():
        faulty = [member.dataset for member in series if member.dataset.problem]
        sound = [m for m in series if m.dataset.observations and not m.dataset.problem]
        if faulty and pooling.years_for(name):
            sexes = dict.fromkeys(d.sex for d in [m.dataset for m in sound] or faulty)
            failed = Dataset(
                name,
                "",
                problem=faulty[0].problem,
                left_out={k: x for member in series for k, x in member.dataset.left_out.items()},
                further_entries=tuple(x for member in series for x in entries_of(member.dataset)),
            )
            rest.apart |= {replace(failed, sex=sex): "" for sex in sexes}
        else:
            rest.apart |= dict.fromkeys(faulty, "")
            members += sound
    return members


def _linked(members: list[Member], pooling: Pooling) -> list[list[Member]]:
    """The members in sets that share no pool and no error.

    The pools of a country are one set in any case, since they learn their spreads together.
    """
    sets: list[tuple[set, list[Member]]] = []
    owners: dict[object, int] = {}
    for pool in grouped(members, lambda member: member.pool).values():
        links: set = {member.country for member in pool if pooling.pool}
        links |= {x for m in pool for _, shares in unknowns_of(m.site) for x, _ in shares}
        for number in sorted({owners[link] for link in links if link in owners}, reverse=True):
            links, pool = links | sets[number][0], sets[number][1] + pool
            sets[number] = set(), []
        owners |= dict.fromkeys(links, len(sets))
        sets.append((links, pool))
    linked = [members for _, members in sets if members]
    return linked if pooling.pool else [group for members in linked for group in _divided(members)]


def _divided(members: list[Member]) -> list[list[Member]]:
    """Unpooled series in groups of a size that is quick to fit."""
    groups: list[list[Member]] = [[]]
    for series in grouped(members, series_key).values():
        rows = sum(len(member.dataset.observations) for member in groups[-1] + series)
        if groups[-1] and rows > MOST_LINKED_ROWS:
            groups.append([])
        groups[-1] += series
    if len(groups) == 1:
        return groups
    notice = (
        f"To save time, the country's {len(grouped(members, series_key))} populations are fitted "
        f"in {len(groups)} groups. A bias that they share cancels only in comparisons within a "
        "group, so other comparisons have intervals that are too wide."
    )
    return [[_noted(member, [notice]) for member in group] for group in groups]


def _noted(member: Member, notices: Sequence[str]) -> Member:
    dataset = member.dataset
    return member._replace(dataset=replace(dataset, notices=(*dataset.notices, *notices)))


def _panel(
    members: list[Member],
    histories: dict[str, History],
    pooling: Pooling,
    joint_sexes: bool,
    can_join: Callable[[], bool],
) -> Panel:
    by_series = grouped(members, series_key)
    is_joint = joint_sexes or (
        any(needs_joining([m.dataset for m in series]) for series in by_series.values())
        and can_join()
    )
    # Dates that were joined would be in another model than those that cannot be, and miss them.
    if is_joint and any(member.dataset.reported_neonatal for member in members):
        is_joint, members = False, [_noted(member, [SEXES_APART]) for member in members]
    is_asked = is_joint and (joint_sexes or pooling.gives_only_sexes)
    panel, taken = Panel(), {(m.dataset.population, m.dataset.sex) for m in members}
    for of_sex in grouped(members, lambda member: "" if is_asked else member.dataset.sex).values():
        for member in added_years(of_sex, pooling):
            dataset, observed = member.dataset, by_series[series_key(member)]
            is_wanted = pooling.project or pooling.years_for(member.series)
            if is_wanted and (reason := too_far(int(member.time), observed)):
                for sex in ("female", "male") if is_asked else [dataset.sex]:
                    panel.apart[replace(dataset, sex=sex, problem=reason)] = ""
            elif (dataset.population, dataset.sex) not in taken:
                members = [*members, member]
    for (_, name), series in grouped(members, series_key).items():
        if pooling.trend:
            notices = histories[name].notices(min(member.time for member in series))
            series = [
                _noted(histories[name].filled(m), notices + _crisis_notices(m)) for m in series
            ]
        panel.members += _joined(series, is_asked) if is_joint else series
    panel.members = _loosened(sorted(panel.members, key=lambda m: not m.dataset.observations))
    return panel


def _crisis_notices(member: Member) -> list[str]:
    if not member.dataset.crisis:
        return []
    years = ", ".join(map(year_label, member.crises))
    return [f"{IN_CRISIS} ({years}), mortality is allowed to exceed the trend at any age."]


def _joined(series: list[Member], is_asked: bool) -> list[Member]:
    """One member for each time of a series, from one for each time and sex."""
    observed = [member.dataset for member in series if member.dataset.observations]
    return [
        sexes[0]._replace(dataset=replace(joint, parts=()))
        for sexes in grouped(series, lambda member: member.dataset.population).values()
        for joint in join([member.dataset for member in sexes], observed, is_asked)
    ]


def _loosened(members: list[Member]) -> list[Member]:
    """The members with no value so tight that a sampler of many tables cannot meet it."""
    unknowns = [list(unknowns_of(member.site)) for member in members]
    uses = Counter(x for _, shares in chain(*unknowns) for x, _ in shares)
    notice = (
        f"Values with no error are given one of {POOLED_EXACT_SD:.0%}. To choose it, give `se`."
    )
    loosened = []
    for member, latents in zip(members, unknowns, strict=True):
        shared = {latent.name for latent, shares in latents if any(uses[x] > 1 for x, _ in shares)}
        dataset = with_method_error_as_noise(member.dataset, shared)
        member = member._replace(dataset=dataset.loosened(POOLED_EXACT_SD))
        loosened.append(member if member.dataset is dataset else _noted(member, [notice]))
    return loosened
