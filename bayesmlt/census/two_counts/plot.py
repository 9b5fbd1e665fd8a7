"""The usual diagnostic plots of the classic estimates."""

from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from bayesmlt.census.two_counts.classic import ClassicEstimates
from bayesmlt.results.plots import BLUE, GREEN, GREY, ORANGE, panels, set_title


def plot_estimates(labelled: Sequence[tuple[str, ClassicEstimates]], managed: bool) -> Figure:
    """A row of two panels for each named set of estimates. Filled points are the ages used."""
    figure, axes = panels(2 * len(labelled), across=2, managed=managed)
    for (label, estimates), left, right in zip(labelled, axes[::2], axes[1::2], strict=True):
        set_title(left, label)
        _growth_balance(left, estimates)
        _extinct_generations(right, estimates)
    return figure


def _points(axes: Axes, x: np.ndarray, y: np.ndarray, used: np.ndarray, colour: str) -> None:
    faces = [colour if is_used else "white" for is_used in used]
    axes.scatter(x, y, s=22, facecolors=faces, edgecolors=colour, zorder=3)


def _growth_balance(axes: Axes, estimates: ClassicEstimates) -> None:
    # The oldest points lie so far out that they would squeeze those that are used.
    shown = estimates.ages <= estimates.ages[estimates.used][-1] + 10
    x, y = estimates.recorded[shown], estimates.implied[shown]
    _points(axes, x, y, estimates.used[shown], BLUE)
    for age, *place in zip(estimates.ages[shown], x, y, strict=True):
        if (age > 40 and age % 10 == 5) or age == estimates.ages[estimates.used][0]:
            axes.annotate(f"{age}+", tuple(place), (5, -9), textcoords="offset points", size=8)
    ends, label = np.array([0, x.max()]), f"growth balance: {estimates.completeness['ggb']:.2f}"
    axes.plot(ends, estimates.line[0] + estimates.line[1] * ends, color=BLUE, label=label)
    axes.plot(ends, ends, color=GREY, linestyle=":", label="all deaths recorded")
    axes.set(xlabel="Recorded death rate above each age", ylabel="Entry rate less growth rate")
    axes.legend(frameon=False, fontsize=9)


def _extinct_generations(axes: Axes, estimates: ClassicEstimates) -> None:
    # The entries into the open group are not known.
    ages, used = estimates.ages[:-1], estimates.used[:-1]
    for name, words, colour in (
        ("seg", "extinct generations", ORANGE),
        ("hybrid", "hybrid", GREEN),
    ):
        _points(axes, ages, getattr(estimates, name)[:-1], used, colour)
        mean = estimates.completeness[name]
        axes.plot(ages[used][[0, -1]], [mean, mean], color=colour, label=f"{words}: {mean:.2f}")
    axes.set(xlabel="Age", ylabel="Completeness", ylim=(0, 1.15 * axes.get_ylim()[1]))
    axes.legend(frameon=False, fontsize=9)
