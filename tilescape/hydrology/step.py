"""The hydrology step: fill depressions, route across flats, and accumulate the flow.

Each of the three follows the perimeter pattern of core/stages.py.
"""

from __future__ import annotations

from collections.abc import Callable, Collection, Mapping
from functools import partial
from types import ModuleType
from typing import Annotated, Any, ClassVar, Literal, Self

import numpy as np
from pydantic import Field

from tilescape.core.block_tree import BlockTree, part_of
from tilescape.core.grid import Floats, Grid, Window
from tilescape.core.layer import HEIGHT, Layer, Patch
from tilescape.core.layer_field import bound, field_layers
from tilescape.core.source import Source, Varies, over
from tilescape.core.stages import Around, Compute, Solve, Stage, Sweep
from tilescape.core.step import Staged
from tilescape.ecology.water_balance import PRECIPITATION, TEMPERATURE, YEAR, runoff_of
from tilescape.hydrology import accumulation, d8, filling, flats, spillways
from tilescape.hydrology.sea import InlandBasins, Sea

LAKE_DEPTH = Layer("lake_depth", "m", "depth of a depression when it is full")
FLOW_DIRECTION = Layer(
    "flow_direction", "1", "ESRI D8 code; 0 is an outlet, 247 sea or void", "uint8", "first"
)
DRAINAGE_AREA = Layer("drainage_area", "m2", "area that drains through the cell", "float64", "max")
BASIN = Layer(
    "basin", "1", "1 + the flat index of the cell's outlet; 0 is sea or void", "int64", "first"
)
RIVER = Layer("river", "1", "1 where a river runs", "uint8", "max")
DISCHARGE = Layer("discharge", "m3/s", "mean flow of water through the cell", overview="max")

# Runoff is summed in whole parts of a metre a year, so that the order of the sum does not matter.
_PARTS = 1 << 16

_INLAND = Layer("hydrology.inland", "1", "1 in a basin below sea level that is land", "uint8")
_LEVEL = Layer("hydrology.level", "m", "height when filled within its block")
_DRAIN = Layer("hydrology.drain", "1", "its drain within its block", "int32")
_FILLED = Layer("hydrology.filled", "m", "height when filled")
_BLOCK_DIRECTION = Layer("hydrology.way", "1", "direction within its block", "uint8")
_LEAST_PREVIEW_RIVER = 30

Finish = Callable[[Patch, int, Window, Patch], Patch]


