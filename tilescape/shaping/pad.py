"""The `pad` step: level ground."""

from __future__ import annotations

import math
from collections.abc import Collection
from functools import partial
from typing import Any, ClassVar, Literal, Self

import numpy as np
from pydantic import Field

from tilescape.core.grid import Doubles, Floats, Grid, Window
from tilescape.core.layer import HEIGHT, Layer, Patch
from tilescape.core.sites import Sites
from tilescape.core.source import key_of
from tilescape.core.stages import UNTOUCHED, Around, Stage, Sweep
from tilescape.errors import InputError
from tilescape.shaping import earthworks
from tilescape.shaping.earthworks import PAD, Cells, Earthworks, Reads
from tilescape.shaping.features import bounds_of, overlapping, world_bounds
from tilescape.shaping.outline import Drawing, Vertex, Vertices, features_of, once_a_process
from tilescape.shaping.segment_tree import RING_WEST, TAG, Z0, Z1, Cone, SegmentTree
from tilescape.shaping.survey import (
    MAX_POINTS,
    Survey,
    blocks_of,
    by_block,
    grouped,
    single_task,
    surveyed,
)

_MOST_SAMPLES_ACROSS = 128
_MAX_PADS = 100_000


class Pad(Earthworks):
    """Level ground in a circle or a polygon, which meets the land by slopes of cut and fill.

    Adds to the mask `pad`. See [Shapes, pads and roads](shaping.md#pads).
    """

    layers: ClassVar[tuple[Layer, ...]] = (HEIGHT, PAD)
    drawn_by = "centre", "polygon"

    kind: Literal["pad"] = "pad"
    centre: Vertex | None = None
    """The [x, y] of a round pad."""
    polygon: Vertices | None = None
    """The [x, y] of its corners, in order."""
    radius: float = Field(0.0, ge=0, le=1e9)
    """How far it extends around `centre`, or beyond any other outline, in metres."""
    height: float | None = Field(None, ge=-1e9, le=1e9)
    """Its height, in metres. By default it is the mean z of its vertices, or if they have none the
    height that moves the least earth."""

    def resolved(self, grid: Grid) -> Self:
        self.check_place(grid, self.radius)
        features = self.features(grid)
        if len(features.names) > _MAX_PADS:
            raise InputError(f"a step may have {_MAX_PADS:,} pads, not {len(features.names):,}")
        if not self.radius:
            features.refuse(~features.is_ring, "has no area: give a radius")
        return super().resolved(grid)

    def stages(self, grid: Grid, present: Collection[str]) -> list[Stage]:
        stages: list[Stage] = []
        if filed := self._samples(grid):
            points, heights = partial(self._samples, grid), Around((HEIGHT.name,))
            survey = Survey(self.label, grid, blocks_of(filed), points, heights, _heights)
            stages = [survey.stage(), single_task(self.label, partial(self._levels_from, grid))]
        reads, informed = Reads.of(self.layers, present), bool(stages)
        sweep = Sweep(
            self.label, grid, reads, self._levelled, self.layers, informed, local_key=self._key
        )
        return [*stages, sweep]

    def _share_of(self, cell_size: float, grid: Grid) -> float:
        boxes = self.features(grid).bounds()
        sides = np.minimum((boxes[:, 2:] - boxes[:, :2] + 2 * self.radius) / cell_size, 1)
        return float(sides.prod(axis=1).max())

    def _given_levels(self, grid: Grid) -> Doubles:
        return _given_levels(self.drawing(grid), self.height)

    def _samples(self, grid: Grid, solution: Patch | None = None) -> Patch:
        if self.height is not None:
            return {}
        return _samples(self.drawing(grid), grid, self.radius, self.cut(self.radius, grid))

    def _levels_from(self, grid: Grid, job: Window, patch: Patch, solution: Patch) -> Patch:
        """Find the heights that move the least earth.

        Raising a pad saves earth at each sample that is cut, and costs as much at each that is
        filled. The two counts balance at the median of the heights where either would begin.
        """
        levels, rows = self._given_levels(grid).copy(), surveyed(solution)
        cut, fill = self.cones(self.radius, grid)
        for feature, own in grouped(rows, rows[:, 2].astype(np.int64)):
            _, _, _, run, ground = own[np.isfinite(own[:, 4])].T
            if not len(ground):
                name = self.features(grid).names[feature]
                raise InputError(f"pad: there are only voids around {name}: give a height")
            levels[feature] = np.median([ground - cut.slope * run, ground + fill.slope * run])
        return {"levels": levels}

    def _near(self, window: Window, solution: Patch) -> tuple[Doubles, Any, Doubles]:
        """Return the edges that can reach a window, at their pads' heights. Also return the pad
        that holds the window's first cell or -1, and the heights of all pads."""
        grid, sites = window.grid, Sites.of(window)
        tree, (cut, _) = self.tree(grid), self.cones(self.radius, grid)
        edges = tree.near(bounds_of(sites), cut.radius + cut.reach)
        (holder,) = tree.enclosing(sites.x[:1], sites.y[:1])
        levels = self._given_levels(grid)
        if (len(edges) or holder >= 0) and self._samples(grid):
            levels = solution["levels"]
        edges[:, Z0] = edges[:, Z1] = levels[edges[:, TAG].astype(np.int64) % len(levels)]
        return edges[np.isfinite(edges[:, Z0])], holder, levels

    def _key(self, window: Window, solution: Patch) -> str:
        edges, holder, levels = self._near(window, solution)
        if not len(edges) and holder < 0:
            return UNTOUCHED
        sites, tree = Sites.of(window).points(), self.tree(window.grid)
        # With no edge near, every cell lies in the same pads.
        holders = tree.enclosing(sites.x, sites.y) if len(edges) else np.array([holder])
        held = np.where(holders < 0, np.nan, levels[holders % len(levels)])
        return key_of(self.cones(self.radius, window.grid), edges[:, :TAG], held)

    def _levelled(self, window: Window, patch: Patch, solution: Patch) -> Patch:
        grid, made = window.grid, earthworks.as_they_were(self.layers, window, patch)
        edges, holder, levels = self._near(window, solution)
        if not len(edges) and holder < 0:
            return made
        cones, tree = self.cones(self.radius, grid), SegmentTree(edges)
        if np.isinf(edges[:, RING_WEST]).all() and holder < 0:
            cells = Cells.around(edges, cones[0], window, made[HEIGHT.name])
        else:
            cells = Cells.near(bounds_of(Sites.of(window)), window, made[HEIGHT.name])
        heights = earthworks.graded(cells, (tree, tree), cones)
        heights = earthworks.sparing(heights, cells, window, patch)
        edge = tree.nearest(cells.x, cells.y, cones[0].radius)
        holders = self.tree(grid).enclosing(cells.x, cells.y)
        heights = np.where(np.isfinite(edge.distance), edge.height, heights)
        made[HEIGHT.name][cells.place] = np.where(
            holders < 0, heights, levels[holders % len(levels)]
        )
        outside = np.where(holders < 0, edge.distance, -edge.distance)
        cover = earthworks.coverage(outside, self.radius, grid.cell_size)
        made[PAD.name][cells.place] = np.fmax(made[PAD.name][cells.place], cover)
        return made


