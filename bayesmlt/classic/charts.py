"""The alpha-beta chart of the WHO logit system."""

from collections.abc import Mapping, Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from bayesmlt.classic.brass import child_isobar, model_adult_isobar
from bayesmlt.classic.trajectories import Paths, points
from bayesmlt.models import Brass
from bayesmlt.models.brass import AT_5
from bayesmlt.results.plots import BLUE, GREY, ORANGE, panels, set_title, shorten
from bayesmlt.results.tables import Tables

CHILD_LEVELS = (0.002, 0.005, 0.01, 0.02, 0.05, 0.1, 0.2, 0.3)
ADULT_LEVELS = (0.05, 0.1, 0.2, 0.3, 0.4, 0.5, 0.6)
_MOST_NAMED = 12


def isobar_chart(
    model: Brass,
    paths: Mapping[str, np.ndarray] | None = None,
    child: Sequence[float] = CHILD_LEVELS,
    adult: Sequence[float] = ADULT_LEVELS,
    pyplot: bool = True,
) -> Figure:
    """Lines of equal 5q0 and 45q15 in the plane of alpha and beta, on the model's standard.

    `paths` adds named populations: rows of (alpha, beta), joined in order as a trajectory
    that ends in an arrow.
    """
    paths = paths or {}
    figure, (axes,) = panels(1, managed=pyplot)
    figure.set_size_inches(7.5, 5.6)
    shown = np.vstack([[[-1.0, 0.4], [1.2, 1.8]], *paths.values()])
    low, high = shown.min(axis=0) - 0.15, shown.max(axis=0) + 0.15
    beta, standard = np.linspace(max(low[1], 0.05), high[1], 400), model.standard
    families = (
        ("5q0", BLUE, 0.93, {q: child_isobar(q, beta, standard[AT_5]) for q in child}),
        ("45q15", ORANGE, 0.06, {q: model_adult_isobar(model, q, beta) for q in adult}),
    )
    for name, colour, along, lines in families:
        axes.plot([], [], color=colour, label=f"Equal {name}")
        for level, alpha in lines.items():
            axes.plot(alpha, beta, color=colour, linewidth=0.8)
            line, margin = np.c_[alpha, beta], 0.025 * (high - low)
            visible = np.flatnonzero(((line > low + margin) & (line < high - margin)).all(axis=1))
            if len(visible):
                at = visible[int(along * (len(visible) - 1))]
                box = {"facecolor": "white", "edgecolor": "none", "pad": 0.5}
                axes.text(
                    alpha[at],
                    beta[at],
                    f"{level:g}",
                    color=colour,
                    size=8,
                    ha="center",
                    va="center",
                    bbox=box,
                )
    for name, path in paths.items():
        _draw_path(axes, path, name if len(paths) <= _MOST_NAMED else "")
    axes.set(xlim=(low[0], high[0]), ylim=(beta[0], high[1]), xlabel="alpha", ylabel="beta")
    named = model.coefficients.variant or model.coefficients.provenance.get("standard")
    set_title(axes, f"Isobars: {f'{named} standard' if named else model.name}, {model.sex}")
    figure.legend(fontsize=9, loc="outside lower center", ncols=2, frameon=False)
    return figure


def _draw_path(axes: Axes, path: np.ndarray, name: str) -> None:
    axes.plot(*path.T, "o-", color=GREY, markersize=3, linewidth=1, zorder=4)
    if len(path) > 1:
        arrow = {"arrowstyle": "-|>", "color": GREY, "shrinkA": 0, "shrinkB": 0}
        axes.annotate("", path[-1], path[-2], arrowprops=arrow)
    if name:  # above the highest point, where it cannot lie across the path
        axes.annotate(
            shorten(name),
            path[path[:, 1].argmax()],
            (0, 6),
            textcoords="offset points",
            ha="center",
            size=8,
            parse_math=False,
            bbox={"facecolor": "white", "edgecolor": "none", "pad": 0.5, "alpha": 0.8},
        )


def isobar_charts(tables: Tables, series: Paths) -> dict[str, Figure]:
    """For each sex, the chart with the classic results on it."""
    by_sex: dict[str, dict[str, np.ndarray]] = {}
    for (name, sex), members in series.items():
        if len(path := points(tables, members)):
            by_sex.setdefault(sex, {})[name] = path[:, 1:]
    model = tables.reporting.model
    assert isinstance(model, Brass)
    return {
        sex: isobar_chart(model.for_sex(sex), named, pyplot=False) for sex, named in by_sex.items()
    }
