"""A file's heights as means over squares of its cells, for previews."""

from __future__ import annotations

import threading
from functools import partial

import numpy as np
from cachetools import LRUCache, cached
from pydantic import InstanceOf

from tilescape.core.coarse import coarse_grid
from tilescape.core.grid import Floats, Grid, Window
from tilescape.core.overviews import covered, halve
from tilescape.core.sites import Sites
from tilescape.core.source import Wrapper
from tilescape.synthesis.sampling import sample_grid

_TILE = 256
_CACHE_BYTES = 96 << 20
# The sharper passes of a preview need this many finer levels, which are made on the way.
_FINER_LEVELS_KEPT = 3


class Averaged(Wrapper):
    """Halves a raster `level` times. Means are cached, so that an edit need not read it again."""

    cells: InstanceOf[Grid]
    level: int
    content: str
    """A digest of the raster."""

    def evaluate(self, sites: Sites) -> Floats:
        grid = coarse_grid(self.cells, 1 << self.level)
        return sample_grid(partial(self._read, self.level), grid, sites)

    def _read(self, level: int, window: Window) -> Floats:
        if level == 0:
            return self.source.heights(window)
        means = self._kept_means if level >= self.level - _FINER_LEVELS_KEPT else self._means
        values = np.empty(window.shape, np.float32)
        for tile in window.tiles(_TILE):
            shared = tile.overlap(window) or tile
            values[shared.within(window)] = means(level, tile)[shared.within(tile)]
        return values

    def _means(self, level: int, tile: Window) -> Floats:
        finer = coarse_grid(self.cells, 1 << level - 1)
        return halve(self._read(level - 1, covered(tile, finer)))

    @cached(
        LRUCache(_CACHE_BYTES, getsizeof=lambda values: values.nbytes),
        key=lambda self, level, tile: (self.content, tile),
        condition=threading.Condition(),
    )
    def _kept_means(self, level: int, tile: Window) -> Floats:
        return self._means(level, tile)
