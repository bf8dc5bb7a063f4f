"""A heightfield that is evaluated as rays reach it (Musgrave, Kolb and Mace 1989, section 5).

A page is evaluated with just the octaves that its cells can hold. The cells grow with distance, as
a ray's footprint does, so a few pages reach the horizon.
"""

from __future__ import annotations

from functools import cached_property

import numpy as np

from tilescape.core.grid import Doubles, Floats, Grid
from tilescape.core.layer import HEIGHT, Patch
from tilescape.core.sites import Sites
from tilescape.core.source import Source
from tilescape.rendering.cache import Cache
from tilescape.rendering.cover_layers import SURFACE
from tilescape.rendering.heightfield import Box, Heightfield, HeightStats

HORIZON = 8.0
"""How far the land is drawn, in diagonals of its world."""
_SAMPLES_A_SIDE = 256


class ProceduralHeightfield(Heightfield):
    """A source, without edges. The grid gives the seed, the picture's centre and the scale."""

    endless = True
    names = (HEIGHT.name,)

    def __init__(self, source: Source, grid: Grid, cache: Cache) -> None:
        self.grid, self.cache, self._source = grid, cache, source
        self._ceiling = np.float32(self._highest_allowed())

    def _highest_allowed(self) -> float:
        """Estimate a bound on the height from samples. Land above it is clipped."""
        known = np.concatenate([self._samples(reach) for reach in (0.5, 2.0, 2.0 * HORIZON)])
        return known.max() + 0.5 * (known.max() - known.min())

    @cached_property
    def stats(self) -> HeightStats:
        known = self._samples(0.5)
        return HeightStats(float(known.min()), float(np.median(known)), float(known.max()), np.inf)

    def surface(self, level: int, x: Doubles, y: Doubles) -> Floats:
        return np.minimum(self._heights(level, x, y), self._ceiling)

    def cover(
        self, level: int, column: int, row: int, side: int, flowing_water: float | None
    ) -> Patch:
        x, y = ((first + np.arange(side) + 0.5) * 2.0**level - 0.5 for first in (column, row))
        return {SURFACE: self.surface(level, x, y)}

    def tops(self, level: int, boxes: Box) -> Floats:
        return np.full(boxes[0].shape, self._ceiling, np.float32)

    def _samples(self, reach: float) -> Floats:
        """Sample the heights within `reach` world widths of the world's centre."""
        along = 0.5 + np.linspace(-reach, reach, _SAMPLES_A_SIDE)
        level = max(int(2 * reach * self.grid.columns / _SAMPLES_A_SIDE).bit_length() - 3, 0)
        heights = self._heights(level, along * self.grid.columns, along * self.grid.rows)
        known = heights[np.isfinite(heights)]
        return known if known.size else np.zeros(1, np.float32)

    def _heights(self, level: int, x: Doubles, y: Doubles) -> Floats:
        grid, shape = self.grid, (len(y), x.shape[-1])
        (west, north), mesh = grid.north_west, x.ndim == 1
        x, y = west + (x + 0.5) * grid.cell_size, north - (y + 0.5) * grid.cell_size
        blurred = grid.with_footprint(grid.cell_size * 2.0**level)
        sites = Sites.at(x, y if mesh else np.repeat(y, shape[1]), blurred, mesh)
        return self._source.in_blocks(sites).reshape(shape)
