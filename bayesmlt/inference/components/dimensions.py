"""Named dimensions of the current PyMC model."""

from collections import Counter
from collections.abc import Iterable, Sequence
from itertools import count, product
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from bayesmlt.errors import InputError
from bayesmlt.lifetable.backend import Array

Dims: TypeAlias = str | Sequence[str] | None

_MOST_NAMED = 8


def current_model() -> Any:
    """The model of the enclosing `with` block."""
    import pymc as pm

    model = pm.Model.get_context(error_if_none=False)
    if model is None:
        raise InputError("This adds to a PyMC model. Call it inside `with pm.Model():`.")
    return model


def batch_of(values: Array) -> tuple:
    """A shape, in plain numbers wherever they are known."""
    if isinstance(values, np.ndarray):
        return values.shape
    known = values.type.shape
    return tuple(values.shape[axis] if size is None else size for axis, size in enumerate(known))


def lengths_now(batch: tuple) -> tuple[int, ...]:
    """A shape in plain numbers, at the present values of the model's data and coordinates."""
    from pytensor.compile import Mode

    uncompiled = Mode(linker="py", optimizer=None)
    return tuple(n if isinstance(n, int) else int(n.eval(mode=uncompiled)) for n in batch)


def label_text(label: object) -> str:
    """A label as text, in which 2010 and 2010.0 are the same."""
    text = " ".join(str(label).split())
    return text.removesuffix(".0") if text.replace(".", "", 1).isdigit() else text


def listed(keys: Iterable[tuple[str, ...]]) -> str:
    """The first few labels, for a message."""
    names = [repr(" ".join(key)) for key in dict.fromkeys(keys)]
    more = len(names) - _MOST_NAMED
    return ", ".join(names[:_MOST_NAMED]) + (f" and {more:,} more" if more > 0 else "")


def in_model_order(name: str, values: Any, dims: Dims) -> Any:
    """A pandas Series in the order of the labels of `dims`. Anything else stays as it is."""
    if not dims or not isinstance(values, pd.Series):
        return values
    labels = labels_of(dims)
    keys = [key if isinstance(key, tuple) else (key,) for key in values.index]
    given = {tuple(map(label_text, key)): x for key, x in zip(keys, values, strict=True)}
    wanted = list(product(*(map(label_text, axis) for axis in labels.values())))
    missing = [key for key in wanted if key not in given]
    if missing or len(given) < len(values):
        cause = f"no value for {listed(missing)}" if missing else "a label twice"
        raise InputError(
            f"The index of {name} has {cause}. Index it by {' and '.join(labels)}, with one value "
            "for each, or give an array in the model's order."
        )
    return np.reshape([given[key] for key in wanted], [len(axis) for axis in labels.values()])


def labels_of(dims: Dims) -> dict[str, Sequence]:
    """The model's coordinates for some dimensions."""
    coords, names = current_model().coords, [dims] if isinstance(dims, str) else dims or ()
    for name in names:
        if coords.get(name) is None:
            raise InputError(
                f"The model has no coordinate {name!r}. Give its labels, as in "
                f"pm.Model(coords={{{name!r}: [...]}})."
            )
        counts = Counter((label_text(label),) for label in coords[name])
        if repeated := [label for label, times in counts.items() if times > 1]:
            raise InputError(f"The coordinate {name!r} repeats {listed(repeated)}. Give each once.")
    return {name: coords[name] for name in names}


def checked_batch(batch: tuple, dims: Dims, what: str) -> tuple:
    """The lengths of `dims`, or else `batch`. Raises if they differ, naming `what` has it."""
    if not dims:
        return batch
    lengths = tuple(map(len, labels_of(dims).values()))
    if batch and (batch := lengths_now(batch)) != lengths:
        raise InputError(
            f"{what} has the batch shape {batch}, and dims={dims!r} stands for {lengths}. Give "
            "one value for each label."
        )
    return lengths


def dimension(name: str, labels: Sequence) -> str:
    """A dimension with these labels: `name`, with a number if the model has it with others."""
    model = current_model()
    for free in (f"{name}_{n}" if n > 1 else name for n in count(1)):
        if free not in model.coords and free not in model.named_vars:
            model.add_coord(free, list(labels))
        if model.coords.get(free) == tuple(labels):
            return free
    raise AssertionError


def batch_dimensions(name: str, batch: tuple, dims: Dims) -> tuple[str, ...] | None:
    """`dims`, or else numbered dimensions for a batch; None if its size is not known yet."""
    if dims:
        return tuple(labels_of(dims))
    if not all(isinstance(size, int) for size in batch):
        return None
    return tuple(dimension(f"{name}_dim_{axis}", range(size)) for axis, size in enumerate(batch))


def standard_normal(
    name: str, batch: tuple, dims: tuple[str, ...] | None, last: tuple[str, Sequence] | None = None
) -> Array:
    """A variable over a batch, and over a `last` dimension with its labels."""
    import pymc as pm

    if last:
        batch, dims = (*batch, len(last[1])), None if dims is None else (*dims, dimension(*last))
    return pm.Normal(name, 0, 1, shape=batch, dims=dims or None)


def record(name: str, value: Array, dims: tuple[str, ...] | None) -> Array:
    """A quantity that the trace keeps, unless the model has a variable of that name."""
    import pymc as pm

    if current_model().name_for(name) in current_model().named_vars:
        return value
    return pm.Deterministic(name, value, dims=dims or None)
