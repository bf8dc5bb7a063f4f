"""Meshes of a level's water and roads, and stand-ins for its trees.

They are made here, so that an import script has only to read triangles. X and Z are the metres east
and south of the landscape's first vertex.
"""

from __future__ import annotations

import json
from collections.abc import Iterable, Iterator, Sequence
from contextlib import ExitStack
from dataclasses import dataclass
from functools import partial
from itertools import islice
from typing import Any, NamedTuple

import numpy as np

from tilescape.analysis.regions import labelled
from tilescape.core.grid import Doubles, Window
from tilescape.core.perimeters import perimeter
from tilescape.exporting.fitting import VertexSampler
from tilescape.exporting.job import ExportJob
from tilescape.exporting.simplifying import Indices
from tilescape.formats.writers.engine import Pair
from tilescape.formats.writers.obj import Obj
from tilescape.hydrology.d8 import NO_LAND
from tilescape.hydrology.step import FLOW_DIRECTION, LAKE_DEPTH

_BLOCK = 1024
_LINES_A_TASK = 1000
# In cells: a lake that reaches this far from a block is no puddle, however few its cells.
_LONGEST_PUDDLE = 256
# In metres. A lake's level is the sum of two float32 layers, so it is not quite even.
_SAME_LEVEL, _LEAST_DEPTH = 0.002, 0.01
# How far a ribbon keeps above the ground, in spacings of the vertices.
_LIFT = 0.02
_SIDES = 7
# Radii and heights, from the foot of the trunk to the top.
_OUTLINES = {
    "conifer": ((0.02, -0.05), (0.02, 0.15), (0.19, 0.15), (0.003, 1)),
    "broadleaf": ((0.03, -0.05), (0.03, 0.3), (0.3, 0.48), (0.26, 0.82), (0.003, 1)),
    "shrub": ((0.3, -0.1), (0.6, 0.35), (0.45, 0.8), (0.003, 1)),
    "acacia": ((0.03, -0.05), (0.03, 0.65), (0.55, 0.85), (0.003, 1)),
    "tropical": ((0.02, -0.05), (0.02, 0.55), (0.3, 0.75), (0.2, 0.93), (0.003, 1)),
}


class Quads(NamedTuple):
    vertices: Doubles
    corners: Indices


def stand_in(kind: str) -> Quads:
    """Return a plain tree, 1 m tall."""
    radii, heights = np.array(_OUTLINES.get(kind, _OUTLINES["broadleaf"])).T[..., None]
    angles = np.arange(_SIDES) * (2 * np.pi / _SIDES)
    rings = np.broadcast_arrays(radii * np.cos(angles), heights, -radii * np.sin(angles))
    here = np.arange(radii.size * _SIDES).reshape(-1, _SIDES)
    beside = np.roll(here, -1, axis=1)
    corners = np.stack([here[:-1], beside[:-1], beside[1:], here[1:]], axis=-1)
    return Quads(np.stack(rings, axis=-1).reshape(-1, 3), corners.reshape(-1, 4))


def write_quads(
    job: ExportJob, folder: str, names: Sequence[str], pieces: Iterable[Iterable[Quads]]
) -> list[str]:
    """Write `NAME.obj` for each name that has any quads in the pieces, and return those names."""
    files: dict[str, Obj] = {}
    with ExitStack() as stack:
        for piece in pieces:
            for name, quads in zip(names, piece, strict=True):
                if len(quads.corners):
                    if name not in files:
                        file = job.draft.open(f"{folder}{name}.obj")
                        files[name] = Obj(stack.enter_context(file))
                    files[name].add(*quads)
    return [name for name in names if name in files]


