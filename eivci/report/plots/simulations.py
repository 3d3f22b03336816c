"""The pictures of calibrate and study."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import Patch
from matplotlib.ticker import MaxNLocator, NullFormatter, StrMethodFormatter
from scipy.stats import binom

from eivci.core.arrays import Columns
from eivci.core.outcome import Outcome
from eivci.core.wording import counted
from eivci.report.plots.canvas import (
    BLUE,
    DASHED,
    GREY,
    INK,
    PALE,
    PALETTE,
    VERMILION,
    add_legend,
    key,
    new_figure,
    stripe,
)
from eivci.report.plots.layout import Layout
from eivci.report.plots.lettering import fitted
from eivci.report.plots.positions import by_response, of_covariates
from eivci.report.summary import alpha_of, at_level
from eivci.report.text import percent

_BARS = "Bars reach two Monte Carlo errors to each side."
_MARKERS = "os^Dv<P"
_MEASURES = {"band_misses": "Band misses", "size": "Size", "bias": "Bias", "width": "Width"}


def calibrate(result: Outcome, layout: Layout) -> Figure:
    """Draw the coverage of the band and of each interval, and the honesty of standard errors."""
    columns, check, alpha = result.columns, result.record.get("calibration"), alpha_of(result)
    title = "Coverage in simulated data sets like this one"
    if check and check["band_coverage"] is not None:
        title = (
            f"The {at_level(result, 'band')} covered in {percent(check['band_coverage'])} "
            f"of {counted(check['runs'], 'simulated data set')}"
        )
    figure = new_figure(result, layout, title, 3.1, _BARS if check else "")
    ratios = [1, 2.6, 2] if check else [3, 2]
    panels = figure.subplots(1, len(ratios), width_ratios=ratios)
    each, errors = panels[-2:]
    size = float(np.interp(np.log10(len(columns["index"])), [1, 3.5], [4.5, 1.6]))
    where = by_response(columns) if "response" in columns else of_covariates(columns)
    points = columns | {"x": where.x}
    signal, keys = columns["truth"] != 0, []
    for rows, colour, marker, label, extent in (
        (~signal, BLUE, "o", "true coefficient is 0", size),
        (signal, VERMILION, "^", "is not 0", max(size, 4) + 0.5),
    ):
        for axes, x, y in ((each, "x", "coverage"), (errors, "spread", "std_error")):
            (line,) = axes.plot(points[x][rows], points[y][rows], marker, color=colour, zorder=3)
            line.set(markersize=extent, markeredgewidth=0, rasterized=bool(rows.sum() > 5000))
        keys.append(key(label, colour, marker=marker))
    each.set(title="Each interval", xlabel=where.title)
    each.xaxis.set_major_locator(MaxNLocator(5, integer=True, steps=[1, 2, 5, 10], min_n_ticks=1))
    if where.groups:
        where.label(each, 0.38 * layout.width)
        where.shade(each)
    each.yaxis.set_major_formatter(_percent_tick)
    each.yaxis.set_major_locator(MaxNLocator(6, steps=[1, 2, 5, 10]))
    if check:
        panels[0].sharey(each)
        each.tick_params(labelleft=False)
        _overall(panels[0], check)
    panels[0].set_ylabel("Coverage")
    extras = []
    if alpha is not None:
        for axes in panels[:-1]:
            axes.axhline(1 - alpha, color=INK, linewidth=0.7, linestyle=DASHED)
        keys.append(key("as promised", INK, linewidth=0.7, linestyle=DASHED))
        if check and check["runs"]:
            low, high = np.array(binom.interval(0.95, check["runs"], 1 - alpha)) / check["runs"]
            each.axhspan(low, high, color=PALE, linewidth=0, zorder=0)
            extras.append(Patch(color=PALE, label="19 in 20 would fall here by chance"))
    each.set_ylim(top=1 + 0.02 * (1 - each.get_ylim()[0]))
    _standard_errors(errors, columns)
    add_legend(figure, [*keys, *extras])
    return figure


def study(result: Outcome, layout: Layout) -> Figure:
    """Draw each measure with its Monte Carlo error: a row per design, a marker per recipe."""
    columns, alpha = result.columns, alpha_of(result)
    labels, shared = _cell_labels(columns)
    cells, recipes = list(dict.fromkeys(labels)), list(dict.fromkeys(columns["recipe"]))
    place = np.array([cells.index(label) for label in labels])
    height = 1.2 + min(len(cells) * max(0.2, 0.09 * len(recipes) + 0.05), 40)
    remark = f"{shared}. {_BARS}" if shared else _BARS
    figure = new_figure(result, layout, "Monte Carlo study", height, remark)
    panels = figure.subplots(1, len(_MEASURES), sharey=True)
    looks = [(PALETTE[k % len(PALETTE)], _MARKERS[k % len(_MARKERS)]) for k in range(len(recipes))]
    for axes, (name, title) in zip(panels, _MEASURES.items(), strict=True):
        for number, (recipe, (colour, marker)) in enumerate(zip(recipes, looks, strict=True)):
            rows = (columns["recipe"] == recipe) & np.isfinite(columns[name])
            error = np.nan_to_num(2 * columns[f"{name}_error"][rows], posinf=0)
            y = place[rows] + 0.8 * ((number + 0.5) / len(recipes) - 0.5)
            axes.errorbar(columns[name][rows], y, xerr=error, fmt=marker, color=colour, ms=3.2)
        stripe(axes, len(cells))
        ideal = {"bias": 0, "width": None}.get(name, alpha)
        if ideal is not None:
            axes.axvline(ideal, color=INK, linewidth=0.7, linestyle=DASHED, zorder=1)
        axes.xaxis.set_major_locator(MaxNLocator(3, steps=[1, 2, 5, 10]))
        if name != "bias":
            right = axes.get_xlim()[1]
            axes.set_xlim(-0.04 * abs(right), 1.04 * abs(right))
        if name in ("band_misses", "size"):
            axes.xaxis.set_major_formatter(_percent_tick)
        axes.set_title(title, weight="bold")
        axes.tick_params(axis="y", length=0)
        axes.tick_params(axis="x", labelsize=7)
        axes.spines["left"].set_visible(False)
    panels[0].set_yticks(range(len(cells)), cells)
    panels[0].set_ylim(len(cells) - 0.5, -0.5)
    keys = [
        key(fitted(recipe, 1.2), colour, marker=marker)
        for recipe, (colour, marker) in zip(recipes, looks, strict=True)
    ]
    add_legend(figure, [*keys, key("ideal", INK, linewidth=0.7, linestyle=DASHED)])
    return figure


def _percent_tick(share: float, _position: int) -> str:
    return f"{round(100 * share, 6):zg}%"


def _overall(axes: Axes, check: dict[str, float]) -> None:
    for x, kind in enumerate(("band", "interval")):
        share, error = check[f"{kind}_coverage"], check[f"{kind}_coverage_error"] or 0
        if share is not None:
            axes.errorbar(x, share, 2 * error, fmt="s", color=INK, markersize=4, capsize=2)
    axes.set_xticks([0, 1], ["band", "mean\ninterval"])
    axes.set(title="Overall", xlim=(-0.6, 1.6))


def _standard_errors(axes: Axes, columns: Columns) -> None:
    values = np.r_[columns["spread"], columns["std_error"]]
    values = values[np.isfinite(values) & (values > 0)]
    low, high = (values.min() / 1.1, values.max() * 1.1) if len(values) else (0, 1)
    if low and high > 30 * low:
        axes.set(xscale="log", yscale="log")
        for axis in (axes.xaxis, axes.yaxis):
            axis.set_major_formatter(StrMethodFormatter("{x:g}"))
            axis.set_minor_formatter(NullFormatter())
    else:
        axes.locator_params(nbins=4)
    axes.plot([low, high], [low, high], color=GREY, linewidth=0.7, linestyle=DASHED)
    axes.set(xlim=(low, high), ylim=(low, high), title="Standard errors")
    axes.set(xlabel="Spread of the estimates", ylabel="Reported standard error")


def _cell_labels(columns: Columns) -> tuple[list[str], str]:
    """Return what tells each row's cell from the others, and what all cells share."""
    parts = {
        name: [f"{name} = {value:.10g}" for value in columns[name].tolist()]
        for name in ("n", "p", "noise", "runs")
    }
    designs = columns["design"].tolist()
    shared = [cells[0] for cells in parts.values() if len(set(cells)) == 1]
    # What the design alone settles needs no mention.
    varying = [
        cells
        for name, cells in parts.items()
        if name != "runs" and len(set(zip(designs, cells, strict=True))) > len(set(designs))
    ]
    rows = zip((fitted(design, 1.4) for design in designs), *varying, strict=True)
    return [", ".join(row) for row in rows], ", ".join(shared)
