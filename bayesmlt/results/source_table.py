"""Each source's fitted bias or completeness, beside its prior."""

from collections.abc import Iterable
from contextlib import suppress
from math import inf

import numpy as np
import pandas as pd

from bayesmlt.errors import InputError
from bayesmlt.observations.observation import Dataset
from bayesmlt.observations.rows import normal_half_width
from bayesmlt.observations.series import label_of, moment_of
from bayesmlt.results.summary import Summary

_KEYS = ["population", "sex", "source", "source_type", "year", "quantity"]
_NUMBERS = ["estimate", "lower", "upper", "prior", "prior_lower", "prior_upper"]


def sources_frame(
    tables: Iterable[tuple[Dataset, Summary]], level: float, trend: str | None
) -> pd.DataFrame:
    """The rows of sources.csv.

    In a series a bias is one row, with the median over the source's dates. A completeness drifts,
    and so has a row for each year.
    """
    z, rows = np.array([0, -1, 1]) * normal_half_width(level), []
    for dataset, summary in tables:
        if summary.factors is None:
            continue
        name, year = dataset.population, ""
        with suppress(InputError):  # a table that was fitted alone may have no date
            if trend:
                name, year = moment_of(dataset, trend).series, label_of(dataset, trend)
        for (sex, factor), fitted in zip(dataset.source_factors, summary.factors, strict=True):
            prior = np.full(3, np.nan)
            with suppress(InputError):  # a saved file holds a user's own prior only in words
                prior = factor.prior.value(z, None)
            is_lasting = factor.kind == "bias" and all(x.memory == inf for x in factor.layers)
            keys = name, sex, factor.source, factor.source_type, "" if is_lasting else year
            rows.append((*keys, factor.kind, *fitted, *prior))
    frame = pd.DataFrame(rows, columns=[*_KEYS, *_NUMBERS]).astype(dict.fromkeys(_NUMBERS, float))
    return frame.groupby(_KEYS, sort=False, as_index=False).median()
