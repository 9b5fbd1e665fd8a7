"""Schedules with their bands and the data."""

import warnings
from collections.abc import Sequence
from math import sqrt

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, NullLocator

from bayesmlt.errors import InputError, InputNotice
from bayesmlt.lifetable.ages import format_age, years
from bayesmlt.observations.likelihood import link, unlink
from bayesmlt.observations.observation import Dataset, Family, Observation
from bayesmlt.observations.regroup import hazard_between
from bayesmlt.observations.rows import normal_half_width
from bayesmlt.results.summary import Reporting, Summary

BLUE, ORANGE, GREEN, GREY = "#1f5f9f", "#c8500a", "#2a8a5c", "#555555"
MOST_PANELS = 12

_AXIS_LABELS = {"mx": "Deaths per person-year", "lx": "Share surviving", "q": "Share dead"}
_CHILD_TICKS = years(7, "d"), years(28, "d"), 0.25, 0.5, 1.0, 2.0, 5.0


def panels(count: int, across: int = 3, managed: bool = True) -> tuple[Figure, list[Axes]]:
    """A figure with `count` panels. If `managed`, pyplot knows it, so that notebooks show it."""
    across = min(across, count)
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
    axes.set_title(text if len(text) <= 60 else f"{text[:57]}...", parse_math=False, fontsize=11)


def plot_tables(
    pairs: Sequence[tuple[Dataset, Summary]], reporting: Reporting, kind: str, managed: bool = True
) -> Figure:
    """One panel for each dataset and its summary."""
    if len(pairs) > MOST_PANELS:
        message = f"Plotting the first {MOST_PANELS} of {len(pairs)} tables. Name a population."
        warnings.warn(message, InputNotice, stacklevel=3)
    figure, axes = panels(min(len(pairs), MOST_PANELS), managed=managed)
    for panel, (dataset, summary) in zip(axes, pairs, strict=False):
        label = f"Posterior median, {100 * reporting.level:g}% band"
        draw_summary(
            panel, summary, reporting, kind, "Classic" if summary.method == "classic" else label
        )
        draw_data(panel, dataset, reporting, kind)
    axes[0].legend(frameon=False, fontsize=9)
    return figure


def curve(summary: Summary, reporting: Reporting, kind: str) -> tuple[np.ndarray, np.ndarray]:
    """The ages at which a table is drawn, and there its estimates and any bounds."""
    if kind not in _AXIS_LABELS:
        raise InputError(f"There is no plot of {kind!r}. Choose from {', '.join(_AXIS_LABELS)}.")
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


def draw_summary(
    axes: Axes, summary: Summary, reporting: Reporting, kind: str, label: str, colour: str = BLUE
) -> None:
    """A table's line and band."""
    ages, points = curve(summary, reporting, kind)
    if points.shape[1] > 1:
        axes.fill_between(ages, *points.T[1:], color=colour, alpha=0.2, linewidth=0)
    axes.plot(ages, points[:, 0], color=colour, label=label)
    axes.set(xlabel="Age (years)", ylabel=_AXIS_LABELS[kind])
    set_title(axes, f"{summary.population}, {summary.sex}")
    if kind == "mx":
        axes.set_yscale("log")
        axes.yaxis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:g}"))
    if not reporting.ages.is_open:
        axes.set(xscale="log", xlabel="Age")
        axes.set_xticks(_CHILD_TICKS, [format_age(age) for age in _CHILD_TICKS])
        axes.xaxis.set_minor_locator(NullLocator())


def interval(row: Observation, level: float) -> np.ndarray:
    """An observation's value and its own bounds; for a count, Wilson's score interval."""
    z = normal_half_width(level)
    if not row.is_count:
        centre = link([row.indicator], np.array([row.value]))
        return unlink([row.indicator], centre + np.array([[0], [-z], [z]]) * row.sd)[:, 0]
    finite = row.family == Family.BINOMIAL
    half = z * sqrt(row.deaths * (1 - row.value * finite) + z**2 / 4)
    bounds = (row.deaths + z**2 / 2 + np.array([-half, half])) / (row.size + z**2 * finite)
    return np.array([row.value, *np.maximum(bounds, 0)])


def draw_data(axes: Axes, dataset: Dataset, reporting: Reporting, kind: str) -> None:
    """The observations that the panel's scale can show; the others are listed in a corner."""
    limits, rows, level = axes.get_ylim(), dataset.observations, reporting.level
    label: str | None = "Data, as mean rates" if kind == "mx" else "Data"
    unplaced = []
    for row in rows:
        placed = _as_rate(row, rows, level) if kind == "mx" else _as_share(row, rows, level, kind)
        if placed is None:
            unplaced.append(f"{row.name} = {row.value:.4g}")
            continue
        age, (value, lower, upper) = placed
        if kind == "mx" and value == 0:  # a log scale has no zero: show the upper bound
            axes.plot(age, upper, "v", color=ORANGE, markersize=4, fillstyle="none")
            continue
        bar = [[max(value - lower, 0)], [max(upper - value, 0)]]
        axes.errorbar(age, value, bar, fmt="o", color=ORANGE, markersize=3.5, lw=1, label=label)
        label, limits = None, (min(limits[0], 0.9 * value), max(limits[1], value))
        if kind == "mx" and len(rows) <= 6 and reporting.ages.is_open and row.spans_ages:
            axes.hlines(value, row.indicator.start, row.indicator.end, ORANGE, linewidth=1)
            spot = row.indicator.end, value
            axes.annotate(row.name, spot, (3, -3), textcoords="offset points", color=ORANGE, size=8)
    axes.set_ylim(limits)
    if 0 < len(unplaced) <= 4:
        note = "Also fitted: " + ", ".join(unplaced)
        axes.text(0.02, 0.02, note, transform=axes.transAxes, color=GREY, fontsize=8)


def _as_rate(
    row: Observation, rows: Sequence[Observation], level: float
) -> tuple[float, np.ndarray] | None:
    at, points = row.indicator, interval(row, level)
    if at.kind not in ("q", "m"):
        return None
    if at.kind == "q":
        points = -np.log1p(-np.minimum(points, 1 - 1e-9)) / (at.end - at.start)
    if np.isinf(at.end):
        return at.start + min(1 / max(row.value, 1e-9), 10), points
    cumulative = sum(other.indicator.start == at.start for other in rows) > 3
    return None if cumulative else ((at.start + at.end) / 2, points)


def _as_share(
    row: Observation, rows: Sequence[Observation], level: float, kind: str
) -> tuple[float, np.ndarray] | None:
    if not row.spans_ages:
        return None
    if row.indicator.kind == "q" and row.indicator.start == 0:
        dead = interval(row, level)
    else:
        same_source = [other for other in rows if other.source == row.source]
        hazard = hazard_between(same_source, 0.0, row.indicator.end)
        if hazard is None:
            return None
        dead = np.full(3, -np.expm1(-hazard))
    return row.indicator.end, dead if kind == "q" else 1 - dead[[0, 2, 1]]
