"""Write rasters that cover the same tiles, a band of rows at a time."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from contextlib import ExitStack
from dataclasses import replace
from itertools import islice
from tempfile import TemporaryFile
from typing import Any

from tilescape.core.grid import Window
from tilescape.exporting.job import ExportJob
from tilescape.formats.writers.bands import ROWS_A_BLOCK, Codec, Pixels
from tilescape.formats.writers.staging import Write

PixelSource = Callable[[Window], Sequence[Pixels]]
"""Gives the pixels of every raster over a window."""
Shape = tuple[int, int]
_Rasters = tuple[PixelSource, Sequence[Codec], Sequence[Shape]]

_CELLS_A_BAND = 1 << 22
# A store's chunks are at most this tall.
_TALLEST_BAND = 256


def bands_of(tile: Window, cells_a_pixel: float = 1.0) -> list[Window]:
    """Cut a tile into bands of bounded size, from north to south."""
    tall = _TALLEST_BAND
    while tall > ROWS_A_BLOCK and tall * tile.columns * cells_a_pixel > _CELLS_A_BAND:
        tall //= 2
    return [
        replace(tile, row=tile.row + start, rows=min(tall, tile.rows - start))
        for start in range(0, tile.rows, tall)
    ]


def write_rasters(
    job: ExportJob,
    pixels_of: PixelSource,
    codecs: Sequence[Codec],
    tiles: Mapping[Window, Sequence[str]],
    cells_a_pixel: float = 1.0,
    shapes: Sequence[Shape] | None = None,
) -> None:
    """Write a file for each codec and tile. The tiles are all one size, and give the names.

    With `shapes`, each codec's files have only so many of a tile's first rows and columns.
    """
    first = next(iter(tiles))
    shapes, count = shapes or [first.shape] * len(codecs), len(bands_of(first, cells_a_pixel))
    if job.draft.staging and len(tiles) > 1:
        shared = (pixels_of, codecs, shapes), cells_a_pixel
        for _ in job.make_files(_write_tile, shared, tiles.items(), len(tiles)):
            pass
        return
    bands = (
        (band, band.row - tile.row) for tile in tiles for band in bands_of(tile, cells_a_pixel)
    )
    encoded = job.run(_encode, (pixels_of, codecs, shapes), bands, len(tiles) * count)
    for names in tiles.values():
        with ExitStack() as stack:
            files = [stack.enter_context(job.draft.open(name)) for name in names]
            _join(files, codecs, shapes, islice(encoded, count))


def _write_tile(
    shared: tuple[_Rasters, float], task: tuple[Window, Sequence[str]], write: Write
) -> None:
    (rasters, cells_a_pixel), (tile, names) = shared, task
    bands = (_encode(rasters, (one, one.row - tile.row)) for one in bands_of(tile, cells_a_pixel))
    with ExitStack() as stack:
        files = [stack.enter_context(TemporaryFile()) for _ in names]
        _join(files, *rasters[1:], bands)
        for name, file in zip(names, files, strict=True):
            file.seek(0)
            write(name, [file.read()])


def _join(
    files: Sequence[Any], codecs: Sequence[Codec], shapes: Sequence[Shape], bands: Iterable[Any]
) -> None:
    with ExitStack() as stack:
        adders = [
            stack.enter_context(codec.writing(file, shape))
            for codec, file, shape in zip(codecs, files, shapes, strict=True)
        ]
        for pieces in bands:
            for add, piece in zip(adders, pieces, strict=True):
                if piece is not None:
                    add(piece)


def _encode(shared: _Rasters, task: tuple[Window, int]) -> list[Any]:
    (pixels_of, codecs, shapes), (band, start) = shared, task
    return [
        codec.encode(pixels[: rows - start, :columns]) if start < rows else None
        for codec, pixels, (rows, columns) in zip(codecs, pixels_of(band), shapes, strict=True)
    ]
