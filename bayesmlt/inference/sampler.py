"""Fitting a chunk of populations, each with the sampler that it needs."""

import hashlib
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace

import numpy as np

from bayesmlt.errors import InputError
from bayesmlt.inference.checks import input_doubts, unidentified
from bayesmlt.inference.fast import sample_fast
from bayesmlt.inference.nuts import sample_nuts
from bayesmlt.inference.transport import Transport
from bayesmlt.joint.linearise import linearise
from bayesmlt.joint.model import JointModel
from bayesmlt.joint.prediction import Prediction
from bayesmlt.observations.observation import Dataset, group_by_shape
from bayesmlt.priors.priors import Priors
from bayesmlt.progress import announce
from bayesmlt.results.fit import UNMET, Fit

METHODS = ("auto", "fast", "nuts")
MOST_DRAWS = 100_000

_NO_TABLE = "No valid life table meets these inputs. Check their values, or give them wider errors."


def population_rng(seed: int, dataset: Dataset) -> np.random.Generator:
    """Random numbers that depend on the seed and the population's name and sex, and no more."""
    digest = hashlib.blake2b(f"{dataset.population}\0{dataset.sex}".encode(), digest_size=16)
    return np.random.Generator(np.random.SFC64([seed, int.from_bytes(digest.digest())]))


def with_warning(fits: list[Fit], message: str) -> list[Fit]:
    """The fits with one more message each. One that failed keeps only the reason for that."""
    return [replace(x, messages=(*x.messages, message)) if x.schedule else x for x in fits]


def _in_step(dataset: Dataset, draws: Prediction, seed: int) -> Prediction:
    """The draws in an order that a country's other tables from the same sources have too.

    Each table stays as it is. But where one draw has a high bias so has its neighbour's, and the
    bias cancels in a contrast between them.
    """
    if not (country := dataset.label_in("country")):
        return draws
    biases = [position for position, x in enumerate(dataset.latents) if x.kind == "bias"]
    if not biases:
        return draws
    layers = {layer for position in biases for layer in dataset.latents[position].layers}
    year = "" if all(layer.memory for layer in layers) else dataset.label_in("year")
    key = Dataset(f"{country} {year} {sorted(layer.name for layer in layers)}", "")
    order = np.argsort(np.log(draws.latents[:, biases]).sum(axis=1), kind="stable")
    return draws[order[population_rng(seed, key).permutation(len(order))]]


@dataclass(frozen=True, eq=False)
class Sampler:
    """The settings with which populations are fitted.

    Attributes:
        priors: The priors for each sex.
        method: `fast`, `nuts`, or `auto`: fast, then NUTS where its diagnostic fails.
        draws: Posterior draws for each population.
        seed: Fixes the result.
        cores: How many the chains of NUTS may use; by default all.
        compiled: The shapes of data for which NUTS compiles a model.
    """

    priors: Mapping[str, Priors]
    method: str = "auto"
    draws: int = 1000
    seed: int = 0
    cores: int | None = None
    compiled: frozenset[tuple] = frozenset()

    def __post_init__(self) -> None:
        if self.method not in METHODS:
            raise InputError(f"There is no method {self.method!r}. Use {', '.join(METHODS)}.")
        if not 10 <= self.draws <= MOST_DRAWS:
            raise InputError(f"Cannot make {self.draws} draws. Ask for 10 to {MOST_DRAWS:,}.")
        if self.seed < 0:
            raise InputError(f"The seed is {self.seed}. Give a whole number of 0 or more.")

    def map(self, datasets: list[Dataset], finish: Callable[[Fit], object]) -> list:
        """`finish` of each table's fit, in order. Draws that it does not keep are freed."""
        results = {
            i: [finish(Fit.failed(d, d.problem))] for i, d in enumerate(datasets) if d.problem
        }
        for positions in group_by_shape(datasets):
            group = [datasets[position] for position in positions]
            model = JointModel.of(self.priors, group)
            linear, reasons = linearise(model)
            for member, dataset in enumerate(group):
                transport = Transport(model[member], linear[member], bool(model.likelihood.exact))
                reason = reasons[member] and " ".join((reasons[member], *dataset.doubts))
                fits = Fit.none_of(dataset, reason) if reason else self._sample(dataset, transport)
                if dataset.parts and fits[0].schedule is None:
                    fits = self._apart(dataset, reasons[member] or fits[0].messages[0])
                results[positions[member]] = list(map(finish, fits))
        return [result for position in range(len(datasets)) for result in results[position]]

    def fit(self, datasets: list[Dataset]) -> list[Fit]:
        """The fit of each table, in order."""
        return self.map(datasets, lambda fit: fit)

    def _apart(self, joint: Dataset, reason: str) -> list[Fit]:
        """The fits of sexes that were joined unasked, and cannot be fitted together."""
        message = "The rows for both sexes do not fit those by sex, so each table uses its own."
        return with_warning(self.fit(list(joint.parts)), f"{message} {reason}")

    def _sample(self, dataset: Dataset, transport: Transport) -> list[Fit]:
        rng = population_rng(self.seed, dataset)
        # The fast sampler runs even for NUTS, since it shows whether the draws need solving.
        fast = sample_fast(transport, self.draws, rng)
        draws, sampling = fast.prediction, fast.sampling
        if self.method == "nuts" or (self.method == "auto" and sampling.problem not in ("", UNMET)):
            shape = dataset.shape if dataset.shape in self.compiled else None
            announce(f"{dataset.label}: sampling with NUTS, which may take a minute.")
            try:
                draws, sampling = sample_nuts(fast.transport, shape, self.draws, rng, self.cores)
            except (RuntimeError, ValueError) as error:
                return Fit.none_of(dataset, f"NUTS could not sample these inputs: {error}")
        if not sampling.ess > 0 or not draws.is_finite.all():
            return Fit.none_of(dataset, _NO_TABLE)
        if sampling.method == "fast":
            draws = _in_step(dataset, draws, self.seed)
        doubts = input_doubts(transport.model, dataset, transport.linear)
        doubts += unidentified(dataset, [dataset])
        return Fit.each(dataset, draws, sampling, doubts, self.priors)
