"""Where the nodes of a network go. The same edges always give the same places."""

import networkx as nx  # type: ignore[import-untyped, unused-ignore]
import numpy as np
from numpy.typing import NDArray
from scipy.sparse import coo_array
from scipy.sparse.csgraph import shortest_path

from eivci.arrays import Floats, Ints

_PIVOTS = 50
_GRAVITY = 0.2
_JITTER = (0.3, 0.05)
"""Long steps untangle the network but leave it swinging, so short ones follow."""
_MOST_TO_CLEAR = 30_000
"""Nodes times edges, beyond which no single edge can be followed anyway."""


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
