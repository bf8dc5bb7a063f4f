"""The cells on blocks' perimeters, numbered, and which of them touch across the seams.

A block's perimeter is listed as its north row, its south row, its west column and its east column.
A corner therefore appears twice, and counts at its first appearance.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from tilescape.grid import Grid, Window
from tilescape.jit import inline


def perimeter(values: NDArray[Any]) -> NDArray[Any]:
    return np.concatenate([values[0], values[-1], values[:, 0], values[:, -1]])


def in_world(cells: Any, block: Window) -> Any:
    """Turn flat indices of a block into the world's flat indices of the same cells."""
    row, column = np.divmod(cells.astype(np.int64), block.columns)
    return (block.row + row) * block.grid.columns + block.column + column


class Seams(NamedTuple):
    columns: int
    rows: int
    side: int
    wrap: bool
    starts: NDArray[np.int64]
    """Where each block's perimeter begins in the list of them all, and where the last ends."""


def seams_of(grid: Grid, side: int) -> Seams:
    depths, widths = (np.diff(np.arange(0, size, side), append=size) for size in grid.whole.shape)
    lengths = 2 * np.add.outer(depths, widths).ravel()
    return Seams(grid.columns, grid.rows, side, grid.wrap, np.append(0, np.cumsum(lengths)))


@inline
def _block_shape(seams: Seams, column: int, row: int) -> tuple[int, int]:
    return min(seams.side, seams.columns - column), min(seams.side, seams.rows - row)


@inline
def cell_of(seams: Seams, block: int, place: int) -> tuple[int, int]:
    """Return the world's column and row of a place on a block's perimeter."""
    down, across = divmod(block, -(-seams.columns // seams.side))
    column, row = across * seams.side, down * seams.side
    width, depth = _block_shape(seams, column, row)
    if place < 2 * width:
        return column + place % width, row + place // width * (depth - 1)
    place -= 2 * width
    return column + place // depth * (width - 1), row + place % depth


@inline
def node_of(seams: Seams, column: int, row: int) -> int:
    """Return a cell's number among the perimeters, or -1 if it is on none or beyond an open
    edge."""
    if seams.wrap:
        column, row = column % seams.columns, row % seams.rows
    elif not (0 <= column < seams.columns and 0 <= row < seams.rows):
        return -1
    (across, i), (down, j) = divmod(column, seams.side), divmod(row, seams.side)
    width, depth = _block_shape(seams, column - i, row - j)
    start = seams.starts[down * -(-seams.columns // seams.side) + across]
    if j == 0 or j == depth - 1:
        return start + i + (width if j else 0)
    if i == 0 or i == width - 1:
        return start + 2 * width + j + (depth if i else 0)
    return -1


@inline
def root_of(parents: Any, node: int) -> int:
    """Find a set's root in a union-find forest, and shorten the path to it."""
    while parents[node] != node:
        parents[node] = parents[parents[node]]
        node = parents[node]
    return node
