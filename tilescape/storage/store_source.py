"""The `store` source: a baked world, as the start of another recipe or as a field."""

from __future__ import annotations

from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING, Any, Literal, NamedTuple, Self

from pydantic import SerializationInfo, ValidationInfo, field_serializer, field_validator

from tilescape.core.coarse import coarse_grid, halvings
from tilescape.core.grid import Floats, Grid, Window
from tilescape.core.layer import HEIGHT, Patch, missing_layer
from tilescape.core.sites import Sites
from tilescape.core.source import Source
from tilescape.core.stages import Around, Sweep
from tilescape.core.world import World
from tilescape.errors import InputError
from tilescape.storage import paths
from tilescape.storage.paths import Place
from tilescape.synthesis.sampling import sample_grid

if TYPE_CHECKING:
    from tilescape.storage.finished import FinishedStore
    from tilescape.storage.tiles import Tiles


class _Opened(NamedTuple):
    store: FinishedStore
    grid: Grid
    layers: dict[str, Tiles]


class StoreReader(Source):
    """The base of the sources that read a baked world."""

    path: Place
    """The store, or its URL. In a recipe, a path is relative to the recipe."""
    layer: str = "height"
    """The layer that is read as heights, or as a field."""
    _opened: _Opened

    @field_validator("path", mode="plain")
    @classmethod
    def _find(cls, name: Any, info: ValidationInfo) -> Place:
        return paths.located(name, (info.context or {}).get("folder"))

    @field_serializer("path", when_used="json")
    def _name_or_digest(self, path: Place, info: SerializationInfo) -> str:
        by_content = (info.context or {}).get("by_content")
        return self._opened.store.digests if by_content else str(path)

    def model_post_init(self, context: Any) -> None:
        # Zarr is slow to import, and most recipes read no store.
        from tilescape.storage.finished import FinishedStore

        store = FinishedStore.open(self.path)
        layers = {layer.name: store.tiles(0, layer) for layer in store.layers}
        self._opened = _Opened(store, store.levels[0], layers)
        self._check_layer()

    def _check_layer(self) -> None:
        if self.layer not in self._opened.layers:
            raise InputError(missing_layer(self.layer, self._opened.layers))

    @property
    def _whole(self) -> Grid:
        """The cells that this source has."""
        return self._opened.grid

    def pinned(self) -> Self:
        if self._opened.store.identity.is_current():
            return self
        again = self.model_copy()
        again.model_post_init(None)
        return again

    @property
    def needed(self) -> list[Place]:
        return [self.path / "zarr.json"]

    def own_grid(self, world: World) -> Grid:
        own, given = self._whole, world.model_fields_set
        if "cell_size" in given and world.cell_size != own.cell_size:
            raise InputError(
                f"world.cell_size: {self.path} has cells of {own.cell_size:g} m; leave it out, or "
                "resample the heights with a `file` source"
            )
        column, row = world.origin
        size = world.size if "size" in given else (own.columns - column, own.rows - row)
        crop = Window(own, column, row, *size)
        if crop.overlap(own.whole) != crop:
            raise InputError(
                f"world: origin and size reach past the {own.columns}x{own.rows} cells "
                f"of {self.path}"
            )
        return crop.own_grid().with_settings_of(world)

    def heights(self, window: Window) -> Floats:
        return self.evaluate(Sites.of(window))

    def check(self, grid: Grid) -> None:
        own = self._opened.grid
        if own.crs and grid.crs and own.crs != grid.crs:
            raise InputError(f"{self.path} has another CRS than the world")
        if not own.overlaps(grid):
            raise InputError(f"{self.path} lies wholly outside the world")


class Store(StoreReader):
    """A baked world. As a recipe's source it brings its grid and all its layers, for more steps.

    `[world]` may crop it with `origin` and `size`. Within another source, or as a step's field, it
    is one layer, interpolated between its cells.
    """

    kind: Literal["store"] = "store"

    def layer_stages(self, grid: Grid) -> list[Sweep]:
        return [
            Sweep("source", grid, Around(()), partial(_copied, tiles), (tiles.layer,))
            for name, tiles in self._opened.layers.items()
            if name != HEIGHT.name and self.layer == HEIGHT.name
        ]

    def coarsened(self, grid: Grid, cell_size: float) -> Source:
        """Return a copy that reads one of the store's overviews."""
        store, own, layers = self._opened
        if not (level := min(halvings(own, cell_size), len(store.levels) - 1)):
            return self
        cells, again = coarse_grid(own, 1 << level), self.model_copy()
        overviews = {k: replace(store.tiles(level, v.layer), grid=cells) for k, v in layers.items()}
        again._opened = _Opened(store, cells, overviews)
        return again

    def evaluate(self, sites: Sites) -> Floats:
        tiles = self._opened.layers[self.layer]
        return sample_grid(lambda window: tiles(window)[self.layer], tiles.grid, sites)


def _copied(tiles: Tiles, window: Window, patch: Patch, solution: Patch) -> Patch:
    return tiles(on_grid(window, tiles.grid))


def on_grid(window: Window, own: Grid) -> Window:
    """Return the same ground as a window of another grid, whose cells line up with the window's."""
    (west, north), (left, top) = window.grid.north_west, own.north_west
    column, row = round((west - left) / own.cell_size), round((top - north) / own.cell_size)
    return replace(window, grid=own, column=window.column + column, row=window.row + row)