@dataclass(frozen=True)
class Surfaces:
    sampler: VertexSampler
    extent: Pair
    """The metres from the first vertex to the last, across and down."""
    sea_level: float | None
    drains_to_sea: bool
    """Whether any `hydrology` step had that sea. Only it knows the sea from a basin below it."""
    min_cells: int
    """Lakes of fewer of the sampled cells are left dry."""

    def still_water(self, job: ExportJob, names: Sequence[str]) -> Iterator[list[Quads]]:
        """Yield pieces of `sea` and of `lakes`, or of one of them."""
        grid, first = self.sampler.reader.grid, np.array(self.sampler.first)
        low = np.floor(first).astype(int).tolist()
        high = np.ceil(first + np.divide(self.extent, grid.cell_size) - 1e-6).astype(int).tolist()
        blocks = [
            Window(grid, i, j, min(_BLOCK, high[0] - i) + 1, min(_BLOCK, high[1] - j) + 1)
            for j in range(low[1], high[1], _BLOCK)
            for i in range(low[0], high[0], _BLOCK)
        ]
        for piece in job.run(Surfaces._still_water, self, blocks, len(blocks), "water"):
            yield [piece[name] for name in names]

    def ribbons(self, job: ExportJob, name: str, count: int) -> Iterator[list[Quads]]:
        """Yield pieces of a strip along each of the `count` lines in the draft's `NAME.geojson`."""
        with job.draft.read(f"{name}.geojson") as file:
            # It has a feature on each line, after the first.
            lines, tasks = islice(file, 1, count + 1), -(-count // _LINES_A_TASK)
            batches = (b"".join(islice(lines, _LINES_A_TASK)) for _ in range(tasks))
            draw = partial(Surfaces._ribbons, ends_at_lakes=name == "rivers")
            for quads in job.run(draw, self, batches, tasks, name):
                yield [quads]

    def _levels(self, cells: Window) -> Doubles:
        """Return the ground, the top of any still water on it, and 0 at sea, over (y, x, 3)."""
        stored = self.sampler.reader.stored
        ground = level = self.sampler.reader.values(cells).astype(np.float64)
        if LAKE_DEPTH.name in stored:
            level = ground + self._lake_depths(cells)
        is_sea = np.zeros(cells.shape, bool)
        if self.sea_level is not None:
            is_sea = ground < self.sea_level
            if self.drains_to_sea and (name := FLOW_DIRECTION.name) in stored:
                is_sea &= stored[name](cells)[name] == NO_LAND
            level = np.where(is_sea, self.sea_level, level)
        return np.stack([ground, level, ~is_sea], axis=-1)

    def _lake_depths(self, cells: Window) -> Doubles:
        """Return 0 in the puddles that the format `lakes` leaves out."""
        around = cells.grown(min(self.min_cells, _LONGEST_PUDDLE))
        around = around.overlap(cells.grid.whole) or around
        depths = np.fmax(self.sampler.reader.stored[LAKE_DEPTH.name](around)[LAKE_DEPTH.name], 0)
        lakes = labelled(depths > 0, True) + 1
        is_kept = np.bincount(lakes.ravel()) >= self.min_cells
        is_kept[perimeter(lakes)] = True
        return (depths * is_kept[lakes])[cells.within(around)]

    def _still_water(self, cells: Window) -> dict[str, Quads]:
        """Cover each square between four cells in which one is under water.

        The water takes the lowest of their levels, so it ends in the shore and never hangs over it.
        """
        at = self.sampler.read_padded(self._levels, cells)
        rows = np.minimum(at[:-1], at[1:])
        ground, level, is_land = np.moveaxis(np.minimum(rows[:, :-1], rows[:, 1:]), -1, 0)
        is_sea = is_land == 0
        level[is_sea] = self.sea_level
        is_wet = level - ground > _LEAST_DEPTH
        return {
            name: self._rectangles(cells, np.where(is_wet & shown, level, np.nan))
            for name, shown in (("sea", is_sea), ("lakes", ~is_sea))
        }

    def _rectangles(self, cells: Window, level: Doubles) -> Quads:
        """Join squares of one level along each row, and then equal runs of rows that follow on."""
        is_wet, joins = ~np.isnan(level), abs(np.diff(level, axis=1)) < _SAME_LEVEL
        row, west = np.nonzero(is_wet & ~np.pad(joins, ((0, 0), (1, 0))))
        east = np.nonzero(is_wet & ~np.pad(joins, ((0, 0), (0, 1))))[1] + 1
        runs = np.stack([west, east, row, level[row, west]], 1)[np.lexsort((row, east, west))]
        goes_on = (abs(np.diff(runs, axis=0) - (0, 0, 1, 0)) < _SAME_LEVEL).all(axis=1)
        west, east, north, up = runs[np.append(True, ~goes_on)[: len(runs)]].T
        south = runs[np.append(~goes_on, True)[: len(runs)], 2] + 1
        places = np.stack([west, north, west, south, east, south, east, north], 1).reshape(-1, 2)
        first = np.subtract(self.sampler.first, (cells.column, cells.row))
        metres = (places - first) * cells.grid.cell_size
        return Quads(self._vertices(metres, up.repeat(4)), np.arange(len(places)).reshape(-1, 4))

    def _ribbons(self, text: bytes, ends_at_lakes: bool) -> Quads:
        features: list[dict[str, Any]] = json.loads(b"[%b]" % text.rstrip(b",\n"))
        lines = [np.array(one["geometry"]["coordinates"]) for one in features]
        counts = [len(line) for line in lines]
        x, y, z = np.concatenate(lines).T
        widths = np.repeat([one["properties"]["width"] for one in features], counts)
        along = np.concatenate([np.gradient(line[:, :2], axis=0) for line in lines])
        aside = along[:, ::-1] * (widths / 2 / np.maximum(np.hypot(*along.T), 1e-9))[:, None]
        middles = self.sampler.metres_of(x, y)
        ground = self.sampler.between(self.sampler.reader.values, middles)
        up = np.fmax(z, ground + _LIFT * min(self.sampler.spacing))
        banks = np.stack([middles - aside, middles + aside], axis=1).reshape(-1, 2)

        is_start = np.ones(len(z), bool)
        is_start[np.cumsum(counts) - 1] = False
        if ends_at_lakes:
            is_open = ~self._is_in_still_water(middles)
            is_start &= is_open | np.roll(is_open, -1)
            is_start &= np.repeat([one["properties"]["depth"] > 0 for one in features], counts)
            up = np.where(is_open, up, z)
        corners = 2 * np.flatnonzero(is_start)[:, None] + (0, 1, 3, 2)
        used, corners = np.unique(corners, return_inverse=True)
        return Quads(self._vertices(banks, up.repeat(2))[used], corners.reshape(-1, 4))

    def _is_in_still_water(self, metres: Doubles) -> Any:
        def is_wet(cells: Window) -> Any:
            ground, level, _ = np.moveaxis(self._levels(cells), -1, 0)
            return level - ground > _LEAST_DEPTH

        return self.sampler.between(is_wet, metres) > 0.5

    def _vertices(self, metres: Doubles, up: Doubles) -> Doubles:
        return np.insert(metres.clip(0, self.extent), 1, up, axis=1)
