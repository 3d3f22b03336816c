"""Every coefficient's evidence by position, in one strip for each of the clearest responses."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from eivci.core.arrays import Bools, Columns, Floats, Ints
from eivci.core.outcome import Outcome
from eivci.report import summary
from eivci.report.plots.canvas import BLUE, DASHED, GREY, INK, VERMILION, key
from eivci.report.plots.labels import label_points
from eivci.report.plots.lettering import fitted, fitted_label
from eivci.report.plots.positions import Positions, of_covariates
from eivci.report.summary import further_sets

_MOST_STRIPS = 5
_MOST_NAMED_IN_STRIP = 5
_MOST_VECTOR_POINTS = 5000
_LIGHT = "#BDBDBD"
_SET_MARKS: dict[str, dict[str, Any]] = {
    "in a set": {"marker": "o", "markersize": 4.5, "fillstyle": "none", "markeredgewidth": 0.6},
    "its lead, given only the other leads": {
        "marker": "D",
        "markersize": 5.5,
        "fillstyle": "none",
        "markeredgewidth": 1,
    },
}


@dataclass(frozen=True)
class Strip:
    title: str
    rows: Bools
    pooled: bool = False
    """Whether it holds several responses."""


def strips(columns: Columns, clearest_first: Ints) -> list[Strip]:
    """Give each response a strip, or the clearest few one each and all the others the last."""
    if "response" not in columns:
        return [Strip("", np.ones(len(clearest_first), bool))]
    number = {name: k for k, name in enumerate(dict.fromkeys(columns["response"]))}
    codes, names = np.array([number[name] for name in columns["response"]]), list(number)
    if len(names) <= _MOST_STRIPS:
        return [Strip(name, codes == k) for k, name in enumerate(names)]
    own = list(dict.fromkeys(codes[clearest_first].tolist()))[: _MOST_STRIPS - 1]
    rest = Strip(f"The other {len(names) - len(own):,} responses", ~np.isin(codes, own), True)
    return [*(Strip(names[k], codes == k) for k in own), rest]


def height(strips: Sequence[Strip]) -> float:
    """Return the inches that `draw` needs."""
    return max(2.9, 0.4 + 1.15 * len(strips))


def draw(
    figure: Figure, panels: Sequence[Axes], result: Outcome, strips: Sequence[Strip], clearest: Ints
) -> None:
    """Draw a strip in each panel, and name the findings among the rows `clearest`.

    The figure's layout is final after this call.
    """
    columns, where, heights = result.columns, of_covariates(result.columns), _heights(result)
    found, drawn = summary.excludes_zero(columns), np.isfinite(heights)
    members, leads, strengths = _in_sets(result)
    # A lead's own row is adjusted for its near-copies, which would hide the locus.
    lifted = np.where(leads, np.fmax(strengths, heights), heights)
    for axes, strip in zip(panels, strips, strict=True):
        draw_points(axes, columns, where, heights, strip.rows & drawn)
        marked = members & strip.rows & np.isfinite(lifted)
        _scale(axes, result, lifted[strip.rows & np.isfinite(lifted)])
        stems = marked & leads
        axes.vlines(
            where.x[stems], np.nan_to_num(heights[stems]), lifted[stems], VERMILION, linewidth=0.4
        )
        _mark_sets(axes, where, lifted, marked, leads)
        where.label(axes, figure.get_figwidth() - 1.3)
        if strip.title:
            axes.set_title(fitted(strip.title, 4, "bold"), weight="bold", pad=3)
            axes.set_ylabel("|estimate| / s.e.")
    lost = f" (not drawn: {(~drawn).sum():,} without an estimate)" if not drawn.all() else ""
    panels[-1].set_xlabel(where.title + lost)
    if (members & np.isfinite(lifted)).any():
        keys = [key(label, VERMILION, **look) for label, look in _SET_MARKS.items()]
        panels[0].legend(
            handles=keys, ncols=2, loc="lower right", bbox_to_anchor=(1, 1), borderaxespad=0
        )
    points = np.column_stack([where.x, heights])
    named = clearest[found[clearest]] if found.any() else clearest[drawn[clearest]][:3]
    for axes, strip in zip(panels, strips, strict=True):
        own = named[strip.rows[named]]
        # A covariate that many responses share is named once, at its highest point.
        own = own[np.sort(np.unique(columns["name"][own], return_index=True)[1])]
        own = own[: _MOST_NAMED_IN_STRIP if len(strips) > 1 else None]
        labels = summary.labels_of(summary.take(columns, own))
        names = [fitted_label(label if strip.pooled else label[-1:], 1.4) for label in labels]
        label_points(figure, axes, points[own], names, points[strip.rows & drawn])


def _heights(result: Outcome) -> Floats:
    """|statistic| is the height, not −log p: the band is a threshold on it, and p underflows.

    A row with fewer degrees of freedom is lowered as its band is widened, so one line serves all.
    """
    columns, critical = result.columns, result.record.get("critical_value")
    return critical * summary.standing(columns) if critical else np.abs(columns["statistic"])


def draw_points(
    axes: Axes, columns: Columns, where: Positions, heights: Floats, among: Bools
) -> None:
    """Draw some rows, so that findings and doubtful statuses stand out."""
    found, sound = summary.excludes_zero(columns), columns["status"] == "ok"
    size = float(np.interp(np.log10(max(among.sum(), 1)), [2, 4], [3.2, 1.4]))
    for kind, marker, colour, extent in (
        (~sound & ~found, "x", "#B4B4B4", size + 0.8),
        (sound & ~found & ~where.shaded, "o", GREY, size),
        (sound & found, "o", BLUE, 4.5),
        (~sound & found, "x", INK, 4.5),
        (sound & ~found & where.shaded, "o", _LIGHT, size),
    ):
        rows = kind & among
        (line,) = axes.plot(where.x[rows], heights[rows], marker, color=colour)
        line.set(markersize=extent, markeredgewidth=0.7 if marker == "x" else 0)
        line.set(
            rasterized=bool(rows.sum() > _MOST_VECTOR_POINTS), zorder=2 - (colour == _LIGHT) / 2
        )


def _in_sets(result: Outcome) -> tuple[Bools, Bools, Floats]:
    """Mark the members of the listed sets, and their leads with their statistics."""
    members, leads = set[summary.Label](), dict[summary.Label, float]()
    for one in further_sets(result):
        response = () if one.response is None else (one.response,)
        members.update((*response, name) for name in one.names)
        leads[*response, one.lead] = abs(one.estimate) / (one.std_error or np.nan)
    labels = summary.labels_of(result.columns)
    among, leading = (np.array([label in some for label in labels]) for some in (members, leads))
    return among, leading, np.array([leads.get(label, np.nan) for label in labels])


def _mark_sets(axes: Axes, where: Positions, heights: Floats, members: Bools, leads: Bools) -> None:
    for rows, look in zip((members & ~leads, members & leads), _SET_MARKS.values(), strict=True):
        if rows.any():
            axes.plot(where.x[rows], heights[rows], color=VERMILION, linestyle="none", **look)


def _scale(axes: Axes, result: Outcome, heights: Floats) -> None:
    """Set the y axis, and draw the band's threshold."""
    critical = result.record.get("critical_value")
    top = max(heights.max(initial=1), critical or 0)
    if critical and top > 6 * critical:
        # One huge statistic would press the threshold and all else against the axis.
        axes.set_yscale("asinh", linear_width=critical)
        ticks = [step * 10**power for power in range(18) for step in (2, 5, 10)]
        axes.set_yticks([0, *ticks], [f"{tick:g}" for tick in (0, *ticks)])
        axes.minorticks_off()
        top *= 1.3
    axes.set_ylim(0, 1.12 * top)
    axes.set_ylabel("|estimate| / standard error")
    if critical:
        axes.axhline(critical, color=INK, linewidth=0.7, linestyle=DASHED, zorder=1)
        text = f"{summary.at_level(result, 'band')}\n{critical:.2f}"
        where = axes.get_yaxis_transform()
        axes.annotate(text, (1, critical), (4, 0), where, "offset points", va="center", size=7.5)
