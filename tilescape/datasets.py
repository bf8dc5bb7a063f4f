"""Lazy xarray datasets: of a recipe, and of a store."""

from __future__ import annotations

import os
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr

from tilescape.coordinates import axis_attributes
from tilescape.errors import InputError
from tilescape.grid import Grid, Window
from tilescape.loading import RecipeLike, load
from tilescape.step import HEIGHT, Layer
from tilescape.storage.finished import Finished
from tilescape.synthesis.source import Source
from tilescape.tiling.patches import Patch
from tilescape.tiling.point import lazy_layers
from tilescape.tiling.stencil import Advanced, Pass, lazy_stencil

# `map_overlap` lists a dozen tasks for every tile of the world, whichever are asked for. Above this
# many tiles each one evaluates its own halo instead, and a window costs only what lies near it.
_MOST_EXCHANGING_TILES = 4096
_WIDEST_OWN_HALO = 2048


@dataclass(frozen=True)
class Sourced:
    """A reader of a source's heights."""

    source: Source

    def __call__(self, window: Window) -> Patch:
        return {HEIGHT.name: self.source.heights(window)}


def tile_for(grid: Grid, tile: int | None) -> int:
    """Return the side of a tile: the one asked for, or one that gives every core some work."""
    longest = max(grid.columns, grid.rows)
    if tile is None:
        tile = 1024 if longest > 1024 else 512
    if isinstance(tile, bool) or not isinstance(tile, int | np.integer) or not 16 <= tile <= 16384:
        raise InputError(f"tile: must be a whole number from 16 to 16384, not {tile!r}")
    return min(int(tile), -(-longest // 256) * 256)


def build(recipe: RecipeLike, tile: int | None = None) -> xr.Dataset:
    """Return a recipe's world as a lazy dataset, in chunks of `tile` cells a side.

    `recipe` is a `Recipe`, a dict of its tables, the path of a TOML file or a preset's name.
    """
    recipe = load(recipe)
    grid = recipe.grid
    tile = tile_for(grid, tile)
    passes = tuple(Pass(step, 0, step.iterations) for step in recipe.steps)
    huge = grid.tile_count(tile) > _MOST_EXCHANGING_TILES
    if huge and sum(one.halo for one in passes) <= _WIDEST_OWN_HALO:
        names = [layer.name for layer in recipe.layers]
        arrays = lazy_layers(Advanced(Sourced(recipe.source), passes), names, grid, tile)
    else:
        arrays = lazy_layers(Sourced(recipe.source), [HEIGHT.name], grid, tile)
        for step in recipe.steps:
            arrays |= lazy_stencil(step, arrays, grid)
    return _dataset(arrays, recipe.layers, grid, {"recipe": recipe.resolved()})


def open(store: str | os.PathLike[str], level: int = 0) -> xr.Dataset:
    """Return a finished store as a lazy dataset, or its overview of 2^`level` times the cell size.

    A tile that is missing or fails its checksum raises an error when it is read.
    """
    finished = Finished.open(store)
    arrays: dict[str, Any] = {}
    for layer in finished.layers:
        tiles = finished.tiles(level, (layer.name,))
        arrays |= lazy_layers(tiles, tiles.names, tiles.grid, tiles.tile)
    kept = "tilescape_format", "tilescape_version", "recipe", "recipe_digest"
    attributes = {key: finished.attributes[key] for key in kept}
    return _dataset(arrays, finished.layers, finished.levels[level], attributes)


def _dataset(
    arrays: Mapping[str, Any], layers: Iterable[Layer], grid: Grid, attributes: dict[str, Any]
) -> xr.Dataset:
    variables = {layer.name: (("y", "x"), arrays[layer.name], layer.attributes) for layer in layers}
    axes = {axis: (axis, getattr(grid, axis), axis_attributes(grid, axis)) for axis in "xy"}
    return xr.Dataset(variables, axes, attributes)
