"""NUTS through nutpie.

A PyMC model is compiled once for each shape of data that many populations have. For the others
that would cost more than it saves, and nutpie calls the same equations on NumPy arrays.
"""

import time
from collections import Counter
from collections.abc import Callable, Iterable
from contextlib import suppress
from dataclasses import replace
from threading import Lock
from typing import Any

import numpy as np

from bayesmlt.inference.transport import Transport
from bayesmlt.joint.linearise import LinearModel
from bayesmlt.joint.prediction import Prediction
from bayesmlt.observations.observation import Dataset
from bayesmlt.progress import stage_reporter
from bayesmlt.results.compat import convergence, quiet_libraries
from bayesmlt.results.fit import CHAINS, Sampling

_FEWEST_PER_CHAIN = 500  # R-hat is too noisy to judge by in shorter chains
_LONGER = 4  # how much longer the chains are on a second try
_TUNE = 300
_SHORT_TUNE = 150  # the map has left the sampler little to learn
_HIGHEST_RHAT = 1.01
_LOWEST_ESS = 400
_DEEPEST = 5  # the posterior of u is nearly standard normal; longer paths mean a hopeless one
_JITTER = 0.1  # prior SDs
_PATIENCE = 1.0  # seconds
_KEPT_MODELS = 32
_WORTH_COMPILING = 5  # populations; compiling takes about as long as sampling these on arrays

_compiled: dict[tuple, Any] = {}
_compiling = Lock()


def add_transport(transport: Transport, name: str) -> Prediction:
    """Put a population's posterior into the current PyMC model."""
    import pymc as pm

    prediction, log_weight = transport(pm.Normal(name, 0, 1, shape=transport.size))
    pm.Potential(f"{name}_log_weight", log_weight)
    return prediction


