"""The differences between ArviZ 0.23 (PyMC 5) and ArviZ 1 (PyMC 6)."""

import warnings
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import Any

import numpy as np


@contextmanager
def quiet_libraries() -> Iterator[None]:
    """Hide notices of the PyMC stack that call for nothing from our users."""
    with warnings.catch_warnings():
        # ArviZ 0.23 announces version 1 when it is imported; both are supported here.
        warnings.filterwarnings("ignore", r"\s*ArviZ is undergoing", FutureWarning)
        # Models are compiled with Numba, which does not use PyTensor's BLAS.
        warnings.filterwarnings("ignore", "PyTensor could not link to a BLAS")
        warnings.filterwarnings("ignore", r".*np.dot\(\) is faster on contiguous")
        yield


def _arviz() -> Any:
    with quiet_libraries():
        import arviz
    return arviz


def inference_data(groups: Mapping[str, Any]) -> Any:
    """`InferenceData` or `DataTree`, whichever the installed ArviZ works with."""
    import xarray as xr

    arviz = _arviz()
    if arviz.__version__.startswith("0."):
        return arviz.InferenceData(**groups)
    return xr.DataTree.from_dict(dict(groups))


def convergence(chains: np.ndarray) -> tuple[float, float]:
    """The lowest bulk ESS and highest rank-normalised R-hat of (chain, draw, quantity) values."""
    arviz, series = _arviz(), list(np.moveaxis(chains, -1, 0))
    with np.errstate(invalid="ignore", divide="ignore"):
        ess = [float(arviz.ess(x, method="bulk")) for x in series]
        rhat = [float(arviz.rhat(x, method="rank")) for x in series]
    # Chains that are stuck give NaN, which must not pass for convergence.
    return min(ess, default=np.inf), max((np.inf if np.isnan(r) else r for r in rhat), default=1.0)
