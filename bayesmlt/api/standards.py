"""Giving each population what its standard says, or a note on why it has none."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from math import hypot
from typing import NamedTuple

import numpy as np

from bayesmlt.api.inputs import Loaded, warn_caller
from bayesmlt.api.standard_file import COLUMN, StandardFile, Table, place_of, time_of
from bayesmlt.errors import InputError
from bayesmlt.flags import option
from bayesmlt.inference.standards import Pattern, fit_standards
from bayesmlt.io.text import listing
from bayesmlt.joint.history import treatment
from bayesmlt.joint.panels import Panel, series_key
from bayesmlt.observations.both_sexes import join, needs_joining
from bayesmlt.observations.covariates import country_of
from bayesmlt.observations.observation import Dataset
from bayesmlt.observations.standard import Standard
from bayesmlt.priors import hiv
from bayesmlt.priors.persistence import epidemic_size
from bayesmlt.priors.priors import Priors
from bayesmlt.priors.reference import REGIONAL

UNDATED_GAP = 20.0
"""The years by which an earlier table is taken to precede the data, if either has no year."""

_HIV = "hiv", "past_hiv", "art"
_ASSUMED_HIV_SD = 0.5  # of the log of a prevalence that is taken from the other table
_LEAST_LEARNT = 0.1
_LITTLE_LEARNT = 0.25
_NO_STANDARD = "Fitted without a standard:"
_ADULT_AGE = 15
_LIKE_ITS_NATION = (
    "With no adult index, adult mortality is taken to follow the nation's pattern. That suits "
    "areas. For a people whose lives are unlike their nation's, the intervals are far too narrow."
)


class _Match(NamedTuple):
    """A population, the rows of its standard, and what lies between them."""

    dataset: Dataset
    rows: Dataset
    gap: float
    hiv_change: float


@dataclass(eq=False)
class Standards:
    """Fits the standards that some populations use, each once.

    Attributes:
        file: The standards.
        priors_for: The priors of a sex.
        can_join: Whether there are priors for women and men together.
        trend: The label column of time, if populations are followed over it.
        notices: What the user should know of the standards as a whole.
    """

    file: StandardFile
    priors_for: Callable[[str], Priors]
    can_join: Callable[[], bool]
    trend: str | None = None
    notices: list[str] = field(default_factory=list)
    _rows: dict[tuple, Dataset] = field(default_factory=dict)

    def given_to(
        self, datasets: Sequence[Dataset], series: Sequence[object] | None = None
    ) -> list[Dataset]:
        """The datasets, each with its standard or a notice. Raises `InputError` if none has one.

        `series` holds a key for each, which is the same for those that are followed over time.
        """
        tables = self._chosen(datasets, series or range(len(datasets)))
        units = [
            (unit, table)
            for dataset, table in zip(datasets, tables, strict=True)
            for unit in (dataset, *dataset.parts)
            if not dataset.problem
        ]
        matches = {d: x if isinstance(x, str) else self._match(d, x) for d, x in units}
        fitted = self._fitted([match for match in matches.values() if isinstance(match, _Match)])
        given, reasons = {}, []
        for dataset, match in matches.items():
            outcome = match if isinstance(match, str) else fitted[match.rows, dataset.sex]
            if isinstance(match, _Match) and isinstance(outcome, Standard):
                standard = outcome._replace(gap=match.gap, hiv_change=match.hiv_change)
                given[dataset] = replace(match.dataset, standard=standard)
            else:
                reasons.append(f"{dataset.label}: {outcome}")
                given[dataset] = _noted(dataset, f"{_NO_STANDARD} {outcome}")
        if reasons and len(reasons) == len(matches):
            raise InputError(f"No population can use the standard. {reasons[0]}")
        if reasons:
            lacking = [dataset.label for dataset in given if not given[dataset].standard]
            self.notices.append(f"Some tables have no standard: {listing(map(repr, lacking), 3)}.")
        return [
            replace(given[d], parts=tuple(given[part] for part in d.parts)) if d in given else d
            for d in datasets
        ]

    def with_warnings(self, datasets: Sequence[Dataset]) -> list[Dataset]:
        """The datasets with their standards, for a caller who runs no fit and so is warned here."""
        given = self.given_to([replace(dataset, notices=()) for dataset in datasets])
        doubts = [dataset.standard.doubt if dataset.standard else "" for dataset in given]
        outcomes = [
            (dataset, "warning" if doubt else "ok", [doubt])
            for dataset, doubt in zip(given, doubts, strict=True)
        ]
        warn_caller(self.notices, outcomes)
        return given

    def in_job(self, loaded: Loaded, panels: Sequence[Panel]) -> Loaded:
        """The input with its standards. If there are `panels`, they get them instead, in place."""
        if panels:
            self._give_to_panels(panels)
        else:
            loaded = replace(loaded, datasets=self.given_to(loaded.datasets))
        file, datasets = self.file, [d for x in panels for d in x.datasets] or loaded.datasets
        used = [dataset.standard for dataset in datasets if dataset.standard]
        gaps = sorted({round(standard.gap) for standard in used})
        described = (
            f"the {file.kind} standard"
            + f" in {file.name}" * bool(file.path)
            + f" ({listing(dict.fromkeys(x.name for x in used), 3)})" * (len(file.tables) > 1)
            + f", at a gap of {gaps[0]}{f' to {gaps[-1]}' * (len(gaps) > 1)} years"
        )
        lines = [*loaded.table.description, f"The priors lean on {described}."]
        loaded = replace(loaded, table=replace(loaded.table, description=lines))
        return replace(
            loaded.with_notices(self.notices), standard=described, standard_path=file.path
        )

    def _give_to_panels(self, panels: Sequence[Panel]) -> None:
        members = [member for panel in panels for member in panel.members]
        apart = [dataset for panel in panels for dataset in panel.apart]
        series = [*((*series_key(m), m.dataset.sex) for m in members), *apart]
        datasets = [*(member.dataset for member in members), *apart]
        given = dict(zip(datasets, self.given_to(datasets, series), strict=True))
        for panel in panels:
            panel.members = [m._replace(dataset=given[m.dataset]) for m in panel.members]
            panel.apart = {given[dataset]: reason for dataset, reason in panel.apart.items()}

    def _chosen(self, datasets: Sequence[Dataset], series: Sequence[object]) -> list[Table | str]:
        """The standard of each dataset, or why it has none."""
        observed: dict[object, list[Dataset]] = {}
        for dataset, key in zip(datasets, series, strict=True):
            observed.setdefault(key, []).extend([dataset] if dataset.observations else [])
        places = {place_of(dataset, self.trend) for dataset in datasets}
        # One nation serves all its parts, but one place's past is not another's.
        serves_all = len(self.file.places) == 1 and (
            self.file.kind == "national" or not self.file.named(*places)
        )
        if serves_all and self.file.kind == "earlier" and len(places) > 1:
            self.notices.append(
                f"The one place in {self.file.name} is taken as the past of {len(places):,} "
                f"places. If they are parts of it, give {option('--standard-is', 'national')}."
            )
        return [
            self._choice(dataset, observed[key] or [dataset], serves_all)
            for dataset, key in zip(datasets, series, strict=True)
        ]

    def _choice(self, dataset: Dataset, series: list[Dataset], serves_all: bool) -> Table | str:
        """A dataset's standard, or why it has none. `series` has its series' data, or itself."""
        file, time = self.file, time_of(dataset, self.trend)
        if time is not None and dataset.span:
            times = np.array([time_of(other) for other in series])
            dataset = series[np.abs(times - time).argmin()]  # an added year has no labels
            if file.kind == "earlier":  # a change of standard would put a step in the trend
                time = float(times.mean())
        place, name = place_of(dataset, self.trend), dataset.label_in(COLUMN)
        if name == "":
            return f"its cell in the column `{COLUMN}` is blank."
        country = country_of(dataset) if file.kind == "national" else None
        tables = file.named(name) if name else file.named(country, place)
        if not tables and (name or not serves_all):
            return (
                f"{file.name} has no table named {name or country or place!r}. It has "
                f"{listing(file.places, 3)}. Name one of those in a column `{COLUMN}`."
            )
        return file.choose(tables or file.tables, time)

    def _match(self, dataset: Dataset, table: Table) -> _Match | str:
        parts = self._parts(dataset, table)
        if isinstance(parts, str):
            return parts
        if dataset.sex not in table.by_sex and not {"female", "male"} <= set(table.by_sex):
            dataset = _noted(
                dataset,
                f"The standard is for the sex {' and '.join(table.by_sex)}, so it says less of "
                f"{dataset.sex} mortality than a table for each sex would.",
            )
        ends = [row.indicator.end for row in dataset.observations]
        if self.file.kind == "national" and ends and max(ends) <= _ADULT_AGE:
            dataset = _noted(dataset, _LIKE_ITS_NATION)
        time = time_of(dataset, self.trend)
        gap, notice = self._gap(time, table.time)
        dataset = _noted(dataset, notice)
        now, then = _epidemic(dataset), next(filter(None, map(_epidemic, parts)), {})
        assumed: Mapping[str, float] = {}
        if now and not then:
            earlier = None if time is None else table.time or time - gap
            then = assumed = _carried_back(now, time, earlier)
            parts = [replace(part, covariates={**then, **part.covariates}) for part in parts]
            how = "that of the data" if then == now else "as in the typical epidemic"
            notice = f"The standard has no `hiv`, so its prevalence is taken to be {how}."
            dataset = _noted(dataset, notice)
        elif then and not now:
            now, suffixes = then, [f" {x}" for x in dataset.sexes] if dataset.is_joint else [""]
            held = {name + suffix: x for name, x in now.items() for suffix in suffixes}
            dataset = replace(dataset, covariates={**held, **dataset.covariates})
            dataset = _noted(dataset, "The data have no `hiv`, so the standard's is taken.")
        sizes = float(epidemic_size(now)), float(epidemic_size(then))
        unknown = _ASSUMED_HIV_SD * -np.expm1(-max(sizes)) if assumed or now is then else 0.0
        # Both depart from the priors of one region, each at its own time.
        is_regional = self.priors_for(dataset.sexes[0]).reference == REGIONAL
        place = {"country": country_of(dataset), "year": table.time or time or ""}
        key = table, dataset.sex, tuple(assumed.items()), tuple(place.values()) * is_regional
        if key not in self._rows:
            is_own = [part.sex for part in parts] == [dataset.sex]
            rows = parts[0] if is_own else join(parts, parts, True)[0]
            self._rows[key] = replace(rows, labels=place)
        return _Match(dataset, self._rows[key], gap, round(hypot(sizes[0] - sizes[1], unknown), 2))

    def _parts(self, dataset: Dataset, table: Table) -> list[Dataset] | str:
        """The sexes of a standard that bear on a population, or why none does."""
        parts, same_sex = list(table.by_sex.values()), table.by_sex.get(dataset.sex)
        is_joined = dataset.is_joint or (
            dataset.sex != "both"
            and "both" in table.by_sex
            and (same_sex is None or needs_joining(parts))
            and self.can_join()
        )
        if same_sex and not is_joined:
            parts = [same_sex]
        elif not is_joined:
            remedy = f", or give {option('--joint-sexes')}" if dataset.sex == "both" else ""
            return (
                f"{self.file.title(table.name)} is for the sex {' and '.join(table.by_sex)}, "
                f"not {dataset.sex}. Add a table for that sex{remedy}."
            )
        faults = (f"its standard cannot be used. {part.problem}" for part in parts if part.problem)
        return next(faults, parts)

    def _gap(self, time: float | None, then: float | None) -> tuple[float, str]:
        """The years between a population and its standard, and any notice of them."""
        is_earlier = self.file.kind == "earlier"
        if time is None or then is None:
            gap = UNDATED_GAP if is_earlier else 0.0
            apart = f"{gap:g} years apart" if gap else "of the same time"
            notice = f"The standard and the data are taken to be {apart}. Give each a `year`."
            return gap, notice if is_earlier or time != then else ""
        notice = (
            f"The standard, of {int(then)}, is not earlier than the data, but is used as if it "
            "were. Check the years, and that it does not rest on the same deaths."
        )
        return round(abs(time - then), 1), notice if is_earlier and then >= time else ""

    def _fitted(self, matches: list[_Match]) -> dict[tuple[Dataset, str], Standard | str]:
        """Each fitted standard or its fault, by its rows and the sex that it serves."""
        uses = dict.fromkeys((match.rows, match.dataset.sex) for match in matches)
        tables = list(dict.fromkeys(rows for rows, _ in uses))
        priors = {sex: self.priors_for(sex) for sex in {x for t in tables for x in t.sexes}}
        if any("h" not in of_sex.distributions for of_sex in priors.values()):
            raise InputError("A standard needs priors on the level h and the shapes. Use those.")
        patterns = dict(zip(tables, fit_standards(priors, tables) if tables else [], strict=True))
        return {use: self._standard(*use, patterns[use[0]]) for use in uses}

    def _standard(self, rows: Dataset, sex: str, pattern: Pattern | str) -> Standard | str:
        name = self.file.title(rows.population)
        if isinstance(pattern, str):
            return f"{name} cannot be fitted. {pattern}"
        if rows.sex != sex:
            pattern = pattern.of_sex(self.priors_for(sex))
        if pattern.most_learnt < _LEAST_LEARNT:
            return (
                f"{name} has too few ages, or too wide errors, to show an age pattern. It needs "
                "two ages at least, such as 5q0 and 45q15."
            )
        has_adults = self.priors_for(rows.sexes[0]).model.ages.is_open
        notice = f"Little is known of adults in {name}, so it hardly narrows life expectancy."
        if has_adults and pattern.covariance[0, 0] > 1 - _LITTLE_LEARNT:
            self.notices += [notice] * (notice not in self.notices and len(self.notices) < 5)
        doubt = pattern.doubt and f"In the standard: {pattern.doubt}"
        return Standard(rows.population, self.file.kind, 0.0, 0.0, *pattern.arrays, doubt)


def _noted(dataset: Dataset, notice: str) -> Dataset:
    return replace(dataset, notices=(*dataset.notices, notice)) if notice else dataset


def _epidemic(dataset: Dataset) -> dict[str, float]:
    """The covariates of HIV; with two sexes, those of women."""
    return {k: x for k, x in dataset.covariates_of(dataset.sexes[0]).items() if k in _HIV}


def _carried_back(
    now: dict[str, float], time: float | None, earlier: float | None
) -> dict[str, float]:
    """The covariates of HIV at an `earlier` time, had they followed the typical epidemic."""
    if time is None or earlier is None or earlier == time:
        return dict(now)
    then = {}
    for name, value in now.items():
        lag = hiv.LAG * (name == "past_hiv")
        course = treatment if name == "art" else hiv.prevalence
        known = np.array([time - lag]), np.array([value])
        then[name] = round(float(course(np.array(earlier - lag), *known)), 3)
    return then
