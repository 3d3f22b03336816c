"""From a result to the bytes of its picture."""

import io
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import replace

from matplotlib.figure import Figure

from eivci.core.outcome import Outcome
from eivci.errors import InputError
from eivci.report.plots import coefficients, curves, network, scan, simulations
from eivci.report.plots.canvas import STYLE
from eivci.report.plots.layout import Layout
from eivci.report.plots.lettering import legible
from eivci.report.plots.styled_figure import styled

_PICTURES = {
    "fit": coefficients.draw,
    "scan": scan.draw,
    "graph": network.draw,
    "sensitivity": curves.draw,
    "calibrate": simulations.calibrate,
    "study": simulations.study,
}
_PLAIN = Layout()
_UNDATED = {"png": {}, "svg": {"Date": None}, "pdf": {"CreationDate": None}}


@contextmanager
def drawn(result: Outcome, kind: str, layout: Layout = _PLAIN) -> Iterator[Figure]:
    """Yield the figure for a file of type `kind`, while its style is in force."""
    # An SVG file holds characters, not shapes, so its viewer may have fonts that we lack.
    result, title, fonts = legible(result, layout.title or "", keep_missing=kind == "svg")
    layout = replace(layout, title=title) if layout.title else layout
    with styled({**STYLE, "font.family": fonts}):
        draw = _PICTURES[result.command]
        yield _resized(draw, result, layout) if layout.is_resized else draw(result, layout)


def _resized(draw: Callable[[Outcome, Layout], Figure], result: Outcome, layout: Layout) -> Figure:
    """The type keeps its size, so refuse a page on which it leaves the data no room."""
    with warnings.catch_warnings(), suppress(UserWarning):
        warnings.filterwarnings("error", "constrained_layout not applied", UserWarning)
        figure = draw(result, layout)
        figure.draw_without_rendering()
        ink, page = figure.get_tightbbox(), figure.bbox_inches.padded(0.02)
        widths = [axes.bbox.width / figure.dpi for axes in figure.axes]
        if page.contains(*ink.p0) and page.contains(*ink.p1) and min(widths, default=1) > 0.5:
            return figure
    raise InputError(
        "`size` leaves too little room beside the picture's labels. Make it larger, or draw less "
        "with `rows`."
    )


def render(result: Outcome, kind: str, layout: Layout = _PLAIN) -> bytes:
    """Return the picture as png, svg or pdf."""
    buffer = io.BytesIO()
    with drawn(result, kind, layout) as figure:
        figure.savefig(buffer, format=kind, metadata=_UNDATED[kind])
    return buffer.getvalue()
