"""What to export, and how."""

import os
import re
from collections.abc import Mapping
from pathlib import PurePath
from typing import Annotated, Any, Literal, Self, get_args

from pydantic import Field, field_validator, model_validator

from tilescape.core.model import Model
from tilescape.core.world import Side
from tilescape.errors import shown, suggestion
from tilescape.rendering.view import PaletteName

Format = Literal[
    "geotiff",
    "png16",
    "r16",
    "exr",
    "unreal",
    "unity",
    "godot",
    "blender",
    "terrain-rgb",
    "terrarium",
    "glb",
    "colour",
    "scatter",
    "rivers",
    "lakes",
    "roads",
    "flow",
    "site",
]
FORMATS: tuple[str, ...] = get_args(Format)
_TILED_ENGINES = ("unreal", "unity", "godot")
ENGINE_FORMATS = (*_TILED_ENGINES, "blender")
WEB_FORMATS = ("terrain-rgb", "terrarium")
COLOURED_FORMATS = (*ENGINE_FORMATS, "glb", "colour", "site")
"""Those that show the land's materials."""
PARTS = (
    "normals",
    "weights",
    "materials",
    "colour",
    "flow",
    "sea",
    "lakes",
    "rivers",
    "roads",
    "scatter",
    "script",
)
"""What an engine export may go without."""

_Start = Annotated[int, Field(ge=0)]
_Value = Annotated[float, Field(ge=-1e30, le=1e30)]
_Length = Annotated[float, Field(gt=0, le=1e6)]
_SUFFIXES = {
    ".tif": "geotiff",
    ".tiff": "geotiff",
    ".png": "png16",
    ".r16": "r16",
    ".exr": "exr",
    ".glb": "glb",
    ".csv": "scatter",
}
# GIS programs go by a file's suffix, and would take the text of these formats for a damaged file.
_TEXTS = {"scatter": ".csv", **dict.fromkeys(("rivers", "lakes", "roads"), ".geojson")}
_GIS_SUFFIXES = ".geojson", ".shp", ".gpkg", ".kml", ".kmz", ".fgb", ".gml", ".dxf", ".parquet"
_ONLY_FOR = {
    "height_range": ("png16", "r16", "unreal", "unity"),
    "void_height": ("png16", "r16", "exr", *ENGINE_FORMATS, *WEB_FORMATS),
    "compression": ("geotiff", "colour"),
    "fit": ENGINE_FORMATS,
    "size": ENGINE_FORMATS,
    "tile_size": (*_TILED_ENGINES, *WEB_FORMATS, "glb"),
    "one_image": ("godot",),
    "without": (*ENGINE_FORMATS, "glb"),
    "palette": COLOURED_FORMATS,
    "snow_line": COLOURED_FORMATS,
    "shore_line": COLOURED_FORMATS,
    "tiling": WEB_FORMATS,
    "location": WEB_FORMATS,
    "base_url": WEB_FORMATS,
    "max_error": ("glb",),
    "lods": ("glb",),
    "spacing": ("scatter", *ENGINE_FORMATS),
    "kinds": ("scatter",),
    "size_range": ("scatter",),
    "river_area": ("rivers", "flow", *ENGINE_FORMATS),
    "runoff": ("rivers", "flow", *ENGINE_FORMATS),
    "min_cells": ("lakes", *ENGINE_FORMATS),
}


