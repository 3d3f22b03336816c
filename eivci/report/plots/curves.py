"""The picture of a sensitivity run: one panel for each coefficient, along the scales."""

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import Patch
from matplotlib.ticker import MaxNLocator

from eivci.core.arrays import Columns, Floats
from eivci.core.outcome import Outcome
from eivci.report import summary
from eivci.report.plots.canvas import (
    BLUE,
    GREY,
    INK,
    PALE,
    add_legend,
    key,
    mark_ratios,
    new_figure,
    span,
)
from eivci.report.plots.layout import Layout
from eivci.report.plots.lettering import fitted

MOST_PANELS = 16
_RIBBONS = {"band": "#D6E8F4", "ci": "#9CC7E3"}
_MOST_MARKERS = 25


def draw(result: Outcome, layout: Layout) -> Figure:
    """Draw every coefficient, or the most robust ones, with the ruled-out scales shaded."""
    columns = result.columns
    order = summary.most_robust_first(columns)
    found, rows_of = summary.excludes_zero(columns), summary.rows_by_label(columns)
    count = sum(bool(found[rows].any()) for rows in rows_of.values())
    title = summary.lasting_finding(result)
    shown = list(rows_of)
    remark = "Each scale multiplies the stated error variances."
    if "reliabilities" in result.record:
        remark = "Each scale is the percentage of error in a column's variance."
    if len(order) > MOST_PANELS:
        shown = order[: min(MOST_PANELS, max(4, -(-count // 4) * 4))]
        remark += f" The {len(shown)} most robust coefficients are drawn."
    across = len(shown) if len(shown) <= 3 else 3 if len(shown) in (5, 6, 9) else 4
    across = min(across, int(layout.width / 1.5))
    down = -(-len(shown) // across)
    each = (1.45 if down > 1 else 2.2) + 0.13 * ("response" in columns)
    figure = new_figure(result, layout, title, 0.7 + down * each, remark)
    panels = figure.subplots(down, across, squeeze=False).ravel()
    doubtful, ratio, null = False, summary.ratio_name(result), summary.no_effect(result)[-1]
    for axes, label in zip(panels, shown, strict=False):
        rows = np.array(rows_of[label])
        table = summary.take(columns, rows[np.argsort(columns["scale"][rows])])
        _panel(axes, table)
        if ratio:
            mark_ratios(axes.yaxis, axes.get_ylim()[0], axes.get_ylim()[1], 5)
        lines = [fitted(part, layout.width / across - 0.65, "bold") for part in label]
        axes.set_title(":\n".join(lines), weight="bold")
        doubtful |= summary.has_doubtful_estimates(table)
    for axes in panels[len(shown) :]:
        axes.remove()
    for axes in panels[::across]:
        axes.set_ylabel((ratio or "coefficient").capitalize())
    for axes in panels[len(shown) - across : len(shown)]:
        axes.set_xlabel("Scale")
    keys: list[Artist] = [
        Patch(color=_RIBBONS["ci"], label=summary.at_level(result, "interval")),
        Patch(color=_RIBBONS["band"], label=summary.at_level(result, "simultaneous band")),
        key(f"band excludes {null}", BLUE, marker="o"),
        key(f"band includes {null}", GREY, marker="o", markerfacecolor="white"),
    ]
    if summary.ruled_out(columns):
        keys.append(Patch(facecolor=PALE, label="ruled out by the data"))
    if doubtful:
        keys.append(key("status not ok", INK, marker="x"))
    add_legend(figure, keys)
    return figure


def _panel(axes: Axes, table: Columns) -> None:
    scale, estimate, status = table["scale"], table["estimate"], table["status"]
    sound, found = status == "ok", summary.excludes_zero(table)
    low, high = span(estimate, table["band_lower"], table["band_upper"], sound)
    borders = _borders(scale)
    axes.set(xlim=borders[[0, -1]], ylim=(low, high))
    known = np.isfinite(estimate)
    alone = known & ~np.r_[False, known[:-1]] & ~np.r_[known[1:], False]
    for kind, colour in _RIBBONS.items():
        # Far outside the panel is as good as infinite, and can be drawn.
        lower, upper = (
            np.clip(table[f"{kind}_{end}"], low - 50 * (high - low), high + 50 * (high - low))
            for end in ("lower", "upper")
        )
        axes.fill_between(scale, lower, upper, known.tolist(), color=colour, linewidth=0)
        axes.vlines(scale[alone], lower[alone], upper[alone], colour, linewidth=6, zorder=1)
    excluded = status == "ruled-out"
    # Where a possible scale has no estimate, the limits are infinite.
    for rows, colour in ((excluded, PALE), (~known & ~excluded, _RIBBONS["ci"])):
        for start, stop in np.flatnonzero(np.diff(np.r_[False, rows, False])).reshape(-1, 2):
            axes.axvspan(borders[start], borders[stop], color=colour, linewidth=0, zorder=0)
    axes.axhline(0, color=INK, linewidth=0.6)
    if scale[0] <= 1 <= scale[-1]:
        axes.axvline(1, color=GREY, linewidth=0.6, linestyle=":")
    axes.plot(scale, estimate, color=INK, linewidth=0.8)
    size = 3.8 if len(scale) <= _MOST_MARKERS else 2
    for rows, marker, colour, face in (
        (sound & ~found, "o", GREY, "white"),
        (sound & found, "o", BLUE, BLUE),
        (~sound, "x", INK, INK),
    ):
        (line,) = axes.plot(scale[rows], estimate[rows], marker, color=colour, markersize=size)
        line.set(markerfacecolor=face, markeredgewidth=0.7)
    if not known.any():
        axes.text(0.5, 0.7, f"no estimate: {status[0]}", ha="center", transform=axes.transAxes)
    for axis in (axes.xaxis, axes.yaxis):
        axis.set_major_locator(MaxNLocator(5, steps=[1, 2, 5, 10]))
    axes.tick_params(labelsize=7)


def _borders(scale: Floats) -> Floats:
    """Return the ends of the stretch of axis that each scale stands for."""
    margin = 0.04 * np.ptp(scale) or 0.5
    return np.r_[scale[0] - margin, (scale[1:] + scale[:-1]) / 2, scale[-1] + margin]
