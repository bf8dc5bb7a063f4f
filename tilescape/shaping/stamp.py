"""The `stamp` step: a piece of any source, placed on the land."""

from __future__ import annotations

from collections.abc import Collection
from dataclasses import replace
from typing import Any, ClassVar, Literal, Self

import numpy as np
from pydantic import Field, field_validator

from tilescape.core.coarse import Coarse
from tilescape.core.grid import Doubles, Grid, Window
from tilescape.core.layer import HEIGHT, Layer, Patch, check_heights
from tilescape.core.layer_field import layers_read_by
from tilescape.core.sites import Sites
from tilescape.core.source import Enclosed, Source, Varying, key_of, sources_in
from tilescape.core.stages import UNTOUCHED, Around, Stage, Sweep
from tilescape.core.step import Staged
from tilescape.core.world import World
from tilescape.errors import InputError
from tilescape.kernels.exact_math import cos_degrees, sin_degrees
from tilescape.shaping.earthworks import as_they_were
from tilescape.shaping.features import Features, part_of, place
from tilescape.synthesis.composition import smoothed
from tilescape.synthesis.shapes import Metres, Point

STAMP = Layer("stamp", "1", "share of the ground that a stamp has shaped")

_MODES: dict[str, Any] = {"add": np.add, "max": np.maximum, "min": np.minimum}


