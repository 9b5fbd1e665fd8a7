"""Schedules with their bands and the data."""

import warnings
from collections.abc import Sequence

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, NullLocator

from bayesmlt.errors import InputError, InputNotice
from bayesmlt.lifetable.ages import Ages, format_age, years
from bayesmlt.observations.observation import Dataset
from bayesmlt.results.points import Point, place
from bayesmlt.results.summary import Reporting, Summary
from bayesmlt.results.wording import shorten

BLUE, ORANGE, GREEN, GREY = "#1f5f9f", "#c8500a", "#2a8a5c", "#555555"
MOST_PANELS = 12

_AXIS_LABELS = {"mx": "Deaths per person-year", "lx": "Share surviving", "q": "Share dead"}
_CHILD_TICKS = years(7, "d"), years(28, "d"), 0.25, 0.5, 1.0, 2.0, 5.0
_STRETCHED_TICKS = 0, 1, 5, 15, 30, 50, 75, 100
_MOST_NAMED = 4
_MOST_LARGE = 40


def panels(count: int, across: int = 3, managed: bool = True) -> tuple[Figure, list[Axes]]:
    """A figure with `count` panels. If `managed`, pyplot knows it, so that notebooks show it."""
    across = 2 if count == 4 else min(across, count)
    down = -(-count // across)
    size = (6.4, 4.2) if count == 1 else (4.6 * across, 3.6 * down)
    if managed:
        import matplotlib.pyplot as plt

        figure = plt.figure(figsize=size, layout="constrained")
    else:
        figure = Figure(figsize=size, layout="constrained")
    axes = [figure.add_subplot(down, across, position + 1) for position in range(count)]
    for panel in axes:
        panel.spines[["top", "right"]].set_visible(False)
        panel.grid(alpha=0.2)
    return figure, axes


def set_title(axes: Axes, text: str) -> None:
    """Title a panel with a user's label, which is never read as mathematics."""
    axes.set_title(shorten(text), parse_math=False, fontsize=11)


def plot_tables(
    pairs: Sequence[tuple[Dataset, Summary]],
    reporting: Reporting,
    kind: str,
    managed: bool = True,
    classic: Sequence[Summary] = (),
) -> Figure:
    """One panel for each dataset and its summary, with any `classic` table of the same name."""
    if kind not in _AXIS_LABELS:
        raise InputError(f"There is no plot of {kind!r}. Choose from {', '.join(_AXIS_LABELS)}.")
    if len(pairs) > MOST_PANELS:
        message = f"Plotting the first {MOST_PANELS} of {len(pairs)} tables. Name a population."
        warnings.warn(message, InputNotice, stacklevel=3)
    figure, axes = panels(min(len(pairs), MOST_PANELS), managed=managed)
    beside = {(table.population, table.sex): table for table in classic if table.table is not None}
    for panel, (dataset, summary) in zip(axes, pairs, strict=False):
        set_title(panel, dataset.label)
        draw_summary(panel, summary, reporting, kind)
        if other := beside.get((summary.population, summary.sex)):
            draw_classic(panel, other, reporting, kind)
        draw_data(panel, dataset, reporting, kind)
    _share_heights(axes)
    add_legend(axes)
    return figure


def _share_heights(axes: Sequence[Axes]) -> None:
    """One vertical scale, so that panels can be compared by eye."""
    bottoms, tops = zip(*(panel.get_ylim() for panel in axes), strict=True)
    for panel in axes:
        panel.set_ylim(min(bottoms), max(tops))


def curve(summary: Summary, reporting: Reporting, kind: str) -> tuple[np.ndarray, np.ndarray]:
    """The ages at which a table is drawn, and there its estimates and any bounds."""
    assert summary.table is not None and summary.values is not None
    ages = reporting.ages
    table = summary.table.reshape(len(reporting.columns), len(ages), -1)
    if kind == "mx":
        return ages.starts + np.minimum(ages.widths, 5) / 2, table[reporting.columns.index("mx")]
    edges, dead = ages.starts, 1 - table[reporting.columns.index("lx")] / reporting.layout.radix
    if not ages.is_open:
        edges = np.array(ages.edges[1:])
        dead = np.vstack([dead[1:], summary.values[summary.quantities.index("5q0")]])
        dead[:, 1:].sort()
    return edges, dead if kind == "q" else 1 - dead


def draw_summary(axes: Axes, summary: Summary, reporting: Reporting, kind: str) -> None:
    """A table's line and band, and the panel's scales."""
    ages, points = curve(summary, reporting, kind)
    label = "Classic estimate" if summary.method == "classic" else "Posterior median"
    axes.plot(ages, points[:, 0], color=BLUE, label=label)
    if _has_bounds(points):
        label = f"{100 * reporting.level:g}% interval"
        axes.fill_between(ages, *points.T[1:], color=BLUE, alpha=0.2, linewidth=0, label=label)
    axes.set_ylabel(_AXIS_LABELS[kind])
    if kind == "mx":
        axes.set_yscale("log")
        axes.yaxis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:g}"))
    _scale_ages(axes, reporting.ages)


