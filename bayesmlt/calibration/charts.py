"""A picture of a validation."""

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from bayesmlt.calibration.scores import BANDS, LEVELS, is_rate
from bayesmlt.lifetable.indicators import parse_indicator
from bayesmlt.results.plots import GREY, panels, set_title


def plot_scores(scores: pd.DataFrame) -> Figure:
    """For each sex: coverage against its claim, by level of mortality, and of rates by age."""
    figure, axes = panels(3 * scores["sex"].nunique())
    for row, (sex, part) in enumerate(scores.groupby("sex", sort=False)):
        claim, by_level, by_age = axes[3 * row : 3 * row + 3]
        rates = part["quantity"].map(is_rate)
        bands = [band for band in list(BANDS)[1:4] if band in set(part["band"])]
        for name, rows in part[~rates & (part["method"] == "posterior")].groupby(
            "quantity", sort=False
        ):
            rows = rows.set_index("band")
            covered = [rows.loc["all", f"coverage_{100 * level:.0f}"] for level in LEVELS]
            claim.plot(100 * np.array(LEVELS), 100 * np.array(covered), "o-", label=name)
            by_level.plot(bands, 100 * rows["coverage_95"].reindex(bands), "o-")
        claim.plot([40, 100], [40, 100], ":", color=GREY)
        claim.set(xlabel="Claimed (%)", ylabel="Covered (%)")
        for method, rows in part[rates].dropna(subset="coverage_95").groupby("method", sort=False):
            ages = [parse_indicator(name).start for name in rows["quantity"]]
            by_age.plot(ages, 100 * rows["coverage_95"], ".-", label=method)
        by_age.set(xlabel="Age (years)", ylim=(-3, 103))
        for panel in (by_level, by_age):
            panel.axhline(95, linestyle=":", color=GREY)
            panel.set_ylabel("Inside the 95% interval (%)")
        for panel, title in zip(
            (claim, by_level, by_age), ("posterior", "by level", "rates by age"), strict=True
        ):
            set_title(panel, f"{sex}: {title}")
            if panel.get_legend_handles_labels()[0]:
                panel.legend(frameon=False, fontsize=8)
    return figure
