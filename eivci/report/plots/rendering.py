"""From a result to the bytes of its picture."""

import io
from collections.abc import Iterator
from contextlib import contextmanager

from matplotlib.figure import Figure

from eivci.report.plots import coefficients, curves, network, simulations
from eivci.report.plots.canvas import STYLE
from eivci.report.plots.lettering import legible
from eivci.report.plots.styled_figure import styled
from eivci.results import Result

_PICTURES = {
    "fit": coefficients.draw,
    "graph": network.draw,
    "sensitivity": curves.draw,
    "calibrate": simulations.calibrate,
    "study": simulations.study,
}
_UNDATED = {"png": {}, "svg": {"Date": None}, "pdf": {"CreationDate": None}}


@contextmanager
def drawn(result: Result, kind: str) -> Iterator[Figure]:
    """Yield the figure for a file of type `kind`, while its style is in force."""
    # An SVG file holds characters, not shapes, so its viewer may have fonts that we lack.
    result, fonts = legible(result, keep_missing=kind == "svg")
    with styled({**STYLE, "font.family": fonts}):
        yield _PICTURES[result.command](result)


def render(result: Result, kind: str) -> bytes:
    """Return the picture as png, svg or pdf."""
    buffer = io.BytesIO()
    with drawn(result, kind) as figure:
        figure.savefig(buffer, format=kind, metadata=_UNDATED[kind])
    return buffer.getvalue()
