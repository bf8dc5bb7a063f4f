"""A file's or another source's heights as means over squares of its cells, for previews."""

from __future__ import annotations

import threading
from functools import partial
from typing import Any

import numpy as np
from cachetools import LRUCache, cached
from pydantic import InstanceOf

from tilescape.core.coarse import coarse_grid
from tilescape.core.grid import Floats, Grid, Window
from tilescape.core.overviews import covered, halve
from tilescape.core.sites import Sites
from tilescape.core.source import Source, Wrapper, key_of, sources_in
from tilescape.core.world import World
from tilescape.synthesis.sampling import sample_grid
from tilescape.tiling.own_threads import stop_if_dropped

_TILE = 256
_CACHE_BYTES = 64 << 20
# The sharper passes of a preview need this many finer levels, which are made on the way.
_FINER_LEVELS_KEPT = 3


class Averaged(Wrapper):
    """Halves a source's cells `level` times. Means are cached, so that later passes are quick."""

    cells: InstanceOf[Grid]
    level: int
    content: Any
    """All that decides the source's cells."""

    @classmethod
    def of(cls, source: Source, cells: Grid, level: int) -> Averaged:
        # A notebook may define a class again under the same name.
        content = key_of(source), cells, *(type(one) for one, _ in sources_in(source))
        return cls.model_construct(source=source, cells=cells, level=level, content=content)

    def own_grid(self, world: World) -> Grid:
        return coarse_grid(self.cells, 1 << self.level)

    def evaluate(self, sites: Sites) -> Floats:
        return sample_grid(partial(self._read, self.level), self.own_grid(World()), sites)

    def _read(self, level: int, window: Window) -> Floats:
        if level == 0:
            stop_if_dropped()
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
