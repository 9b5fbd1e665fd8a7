"""Users' own measures and covariates, from Python files that a command is told to run."""

import runpy
from collections.abc import Iterable
from pathlib import Path

from bayesmlt.errors import InputError
from bayesmlt.observations.measures import MEASURES
from bayesmlt.priors.covariates import COVARIATES


def load_measures(files: Iterable[Path] | None) -> None:
    """Run each file, which must define a subclass of `Measure` or add a covariate."""
    for file in files or ():
        known = [*MEASURES.values(), *COVARIATES.values()]
        try:
            runpy.run_path(str(file))
        except Exception as error:
            raise InputError(
                f"{file} could not be run ({type(error).__name__}: {error}). Give a Python file "
                "that defines a subclass of Measure."
            ) from error
        if all(any(x is old for old in known) for x in (*MEASURES.values(), *COVARIATES.values())):
            raise InputError(f"{file} defines no measure. Give a subclass of Measure a `name`.")