class Stamp(Staged):
    """Places a heightmap or any other source on the land: moved, turned, scaled and blended in.

    Adds to the mask `stamp`. See [Shapes, pads and roads](shaping.md#stamps).
    """

    layers: ClassVar[tuple[Layer, ...]] = (HEIGHT, STAMP)

    kind: Literal["stamp"] = "stamp"
    source: Varying
    """What is stamped. It has a small world of its own, which is its file's if it has one."""
    centre: Point
    """The [x, y] where the middle of that world goes."""
    size: float | None = Field(None, gt=0, le=1e9)
    """The side of that world before it is scaled, in metres. By default it is all of the file."""
    scale: float = Field(1.0, ge=1e-6, le=1e6)
    """How many times wider it is made."""
    rotation: float = Field(0.0, ge=-360, le=360)
    """How far it is turned clockwise, in degrees."""
    height_scale: float = Field(1.0, ge=-1e6, le=1e6)
    """What its heights are multiplied by."""
    offset: Metres = 0.0
    """What is then added to them, in metres."""
    mode: Literal["add", "max", "min", "replace"] = "add"
    """Whether it is added to the land, only raises it, only lowers it, or takes its place."""
    edge: Literal["round", "square"] = "round"
    """Whether it fades out at the ellipse that fits in its world, or at that world's sides."""
    fade: float = Field(0.4, ge=0, le=1)
    """The share of the way from its edge to its middle over which it fades in."""
    skip_outside: bool = False
    """Whether it may lie wholly outside the world. By default that is an error."""
    _frame: Grid

    @field_validator("source")
    @classmethod
    def _enclose(cls, source: Source | float) -> Source | float:
        if names := layers_read_by(source):
            raise ValueError(
                f"a stamp cannot read the layer '{names[0]}': bake the world, and stamp its `store`"
            )
        if isinstance(source, Source) and not isinstance(source, Enclosed):
            return Enclosed(source=source)
        return source

    def resolved(self, grid: Grid) -> Self:
        step = self.model_copy()
        step._frame = frame = self._own_world(grid)
        if isinstance(self.source, Enclosed):
            for source, _ in sources_in(self.source.source):
                source.check(frame)
        if not self.skip_outside:
            name = f"the stamp at {place(self.centre)}"
            Features.of([name], [part_of(0, [self.centre], False)]).check_within(grid, step._reach)
        return step

    def coarsened(self, grid: Grid, cell_size: float) -> Self:
        if not isinstance(self.source, Enclosed):
            return self
        frame = self._frame
        cells = frame.with_footprint(max(cell_size / self.scale, frame.cell_size))
        source = Enclosed.model_construct(source=Coarse.of(self.source.source, frame, cells))
        return self.model_copy(update={"source": source})

    def _own_world(self, grid: Grid) -> Grid:
        """Return the grid that the source is evaluated in, which sets its extent and its detail."""
        cell, seed = grid.cell_size / self.scale, grid.seed
        parts = sources_in(self.source.source) if isinstance(self.source, Enclosed) else ()
        world = World.model_construct(set(), cell_size=cell)
        if own := next(filter(None, (one.own_grid(world) for one, _ in parts)), None):
            return replace(own, seed=seed, wrap=False)
        if self.size is None:
            raise InputError("size is missing: only a file or a store has a size of its own")
        count = max(round(self.size / cell), 1)
        return Grid(count, count, self.size / count, seed=seed)

    @property
    def _half_sides(self) -> tuple[float, float]:
        width, depth = (self.size, self.size) if self.size else self._frame.extent
        return width / 2, depth / 2

    @property
    def _reach(self) -> float:
        """How far it may extend from its centre in any direction, however it is turned."""
        return self.scale * (max if self.edge == "round" else sum)(self._half_sides)

    def stages(self, grid: Grid, present: Collection[str]) -> list[Stage]:
        reads = Around(tuple(layer.name for layer in self.layers if layer.name in present))
        return [Sweep(self.label, grid, reads, self._stamped, self.layers, local_key=self._key)]

    def _offsets(self, window: Window) -> tuple[Doubles, Doubles]:
        """Return how far east and north of the centre a window's columns and rows are."""
        sites, (width, depth) = Sites.of(window), window.grid.extent
        east, north = sites.x - self.centre[0], sites.y - self.centre[1]
        if window.grid.wrap:
            return east - width * np.rint(east / width), north - depth * np.rint(north / depth)
        return east, north

    def _key(self, window: Window, solution: Patch) -> str:
        is_near = all(np.abs(axis).min() <= self._reach for axis in self._offsets(window))
        return key_of(self) if is_near else UNTOUCHED

    def _stamped(self, window: Window, patch: Patch, solution: Patch) -> Patch:
        made, (east, north) = as_they_were(self.layers, window, patch), self._offsets(window)
        rows, columns = np.nonzero(np.outer(*(np.abs(one) <= self._reach for one in (north, east))))
        cos, sin = cos_degrees(self.rotation) / self.scale, sin_degrees(self.rotation) / self.scale
        x, y = cos * east[columns] - sin * north[rows], sin * east[columns] + cos * north[rows]
        share = self._share(x, y)
        kept = share > 0
        rows, columns, x, y, share = rows[kept], columns[kept], x[kept], y[kept], share[kept]
        old = made[HEIGHT.name][rows, columns]
        new = self._heights(x, y)
        new = new if self.mode == "replace" else _MODES[self.mode](old, new)
        # The stamp's voids leave the land as it is.
        share[np.isnan(new)] = 0
        mixed = np.where(share == 0, old, np.where(share == 1, new, old + share * (new - old)))
        made[HEIGHT.name][rows, columns] = mixed
        check_heights(made[HEIGHT.name], self.label)
        mask = made[STAMP.name]
        mask[rows, columns] = np.fmax(mask[rows, columns], share * (new != old))
        return made

    def _share(self, x: Doubles, y: Doubles) -> Doubles:
        across, along = (
            np.abs(one) / half for one, half in zip((x, y), self._half_sides, strict=True)
        )
        fade = max(self.fade, 1e-30)
        if self.edge == "square":
            return smoothed((1 - across) / fade) * smoothed((1 - along) / fade)
        return smoothed((1 - np.sqrt(across * across + along * along)) / fade)

    def _heights(self, x: Doubles, y: Doubles) -> Any:
        west, south, east, north = self._frame.whole.bounds
        sites = Sites.at(x + (west + east) / 2, y + (south + north) / 2, self._frame)
        source = self.source
        with np.errstate(over="ignore", invalid="ignore"):
            heights = source.in_blocks(sites) if isinstance(source, Source) else sites.full(source)
        return heights.astype(np.float64) * self.height_scale + self.offset
