"""Pictures of results. matplotlib loads only when one is drawn, and needs no display."""

from __future__ import annotations

import os
from dataclasses import replace
from importlib.util import find_spec
from pathlib import Path
from typing import TYPE_CHECKING, Any

from eivci.core.wording import spelled_out
from eivci.errors import InputError
from eivci.report.plots.layout import Layout, checked_layout

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from eivci.core.outcome import Outcome

SUFFIXES = (".png", ".svg", ".pdf")


def check_plot(path: str | os.PathLike[str]) -> None:
    """Raise InputError unless the name says what to draw and matplotlib is there to do it."""
    if Path(path).suffix.lower() not in SUFFIXES:
        raise InputError(
            f"Cannot tell what type of picture {os.fspath(path)} should be. "
            f"End its name in {spelled_out(SUFFIXES, 'or')}."
        )
    _require("matplotlib")


def _require(library: str) -> None:
    if find_spec(library) is None:
        raise InputError(
            f'Plots need {library}, which is not installed. Run pip install ".[plot]" in the '
            f"folder of eivci's source, or pip install {library}."
        )


def _require_for(result: Outcome) -> None:
    _require("matplotlib")
    if result.command == "graph":
        _require("networkx")


def figure_of(result: Outcome, **choices: Any) -> Figure:
    """Return the picture that suits the result, as a figure that pyplot knows nothing of.

    The `choices` are those of `Result.plot`.
    """
    _require_for(result)
    from eivci.report.plots.rendering import drawn

    result, layout = _as_chosen(result, **choices)
    with drawn(result, "png", layout) as figure:
        return figure


def save_plot(result: Outcome, path: str | os.PathLike[str], **choices: Any) -> None:
    """Draw the picture that suits the result. The same result gives the same bytes."""
    check_plot(path)
    _require_for(result)
    from eivci.core.atomic import atomic_write
    from eivci.report.plots.rendering import render

    result, layout = _as_chosen(result, **choices)
    picture = render(result, Path(path).suffix.lower()[1:], layout)
    with atomic_write(path) as file:
        file.write(picture)


def _as_chosen(
    result: Outcome, title: Any = None, size: Any = None, rows: Any = None, responses: Any = None
) -> tuple[Outcome, Layout]:
    layout = checked_layout(title, size)
    if rows is None and responses is None:
        return result, layout
    from eivci.report.chosen_rows import chosen_rows

    part = chosen_rows(result, rows, responses)
    kept, total = (len(one.columns["std_error"]) for one in (part, result))
    remark = f"Chosen: {kept:,} of the result's {total:,} rows."
    remark += " The band is still that of all." * ("band_lower" in result.columns)
    return part, replace(layout, remark=remark if kept < total else "")
