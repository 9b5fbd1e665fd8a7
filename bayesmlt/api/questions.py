"""The questions that a `Posterior` answers, as functions."""

from collections.abc import Sequence

import pandas as pd

from bayesmlt.results.posterior import Posterior, Selector


def contrast(
    posterior: Posterior, indicator: str, first: Selector, second: Selector, *, ratio: bool = False
) -> pd.DataFrame:
    """`first` minus `second`, or their ratio, draw by draw. Also a method of `Posterior`.

    Two sexes are compared within each population, and two populations within each sex. Separate
    fits are independent, so what two tables share beyond their inputs does not cancel.

    Args:
        posterior: The result of `fit`.
        indicator: What to compare, such as `e0` (in years) or `5q0` (on the 0-1 scale).
        first: A population's name, a sex, or `(population, sex)`.
        second: The table to compare it with, chosen in the same way.
        ratio: Divide, and do not subtract.

    Returns:
        A row for each pair: `first`, `second`, `quantity`, `estimate`, `lower`, `upper`, and
            `probability_higher`, the probability that the first is the higher.

    Example:
        >>> import pandas as pd, bayesmlt as mlt
        >>> rows = pd.DataFrame({"sex": ["male", "female"], "value": [0.07, 0.05], "se": 0.002})
        >>> post = mlt.fit(rows.assign(population="A", indicator="5q0"), seed=1)
        >>> mlt.contrast(post, "5q0", "male", "female")["estimate"].round(2).tolist()
        [0.02]
    """
    return posterior.contrast(indicator, first, second, ratio=ratio)


def decompose(
    posterior: Posterior, first: Selector, second: Selector, *, ages: Sequence[float] | None = None
) -> pd.DataFrame:
    """What each age adds to the e0 of `first` minus that of `second`. Also a method of `Posterior`.

    This is Arriaga's decomposition, averaged over its two directions so that swapping the tables
    only changes the signs. It is worked out draw by draw, for tables paired as in `contrast`.

    Args:
        posterior: The result of `fit`.
        first: A population's name, a sex, or `(population, sex)`.
        second: The table to compare it with, chosen in the same way.
        ages: The age in years at which each group starts, from 0. The last group is open. By
            default the groups of the life table.

    Returns:
        A row for each pair and age group: `first`, `second`, `age`, `width`, and in years
            `estimate`, `lower`, `upper` and `mean`. The means add up to the mean gap in e0; the
            estimates are medians, and add up only roughly.

    Example:
        >>> import pandas as pd, bayesmlt as mlt
        >>> rows = pd.DataFrame({"sex": ["male", "female"], "value": [0.07, 0.05], "se": 0.002})
        >>> post = mlt.fit(rows.assign(population="A", indicator="5q0"), seed=1)
        >>> round(float(mlt.decompose(post, "female", "male", ages=[0, 5])["estimate"][0]), 1)
        1.4
    """
    return posterior.decompose(first, second, ages=ages)


def probability(
    posterior: Posterior,
    indicator: str,
    *,
    below: float | None = None,
    above: float | None = None,
    per: float | None = None,
) -> pd.DataFrame:
    """The posterior probability that an indicator meets a target. Also a method of `Posterior`.

    Args:
        posterior: The result of `fit`.
        indicator: Such as `5q0`, `U5MR` or `e0`.
        below: An upper limit, on the scale of inputs: 25 for `U5MR` is 0.025 for `5q0`.
        above: A lower limit. With both, the indicator must lie between them.
        per: Any other scale of the limits, such as 1000.

    Returns:
        A row for each table: `population`, `sex` and `probability`, from 0 to 1.

    Example:
        >>> import bayesmlt as mlt
        >>> post = mlt.fit({"5q0": (0.025, 0.002)}, sex="both", seed=1)
        >>> mlt.probability(post, "U5MR", below=25)["probability"].round(1).tolist()
        [0.5]
    """
    return posterior.probability(indicator, below=below, above=above, per=per)


def variance_shares(
    posterior: Posterior,
    indicator: str = "e0",
    population: str | None = None,
    sex: str | None = None,
) -> pd.DataFrame:
    """Where an indicator's posterior variance comes from. Also a method of `Posterior`.

    The sources are each input's error, each source's bias, the level and shape that the inputs
    leave unknown, and model error. The largest share is the one to measure next.

    Args:
        posterior: The result of `fit`, without pooling, a trend or joint sexes.
        indicator: Such as `e0` or `45q15`.
        population: Only the tables of this name.
        sex: Only the tables of this sex.

    Returns:
        `population`, `sex`, `source`, `share` and `variance`. A table's shares sum to 1, and come
            from a linear approximation. `variance` is in the square of the indicator's unit.

    Example:
        >>> import bayesmlt as mlt
        >>> post = mlt.fit({"5q0": (0.058, 0.004)}, sex="male", seed=1)
        >>> mlt.variance_shares(post, "e0").set_index("source")["share"].idxmax()
        'unknown shape'
    """
    return posterior.variance_shares(indicator, population, sex)
