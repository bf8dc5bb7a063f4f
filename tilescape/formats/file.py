"""The `file` source."""

from __future__ import annotations

from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Literal

import numpy as np

from tilescape.errors import InputError
from tilescape.formats.on_disk import OnDisk
from tilescape.grid import Floats, Grid, Window
from tilescape.model import checked
from tilescape.synthesis.sampling import clamped, sample
from tilescape.synthesis.sites import Sites
from tilescape.world import World

if TYPE_CHECKING:
    from tilescape.formats.raster import Raster


class File(OnDisk):
    """Heights from a GeoTIFF with square cells in metres. It brings its own grid."""

    kind: Literal["file"] = "file"

    @staticmethod
    def read(path: Path) -> Raster:
        # GDAL is slow to import, and most recipes have no file.
        from tilescape.formats.raster import Raster

        return Raster.open(path)

    def own_grid(self, world: World) -> Grid:
        """Return the file's grid. A `[world]` may crop it, or give it another cell size."""
        own, given = self.content.grid, world.model_fields_set
        cell_size = world.cell_size if "cell_size" in given else own.cell_size
        room = [
            round(cells * own.cell_size / cell_size) - start
            for cells, start in zip((own.columns, own.rows), world.origin, strict=True)
        ]
        if min(world.origin) < 0 or min(room) < 1:
            raise InputError(f"world.origin: {list(world.origin)} lies outside {self.path}")
        columns, rows = world.size if "size" in given else room
        if columns > room[0] or rows > room[1]:
            raise InputError(
                f"world.size: {self.path} covers only {room} cells of {cell_size:g} m; "
                "leave size out to take them all"
            )
        resized = checked(
            World, dict(world) | {"size": (columns, rows), "cell_size": cell_size}, "world."
        )
        grid = replace(resized.grid(), corner=own.corner, crs=own.crs)
        # A torus starts at its lattice's corner, so that must be the crop's.
        return replace(grid, corner=grid.north_west, origin=(0, 0)) if grid.wrap else grid

    def heights(self, window: Window) -> Floats:
        # One read of the file for the whole window, rather than one for each block.
        return self.evaluate(Sites.of(window))

    def evaluate(self, sites: Sites) -> Floats:
        raster = self.content
        own = raster.grid
        columns = (sites.x - own.corner[0]) / own.cell_size - 0.5
        rows = (own.corner[1] - sites.y) / own.cell_size - 0.5
        read = clamped(lambda *place: raster.read(Window(own, *place)), (own.columns, own.rows))
        heights = sample(read, columns, rows, sites.mesh)
        beside = (columns < -0.5) | (columns > own.columns - 0.5)
        beyond = (rows < -0.5) | (rows > own.rows - 0.5)
        heights[beside | (beyond[:, None] if sites.mesh else beyond)] = np.nan
        return heights
