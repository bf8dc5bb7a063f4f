"""What pads and roads share: the slopes of cut and fill by which they meet the land.

Cut is a ceiling that rises from the edge of the level ground, and fill a floor that falls from it.
The land is kept between the two.
"""

from __future__ import annotations

from collections.abc import Collection
from dataclasses import dataclass
from typing import Any, NamedTuple, Self

import numpy as np
from pydantic import Field

from tilescape.analysis.distance import squared_distances
from tilescape.analysis.local import inside
from tilescape.core.grid import Bounds, Doubles, Floats, Grid, Window
from tilescape.core.layer import Layer, Patch
from tilescape.core.sites import Sites
from tilescape.core.step import Staged
from tilescape.hydrology.step import RIVER
from tilescape.kernels.exact_math import tan_degrees
from tilescape.shaping.features import extent_of
from tilescape.shaping.outline import Outline
from tilescape.shaping.segment_tree import Cone, Hits, SegmentTree, boxes_of

PAD = Layer("pad", "1", "share of the ground that is a pad")
ROAD = Layer("road", "1", "share of the ground that is road")
BRIDGE = Layer("bridge", "1", "share of the ground that lies under a bridge")

HALF_DIAGONAL = 0.71
"""In cells. Level ground is this much wider than its shape, to take in every cell that it cuts."""
_SPARED = RIVER.name, PAD.name, ROAD.name
HALO = 12
"""The cells over which earthworks give way to rivers, and to earlier pads and roads."""
ROUNDING = 2.0
"""The height over which a slope is rounded into the land, in metres."""


class Cells(NamedTuple):
    """The cells of a window that earthworks may reach, in flat arrays."""

    place: Any
    """Their index in the window."""
    x: Doubles
    y: Doubles
    ground: Doubles

    @classmethod
    def near(cls, bounds: Bounds, window: Window, heights: Floats) -> Cells:
        sites, (west, south, east, north) = Sites.of(window), bounds
        near = np.outer(
            (sites.y >= south) & (sites.y <= north), (sites.x >= west) & (sites.x <= east)
        )
        rows, columns = place = np.nonzero(near & ~np.isnan(heights))
        return cls(place, sites.x[columns], sites.y[rows], heights[place].astype(np.float64))

    @classmethod
    def around(cls, segments: Doubles, cone: Cone, window: Window, heights: Floats) -> Cells:
        return cls.near(extent_of(boxes_of(segments), cone.radius + cone.reach), window, heights)


class Cutting(Outline, Staged):
    cut_angle: float = Field(40.0, ge=5, le=85)
    """The slope where the land is dug away, in degrees."""
    reach: float | None = Field(None, gt=0, le=1e6)
    """The farthest that its slopes run, in metres. They steepen to meet the land within it. By
    default it is 150 m, or 12 cells if that is more."""

    def resolved(self, grid: Grid) -> Self:
        return self.with_defaults(reach=max(150.0, 12 * grid.cell_size))

    def coarsened(self, grid: Grid, cell_size: float) -> Self:
        """Work that is narrower than a cell changes only a share of it."""
        share = self._share_of(cell_size, grid)
        within = share * (1.0 if self.within is None else self.within) if share < 1 else self.within
        return self.model_copy(update={"within": within, "skip_outside": True})

    def _share_of(self, cell_size: float, grid: Grid) -> float:
        """Return about how much of a cell it takes. With its slopes, a line is 4 widths wide."""
        return 4 * getattr(self, "width", cell_size) / cell_size

    def cut(self, radius: float, grid: Grid) -> Cone:
        """Return the cut around a shape that has this radius."""
        assert self.reach is not None
        level = radius + HALF_DIAGONAL * grid.cell_size
        return Cone(tan_degrees(self.cut_angle), level, self.reach)


class Earthworks(Cutting):
    fill_angle: float = Field(34.0, ge=5, le=85)
    """The slope where the land is built up, in degrees."""

    def cones(self, radius: float, grid: Grid) -> tuple[Cone, Cone]:
        """Return the cut and the fill."""
        cut = self.cut(radius, grid)
        return cut, cut._replace(slope=tan_degrees(self.fill_angle))


