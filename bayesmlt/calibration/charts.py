"""A picture of a validation."""

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from bayesmlt.calibration.scores import BANDS, LEVELS, is_rate
from bayesmlt.lifetable.indicators import parse_indicator
from bayesmlt.results.plots import GREY, panels, set_title

_TITLES = "coverage of intervals", "by level of mortality", "death rates by age"


def plot_scores(scores: pd.DataFrame) -> Figure:
    """For each sex: coverage against its claim, by level of mortality, and of rates by age."""
    figure, axes = panels(3 * scores["sex"].nunique(), managed=False)
    for row, (sex, part) in enumerate(scores.groupby("sex", sort=False)):
        claim, by_level, by_age = axes[3 * row : 3 * row + 3]
        rates = part["quantity"].map(is_rate)
        bands = [band for band in list(BANDS)[1:4] if band in set(part["band"])]
        indices = part[~rates & (part["method"] == "posterior")].groupby("quantity", sort=False)
        # Side by side, since equal coverages would hide each other.
        for shift, (name, rows) in zip(np.linspace(-0.2, 0.2, len(indices)), indices, strict=True):
            rows = rows.set_index("band")
            covered = [rows.loc["all", f"coverage_{100 * level:.0f}"] for level in LEVELS]
            claim.plot(100 * np.array(LEVELS), 100 * np.array(covered), "o-", label=name)
            by_level.plot(
                np.arange(len(bands)) + shift, 100 * rows["coverage_95"].reindex(bands), "o"
            )
        by_level.set_xticks(range(len(bands)), [band.removeprefix("5q0 ") for band in bands])
        by_level.set(xlabel="5q0", xlim=(-0.5, len(bands) - 0.5))
        by_level.set_ylim(min(by_level.get_ylim()[0], 80), 101)
        claim.plot([40, 100], [40, 100], ":", color=GREY)
        claim.set(xlabel="Claimed (%)", ylabel="Covered (%)")
        for method, rows in part[rates].dropna(subset="coverage_95").groupby("method", sort=False):
            ages = [parse_indicator(name).start for name in rows["quantity"]]
            by_age.plot(ages, 100 * rows["coverage_95"], ".-", label=method)
        by_age.set(xlabel="Age (years)", ylim=(-3, 103))
        for panel in (by_level, by_age):
            panel.axhline(95, linestyle=":", color=GREY)
            panel.set_ylabel("Inside the 95% interval (%)")
        for panel, title in zip((claim, by_level, by_age), _TITLES, strict=True):
            set_title(panel, f"{sex}: {title}")
            if panel.get_legend_handles_labels()[0]:
                panel.legend(frameon=False, fontsize=8)
    return figure
