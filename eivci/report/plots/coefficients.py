"""The picture of a fit: a forest plot, under its sets and, if S is large, a Manhattan view."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure, SubFigure
from matplotlib.lines import Line2D
from matplotlib.ticker import MaxNLocator

from eivci.core.arrays import Columns, Ints
from eivci.core.outcome import Outcome
from eivci.core.wording import counted
from eivci.report import summary
from eivci.report.plots import manhattan
from eivci.report.plots import sets as set_plot
from eivci.report.plots.canvas import (
    BLUE,
    GREY,
    INK,
    VERMILION,
    add_legend,
    key,
    mark_ratios,
    new_figure,
    span,
    stripe,
)
from eivci.report.plots.layout import Layout
from eivci.report.plots.lettering import fitted, fitted_label
from eivci.report.summary import further_sets
from eivci.report.text import as_ratio, decimals_for, limits, rounded

MOST_IN_FOREST = 50
_CLEAREST = (10, 20)
"""The least and most rows that are named when S is large."""
_ROW, _HEADING = 0.17, 0.8
_NAIVE: dict[str, Any] = {"marker": "|", "markersize": 8, "markeredgewidth": 1.3}


def draw(result: Outcome, layout: Layout) -> Figure:
    """Draw any sets, then all coefficients, and name as many as can be read.

    A page that is too low for all the panels gets the Manhattan view alone.
    """
    columns, sets = result.columns, further_sets(result)
    if not len(found := summary.excludes_zero(columns)):
        figure = new_figure(
            result, layout, "Sets" if sets else "No set was found", set_plot.height(sets)
        )
        if sets:
            set_plot.draw(figure.add_subfigure(figure.add_gridspec()[0]), result, sets)
        return figure
    title = summary.finding(result, found)
    few, order = len(found) <= MOST_IN_FOREST, summary.strongest_first(columns, np.ones_like(found))
    rows = np.arange(len(found)) if few else order[: np.clip(found.sum(), *_CLEAREST)]
    heading = f"The {len(rows)} clearest coefficients"
    if not few and len(asked := summary.contrasts_beyond(columns, rows)[: _CLEAREST[0]]):
        rows = np.r_[rows, asked]
        heading += f", and {counted(len(asked), 'contrast')}"
    if few and not sets:
        figure = new_figure(result, layout, title, 1.15 + _ROW * max(len(found), 2))
        _forest(figure.subplots(), result, rows)
        add_legend(figure, _keys(result), 4 + summary.is_corrected(columns))
        return figure
    strips = [] if few else manhattan.strips(columns, order)
    heights = [set_plot.height(sets)] * bool(sets) + [manhattan.height(strips)] * (not few)
    heights.append(_ROW * max(len(rows), 2) + 0.75)
    if not few and layout.height is not None and layout.height < _HEADING + 0.75 * sum(heights):
        figure = new_figure(result, layout, title, manhattan.height(strips) - 0.4)
        manhattan.draw(figure, _stacked(figure, len(strips)), result, strips, rows)
        return figure
    figure = new_figure(result, layout, title, sum(heights) + 0.2 + 0.3 * few)
    grid = figure.add_gridspec(len(heights), 1, height_ratios=heights)
    panels = [figure.add_subfigure(grid[place]) for place in range(len(heights))]
    if sets:
        set_plot.draw(panels.pop(0), result, sets)
    overviews = [] if few else _stacked(panels[0], len(strips))
    _forest(detail := panels[-1].subplots(), result, rows)
    add_legend(panels[-1], _keys(result), 6)
    if not few:
        detail.set_title(heading, weight="bold")
        manhattan.draw(figure, overviews, result, strips, rows)
    return figure


def _stacked(panel: Figure | SubFigure, count: int) -> list[Axes]:
    return list(panel.subplots(count, sharex=True, squeeze=False)[:, 0])


def _keys(result: Outcome) -> list[Line2D]:
    null = summary.no_effect(result)[-1]
    keys = [
        key(summary.at_level(result, "interval"), INK, linewidth=2.8),
        key(summary.at_level(result, "simultaneous band"), INK, linewidth=0.9),
        key(f"band excludes {null}", BLUE, marker="o"),
        key(f"band includes {null}", GREY, marker="o", markerfacecolor="white"),
    ]
    if summary.is_corrected(result.columns):
        keys.append(key("error ignored", VERMILION, **_NAIVE))
    if summary.has_doubtful_estimates(result.columns):
        keys.append(key("status not ok", INK, marker="x"))
    return keys


def _forest(axes: Axes, result: Outcome, rows: Ints) -> None:
    table = summary.take(result.columns, rows)
    found, sound = summary.excludes_zero(table), table["status"] == "ok"
    ratio = summary.ratio_name(result)
    low, high = span(table["estimate"], table["band_lower"], table["band_upper"], sound)
    axes.set(
        xlim=(low, high), ylim=(len(rows) - 0.4, -0.6), xlabel=(ratio or "coefficient").capitalize()
    )
    axes.axvline(0, color=INK, linewidth=0.6, zorder=1)
    stripe(axes, len(rows))
    for row, estimate in enumerate(table["estimate"]):
        if not np.isfinite(estimate):
            continue
        colour = BLUE if found[row] else GREY
        for kind, width in (("band", 0.9), ("ci", 2.8)):
            ends = np.clip([table[f"{kind}_lower"][row], table[f"{kind}_upper"][row]], low, high)
            axes.plot(ends, [row, row], color=colour, linewidth=width)
        for beyond, edge, arrow in (
            (table["band_lower"][row] < low, low, "<"),
            (table["band_upper"][row] > high, high, ">"),
        ):
            if beyond:
                axes.plot(edge, row, arrow, color=colour, markersize=4, clip_on=False)
        face = colour if found[row] else "white"
        marker, outline = ("o", colour) if sound[row] else ("x", INK)
        axes.plot(estimate, row, marker, color=outline, markerfacecolor=face, markersize=5)
    if corrected := summary.is_corrected(result.columns):
        axes.plot(table["naive"], range(len(rows)), color=VERMILION, linestyle="none", **_NAIVE)
    _name_rows(axes, table, in_order=bool((np.diff(rows) == 1).all()))
    values = axes.secondary_yaxis("right")
    values.set_yticks(range(len(rows)), _values(table, corrected), size=7.5)
    heading = (
        f"{ratio or 'estimate'} [{summary.at_level(result, 'band')}]" + ", reliability" * corrected
    )
    axes.annotate(heading, (1, 1), (7, 3), "axes fraction", "offset points", size=7.5, color=GREY)
    for side, name in ((axes, "left"), (values, "right")):
        side.tick_params(axis="y", length=0, pad=7)
        side.spines[name].set_visible(False)
    axes.xaxis.set_major_locator(MaxNLocator(7, steps=[1, 2, 5, 10]))
    if ratio:
        mark_ratios(axes.xaxis, low, high)


def _name_rows(axes: Axes, table: Columns, *, in_order: bool) -> None:
    """Name each row with any response and counted allele, and rule off the responses."""
    room = 1.4 if "response" in table else 2
    names = [fitted_label(label, room) for label in summary.labels_of(table)]
    for row in np.flatnonzero(table["allele"] != "") if "allele" in table else ():
        names[row] += f" ({fitted(table['allele'][row], 0.5)})"
    if "allele" in table and (table["allele"] != "").any():
        axes.set_xlabel(f"{axes.get_xlabel()}, per copy of the allele in parentheses")
    axes.set_yticks(range(len(names)), names)
    if in_order and "response" in table:
        for row in np.flatnonzero(table["response"][1:] != table["response"][:-1]):
            axes.axhline(row + 0.5, color=GREY, linewidth=0.5)


def _values(table: Columns, corrected: bool) -> list[str]:
    """Numbers keep a row readable when its units make it tiny beside the others."""
    cells = []
    for row, decimals in enumerate(decimals_for(table["std_error"], digits=2)):
        estimate, status = table["estimate"][row], table["status"][row]
        lower, upper = limits(table["band_lower"][row], table["band_upper"][row], decimals)
        text = f"{rounded(estimate, decimals)} [{lower}, {upper}]".replace("-", "−")
        if "ratio" in table:
            ends = estimate, table["band_lower"][row], table["band_upper"][row]
            text = "{} [{}, {}]".format(*(as_ratio(end, table["std_error"][row]) for end in ends))
        if corrected and np.isfinite(table["reliability"][row]):
            text += f", {table['reliability'][row]:.2f}"
        if not np.isfinite(estimate):
            text = f"no estimate: {status}"
        elif status != "ok":
            text += f" {status}"
        cells.append(text)
    return cells
