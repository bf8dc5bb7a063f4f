"""A NumPy array or a DataArray, where a field or a source is expected."""

from __future__ import annotations

import hashlib
from dataclasses import replace
from functools import cached_property
from typing import Any, Literal, Self

import numpy as np
from pydantic import InstanceOf, SerializationInfo, field_serializer

from tilescape.core.coarse import coarse_grid, halvings
from tilescape.core.grid import Floats, Grid, Window
from tilescape.core.layer import as_floats
from tilescape.core.overviews import halve
from tilescape.core.sites import Sites
from tilescape.core.source import Source, implements
from tilescape.core.world import World
from tilescape.errors import InputError, shown
from tilescape.synthesis.sampling import sample_grid

MAX_CELLS = 8192 * 8192
"""Every worker holds a copy of an array, so a larger one belongs in a store."""


class HeldArray:
    """A 2-D array with its first row at the north. A Dask array is computed only when it is needed.

    `grid` is where it lies, or None if it has one value for each cell of the world.
    """

    def __init__(self, values: Any, grid: Grid | None = None) -> None:
        if values.ndim != 2 or 0 in values.shape or values.dtype.kind not in "biuf":
            raise InputError(
                f"an array must hold real numbers in two dimensions, not {values.dtype} of shape "
                f"{values.shape}"
            )
        self.grid, self.is_lazy = grid, hasattr(values, "dask")
        # A copy, so that a later change to the caller's array changes no world.
        self.values = values if self.is_lazy else as_floats(values)

    def loaded(self) -> HeldArray:
        if self.values.size > MAX_CELLS:
            raise InputError(
                f"{shown(self.values)} is over the limit of 8192x8192 cells: save it with to_zarr "
                "and use a `file` field, or bake it and use a `store` field"
            )
        return self._computed if self.is_lazy else self

    @cached_property
    def _computed(self) -> HeldArray:
        return HeldArray(np.asarray(self.values), self.grid)

    @cached_property
    def digest(self) -> str:
        values = self.loaded().values
        digest = hashlib.sha256(repr((values.shape, self.grid and self.grid.transform)).encode())
        digest.update(np.where(np.isnan(values), np.float32(np.nan), values).astype("<f4").data)
        return digest.hexdigest()

    def has_cells_of(self, world: Grid) -> bool:
        own = self.grid or world
        near = np.allclose(own.transform, world.transform, 0, 1e-6 * world.cell_size)
        return self.values.shape == world.whole.shape and near


@implements("array")
class ArrayField(Source):
    """An array as a field. Any key that takes a field makes one of an array that it is given."""

    kind: Literal["array"] = "array"
    array: InstanceOf[HeldArray]

    @classmethod
    def of(cls, values: Any) -> ArrayField:
        # The accessor knows how a DataArray's coordinates place it.
        if hasattr(values, "terrain"):
            return values.terrain.as_field()
        return cls(array=HeldArray(values))

    @field_serializer("array")
    def _described(self, array: HeldArray, info: SerializationInfo) -> Any:
        if (info.context or {}).get("by_content"):
            return array.digest
        return shown(array.values) if info.mode == "json" else array

    def pinned(self) -> Self:
        return self.model_copy(update={"array": self.array.loaded()})

    def own_grid(self, world: World) -> Grid:
        """Return the array's grid, or if it has no place the world's, in the array's shape."""
        if placed := self.array.grid:
            return placed.with_settings_of(world)
        rows, columns = self.array.values.shape
        given = "size" in world.model_fields_set
        return world.grid() if given else replace(world.grid(), columns=columns, rows=rows)

    def check(self, grid: Grid) -> None:
        own, values = self.array.grid, self.array.values
        if own is None and values.shape != grid.whole.shape:
            raise InputError(
                f"{shown(values)} does not fit a world of {grid.rows} rows and {grid.columns} "
                "columns: give it that shape, or make it a DataArray with coordinates"
            )
        if own and own.crs and grid.crs and own.crs != grid.crs:
            raise InputError("a DataArray has another CRS than the world: reproject it first")
        if own and not own.overlaps(grid):
            raise InputError("a DataArray's coordinates lie wholly outside the world")

    def coarsened(self, grid: Grid, cell_size: float) -> Source:
        own, values = self.array.grid or grid, self.array.loaded().values
        for _ in range(level := halvings(own, cell_size)):
            values = halve(values)
        return ArrayField(array=HeldArray(values, coarse_grid(own, 1 << level))) if level else self

    def heights(self, window: Window) -> Floats:
        return self.evaluate(Sites.of(window))

    def evaluate(self, sites: Sites) -> Floats:
        array, world = self.array.loaded(), sites.grid
        if array.grid is None:
            self.check(world)
        grid = world if array.has_cells_of(world) else array.grid or world
        return sample_grid(lambda window: array.values[window.slices], grid, sites)
