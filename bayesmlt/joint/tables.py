"""The prior over the life tables of one population: of one sex, or of women and men together."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache
from itertools import accumulate, pairwise

import numpy as np

from bayesmlt.joint.standard import Leaning
from bayesmlt.lifetable.ages import Ages
from bayesmlt.lifetable.backend import Array, dot, take
from bayesmlt.lifetable.schedule import Schedule
from bayesmlt.observations.covariates import adjustment_for
from bayesmlt.observations.observation import Dataset
from bayesmlt.priors import crisis, placement
from bayesmlt.priors.between_sexes import sex_correlation
from bayesmlt.priors.model_error import scale_factor
from bayesmlt.priors.priors import Adjustment, Priors
from bayesmlt.priors.reference import REGIONAL


@dataclass(frozen=True, eq=False)
class TablePriors:
    """The map from standard normal variables to schedules.

    With two sexes, each variable of their priors comes from one that they share and one for the
    gap between them. The gap in the level counts among the shapes.

    In a series each shape also has a `change` over time, which is added to the shape itself. Added
    before the shape's skewed prior, it would be smallest where adult mortality is lowest, and a
    steady series would then seem to prove that its adult mortality is low.

    With a standard, the shapes and errors are departures from it, and the variables `standard` are
    behind its own error. It says nothing of how fast a series moves, so the errors' change over
    time is then apart too, as `error_change`.

    Attributes:
        by_sex: The priors of each table.
        arrays: By population, the parts of each sex's `Adjustment` for covariates and of its
            `Leaning` on a standard, and the share of its time that lies in a `crisis`.
        over_time: Whether the tables belong to a series.
        published: If the data are a printed table, its closed age groups; see placement.py.
    """

    by_sex: Mapping[str, Priors]
    arrays: Mapping[str, Array]
    over_time: bool = False
    published: Ages | None = None

    @classmethod
    def of(
        cls, priors: Mapping[str, Priors], datasets: Sequence[Dataset], over_time: bool = False
    ) -> "TablePriors":
        """The priors of datasets that have the same `sexes`."""
        by_sex, arrays = {sex: priors[sex] for sex in datasets[0].sexes}, {}
        is_regional = any(prior.reference == REGIONAL for prior in by_sex.values())
        for sex in by_sex if is_regional or any(d.covariates for d in datasets) else ():
            moves = [adjustment_for(by_sex[sex], dataset, sex) for dataset in datasets]
            arrays[f"shift_{sex}"], arrays[f"stretch_{sex}"] = np.array(moves).swapaxes(0, 1)
        if any(dataset.crisis for dataset in datasets):
            arrays["crisis"] = np.array([[dataset.crisis] for dataset in datasets])
        tables = cls(by_sex, arrays, over_time)
        if any(standards := [dataset.standard for dataset in datasets]):
            for sex, loading in tables._loadings.items():
                arrays |= _named(
                    sex, Leaning.of(by_sex[sex], standards, loading, tables.adjustment_of(sex))
                )
        return tables

    def map(self, change: Callable[[str, Array], Array]) -> "TablePriors":
        """A copy in which each array that differs between populations is `change(name, array)`."""
        return replace(self, arrays={name: change(name, x) for name, x in self.arrays.items()})

    @property
    def first(self) -> Priors:
        """The priors of the only sex, or of women."""
        return next(iter(self.by_sex.values()))

    @property
    def _loadings(self) -> dict[str, np.ndarray | None]:
        loadings = sex_loadings(self.first) if len(self.by_sex) > 1 else (None,)
        return dict(zip(self.by_sex, loadings, strict=True))

    @property
    def has_standard(self) -> bool:
        """Whether any of the populations has a standard."""
        return f"centre_{next(iter(self.by_sex))}" in self.arrays

    def adjustment_of(self, sex: str) -> Adjustment | None:
        """What covariates and the region do to one sex's priors, if anything."""
        if f"shift_{sex}" not in self.arrays:
            return None
        return Adjustment(*(self.arrays[f"{part}_{sex}"] for part in Adjustment._fields))

    def _leaning(self, sex: str) -> Leaning:
        return Leaning(*(self.arrays[f"{part}_{sex}"] for part in Leaning._fields))

    def part_for_change(self, part: str) -> str:
        """The part that takes another's change over time."""
        apart = {"shape": "change"} | ({"error": "error_change"} if self.has_standard else {})
        return apart.get(part, part)

    @cached_property
    def sizes(self) -> dict[str, int]:
        """The number of variables of each part, in their order."""
        return {part: len(labels) for part, labels in self.labels.items()}

    @cached_property
    def places(self) -> dict[str, slice]:
        """Where each part lies among the variables."""
        ends = pairwise(accumulate(self.sizes.values(), initial=0))
        return {name: slice(*limits) for name, limits in zip(self.sizes, ends, strict=True)}

    @property
    def coordinates(self) -> list[str]:
        """A name for each variable of the level and the shape."""
        gaps = ("", "_gap")[: len(self.by_sex)]
        return [name + gap for name in self.first.distributions for gap in gaps]

    @property
    def error_labels(self) -> list:
        """A label for each variable of the model error: the age, and with two sexes `gap` too."""
        ages = self.first.model.ages.starts.tolist() if self.first.error else []
        if len(self.by_sex) == 1:
            return ages
        return [f"{age:g}{gap}" for age in ages for gap in ("", " gap")]

    @cached_property
    def labels(self) -> dict[str, list]:
        """A label for each variable of each part, in their order."""
        level, errors = int("h" in self.first.distributions), self.error_labels
        pattern = [*self.coordinates[len(self.by_sex) :], *map(str, errors)]
        return {
            "level": self.coordinates[:level],
            "shape": self.coordinates[level:],
            "error": errors,
            "change": self.coordinates[level:] if self.over_time else [],
            "error_change": errors if self.over_time and self.has_standard else [],
            "crisis": list(crisis.VARIABLES) if "crisis" in self.arrays else [],
            "standard": pattern if self.has_standard else [],
            "placement": placement.variables(self.published) if self.published else [],
        }

    @cached_property
    def columns(self) -> list[tuple[str, object]]:
        """The part and the label of each variable."""
        return [(part, label) for part, labels in self.labels.items() for label in labels]

    @property
    def error_tail(self) -> float:
        """The SD of the log of the scale that a population's model errors share."""
        tails = [priors.error.tail if priors.error else 0.0 for priors in self.by_sex.values()]
        return sum(tails) / len(tails)

    def error_scale(self, z: Array) -> Array:
        """The scale that a population's model errors share, from its standard normal variable."""
        return scale_factor(self.error_tail, z)

    def without_model_error(self) -> "TablePriors":
        """A copy that takes the model as true."""
        by_sex = {sex: priors.without_model_error() for sex, priors in self.by_sex.items()}
        count = len(self.first.distributions)
        cut = self.map(lambda name, x: x if name == "crisis" else x[..., :count])
        arrays = dict(cut.arrays)
        for sex in by_sex if self.has_standard else ():
            arrays |= _named(sex, self._leaning(sex).without_model_error(len(by_sex)))
        return replace(self, by_sex=by_sex, arrays=arrays, published=None)

    def _placed(self, x: Array, part: str, at: str) -> Array:
        """One `part` of x, moved to where the part `at` lies among the level, shapes and errors."""
        placed = np.eye(self.sizes[part], self.places["error"].stop, self.places[at].start)
        return dot(take(x, self.places[part]), placed)

    def departures(self, x: Array, sex: str) -> Array:
        """One sex's standard normal variables, before any standard has moved them."""
        latent, loading = take(x, slice(self.places["error"].stop)), self._loadings[sex]
        return latent if loading is None else dot(latent, loading)

    def variables(self, x: Array, sex: str) -> Array:
        """The variables that one sex's priors take, after any standard has moved them."""
        latent, loading = self.departures(x, sex), self._loadings[sex]
        if self.has_standard:
            error, shapes = take(x, self.places["standard"]), len(self.first.distributions) - 1
            latent = self._leaning(sex)(latent, error, shapes)
        if self.sizes["error_change"]:
            change = self._placed(x, "error_change", "error")
            latent = latent + (change if loading is None else dot(change, loading))
        return latent

    def schedules(self, x: Array) -> dict[str, Schedule]:
        """The table of each sex."""
        sizes, schedules = self.sizes, {}
        change = self._placed(x, "change", "shape") if self.over_time else None
        for sex, priors in self.by_sex.items():
            latent, loading = self.variables(x, sex), self._loadings[sex]
            moves = self.adjustment_of(sex)
            if change is not None:
                moved = change if loading is None else dot(change, loading)
                shift, stretch = moves or (0.0, np.ones(priors.size))
                latent = latent + moved * np.eye(priors.size)[0]  # the level's prior is not skewed
                moves = Adjustment(shift + dot(moved, _shape_steps(priors)), stretch)
            schedules[sex] = priors._schedule(latent, None, moves)
            if sizes["crisis"]:
                z = take(x, self.places["crisis"])
                schedules[sex] = crisis.with_crisis(schedules[sex], z, self.arrays["crisis"])
            if self.published:
                z = take(x, self.places["placement"])
                schedules[sex] = placement.with_placement(schedules[sex], self.published, z)
        return schedules


