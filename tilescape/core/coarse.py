"""A source as a preview sees it: in its own world, but at coarser cells."""

from __future__ import annotations

import math
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
from pydantic import InstanceOf

from tilescape.core.grid import Doubles, Floats, Grid, Window
from tilescape.core.layer import Patch
from tilescape.core.model import Model, rewritten
from tilescape.core.sites import Sites
from tilescape.core.source import Source, Wrapper
from tilescape.core.stages import Sweep
from tilescape.core.world import World


def coarse_grid(grid: Grid, factor: int) -> Grid:
    """Return the grid whose cells each cover `factor` by `factor` of these, as an overview's do.

    It has the same north-west corner, and its sides are rounded up. A torus stays a torus.
    """
    sides = grid.columns, grid.rows
    columns, rows = (-(-side // factor) for side in sides)
    origin, rest = [], []
    for first, side, coarse_side in zip(grid.origin, sides, (columns, rows), strict=True):
        laps, first = divmod(first, side) if grid.wrap else (0, first)
        origin.append(laps * coarse_side + first // factor)
        rest.append(first % factor * grid.cell_size)
    return replace(
        grid,
        columns=columns,
        rows=rows,
        cell_size=factor * grid.cell_size,
        origin=(origin[0], origin[1]),
        corner=(grid.corner[0] + rest[0], grid.corner[1] - rest[1]),
    )


def halvings(raster: Grid, cell_size: float) -> int:
    """Return how often a raster can be halved before its cells are larger than `cell_size`."""
    return max(math.floor(math.log2(cell_size / raster.cell_size) + 1e-6), 0)


class Coarse(Wrapper):
    """Evaluates a source in `world`, with no more detail than `cells` can show.

    Whatever the source takes from its world, such as an island's middle, a torus's period or a
    default that is counted in cells, is then as in the bake.
    """

    read_elsewhere = ("source",)

    world: InstanceOf[Grid]
    cells: InstanceOf[Grid]

    @classmethod
    def of(cls, source: Source, world: Grid, cells: Grid) -> Coarse:
        def coarsened(part: Model) -> Model | None:
            own = part.coarsened(world, cells.finest) if isinstance(part, Source) else part
            return None if own is part else own

        return cls.model_construct(source=rewritten(source, coarsened), world=world, cells=cells)

    def own_grid(self, world: World) -> Grid:
        return self.cells

    def heights(self, window: Window) -> Floats:
        return self.source.in_blocks(self._in_world(Sites.of(window)))

    def evaluate(self, sites: Sites) -> Floats:
        return self.source.evaluate(self._in_world(sites))

    def _in_world(self, sites: Sites) -> Sites:
        world = replace(self.world, seed=sites.grid.seed).with_footprint(sites.grid.finest)
        west, north = self.cells.corner if world.wrap else self.cells.north_west
        x = sites.x - self._overhang(sites.x - west, 0)
        y = sites.y + self._overhang(north - sites.y, 1)
        return Sites.at(x, y, world, sites.mesh)

    def _overhang(self, metres: Doubles, axis: int) -> Doubles:
        """Return how far to move places back, given their distances from the first cell's edge.

        The last cell is squeezed onto the part of it that lies in the world. A torus is squeezed
        evenly, so that it has no seam.
        """
        side, cell = self.cells.extent[axis], self.cells.cell_size
        share = metres / side if self.world.wrap else np.clip((metres - side) / cell + 1, 0, 1)
        return share * (side - self.world.extent[axis])

    def layer_stages(self, grid: Grid) -> list[Sweep]:
        if not self.source.layer_stages(grid):
            return []
        whole = self.source.own_grid(World(seed=grid.seed)) or grid
        return [
            replace(stage, grid=grid, compute=partial(_nearest, stage))
            for stage in self.source.layer_stages(whole)
        ]


def _nearest(stage: Sweep, window: Window, patch: Patch, solution: Patch) -> Patch:
    """Return the cells of a source's stage that lie nearest to those of another grid's window."""
    own, cell = stage.grid, window.grid.cell_size
    (west, _, _, north), (left, top) = window.bounds, own.north_west

    def indices(start: float, count: int, side: int) -> Any:
        places = (start + (np.arange(count) + 0.5) * cell) / own.cell_size
        return np.clip(places, 0, side - 1).astype(np.int64)

    columns = indices(west - left, window.columns, own.columns)
    rows = indices(top - north, window.rows, own.rows)
    column, row = int(columns[0]), int(rows[0])
    cells = Window(own, column, row, int(columns[-1]) + 1 - column, int(rows[-1]) + 1 - row)
    picked = np.ix_(rows - row, columns - column)
    return {name: values[picked] for name, values in stage.compute(cells, patch, solution).items()}
