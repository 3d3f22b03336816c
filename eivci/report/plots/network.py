"""The picture of a graph. The same edges always give the nodes the same places."""

from typing import Any

import networkx as nx  # type: ignore[import-untyped, unused-ignore]
import numpy as np
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure
from numpy.typing import NDArray
from scipy.sparse import coo_array
from scipy.sparse.csgraph import shortest_path

from eivci.core.arrays import Floats, Ints
from eivci.core.outcome import Outcome
from eivci.core.wording import counted
from eivci.report import summary
from eivci.report.plots.canvas import BLUE, GREY, INK, VERMILION, add_legend, key, new_figure
from eivci.report.plots.labels import label_points
from eivci.report.plots.layout import Layout
from eivci.report.plots.lettering import fitted

_MOST_LONERS_LISTED = 40
_MOST_NAMED = 120
_HUBS = 30
"""The nodes that are named when there are more than _MOST_NAMED."""
_LINES: dict[str, Any] = {BLUE: "solid", VERMILION: (0, (3, 1.2)), GREY: (0, (1, 1.5))}
_PIVOTS = 50
_GRAVITY = 0.2
_JITTER = (0.3, 0.05)
"""Long steps untangle the network but leave it swinging, so short ones follow."""
_MOST_TO_CLEAR = 30_000
"""Nodes times edges, beyond which no single edge can be followed anyway."""


def draw(result: Outcome, layout: Layout) -> Figure:
    """Draw the edges, with the sign as colour and dashes and the strength as width."""
    columns, edges = result.columns, result.sides["edges"]
    names = list(dict.fromkeys([*columns["response"], *columns["name"]]))
    joined = {*edges["source"], *edges["target"]}
    count, remarks = len(edges["source"]), [summary.untested_edges(columns)]
    title = f"The {summary.at_level(result, 'band')} gives "
    title += f"{counted(count, 'edge')} among {len(joined):,} columns" if count else "no edges"
    loners = [name for name in names if name not in joined]
    names = [name for name in names if name in joined]
    if len(loners) > _MOST_LONERS_LISTED:
        remarks.append(f"Not drawn: {len(loners):,} columns without an edge.")
    elif loners:
        remarks.append(f"Without an edge: {', '.join(fitted(name, 1.4) for name in loners)}.")
    if len(names) > _MOST_NAMED:
        remarks.append("Only the columns with the most edges are named.")
    height = float(np.interp(len(names), [0, 4, 15, 60], [0.05, 2.8, 4.4, 6.6]))
    figure = new_figure(result, layout, title, height, " ".join(remarks).strip())
    if names:
        _network(figure, result, names)
    return figure


def _network(figure: Figure, result: Outcome, names: list[str]) -> None:
    edges, number = result.sides["edges"], {name: node for node, name in enumerate(names)}
    ends = [[number[name] for name in edges[end]] for end in ("source", "target")]
    pairs = np.array(ends, dtype=np.intp).T
    places = arrange(len(names), pairs)
    axes = figure.subplots()
    axes.set_axis_off()
    margin = float(np.interp(len(names), [4, 60], [0.25, 0.07]))
    axes.set(xlim=(-margin, 1 + margin), ylim=(-0.07, 1.07))

    correlation = np.nan_to_num(edges["partial_correlation"])
    sound = np.array([status == "ok" for status in summary.edge_statuses(result)], dtype=bool)
    thickness = float(np.interp(len(names), [40, 500], [1, 0.45]))
    for sign, colour in ((1, BLUE), (-1, VERMILION), (0, GREY)):
        rows = np.sign(correlation) == sign
        for chosen, opacity in ((rows & sound, 0.9), (rows & ~sound, 0.35)):
            lines = LineCollection(list(places[pairs[chosen]]), colors=colour, alpha=opacity)
            lines.set_linewidth((thickness * _width(correlation[chosen])).tolist() or 1)
            lines.set_linestyle(_LINES[colour])
            axes.add_collection(lines, autolim=False)
    degree = np.bincount(pairs.ravel(), minlength=len(names))
    diameter = float(np.interp(len(names), [10, 100, 500], [8, 5, 2.8]))
    (nodes,) = axes.plot(*places.T, "o", color=INK, markersize=diameter, zorder=3)
    nodes.set(markeredgecolor="white", markeredgewidth=0.6)

    keys = [
        key("positive", BLUE, linewidth=1.6),
        key("negative", VERMILION, linewidth=1.6, linestyle=_LINES[VERMILION]),
        key("|partial correlation| 0.2", INK, linewidth=thickness * _width(0.2)),
        key("0.6", INK, linewidth=thickness * _width(0.6)),
    ]
    if (correlation == 0).any():
        keys.append(key("value unknown", GREY, linestyle=_LINES[GREY]))
    if not sound.all():
        keys.append(key("status not ok", BLUE, linewidth=1.6, alpha=0.35))
    add_legend(figure, keys, 5)
    named = np.argsort(-degree, kind="stable")[: _HUBS if len(names) > _MOST_NAMED else None]
    along = np.linspace(0, 1, 15)[:, None, None]
    strokes = (along * places[pairs[:, 0]] + (1 - along) * places[pairs[:, 1]]).reshape(-1, 2)
    labels = [fitted(names[node], 1.4) for node in named]
    size = float(np.interp(len(names), [20, 100], [8, 6]))
    clutter = np.vstack([strokes, places])
    label_points(figure, axes, places[named], labels, clutter, radius=diameter / 2 + 0.5, size=size)


