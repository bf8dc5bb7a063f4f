"""The formats that hold a window in one raster: `geotiff`, `png16`, `r16` and `exr`."""

from collections.abc import Callable
from functools import partial
from itertools import chain
from pathlib import PurePath
from typing import Any

from tilescape.core.grid import Window
from tilescape.exporting.job import ExportJob
from tilescape.exporting.level_reader import LevelReader, overviews, own_grid
from tilescape.exporting.raster_bands import write_rasters
from tilescape.exporting.scaling import filled, scale_of
from tilescape.formats.writers.bands import Codec, Pixels
from tilescape.formats.writers.exr import Exr
from tilescape.formats.writers.geotiff import BLOCK, GeoTiff
from tilescape.formats.writers.png import Png
from tilescape.formats.writers.raw import Raw, sidecar

_STRIP = 8 * BLOCK
_Read = Callable[[LevelReader, Window], Pixels]


def write_geotiff(job: ExportJob) -> dict[str, Any]:
    return write_levels(job, GeoTiff(job.reader.layer, job.export.compression), LevelReader.values)


def write_levels(job: ExportJob, codec: GeoTiff, read: _Read) -> dict[str, Any]:
    """Write a GeoTIFF of what `read` gives of the job's window, and of its overviews."""
    windows = overviews(job.window, job.levels, BLOCK)
    strips = [
        (level, window.overlap(Window(window.grid, column, row, _STRIP, BLOCK)))
        for level, window in reversed(list(enumerate(windows)))
        for row in range(window.row, window.row + window.rows, BLOCK)
        for column in range(window.column, window.column + window.columns, _STRIP)
    ]
    blocks = job.run(_encode_strip, (codec, read, job.levels), strips, len(strips))
    with job.draft.open(job.name) as file:
        codec.write(file, [own_grid(window) for window in windows], chain.from_iterable(blocks))
    return {"overviews": len(windows) - 1}


def _encode_strip(
    shared: tuple[GeoTiff, _Read, list[LevelReader]], strip: tuple[int, Any]
) -> list[bytes]:
    (codec, read, levels), (level, window) = shared, strip
    return codec.encode(read(levels[level], window))


def write_png16(job: ExportJob) -> dict[str, Any]:
    scale = scale_of(job, job.window)
    _write_one(job, Png(16), scale)
    return scale.facts


def write_r16(job: ExportJob) -> dict[str, Any]:
    beside = f"{PurePath(job.name).stem}.json"
    # A name with no suffix leaves that name to the manifest.
    if job.window.rows != job.window.columns and beside not in (job.name, f"{job.name}.json"):
        job.draft.write(beside, sidecar(job.window.shape))
    scale = scale_of(job, job.window)
    _write_one(job, Raw(), scale)
    return scale.facts


def write_exr(job: ExportJob) -> dict[str, Any]:
    if job.reader.is_integer:
        _write_one(job, Exr(), scale_of(job, job.window, real=True))
    else:
        _write_one(job, Exr(), partial(filled, void=job.export.void_height))
    return {}


def _write_one(job: ExportJob, codec: Codec, convert: Callable[[Pixels], Pixels]) -> None:
    write_rasters(job, partial(_converted, job.reader, convert), [codec], {job.window: [job.name]})


def _converted(
    reader: LevelReader, convert: Callable[[Pixels], Pixels], band: Window
) -> list[Pixels]:
    return [convert(reader.values(band))]
