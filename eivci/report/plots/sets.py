"""The sets of a fit: where each lies among all columns, and its own stretch enlarged."""

from collections.abc import Sequence

import numpy as np
from matplotlib.figure import SubFigure
from matplotlib.ticker import MaxNLocator, StrMethodFormatter

from eivci.core.outcome import Outcome
from eivci.report.plots.canvas import BLUE, GREY, INK, VERMILION, key, stripe
from eivci.report.plots.lettering import fitted, fitted_label
from eivci.report.plots.positions import of_covariates
from eivci.report.summary import FoundSet, set_finding
from eivci.report.text import probability

_MOST_SETS = 20
_ROW = 0.19


def height(sets: Sequence[FoundSet]) -> float:
    """Return the inches that `draw` needs."""
    return 1.05 + _ROW * min(max(len(sets), 2), _MOST_SETS)


def draw(panel: SubFigure, result: Outcome, sets: Sequence[FoundSet]) -> None:
    """Draw a row for each set. Among many columns a set is a dot, so the right half enlarges it."""
    shown, table = sets[:_MOST_SETS], result.sides["sets"]
    where = of_covariates(table, result.columns)
    whole, own = panel.subplots(1, 2, sharey=True, width_ratios=[1, 1] if where.groups else [3, 2])
    for row, one in enumerate(shown):
        x = where.x[one.rows]
        first, last = x.min(), x.max()
        within = (x - first) / (last - first) if last > first else x * 0 + 0.5
        for axes, places in (whole, x), (own, within):
            axes.plot([places.min(), places.max()], [row, row], color=GREY, linewidth=0.4)
            axes.plot(places, np.full(len(places), row), "|", color=BLUE, markersize=7)
            axes.plot(places[one.names.index(one.lead)], row, "D", color=VERMILION, markersize=3.5)
        if where.groups:
            own.text(1.08, row, fitted(one.region, 1.9), va="center", size=6.5, color=GREY)
            continue
        ends = ((-0.04, first, "right"), (1.04, last, "left")) if last > first else ()
        for place, number, side in ends or ((0.46, first, "right"),):
            own.text(place, row, f"{number:,.0f}", ha=side, va="center", size=6.5, color=GREY)

    if where.groups:
        where.label(whole, panel.bbox.width / panel.dpi / 2 - 1.4)
        where.shade(whole)
        whole.set_xlabel(where.title)
        own.set(xlim=(-0.1, 3.6), xticks=[], xlabel="Its own stretch, and its region")
    else:
        count = max(where.x.max(), result.record.get("sets", {}).get("columns", 0))
        whole.set(xlim=(1 - 0.02 * count, 1.02 * count), xlabel="Position of the covariate")
        whole.xaxis.set_major_locator(MaxNLocator(5, integer=True, steps=[1, 2, 5, 10]))
        whole.xaxis.set_major_formatter(StrMethodFormatter("{x:,.0f}"))
        own.set(xlim=(-0.35, 1.35), xticks=[], xlabel="From its first column to its last")
    leads = [(one.lead,) if one.response is None else (one.response, one.lead) for one in shown]
    whole.set_yticks(range(len(shown)), [fitted_label(lead, 1.3) for lead in leads])
    own.set_ylim(len(shown) - 0.4, -0.6)
    sizes = own.secondary_yaxis("right")
    has_effects = not all(np.isnan(one.p_value) for one in shown)
    figures = [
        f"{len(one.names)}, {probability(one.p_value if has_effects else one.p_adjusted)}"
        for one in shown
    ]
    sizes.set_yticks(range(len(shown)), figures, size=7.5)
    own.annotate(
        "size, lead's p" if has_effects else "size, p adj.",
        (1, 1),
        (7, 3),
        "axes fraction",
        "offset points",
        color=GREY,
    )
    for axes, side in (whole, "left"), (own, "left"), (sizes, "right"):
        axes.tick_params(axis="y", length=0, pad=7)
        axes.spines[side].set_visible(False)
    own.spines["bottom"].set_visible(False)
    for axes in whole, own:
        stripe(axes, len(shown))
    title = set_finding(result, len(sets))
    title += f". The {len(shown)} clearest" if len(shown) < len(sets) else ""
    panel.suptitle(title, x=0.01, ha="left", size=8, weight="bold", color=INK)
    keys = [key("member", BLUE, marker="|", markersize=7), key("lead", VERMILION, marker="D")]
    panel.legend(handles=keys, loc="outside lower center", ncols=2)
