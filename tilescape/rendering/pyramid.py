"""A height field with its hierarchy of maximum heights.

The tracer works in grid space: x counts columns, y counts rows to the south, and z is in metres.
Heights stand at whole x and y. The square between four of them is a cell of two triangles, split
from its north-west corner to its south-east one.
"""

from typing import Any, NamedTuple

import numpy as np

from tilescape.elementary import larger
from tilescape.grid import Floats
from tilescape.jit import f32, inline, kernel


class Pyramid(NamedTuple):
    heights: Floats
    tops: Floats
    """Level after level, the highest point of each node of 2^level cells a side, from level 1."""
    starts: Any
    """Where each level begins in `tops`."""
    widths: Any
    """The nodes in a row of each level."""
    steepest: float
    """A bound on the rise over a cell's length, in any direction. NaN if there are holes."""


def build_pyramid(heights: Floats) -> Pyramid:
    """Index an array of at least two by two heights. NaN marks a hole."""
    heights = np.require(heights, np.float32, ["C", "W"])
    shapes = [(heights.shape[0] - 1, heights.shape[1] - 1)]
    while len(shapes) < 2 or max(shapes[-1]) > 1:
        shapes.append((-(-shapes[-1][0] // 2), -(-shapes[-1][1] // 2)))
    starts = np.cumsum([0, 0, *(rows * columns for rows, columns in shapes[1:])])
    tops = np.empty(starts[-1], np.float32)
    finer = heights
    for level in range(1, len(shapes)):
        nodes = tops[starts[level] : starts[level + 1]].reshape(shapes[level])
        # Two cells span three heights.
        _pool(nodes, finer, 2 if level == 1 else 1)
        finer = nodes
    widths = np.array([columns for _, columns in shapes])
    return Pyramid(heights, tops, starts, widths, _steepest(heights))


def _steepest(heights: Floats) -> float:
    squares = np.empty(heights.shape[1] - 1, np.float32)
    _square_slopes(squares, heights)
    return np.nan if np.isnan(heights.min()) else 1.001 * float(np.sqrt(squares.max()))


@kernel
def _square_slopes(squares: Floats, heights: Floats) -> None:
    """Find the greatest squared gradient among the triangles of each column of cells."""
    squares[:] = 0.0
    for j in range(heights.shape[0] - 1):
        north, south = heights[j], heights[j + 1]
        for i in range(len(squares)):
            upper = (north[i + 1] - north[i]) ** 2 + (south[i + 1] - north[i + 1]) ** 2
            lower = (south[i] - north[i]) ** 2 + (south[i + 1] - south[i]) ** 2
            squares[i] = larger(upper, larger(lower, squares[i]))


@kernel
def _pool(nodes: Floats, finer: Floats, reach: int) -> None:
    rows, columns = finer.shape
    line = np.full(2 * nodes.shape[1] + 1, -np.inf, np.float32)
    for j in range(nodes.shape[0]):
        first, second = finer[2 * j], finer[min(2 * j + 1, rows - 1)]
        last = finer[min(2 * j + reach, rows - 1)]
        for i in range(columns):
            line[i] = larger(first[i], larger(second[i], larger(last[i], f32(-np.inf))))
        for i in range(nodes.shape[1]):
            nodes[j, i] = larger(line[2 * i], larger(line[2 * i + 1], line[2 * i + reach]))


@inline
def top_of(pyramid: Pyramid, level: int, i: int, j: int) -> float:
    """Return the highest point of node (i, j) of a level above 0."""
    at = np.uint64(level)
    return pyramid.tops[np.uint64(pyramid.starts[at] + j * pyramid.widths[at] + i)]
