"""The `file` source."""

from __future__ import annotations

import functools
import hashlib
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Literal

from pydantic import Field, SerializationInfo, ValidationInfo, field_serializer, field_validator

from tilescape.errors import InputError
from tilescape.grid import Floats, Grid, Window
from tilescape.model import checked
from tilescape.synthesis.sampling import sample
from tilescape.synthesis.sites import Sites
from tilescape.synthesis.source import Source
from tilescape.world import World

if TYPE_CHECKING:
    from tilescape.formats.raster import Raster


class File(Source):
    """Heights from a GeoTIFF with square cells in metres. It brings its own grid."""

    kind: Literal["file"] = "file"
    path: Path = Field(strict=False)
    """The file. In a recipe, the path is relative to the recipe."""

    @field_validator("path")
    @classmethod
    def _find(cls, path: Path, info: ValidationInfo) -> Path:
        path = (Path((info.context or {}).get("folder", "")) / path.expanduser()).resolve()
        _header(path)
        return path

    @field_serializer("path", when_used="json")
    def _name_or_content(self, path: Path, info: SerializationInfo) -> str:
        # A store answers to what the file holds, and not to where it lies today.
        if (info.context or {}).get("by_content"):
            with path.open("rb") as file:
                return hashlib.file_digest(file, "sha256").hexdigest()
        return str(path)

    def grid_in(self, world: World) -> Grid:
        """Return the file's grid. A `[world]` may crop it, or give it another cell size."""
        own, given = _header(self.path).grid, world.model_fields_set
        cell_size = world.cell_size if "cell_size" in given else own.cell_size
        room = [
            round(cells * own.cell_size / cell_size) - start
            for cells, start in zip((own.columns, own.rows), world.origin, strict=True)
        ]
        if min(world.origin) < 0 or min(room) < 1:
            raise InputError(f"world.origin: {list(world.origin)} lies outside {self.path}")
        columns, rows = world.size if "size" in given else room
        if columns > room[0] or rows > room[1]:
            raise InputError(
                f"world.size: {self.path} covers only {room} cells of {cell_size:g} m; "
                "leave size out to take them all"
            )
        resized = checked(
            World, dict(world) | {"size": (columns, rows), "cell_size": cell_size}, "world."
        )
        return replace(resized.grid(), corner=own.corner, crs=own.crs)

    def heights(self, window: Window) -> Floats:
        raster, grid = _header(self.path), window.grid
        column, row = grid.origin[0] + window.column, grid.origin[1] + window.row
        own = Window(raster.grid, column, row, window.columns, window.rows)
        aligned = (grid.cell_size, grid.corner) == (raster.grid.cell_size, raster.grid.corner)
        if aligned and not grid.wrap and [piece for piece, _ in own.pieces()] == [own]:
            return raster.read(own)
        return super().heights(window)

    def evaluate(self, sites: Sites) -> Floats:
        raster = _header(self.path)
        return sample(raster.read, raster.grid, sites)


def _header(path: Path) -> Raster:
    if not path.is_file():
        raise InputError(f"{path} {'is not a file' if path.exists() else 'does not exist'}")
    status = path.stat()
    return _cached_header(path, status.st_size, status.st_mtime_ns)


@functools.lru_cache(maxsize=32)
def _cached_header(path: Path, size: int, modified: int) -> Raster:
    # GDAL is slow to import, and most recipes have no file.
    from tilescape.formats.raster import Raster

    return Raster.open(path)
