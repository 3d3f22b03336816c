"""The picture of a fit: a forest plot, under its sets and, if S is large, a Manhattan view."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import MaxNLocator

from eivci.arrays import Columns, Floats, Ints
from eivci.report import summary
from eivci.report.numbers import decimals_for, limits, rounded
from eivci.report.plots import sets as set_plot
from eivci.report.plots.canvas import (
    BLUE,
    DASHED,
    GREY,
    INK,
    add_legend,
    key,
    new_figure,
    span,
    stripe,
)
from eivci.report.plots.labels import label_points
from eivci.report.plots.lettering import fitted
from eivci.results import Result

MOST_IN_FOREST = 50
_CLEAREST = (10, 20)
"""The least and most rows that are named when S is large."""
_ROW = 0.17
_MOST_VECTOR_POINTS = 5000


def draw(result: Result) -> Figure:
    """Draw any sets, then all coefficients, and name as many as can be read."""
    columns, sets = result.columns, summary.further_sets(result)
    found = summary.excludes_zero(columns)
    title = summary.finding(result, int(found.sum()), len(found))
    few, order = len(found) <= MOST_IN_FOREST, summary.strongest_first(columns, np.ones_like(found))
    rows = np.arange(len(found)) if few else order[: np.clip(found.sum(), *_CLEAREST)]
    if few and not sets:
        figure = new_figure(result, title, 1.15 + _ROW * max(len(found), 2))
        _forest(figure.subplots(), result, rows)
        add_legend(figure, _keys(result))
        return figure
    heights = [set_plot.height(sets)] * bool(sets) + [2.9] * (not few)
    heights.append(_ROW * max(len(rows), 2) + 0.75)
    figure = new_figure(result, title, sum(heights) + 0.2 + 0.3 * few)
    grid = figure.add_gridspec(len(heights), 1, height_ratios=heights)
    panels = [figure.add_subfigure(grid[place]) for place in range(len(heights))]
    if sets:
        set_plot.draw(panels.pop(0), result, sets)
    *_, detail = axes = [panel.subplots() for panel in panels]
    _forest(detail, result, rows)
    keys = _keys(result)
    panels[-1].legend(handles=keys, loc="outside lower center", ncols=len(keys))
    if few:
        return figure
    detail.set_title(f"The {len(rows)} clearest coefficients", weight="bold")
    _manhattan(overview := axes[0], result)
    points = np.column_stack([columns["index"], _heights(result)])
    drawn = np.isfinite(points[:, 1])
    named = rows[found[rows]] if found.any() else rows[drawn[rows]][:3]
    names = [fitted(name, 1.4) for name in columns["name"][named]]
    label_points(figure, overview, points[named], names, points[drawn])
    return figure


def _keys(result: Result) -> list[Line2D]:
    keys = [
        key(summary.at_level(result, "interval"), INK, linewidth=2.8),
        key(summary.at_level(result, "simultaneous band"), INK, linewidth=0.9),
        key("band excludes 0", BLUE, marker="o"),
        key("band includes 0", GREY, marker="o", markerfacecolor="white"),
    ]
    if summary.has_doubtful_estimates(result.columns):
        keys.append(key("status not ok", INK, marker="x"))
    return keys


def _forest(axes: Axes, result: Result, rows: Ints) -> None:
    table = summary.take(result.columns, rows)
    found, sound = summary.excludes_zero(table), table["status"] == "ok"
    low, high = span(table["estimate"], table["band_lower"], table["band_upper"], sound)
    axes.set(xlim=(low, high), ylim=(len(rows) - 0.4, -0.6), xlabel="Coefficient")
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
    axes.set_yticks(range(len(rows)), [fitted(name, 2) for name in table["name"]])
    values = axes.secondary_yaxis("right")
    values.set_yticks(range(len(rows)), _values(table), size=7.5)
    heading = f"estimate [{summary.at_level(result, 'band')}]"
    axes.annotate(heading, (1, 1), (7, 3), "axes fraction", "offset points", size=7.5, color=GREY)
    for side, name in ((axes, "left"), (values, "right")):
        side.tick_params(axis="y", length=0, pad=7)
        side.spines[name].set_visible(False)
    axes.xaxis.set_major_locator(MaxNLocator(7, steps=[1, 2, 5, 10]))


def _values(table: Columns) -> list[str]:
    """Numbers keep a row readable when its units make it tiny beside the others."""
    cells = []
    for row, decimals in enumerate(decimals_for(table["std_error"], digits=2)):
        estimate, status = table["estimate"][row], table["status"][row]
        lower, upper = limits(table["band_lower"][row], table["band_upper"][row], decimals)
        text = f"{rounded(estimate, decimals)} [{lower}, {upper}]".replace("-", "−")
        if not np.isfinite(estimate):
            text = f"no estimate: {status}"
        elif status != "ok":
            text += f" {status}"
        cells.append(text)
    return cells


def _heights(result: Result) -> Floats:
    """|statistic| is the height, not −log p: the band is a threshold on it, and p underflows.

    A row with fewer degrees of freedom is lowered as its band is widened, so one line serves all.
    """
    columns, critical = result.columns, result.record.get("critical_value")
    return critical * summary.standing(columns) if critical else np.abs(columns["statistic"])


def _manhattan(axes: Axes, result: Result) -> None:
    columns, critical = result.columns, result.record.get("critical_value")
    index, height = columns["index"], _heights(result)
    found, sound = summary.excludes_zero(columns), columns["status"] == "ok"
    drawn = np.isfinite(height)
    size = float(np.interp(np.log10(len(index)), [2, 4], [3.2, 1.4]))
    for rows, marker, colour, extent in (
        (~sound & ~found, "x", "#B4B4B4", size + 0.8),
        (sound & ~found, "o", GREY, size),
        (sound & found, "o", BLUE, 4.5),
        (~sound & found, "x", INK, 4.5),
    ):
        (line,) = axes.plot(index[rows & drawn], height[rows & drawn], marker, color=colour)
        line.set(markersize=extent, markeredgewidth=0.7 if marker == "x" else 0)
        line.set_rasterized(bool(rows.sum() > _MOST_VECTOR_POINTS))
    top = max(height[drawn].max(initial=1), critical or 0)
    if critical and top > 6 * critical:
        # One huge statistic would press the threshold and all else against the axis.
        axes.set_yscale("asinh", linear_width=critical)
        ticks = [step * 10**power for power in range(18) for step in (2, 5, 10)]
        axes.set_yticks([0, *ticks], [f"{tick:g}" for tick in (0, *ticks)])
        axes.minorticks_off()
        top *= 1.3
    axes.set_ylim(0, 1.12 * top)
    axes.margins(x=0.02)
    axes.xaxis.set_major_locator(MaxNLocator(integer=True, steps=[1, 2, 5, 10]))
    lost = f" (not drawn: {(~drawn).sum():,} without an estimate)" if not drawn.all() else ""
    axes.set(xlabel=f"Position of the covariate{lost}", ylabel="|estimate| / standard error")
    if critical:
        axes.axhline(critical, color=INK, linewidth=0.7, linestyle=DASHED, zorder=1)
        text = f"{summary.at_level(result, 'band')}\n{critical:.2f}"
        where = axes.get_yaxis_transform()
        axes.annotate(text, (1, critical), (4, 0), where, "offset points", va="center", size=7.5)
