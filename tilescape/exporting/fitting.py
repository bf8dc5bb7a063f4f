"""Sample the land at the vertices of an engine's landscape, on its cells or between them."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from tilescape.core.grid import Bounds, Doubles, Floats, Window
from tilescape.exporting.job import ExportJob
from tilescape.exporting.level_reader import LevelReader
from tilescape.formats.writers.bands import Pixels
from tilescape.formats.writers.engine import Engine, Pair, Size
from tilescape.synthesis.sampling import clamped, sample

Read = Callable[[Window], Pixels]
_RESAMPLING_REACH = 2
# Scattered points are looked up in squares of this many vertices.
_SQUARE = 512


@dataclass(frozen=True)
class VertexSampler:
    """Its methods take windows of vertices. Past an open edge, the edge is repeated."""

    reader: LevelReader
    first: Pair
    """The column and row of the land at which the first vertex lies."""
    step: Pair
    """The cells from one vertex to the next, across and down."""

    @classmethod
    def of(cls, job: ExportJob, engine: Engine, size: Size) -> VertexSampler:
        window = job.window
        first: Pair = (window.column, window.row)
        if job.export.fit != "resample" or size == (window.columns, window.rows):
            return cls(job.reader, first, (1, 1))
        grid = window.grid
        # Corner goes to corner, but a torus is spread over one period so that it still repeats.
        across, down = (
            cells / (side - engine.closing)
            if grid.wrap and cells == period
            else max(cells - 1, 1) / (side - 1)
            for cells, period, side in zip(
                (window.columns, window.rows), (grid.columns, grid.rows), size, strict=True
            )
        )
        if engine.square_cells:
            across = down = max(across, down)
        # Stepping over cells would alias, so a large step is taken on an overview.
        reader = job.reader
        for coarser in job.levels[1:]:
            if min(across, down) < 2 or coarser.grid.wrap != grid.wrap:
                break
            reader, across, down = coarser, across / 2, down / 2
            first = (first[0] - 0.5) / 2, (first[1] - 0.5) / 2
        return cls(reader, first, (across, down))

    @property
    def spacing(self) -> Pair:
        return self.step[0] * self.reader.grid.cell_size, self.step[1] * self.reader.grid.cell_size

    @property
    def corner(self) -> Pair:
        """The x and y of the first vertex."""
        (west, north), cell = self.reader.grid.north_west, self.reader.grid.cell_size
        return west + (self.first[0] + 0.5) * cell, north - (self.first[1] + 0.5) * cell

    def bounds_of(self, column: float, row: float, across: float, down: float) -> Bounds:
        """Return the ground that begins at a vertex, and spans some counts of spacings."""
        (west, north), (wide, tall) = self.corner, self.spacing
        return (
            west + column * wide,
            north - (row + down) * tall,
            west + (column + across) * wide,
            north - row * tall,
        )

    def values(self, vertices: Window) -> Pixels:
        return self.sample(self.reader.values, vertices)

    def slopes(self, vertices: Window) -> Floats:
        slopes, grid = self.sample(self.reader.slopes, vertices), self.reader.grid
        if not grid.wrap:
            columns, rows = self._places(vertices)
            slopes[:, columns > grid.columns - 0.5, 0] = 0
            slopes[rows > grid.rows - 0.5, :, 1] = 0
        return slopes

    def metres_of(self, x: Doubles, y: Doubles) -> Doubles:
        """Return how far east and south of the first vertex some places are, over (place, 2)."""
        west, north = self.corner
        return np.stack([x - west, north - y], axis=1)

    def between(self, read: Read, metres: Doubles) -> Doubles:
        """Blend the four vertices around each of some places, as an engine's ground does."""
        before, share = np.divmod(metres / self.spacing, 1)
        before, found = before.astype(np.int64), np.empty(len(metres))
        squares = before[:, 1] // _SQUARE << 32 | before[:, 0] // _SQUARE & 0xFFFFFFFF
        for square in np.unique(squares):
            chosen = np.flatnonzero(squares == square)
            low, high = before[chosen].min(axis=0), before[chosen].max(axis=0)
            vertices = Window(self.reader.grid, *low.tolist(), *(high + 2 - low).tolist())
            values = self.sample(read, vertices).astype(np.float64)
            (i, j), (east, south) = (before[chosen] - low).T, share[chosen].T
            north_side = values[j, i] * (1 - east) + values[j, i + 1] * east
            south_side = values[j + 1, i] * (1 - east) + values[j + 1, i + 1] * east
            found[chosen] = north_side * (1 - south) + south_side * south
        return found

    def cells_under(self, vertices: Window) -> Window:
        """Return all the cells that some vertices' values, slopes and weights depend on."""
        grid, (columns, rows) = self.reader.grid, self._places(vertices)
        if not grid.wrap:
            columns, rows = columns.clip(0, grid.columns - 1), rows.clip(0, grid.rows - 1)
        left, top = math.floor(columns[0]), math.floor(rows[0])
        wide, tall = math.ceil(columns[-1]) + 1 - left, math.ceil(rows[-1]) + 1 - top
        return Window(grid, left, top, wide, tall).grown(_RESAMPLING_REACH + self.reader.halo)

    def _places(self, vertices: Window) -> tuple[Doubles, Doubles]:
        return (
            self.first[0]
            + self.step[0] * (vertices.column + np.arange(vertices.columns, dtype=float)),
            self.first[1] + self.step[1] * (vertices.row + np.arange(vertices.rows, dtype=float)),
        )

    def sample(self, read: Read, vertices: Window) -> Pixels:
        grid, (columns, rows) = self.reader.grid, self._places(vertices)
        if self.step == (1, 1) and self.first[0] % 1 == self.first[1] % 1 == 0:
            return self.read_padded(
                read, Window(grid, int(columns[0]), int(rows[0]), len(columns), len(rows))
            )
        left, top = math.floor(columns[0]) - 1, math.floor(rows[0]) - 1
        wide, tall = math.ceil(columns[-1]) + 3 - left, math.ceil(rows[-1]) + 3 - top
        cells = self.read_padded(read, Window(grid, left, top, wide, tall))
        if cells.dtype.kind != "f":
            # Whole numbers are labels, with nothing between them.
            down, across = (np.floor(at + 0.5).astype(int) for at in (rows, columns))
            return cells[np.ix_(down - top, across - left)]

        def resampled(plane: Pixels) -> Floats:
            def lattice(column: int, row: int, width: int, depth: int) -> Floats:
                return plane[row - top :, column - left :][:depth, :width].astype(np.float32)

            return sample(lattice, columns, rows, True)

        if cells.ndim == 2:
            return resampled(cells)
        planes = np.zeros((cells.shape[2], len(rows), len(columns)), np.float32)
        # Most materials are absent from any one place.
        for n in np.flatnonzero(cells.any(axis=0).any(axis=0)):
            planes[n] = resampled(cells[..., n])
        return np.moveaxis(planes, 0, -1)

    def read_padded(self, read: Read, window: Window) -> Pixels:
        """Read some cells, which may lie beyond the world."""
        grid, place = window.grid, (window.column, window.row, window.columns, window.rows)
        if not grid.wrap:
            return clamped(lambda *part: read(Window(grid, *part)), (grid.columns, grid.rows))(
                *place
            )
        pieces = [(read(piece), at) for piece, at in window.pieces()]
        cells = np.empty_like(pieces[0][0], shape=window.shape + pieces[0][0].shape[2:])
        for values, at in pieces:
            cells[at] = values
        return cells
