"""GeoTIFF elevation files, read by windows through GDAL."""

from __future__ import annotations

import math
import threading
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import rasterio
from rasterio.errors import NotGeoreferencedWarning, RasterioError

from tilescape.errors import InputError
from tilescape.grid import Floats, Grid, Window

_FEET = {"ft": 0.3048, "foot": 0.3048, "feet": 0.3048, "us survey foot": 1200 / 3937}
_opening = threading.Lock()


@dataclass(frozen=True)
class Raster:
    """A file's header: where its cells lie, and how its numbers become metres."""

    path: Path
    grid: Grid
    south_up: bool
    scale: float
    offset: float

    @classmethod
    def open(cls, path: Path) -> Raster:
        with _opened(path) as file:
            _check(path, file)
            place = file.transform
            north = max(place.f, place.f + place.e * file.height)
            grid = Grid(
                file.width, file.height, place.a, corner=(place.c, north), crs=_name(file.crs)
            )
            unit = _FEET.get((file.units[0] or "").lower(), 1.0)
            # A download that was cut short fails here, and not in the middle of a bake.
            file.read(1, window=((file.height - 1, file.height), (file.width - 1, file.width)))
            return cls(path, grid, place.e > 0, file.scales[0] * unit, file.offsets[0] * unit)

    def read(self, window: Window) -> Floats:
        """Return heights in metres, north up, with NaN for voids."""
        top = self.grid.rows - window.row - window.rows if self.south_up else window.row
        ranges = (top, top + window.rows), (window.column, window.column + window.columns)
        with _opened(self.path) as file:
            values = file.read(1, window=ranges, masked=True)
        heights = values.data
        if (self.scale, self.offset) != (1.0, 0.0):
            heights = heights.astype(np.float64) * self.scale + self.offset
        with np.errstate(over="ignore"):
            heights = heights.astype(np.float32)
        # The extremes of float32 are fill values, even where no tag says so.
        heights[np.ma.getmaskarray(values) | ~(np.abs(heights) < 1e30)] = np.nan
        return heights[::-1] if self.south_up else heights


@contextmanager
def _opened(path: Path) -> Iterator[Any]:
    try:
        # Warning filters belong to the process, so one thread at a time may change them.
        with _opening, warnings.catch_warnings():
            warnings.simplefilter("ignore", NotGeoreferencedWarning)
            file = rasterio.open(path, driver="GTiff")
    except RasterioError as error:
        raise InputError(f"{path} is not a GeoTIFF, or its header is damaged") from error
    try:
        with file:
            yield file
    except RasterioError as error:
        raise InputError(f"{path} is truncated or damaged: {error.__cause__ or error}") from error


def _check(path: Path, file: Any) -> None:
    place, advice = file.transform, "reproject it to square cells in metres, as gdalwarp does"
    if file.count >= 3 or "complex" in file.dtypes[0]:
        raise InputError(
            f"{path} has {file.count} {file.dtypes[0]} bands: it is not a height field"
        )
    if place.is_identity and not file.crs:
        raise InputError(
            f"{path} does not give its cell size: set one, as gdal_translate -a_ullr does"
        )
    if file.crs and file.crs.is_geographic:
        raise InputError(f"{path} is in degrees: {advice}")
    if file.crs and file.crs.is_projected and file.crs.linear_units_factor[1] != 1.0:
        raise InputError(f"{path} measures the ground in {file.crs.linear_units}: {advice}")
    if place.b or place.d or place.a <= 0:
        raise InputError(f"{path} is rotated or mirrored: {advice}")
    if not math.isclose(place.a, abs(place.e), rel_tol=1e-6):
        raise InputError(f"{path} has cells of {place.a:g} by {abs(place.e):g} m: {advice}")


def _name(crs: Any) -> str | None:
    """Return a code such as EPSG:32612 where one matches exactly, and WKT2 otherwise."""
    if not crs:
        return None
    authority = crs.to_authority(confidence_threshold=100)
    return ":".join(authority) if authority else crs.to_wkt(version="WKT2_2019")
