"""The picture of a scan: a Manhattan plot of markers or else a volcano plot, and a QQ plot."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from eivci.core.arrays import Bools, Columns, Floats, Ints
from eivci.core.markers import has_markers
from eivci.core.outcome import Outcome
from eivci.inference.reference import Reference
from eivci.report import summary
from eivci.report.plots.canvas import (
    BLUE,
    DASHED,
    GREY,
    INK,
    PALE,
    add_legend,
    key,
    mark_ratios,
    new_figure,
)
from eivci.report.plots.labels import label_points
from eivci.report.plots.layout import Layout
from eivci.report.plots.lettering import fitted_label
from eivci.report.plots.manhattan import draw_points
from eivci.report.plots.positions import Positions, of_covariates

_HEIGHT = "−log₁₀ p"
_MOST_NAMED, _MOST_IN_QQ, _CELLS = 8, 1500, (1500, 400)
_APART = 0.012
"""Findings nearer than this share of the genome are one peak, of which only the top is named."""


def draw(result: Outcome, layout: Layout) -> Figure:
    """Draw the evidence of every column, and how it compares with chance."""
    columns, found = result.columns, summary.excludes_zero(result.columns)
    tested = np.isfinite(columns["estimate"])
    heights = -np.log10(np.maximum(columns["p_value"], 1e-300))
    mapped = has_markers(columns) and 2 * (columns["chromosome"] != "").sum() > len(found)
    lost = f"Not drawn: {(~tested).sum():,} without an estimate." if not tested.all() else ""
    figure = new_figure(result, layout, summary.finding(result, found), 3.0, lost)
    main, side = figure.subplots(1, 2, width_ratios=(3, 1.1) if mapped else (3, 2))
    where = of_covariates(columns) if mapped else _volcano(main, result, tested)
    draw_points(main, columns, where, heights, tested & (found | _visible(where.x, heights)))
    if mapped:
        where.label(main, 0.62 * layout.width)
    main.set(xlabel=where.title, ylabel=_HEIGHT)
    bar = _threshold(result)
    main.set_ylim(0, 1.12 * max(heights[tested].max(initial=1), bar or 0))
    _against_chance(side, result, np.sort(heights[tested])[::-1])
    keys = [key(f"band excludes {summary.no_effect(result)[-1]}", BLUE, marker="o")]
    if bar:
        main.axhline(bar, color=INK, linewidth=0.7, linestyle=DASHED, zorder=1)
        keys.append(key(summary.at_level(result, "band"), INK, linestyle=DASHED))
    if summary.has_doubtful_estimates(columns):
        keys.append(key("status not ok", INK, marker="x"))
    add_legend(figure, keys)
    named = _peaks(columns, found, where.x, _APART * mapped)
    points = np.column_stack([where.x, heights])
    names = [fitted_label(label, 1.4) for label in summary.labels_of(summary.take(columns, named))]
    label_points(figure, main, points[named], names, points[tested & _visible(where.x, heights)])
    return figure


def _volcano(axes: Axes, result: Outcome, tested: Bools) -> Positions:
    x, ratio = np.nan_to_num(result.columns["estimate"]), summary.ratio_name(result)
    sound = tested & (result.columns["status"] == "ok")
    reach = 1.08 * float(np.abs(x[sound if sound.any() else tested]).max(initial=0)) or 1.0
    axes.set_xlim(-reach, reach)
    axes.axvline(0, color=PALE, linewidth=0.8, zorder=0)
    axes.xaxis.set_major_locator(MaxNLocator(6, steps=[1, 2, 5, 10]))
    if ratio:
        mark_ratios(axes.xaxis, -reach, reach)
    title = (ratio or "coefficient").capitalize()
    return Positions(np.clip(x, -reach, reach), np.zeros(len(x), bool), title)


def _visible(x: Floats, heights: Floats) -> Bools:
    """Mark one of the points that would be drawn on the same spot."""
    across, up = (
        ((one - one.min()) / (np.ptp(one) or 1) * cells).astype(np.intp)
        for one, cells in zip((x, heights), _CELLS, strict=True)
    )
    found = np.zeros(len(x), bool)
    found[np.unique(across * (_CELLS[1] + 1) + up, return_index=True)[1]] = True
    return found


def _threshold(result: Outcome) -> float | None:
    """Return the height from which the band excludes 0."""
    if not (critical := result.record.get("critical_value")):
        return None
    tail = Reference(result.record.get("degrees_of_freedom")).p_values(np.array([critical]))[0]
    return float(-np.log10(max(tail, 1e-300)))


def _peaks(columns: Columns, found: Bools, x: Floats, apart: float) -> Ints:
    named: list[int] = []
    for row in np.flatnonzero(found)[np.argsort(columns["p_value"][found], kind="stable")].tolist():
        if len(named) == _MOST_NAMED:
            break
        if (np.abs(x[named] - x[row]) >= apart).all():
            named.append(row)
    return np.array(named, np.intp)


def _against_chance(axes: Axes, result: Outcome, heights: Floats) -> None:
    """Draw the QQ plot, with the range that each rank has among independent tests."""
    from scipy.special import betaincinv

    count = len(heights)
    ranks = np.unique(np.geomspace(1, max(count, 1), _MOST_IN_QQ).round().astype(np.intp))[:count]
    expected = -np.log10((ranks - 0.5) / max(count, 1))
    low, high = (-np.log10(betaincinv(ranks, count - ranks + 1, end)) for end in (0.975, 0.025))
    axes.fill_between(expected, low, high, color=PALE, linewidth=0)
    top = float(expected.max(initial=1))
    axes.plot([0, top], [0, top], color=INK, linewidth=0.6)
    axes.plot(expected, heights[ranks - 1], "o", color=GREY, markersize=2.2, markeredgewidth=0)
    axes.set(xlabel=f"{_HEIGHT} by chance", ylabel=f"{_HEIGHT} found", xlim=(0, 1.05 * top))
    axes.set_ylim(bottom=0)
    if (factor := result.record.get("inflation")) is not None:
        axes.set_title(f"Inflation factor {factor:.2f}")
