"""The materials' shares and their colour at cells, with no light: what pictures show."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from tilescape.core.grid import Doubles, Floats, Window
from tilescape.kernels.jit import f32, kernel
from tilescape.rendering.cover import CoverPyramid, cover_at
from tilescape.rendering.cover_materials import Material
from tilescape.rendering.cover_rules import cover_of, spot_at
from tilescape.rendering.cover_style import GroundStyle, ground_style, materials_in
from tilescape.rendering.heightfield import Heightfield
from tilescape.rendering.maps import centres_of, cover_from_above
from tilescape.rendering.paging import PAGE
from tilescape.rendering.view import View

# In cells. It keeps a rounded position from falling in the cell before, and so on another page.
_NUDGE = 1e-8


@dataclass(frozen=True, eq=False)
class MaterialMap:
    """Reads windows of any level of a land. A cell does not depend on the window."""

    land: Heightfield
    view: View

    @cached_property
    def materials(self) -> tuple[Material, ...]:
        return materials_in(self.land, self.view)

    @property
    def ground(self) -> GroundStyle:
        # What lies under a bridge is the ground, and bumps are for light alone.
        return ground_style(self.land, self.view)._replace(bump=0.0, flat_bridges=math.inf)

    def weights(self, cells: Window) -> Floats:
        """Return each material's share, over (y, x, material). A void has none."""
        weights = np.empty((*cells.shape, len(self.materials)), np.float32)
        for part, shares in self._by_page(cells):
            weights[part.within(cells)] = shares
        return weights

    def colours(self, cells: Window) -> Any:
        """Return the sum of the weights times the materials' sRGB bytes. A void is black."""
        pixels = np.empty((*cells.shape, 3), np.uint8)
        for part, shares in self._by_page(cells):
            pixels[part.within(cells)] = self.mixed(shares)
        return pixels

    def mixed(self, weights: Floats) -> Any:
        """Return the `colours` of some cells, given their `weights`."""
        return _mixed(weights, np.array([one.colour for one in self.materials], np.float32))

    def _by_page(self, cells: Window) -> Iterator[tuple[Window, Floats]]:
        ground, side = self.ground, cells.grid.cell_size
        for tile in cells.tiles(PAGE):
            part = tile.overlap(cells) or tile
            x, y = (along + _NUDGE * side for along in centres_of(self.land, part))
            with cover_from_above(self.land, self.view) as pyramid:
                shares = _shares(pyramid, ground, x, y, side)
            yield part, shares


@kernel
def _shares(
    pyramid: CoverPyramid, ground: GroundStyle, x: Doubles, y: Doubles, side: float
) -> Floats:
    shares = np.zeros((len(y), len(x), ground.stack.size), np.float32)
    for j in range(len(y)):
        for i in range(len(x)):
            z = cover_at(pyramid, x[i], y[j], side).relief.height
            if np.isnan(z):
                continue
            spot, left = spot_at(pyramid, ground, (x[i], y[j], z), side), 1.0
            for n in range(ground.stack.size - 1, -1, -1):
                share = left * cover_of(pyramid, ground, spot, n)
                shares[j, i, n], left = share, left - share
    return shares


@kernel
def _mixed(shares: Floats, colours: Floats) -> Any:
    pixels = np.empty((shares.shape[0], shares.shape[1], 3), np.uint8)
    for j in range(shares.shape[0]):
        for i in range(shares.shape[1]):
            red = green = blue = f32(0.5)
            for n in range(len(colours)):
                share = shares[j, i, n]
                red, green = red + share * colours[n, 0], green + share * colours[n, 1]
                blue += share * colours[n, 2]
            pixels[j, i, 0], pixels[j, i, 1], pixels[j, i, 2] = red, green, blue
    return pixels
