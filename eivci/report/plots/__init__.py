"""Pictures of results. matplotlib loads only when one is drawn, and needs no display."""

from __future__ import annotations

import os
from importlib.util import find_spec
from pathlib import Path
from typing import TYPE_CHECKING

from eivci.errors import InputError
from eivci.wording import listed

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from eivci.results import Result

SUFFIXES = (".png", ".svg", ".pdf")


def check_plot(path: str | os.PathLike[str]) -> None:
    """Raise InputError unless the name says what to draw and matplotlib is there to do it."""
    if Path(path).suffix.lower() not in SUFFIXES:
        raise InputError(
            f"Cannot tell what type of picture {os.fspath(path)} should be. "
            f"End its name in {listed(SUFFIXES, 'or')}."
        )
    _require("matplotlib")


def _require(library: str) -> None:
    if find_spec(library) is None:
        raise InputError(
            f'Plots need {library}, which is not installed. Run pip install ".[plot]" in the '
            f"folder of eivci's source, or pip install {library}."
        )


def _require_for(result: Result) -> None:
    _require("matplotlib")
    if result.command == "graph":
        _require("networkx")


def figure_of(result: Result) -> Figure:
    """Return the picture that suits the result, as a figure that pyplot knows nothing of."""
    _require_for(result)
    from eivci.report.plots.rendering import drawn

    with drawn(result, "png") as figure:
        return figure


def save_plot(result: Result, path: str | os.PathLike[str]) -> None:
    """Draw the picture that suits the result. The same result gives the same bytes."""
    check_plot(path)
    _require_for(result)
    from eivci.atomic import atomic_write
    from eivci.report.plots.rendering import render

    picture = render(result, Path(path).suffix.lower()[1:])
    with atomic_write(path) as file:
        file.write(picture)
