"""Trace the pieces of rivers in a block, and join pieces into whole reaches.

A reach runs from a head or a confluence to the next confluence or a mouth.
"""

from __future__ import annotations

from typing import Any

import numpy as np

from tilescape.core.grid import Doubles, Window
from tilescape.exporting.vectors.pieces import NOWHERE, PIECE, keys_of, runs_of
from tilescape.exporting.vectors.waters import STEPS, Nodes, Waters
from tilescape.hydrology import d8
from tilescape.hydrology.step import FLOW_DIRECTION
from tilescape.kernels.jit import inline, kernel

RIVER_PIECE = np.dtype(
    [
        *PIECE,
        ("id", "i8"),
        ("area", "f8"),
        ("discharge", "f8"),
        ("lowest", "f8"),
        ("ceiling", "f8"),  # The lowest water upstream.
        ("begins_reach", "i2"),
        ("order", "i2"),
        ("ties", "i2"),  # How many of the pieces that flow into it have the highest order.
        ("waiting", "i2"),  # How many of them have not been solved.
    ]
)
VERTEX = np.dtype((np.float64, 6))
X, Y, Z, IN_LAKE, CUT_WIDTH, CUT_DEPTH = range(6)

_WAYS = STEPS[1 << np.array(d8.PREFERRED)]
# A segment gets a vertex in its middle if the curve strays from it by this share of its length.
_FLAT_ENOUGH = 0.015


def traced(shared: tuple[Waters, int], block: Window) -> tuple[Any, Doubles]:
    """Return a block's pieces, and their vertices."""
    (waters, side), grid = shared, block.grid
    nodes = waters.nodes(block)
    own, place = np.flatnonzero(nodes.is_own), np.cumsum(nodes.is_own) - 1
    is_end = nodes.below == np.arange(len(place))
    goes_on = ~is_end & (nodes.is_own & (nodes.donors == 1))[nodes.below]
    order, starts, stops = runs_of(np.where(goes_on, place[nodes.below], NOWHERE)[own])
    order = own[order]
    first, last = order[starts], order[stops - 1]
    vertices, mouths = _vertices(waters, nodes, order, block)

    pieces = np.zeros(len(first), RIVER_PIECE)
    beyond = nodes.cell[nodes.below[last]] % (grid.columns, grid.rows)
    pieces["key"] = keys_of(nodes.cell[first], grid, side)
    pieces["next"] = np.where(is_end[last], NOWHERE, keys_of(beyond, grid, side))
    pieces["start"] = starts + np.searchsorted(mouths, starts, "right")
    pieces["stop"] = stops + np.searchsorted(mouths, stops, "right")
    pieces["id"] = 1 + nodes.cell[first, 1] * grid.columns + nodes.cell[first, 0]
    pieces["begins_reach"], pieces["area"] = nodes.donors[first] != 1, nodes.area[last]
    pieces["discharge"] = waters.discharges(nodes.cell[last], nodes.area[last])
    listed, pieces["ceiling"] = np.argsort(starts), np.inf
    pieces["lowest"][listed] = np.fmin.reduceat(vertices[:, Z], pieces["start"][listed])
    return pieces, vertices


def _vertices(waters: Waters, nodes: Nodes, order: Any, block: Window) -> tuple[Doubles, Any]:
    """Return the vertices of some nodes, and the places at which mouths were put among them.

    A river that leaves the land goes on to the edge of its last cell, toward the lowest sea beside
    it or else a void. One that ends in a hollow has no mouth.
    """
    cells, ends = nodes.cell[order], np.flatnonzero(nodes.below[order] == order)
    around = (cells[ends, None] + _WAYS).reshape(-1, 2)
    levels, lakes = waters.levels(np.concatenate([cells, around]))
    levels, beside = levels[: len(cells)], levels[len(cells) :].reshape(-1, 8)
    places, in_lake = cells + 0.5 + nodes.move[order], lakes[: len(cells)] > 0
    vertices = np.column_stack([places, levels, in_lake, *waters.channels(cells, block)])

    is_void = np.isnan(beside)
    is_sea = (waters.at(FLOW_DIRECTION.name, around).reshape(-1, 8) == d8.NO_LAND) & ~is_void
    best = np.where(is_sea, beside, np.where(is_void, 1e300, np.inf)).argmin(axis=1)
    steps = _WAYS[best] * (is_sea | is_void).any(axis=1, keepdims=True)
    # In a window of a world, a direction may lead out of the window.
    given = nodes.step[order[ends]]
    steps, mouths = np.where(given.any(axis=1, keepdims=True), given, steps), vertices[ends]
    mouths[:, :Z] += steps / 2
    if waters.sea_level is not None:
        mouths[is_sea.any(axis=1), Z] = waters.sea_level
    leaves = steps.any(axis=1)
    return np.insert(vertices, ends[leaves] + 1, mouths[leaves], axis=0), ends[leaves] + 1


