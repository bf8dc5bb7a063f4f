"""A heightfield of stored cells: read from a store a block at a time, or held in memory."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Mapping
from dataclasses import replace
from functools import cached_property, lru_cache, partial
from typing import Any

import numpy as np

from tilescape.analysis.bounds import (
    BLOCK,
    BOUNDS,
    BOUNDS_TILE,
    HIGHEST,
    blocks_of,
    bounds_stage,
)
from tilescape.core.grid import Doubles, Floats, Grid, Window
from tilescape.core.layer import HEIGHT, Layer, Patch
from tilescape.core.overviews import covered, halve
from tilescape.ecology.materials.definitions import is_material
from tilescape.erosion.hydraulic import WATER
from tilescape.kernels.exact_math import larger
from tilescape.kernels.jit import kernel
from tilescape.refining.cells import WATER_DEPTH
from tilescape.rendering.bridges import Cell, bridges_of, marked_cells
from tilescape.rendering.cache import Cache
from tilescape.rendering.cover_layers import (
    DRAWN_LAYERS,
    SURFACE,
    channels_of,
    drawn_surface,
    fields_in,
    surface_layers,
)
from tilescape.rendering.heightfield import Box, Bridge, Heightfield, HeightStats
from tilescape.rendering.paging import PAGE
from tilescape.rendering.smoothing import interpolate
from tilescape.shaping.earthworks import BRIDGE, ROAD
from tilescape.synthesis.sampling import picked

Readers = Mapping[tuple[str, int], Callable[[Window], Patch]]
"""A reader for each layer's name and overview level."""

# Smoothing and blending reach this many of a level's cells beyond a page.
_REACH = 5
_BOUNDS_CACHE_BYTES = 64 << 20


class BakedHeightfield(Heightfield):
    """Any overview or level of bounds that has no reader is made from the level below."""

    endless = False

    def __init__(
        self, grid: Grid, readers: Readers, cache: Cache, declared: Iterable[Layer] = ()
    ) -> None:
        """Of the `declared` layers, only those of materials matter."""
        self.grid, self.cache, self._readers = grid, cache, readers
        drawn = *DRAWN_LAYERS, *filter(is_material, declared)
        self.layers: list[Layer] = [layer for layer in drawn if (layer.name, 0) in readers]
        self.names: list[str] = [layer.name for layer in self.layers]
        self._surface_layers = surface_layers(self.layers)
        # Bounds are small and slow to recompute, so they have a cache that pages cannot fill.
        self._bounds, self._blocks = Cache(_BOUNDS_CACHE_BYTES), blocks_of(grid)

    @classmethod
    def in_memory(
        cls, grid: Grid, layers: Patch, cache: Cache, declared: Iterable[Layer] = ()
    ) -> BakedHeightfield:
        readers = {(name, 0): partial(_sliced, name, layers[name]) for name in layers}
        return cls(grid, readers, cache, declared)

    @cached_property
    def stats(self) -> HeightStats:
        level = top_level(self.grid)
        whole = self._grid(HIGHEST, level).whole
        highest, lowest, steepest = (self._read(layer, level, whole) for layer in BOUNDS)
        heights = self._surface(level, self._grid(HEIGHT, level).whole)
        if np.isnan(heights).all():
            return HeightStats(0.0, 0.0, 0.0, np.inf)
        # The bounds know nothing of the surface of rivers.
        step = np.inf if WATER_DEPTH in self.layers else steepest.max()
        found = np.nanmin(lowest), np.nanmedian(heights), np.nanmax(highest), step
        return HeightStats(*map(float, found))

    def surface(self, level: int, x: Doubles, y: Doubles) -> Floats:
        overview = max(level, 0)
        grid = self._grid(HEIGHT, overview)
        x, y = ((along + 0.5) / 2**overview - 0.5 for along in (x, y))
        x, y = np.clip(x, 0, grid.columns - 1), np.clip(y, 0, grid.rows - 1)
        if level == 0 and x.ndim == 1 and not ((x % 1).any() or (y % 1).any()):
            return self._gathered(0, x.astype(int), y.astype(int))
        across, down = (np.arange(int(at.min()) - 1, int(at.max()) + 3) for at in (x, y))
        return interpolate(self._gathered(overview, across, down), x - across[0], y - down[0])

    def cover(
        self, level: int, column: int, row: int, side: int, flowing_water: float | None
    ) -> Patch:
        cells = Window(self._grid(HEIGHT, level), column, row, side, side).grown(1)
        cell, fields = self.grid.cell_size, fields_in(self.layers)
        patch = {
            one.name: _around(partial(self._read, one, level), cells)
            for one in self.layers
            if (flowing_water or one != WATER) and (one.name in fields or not is_material(one))
        }
        channels = channels_of(patch, cell * 2.0**level, cell, flowing_water)
        return channels | {SURFACE: _sloping_on(channels[SURFACE], cells.grown(-1))}

    def readers(self) -> dict[str, Callable[[Window], Patch]]:
        """Return the readers of its own cells, by their layers' names."""
        return {name: read for (name, level), read in self._readers.items() if level == 0}

    def tops(self, level: int, boxes: Box) -> Floats:
        level = max(level, 0)
        read = partial(self._read, HIGHEST, level)
        return _maxima(read, self._grid(HIGHEST, level), BLOCK << level, _REACH << level, boxes)

    def close_tops(self, boxes: Box) -> Floats:
        """Return tighter `tops` for small boxes, from the cells themselves."""
        return _maxima(partial(self._surface, 0), self.grid, 1, _REACH, boxes)

    def bridges(self, x: float, y: float) -> list[Bridge]:
        if not {BRIDGE, ROAD} <= set(self.layers):
            return []
        levels = [self._grid(BRIDGE, level) for level in range(top_level(self.grid) + 1)]
        mask = marked_cells(partial(self._read, BRIDGE), levels, (x, y))

        @lru_cache(maxsize=16)
        def page(read: Callable[[int, Window], Floats], i: int, j: int) -> Floats:
            return read(0, self.grid.tile_at(j, i, PAGE))

        def value(read: Callable[[int, Window], Floats], cell: Cell) -> float:
            if not (0 <= cell[0] < self.grid.columns and 0 <= cell[1] < self.grid.rows):
                return math.nan
            (i, column), (j, row) = (divmod(along, PAGE) for along in cell)
            return float(page(read, i, j)[row, column])

        road, ground = partial(value, partial(self._read, ROAD)), partial(value, self._surface)
        return list(bridges_of(mask, road, ground, self.grid.cell_size))

    def _gathered(self, level: int, columns: Any, rows: Any) -> Floats:
        return _picked(partial(self._surface, level), self._grid(HEIGHT, level), columns, rows)

    def _surface(self, level: int, window: Window) -> Floats:
        return drawn_surface(
            {layer.name: self._read(layer, level, window) for layer in self._surface_layers}
        )

    def _grid(self, layer: Layer, level: int) -> Grid:
        return _halved(self._blocks if layer in BOUNDS else self.grid, level)

    def _read(self, layer: Layer, level: int, window: Window) -> Floats:
        values = np.empty(window.shape, np.float32)
        side, cache = (BOUNDS_TILE, self._bounds) if layer in BOUNDS else (PAGE, self.cache)
        for tile in window.tiles(side):
            shared, key = tile.overlap(window), (layer.name, tile)
            assert shared is not None
            block = cache.get_or_make(key, partial(self._block, layer, level, tile))
            values[shared.within(window)] = block[shared.within(tile)]
        return values

    def _block(self, layer: Layer, level: int, tile: Window) -> Floats:
        if read := self._readers.get((layer.name, level)):
            return np.asarray(read(tile)[layer.name], np.float32)
        if level:
            finer = covered(tile, self._grid(layer, level - 1))
            return halve(self._read(layer, level - 1, finer), layer.overview)
        return self._bounds.get_or_make(tile, partial(self._compute_bounds, tile))[
            BOUNDS.index(layer)
        ]

    def _compute_bounds(self, blocks: Window) -> Floats:
        stage = bounds_stage(self.grid, self.names)
        cells = {name: self._readers[name, 0](at)[name] for name, at in stage.needs(blocks).items()}
        return np.stack(list(stage.compute(blocks, cells, {}).values()))


