"""What an export reads of one level of a store."""

from __future__ import annotations

from collections.abc import Collection, Mapping
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

import numpy as np

from tilescape.analysis.local import gradient, normal_of
from tilescape.analysis.surface import Surface
from tilescape.core.grid import Floats, Grid, Window
from tilescape.core.layer import HEIGHT, Layer
from tilescape.core.model import checked
from tilescape.exporting.colouring import Colouring
from tilescape.formats.writers.bands import Pixels
from tilescape.recipes.export_options import Export
from tilescape.storage.finished import FinishedStore
from tilescape.storage.tiles import Tiles
from tilescape.tiling.readers import Computed, read_padded

if TYPE_CHECKING:
    from tilescape.rendering.cover_materials import Material

SURFACE_LAYERS = tuple(layer.name for layer in Surface.layers)


@dataclass(frozen=True, eq=False)
class LevelReader:
    """Reads values, slopes, texture weights and colours. Windows must lie inside the world."""

    stored: Mapping[str, Tiles]
    layer: Layer
    """The layer that is exported."""
    surface: Surface
    """The step that computes the weights, if the store has none."""
    colouring: Colouring

    @property
    def grid(self) -> Grid:
        return self.stored[self.layer.name].grid

    @property
    def is_integer(self) -> bool:
        return np.dtype(self.layer.dtype).kind != "f"

    @property
    def has_weights(self) -> bool:
        return all(name in self.stored for name in SURFACE_LAYERS)

    @property
    def covers(self) -> tuple[str, ...]:
        return SURFACE_LAYERS

    @property
    def materials(self) -> tuple[Material, ...]:
        """Those that the land can have, from the bottom up."""
        return self.colouring.map.materials

    @property
    def halo(self) -> int:
        """How many cells around a window its slopes, weights and colours read."""
        (stage,) = self.surface.stages(self.grid, self.stored)
        needs = stage.needs(self.grid.tile_at(0, 0, 1)).values()
        return max(self.colouring.halo(self.grid), *(-one.column for one in needs))

    def values(self, window: Window) -> Pixels:
        return self.stored[self.layer.name](window)[self.layer.name]

    def weights(self, window: Window) -> Floats:
        """Return the share of each of `covers`, over (y, x, cover)."""
        if self.has_weights:
            patch = {name: self.stored[name](window)[name] for name in SURFACE_LAYERS}
        else:
            (stage,) = self.surface.stages(self.grid, self.stored)
            patch = Computed.of(stage, self.stored)(window)
        return np.stack([patch[name] for name in SURFACE_LAYERS], axis=-1)

    def material_weights(self, window: Window) -> Floats:
        """Return the share of each of `materials`, over (y, x, material). A void has none."""
        return self.colouring.map.weights(window)

    def colours(self, window: Window) -> Pixels:
        """Return the ground's colour with no light, as sRGB bytes over (y, x, 3)."""
        return self.colouring.map.colours(window)

    def slopes(self, window: Window) -> Floats:
        """Return the rise a metre to the east and to the north, over (y, x, 2)."""
        around = read_padded(lambda part: {"": self.values(part).astype("f4")}, window.grown(1))
        return np.stack(gradient(around[""], self.grid.cell_size), axis=-1)


def level_readers(
    store: FinishedStore,
    export: Export | None = None,
    hidden: Collection[str] = (),
    recipe: Mapping[str, Any] | None = None,
) -> list[LevelReader]:
    """Return a reader for each level of a store, of its heights or else of an export's layer.

    A dataset of the store may differ from it: `hidden` names layers to ignore, and `recipe`
    replaces the store's own.
    """
    recipe = store.attributes["recipe"] if recipe is None else recipe
    layers = {layer.name: layer for layer in store.layers if layer.name not in hidden}
    given: dict[str, Any] = {"palette": export and export.palette}
    if export and not layers.keys() >= set(SURFACE_LAYERS):
        given |= {"snow_line": export.snow_line, "water_level": export.shore_line}
    changes = {key: value for key, value in given.items() if value is not None}
    view = {"water_level": store.levels[0].sea_level, **recipe.get("view", {}), **changes}
    keys = {"snow_line": view.get("snow_line"), "shore_line": view["water_level"]}
    surface = checked(Surface, {key: line for key, line in keys.items() if line is not None})

    colouring = Colouring(store, tuple(layers), recipe, changes)
    layer = layers[export.layer if export else HEIGHT.name]
    return [
        LevelReader({x: store.tiles(n, layers[x]) for x in layers}, layer, surface, colouring)
        for n in range(len(store.levels))
    ]


def unit_normals(slopes: Floats) -> Floats:
    """Return (east, north, up) along the last axis. A void faces up."""
    return np.stack(normal_of(*np.moveaxis(np.nan_to_num(slopes), -1, 0)), axis=-1)


def own_grid(window: Window) -> Grid:
    """Return a grid that has just the cells of a window."""
    return replace(window.own_grid(), wrap=False)


def overviews(window: Window, levels: list[LevelReader], side: int) -> list[Window]:
    """Return a window, and the same area on each coarser level, until one fits a square of `side`.

    These are the store's overviews. If the window's corner falls inside one of their cells, they
    begin at the nearest corner that leaves them room.
    """
    windows, shrunk = [window], own_grid(window)
    while max(shrunk.columns, shrunk.rows) > side:
        shrunk, grid, scale = shrunk.halved(), levels[len(windows)].grid, 1 << len(windows)
        column = min(round(window.column / scale), grid.columns - shrunk.columns)
        row = min(round(window.row / scale), grid.rows - shrunk.rows)
        windows.append(Window(grid, column, row, shrunk.columns, shrunk.rows))
    return windows
