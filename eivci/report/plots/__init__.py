"""Pictures of results. matplotlib loads only when one is drawn, and needs no display."""

from __future__ import annotations

import os
from importlib.util import find_spec
from pathlib import Path
from typing import TYPE_CHECKING

from eivci.errors import InputError
from eivci.wording import listed

if TYPE_CHECKING:
    from eivci.results import Result

SUFFIXES = (".png", ".svg", ".pdf")


def check_plot(path: str | os.PathLike[str]) -> None:
    """Raise InputError unless the name says what to draw and matplotlib is there to do it."""
    if Path(path).suffix.lower() not in SUFFIXES:
        raise InputError(
            f"Cannot tell what type of picture {os.fspath(path)} should be. "
            f"End its name in {listed(SUFFIXES, 'or')}."
        )
    if find_spec("matplotlib") is None:
        raise InputError(
            'Plots need matplotlib, which is not installed. Run pip install ".[plot]" in the '
            "folder of eivci's source, or pip install matplotlib."
        )


def save_plot(result: Result, path: str | os.PathLike[str]) -> None:
    """Draw the picture that suits the result. The same result gives the same bytes."""
    check_plot(path)
    from eivci.atomic import atomic_write
    from eivci.report.plots.rendering import render

    picture = render(result, Path(path).suffix.lower()[1:])
    with atomic_write(path) as file:
        file.write(picture)
