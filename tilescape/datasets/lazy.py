"""Lazy xarray datasets: of a recipe, and of a store."""

from __future__ import annotations

import os
from collections.abc import Iterable, Mapping
from itertools import chain
from typing import Any

import pandas as pd
import xarray as xr

from tilescape.baking.planning import source_stage, source_stages, stages_for, stages_of, tile_for
from tilescape.core.coordinates import axis_attributes
from tilescape.core.grid import Grid
from tilescape.core.layer import HEIGHT, Layer
from tilescape.core.layer_field import LayerField
from tilescape.core.model import Model, rewritten
from tilescape.core.source import Source, pinned
from tilescape.core.stages import Sweep
from tilescape.core.step import Stencil, Step
from tilescape.datasets.frames import layer_attributes
from tilescape.datasets.georeference import SPATIAL_REF, crs_coordinate, layer_encoding
from tilescape.datasets.origins import ORIGIN, Origin
from tilescape.errors import InputError
from tilescape.recipes.loading import RecipeLike, load
from tilescape.recipes.recipe import Recipe
from tilescape.shaping.set_layer import Set
from tilescape.storage.finished import FinishedStore
from tilescape.synthesis.array_field import ArrayField
from tilescape.tiling.lazy_stages import lazy_stages
from tilescape.tiling.point import lazy_cells, lazy_layers, lazy_stored
from tilescape.tiling.readers import Computed, Reader
from tilescape.tiling.stencil import halo_budget

# A graph of exchanges lists tasks for every tile of the world, whichever are asked for. Above this
# many tiles each one evaluates its own halo instead, and a window costs only what lies near it.
_MOST_EXCHANGING_TILES = 4096
_WIDEST_OWN_HALO = 2048
_MOST_LISTED_TILES = 65536


def build(recipe: RecipeLike, tile: int | None = None) -> xr.Dataset:
    """Return a recipe's world as a lazy dataset, in chunks of `tile` cells a side.

    `recipe` is a `Recipe`, a dict of its tables, the path of a TOML file or a preset's name.
    """
    recipe = load(recipe)
    grid, steps = recipe.grid, list(chain(*recipe.planned_steps))
    tile = tile_for(grid, tile)
    is_huge = grid.tile_count(tile) > _MOST_EXCHANGING_TILES
    if not (is_huge and (arrays := _self_contained(recipe, tile))):
        arrays = {HEIGHT.name: lazy_source(recipe.source, grid, tile)}
        for stage in pinned(recipe.source).layer_stages(grid):
            arrays |= lazy_layers(Computed.of(stage, {}), stage.writes, grid, tile)
        arrays = lazy_steps(steps, arrays, grid)
    land = _dataset(arrays, recipe.layers, grid, {"recipe": recipe.resolved()})
    if not recipe.steps and not isinstance(recipe.source, ArrayField):
        land[HEIGHT.name].encoding[ORIGIN] = Origin(
            grid, tile, _names(arrays), source=recipe.source
        )
    return land


def lazy_source(source: Source, grid: Grid, tile: int) -> Any:
    if isinstance(source, ArrayField) and source.array.has_cells_of(grid):
        return lazy_cells(source.array.values, tile)
    reader = Computed.of(source_stage(pinned(source), grid), {})
    return lazy_layers(reader, [HEIGHT], grid, tile)[HEIGHT.name]


def lazy_steps(steps: Iterable[Step], arrays: Mapping[str, Any], grid: Grid) -> dict[str, Any]:
    """Return some Dask arrays, with the layers that planned steps make of them, chunked alike."""
    layers, heights = dict(arrays), arrays[HEIGHT.name]
    tile = int(max(heights.chunksize))
    for planned in steps:
        if heights.npartitions > _MOST_LISTED_TILES:
            raise InputError(
                f"a lazy {planned.label} step cannot cover {heights.npartitions} tiles: bake this "
                "world, or use a smaller one"
            )
        step, given = _arrays_as_layers(planned, grid, tile)
        stages = stages_for([pinned(step)], grid, layers | given, halo_budget(grid, tile))
        made = lazy_stages(stages, layers | given, tile)
        layers |= {one.name: made[one.name].rechunk(heights.chunks) for one in step.writes()}
    return layers


def _arrays_as_layers(step: Step, grid: Grid, tile: int) -> tuple[Step, dict[str, Any]]:
    """Have a `set` step read its arrays as layers. Each task then gets only its own part of one,
    and a Dask array stays lazy."""
    if not (isinstance(step, Set) and isinstance(step.value, Source)):
        return step, {}
    layers: dict[str, Any] = {}

    def as_layer(part: Model) -> Model | None:
        if isinstance(part, ArrayField) and part.array.has_cells_of(grid):
            layers[name := f"array.{len(layers)}"] = lazy_cells(part.array.values, tile)
            return LayerField(name=name)
        return part if getattr(part, "read_elsewhere", ()) else None

    return rewritten(step, as_layer), layers


def _self_contained(recipe: Recipe, tile: int) -> dict[str, Any]:
    """Return layers whose tiles each do all the work near them, or none if the steps reach far."""
    stencils = [step.resolved(recipe.grid) for step in recipe.steps if isinstance(step, Stencil)]
    reach = sum(step.halo(step.iterations) for step in stencils)
    if reach > _WIDEST_OWN_HALO:
        return {}
    recipe, land, arrays = pinned(recipe), dict[str, Reader](), dict[str, Any]()
    for stage in *source_stages(recipe), *stages_of(recipe, _WIDEST_OWN_HALO):
        if not isinstance(stage, Sweep):
            return {}
        reader = Computed.of(stage, land)
        land |= {layer.name: reader for layer in stage.writes}
        arrays |= lazy_layers(reader, stage.writes, stage.grid, tile)
    return arrays


def open(store: str | os.PathLike[str], level: int = 0) -> xr.Dataset:
    """Return a finished store as a lazy dataset, or its overview of 2^`level` times the cell size.

    A tile that is missing or fails its checksum raises an error when it is read.
    """
    finished = FinishedStore.open(store)
    arrays = {layer.name: lazy_stored(finished.tiles(level, layer)) for layer in finished.layers}
    kept = "tilescape_format", "tilescape_version", "recipe", "recipe_digest", "content_digest"
    attributes = {key: finished.attributes[key] for key in kept if key in finished.attributes}
    grid, tile = finished.levels[level], finished.attributes["tile"]
    land = _dataset(arrays, finished.layers, grid, attributes)
    land[HEIGHT.name].encoding[ORIGIN] = Origin(grid, tile, _names(arrays), finished, level)
    return land


def _names(arrays: Mapping[str, Any]) -> dict[str, str]:
    return {name: values.name for name, values in arrays.items()}


def _dataset(
    arrays: Mapping[str, Any], layers: Iterable[Layer], grid: Grid, attributes: dict[str, Any]
) -> xr.Dataset:
    # Given a plain array, xarray would copy it, and an axis may have millions of cells.
    axes = {
        axis: (axis, pd.Index(getattr(grid, axis), copy=False), axis_attributes(grid, axis))
        for axis in "xy"
    }
    variables = {
        layer.name: xr.Variable(
            ("y", "x"),
            arrays[layer.name],
            layer_attributes(layer),
            layer_encoding(layer.dtype, SPATIAL_REF if grid.crs else None),
        )
        for layer in layers
    }
    return xr.Dataset(variables, axes | crs_coordinate(grid.crs), attributes)