@dataclass(frozen=True)
class Reads:
    """A `Needs` for the heights and masks that earthworks change, and the layers they spare."""

    own: tuple[str, ...]
    spared: tuple[str, ...]

    @classmethod
    def of(cls, writes: tuple[Layer, ...], present: Collection[str]) -> Reads:
        own = tuple(layer.name for layer in writes if layer.name in present)
        return cls(own, tuple(name for name in _SPARED if name in present))

    def __call__(self, window: Window) -> dict[str, Window]:
        return dict.fromkeys(self.own, window) | dict.fromkeys(self.spared, window.grown(HALO))


def as_they_were(writes: tuple[Layer, ...], window: Window, patch: Patch) -> Patch:
    """Return copies of some layers over a window. A new one is zero."""
    made, zeros = {}, np.zeros(window.shape, np.float32)
    for layer in writes:
        values = patch.get(layer.name, zeros)
        made[layer.name] = inside(values, (len(values) - window.rows) // 2).astype(np.float32)
    return made


def coverage(distance: Doubles, radius: float, cell_size: float) -> Doubles:
    """Return about the share of a cell that lies within a radius of a line this far away.

    A thinner line is drawn one cell wide, so that its mask has no gaps.
    """
    return np.clip((max(radius, cell_size / 2) - distance) / cell_size + 0.5, 0, 1)


def graded(
    cells: Cells, trees: tuple[SegmentTree, SegmentTree], cones: tuple[Cone, Cone]
) -> Doubles:
    """Return the ground, cut down around one tree's segments and filled up around the other's."""

    def slopes(which: Any, limit: Any) -> list[Hits]:
        x, y, ground = cells.x[which], cells.y[which], cells.ground[which]
        sides = zip(trees, cones, (1, -1), strict=True)
        return [tree.lowest(x, y, cone, sign, sign * ground + limit) for tree, cone, sign in sides]

    # The land itself rules out most segments at once. Where one slope shows, the other is needed.
    cut, fill = slopes(slice(None), ROUNDING)
    touched = np.flatnonzero(np.isfinite(cut.value) | np.isfinite(fill.value))
    cut, fill = slopes(touched, np.inf)
    ceiling, floor, ground = cut.value, -fill.value, cells.ground[touched]
    from_cut, from_fill = (
        np.clip(hits.distance - cone.radius, 1e-9, 1e9)
        for hits, cone in zip((cut, fill), cones, strict=True)
    )
    # Between a low road and a high one there may be no room for either slope. One joins the two.
    tight = floor > ceiling
    share = from_cut[tight] / (from_cut[tight] + from_fill[tight])
    ceiling[tight] = floor[tight] = ceiling[tight] + share * (floor[tight] - ceiling[tight])
    dug = _rounded(ground - ceiling, from_cut * cones[0].slope)
    heights = cells.ground.copy()
    heights[touched] = ground - dug + _rounded(floor - ground, from_fill * cones[1].slope)
    return heights


def _rounded(depth: Doubles, rise: Doubles) -> Doubles:
    """Return the positive part of a depth, with its corner eased. Level land stays as it is."""
    ease = np.minimum(rise / 2, ROUNDING)
    near = np.maximum(ease - np.abs(depth), 0)
    return np.maximum(depth, 0) + near * near / (4 * ease)


def sparing(heights: Doubles, cells: Cells, window: Window, patch: Patch) -> Doubles:
    """Return new heights, drawn back steeply from rivers and from earlier pads and roads."""
    masks = [patch[name] >= 0.5 for name in _SPARED if name in patch]
    if not masks or not (spared := np.logical_or.reduce(masks)).any():
        return heights
    squared = inside(squared_distances(spared, HALO + 1), HALO)[cells.place]
    clear = np.maximum(np.sqrt(squared) - 1, 0)
    room = np.maximum(1 - clear / (HALO - 1), 1e-30)
    most = window.grid.cell_size * clear / room
    return np.clip(heights, cells.ground - most, cells.ground + most)
