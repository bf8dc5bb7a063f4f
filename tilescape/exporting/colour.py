"""The `colour` format: the ground's colour with no light, as a PNG or a GeoTIFF."""

from functools import partial
from pathlib import PurePath
from typing import Any

import numpy as np

from tilescape.core.grid import Window
from tilescape.core.layer import Layer
from tilescape.ecology.materials.colours import hex_of
from tilescape.exporting.job import ExportJob
from tilescape.exporting.level_reader import LevelReader
from tilescape.exporting.raster_bands import write_rasters
from tilescape.exporting.rasters import write_levels
from tilescape.exporting.scaling import value_range
from tilescape.formats.writers.bands import Pixels
from tilescape.formats.writers.geotiff import GeoTiff
from tilescape.formats.writers.png import Png

_COLOUR = Layer("colour", "1", "colour of the ground", "uint8")


def write_colour(job: ExportJob) -> dict[str, Any]:
    *_, has_voids = value_range(job, [job.window], everywhere=False)
    pixels, channels = partial(_pixels, has_voids), 4 if has_voids else 3
    if PurePath(job.name).suffix.lower() in (".tif", ".tiff"):
        facts = write_levels(job, GeoTiff(_COLOUR, job.export.compression, channels), pixels)
    else:
        bands, facts = partial(_listed, pixels, job.reader), {}
        write_rasters(job, bands, [Png(channels=channels)], {job.window: [job.name]})
    colours = {one.name: hex_of(one.colour) for one in job.reader.materials}
    return {"units": "sRGB", "colours": colours, **facts}


def _pixels(has_voids: bool, reader: LevelReader, window: Window) -> Pixels:
    colours = reader.colours(window)
    if not has_voids:
        return colours
    return np.dstack([colours, np.isfinite(reader.values(window)) * np.uint8(255)])


def _listed(pixels: Any, reader: LevelReader, window: Window) -> list[Pixels]:
    return [pixels(reader, window)]
