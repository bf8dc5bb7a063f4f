"""Shaded maps: the land from straight above, north up, and lit from the north-west."""

from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from typing import Any

import numpy as np

from tilescape.core.grid import Doubles, Floats, Grid, Window
from tilescape.kernels.exact_math import exp2
from tilescape.kernels.jit import kernel
from tilescape.rendering.baked import top_level
from tilescape.rendering.colour import mix, plus, scaled, tone_mapped
from tilescape.rendering.cover import CoverPyramid, cover_at
from tilescape.rendering.cover_pages import cover_page
from tilescape.rendering.cover_style import GroundStyle, ground_style
from tilescape.rendering.heightfield import Heightfield
from tilescape.rendering.paging import paging
from tilescape.rendering.shading import lit_ground
from tilescape.rendering.sky import Atmosphere, atmosphere_of
from tilescape.rendering.surface import surface_at
from tilescape.rendering.view import View
from tilescape.rendering.water import body_light, lake_albedo, sea_albedo

MAP_TILE = 512
"""The pixels on a side of a task."""
_MAP_HAZE = (0.012, 0.014, 0.026)
_VOID = (0.2, 0.2, 0.2)
_MOST_PIXELS = 4096 * 4096


def map_grid(grid: Grid, size: tuple[int, int] | None) -> Grid:
    """Return a map's pixels: as many square ones as fit in `size`.

    By default there is one for each cell, several in a small world, and fewer in a very large one.
    """
    if size is None:
        scale = 1 / max(512 // max(grid.columns, grid.rows), 1)
        while grid.columns * grid.rows > _MOST_PIXELS * scale * scale:
            scale *= 2
    else:
        scale = max(grid.columns / size[0], grid.rows / size[1])
    columns, rows = (max(int(side / scale + 0.5), 1) for side in (grid.columns, grid.rows))
    return Grid(columns, rows, grid.cell_size * scale, corner=grid.north_west, crs=grid.crs)


def centres_of(land: Heightfield, pixels: Window) -> tuple[Doubles, Doubles]:
    """Return where a map's columns and rows lie, in metres east and south of the first height."""
    cell, side = land.grid.cell_size, pixels.grid.cell_size
    (west, north), (left, top) = land.subject.grid.north_west, land.grid.north_west
    x = (pixels.column + np.arange(pixels.columns) + 0.5) * side - cell / 2 + (west - left)
    y = (pixels.row + np.arange(pixels.rows) + 0.5) * side - cell / 2 + (top - north)
    return x, y


@contextmanager
def cover_from_above(land: Heightfield, view: View) -> Iterator[CoverPyramid]:
    with paging([partial(cover_page, land, view.flowing_water)] * 2, land.cache) as pages:
        yield CoverPyramid(pages, land.grid.cell_size, land.finest, top_level(land.grid), 0.0)


def render_map(land: Heightfield, view: View, pixels: Window) -> Any:
    """Return the 8-bit pixels of a part of a map."""
    air = atmosphere_of(View(sun_azimuth=315.0, sun_elevation=33.0), 1.0, (0.0, 1.0), 0.0)
    air = air._replace(sunlight=(2.7, 2.65, 2.5))
    # Bumps and dark woods would hide the land's own detail.
    ground = ground_style(land, view)._replace(bump=0.0, canopy=0.0, flat_bridges=0.0)
    with cover_from_above(land, view) as pyramid:
        light = _shade(pyramid, ground, air, *centres_of(land, pixels), pixels.grid.cell_size)
    return tone_mapped(light, 0.85 * exp2(view.exposure), pixels.column, pixels.row)


@kernel
def _shade(
    pyramid: CoverPyramid, ground: GroundStyle, air: Atmosphere, x: Doubles, y: Doubles, side: float
) -> Floats:
    light, mirrored = np.empty((len(y), len(x), 3), np.float32), scaled(air.zenith, 0.4)
    for j in range(len(y)):
        for i in range(len(x)):
            cover = cover_at(pyramid, x[i], y[j], side)
            z = cover.relief.height
            if np.isnan(z):
                colour = _VOID
            elif z < ground.water_level and cover.works.bridge < 0.5:
                sea = sea_albedo((ground.water_level - z) / ground.relief)
                colour = plus(body_light(air, sea, 1.0), mirrored)
            else:
                surface = surface_at(pyramid, ground, (x[i], y[j], z), side)
                water = plus(body_light(air, lake_albedo(surface.depth), 0.0), mirrored)
                dry = lit_ground(air, surface.albedo, surface.normal, surface.openness, 1.0)
                colour = mix(plus(dry, _MAP_HAZE), water, surface.wetness)
            light[j, i, 0], light[j, i, 1], light[j, i, 2] = colour
    return light
