"""Where a window lies among the tiles of Web Mercator, and its heights on them."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
from rasterio import warp
from rasterio.io import MemoryFile
from rasterio.transform import Affine
from rasterio.vrt import WarpedVRT

from tilescape.core.grid import Bounds, Grid, Window
from tilescape.errors import InputError
from tilescape.exporting.footprint import EQUATOR, LAST_LATITUDE, Footprint
from tilescape.exporting.placement import covering
from tilescape.formats.gdal_settings import gdal_settings
from tilescape.formats.writers.bands import Pixels

_WEB = "EPSG:3857"
_LAST_ZOOM = 30


@dataclass(frozen=True)
class Mercator:
    window: Window
    crs: str
    side: int
    footprint: Footprint

    @classmethod
    def of(
        cls,
        window: Window,
        location: tuple[float, float] | None,
        side: int,
        world: Bounds | None = None,
    ) -> Mercator:
        """`location` is the middle of `world`, which by default is the window's grid."""
        crs = _crs_of(window.grid, location, world or window.grid.whole.bounds)
        found = Footprint.of(window, crs)
        # An Earth map may have empty corners off the globe. A made-up world would lose land.
        if found is None or (location and not found.is_whole):
            raise InputError("the world cannot be placed on the globe: choose --tiling cells")
        globe = cls(window, crs, side, found)
        if globe.degrees[1] >= globe.degrees[3]:
            raise InputError("Web Mercator does not reach so near a pole: choose --tiling cells")
        return globe

    def grown(self, cells: int) -> Mercator | None:
        """Return the same zooms over more ground, unless the globe has no room for it."""
        window = self.window.grown(cells)
        found = Footprint.of(window, self.crs)
        if found is None or found.encircles or not found.is_whole:
            return None
        footprint = replace(found, cell=self.footprint.cell)
        return Mercator(window, self.crs, self.side, footprint)

    @property
    def degrees(self) -> Bounds:
        """The footprint's bounds, as far as Mercator reaches."""
        west, south, east, north = self.footprint.degrees
        return west, max(south, -LAST_LATITUDE), east, min(north, LAST_LATITUDE)

    @property
    def zooms(self) -> range:
        """From the whole globe, to where a pixel is at most a cell."""
        one_to_one = math.log2(EQUATOR / (self.side * self.footprint.cell))
        return range(min(max(math.ceil(one_to_one - 0.01), 0), _LAST_ZOOM) + 1)

    def is_speck(self, zoom: int) -> bool:
        """Say whether the window is so few pixels across at a zoom that it may miss them all."""
        pixel = self._tile_metres(zoom) / self.side
        return zoom < self.zooms[-1] and min(self.window.shape) * self.footprint.cell < 2 * pixel

    def level(self, zoom: int) -> int:
        """Return the coarsest overview whose cells are no larger than a zoom's pixels."""
        return max(
            math.floor(
                math.log2(self._tile_metres(zoom) / (self.side * self.footprint.cell)) + 0.01
            ),
            0,
        )

    def tiles(self, zoom: int) -> list[tuple[int, int]]:
        """Return the (x, y) of the tiles that may show some of the window."""
        (west, south, east, north), count = self.degrees, 1 << zoom
        left, right = ((at / 360 + 0.5) * count for at in (west, east + 360 * (east < west)))
        top, bottom = (
            (0.5 - math.asinh(math.tan(math.radians(at))) / math.tau) * count
            for at in (north, south)
        )
        columns = sorted({x % count for x in range(math.floor(left), math.ceil(right))})
        rows = range(max(math.floor(top), 0), min(math.ceil(bottom), count))
        return [(x, y) for x in columns for y in rows]

    def pixels(
        self, read: Callable[[Window], Pixels], grid: Grid, zoom: int, x: int, y: int
    ) -> Pixels | None:
        """Resample a level of the world to a tile, if any of the window's land lies on it."""
        metres = self._tile_metres(zoom)
        west, north = x * metres - EQUATOR / 2, EQUATOR / 2 - y * metres
        pixel, tile = metres / self.side, np.full((self.side, self.side), np.nan)
        for shift in self.footprint.shifts:
            if source := self._under(
                grid, zoom, (west, north - metres, west + metres, north), shift
            ):
                place = Affine(pixel, 0, west, 0, -pixel, north)
                part = self._warped(read(source), source, place, shift)
                tile = np.where(np.isnan(tile), part, tile)
        return None if np.isnan(tile).all() else tile

    def _under(self, grid: Grid, zoom: int, tile: Bounds, shift: float) -> Window | None:
        """Return the cells of the window that a tile needs."""
        source = covering(grid, self.window.bounds)
        # A tile that spans much of the globe has no sound outline in a local CRS.
        if zoom <= 3:
            return source
        with gdal_settings():
            west, south, east, north = warp.transform_bounds(_WEB, self.crs, *tile)
        if not math.isfinite(west + south + east + north):
            return source
        if east - west > 2 * (tile[2] - tile[0]):
            # The tile may lie across the meridian at which the map is cut, and so at both its ends.
            west, east = west - EQUATOR, east + EQUATOR
        return source.overlap(covering(grid, (west + shift, south, east + shift, north)).grown(4))

    def _warped(self, values: Pixels, source: Window, place: Affine, shift: float) -> Pixels:
        (west, _, _, north), cell = source.bounds, source.grid.cell_size
        if self.footprint.encircles:
            # Whole cells seldom fit the equator exactly, and the gap would be a trench of voids.
            values, west = np.pad(values, ((0, 0), (1, 1)), mode="edge"), west - cell
        own = {
            "crs": self.crs,
            "nodata": np.nan,
            "transform": Affine(cell, 0, west - shift, 0, -cell, north),
        }
        kernel = warp.Resampling["cubic" if values.dtype.kind == "f" else "nearest"]
        # `reproject` on arrays is shorter, but on threads it lets a false warning out.
        with gdal_settings(), MemoryFile() as memory:
            with memory.open("GTiff", *values.shape[::-1], 1, dtype="float64", **own) as cells:
                cells.write(values[None])
            with (
                memory.open() as cells,
                WarpedVRT(
                    cells,
                    src_crs=self.crs,
                    crs=_WEB,
                    transform=place,
                    width=self.side,
                    height=self.side,
                    resampling=kernel,
                    tolerance=0.001,
                    # GDAL would widen its kernel by a ratio that differs from tile to tile.
                    XSCALE=1,
                    YSCALE=1,
                ) as tile,
            ):
                return tile.read(1)

    @staticmethod
    def _tile_metres(zoom: int) -> float:
        return EQUATOR / (1 << zoom)


def _crs_of(grid: Grid, location: tuple[float, float] | None, world: Bounds) -> str:
    if grid.crs and location:
        raise InputError("location: the world has a CRS, which already says where it lies")
    if grid.crs:
        return grid.crs
    if location is None:
        raise InputError("the world has no CRS: give --location LON LAT to put it on the globe")
    west, south, east, north = world
    return (
        f"+proj=tmerc +lon_0={location[0]} +lat_0={location[1]} +x_0={(west + east) / 2} "
        f"+y_0={(south + north) / 2} +datum=WGS84 +units=m"
    )
