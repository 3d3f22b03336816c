"""A matplotlib figure that keeps eivci's style wherever it is drawn, and changes no setting."""

import io
import warnings
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import Any

import matplotlib
from matplotlib import style
from matplotlib.backend_bases import RendererBase
from matplotlib.figure import Figure

_NOTEBOOK_DPI = 200


@contextmanager
def styled(settings: Mapping[Any, Any]) -> Iterator[None]:
    """Put matplotlib's defaults and then `settings` in force, and restore the caller's after."""
    # "default" sets a personal matplotlibrc aside, which might send names through TeX.
    with style.context(["default", dict(settings)]), warnings.catch_warnings():
        warnings.filterwarnings("ignore", r"Glyph \d+ .*missing from|Matplotlib currently does not")
        yield


class StyledFigure(Figure):
    """Ticks and fonts are settled only as a figure is drawn, so it carries its settings along."""

    def keep_style(self, settings: Mapping[Any, Any]) -> None:
        """Draw with these settings from now on, and with the fonts that are now in force."""
        self._own_style = {**settings, "font.family": matplotlib.rcParams["font.family"]}

    def draw(self, renderer: RendererBase) -> None:
        with styled(self._own_style):
            super().draw(renderer)

    def savefig(self, *args: Any, **kwargs: Any) -> None:
        with styled(self._own_style):
            super().savefig(*args, **kwargs)

    def _repr_png_(self) -> tuple[bytes, dict[str, int]]:
        """A notebook shows a plain figure only once pyplot has been used."""
        buffer = io.BytesIO()
        self.savefig(buffer, format="png", dpi=_NOTEBOOK_DPI)
        return buffer.getvalue(), {"width": round(self.get_figwidth() * _NOTEBOOK_DPI / 2)}