def run_nuts(
    compiled: Any, draws: int, seed: int, cores: int | None, **settings: Any
) -> tuple[dict[str, np.ndarray], np.ndarray]:
    """Each variable's draws and the divergences, by chain. Chains may be longer than asked."""
    import nutpie

    length = -(-draws // CHAINS) * max(1, -(-_FEWEST_PER_CHAIN * CHAINS // draws))
    running = nutpie.sample(
        compiled,
        draws=length,
        blocking=False,  # or nutpie would pass off an interrupted run as a finished one
        chains=CHAINS,
        cores=cores,
        seed=seed,
        save_warmup=False,
        **{"tune": _TUNE, "target_accept": 0.9, "progress_bar": False, **settings},
    )
    trace = _awaited(running)
    values = {str(name): np.asarray(x) for name, x in trace["posterior"].data_vars.items()}
    return values, np.asarray(trace["sample_stats"]["diverging"])


def _awaited(running: Any) -> Any:
    """The trace of chains that are running. An interrupt stops them."""
    report, started = stage_reporter("NUTS"), time.monotonic()
    try:
        while True:
            with suppress(TimeoutError):
                return running.wait(timeout=_PATIENCE)
            report(f"sampling, {time.monotonic() - started:.0f} seconds so far")
    except KeyboardInterrupt:
        running.cancel()
        raise


def thinned(count: int, draws: int) -> np.ndarray:
    """The positions of the draws that are kept, among `count`."""
    return np.arange(draws) * count // draws


def diagnosed(watched: np.ndarray, diverging: np.ndarray, draws: int) -> Sampling:
    """The diagnostic of chains that will be thinned to `draws`, from a column for each quantity."""
    moving = watched[:, watched.std(axis=0) > 1e-6]  # an exact input does not move
    ess, rhat = convergence(moving.reshape(*diverging.shape, -1))
    problems = []
    if diverging.any():
        problems.append(f"{diverging.sum()} of {diverging.size} transitions diverged")
    if rhat > _HIGHEST_RHAT:
        problems.append(f"R-hat is {rhat:.3f}")
    if ess < _LOWEST_ESS:
        problems.append(f"the effective sample size is {ess:.0f}")
    kept = diverging.ravel()[thinned(diverging.size, draws)]
    return Sampling("nuts", min(ess, draws), rhat, " and ".join(problems), kept)


def common_shapes(datasets: Iterable[Dataset]) -> frozenset[tuple]:
    """The shapes of data that are worth compiling a model for."""
    counts = Counter(dataset.shape for dataset in datasets if not dataset.problem)
    return frozenset(shape for shape, count in counts.items() if count >= _WORTH_COMPILING)


def sample_nuts(
    transport: Transport,
    shape: tuple | None,
    draws: int,
    rng: np.random.Generator,
    cores: int | None,
) -> tuple[Prediction, Sampling]:
    """Posterior life tables for one population. Give its `shape` if many of that may follow."""
    if shape and not transport.is_numeric:
        compiled, used = _compile(transport, shape)
        compiled = compiled.with_data(**{k: v for k, v in _data(transport).items() if k in used})
    else:
        compiled, cores = _on_arrays(transport), 1  # threads would only wait for the interpreter
    for length in (1, _LONGER):
        wanted = max(draws, _FEWEST_PER_CHAIN * CHAINS) * length
        values, diverging = run_nuts(
            compiled, wanted, int(rng.integers(2**31)), cores, maxdepth=_DEEPEST, tune=_SHORT_TUNE
        )
        with np.errstate(all="ignore"):
            prediction = transport(values["u"].reshape(-1, transport.size)).prediction
        sampling = diagnosed(prediction.watched, diverging, draws)
        if not sampling.problem or diverging.any():  # longer chains would not cure divergences
            break
    return prediction[thinned(diverging.size, draws)], sampling


def _on_arrays(transport: Transport) -> Any:
    with quiet_libraries():
        from nutpie.compiled_pyfunc import from_pyfunc

    def log_density(u: np.ndarray) -> tuple[float, np.ndarray]:
        values, slopes = transport.with_slopes(u)
        return values[0] - u @ u / 2, slopes[:, 0] - u

    return from_pyfunc(
        transport.size,
        lambda: log_density,
        lambda *seeds: lambda u: {"u": u.copy()},
        [np.dtype("float64")],
        [(transport.size,)],
        ["u"],
        make_initial_point_fn=lambda seed: np.random.default_rng(seed).normal(size=transport.size),
    )


def _with_data(transport: Transport, change: Callable[[str, Any], Any]) -> Transport:
    """The map with `change(name, array)` for each array that differs between populations."""
    linear = {name: change(f"linear_{name}", x) for name, x in transport.linear.arrays().items()}
    return replace(transport, model=transport.model.map(change), linear=LinearModel(**linear))


def _data(transport: Transport) -> dict[str, np.ndarray]:
    arrays: dict[str, np.ndarray] = {}
    _with_data(transport, lambda name, x: arrays.setdefault(name, np.array(x, order="C")))
    return arrays


def compile_model(model: Any, start: np.ndarray | None = None) -> Any:
    """A PyMC model compiled for `run_nuts`. Each chain begins near `start`, if that is given."""
    import nutpie

    with quiet_libraries():
        compiled = nutpie.compile_pymc_model(model, backend="numba")
    if start is None:
        return compiled
    return replace(
        compiled, initial_point_func=lambda seed: np.random.default_rng(seed).normal(start, _JITTER)
    )


def _compile(transport: Transport, shape: tuple) -> tuple[Any, set[str]]:
    """The compiled model for this shape of data, and the names of the data that it reads."""
    with quiet_libraries():
        import pymc as pm
        from pytensor.graph.traversal import ancestors

    data = _data(transport)
    key = tuple(p.token for p in transport.model.tables.by_sex.values()), shape, tuple(data)
    with _compiling:
        if key not in _compiled:
            with pm.Model(model=None) as model:
                nodes = {name: pm.Data(name, x, shape=x.shape) for name, x in data.items()}
                add_transport(_with_data(transport, lambda name, _: nodes[name]), "u")
            if len(_compiled) >= _KEPT_MODELS:
                del _compiled[next(iter(_compiled))]
            _compiled[key] = compile_model(model), {x.name for x in ancestors(model.potentials)}
        return _compiled[key]