class Hydrology(Staged):
    """Adds `lake_depth`, `flow_direction`, `drainage_area`, `basin` and `river`. Heights stay.

    After `climate`, or with `runoff`, it adds `discharge` too.
    """

    layers: ClassVar[tuple[Layer, ...]] = (LAKE_DEPTH, FLOW_DIRECTION, DRAINAGE_AREA, BASIN, RIVER)
    block: ClassVar[int] = 512

    kind: Literal["hydrology"] = "hydrology"
    sea_level: float | None = Field(None, ge=-1e9, le=1e9)
    """Cells at or below this height are sea, in metres. By default it is the world's."""
    river_area: float | None = Field(None, gt=0, le=1e30)
    """The area that a river must drain, in square metres. By default it is 2000 cells."""
    inland_basins: InlandBasins = None
    """What cells at or below `sea_level` are if the open sea does not reach them: `land`, which
    drains to a lake, or `sea`. By default they are sea, and a warning counts them."""
    runoff: Annotated[float | Source, Varies(0, 20)] | None = None
    """The water that reaches rivers, in metres a year. By default it is the rain of a `climate`
    step, less what evaporates."""
    _has_climate: bool = False

    def following(self, layers: Mapping[str, Layer]) -> Self:
        step = self.model_copy()
        step._has_climate = PRECIPITATION in layers.values() and TEMPERATURE in layers.values()
        return step

    def writes(self) -> tuple[Layer, ...]:
        has_runoff = self.runoff is not None or self._has_climate
        return (*self.layers, DISCHARGE) if has_runoff else self.layers

    def resolved(self, grid: Grid) -> Self:
        area = 2000 * grid.cell_size * grid.cell_size
        return self.with_defaults(river_area=area, sea_level=grid.sea_level)

    def coarsened(self, grid: Grid, cell_size: float) -> Self:
        # With a smaller area, much of the land would be river.
        least = _LEAST_PREVIEW_RIVER * cell_size * cell_size
        return self.model_copy(update={"river_area": max(self.river_area or 0, least)})

    def stages(self, grid: Grid, present: Collection[str]) -> list[Stage]:
        def needs(layers: tuple[Layer, ...], halo: int = 0) -> Around:
            return Around(tuple(layer.name for layer in layers), halo, self.block)

        def sweep(reads: Around, finish: Finish, *writes: Layer, informed: bool = True) -> Sweep:
            return Sweep(
                self.label, grid, reads, partial(_by_block, reads, finish), writes, informed, 25
            )

        def solve(reads: Around, summarise: Compute, method: ModuleType) -> Solve:
            tree = BlockTree(grid, self.block, method.merge, method.share)
            return Solve(self.label, grid, reads, summarise, tree, self.block)

        sea = Sea(self.label, self.sea_level, self.inland_basins, self.block)
        inland = (_INLAND,) if sea.marks_basins else ()
        stages = [
            *sea.stages(grid, _INLAND),
            sweep(
                needs((HEIGHT, *inland), 1), self._fill_block, _LEVEL, _DRAIN, informed=sea.warns
            ),
            solve(needs((_LEVEL, _DRAIN)), _summarise_drains, filling),
            sweep(needs((HEIGHT, _LEVEL, _DRAIN)), _fill, _FILLED, LAKE_DEPTH),
            sweep(needs((_FILLED, *inland), flats.HALO), self._route_block, _BLOCK_DIRECTION),
            solve(needs((_FILLED, _BLOCK_DIRECTION)), _summarise_flats, spillways),
            sweep(needs((_BLOCK_DIRECTION,)), _route, FLOW_DIRECTION),
            solve(needs((FLOW_DIRECTION,)), _summarise_flow, accumulation),
            sweep(
                needs((FLOW_DIRECTION, LAKE_DEPTH)), self._accumulate, DRAINAGE_AREA, BASIN, RIVER
            ),
        ]
        if DISCHARGE in self.writes():
            rain = (PRECIPITATION, TEMPERATURE) if self.runoff is None else ()
            wet = needs((FLOW_DIRECTION, LAKE_DEPTH, *rain, *field_layers(self).values()))
            stages += [
                solve(wet, self._summarise_runoff, accumulation),
                sweep(wet, self._discharge, DISCHARGE),
            ]
        return stages

    def _is_land(self, heights: Floats, patch: Patch) -> Any:
        level = np.float32(-np.inf if self.sea_level is None else self.sea_level)
        is_land = np.ascontiguousarray(heights > level)
        if _INLAND.name in patch:
            is_land |= patch[_INLAND.name] > 0
        return is_land

    def _fill_block(self, solution: Patch, number: int, block: Window, patch: Patch) -> Patch:
        heights = patch[HEIGHT.name]
        level, drains = filling.fill_block(heights, self._is_land(heights, patch))
        return {_LEVEL.name: level, _DRAIN.name: drains}

    def _route_block(self, solution: Patch, number: int, block: Window, patch: Patch) -> Patch:
        (sink,) = part_of(solution, number, "sink")["sink"]
        filled = patch[_FILLED.name]
        return {
            _BLOCK_DIRECTION.name: flats.route_block(
                filled, block, self._is_land(filled, patch), sink
            )
        }

    def _accumulate(self, solution: Patch, number: int, block: Window, patch: Patch) -> Patch:
        counts, basins = accumulation.finish(number, patch[FLOW_DIRECTION.name], block, solution)
        area = counts * (block.grid.cell_size * block.grid.cell_size)
        area[np.isnan(patch[LAKE_DEPTH.name])] = np.nan
        return {
            DRAINAGE_AREA.name: area,
            BASIN.name: basins,
            RIVER.name: (area >= self.river_area).view(np.uint8),
        }

    def _runoff_parts(self, block: Window, patch: Patch) -> Any:
        if self.runoff is None:
            metres = runoff_of(patch[PRECIPITATION.name], patch[TEMPERATURE.name])
        else:
            metres = over(bound(self.runoff, patch, block), block, 0, 20)
        is_land = patch[FLOW_DIRECTION.name] != d8.NO_LAND
        return np.rint(metres * _PARTS * is_land).astype(np.int64)

    def _summarise_runoff(self, block: Window, patch: Patch, solution: Patch) -> Patch:
        parts = self._runoff_parts(block, patch)
        return accumulation.summarise(patch[FLOW_DIRECTION.name], block, parts)

    def _discharge(self, solution: Patch, number: int, block: Window, patch: Patch) -> Patch:
        codes, cell = patch[FLOW_DIRECTION.name], block.grid.cell_size
        parts = self._runoff_parts(block, patch)
        totals = accumulation.gathered(number, codes, parts, block, solution)
        flow = (totals * (cell * cell / (_PARTS * YEAR))).astype(np.float32)
        flow[np.isnan(patch[LAKE_DEPTH.name])] = np.nan
        return {DISCHARGE.name: flow}


def _by_block(
    reads: Around, finish: Finish, window: Window, patch: Patch, solution: Patch
) -> Patch:
    return reads.assemble(window, patch, partial(finish, solution))


def _summarise_drains(block: Window, patch: Patch, solution: Patch) -> Patch:
    return filling.summarise(patch[_LEVEL.name], patch[_DRAIN.name], block)


def _fill(solution: Patch, number: int, block: Window, patch: Patch) -> Patch:
    heights = patch[HEIGHT.name]
    filled = filling.finish(number, heights, patch[_LEVEL.name], patch[_DRAIN.name], solution)
    return {_FILLED.name: filled, LAKE_DEPTH.name: filled - heights}


def _summarise_flats(block: Window, patch: Patch, solution: Patch) -> Patch:
    return flats.summarise(patch[_BLOCK_DIRECTION.name], patch[_FILLED.name], block)


def _route(solution: Patch, number: int, block: Window, patch: Patch) -> Patch:
    return {FLOW_DIRECTION.name: flats.finish(number, patch[_BLOCK_DIRECTION.name], solution)}


def _summarise_flow(block: Window, patch: Patch, solution: Patch) -> Patch:
    return accumulation.summarise(patch[FLOW_DIRECTION.name], block)
