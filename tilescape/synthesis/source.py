"""What every source is: a height for any position."""

from __future__ import annotations

from abc import abstractmethod

import numpy as np
from numpy.typing import ArrayLike

from tilescape.errors import InputError
from tilescape.grid import Floats, Grid, Window
from tilescape.model import Model
from tilescape.synthesis.sites import Sites
from tilescape.world import World


class Source(Model):
    """Heights as a function of position. Subclass it and write `evaluate` to add your own."""

    @abstractmethod
    def evaluate(self, sites: Sites) -> Floats:
        """Return a new float32 array of `sites.shape`, in metres.

        A site's height must not depend on which other sites are asked for with it.
        """

    def grid_in(self, world: World) -> Grid:
        """Return the grid on which this source is baked, given the recipe's `[world]`."""
        return world.grid()

    def heights(self, window: Window) -> Floats:
        """Return the heights of a window's cells."""
        return self._in_blocks(Sites.of(window))

    def at(self, x: ArrayLike, y: ArrayLike, world: World | None = None) -> Floats:
        """Return the heights at any points, in metres. `x` and `y` broadcast together.

        `world` gives the seed, the wrapping and the finest detail. At its cells' centres the
        result is the baked height, bit for bit.
        """
        xs, ys = np.broadcast_arrays(np.asarray(x, np.float64), np.asarray(y, np.float64))
        if not (np.isfinite(xs).all() and np.isfinite(ys).all()):
            raise InputError("x and y must be finite")
        sites = Sites(xs.flatten(), ys.flatten(), False, self.grid_in(world or World()))
        return self._in_blocks(sites).reshape(xs.shape)

    def _in_blocks(self, sites: Sites) -> Floats:
        heights = np.empty(sites.shape, np.float32)
        for block, place in sites.blocks():
            heights[place] = self.evaluate(block)
        return heights