def draw_classic(axes: Axes, summary: Summary, reporting: Reporting, kind: str) -> None:
    """A classic table in broken lines, so that the posterior shows through it."""
    ages, points = curve(summary, reporting, kind)
    axes.plot(ages, points[:, 0], "--", color=GREEN, label="Classic estimate")
    if _has_bounds(points):
        axes.plot(ages, points[:, 1], ":", color=GREEN, linewidth=1.2, label="Classic bounds")
        axes.plot(ages, points[:, 2], ":", color=GREEN, linewidth=1.2)


def _has_bounds(points: np.ndarray) -> bool:
    return bool(np.isfinite(points[:, 1:]).any())


def _scale_ages(axes: Axes, ages: Ages) -> None:
    """Give the first year of life room if the table divides it."""
    if not ages.is_open:
        axes.set(xscale="log", xlabel="Age (log scale)")
        axes.set_xticks(_CHILD_TICKS, [format_age(age) for age in _CHILD_TICKS])
        axes.xaxis.set_minor_locator(NullLocator())
    elif ages.edges[1] < 1:
        root = (lambda x: np.sign(x) * np.sqrt(np.abs(x)), lambda x: x * np.abs(x))
        axes.set_xscale("function", functions=root)
        axes.set_xticks([age for age in _STRETCHED_TICKS if age <= ages.starts[-1]])
        axes.set(xlim=(-0.05, ages.starts[-1] + 10), xlabel="Age (years, square-root scale)")
    else:
        axes.set_xlabel("Age (years)")


def draw_data(axes: Axes, dataset: Dataset, reporting: Reporting, kind: str) -> None:
    """The observations that the panel's scale can show. The others are named under it."""
    rows, (bottom, top) = dataset.observations, axes.get_ylim()
    points = [place(row, dataset, reporting.level, kind) for row in rows]
    placed = [point for point in points if point]
    size = 3.5 if len(placed) <= _MOST_LARGE else 1.5  # or single years would hide the curve
    for point in placed:
        if kind == "mx" and point.value == 0:  # a log scale has no zero
            label, height = "No deaths: upper bound", point.upper
            axes.plot(point.age, height, "v", color=ORANGE, ms=4, fillstyle="none", label=label)
        else:
            label, height = "Data, as mean rates" if kind == "mx" else "Data", point.value
            bar = [[max(height - point.lower, 0)], [max(point.upper - height, 0)]]
            axes.errorbar(point.age, height, bar, fmt="o", color=ORANGE, ms=size, lw=1, label=label)
            if kind == "mx":
                _draw_span(axes, point, reporting.ages, named=len(placed) <= _MOST_NAMED)
        if height > 0:
            margin = 1.2 if kind == "mx" else 1 + 0.03 * (top - bottom) / height
            bottom, top = min(bottom, height / margin), max(top, height * margin)
    axes.set_ylim(bottom, top)  # long error bars may run off the panel
    if others := [row for row, point in zip(rows, points, strict=True) if not point]:
        named = ", ".join(f"{row.indicator} = {row.value:.3g}" for row in others[:2])
        more = f" and {len(others) - 2} more" if len(others) > 2 else ""
        axes.annotate(
            f"Also fitted: {named}{more}",
            (0.5, -0.2),
            xycoords=axes.xaxis.label,
            ha="center",
            va="top",
            color=GREY,
            size=8,
        )


def _draw_span(axes: Axes, point: Point, ages: Ages, named: bool) -> None:
    """A line across the ages of a mean rate. Without it, one over several groups seems a misfit."""
    is_wide = any(point.start < edge < point.end for edge in ages.edges)
    if np.isinf(point.end) or not (named or is_wide):
        return
    left, right = axes.get_xlim()
    axes.hlines(point.value, max(point.start, left), point.end, ORANGE, linewidth=1)
    axes.set_xlim(left, right)
    if named and ages.is_open:
        spot = point.end, point.value
        text = axes.annotate(point.name, spot, (4, -3), textcoords="offset points", size=8)
        text.set(color=ORANGE, bbox={"facecolor": "white", "alpha": 0.7, "lw": 0, "pad": 1})


def add_legend(axes: Sequence[Axes]) -> None:
    """One entry for each kind of mark: inside a lone panel, or else under them all."""
    entries: dict[str, Artist] = {}
    for panel in axes:
        handles, labels = panel.get_legend_handles_labels()
        entries.update(zip(labels, handles, strict=True))
    marks, names = list(entries.values()), list(entries)
    if len(axes) == 1:
        axes[0].legend(marks, names, frameon=False, fontsize=9)
    else:
        axes[0].figure.legend(marks, names, loc="outside lower center", ncols=6, frameon=False)
