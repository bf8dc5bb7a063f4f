"""Find the lakes in a block, and trace their shores by marching squares.

A square has a cell's centre at each corner. The squares cover a window and two more cells all
round: a copy of the window's edge, and then dry ground. So every shore is a ring, and one that is
clamped to the window runs along its edge.

Water that touches at a corner has one level, so it is one lake. A vertex lies strictly between a
wet centre and a dry one, so no two shores touch and every polygon is valid.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from tilescape.analysis.regions import labelled
from tilescape.core.grid import Doubles, Grid, Window
from tilescape.core.perimeters import perimeter
from tilescape.exporting.vectors.clipping import box_of
from tilescape.exporting.vectors.pieces import NOWHERE, PIECE, keys_of, runs_of
from tilescape.storage.tiles import Tiles

SHORE_PIECE = np.dtype([*PIECE, ("pool", "i8"), ("sibling", "i8")])
POOL = np.dtype(
    [
        ("id", "i8"),
        ("cells", "i8"),
        ("depths", "f8"),  # Their sum.
        ("depth", "f8"),
        ("level", "f8"),  # At the deepest cell.
        ("is_cut", "i8"),
        ("root", "i8"),  # The first pool of its lake.
        ("shore", "i8"),  # A piece of the lake's shore, whose siblings are all the others.
    ]
)
"""The part of a lake that hangs together within a block."""
POINT = np.dtype((np.float64, 2))

_MARGIN = 2
# Columns and rows. Side n of a square runs from corner n to the next, clockwise from the north.
_CORNERS = np.array([(0, 0), (1, 0), (1, 1), (0, 1)])
_BEYOND = np.array([(0, -1), (1, 0), (0, 1), (-1, 0)])
# In cells: how near a shore comes to a centre.
_NEAREST = 0.05


class Traced(NamedTuple):
    pools: Any
    rims: tuple[Any, ...]
    """The pool, or `NOWHERE`, of each cell of the block's north, west, south and east edges. The
    next blocks have the same cells on theirs."""
    pieces: Any
    points: Doubles
    puddles: int
    """How many lakes were too small to trace."""


@dataclass(frozen=True, eq=False)
class Shorelines:
    heights: Tiles
    depths: Tiles
    window: Window
    min_cells: int
    side: int

    @property
    def squares(self) -> Grid:
        rows, columns = (cells + 2 * _MARGIN - 1 for cells in self.window.shape)
        return Grid(columns, rows, 1.0)

    def traced(self, block: Window) -> Traced:
        """Trace a block of `squares`."""
        window = self.window
        rows = np.arange(block.rows + 1) + block.row - _MARGIN
        columns = np.arange(block.columns + 1) + block.column - _MARGIN
        depths = self._read(self.depths, rows, columns)
        depths[(rows < -1) | (rows > window.rows)] = 0
        depths[:, (columns < -1) | (columns > window.columns)] = 0
        heights = self._read(self.heights, rows, columns) if (depths > 0).any() else depths
        labels = labelled((depths > 0) & np.isfinite(heights + depths), True)
        pools, numbers = self._pools(labels, heights, depths, rows, columns)

        is_kept = (pools["cells"] >= self.min_cells) | (pools["is_cut"] > 0)
        rim = perimeter(numbers)
        is_kept[rim[rim != NOWHERE]] = True
        numbers = np.append(np.where(is_kept, np.cumsum(is_kept) - 1, NOWHERE), NOWHERE)[numbers]
        rims = tuple(one.copy() for one in (numbers[0], numbers[:, 0], numbers[-1], numbers[:, -1]))
        pieces, points = self._shores(numbers, heights, depths, block)
        return Traced(pools[is_kept], rims, pieces, points, int((~is_kept).sum()))

    def _read(self, tiles: Tiles, rows: Any, columns: Any) -> Any:
        """Return some rows and columns of the window, with its edge repeated beyond it."""
        window = self.window
        j = np.clip(rows, 0, window.rows - 1) + window.row
        i = np.clip(columns, 0, window.columns - 1) + window.column
        box = Window(window.grid, *map(int, (i[0], j[0], i[-1] - i[0] + 1, j[-1] - j[0] + 1)))
        return tiles(box)[tiles.layer.name][j - j[0]][:, i - i[0]]

    def _pools(
        self, labels: Any, heights: Any, depths: Any, rows: Any, columns: Any
    ) -> tuple[Any, Any]:
        """Return a block's pools, and the pool of each cell or `NOWHERE`."""
        window, (j, i) = self.window, np.nonzero(labels >= 0)
        is_first = labels[j, i] == j * len(columns) + i
        pool = np.searchsorted(labels[j, i][is_first], labels[j, i])
        pools, numbers = np.zeros(is_first.sum(), POOL), np.full(labels.shape, NOWHERE)
        numbers[j, i] = pool
        row, column = rows[j], columns[i]
        is_outside = (row < 0) | (row >= window.rows) | (column < 0) | (column >= window.columns)
        pools["is_cut"][pool[is_outside]] = 1

        is_own = ~is_outside & (j < len(rows) - 1) & (i < len(columns) - 1)
        pool, j, i, row, column = (one[is_own] for one in (pool, j, i, row, column))
        depth = depths[j, i].astype(np.float64)
        pools["cells"] = np.bincount(pool, minlength=len(pools))
        pools["depths"] = np.bincount(pool, depth, len(pools))
        pools["id"], pools["level"], pools["shore"] = np.iinfo(np.int64).max, np.inf, NOWHERE
        flat = (row + window.row) * window.grid.columns + column + window.column
        np.minimum.at(pools["id"], pool, 1 + flat)
        np.maximum.at(pools["depth"], pool, depth)
        is_deepest = depth == pools["depth"][pool]
        np.minimum.at(pools["level"], pool[is_deepest], (heights[j, i] + depth)[is_deepest])
        return pools, numbers

    def _shores(self, pool: Any, heights: Any, depths: Any, block: Window) -> tuple[Any, Doubles]:
        """Return pieces of shore with the water on their left, and their x and y in cells."""
        is_wet = pool != NOWHERE
        corners = [is_wet[j : j + block.rows, i : i + block.columns] for i, j in _CORNERS]
        rows, columns = np.nonzero(np.logical_or.reduce([one != corners[0] for one in corners[1:]]))
        wet = np.column_stack([one[rows, columns] for one in corners])
        # A shore enters a square after a dry corner, and leaves after the last wet one before that.
        number, side = np.nonzero(~wet & np.roll(wet, -1, axis=1))
        back = np.where(wet[number, side - 1], 1, np.where(wet[number, side - 2], 2, 3))
        square, way_out = np.column_stack([columns, rows])[number], (side - back) % 4

        first = block.column, block.row
        keys = 4 * keys_of(square + first, block.grid, self.side) + side
        beyond = square + first + _BEYOND[way_out]
        later = 4 * keys_of(beyond, block.grid, self.side) + (way_out + 2) % 4
        found = np.minimum(np.searchsorted(keys, later), len(keys) - 1)
        order, starts, stops = runs_of(np.where(keys[found] == later, found, NOWHERE))

        land, water = square + _CORNERS[side], square + _CORNERS[(side + 1) % 4]
        on_land, in_water = (land[:, 1], land[:, 0]), (water[:, 1], water[:, 0])
        depth = depths[in_water].astype(np.float64)
        rise = np.maximum(heights[on_land].astype(np.float64) - heights[in_water], depth)
        share = np.clip(np.nan_to_num(depth / rise, nan=0.5), _NEAREST, 1 - _NEAREST)
        low, high = box_of(self.window)
        points = (water + first + low + (0.5 - _MARGIN)) + (land - water) * share[:, None]

        pieces = np.zeros(len(starts), SHORE_PIECE)
        pieces["key"], pieces["next"] = keys[order[starts]], later[order[stops - 1]]
        pieces["start"], pieces["stop"] = starts, stops
        pieces["pool"] = pool[in_water][order[starts]]
        return pieces, np.clip(points, low, high)[order]
