"""What all pictures share: the style, the title, the legend and the choice of axis limits."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure, SubFigure
from matplotlib.layout_engine import ConstrainedLayoutEngine
from matplotlib.lines import Line2D
from matplotlib.ticker import MaxNLocator

from eivci.core.arrays import Bools, Floats
from eivci.core.outcome import Outcome
from eivci.core.wording import counted
from eivci.errors import InputError
from eivci.report.plots.layout import Layout
from eivci.report.plots.lettering import wrapped
from eivci.report.plots.styled_figure import StyledFigure
from eivci.report.summary import headline
from eivci.report.text import shorten

# Okabe and Ito's colours, which stay apart under the common kinds of colour blindness.
PALETTE = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9")
BLUE, VERMILION = PALETTE[:2]
INK, GREY, PALE = "#222222", "#777777", "#E4E4E4"
DASHED = (0, (5, 3))

STYLE: dict[Any, Any] = {
    "font.size": 8,
    "text.parse_math": False,
    "text.color": INK,
    "axes.titlesize": 8,
    "axes.titlelocation": "left",
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.linewidth": 0.6,
    "axes.formatter.useoffset": False,
    "axes.formatter.limits": (-4, 6),
    "xtick.major.width": 0.6,
    "ytick.major.width": 0.6,
    "lines.linewidth": 1,
    "lines.solid_capstyle": "butt",
    "legend.frameon": False,
    "legend.fontsize": 7.5,
    "savefig.dpi": 300,
    "pdf.fonttype": 42,
    "svg.fonttype": "none",
    "svg.hashsalt": "eivci",
}

_MARGIN, _TITLE, _LINE = 0.08, 0.2, 0.15
_TITLE_SIZE = 9.5
_TIGHTEST = 0.62
"""The share of its usual height under which a picture's rows of type would touch."""


def new_figure(
    result: Outcome, layout: Layout, title: str, height: float, remark: str = ""
) -> Figure:
    """Return a figure with `height` inches free under its title, model and count of warnings.

    The user's `layout` overrides the title and the height.
    """
    lines = [shorten(headline(result), 240), f"{layout.remark} {remark}".strip()]
    if result.warnings:
        count = counted(len(result.warnings), "warning")
        lines.append(f"The run gave {count}: see its record.")
    title, width = title if layout.title is None else layout.title, layout.width
    # `wrapped` measures plain type of the default size.
    titles = wrapped(title, (width - 2 * _MARGIN) * 8 / _TITLE_SIZE, "bold")
    lines = [line for text in lines for line in wrapped(text, width)] if titles else []
    heading = _MARGIN + _TITLE * len(titles) + _LINE * len(lines) + 0.04
    total = layout.height or height + heading
    if total < (least := heading + _TIGHTEST * height):
        raise InputError(
            f"`size`: this picture needs a height of {math.ceil(10 * least) / 10:g} inches. Give "
            "the width alone to have the height chosen, or draw less with `rows`."
        )
    room = (0, 0, 1, 1 - heading / total)
    engine = ConstrainedLayoutEngine(rect=room, w_pad=_MARGIN, h_pad=0.06)
    figure = StyledFigure((width, total), dpi=300, layout=engine)
    figure.keep_style(STYLE)
    FigureCanvasAgg(figure)
    left = _MARGIN / width
    for number, line in enumerate(titles):
        top = 1 - (_MARGIN + _TITLE * number) / total
        figure.text(left, top, line, size=_TITLE_SIZE, weight="bold", va="top")
    for number, line in enumerate(lines):
        top = 1 - (_MARGIN + _TITLE * len(titles) + _LINE * number) / total
        figure.text(left, top, line, size=7.5, color="#555555", va="top")
    return figure


def key(label: str, colour: str, **look: Any) -> Line2D:
    """Return an entry for a legend: a marker alone if one is given, otherwise a line."""
    if "marker" in look:
        look = {"linestyle": "none", "markersize": 4.5, **look}
    return Line2D([], [], color=colour, label=label, **look)


def add_legend(figure: Figure | SubFigure, keys: Sequence[Artist], most: int = 4) -> None:
    """Put the legend under the axes, in at most `most` columns, and in fewer if room is short."""
    for rows in range(-(-len(keys) // most), len(keys) + 1):
        legend = figure.legend(
            handles=keys, loc="outside lower center", ncols=-(-len(keys) // rows)
        )
        if rows == len(keys) or legend.get_window_extent().width <= figure.bbox.width:
            break
        legend.remove()


def stripe(axes: Axes, rows: int) -> None:
    """Shade every other row, to lead the eye from a name to its marks."""
    for row in range(0, rows, 2):
        axes.axhspan(row - 0.5, row + 0.5, color="#F5F5F5", linewidth=0, zorder=0)


def span(estimate: Floats, lower: Floats, upper: Floats, sound: Bools) -> tuple[float, float]:
    """Return axis limits that hold 0 and the sound rows' bands.

    A doubtful row's band may be many times wider, and can at most double the range.
    """
    ends = np.column_stack([lower, estimate, upper])
    finite = np.isfinite(ends)
    low, high = ends[finite].min(initial=0), ends[finite].max(initial=0)
    if (core := ends[finite & sound[:, None]]).size:
        least, most = core.min(initial=0), core.max(initial=0)
        low, high = max(low, least - (most - least) / 2), min(high, most + (most - least) / 2)
    margin = 0.05 * (high - low) or 1.0
    return float(low - margin), float(high + margin)


def mark_ratios(axis: Axis, low: float, high: float, most: int = 7) -> None:
    """Label an axis of coefficients with their exponentials, at round ratios."""
    if high - low > 2:
        powers = 10.0 ** np.arange(max(low // np.log(10), -99), min(high // np.log(10), 99) + 1)
        choices = (np.outer(powers, steps).ravel() for steps in ([1, 2, 5], [1, 3], [1]))
        inside = [one[(np.log(one) >= low) & (np.log(one) <= high)] for one in choices]
        ratios = next((one for one in inside if len(one) <= most), inside[-1])
        ratios = ratios[np.round(np.log10(ratios)) % -(-len(ratios) // most) == 0]
    else:
        ratios = np.array(MaxNLocator(most, steps=[1, 2, 5, 10]).tick_values(*np.exp([low, high])))
        ratios = ratios[(ratios >= np.exp(low)) & (ratios <= np.exp(high))]
    axis.set_ticks(np.log(ratios), [f"{ratio:.10g}" for ratio in ratios])
