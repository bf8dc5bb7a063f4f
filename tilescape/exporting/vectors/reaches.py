"""Trace the pieces of rivers in a block, and join pieces into whole reaches.

A reach runs from a head or a confluence to the next confluence or a mouth.
"""

from __future__ import annotations

from typing import Any

import numpy as np

from tilescape.core.grid import Doubles, Window
from tilescape.core.layer import HEIGHT
from tilescape.exporting.vectors.pieces import NOWHERE, PIECE, keys_of, runs_of
from tilescape.exporting.vectors.waters import HALO, STEPS, Nodes, Waters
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

# In cells: a segment gets a vertex in its middle if the curve lies farther from it than this.
_FLAT_ENOUGH = 0.015


def traced(shared: tuple[Waters, int], block: Window) -> tuple[Any, Doubles]:
    """Return a block's pieces, and their vertices."""
    (waters, side), grid = shared, block.grid
    nodes = waters.nodes(block.grown(HALO))
    every, is_own = np.arange(len(nodes.cell)), nodes.within(block)
    is_end = nodes.below == every
    donors = np.bincount(nodes.below[~is_end], minlength=len(every))
    own, place = np.flatnonzero(is_own), np.cumsum(is_own) - 1
    goes_on = ~is_end & (is_own & (donors == 1))[nodes.below]
    order, starts, stops = runs_of(np.where(goes_on, place[nodes.below], NOWHERE)[own])
    first, last = own[order[starts]], own[order[stops - 1]]

    cells = nodes.cell[own]
    levels, lakes = waters.levels(cells)
    places = cells + 0.5 + nodes.move[own]
    vertices = np.column_stack([places, levels, lakes > 0, *waters.channels(cells, block)])[order]

    pieces, size = np.zeros(len(first), RIVER_PIECE), (grid.columns, grid.rows)
    pieces["key"] = keys_of(nodes.cell[first], grid, side)
    beyond = keys_of(nodes.cell[nodes.below[last]] % size, grid, side)
    pieces["next"] = np.where(is_end[last], NOWHERE, beyond)
    pieces["id"] = 1 + nodes.cell[first, 1] * grid.columns + nodes.cell[first, 0]
    pieces["begins_reach"], pieces["area"] = donors[first] != 1, nodes.area[last]
    pieces["discharge"] = waters.discharges(nodes.cell[last], nodes.area[last])
    pieces["ceiling"] = np.inf

    # A river that ends goes on to the edge of its last cell.
    ends = np.flatnonzero(is_end[last])
    steps, sea = _outlets(waters, nodes, last[ends])
    mouths, has_way = vertices[stops[ends] - 1], steps.any(axis=1)
    mouths[:, :Z] += steps / 2
    mouths[:, Z] = np.fmin(mouths[:, Z], sea)
    places = np.sort(stops[ends[has_way]])
    mouths = mouths[has_way][np.argsort(stops[ends[has_way]])]
    pieces["start"] = starts + np.searchsorted(places, starts, "right")
    pieces["stop"] = stops + np.searchsorted(places, stops, "right")
    listed = np.argsort(starts)
    pieces["lowest"][listed] = np.fmin.reduceat(vertices[:, Z], starts[listed])
    return pieces, np.insert(vertices, places, mouths, axis=0)


def _outlets(waters: Waters, nodes: Nodes, ends: Any) -> tuple[Any, Doubles]:
    """Return the step by which each last node leaves the land, and the sea's level there or NaN.

    It is to the lowest sea beside it, or else to a void. A river that ends in a hollow has none.
    """
    ways = STEPS[1 << np.array(d8.PREFERRED)]
    around = (nodes.cell[ends, None] + ways).reshape(-1, 2)
    heights = waters.at(HEIGHT.name, around).reshape(-1, 8).astype(np.float64)
    is_void = np.isnan(heights)
    is_sea = (waters.at(FLOW_DIRECTION.name, around).reshape(-1, 8) == d8.NO_LAND) & ~is_void
    best = np.where(is_sea, heights, np.where(is_void, 1e300, np.inf)).argmin(axis=1)
    steps = ways[best] * (is_sea | is_void).any(axis=1, keepdims=True)
    # In a window of a world, water may be on its way out of the window.
    steps = np.where(nodes.step[ends].any(axis=1, keepdims=True), nodes.step[ends], steps)
    sea = np.nan if waters.sea_level is None else waters.sea_level
    return steps, np.where(is_sea.any(axis=1), sea, np.nan)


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