def _named(sex: str, leaning: Leaning) -> dict[str, Array]:
    return {f"{part}_{sex}": values for part, values in leaning._asdict().items()}


@lru_cache(maxsize=16)
def _shape_steps(priors: Priors) -> np.ndarray:
    """The matrix from the priors' variables to the shift in each shape for a step of one SD."""
    count, steps = len(priors.distributions), np.zeros((priors.size, priors.size))
    level = priors.distributions["h"].value(0.0, None)
    for position, (name, prior) in list(enumerate(priors.distributions.items()))[1:]:
        ends = prior.value(np.array([-1.0, 1.0]), level)
        step = np.ptp(np.log(ends) if name in priors.model.positive else ends) / 2
        steps[:count, position] = step * np.linalg.cholesky(priors.correlation)[position]
    return steps


@lru_cache(maxsize=16)
def sex_loadings(priors: Priors) -> tuple[np.ndarray, np.ndarray]:
    """The matrices from pairs of variables, shared and gap, to those of women and of men."""
    correlation = sex_correlation(priors)
    shared, gap = (np.diag(np.sqrt((1 + sign * correlation) / 2)) for sign in (1, -1))
    women, men = (np.stack([shared, sign * gap], axis=1) for sign in (1, -1))
    return women.reshape(-1, priors.size), men.reshape(-1, priors.size)
