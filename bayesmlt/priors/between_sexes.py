"""How alike the women and the men of one population are, variable by variable."""

import numpy as np
import pandas as pd

from bayesmlt.errors import InputError
from bayesmlt.flags import option
from bayesmlt.lifetable.schedule import Schedule
from bayesmlt.priors.priors import Priors
from bayesmlt.priors.variables import scores, stored_by_variable, variable_names, whitener

TABLE = "between_sexes"

_HIGHEST = 0.9999


def estimate_sex_correlation(
    priors: tuple[Priors, Priors], tables: tuple[Schedule, Schedule]
) -> pd.DataFrame:
    """The sexes' correlations, from women's and men's tables of the same populations, in order.

    Each correlation is the one that gives the gap between the sexes its observed spread.
    """
    women, men = (scores(p, real) @ whitener(p) for p, real in zip(priors, tables, strict=True))
    gap = np.nanmean((women - men) ** 2, axis=0)
    correlation = np.clip(1 - gap / 2, 0, _HIGHEST).round(6)
    names = variable_names(priors[0].model)
    return pd.DataFrame({"sex": "both", "variable": names, "correlation": correlation})


def sex_correlation(priors: Priors) -> np.ndarray:
    """The correlation between women's and men's value of each of the priors' variables."""
    stored = stored_by_variable(priors, TABLE, "both")
    if stored.empty or stored["correlation"].isna().any():
        raise InputError(
            f"These priors for {priors.model.name} do not say how alike the sexes are. Leave out "
            f"{option('--joint-sexes')}, or calibrate the model on tables of both women and men."
        )
    return stored["correlation"].to_numpy()
