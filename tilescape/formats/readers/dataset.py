"""Open a dataset with GDAL, from local files only."""

from __future__ import annotations

import functools
import re
import threading
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import rasterio
from rasterio.errors import NotGeoreferencedWarning, RasterioError

from tilescape.formats.gdal_settings import gdal_settings
from tilescape.formats.raster import damaged

# These read what a file only points to, which no digest could cover.
_REMOTE = {
    *("WCS", "WMS", "WMTS", "HTTP", "PLMOSAIC", "EEDAI", "DAAS", "OGCAPI", "NGW"),
    *("STACIT", "STACTA", "GTI", "KMLSUPEROVERLAY", "PostGISRaster", "MEM", "DERIVED"),
}
# Without these, GDAL makes up the missing part of a picture.
_STRICT = {"GDAL_PNG_WHOLE_IMAGE_OPTIM": "NO", "GDAL_ERROR_ON_LIBJPEG_WARNING": "YES"}
_opening = threading.Lock()


class UnknownFormat(Exception):
    """GDAL could not open a dataset. If it `recognised` the format, the header is at fault."""

    @property
    def recognised(self) -> bool:
        return not re.search("not recognized as|Ungridded|X, Y or Z", str(self))


@functools.cache
def _drivers() -> list[str]:
    with gdal_settings() as environment:
        return [name for name in environment.drivers() if name not in _REMOTE]


def open_dataset(name: str, driver: str | None = None) -> Any:
    """Return an open dataset. Call it within `gdal_settings`."""
    drivers = [driver] if driver else _drivers()
    # Otherwise GDAL ignores x and y coordinates that lack CF attributes, and turns the rows over.
    extra = {"IGNORE_XY_AXIS_NAME_CHECKS": "YES"} if driver == "netCDF" else {}
    try:
        # Warning filters belong to the process, so one thread at a time may change them.
        with _opening, warnings.catch_warnings():
            warnings.simplefilter("ignore", NotGeoreferencedWarning)
            return rasterio.DatasetReader(name, driver=drivers, sharing=False, **extra)
    except (RasterioError, ValueError) as error:
        raise UnknownFormat(str(error)) from error


@contextmanager
def opened(path: Path, name: str, driver: str | None = None) -> Iterator[Any]:
    """Yield a dataset that is known to be one. Whatever goes wrong with it is damage to `path`."""
    try:
        with gdal_settings(**_STRICT), open_dataset(name, driver) as file:
            yield file
    except (UnknownFormat, RasterioError) as error:
        raise damaged(path, error.__cause__ or error) from error
