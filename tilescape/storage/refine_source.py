"""The `refine` source: a baked world at finer cells, computed only where it is read."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING, Any, Literal

import numpy as np
from pydantic import field_validator

from tilescape.analysis.playability import Playability
from tilescape.analysis.shape import Aspect, Curvature, Normals, Slope
from tilescape.analysis.surroundings import Occlusion, RelativeHeight
from tilescape.core.coarse import halvings
from tilescape.core.grid import Floats, Grid, Window
from tilescape.core.layer import HEIGHT, Layer, Patch, missing_layer
from tilescape.core.sites import Sites
from tilescape.core.source import Source
from tilescape.core.stages import Around, Sweep
from tilescape.errors import InputError
from tilescape.hydrology.step import DISCHARGE
from tilescape.refining import carried, cells, parent
from tilescape.refining.detail import Detail
from tilescape.refining.scaling import covering, finer_grid
from tilescape.storage.store_source import Store, StoreReader, on_grid
from tilescape.synthesis.sampling import sample_grid
from tilescape.tiling.readers import read_padded

if TYPE_CHECKING:
    from tilescape.storage.finished import FinishedStore

MOST_CELLS_A_SIDE = 1 << 24
# A larger window is made in parts, to bound the memory.
_BLOCK = 1536
# These describe the parent's own cells, and would be wrong for the finer ground.
_OF_THE_SHAPE = Slope, Aspect, Normals, Curvature, RelativeHeight, Occlusion, Playability
_NOT_CARRIED = {layer.name for step in _OF_THE_SHAPE for layer in step.layers}
_NOT_CARRIED |= {layer.name for layer in (*cells.LAYERS, DISCHARGE)}


class Refine(Detail, StoreReader):
    """A baked world at finer cells, with soil, gullies, rock and river channels.

    `[world]` picks a window with `origin` and `size`, in the fine cells. Every window has the bits
    that the whole would have. The parent must have the layers of `hydrology`.
    """

    kind: Literal["refine"] = "refine"
    factor: int = 16
    """How many fine cells lie along the side of one of the parent's: 2, 4, 8 and so on to 256."""
    parent_digest: str | None = None
    """The parent's `content_digest`. It is filled in, and a parent with another one is refused."""

    @field_validator("factor")
    @classmethod
    def _check_factor(cls, factor: int) -> int:
        if factor not in (1 << n for n in range(1, 9)):
            raise ValueError(f"must be a power of two from 2 to 256, not {factor}")
        return factor

    def model_post_init(self, context: Any) -> None:
        super().model_post_init(context)
        digest = self.parent.attributes.get("content_digest")
        if self.parent_digest not in (None, digest):
            raise InputError(
                f"{self.path} has changed since it was refined, so new windows would not fit the "
                "old ones: restore it, or refine it afresh"
            )
        vars(self)["parent_digest"] = digest
        if not self._opened.layers.keys() >= set(parent.NEEDED):
            raise InputError(
                f"{self.path} has no rivers to refine: end its recipe with a `hydrology` step, or "
                "import it with --hydrology"
            )
        if (longest := max(self._whole.whole.shape)) > MOST_CELLS_A_SIDE:
            raise InputError(
                f"factor: {self.path} would be {longest} cells across, and the limit is "
                f"{MOST_CELLS_A_SIDE}"
            )

    @property
    def parent(self) -> FinishedStore:
        return self._opened.store

    @property
    def _whole(self) -> Grid:
        return finer_grid(self._opened.grid, self.factor)

    @property
    def _made(self) -> tuple[Layer, ...]:
        return (*cells.LAYERS, DISCHARGE) if DISCHARGE.name in self._opened.layers else cells.LAYERS

    @property
    def _carried(self) -> list[Layer]:
        layers = self._opened.layers
        return [tiles.layer for name, tiles in layers.items() if name not in _NOT_CARRIED]

    def _check_layer(self) -> None:
        if self.layer not in (names := [one.name for one in (*self._made, *self._carried)]):
            raise InputError(missing_layer(self.layer, names))

    def layer_stages(self, grid: Grid) -> list[Sweep]:
        if self.layer != HEIGHT.name:
            return []
        stages = [
            Sweep("source", grid, Around(()), partial(_computed, self, one.name), (one,))
            for one in self._carried
        ]
        made = partial(_computed, self, HEIGHT.name)
        return [
            *stages,
            Sweep("refine", grid, Around(()), made, self._made, cost=700, memory=400),
        ]

    def coarsened(self, grid: Grid, cell_size: float) -> Source:
        """Refine by less, or else read the parent, which lacks the layers that refining adds."""
        if (factor := self.factor >> halvings(self._whole, cell_size)) > 1:
            return self.model_copy(update={"factor": factor})
        if self.layer in self._opened.layers:
            return Store(path=self.path, layer=self.layer).coarsened(grid, cell_size)
        return Store(path=self.path).coarsened(grid, cell_size) * 0.0

    def cells(self, window: Window) -> Patch:
        """Return every layer over a window of the refined world, or of a crop of it."""
        names = [HEIGHT.name, *(layer.name for layer in self._carried)]
        return {k: v for name in names for k, v in self._layers_with(name, window).items()}

    def evaluate(self, sites: Sites) -> Floats:
        whole = self._like(sites.grid)
        return sample_grid(lambda one: self._layers_with(self.layer, one)[self.layer], whole, sites)

    def _like(self, grid: Grid) -> Grid:
        """Return the whole refined world, with the seed of a world that reads it."""
        return replace(self._whole, seed=grid.seed)

    def _layers_with(self, name: str, window: Window) -> Patch:
        """Return one layer over a window, and any others that come from the same work."""
        window = on_grid(window, self._like(window.grid))
        coarse = replace(self._opened.grid, seed=window.grid.seed)
        if name not in _NOT_CARRIED:
            own = covering(window, coarse).grown(carried.HALO)
            return {name: carried.finer_layer(self._read(name, own), own, window)}
        patch = {layer.name: np.empty(window.shape, layer.dtype) for layer in self._made}
        names = self._opened.layers.keys() & {*parent.NEEDED, *parent.OPTIONAL}
        sea = self.parent.sea_level
        for part in _parts(window):
            own = cells.parent_window(part, coarse)
            land = parent.Parent.of(own, {one: self._read(one, own) for one in names}, sea)
            for layer, values in cells.refined(part, land, self).items():
                patch[layer][part.within(window)] = values
        return patch

    def _read(self, name: str, window: Window) -> Any:
        return read_padded(self._opened.layers[name], on_grid(window, self._opened.grid))[name]


def _parts(window: Window) -> Iterator[Window]:
    for tile in window.own_grid().tiles(_BLOCK):
        yield replace(
            tile, grid=window.grid, column=window.column + tile.column, row=window.row + tile.row
        )


def _computed(source: Refine, name: str, window: Window, patch: Patch, solution: Patch) -> Patch:
    return source._layers_with(name, window)