class Export(Model):
    """One layer of a world, in a format for another tool. It has no effect on the heights."""

    format: Format
    """The format to write."""
    output: str
    """The file to write, or for an engine or a tile pyramid the folder."""
    layer: str = "height"
    """The layer to export. For `scatter` it is the density, which is usually `forest`."""
    level: int = Field(0, ge=0)
    """The overview to export, which has 2^level times the cell size."""
    window: tuple[_Start, _Start, Side, Side] | None = None
    """The first column, first row, columns and rows, in that level's cells. By default, all."""
    height_range: tuple[_Value, _Value] | None = None
    """What 0 and 65535 stand for in 16 bits. By default, the whole world's lowest and highest."""
    void_height: _Value | None = None
    """What to write for a void. By default NaN in `exr`, 0 in web tiles, and else the lowest."""
    compression: Literal["deflate", "zstd", "lzw", "none"] = "deflate"
    """How a GeoTIFF is compressed. None of them loses anything."""
    fit: Literal["pad", "crop", "resample"] | None = None
    """How to reach a size that the engine takes. By default any other size is an error."""
    size: tuple[Side, Side] | None = None
    """The columns and rows that `fit` aims for, over all tiles. By default the nearest valid."""
    tile_size: int | None = Field(None, ge=1)
    """The pixels on a side of each file, or for Unreal the most. By default web tiles have 256, and
    an engine's are as large as fits. For `glb` it is the cells on a side, and makes a folder of
    tiles in place of one file."""
    one_image: bool = False
    """For `godot`: one image of each map for the whole world, in place of one for each region."""
    without: tuple[str, ...] = ()
    """The parts that an engine export leaves out: any of normals, weights, materials, colour, flow,
    sea, lakes, rivers, roads, scatter and script. A `glb` without colour has no texture."""
    palette: PaletteName | None = None
    """The default materials' colours, as for a picture. By default the view's."""
    snow_line: float | None = Field(None, ge=-1e9, le=1e9)
    """For weights and colours: where snow begins if the store has no `surface` layers, in metres.
    By default the view's, or else 2500."""
    shore_line: float | None = Field(None, ge=-1e9, le=1e9)
    """For weights and colours: where sand ends if the store has no `surface` layers, in metres. By
    default the view's water level, or else the world's `sea_level`, or else 0."""
    tiling: Literal["mercator", "cells"] | None = None
    """Whether web tiles are Web Mercator's, or have a pixel a cell. By default they are Mercator's
    if the world has a CRS or a `location`."""
    location: (
        tuple[Annotated[float, Field(ge=-180, le=180)], Annotated[float, Field(ge=-85, le=85)]]
        | None
    ) = None
    """The longitude and latitude at which web tiles put the middle of a world with no CRS."""
    base_url: str | None = None
    """The address at which the folder of web tiles will be served, for its `tilejson.json`."""
    max_error: float | None = Field(None, gt=0, le=1e30)
    """How far a mesh may lie above or below any cell, in metres. By default a tenth of a cell."""
    lods: int | None = Field(None, ge=1, le=8)
    """The levels of detail of each `glb` tile, by default 4. Each has 4 times the last's error."""
    spacing: float | None = Field(None, ge=1e-6, le=1e6)
    """The least distance between scattered points or an engine's trees, in metres. By default 5."""
    kinds: tuple[str, ...] | None = None
    """Names for scattered points, which are equally likely. By default `forest` has trees that suit
    the climate, and any other layer has rocks."""
    size_range: tuple[_Length, _Length] | None = None
    """The least and the greatest size of scattered points, in metres. By default their kind's."""
    river_area: float | None = Field(None, gt=0, le=1e30)
    """The area that a river must drain, in square metres. By default the layer `river` says."""
    runoff: float | None = Field(None, ge=0, le=20)
    """The water that reaches rivers, in metres a year. By default the layer `discharge` is read,
    and without one it is 0.5."""
    min_cells: int = Field(4, ge=1, le=1 << 48)
    """The fewest cells that a lake may have. Smaller puddles are left out."""

    @property
    def writes_folder(self) -> bool:
        # A mesh has a `tile_size` only if it is in tiles.
        return self.format in (*ENGINE_FORMATS, *WEB_FORMATS, "site") or self.tile_size is not None

    @model_validator(mode="before")
    @classmethod
    def _scatter_the_forest(cls, keys: Any) -> Any:
        is_scatter = isinstance(keys, Mapping) and keys.get("format") == "scatter"
        return {"layer": "forest", **keys} if is_scatter else keys

    @field_validator("kinds")
    @classmethod
    def _check_kinds(cls, kinds: tuple[str, ...] | None) -> tuple[str, ...] | None:
        if kinds is not None and not 1 <= len(kinds) <= 256:
            raise ValueError(f"must have 1 to 256 names, not {len(kinds)}")
        for name in kinds or ():
            if not re.fullmatch(r"\w[\w ./-]{0,63}", name):
                raise ValueError(
                    f"a name has up to 64 letters, digits, spaces and _ . / -, not {shown(name)}"
                )
        return kinds

    @field_validator("without", mode="before")
    @classmethod
    def _check_parts(cls, parts: Any) -> Any:
        parts = [parts] if isinstance(parts, str) else parts
        if not isinstance(parts, list | tuple):
            return parts
        for part in parts:
            if part not in PARTS:
                raise ValueError(f"unknown part {shown(part)}; {suggestion(part, PARTS)}")
        return tuple(part for part in PARTS if part in parts)

    @field_validator("format", mode="before")
    @classmethod
    def _check_format(cls, name: Any) -> Any:
        if name not in FORMATS:
            raise ValueError(f"unknown format {shown(name)}; {suggestion(name, FORMATS)}")
        return name

    @field_validator("output", mode="before")
    @classmethod
    def _as_text(cls, output: Any) -> Any:
        if output == "":
            raise ValueError("must not be empty")
        return os.fspath(output) if isinstance(output, os.PathLike) else output

    @field_validator("base_url")
    @classmethod
    def _check_url(cls, url: str | None) -> str | None:
        if url is not None and not re.fullmatch(r"(?i)[a-z][a-z0-9+.-]*://[^\s{}#]+", url):
            raise ValueError(
                f"must be a folder's whole address, such as https://example.org/tiles, "
                f"and not {shown(url)}"
            )
        return url

    def _check_colour(self, suffix: str) -> None:
        if suffix not in ("", ".png", ".tif", ".tiff"):
            raise ValueError(f"output: a colour map is a .png or a .tif, not a {suffix}")
        if self.layer != "height":
            raise ValueError("layer: a colour map shows the materials, and not one layer")
        if self.compression != "deflate" and not suffix.startswith(".tif"):
            raise ValueError("compression is for a .tif")

    def _check_mesh(self, suffix: str) -> None:
        if others := [part for part in self.without if part != "colour"]:
            raise ValueError(f"without: a glb may go without colour, but has no {others[0]}")
        if self.lods and not self.tile_size:
            raise ValueError("lods is for a glb in tiles: give tile_size")
        if self.tile_size and suffix == ".glb":
            raise ValueError("output: with tile_size a glb is a folder of tiles, so drop the .glb")

    @model_validator(mode="after")
    def _check_together(self) -> Self:
        if self.format == "site" and self.layer != "height":
            raise ValueError("layer: a site has every layer")
        for name, formats in _ONLY_FOR.items():
            given = getattr(self, name) != type(self).model_fields[name].default
            if given and self.format not in formats:
                raise ValueError(f"{name} is for {', '.join(formats)}, and not for {self.format}")
        suffix = PurePath(self.output).suffix.lower()
        is_usual = (self.format, suffix) == ("flow", ".png")
        if self.format == "colour":
            self._check_colour(suffix)
        elif _SUFFIXES.get(suffix, self.format) != self.format and not is_usual:
            raise ValueError(
                f"output: {suffix} names a {_SUFFIXES[suffix]} file, not {self.format}"
            )
        if suffix in _GIS_SUFFIXES and (own := _TEXTS.get(self.format, suffix)) != suffix:
            raise ValueError(
                f"output: {self.format} is a {own}, which ogr2ogr can convert to a {suffix}"
            )
        if self.format == "glb":
            self._check_mesh(suffix)
        if self.height_range:
            low, high = self.height_range
            if high - low < 1e-30:
                raise ValueError(f"height_range must be low then high, not {low:g} then {high:g}")
            if self.void_height is not None and not low <= self.void_height <= high:
                raise ValueError("void_height must lie within height_range")
        if self.size_range and self.size_range[0] > self.size_range[1]:
            raise ValueError("size_range must be the least and then the greatest")
        if self.location and self.tiling == "cells":
            raise ValueError("location is for the mercator tiling, and not for cells")
        return self