def _width(correlation: Floats | float) -> Floats:
    return 0.4 + 4 * np.minimum(np.abs(correlation), 1)


def arrange(size: int, edges: Ints) -> Floats:
    """Return (size, 2) places in the unit square, for edges (m, 2) between numbered nodes.

    networkx's ForceAtlas2 spreads the nodes out, with a pull to the centre that keeps separate
    parts in view. It starts from path lengths, since from a random start chains stay tangled.
    """
    network = nx.empty_graph(size)
    network.add_edges_from(edges.tolist())
    found = dict(enumerate(3 * _by_path_lengths(size, edges)))
    for tolerance in _JITTER:
        found = nx.forceatlas2_layout(
            network,
            found,
            max_iter=int(np.clip(2e7 / size**2, 20, 120)),
            jitter_tolerance=tolerance,
            gravity=_GRAVITY * min(1, 100 / size),
            strong_gravity=True,
            seed=0,
        )
    # Complex numbers make a turn a single product.
    place = np.array([complex(*found[node]) for node in range(size)], np.complex64)
    if size * len(edges) <= _MOST_TO_CLEAR:
        _clear_edges(place, edges)
    # The longest direction lies across the page.
    place -= place.mean()
    place *= np.exp(-0.5j * np.angle(np.sum(place**2)))
    points = np.column_stack([place.real, place.imag]).astype(np.float64)
    points -= (points.min(axis=0) + points.max(axis=0)) / 2
    extent = np.ptp(points, axis=0)
    return 0.5 + points / np.maximum(extent, max(0.5 * extent.max(), 1e-9))


def _clear_edges(place: NDArray[np.complex64], edges: Ints) -> None:
    """Move nodes off the edges that pass them, which would seem to end there."""
    source, target = edges.T
    clearance = 0.25 * np.abs(place - place.mean()).max() / np.sqrt(len(place))
    for _ in range(60):
        along = place[target] - place[source] + 1e-9
        # The real part runs from 0 to 1 along the edge, and the imaginary part across it.
        relative = (place[:, None] - place[source]) / along
        depth = np.maximum(clearance - np.abs(relative.imag * np.abs(along)), 0)
        depth[np.abs(relative.real - 0.5) > 0.48] = 0
        push = 0.2j * depth * np.copysign(1, relative.imag) * along / np.abs(along)
        place += push.sum(axis=1)
        np.add.at(place, source, -(push * (1 - relative.real)).sum(axis=0))
        np.add.at(place, target, -(push * relative.real).sum(axis=0))


def _by_path_lengths(size: int, edges: Ints) -> Floats:
    """Scale the distances to a few pivots down to two dimensions."""
    links = coo_array((np.ones(len(edges)), tuple(edges.T.astype(np.int32))), shape=(size, size))
    pivots = np.linspace(0, size - 1, min(size, _PIVOTS)).astype(np.int32)
    lengths = shortest_path(links.tocsr(), directed=False, unweighted=True, indices=pivots).T
    lengths[np.isinf(lengths)] = lengths[np.isfinite(lengths)].max() + 1
    squares = lengths**2 - np.mean(lengths**2, axis=0)
    left, values, _ = np.linalg.svd(squares - squares.mean(axis=1)[:, None], full_matrices=False)
    points = np.zeros((size, 2))
    points[:, : len(values)] = left[:, :2] * np.sqrt(values[:2])
    points *= np.sqrt(size) / max(np.abs(points).max(), 1e-9)
    # Nodes with the same neighbours start on one spot, from which no force can part them.
    return points + np.random.default_rng(0).normal(0, 0.05, points.shape)