@lru_cache(maxsize=256)
def _halved(grid: Grid, times: int) -> Grid:
    return _halved(grid, times - 1).halved() if times else grid


def top_level(grid: Grid) -> int:
    """Return the first level at which a world fits on one page."""
    return ((max(grid.columns, grid.rows) - 1) // PAGE).bit_length()


def _sliced(name: str, values: Any, window: Window) -> Patch:
    return {name: values[window.slices]}


def _picked(read: Callable[[Window], Floats], grid: Grid, columns: Any, rows: Any) -> Floats:
    return picked(lambda *at: read(Window(grid, *at)), (grid.columns, grid.rows), columns, rows)


def _around(read: Callable[[Window], Floats], window: Window) -> Floats:
    """Read a window that may overhang. An open edge is repeated, and a wrapped world goes on."""
    grid, across, down = window.grid, np.arange(window.columns), np.arange(window.rows)
    if not grid.wrap:
        return _picked(read, grid, window.column + across, window.row + down)
    once = replace(window, columns=min(len(across), grid.columns), rows=min(len(down), grid.rows))
    values = np.empty(once.shape, np.float32)
    for piece, place in once.pieces():
        values[place] = read(piece)
    return values.take(down, 0, mode="wrap").take(across, 1, mode="wrap")


def _sloping_on(heights: Floats, window: Window) -> Floats:
    """Continue the slopes past an open edge. A level rim would turn a cliff's last cell green."""
    inner = window.overlap(window.grid.whole)
    if window.grid.wrap or inner in (None, window):
        return heights
    place = (inner or window).within(window)
    pads = [(at.start, side - at.stop) for at, side in zip(place, window.shape, strict=True)]
    mirrored = np.pad(heights[place], pads, "reflect", reflect_type="odd")
    return np.where(np.isnan(mirrored), heights, mirrored)


def _maxima(
    read: Callable[[Window], Floats], grid: Grid, step: int, reach: int, boxes: Box
) -> Floats:
    """Return the greatest value within `reach` of each box. A value stands for `step` cells."""
    west, north, east, south = (
        np.clip((side + way * reach) // step, 0, count - 1).astype(np.int64)
        for side, way, count in zip(
            boxes, (-1, -1, 1, 1), (grid.columns, grid.rows) * 2, strict=True
        )
    )
    i, j = int(west.min()), int(north.min())
    window = Window(grid, i, j, int(east.max()) + 1 - i, int(south.max()) + 1 - j)
    sides = np.stack([west - i, north - j, east - i, south - j], -1).reshape(-1, 4)
    return _box_maxima(read(window), sides).reshape(west.shape)


@kernel
def _box_maxima(values: Floats, sides: Any) -> Floats:
    tops = np.full(len(sides), -np.inf, np.float32)
    for n in range(len(sides)):
        for j in range(sides[n, 1], sides[n, 3] + 1):
            for i in range(sides[n, 0], sides[n, 2] + 1):
                tops[n] = larger(values[j, i], tops[n])
    return tops