def _heights(window: Window, patch: Patch) -> list[Floats]:
    return [patch[HEIGHT.name]]


@once_a_process
def _given_levels(drawing: Drawing, height: float | None) -> Doubles:
    """Return each pad's height, or NaN if it is to be found."""
    features = features_of(drawing)
    if height is not None:
        return np.full(len(features.names), height)
    owners, heights = np.repeat(features.owners, np.diff(features.starts)), features.vertices[:, 2]
    counts = np.isfinite(heights)
    counts[features.starts[1:][features.is_ring] - 1] = False
    with np.errstate(invalid="ignore"):
        return np.bincount(owners, np.where(counts, heights, 0)) / np.bincount(owners, counts)


@once_a_process
def _samples(drawing: Drawing, grid: Grid, radius: float, cone: Cone) -> Patch:
    """Return an even spread of points over each pad that needs a height, and over its slopes.

    A row is x, y, the pad, and how far a slope of 1 would have risen there from the pad's edge.
    """
    features, world = features_of(drawing), np.array(world_bounds(grid))
    boxes, segments = features.bounds(), features.segments()
    wanted = np.isnan(_given_levels(drawing, None)) & overlapping(boxes, tuple(world), radius)
    across = min(_MOST_SAMPLES_ACROSS, math.isqrt(MAX_POINTS // len(boxes)))
    rows = []
    for feature, own in grouped(segments, segments[:, TAG].astype(np.int64)):
        if not wanted[feature]:
            continue
        low, high = boxes[feature, :2], boxes[feature, 2:]
        size = (high - low).max() + 2 * radius + grid.cell_size
        margin = radius + min(cone.reach, 2 * size)
        low, high = low - margin, high + margin
        if not grid.wrap:
            low, high = np.maximum(low, world[:2]), np.minimum(high, world[2:])
        count = min(across, math.ceil(4 * (high - low).max() / grid.cell_size))
        lattice = low + (high - low) * ((np.arange(count) + 0.5) / count)[:, None]
        x, y = (axis.ravel() for axis in np.meshgrid(*lattice.T))
        tree = SegmentTree(own)
        run = tree.lowest(x, y, cone._replace(slope=1.0), 0, np.inf).value
        run[tree.enclosing(x, y) >= 0] = 0
        rows.append(np.column_stack([x, y, np.full(len(x), feature), run])[np.isfinite(run)])
    return by_block(np.concatenate(rows), grid) if rows else {}
