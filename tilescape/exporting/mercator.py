"""Where a window lies among the tiles of Web Mercator, and its heights on them."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from rasterio import warp
from rasterio._err import CPLE_BaseError
from rasterio.errors import CRSError, RasterioError
from rasterio.io import MemoryFile
from rasterio.transform import Affine
from rasterio.vrt import WarpedVRT

from tilescape.errors import InputError
from tilescape.formats.gdal_settings import gdal_settings
from tilescape.formats.writers.bands import Pixels
from tilescape.grid import Grid, Window

_WEB, _DEGREES = "EPSG:3857", "EPSG:4326"
_EQUATOR = 2 * math.pi * 6378137
_LAST_LATITUDE = 85.0511287798
_LAST_ZOOM = 30

Bounds = tuple[float, float, float, float]
"""West, south, east and north."""


@dataclass(frozen=True)
class Mercator:
    window: Window
    crs: str
    side: int
    degrees: Bounds
    """Across the 180th meridian, its east is less than its west."""
    cell: float
    """The least side of a corner's cell in Mercator's metres, which shrink toward the poles."""

    @classmethod
    def of(cls, window: Window, location: tuple[float, float] | None, side: int) -> Mercator:
        crs, bounds = _crs_of(window.grid, location), window.bounds
        x, y = np.repeat(bounds[::2], 2), np.tile(bounds[1::2], 2)
        try:
            with gdal_settings():
                west, south, east, north = warp.transform_bounds(crs, _DEGREES, *bounds)
                xs, ys = np.array(
                    warp.transform(crs, _WEB, [*x, *x + window.grid.cell_size], [*y, *y])
                )
        except (CPLE_BaseError, CRSError, RasterioError):
            west = south = east = north = math.nan
        if not math.isfinite(west + south + east + north):
            raise InputError("the world cannot be placed on the globe: choose --tiling cells")
        south, north = max(south, -_LAST_LATITUDE), min(north, _LAST_LATITUDE)
        if south >= north:
            raise InputError("Web Mercator does not reach so near a pole: choose --tiling cells")
        across, up = xs[4:] - xs[:4], ys[4:] - ys[:4]
        cell = min(
            math.hypot(math.remainder(a, _EQUATOR), b) for a, b in zip(across, up, strict=True)
        )
        return cls(window, crs, side, (west, south, east, north), cell)

    @property
    def zooms(self) -> range:
        """From where the window is at most a tile wide, to where a pixel is at most a cell."""
        one_to_one = math.log2(_EQUATOR / (self.side * self.cell))
        last = min(max(math.ceil(one_to_one - 0.01), 0), _LAST_ZOOM)
        first = math.floor(one_to_one - math.log2(max(self.window.shape) / self.side))
        return range(min(max(first, 0), last), last + 1)

    def level(self, zoom: int) -> int:
        """Return the coarsest overview whose cells are no larger than a zoom's pixels."""
        return max(
            math.floor(math.log2(self._tile_metres(zoom) / (self.side * self.cell)) + 0.01), 0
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
        west, north = x * metres - _EQUATOR / 2, _EQUATOR / 2 - y * metres
        with gdal_settings():
            under = warp.transform_bounds(
                _WEB, self.crs, west, north - metres, west + metres, north
            )
        source = _covering(grid, self.window.bounds).overlap(grid.whole)
        # A tile that spans much of the globe has no sound outline in a local CRS.
        if source and zoom > 3 and np.isfinite(under).all():
            source = source.overlap(_covering(grid, under).grown(4))
        if source is None:
            return None
        pixel = metres / self.side
        tile = self._warped(read(source), source, Affine(pixel, 0, west, 0, -pixel, north))
        return None if np.isnan(tile).all() else tile

    def _warped(self, values: Pixels, source: Window, place: Affine) -> Pixels:
        (west, _, _, north), cell = source.bounds, source.grid.cell_size
        own = {
            "crs": self.crs,
            "nodata": np.nan,
            "transform": Affine(cell, 0, west, 0, -cell, north),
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
        return _EQUATOR / (1 << zoom)


def _crs_of(grid: Grid, location: tuple[float, float] | None) -> str:
    if grid.crs and location:
        raise InputError("location: the world has a CRS, which already says where it lies")
    if grid.crs:
        return grid.crs
    if location is None:
        raise InputError("the world has no CRS: give --location LON LAT to put it on the globe")
    west, south, east, north = grid.whole.bounds
    return (
        f"+proj=tmerc +lon_0={location[0]} +lat_0={location[1]} +x_0={(west + east) / 2} "
        f"+y_0={(south + north) / 2} +datum=WGS84 +units=m"
    )


def _covering(grid: Grid, bounds: Bounds) -> Window:
    (west, north), cell = grid.north_west, grid.cell_size
    left, top = (math.floor(at / cell + 1e-6) for at in (bounds[0] - west, north - bounds[3]))
    right, bottom = (math.ceil(at / cell - 1e-6) for at in (bounds[2] - west, north - bounds[1]))
    return Window(grid, left, top, right - left, bottom - top)
