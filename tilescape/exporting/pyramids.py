"""The web formats: pyramids of `{z}/{x}/{y}.png`."""

from __future__ import annotations

import json
import logging
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from tilescape.core.grid import Grid, Window
from tilescape.core.layer import HEIGHT
from tilescape.errors import InputError
from tilescape.exporting.apron import Apron, Rim
from tilescape.exporting.checking import WEB_TILE_SIZES, is_mercator
from tilescape.exporting.job import ExportJob
from tilescape.exporting.level_reader import LevelReader, overviews
from tilescape.exporting.mercator import Mercator
from tilescape.exporting.placement import covering, in_world
from tilescape.exporting.scaling import filled
from tilescape.formats.writers.bands import Pixels
from tilescape.formats.writers.staging import Write
from tilescape.formats.writers.web_tile import WEB_TILES, WebTile

Tile = tuple[int, int, int]
"""Its zoom, x and y."""

_Level = tuple[Callable[[Window], Pixels], Grid]

_log = logging.getLogger("tilescape")
_NAME = "{z}/{x}/{y}.png"
_TILES_A_TASK = 8


def write_pyramid(job: ExportJob) -> dict[str, Any]:
    export, codec = job.export, WEB_TILES[job.export.format]
    side, void = export.tile_size or WEB_TILE_SIZES[0], export.void_height or 0.0
    facts: dict[str, Any] = {"encoding": codec.encoding}
    pixels_of: Callable[[Tile], Pixels | None]
    hides_edge = export.layer == HEIGHT.name and export.void_height is None
    if is_mercator(export, job.window.grid):
        land = Mercator.of(job.window, export.location, side, job.world)
        globe, levels = _ground(job, land, hides_edge)
        tiles = [(zoom, *place) for zoom in globe.zooms for place in globe.tiles(zoom)]
        pixels_of = partial(_on_globe, globe, levels)
        facts |= {"minzoom": 0, "maxzoom": globe.zooms[-1]}
        _write_tilejson(job, {"tileSize": side, **facts, "bounds": globe.degrees})
        facts |= {"bounds": land.degrees, "tiling": "mercator"}
    else:
        if not export.tiling:
            _log.warning(
                "the world has no CRS, so a web map would spread these tiles over the whole globe: "
                "give --location LON LAT for its true size, or --tiling cells to keep them"
            )
        zooms = _zooms(job, side)
        tiles = [
            (zoom, tile.column // side, tile.row // side)
            for zoom, level in zooms.items()
            for tile in level.placed.tiles(side)
        ]
        pixels_of = partial(_of_cells, zooms, side, hides_edge)
        facts |= {"minzoom": min(zooms), "maxzoom": max(zooms)}
        if export.base_url:
            _write_tilejson(job, {"tileSize": side, **facts})
        facts["tiling"] = "cells"

    groups = [tiles[at : at + _TILES_A_TASK] for at in range(0, len(tiles), _TILES_A_TASK)]
    made = job.make_files(_Encoder.encode, _Encoder(pixels_of, codec, void), groups, len(groups))
    if max(made) < facts["maxzoom"]:
        raise InputError(f"there are only voids in this part of {export.layer}")
    return facts | {"tile_size": [side, side], "void_height": void}


def _write_tilejson(job: ExportJob, facts: dict[str, Any]) -> None:
    if url := job.export.base_url:
        folder, mark, query = url.partition("?")
        address = f"{folder.rstrip('/')}/{_NAME}{mark}{query}"
    else:
        _log.warning("MapLibre needs a whole address in tilejson.json: give --base-url URL")
        address = _NAME
    source = {"tilejson": "3.0.0", "tiles": [address], **facts}
    job.draft.write("tilejson.json", json.dumps(source, indent=2).encode())


@dataclass(frozen=True)
class _Encoder:
    pixels_of: Callable[[Tile], Pixels | None]
    codec: WebTile
    void: float

    def encode(self, tiles: Sequence[Tile], write: Write) -> int:
        """Write those that have any land, and return the highest of their zooms, or else -1."""
        highest = -1
        for z, x, y in tiles:
            if (pixels := self.pixels_of((z, x, y))) is not None:
                write(_NAME.format(z=z, x=x, y=y), [self.codec.encode(filled(pixels, self.void))])
                highest = max(highest, z)
        return highest


def _ground(job: ExportJob, land: Mercator, hides_edge: bool) -> tuple[Mercator, list[_Level]]:
    """Return what the tiles cover and how to read it: the land, and any apron around it."""
    if hides_edge:
        parts = [(reader, covering(reader.grid, job.window.bounds)) for reader in job.levels]
        rims = list(job.run(_rim, parts, range(len(parts)), len(parts), "edges"))
        if (cells := rims[0].apron_cells(job.window)) and (globe := land.grown(cells)):
            width = cells * job.window.grid.cell_size
            aprons = [Apron(*part, rim, width) for part, rim in zip(parts, rims, strict=True)]
            return globe, [(apron.values, apron.land.grid) for apron in aprons]
    return land, [(reader.values, reader.grid) for reader in job.levels]


def _rim(parts: list[tuple[LevelReader, Window]], level: int) -> Rim:
    return Rim.of(*parts[level])


def _on_globe(globe: Mercator, levels: list[_Level], tile: Tile) -> Pixels | None:
    pixels = globe.pixels(*levels[min(globe.level(tile[0]), len(levels) - 1)], *tile)
    if pixels is None and globe.is_speck(tile[0]):
        return np.full((globe.side, globe.side), np.nan)
    return pixels


class _Zoom(NamedTuple):
    reader: LevelReader
    stored: Window
    placed: Window
    """The same cells, counted from the corner of the zoom's tile 0, 0."""


def _zooms(job: ExportJob, side: int) -> dict[int, _Zoom]:
    """Return the zooms that have a pixel a cell, from the one at which the window fits a tile."""
    placed, zooms = in_world(job.window, job.world or job.window.bounds), {}
    last = ((max(placed.grid.whole.shape) - 1) // side).bit_length()
    for level, stored in enumerate(overviews(job.window, job.levels, side)):
        cells = replace(stored, column=placed.column >> level, row=placed.row >> level)
        zooms[last - level] = _Zoom(job.levels[level], stored, cells)
    return dict(sorted(zooms.items()))


def _of_cells(zooms: dict[int, _Zoom], side: int, hides_edge: bool, tile: Tile) -> Pixels:
    zoom, x, y = tile
    reader, stored, placed = zooms[zoom]
    column, row = stored.column - placed.column + x * side, stored.row - placed.row + y * side
    square = Window(stored.grid, column, row, side, side)
    part = square.overlap(stored)
    assert part is not None
    values = reader.values(part).astype(np.float64)
    room = [(span.start, side - span.stop) for span in part.within(square)]
    if hides_edge:
        return np.pad(values, room, "edge")
    return np.pad(values, room, constant_values=np.nan)
