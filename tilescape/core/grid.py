"""Where cells lie: a world's grid, and rectangles of its cells."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float32]
Doubles = NDArray[np.float64]
Bounds = tuple[float, float, float, float]
"""West, south, east and north."""


@dataclass(frozen=True)
class Grid:
    """A world's cells: a rectangle of an endless square lattice, with row 0 at the north.

    x grows to the east and y to the north, in metres. `corner` is the north-west corner of the
    lattice's cell (0, 0), and `origin` is the lattice column and row of the world's first cell.
    """

    columns: int
    rows: int
    cell_size: float
    origin: tuple[int, int] = (0, 0)
    wrap: bool = False
    seed: int = 0
    corner: tuple[float, float] = (0.0, 0.0)
    crs: str | None = None
    sea_level: float | None = None

    @property
    def whole(self) -> Window:
        return Window(self, 0, 0, self.columns, self.rows)

    @property
    def north_west(self) -> tuple[float, float]:
        """The (x, y) of the outer corner of the world's first cell."""
        return (
            self.corner[0] + self.origin[0] * self.cell_size,
            self.corner[1] - self.origin[1] * self.cell_size,
        )

    @property
    def transform(self) -> tuple[float, float, float, float, float, float]:
        """The affine map from a column and a row to x and y, in rasterio's order."""
        west, north = self.north_west
        return self.cell_size, 0.0, west, 0.0, -self.cell_size, north

    @property
    def extent(self) -> tuple[float, float]:
        """The world's width and depth, in metres."""
        return self.columns * self.cell_size, self.rows * self.cell_size

    @property
    def finest(self) -> float:
        """The size of the finest detail that sources make, in metres."""
        return self.cell_size

    def with_footprint(self, footprint: float) -> Grid:
        """Return a grid that asks sources for detail down to this size, in place of a cell's."""
        return replace(_GridWithFootprint(**vars(self)), footprint=footprint)

    def x_of(self, columns: NDArray[np.int64]) -> Doubles:
        """Return the x of the centres of lattice columns."""
        return self.corner[0] + (columns + 0.5) * self.cell_size

    def y_of(self, rows: NDArray[np.int64]) -> Doubles:
        """Return the y of the centres of lattice rows."""
        return self.corner[1] - (rows + 0.5) * self.cell_size

    @property
    def x(self) -> Doubles:
        return _centres(self.origin[0], self.columns, self.corner[0], self.cell_size)

    @property
    def y(self) -> Doubles:
        return _centres(self.origin[1], self.rows, self.corner[1], -self.cell_size)

    def overlaps(self, other: Grid) -> bool:
        """Say whether two grids share any ground."""
        ours, theirs = self.whole.bounds, other.whole.bounds
        return all(ours[n] < theirs[n + 2] and theirs[n] < ours[n + 2] for n in (0, 1))

    def with_settings_of(self, world: Any) -> Grid:
        """Return this grid with any seed, wrapping and sea level that a `World` states."""
        stated = world.model_fields_set & {"seed", "wrap", "sea_level"}
        grid = replace(self, **{key: getattr(world, key) for key in stated})
        # A torus starts at its lattice's corner, so move that corner to this grid's first cell.
        if grid.wrap != self.wrap:
            return replace(grid, corner=grid.north_west, origin=(0, 0))
        return grid

    def halved(self) -> Grid:
        """Return the grid whose cells each cover two by two of these."""
        return replace(
            self,
            columns=-(-self.columns // 2),
            rows=-(-self.rows // 2),
            cell_size=2 * self.cell_size,
            origin=(0, 0),
            wrap=self.wrap and self.columns % 2 == self.rows % 2 == 0,
            corner=self.north_west,
        )

    def tiling(self, tile: int) -> tuple[int, int]:
        """Return how many rows and columns of tiles there are."""
        return -(-self.rows // tile), -(-self.columns // tile)

    def tile_count(self, tile: int) -> int:
        return math.prod(self.tiling(tile))

    def tile_at(self, tile_row: int, tile_column: int, tile: int) -> Window:
        """Return one tile. Those on the east and south edges may be smaller than `tile`."""
        column, row = tile_column * tile, tile_row * tile
        return Window(
            self, column, row, min(tile, self.columns - column), min(tile, self.rows - row)
        )

    def tiles(self, tile: int) -> Iterator[Window]:
        """Yield every tile, in reading order."""
        return self.whole.tiles(tile)


@dataclass(frozen=True)
class _GridWithFootprint(Grid):
    footprint: float = 0.0

    @property
    def finest(self) -> float:
        return self.footprint


@dataclass(frozen=True)
class Window:
    """A rectangle of a grid's cells, counted from the world's first. It may overhang the world."""

    grid: Grid
    column: int
    row: int
    columns: int
    rows: int

    @property
    def shape(self) -> tuple[int, int]:
        return self.rows, self.columns

    @property
    def slices(self) -> tuple[slice, slice]:
        """This window's place in an array of the whole world."""
        return self.within(self.grid.whole)

    @property
    def bounds(self) -> Bounds:
        """The west, south, east and north edges, in metres."""
        (west, north), cell = self.grid.north_west, self.grid.cell_size
        west, north = west + self.column * cell, north - self.row * cell
        return west, north - self.rows * cell, west + self.columns * cell, north

    def within(self, outer: Window) -> tuple[slice, slice]:
        """Return this window's place in an array that covers `outer`."""
        row, column = self.row - outer.row, self.column - outer.column
        return slice(row, row + self.rows), slice(column, column + self.columns)

    def own_grid(self) -> Grid:
        """Return a grid that has just these cells. Only the whole of a torus wraps."""
        grid = self.grid
        origin = grid.origin[0] + self.column, grid.origin[1] + self.row
        wrap = grid.wrap and self == grid.whole
        return replace(grid, columns=self.columns, rows=self.rows, origin=origin, wrap=wrap)

    def grown(self, cells: int) -> Window:
        """Return this window with `cells` more on every side."""
        return Window(
            self.grid,
            self.column - cells,
            self.row - cells,
            self.columns + 2 * cells,
            self.rows + 2 * cells,
        )

    def overlap(self, other: Window) -> Window | None:
        """Return the cells that two windows share, if any."""
        column, row = max(self.column, other.column), max(self.row, other.row)
        columns = min(self.column + self.columns, other.column + other.columns) - column
        rows = min(self.row + self.rows, other.row + other.rows) - row
        return Window(self.grid, column, row, columns, rows) if min(columns, rows) > 0 else None

    def tiles(self, tile: int) -> Iterator[Window]:
        """Yield the grid's tiles that this window touches, in reading order."""
        for tile_row in range(self.row // tile, -(-(self.row + self.rows) // tile)):
            for tile_column in range(self.column // tile, -(-(self.column + self.columns) // tile)):
                yield self.grid.tile_at(tile_row, tile_column, tile)

    def pieces(self) -> Iterator[tuple[Window, tuple[slice, slice]]]:
        """Yield the parts of the world that this window shows, each with its place in the window.

        Past an open edge there is nothing; past a wrapped one the world starts again.
        """
        grid = self.grid
        for row, rows, down in _runs(self.row, self.rows, grid.rows, grid.wrap):
            for column, columns, across in _runs(
                self.column, self.columns, grid.columns, grid.wrap
            ):
                yield Window(grid, column, row, columns, rows), (down, across)


def _runs(start: int, length: int, size: int, wrap: bool) -> Iterator[tuple[int, int, slice]]:
    """Split a span of one axis into (first cell, cell count, place in the span)."""
    at, stop = (start, start + length) if wrap else (max(start, 0), min(start + length, size))
    while at < stop:
        count = min(stop - at, size - at % size)
        yield at % size, count, slice(at - start, at - start + count)
        at += count


def _centres(first: int, count: int, corner: float, step: float) -> Doubles:
    """Return what `x_of` or `y_of` does for a range. It works in place, since an axis is long."""
    centres = np.arange(count, dtype=np.float64)
    centres += first + 0.5
    centres *= step
    centres += corner
    return centres
