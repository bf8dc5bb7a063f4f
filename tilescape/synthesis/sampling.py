"""Read a raster between its cells."""

import math
from collections.abc import Callable

import numpy as np

from tilescape.grid import Doubles, Floats, Grid, Window
from tilescape.jit import inline, kernel
from tilescape.synthesis.sites import Sites

# Points that lie far apart are read in groups, so that no one read is larger than this.
_MOST_CELLS = 1 << 22


def sample(read: Callable[[Window], Floats], raster: Grid, sites: Sites) -> Floats:
    """Return a raster's Catmull-Rom surface at `sites`: NaN outside it, and in its voids."""
    x, y = (values.ravel() for values in sites.coordinates())
    west, north = raster.north_west
    columns = _snapped((x - west) / raster.cell_size - 0.5)
    rows = _snapped((north - y) / raster.cell_size - 0.5)
    heights = np.full(len(x), np.nan, np.float32)
    inside = (np.abs(columns - (raster.columns - 1) / 2) <= raster.columns / 2) & (
        np.abs(rows - (raster.rows - 1) / 2) <= raster.rows / 2
    )
    groups = [np.flatnonzero(inside)] if inside.any() else []
    while groups:
        group = groups.pop()
        across, down = columns[group], rows[group]
        (column, width), (row, depth) = _span(across, raster.columns), _span(down, raster.rows)
        if width * depth > _MOST_CELLS:
            first = across < column + width / 2 if width > depth else down < row + depth / 2
            groups += [group[first], group[~first]]
            continue
        cells = np.ascontiguousarray(read(Window(raster, column, row, width, depth)))
        heights[group] = _interpolate(cells, across, down, column, row)
    return heights.reshape(sites.shape)


def _snapped(positions: Doubles) -> Doubles:
    """Put a position that misses a cell's centre only by rounding onto it."""
    nearest = np.rint(positions)
    return np.where(np.abs(positions - nearest) < 1e-6, nearest, positions)


def _span(positions: Doubles, size: int) -> tuple[int, int]:
    first = max(math.floor(positions.min()) - 1, 0)
    return first, min(math.floor(positions.max()) + 3, size) - first


@inline
def _catmull_rom(t: float) -> tuple[float, float, float, float]:
    return (
        t * (t * (1.0 - 0.5 * t) - 0.5),
        t * t * (1.5 * t - 2.5) + 1.0,
        t * (t * (2.0 - 1.5 * t) + 0.5),
        t * t * (0.5 * t - 0.5),
    )


@kernel
def _interpolate(cells: Floats, columns: Doubles, rows: Doubles, column: int, row: int) -> Floats:
    out = np.empty(len(columns), np.float32)
    last_row, last_column = cells.shape[0] - 1, cells.shape[1] - 1
    for n in range(len(out)):
        i, j = math.floor(columns[n]), math.floor(rows[n])
        dx, dy = columns[n] - i, rows[n] - j
        i, j = i - column, j - row
        nearest = cells[
            min(max(j + (dy >= 0.5), 0), last_row), min(max(i + (dx >= 0.5), 0), last_column)
        ]
        across, down, total = _catmull_rom(dx), _catmull_rom(dy), 0.0
        for b in range(4):
            for a in range(4):
                value = cells[min(max(j + b - 1, 0), last_row), min(max(i + a - 1, 0), last_column)]
                # A void counts as the nearest cell, so that it does not spread.
                total += down[b] * across[a] * (nearest if np.isnan(value) else value)
        out[n] = total
    return out
