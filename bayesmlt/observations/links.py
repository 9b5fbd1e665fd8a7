"""The scales on which errors are taken to be normal: logit, log, or as they are."""

from collections.abc import Sequence
from typing import TypeAlias

import numpy as np

from bayesmlt.lifetable.backend import Array, expit, namespace
from bayesmlt.lifetable.indicators import Indicator

Linked: TypeAlias = Indicator | str
"""An indicator, or the name of a link."""


def link_name(indicator: Linked) -> str:
    """`logit`, `log` or `identity`."""
    if isinstance(indicator, str):
        return indicator
    if not indicator.is_of_table:
        return "identity"
    return "logit" if indicator.kind in ("q", "z") else "log"


def link_slope(indicator: Linked, value: float) -> float:
    """The derivative of the link, which carries a standard error onto its scale."""
    name = link_name(indicator)
    return 1.0 if name == "identity" else 1 / (value * (1 - value) if name == "logit" else value)


def _masks(indicators: Sequence[Linked]) -> tuple[np.ndarray, np.ndarray]:
    names = np.array([link_name(indicator) for indicator in indicators])
    return names == "logit", names == "identity"


def link(indicators: Sequence[Linked], values: Array) -> Array:
    """Values, one indicator a column, on the scale of their errors."""
    xp = namespace(values)
    is_logit, is_plain = _masks(indicators)
    is_logit = is_logit * (1 - 1e-15)  # an extreme draw may leave no survivors
    if not is_plain.any():
        return xp.log(values / (1 - is_logit * values))
    safe = xp.where(is_plain, 0.5, values)
    return xp.where(is_plain, values, xp.log(safe / (1 - is_logit * safe)))


def unlink(indicators: Sequence[Linked], values: np.ndarray) -> np.ndarray:
    """The inverse of `link`."""
    is_logit, is_plain = _masks(indicators)
    with np.errstate(over="ignore"):
        return np.where(is_plain, values, np.where(is_logit, expit(values), np.exp(values)))
