"""Cloud-optimised GeoTIFF.

GDAL compresses the blocks and encodes the georeferencing, in small files in memory. This module
only lays those out as GDAL's COG driver would, which needs the whole raster in one process.
"""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from itertools import islice
from typing import Any, BinaryIO

import numpy as np
from rasterio.io import MemoryFile
from rasterio.transform import Affine

from tilescape.core.grid import Grid
from tilescape.core.layer import Layer, blank
from tilescape.formats.gdal_settings import gdal_settings
from tilescape.formats.writers import tiff
from tilescape.formats.writers.bands import Pixels
from tilescape.formats.writers.tiff import Directory, Field

BLOCK = 512
CLASSIC_LIMIT = 1 << 32

_REDUCED, _WIDTH, _LENGTH, _OFFSETS, _BYTE_COUNTS, _NO_DATA = 254, 256, 257, 324, 325, 42113
_FIRST_PRIVATE_TAG = 32768
# LZW can make noise half as long again.
_WORST_GROWTH = 1.51
_LAYOUT = (
    b"LAYOUT=IFDS_BEFORE_DATA\nBLOCK_ORDER=ROW_MAJOR\nBLOCK_LEADER=SIZE_AS_UINT4\n"
    b"BLOCK_TRAILER=LAST_4_BYTES_REPEATED\nKNOWN_INCOMPATIBLE_EDITION=NO\n "
)
_PREAMBLE = b"GDAL_STRUCTURAL_METADATA_SIZE=%06d bytes\n" % len(_LAYOUT) + _LAYOUT


@dataclass(frozen=True)
class GeoTiff:
    layer: Layer
    compression: str
    channels: int = 1
    """3 for RGB, and 4 with alpha."""

    def encode(self, values: Pixels) -> list[bytes]:
        """Return the compressed blocks of a strip that is at most one block tall."""
        values = np.atleast_3d(values)
        if any(missing := [-side % BLOCK for side in values.shape[:2]]):
            pads = [(0, cells) for cells in (*missing, 0)]
            values = np.pad(values, pads, constant_values=blank(values.dtype))
        with gdal_settings(), MemoryFile() as memory:
            with self._create(memory, values.shape[1], transform=Affine.scale(2, -2)) as file:
                file.write(np.moveaxis(values, -1, 0))
            content = memory.read()
        fields = tiff.first_directory(content)
        places = zip(fields[_OFFSETS].numbers, fields[_BYTE_COUNTS].numbers, strict=True)
        return [content[start : start + size] for start, size in places]

    def write(self, file: BinaryIO, levels: Sequence[Grid], blocks: Iterable[bytes]) -> None:
        """Write `levels`, which are listed finest first. Their blocks come coarsest level first,
        and in reading order within a level."""
        counts = [grid.tile_count(BLOCK) for grid in levels]
        plain = sum(counts) * BLOCK * BLOCK * self.channels * np.dtype(self.layer.dtype).itemsize
        big = plain * _WORST_GROWTH >= CLASSIC_LIMIT
        directories = self._directories(levels)
        for fields, count in zip(directories, counts, strict=True):
            fields[_OFFSETS] = Field.of([0] * count, big)
            fields[_BYTE_COUNTS] = Field.of([0] * count)
        file.write(tiff.head(directories, _PREAMBLE, big))

        blocks = iter(blocks)
        for fields, count in zip(directories[::-1], counts[::-1], strict=True):
            offsets, sizes = [], []
            for block in islice(blocks, count):
                file.write(len(block).to_bytes(4, "little"))
                offsets.append(file.tell())
                sizes.append(file.write(block))
                file.write(block[-4:])
            fields[_OFFSETS], fields[_BYTE_COUNTS] = Field.of(offsets, big), Field.of(sizes)
        file.seek(0)
        file.write(tiff.head(directories, _PREAMBLE, big))

    def _directories(self, levels: Sequence[Grid]) -> list[Directory]:
        grid, layer = levels[0], self.layer
        transform = Affine(*grid.transform)
        no_data = np.nan if np.dtype(layer.dtype).kind == "f" else None
        with gdal_settings(), MemoryFile() as memory:
            with self._create(
                memory, BLOCK, transform=transform, crs=grid.crs, nodata=no_data
            ) as file:
                if self.channels == 1:
                    file.descriptions, file.units = (layer.name,), (layer.units,)
            full = tiff.first_directory(memory.read())
        reduced = {_REDUCED: Field.of([1])} | {
            tag: field for tag, field in full.items() if tag < _FIRST_PRIVATE_TAG or tag == _NO_DATA
        }
        return [
            (reduced if number else full)
            | {_WIDTH: Field.of([level.columns]), _LENGTH: Field.of([level.rows])}
            for number, level in enumerate(levels)
        ]

    def _create(self, memory: MemoryFile, width: int, **placement: Any) -> Any:
        predicted = np.dtype(self.layer.dtype).kind == "f" and self.compression != "none"
        return memory.open(
            driver="GTiff",
            width=width,
            height=BLOCK,
            count=self.channels,
            dtype=self.layer.dtype,
            tiled=True,
            blockxsize=BLOCK,
            blockysize=BLOCK,
            compress=self.compression,
            predictor=3 if predicted else 1,
            endianness="little",
            **placement,
        )
