"""One population over time: every source's points, and the posterior band."""

from collections.abc import Sequence
from itertools import cycle

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from bayesmlt.results.over_time import Dated, Mark, marks
from bayesmlt.results.plots import BLUE, GREEN, GREY, ORANGE, panels, set_title
from bayesmlt.results.summary import Reporting
from bayesmlt.results.wording import shorten

_COLOURS = ORANGE, GREEN, "#8a3fa0", "#a0821e", "#c03060", "#208c9c", GREY
_MARKERS = "os^Dv"
_MOST_NAMED = 12  # sources; more are told apart only by their types


def plot_series(
    name: str, tables: Sequence[Dated], reporting: Reporting, managed: bool = True
) -> Figure:
    """A row of panels for each sex, with child mortality, adult mortality and life expectancy."""
    quantities = ("5q0", _adult_index(tables), "e0") if reporting.ages.is_open else ("1q0", "5q0")
    sexes = sorted({table.dataset.sex for table in tables})
    figure, axes = panels(len(sexes) * len(quantities), len(quantities), managed)
    by_panel = {}
    for position, panel in enumerate(axes):
        sex, quantity = sexes[position // len(quantities)], quantities[position % len(quantities)]
        of_sex = [table for table in tables if table.dataset.sex == sex]
        _draw_band(panel, of_sex, quantity)
        set_title(panel, f"{shorten(name, 30)}, {sex}")
        if position >= len(quantities):
            panel.sharey(axes[position % len(quantities)])
        if position:
            panel.sharex(axes[0])
        target = reporting.model.resolve(quantity)
        with_both = "both" not in sexes
        by_panel[panel] = [
            m for table in of_sex for m in marks(table, target, reporting, with_both)
        ]
    _draw_marks(figure, by_panel, reporting.level)
    return figure


def _adult_index(tables: Sequence[Dated]) -> str:
    given = {str(row.indicator) for table in tables for row in table.dataset.observations}
    return "35q15" if "35q15" in given and "45q15" not in given else "45q15"


def _draw_band(axes: Axes, tables: Sequence[Dated], quantity: str) -> None:
    # The mean over a period would put a kink in the line through single years.
    years = [table for table in tables if not (table.dataset.span and np.ptp(table.dataset.span))]
    tables = years if 2 * len(years) > tables[-1].time - tables[0].time else tables
    times, summaries = [table.time for table in tables], [table.summary for table in tables]
    values = np.array(
        [s.values[s.quantities.index(quantity)] for s in summaries if s.values is not None]
    )
    axes.plot(times, values[:, 0], color=BLUE)
    if values.shape[1] > 1:
        axes.fill_between(times, *values.T[1:], color=BLUE, alpha=0.2, linewidth=0)
    axes.set(xlabel="Year", ylabel=quantity)
    axes.locator_params(axis="x", integer=True, nbins=6, steps=[1, 2, 5, 10])
    axes.ticklabel_format(axis="x", useOffset=False)


def _draw_marks(figure: Figure, by_panel: dict[Axes, list[Mark]], level: float) -> None:
    if len({mark.source for in_panel in by_panel.values() for mark in in_panel}) > _MOST_NAMED:
        by_panel = {
            k: [m._replace(source=m.source_type) for m in in_panel]
            for k, in_panel in by_panel.items()
        }
    every = [mark for in_panel in by_panel.values() for mark in in_panel]
    styles = {
        source: {"color": colour, "marker": marker, "linestyle": "", "markersize": 4}
        for source, colour, marker in zip(
            sorted({mark.source for mark in every}), cycle(_COLOURS), cycle(_MARKERS)
        )
    }
    for axes, in_panel in by_panel.items():
        for source, _, time, (value, lower, upper), converted in in_panel:
            bar, face = [[max(value - lower, 0)], [max(upper - value, 0)]], "white"
            style: dict = styles[source] | ({"markerfacecolor": face} if converted else {})
            axes.errorbar(time, value, bar, elinewidth=1, **style)
    entries: list[tuple[str, dict]] = [(f"Estimate and {100 * level:g}% interval", {"color": BLUE})]
    entries += [(shorten(name, 45), style) for name, style in styles.items()]
    if any(mark.converted for mark in every):
        hollow = {"color": GREY, "marker": "o", "linestyle": "", "markerfacecolor": "white"}
        entries.append(("Hollow: converted from other ages", hollow))
    legend = figure.legend(
        [Line2D([], [], **style) for _, style in entries],
        [label for label, _ in entries],
        loc="outside lower center",
        ncols=3,
        frameon=False,
    )
    for text in legend.get_texts():
        text.set_parse_math(False)
