"""Olsen's maps and scores of how well land suits a strategy game (Olsen 2004).

A square of N cells a side is identified by its north-western cell, its anchor. A unit moves between
anchors whose squares are wholly accessible, so it cannot pass a gap narrower than itself.
"""

import math
from collections.abc import Collection
from typing import Any, ClassVar, Literal, Self

import numpy as np
from pydantic import Field

from tilescape.analysis import regions
from tilescape.analysis.local import inside, steepest_rise
from tilescape.analysis.regions import Mask
from tilescape.core.block_tree import BlockTree
from tilescape.core.grid import Grid, Window
from tilescape.core.layer import HEIGHT, Layer, Patch
from tilescape.core.perimeters import Perimeters
from tilescape.core.stages import Around, Solve, Stage, Sweep
from tilescape.core.step import Staged
from tilescape.kernels.exact_math import tan_degrees
from tilescape.kernels.jit import f32

_LARGEST = Layer("playability.anchors", "1", "anchors in the largest area", "uint8")


class Playability(Staged):
    """Adds Olsen's four maps of 0 and 1: `accessible`, `unit`, `flat` and `building`."""

    layers: ClassVar[tuple[Layer, ...]] = tuple(
        Layer(name, "1", description, "uint8", "first")
        for name, description in (
            ("accessible", "ground on which a unit fits"),
            ("unit", "the largest area in which a unit can move"),
            ("flat", "ground flat enough to build on"),
            ("building", "ground of the unit map on which a building fits"),
        )
    )
    block: ClassVar[int] = 512

    kind: Literal["playability"] = "playability"
    unit_slope: float = Field(26.565, gt=0, lt=90)
    """T_u: units move on slopes below this, in degrees. The default is the paper's 8/N."""
    building_slope: float = Field(7.125, gt=0, lt=90)
    """T_b: buildings stand on slopes below this, in degrees. The default is the paper's 2/N."""
    unit_size: int = Field(1, ge=1, le=64)
    """N_u: the side of a unit, in cells."""
    building_size: int = Field(9, ge=1, le=64)
    """N_b: the side of a building, in cells."""

    def coarsened(self, grid: Grid, cell_size: float) -> Self:
        sizes = {"unit_size": self.unit_size, "building_size": self.building_size}
        share = grid.cell_size / cell_size
        return self.model_copy(update={key: max(round(n * share), 1) for key, n in sizes.items()})

    def stages(self, grid: Grid, present: Collection[str]) -> list[Stage]:
        return [
            *self._largest_area_stages(grid),
            Sweep(self.label, grid, self._map_needs, self._maps, self.layers),
        ]

    def scoring(self, grid: Grid) -> list[Stage]:
        """Return stages whose last solution is the totals for `scores_of`."""
        total = BlockTree(grid, self.block, _add_totals)
        return [
            *self._largest_area_stages(grid),
            Solve("score", grid, self._map_needs, self._tally, total, self.block),
        ]

    @property
    def _map_needs(self) -> Around:
        return Around((HEIGHT.name, _LARGEST.name), self.unit_size + self.building_size)

    @property
    def _block_needs(self) -> Around:
        return Around((HEIGHT.name,), self.unit_size, self.block)

    def _largest_area_stages(self, grid: Grid) -> list[Stage]:
        solve = BlockTree(grid, self.block, regions.merge, regions.share)
        return [
            Solve(self.label, grid, self._block_needs, self._summarise, solve, self.block),
            Sweep(self.label, grid, self._block_needs, self._largest, (_LARGEST,), informed=True),
        ]

    def _gentler(self, rises: Any, angle: float, grid: Grid) -> Mask:
        return rises < f32(tan_degrees(angle) * grid.cell_size)

    def _anchors(self, block: Window, patch: Patch) -> Mask:
        accessible = self._gentler(steepest_rise(patch[HEIGHT.name]), self.unit_slope, block.grid)
        return inside(_eroded(accessible, self.unit_size), self.unit_size - 1)

    def _summarise(self, block: Window, patch: Patch, solution: Patch) -> Patch:
        return regions.summarise(self._anchors(block, patch), block)

    def _largest(self, window: Window, patch: Patch, solution: Patch) -> Patch:
        def finish(number: int, block: Window, part: Patch) -> Patch:
            largest = regions.members(number, self._anchors(block, part), block, solution)
            return {_LARGEST.name: largest.view(np.uint8)}

        return self._block_needs.assemble(window, patch, finish)

    def _maps(self, window: Window, patch: Patch, solution: Patch) -> Patch:
        rises = steepest_rise(patch[HEIGHT.name])
        accessible = self._gentler(rises, self.unit_slope, window.grid)
        accessible = _dilated(_eroded(accessible, self.unit_size), self.unit_size)
        unit = _dilated(inside(patch[_LARGEST.name], 1) != 0, self.unit_size)
        flat = self._gentler(rises, self.building_slope, window.grid)
        building = _dilated(_eroded(unit & flat, self.building_size), self.building_size)
        maps = zip(self.layers, (accessible, unit, flat, building), strict=True)
        return {
            layer.name: inside(mask, self._map_needs.halo - 1).astype(np.uint8)
            for layer, mask in maps
        }

    def _tally(self, block: Window, patch: Patch, solution: Patch) -> Patch:
        maps = self._maps(block, patch, solution)
        rises = steepest_rise(inside(patch[HEIGHT.name], self._map_needs.halo - 1))
        rises = rises[~np.isnan(rises)].astype(np.float64)
        totals = (
            len(rises),
            rises.sum(),
            (rises * rises).sum(),
            maps["unit"].sum(),
            maps["building"].sum(),
        )
        return {"totals": np.array([totals], np.float64)}


def _eroded(mask: Mask, size: int) -> Mask:
    """Return the anchors of the squares that lie wholly in a mask: a morphological erosion."""
    mask = mask.copy()
    for lines in mask, mask.T:
        for _ in range(size - 1):
            lines[:-1] &= lines[1:]
            lines[-1] = False
    return mask


def _dilated(anchors: Mask, size: int) -> Mask:
    """Return the cells of the squares that have these anchors: a morphological dilation."""
    mask = anchors.copy()
    for lines in mask, mask.T:
        for _ in range(size - 1):
            lines[1:] |= lines[:-1]
    return mask


def _add_totals(perimeters: Perimeters, summaries: list[Patch]) -> Patch:
    """Sum the totals. A second row keeps the rounding error, so grouping changes no score."""
    columns = np.concatenate([summary["totals"] for summary in summaries]).T
    sums = [math.fsum(column) for column in columns]
    lost = [math.fsum([*column, -total]) for column, total in zip(columns, sums, strict=True)]
    return {"totals": np.array([sums, lost])}


def scores_of(solution: Patch) -> dict[str, float]:
    """Return the four scores. Voids do not count, and land with no slope has no erosion score."""
    cells, total, squares, unit, building = map(float, solution["totals"][0])
    erosion = math.sqrt(max(cells * squares / (total * total) - 1, 0)) if total else 0.0
    unit, building = unit / max(cells, 1), building / max(cells, 1)
    return {
        "erosion": erosion,
        "unit": unit,
        "building": building,
        "suitability": erosion * unit * building,
    }
