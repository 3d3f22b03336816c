"""Names beside points, placed so that they cover neither each other nor the points."""

from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.layout_engine import ConstrainedLayoutEngine

from eivci.core.arrays import Floats
from eivci.report.plots.canvas import GREY

_ANGLES = np.radians([90, 0, 180, 45, 135, 270, 315, 225, 20, 160, 70, 110, 340, 200, 290, 250])
_DIRECTIONS = np.column_stack([np.cos(_ANGLES), np.sin(_ANGLES)])
_DISTANCES = np.array([0, 5, 11, 19, 29, 42])
"""In points, beyond the marker. A label that is not next to its marker gets a leader line."""


def label_points(
    figure: Figure,
    axes: Axes,
    points: Floats,
    names: Sequence[str],
    avoid: Floats,
    *,
    radius: float = 3,
    size: float = 7,
) -> int:
    """Label `points` (k, 2) in order of importance, and return how many labels found room.

    Labels stay inside the axes and off each other and `points`, whose markers have `radius`
    points. They cover as few of `avoid` (m, 2) as they can. The layout is final after this call.
    """
    if isinstance(figure.get_layout_engine(), ConstrainedLayoutEngine):
        figure.draw_without_rendering()
        figure.set_layout_engine("none")
    scale = 72 / figure.dpi
    anchors, clutter = (scale * axes.transData.transform(xy) for xy in (points, avoid))
    frame = scale * axes.get_window_extent().get_points()
    taken = np.hstack([anchors - 0.7 * radius, anchors + 0.7 * radius])
    reach = np.repeat(radius + _DISTANCES, len(_ANGLES))[:, None]
    directions = np.tile(_DIRECTIONS, (len(_DISTANCES), 1))
    placed = 0
    for point, anchor, name in zip(points, anchors, names, strict=True):
        label = axes.annotate(
            name, point, (0, 0), textcoords="offset points", ha="center", va="center", size=size
        )
        label.set_bbox({"facecolor": "white", "alpha": 0.75, "linewidth": 0, "pad": 0.3})
        half = scale * np.array(label.get_window_extent().size) / 2 + 0.8
        offsets = directions * reach + np.clip(1.6 * directions, -1, 1) * half
        boxes = np.hstack([anchor + offsets - half, anchor + offsets + half])
        inside = (boxes[:, :2] >= frame[0]).all(axis=1) & (boxes[:, 2:] <= frame[1]).all(axis=1)
        free = inside & (_overlaps(boxes, taken) == 0)
        if not free.any():
            label.remove()
            continue
        near = clutter[(np.abs(clutter - anchor) < 2 * half + reach.max() + 2).all(axis=1)]
        cost = reach[:, 0] + 4 * np.sqrt(_overlaps(boxes, np.hstack([near - 1, near + 1])))
        # A label right beside another point could be taken for that point's.
        others = anchors[(anchors != anchor).any(axis=1)]
        cost += 7 * _overlaps(boxes, np.hstack([others - radius - 3, others + radius + 3]))
        best = int(np.argmin(np.where(free, cost, np.inf)))
        label.xyann = tuple(offsets[best])
        taken = np.vstack([taken, boxes[best]])
        placed += 1
        if reach[best, 0] > radius:
            path = anchor + np.linspace(radius, reach[best, 0] + 1, 12)[:, None] * directions[best]
            x, y = axes.transData.inverted().transform(path[[0, -1]] / scale).T
            axes.plot(x, y, color=GREY, linewidth=0.4, scalex=False, scaley=False)
            taken = np.vstack([taken, np.hstack([path, path])])
    return placed


def _overlaps(boxes: Floats, others: Floats) -> Floats:
    """Count, for each box (left, bottom, right, top), the others that it meets."""
    low, high = boxes[:, None, :2], boxes[:, None, 2:]
    return ((low < others[:, 2:]) & (high > others[:, :2])).all(axis=2).sum(axis=1)
