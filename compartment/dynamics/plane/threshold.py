"""The curves on which R0 = 1: crossings of the edges of a grid, each solved for, and joined cell by cell."""

from __future__ import annotations

from collections.abc import Callable
from itertools import product

import networkx as nx
import numpy as np
from scipy import ndimage

from compartment.dynamics.family import Family
from compartment.dynamics.plane.tracing import Curve
from compartment.expression.numeric import Array
from compartment.studies.ensemble import ensemble

_GRID, _MAX_TURNS = 41, 40


def threshold_curves(family: Family) -> tuple[list[Curve], int]:
    """And the number of grid points that have no R0."""

    def excess(settings: Array) -> Array:
        values = dict(zip(family.names, settings.T, strict=True))
        return ensemble(family.model_at(family.at_shares(0.5813)), values, "R0")["R0"] - 1

    shares = np.linspace(1e-5, 1 - 1e-5, _GRID)
    grid = family.low + np.array(list(product(shares, shares))) * (family.high - family.low)
    grid = grid.reshape(_GRID, _GRID, 2)
    levels = _levels(excess, grid)
    graph = _joined_edges(levels)
    edges = list(graph)
    if not edges:
        return [], int(np.isnan(levels).sum())
    ends = [tuple(np.array(edges)[:, side].T) for side in (0, 1)]
    roots, errors = _roots(excess, [grid[end] for end in ends], [levels[end] for end in ends])
    places = dict(zip(edges, roots, strict=True))
    # R0 may jump over 1.
    graph.remove_nodes_from([edge for edge, error in zip(edges, errors, strict=True) if not abs(error) < 1e-6])
    curves = []
    for part in (graph.subgraph(nodes) for nodes in nx.connected_components(graph) if len(nodes) > 1):
        first = min(sorted(part), key=part.degree)
        path = [*nx.dfs_preorder_nodes(part, first), *[first] * (part.degree(first) == 2)]
        along, across = np.array([places[edge] for edge in path]).T
        curves.append(Curve("threshold", along, across))
    return curves, int(np.isnan(levels).sum())


def _levels(excess: Callable[[Array], Array], grid: Array) -> Array:
    """R0 may be slow, so every other point comes first. Far from a change of sign, the rest copy a neighbour."""
    coarse = excess(grid[::2, ::2].reshape(-1, 2)).reshape(grid[::2, ::2].shape[:2])
    levels = coarse.repeat(2, axis=0).repeat(2, axis=1)[:_GRID, :_GRID]
    signs = np.sign(np.nan_to_num(levels))
    is_near = ndimage.maximum_filter(signs, 5) != ndimage.minimum_filter(signs, 5)
    if is_near.any():
        levels[is_near] = excess(grid[is_near])
    return levels


def _joined_edges(levels: Array) -> nx.Graph:
    """The edges of the grid on which the sign changes, joined where they bound one cell (marching squares)."""
    graph = nx.Graph()
    for i, j in product(range(_GRID - 1), repeat=2):
        corners = [(i, j), (i + 1, j), (i + 1, j + 1), (i, j + 1)]
        sides = [tuple(sorted(side)) for side in zip(corners, [*corners[1:], corners[0]], strict=True)]
        crossed = [(a, b) for a, b in sides if min(levels[a], levels[b]) < 0 <= max(levels[a], levels[b])]
        graph.add_edges_from(zip(crossed[::2], crossed[1::2], strict=False))
    return graph


def _roots(excess: Callable[[Array], Array], ends: list[Array], levels: list[Array]) -> tuple[Array, Array]:
    """On all edges at once, by false position and bisection in turn. And what is left of the excess."""
    (first, second), (at_first, at_second) = ends, levels
    middle, level = first.copy(), at_first.copy()
    for turn in range(_MAX_TURNS):
        if not (is_open := np.abs(level) > 1e-10).any():
            break
        share = np.full(len(first), 0.5) if turn % 3 == 2 else np.nan_to_num(at_first / (at_first - at_second))
        middle[is_open] = (first + share[:, None] * (second - first))[is_open]
        level[is_open] = excess(middle[is_open])
        like_first = (level < 0) == (at_first < 0)
        first, at_first = np.where(like_first[:, None], middle, first), np.where(like_first, level, at_first)
        second, at_second = np.where(like_first[:, None], second, middle), np.where(like_first, at_second, level)
    return middle, level
