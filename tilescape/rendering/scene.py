"""A heightfield and a view, prepared for kernels: the camera, the mesh and the atmosphere."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, nullcontext
from functools import partial
from typing import NamedTuple

import numpy as np

from tilescape.core.grid import Doubles, Floats
from tilescape.core.source import Source
from tilescape.errors import InputError
from tilescape.rendering.baked import top_level
from tilescape.rendering.boxes import Boxes, box_hit
from tilescape.rendering.bridges import boxes_of
from tilescape.rendering.camera import Camera, camera_for, default_camera, extent_of
from tilescape.rendering.canopy import NO_CANOPY
from tilescape.rendering.clouds import NO_CLOUDS, Clouds, cloud_texture
from tilescape.rendering.colour import dot
from tilescape.rendering.cover import CoverPyramid
from tilescape.rendering.cover_pages import cover_page
from tilescape.rendering.cover_style import ground_style
from tilescape.rendering.heightfield import Heightfield
from tilescape.rendering.mesh import Lattice, Mesh
from tilescape.rendering.paging import PAGE, paging
from tilescape.rendering.procedural import HORIZON
from tilescape.rendering.repeating_textures import NO_TEXTURE, Mipmap
from tilescape.rendering.shading import SceneData, ray_geometry, shade_rays
from tilescape.rendering.sky import Atmosphere, atmosphere_of
from tilescape.rendering.tracing import ground_at
from tilescape.rendering.tree_shading import add_trees, canopy_of
from tilescape.rendering.view import View
from tilescape.rendering.water import Waves
from tilescape.rendering.woods import Forest, Woods, WoodsData

# A triangle of an overview spans at most this many pixels.
_TRIANGLE = 2.0
# Cells that would span more pixels than this are divided and rounded off.
_FACET = 6.0
_ROUNDED_LEVELS = 2
# Refined cells are slow to compute, so they may span this many times as many pixels.
_REFINED_COARSENING = 2.0
# In cells: the longest distance over which the haze is spread, for a low camera.
_DEEPEST_AIR = 4096
# The most that the horizon is lowered, as a sine. Any more, and it would look bent.
_DEEPEST_DIP = 0.11
_PROCEDURAL_LEVELS = 6


class Framing(NamedTuple):
    """A scene's camera, as it stands over the land's subject."""

    view: View
    """Its heights are absolute."""
    camera: Camera
    heights: tuple[float, float]
    """The median and the highest."""


class Tracer(NamedTuple):
    """A scene that is open in one thread. It takes unit rays, and their distances to the land."""

    data: SceneData
    woods: WoodsData | None

    def canopy(self, rays: Doubles, to_land: Doubles) -> Floats:
        return canopy_of(self.data, self.woods, rays, to_land) if self.woods else NO_CANOPY

    def light(self, rays: Doubles, to_land: Doubles) -> Floats:
        return shade_rays(self.data, rays, to_land, self.canopy(rays, to_land))

    def geometry(self, rays: Doubles, to_land: Doubles) -> Floats:
        found = ray_geometry(self.data, rays, to_land)
        if self.woods:
            add_trees(found, self.woods, self.data.eye, rays)
        return found


class Scene:
    """One view of a heightfield. It holds raw addresses, so it cannot go to another process."""

    def __init__(
        self, land: Heightfield, view: View, size: tuple[int, int], forests: Sequence[Forest] = ()
    ) -> None:
        self.land, self.view, self.size = land, view, size
        self.ground = ground = ground_style(land, view)
        stats, extent = land.stats, extent_of(land.grid)
        self._diagonal = math.sqrt(extent[0] * extent[0] + extent[1] * extent[1])
        typical = max(stats.typical, ground.water_level)
        heights = typical, max(stats.highest, typical)
        self._aim(grounded(view, land, ground.water_level))
        self.pixel = 2 * math.pi / view.sphere if view.sphere else max(self.camera.pixel)

        self._air = self._air_around(self.camera.position[2] - typical)
        self._mipmaps: list[Mipmap] = []
        self._clouds = self._clouds_over(default_camera(extent, heights, 0.0, 0).position[2])
        self._waves = self._waves_of(view.waves)

        x, y, _ = self.camera.position
        cell = land.grid.cell_size
        self._boxes = boxes_of(land.bridges(x / cell, y / cell), (x, y))
        self.mesh = self._meshed(rounded=True)
        if view.above_ground:
            self._stand()
        if not self._is_above_ground() and not land.endless:
            # Rounding fills a gully a little, which must not bury a camera that stands in it.
            self.mesh = self._meshed(rounded=False)
        self._check_camera_height()
        self._woods = self._woods_of(forests) if forests and view.tree_spacing else None

    @contextmanager
    def tracer(self) -> Iterator[Tracer]:
        trees = self._woods.kernel_data(self.kernel_data) if self._woods else nullcontext()
        with self.kernel_data() as data, trees as woods:
            yield Tracer(data, woods)

    @contextmanager
    def kernel_data(self) -> Iterator[SceneData]:
        """Yield the scene as kernels take it, with a page table for this thread."""
        land, first = self.land, self.mesh.lattice.first
        coarsest = first + self.mesh.lattice.coarsest
        finest, least = (
            (first, -math.inf) if land.endless else (max(land.finest, min(first, 0)), 0.0)
        )
        cover = partial(cover_page, land, self.view.flowing_water)
        with paging([self.mesh.page, cover], land.cache) as pages:
            yield SceneData(
                self.mesh.kernel_data(pages),
                Boxes.of(self._boxes),
                CoverPyramid(
                    pages, land.grid.cell_size, finest, coarsest, least, _coarsening(land)
                ),
                self.ground,
                self._air,
                self._clouds,
                self._waves,
                self.camera.position,
                self.pixel,
            )

    def _aim(self, view: View) -> None:
        """Set the camera from a view whose heights are absolute."""
        grid, typical, highest = self.land.subject
        typical = max(typical, self.ground.water_level)
        heights = typical, max(highest, typical)
        camera = camera_for(view, grid, heights, self.size)
        self.framing = Framing(view, camera, heights)
        (west, north), (left, top) = grid.north_west, self.land.grid.north_west
        (x, y, z), inward = camera.position, (grid.cell_size - self.land.grid.cell_size) / 2
        position = x + (west - left + inward), y + (top - north + inward), z
        self.camera: Camera = camera._replace(position=position)

    def _stand(self) -> None:
        """Measure heights from any bridge, and the camera's from the triangles, which round the
        land off a little."""
        view, changes = self.framing.view, {}
        for key in "position", "target":
            if point := getattr(self.view, key):
                ground = self._ground_below() if key == "position" else math.nan
                is_dry = ground > self.ground.water_level
                z = ground + point[2] if is_dry else getattr(view, key)[2]
                changes[key] = *point[:2], max(z, self._deck_at(*point[:2]) + point[2])
        self._aim(view.model_copy(update=changes))

    def _deck_at(self, x: float, y: float) -> float:
        """Return the top of a bridge at some coordinates, or minus infinity."""
        (west, north), half = self.land.grid.north_west, self.land.grid.cell_size / 2
        above = x - west - half, north - half - y, self._boxes[:, 2].max(initial=0.0) + 1000.0
        return above[2] - box_hit(Boxes.of(self._boxes), above, (0.0, 0.0, -1.0)).distance

    def _meshed(self, rounded: bool) -> Mesh:
        return Mesh(self.land, lattice_for(self.land, self.view, self.camera, self.pixel, rounded))

    def _air_around(self, fall: float) -> Atmosphere:
        """Return the air for a camera this far above the typical height."""
        land, diagonal, ground = self.land, self._diagonal, self.ground
        reach = diagonal * (HORIZON if land.endless else 1.0)
        dip = min(max(1.25 * fall / math.sqrt(reach * reach + fall * fall), 0.0), _DEEPEST_DIP)
        # Low over a huge world, the air must be thick enough to show distance in what is near.
        depth = min(diagonal, max(_DEEPEST_AIR * land.grid.cell_size, 14.0 * fall))
        if land.endless:
            depth *= 2.0
        else:
            # From outside the world, it must be thin enough to show the land at all.
            (x, y, _), (width, length) = self.camera.position, extent_of(land.grid)
            offset = x - width / 2, y - length / 2, fall
            away = math.sqrt(dot(offset, offset))
            depth = max(depth, min(2.0 * away, 8.0 * (away - diagonal / 2)))
        dip = dip if self.ground.water_level == -math.inf else 0.0
        return atmosphere_of(self.view, depth, (ground.lowest, ground.relief), dip)

    def _clouds_over(self, altitude: float) -> Clouds:
        view, land, diagonal = self.view, self.land, self._diagonal
        if not view.clouds:
            return NO_CLOUDS
        make = partial(cloud_texture, view.clouds, land.grid, diagonal)
        self._mipmaps.append(mipmap := land.cache.get_or_make(("clouds", view.clouds), make))
        base, eye = altitude + 0.05 * diagonal, altitude
        if view.cloud_height is not None:
            base, eye = view.cloud_height, math.inf
        visibility = 1.2 * diagonal / (view.haze + 0.05)
        return Clouds(mipmap.texture, base, max(mipmap.highest, 0.0), visibility, eye)

    def _waves_of(self, waves: Source | float) -> Waves:
        land, length = self.land, 0.6 * self.land.grid.cell_size
        if not isinstance(waves, Source):
            return Waves(waves, length, NO_TEXTURE)
        make = partial(Mipmap.over, waves, land.grid, 2048, 1.0)
        self._mipmaps.append(mipmap := land.cache.get_or_make(("waves", waves), make))
        return Waves(1.0, length, mipmap.texture)

    def _woods_of(self, forests: Sequence[Forest]) -> Woods | None:
        view, camera = self.view, (self.camera.position, self.pixel)
        ground = self.land.key, self.mesh.lattice, self.ground.water_level, view.flowing_water
        woods = Woods(forests, self.land, view.tree_spacing, camera, ground)
        return woods if woods.are_in_sight else None

    def _ground_below(self) -> float:
        with self.kernel_data() as data:
            height = ground_at(data.mesh, *self.camera.position[:2])
        return height

    def _is_above_ground(self) -> bool:
        altitude = self.camera.position[2]
        return altitude > self.mesh.ceiling or not altitude <= self._ground_below()

    def _check_camera_height(self) -> None:
        altitude, sea = self.camera.position[2], self.ground.water_level
        if not self._is_above_ground():
            what = f"ground at {self._ground_below():g}"
        elif altitude <= sea:
            what = f"sea at {sea:g}"
        else:
            return
        raise InputError(f"the camera is at {altitude:g} m, below the {what} m: raise it")


def grounded(view: View, land: Heightfield, sea: float) -> View:
    """Return a view whose position and target have absolute heights."""
    (west, north), cell = land.grid.north_west, land.grid.cell_size
    changes: dict[str, object] = {"above_ground": False}
    for key in ("position", "target") if view.above_ground else ():
        if point := getattr(view, key):
            x, y, height = point
            ground = _height_at(
                land, land.finest, (x - west) / cell - 0.5, (north - y) / cell - 0.5
            )
            if (surface := float(np.fmax(ground, sea))) == -math.inf:
                width, depth = land.grid.extent
                raise InputError(
                    f"{key}: there is no ground at x = {x:.10g}, y = {y:.10g}; the world's x runs "
                    f"from {west:.10g} to {west + width:.10g}, and its y from "
                    f"{north - depth:.10g} to {north:.10g}"
                )
            changes[key] = x, y, surface + height
    return view.model_copy(update=changes)


def _height_at(land: Heightfield, level: int, x: float, y: float) -> float:
    """Return the surface at a position in cells. It is NaN in a hole and beyond the edges."""
    is_inside = -0.5 <= x <= land.grid.columns - 0.5 and -0.5 <= y <= land.grid.rows - 0.5
    if not (is_inside or land.endless):
        return math.nan
    level = -_PROCEDURAL_LEVELS if land.endless else level
    return float(land.surface(level, np.array([x]), np.array([y]))[0, 0])


def _coarsening(land: Heightfield) -> float:
    return _REFINED_COARSENING if land.finest else 1.0


def lattice_for(
    land: Heightfield, view: View, camera: Camera, pixel: float, rounded: bool
) -> Lattice:
    """Choose the levels of detail, by how many cells a pixel spans at each distance."""
    cell, equilateral = land.grid.cell_size, view.tessellation == "equilateral"
    (x, y), (width, depth) = (
        [at / cell for at in pair] for pair in (camera.position[:2], extent_of(land.grid))
    )
    triangle = _TRIANGLE * _coarsening(land)
    needed = 1 / (0.75 * PAGE * triangle * pixel)
    rings = max(math.ceil(needed), 2)
    # A small picture has more rings than it needs, so they can show coarser cells.
    lag = min(_level_of(rings / needed), _ROUNDED_LEVELS) if land.finest and rounded else 0
    above = max(camera.position[2] - land.stats.highest, 0.0) / cell
    if land.finest:
        # Levels that are too fine to see would be costly, so go by the ground below the camera.
        above = float(np.fmax(above, 0.7 * (camera.position[2] - _height_at(land, 0, x, y)) / cell))
    if land.endless:
        reach = HORIZON * math.sqrt(width * width + depth * depth) + 20 * above
        first = max(_level_of(above * pixel * _TRIANGLE), -_PROCEDURAL_LEVELS)
        last = max(_level_of(reach / (rings * PAGE)), first)
        # A corner on a whole page keeps the heights in place as the camera moves.
        page = PAGE * 2.0**last
        corner = (x - reach) // page * page, (y - reach) // page * page
        footprint = x - reach, y - reach, x + reach, y + reach
    else:
        aside = max(-x, x - width, -y, y - depth, above)
        first = _level_of(aside * pixel * triangle)
        if first < land.finest:
            first = min(_level_of(aside * pixel * _FACET), land.finest)
            first = max(first - lag, land.finest - _ROUNDED_LEVELS * rounded)
        elif first < 0:
            first -= lag
        last, corner, footprint = top_level(land.grid), (0.0, 0.0), (0.0, 0.0, width, depth)
    if view.detail == "full":
        first = last = 0
    first = min(first, last)
    return Lattice(first, last - first, rings, equilateral, corner, footprint, (x, y), lag)


def _level_of(cells: float) -> int:
    """Return the coarsest level whose cells are at most this wide."""
    return math.frexp(max(cells, 1e-9))[1] - 1