@kernel
def solve(pieces: Any) -> None:
    """Give linked pieces their orders (Strahler 1957) and their ceilings, from the heads down."""
    for piece in pieces:
        if piece.next != NOWHERE:
            pieces[piece.next].waiting += 1
    for start in range(len(pieces)):
        piece = pieces[start]
        while piece.waiting == 0:
            piece.order, piece.waiting = max(piece.order + (piece.ties > 1), 1), -1
            if piece.next == NOWHERE:
                break
            below = pieces[piece.next]
            below.ceiling = min(_lower(piece.ceiling, piece.lowest), below.ceiling)
            if piece.order >= below.order:
                below.order, below.ties = piece.order, below.ties * (piece.order == below.order) + 1
            below.waiting -= 1
            piece = below


@inline
def _lower(level: float, other: float) -> float:
    """Return the lower of two levels. The second may be a void's."""
    return other if other < level else level


@kernel
def last_pieces(pieces: Any, heads: Any) -> tuple[Any, Any]:
    """Return the last piece of each reach, and its count of vertices with the confluence's."""
    lasts, counts = heads.copy(), np.zeros(len(heads), np.int64)
    for n in range(len(heads)):
        while True:
            piece = pieces[lasts[n]]
            counts[n] += piece.stop - piece.start
            if piece.next == NOWHERE or pieces[piece.next].begins_reach:
                break
            lasts[n] = piece.next
        counts[n] += piece.next != NOWHERE
    return lasts, counts


@kernel
def gathered(pieces: Any, vertices: Doubles, heads: Any, edges: Any, size: Any) -> Doubles:
    """Return the vertices of some reaches, each between two of `edges`.

    No vertex is higher than any upstream, and a line runs on past the seams of a world of `size`.
    """
    lines = np.empty((edges[-1], vertices.shape[1]))
    for n in range(len(heads)):
        piece = pieces[heads[n]]
        source, level = piece.start, piece.ceiling
        for at in range(edges[n], edges[n + 1]):
            if source == piece.stop:
                piece = pieces[piece.next]
                source, level = piece.start, min(level, piece.ceiling)
            for column in range(vertices.shape[1]):
                lines[at, column] = vertices[source, column]
            lines[at, Z] = level = _lower(level, vertices[source, Z])
            for axis in range(2 if at > edges[n] else 0):
                gap = lines[at - 1, axis] - lines[at, axis]
                if abs(gap) > 2:
                    lines[at, axis] += np.rint(gap / size[axis]) * size[axis]
            source += 1
    return lines


@kernel
def rounded(lines: Doubles, edges: Any) -> tuple[Doubles, Any]:
    """Return x, y and z with more vertices in the bends, on a Catmull-Rom curve, and new edges."""
    curves, stops, count = np.empty((2 * len(lines), 3)), np.zeros(len(edges), np.int64), 0
    for n in range(len(edges) - 1):
        first, last = edges[n], edges[n + 1] - 1
        for at in range(first, last + 1):
            for axis in range(3):
                curves[count, axis] = lines[at, axis]
            count += 1
            if at == last:
                break
            east, south = _bulge(lines, at, first, last, X), _bulge(lines, at, first, last, Y)
            across, down = lines[at + 1, X] - lines[at, X], lines[at + 1, Y] - lines[at, Y]
            # The curve's distance from the segment, over the segment's length.
            aside = (south * across - east * down) / (across * across + down * down)
            if abs(aside) > _FLAT_ENOUGH:
                curves[count, X] = lines[at, X] + across / 2 - aside * down
                curves[count, Y] = lines[at, Y] + down / 2 + aside * across
                curves[count, Z] = (lines[at, Z] + lines[at + 1, Z]) / 2
                count += 1
        stops[n + 1] = count
    return curves[:count], stops


@inline
def _bulge(lines: Doubles, at: int, first: int, last: int, axis: int) -> float:
    """Return how far the curve's middle lies from that of the segment that begins at a vertex."""
    step = lines[at + 1, axis] - lines[at, axis]
    before = lines[at, axis] - lines[at - 1, axis] if at > first else step
    after = lines[at + 2, axis] - lines[at + 1, axis] if at + 1 < last else step
    return (before - after) / 16
