"""A world with finer lands set into it, as one heightfield.

An inset is a stored window, or one level of refinement that is computed where it is read. Its cells
are a negative level of the world's, so the mesh's rings show finer insets nearer to the camera, and
join them as they join any levels.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Hashable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any

import numpy as np

from tilescape.core.grid import Doubles, Floats, Grid, Window
from tilescape.core.layer import Layer, Patch
from tilescape.rendering.baked import BakedHeightfield
from tilescape.rendering.cover_layers import SURFACE
from tilescape.rendering.heightfield import Box, Bridge, Heightfield, HeightStats, Subject
from tilescape.rendering.paging import PAGE
from tilescape.rendering.smoothing import interpolate

COMPUTED = "computed"
"""What the keys of computed blocks begin with, in a cache."""
# A computed block has this many cells around its page: all that the page's cover needs.
_HALO = 17
# In a window's own cells: the border within which it fades into the land around it.
_BORDER = 12
_SURVEY = 128
# Bounds over at most this many cells a side are taken from the cells.
_CLOSE = 3 * PAGE


class ComputedHeightfield(BakedHeightfield):
    """Cells that are made a block at a time. It has no overviews and no bounds."""

    def __init__(
        self, grid: Grid, compute: Callable[[Window], Patch], layers: Sequence[Layer], cache: Any
    ) -> None:
        super().__init__(grid, {(layer.name, 0): compute for layer in layers}, cache, layers)
        self._compute = compute

    def _read(self, layer: Layer, level: int, window: Window) -> Floats:
        values = np.empty(window.shape, np.float32)
        for tile in _core(window).tiles(PAGE):
            place = tile.grown(_HALO).overlap(self.grid.whole)
            assert place is not None
            block = self.cache.get_or_make((COMPUTED, place), partial(self._stacked, place))
            if shared := place.overlap(window):
                cells = block[self.names.index(layer.name)]
                values[shared.within(window)] = cells[shared.within(place)]
        return values

    def _stacked(self, window: Window) -> Floats:
        patch = self._compute(window)
        return np.array([patch[name] for name in self.names], np.float32)


def _core(window: Window) -> Window:
    """Return the least part of a window that has all the rest within a block's halo."""
    across, down = (min(_HALO, (side - 1) // 2) for side in (window.columns, window.rows))
    columns, rows = window.columns - 2 * across, window.rows - 2 * down
    return Window(window.grid, window.column + across, window.row + down, columns, rows)


@dataclass(frozen=True)
class _Inset:
    """A land's place in the world. Positions are in the world's cells, from its first height."""

    land: BakedHeightfield
    level: int
    """The world's level that has its cells."""
    west: float
    north: float
    border: float
    """Zero if it shows everywhere."""

    @classmethod
    def of(cls, land: BakedHeightfield, world: Grid, border: float) -> _Inset:
        (x, y), (west, north), cell = land.grid.north_west, world.north_west, world.cell_size
        level = round(math.log2(land.grid.cell_size / cell))
        # Rounding takes out the error of the metres, so that cells which line up do so exactly.
        x, y = (round(side / cell * 2**20) / 2**20 - 0.5 for side in (x - west, north - y))
        return cls(land, level, x, y, border / cell)

    @property
    def is_computed(self) -> bool:
        return isinstance(self.land, ComputedHeightfield)

    def own(self, x: Any, y: Any, level: int = 0) -> tuple[Any, Any]:
        """Return positions in the cells of one of the land's own levels."""
        scale = 2.0 ** -(self.level + level)
        return (x - self.west) * scale - 0.5, (y - self.north) * scale - 0.5

    def weights(self, x: Doubles, y: Doubles) -> Any:
        if not self.border:
            return np.float32(1)
        width, depth = (side * 2.0**self.level for side in self.land.grid.whole.shape[::-1])
        across, down = (
            np.clip(np.minimum(along, side - along) / self.border, 0, 1).astype(np.float32)
            for along, side in ((x - self.west, width), (y - self.north, depth))
        )
        return across * down[:, None]

    def surface(self, level: int, x: Doubles, y: Doubles) -> Patch:
        return {SURFACE: self.land.surface(level - self.level, *self.own(x, y))}

    def cover(self, level: int, x: Doubles, y: Doubles, flowing_water: float | None) -> Patch:
        own = max(level - self.level, 0)
        x, y = self.own(x, y, own)
        column, row = math.floor(x[0]), math.floor(y[0])
        if own == level - self.level and (column, row) == (x[0], y[0]):
            return self.land.cover(own, column, row, len(x), flowing_water)
        side = math.ceil(x[-1] - x[0]) + 5
        cells = self.land.cover(own, column - 1, row - 1, side, flowing_water)
        x, y = x - column + 1, y - row + 1
        return {name: interpolate(np.float32(1) * values, x, y) for name, values in cells.items()}


class NestedHeightfield(Heightfield):
    """`lands` begin with the world, and each lies within a stored one before it.

    `subject` is the part that a picture frames. With `blend`, a window fades into the land around
    it. Without, at levels finer than the world's, the last land that has a level is taken to cover
    all that is asked for.
    """

    endless = False

    def __init__(self, lands: Sequence[BakedHeightfield], subject: Grid, blend: bool) -> None:
        self._world, self._subject, self._blend = lands[0], subject, blend
        self.grid, self.cache = self._world.grid, self._world.cache
        self._insets: list[_Inset] = []
        border = 0.0
        for land in lands:
            if land is not self._world and not isinstance(land, ComputedHeightfield):
                border = _BORDER * land.grid.cell_size
            self._insets.append(_Inset.of(land, self.grid, border))
        self.names = self._world.names
        self.layers = list({one.name: one for land in lands for one in land.layers}.values())
        self.finest = min(inset.level for inset in self._insets)
        self.key: Hashable = blend, *(land.grid for land in lands)

    @property
    def stats(self) -> HeightStats:
        return self._world.stats._replace(steepest=math.inf)

    @cached_property
    def subject(self) -> Subject:
        if self._subject == self.grid:
            return self._world.subject
        (west, north), (left, top) = self._subject.north_west, self.grid.north_west
        along, cell = (np.arange(_SURVEY) + 0.5) / _SURVEY, self.grid.cell_size
        width, depth = (side / cell for side in self._subject.extent)
        x, y = (west - left) / cell + along * width, (top - north) / cell + along * depth
        level = max(math.ceil(math.log2(max(width, depth) / _SURVEY)), 0)
        heights = self.surface(level, x - 0.5, y - 0.5)
        known = heights[~np.isnan(heights)] if np.isfinite(heights).any() else np.zeros(1)
        return Subject(self._subject, float(np.median(known)), float(known.max()))

    def surface(self, level: int, x: Doubles, y: Doubles) -> Floats:
        return self._blended(level, x, y, lambda inset: inset.surface(level, x, y))[SURFACE]

    def cover(
        self, level: int, column: int, row: int, side: int, flowing_water: float | None
    ) -> Patch:
        x, y = ((first + np.arange(side) + 0.5) * 2.0**level - 0.5 for first in (column, row))
        return self._blended(level, x, y, lambda inset: inset.cover(level, x, y, flowing_water))

    def tops(self, level: int, boxes: Box) -> Floats:
        tops = np.full(boxes[0].shape, -np.inf, np.float32)
        for n, inset in enumerate(self._insets):
            if inset.is_computed:
                continue
            land, reach = inset.land, 2.0 ** max(level + 2 - inset.level, 2)
            west, north, east, south = *inset.own(*boxes[:2]), *inset.own(*boxes[2:])
            near = (east > -reach) & (west < land.grid.columns + reach)
            near &= (south > -reach) & (north < land.grid.rows + reach)
            # Each page that a ray need not enter is a block that need not be computed.
            is_close = (
                level < inset.level
                and max(east.max() - west.min(), south.max() - north.min()) <= _CLOSE
            )
            tops_of = land.close_tops if is_close else partial(land.tops, level - inset.level)
            own = tops_of((west, north, east, south))
            # Refining raises no ground by as much as the side of the cells that it starts from.
            is_refined = any(later.is_computed for later in self._insets[n + 1 : n + 2])
            spare = land.grid.cell_size if is_refined else 0.0
            tops = np.where(near | (not inset.border), np.fmax(tops, own + spare), tops)
        return tops

    def bridges(self, x: float, y: float) -> list[Bridge]:
        found: list[Bridge] = []
        cell = self.grid.cell_size
        for inset in (one for one in self._insets if not one.is_computed):
            # A window has its parent's bridges too, which keep the ends that it may cut off.
            half = inset.land.grid.cell_size / 2
            corner = inset.west * cell + half, inset.north * cell + half
            own = [one.moved(*corner) for one in inset.land.bridges(*inset.own(x, y))]
            found += [one for one in own if not any(map(one.touches, found))]
        return found

    def _shown(self, level: int, x: Doubles, y: Doubles) -> Iterator[tuple[_Inset, Any]]:
        """Yield the insets that show at some points, with their weights, from the top one down."""
        hidden = None
        for inset in reversed(self._insets):
            place = inset.west, inset.north, inset.border
            if (inset.is_computed and level > inset.level) or place == hidden:
                continue
            weights = inset.weights(x, y) if self._blend or level >= 0 else np.float32(1)
            if weights.any():
                yield inset, weights
                if weights.min() == 1:
                    return
            hidden = place

    def _blended(
        self, level: int, x: Doubles, y: Doubles, read: Callable[[_Inset], Patch]
    ) -> Patch:
        *upper, (lowest, _) = self._shown(level, x, y)
        blend = read(lowest)
        for inset, weights in reversed(upper):
            patch = read(inset)
            blend = {
                name: _mixed(blend.get(name, 0), patch.get(name, 0), weights)
                for name in blend | patch
            }
        return blend


def _mixed(below: Any, above: Any, weights: Floats) -> Floats:
    """Mix two arrays. A void in one does not reach where the other has all the weight."""
    mixed = np.where(weights < 1, below + weights * (above - below), above)
    return np.where(weights > 0, mixed, below).astype(np.float32)
