"""What a place offers to plants apart from its climate: soil, shelter and water near by."""

import math
from typing import Any, NamedTuple

import numpy as np

from tilescape.analysis.local import inside
from tilescape.analysis.surroundings import relative_height
from tilescape.core.grid import Floats, Grid, Window
from tilescape.core.layer import HEIGHT, Patch
from tilescape.erosion.field_math import rising, steepness_of
from tilescape.hydrology import d8
from tilescape.kernels.exact_math import larger, smaller
from tilescape.kernels.jit import f32, kernel

# Layers that take the soil's place, each with the values at which it begins to and wholly does.
_BARE = {"dune": (0.7, 3.0), "bare_rock": (0.3, 1.2), "loose_rock": (0.3, 1.6), "rock": (0.2, 1.0)}
_BUILT = "road", "pad", "bridge"
_WATERS = "lake_depth", "water_depth", "river", "drainage_area", "flow_direction"
LAYERS = (*_WATERS, "ice", *_BARE, *_BUILT)
"""What it reads, where the land has it."""

_HOLLOW_METRES, _HOLLOW_CELLS = 250.0, 16
_WIDEST_WOODS = 64
# A river that drains this many square metres has woods of the usual width, and none has twice it.
_MIDDLING_RIVER = 3e7
_POOL_DEPTH = 0.3


class Habitat(NamedTuple):
    """Arrays over a window. All but `slope` and `hollow` are from 0 to 1."""

    slope: Floats
    hollow: Floats
    """From -1 on a crest to 1 in a hollow."""
    soil: Floats
    bank: Floats
    """1 at a river, and less away from it and above it."""
    pool: Floats
    """1 in standing water that is too shallow for a lake."""
    free: Floats
    """The share that is not water, ice or built on."""
    water: Any
    ice: Any


def halo(grid: Grid, river_woods: float) -> int:
    woods = min(math.ceil(2 * river_woods / grid.cell_size), _WIDEST_WOODS)
    return max(_hollow_radius(grid), woods)


def _hollow_radius(grid: Grid) -> int:
    return min(max(round(_HOLLOW_METRES / grid.cell_size), 2), _HOLLOW_CELLS)


def habitat_of(window: Window, patch: Patch, river_woods: float) -> Habitat:
    """Return the habitat of a window, from a patch that covers it and its `halo`."""
    grid, heights = window.grid, patch[HEIGHT.name]
    margin, radius, cell = halo(grid, river_woods), _hollow_radius(grid), f32(grid.cell_size)

    def own(name: str) -> Any:
        return np.fmax(inside(patch[name], margin), f32(0)) if name in patch else f32(0)

    slope = inside(steepness_of(inside(heights, margin - 1), cell), 1)
    depth = relative_height(inside(heights, margin - radius), radius) / (f32(-0.06) * radius * cell)
    hollow = depth / np.sqrt(1 + depth * depth)
    soil = rising(slope - f32(0.12) * hollow, 1.25, 0.65)
    for name in _BARE.keys() & patch.keys():
        soil = np.minimum(soil, 1 - rising(own(name), *_BARE[name]))

    is_sea, shore = _sea(inside(heights, margin), own("flow_direction"), grid)
    soil = np.minimum(soil, 1 - shore)
    is_pool = (own("lake_depth") > 0) & (own("lake_depth") < _POOL_DEPTH)
    is_wet = is_sea | (own("lake_depth") > 0) | (own("water_depth") > 0)
    is_ice = np.broadcast_to(own("ice") > own("lake_depth") + 2, window.shape)
    built = np.minimum(2 * sum(map(own, _BUILT)), 1)
    return Habitat(
        slope=slope,
        hollow=hollow,
        soil=soil,
        bank=_banks(patch, margin, river_woods, grid),
        pool=np.zeros_like(slope) + is_pool,
        free=(np.ones_like(slope) - built) * ~(is_wet | (own("ice") > 0.5)),
        water=is_wet & ~is_pool & ~is_ice,
        ice=is_ice.copy(),
    )


def _sea(heights: Floats, directions: Any, grid: Grid) -> tuple[Any, Any]:
    """Return where the sea is, by hydrology if it ran, and how much a cell is its shore."""
    is_known = np.ndim(directions) > 0
    if grid.sea_level is None:
        return np.broadcast_to(directions == d8.NO_LAND, heights.shape), f32(0)
    above = heights - f32(grid.sea_level)
    return directions == d8.NO_LAND if is_known else above <= 0, rising(np.abs(above), 3.0, 0.5)


def _banks(patch: Patch, margin: int, river_woods: float, grid: Grid) -> Floats:
    heights = np.ascontiguousarray(patch[HEIGHT.name])
    banks = np.zeros_like(heights)
    if river_woods and patch.keys() >= {"river", "drainage_area"}:
        rows, columns = np.nonzero(patch["river"])
        areas = np.fmax(patch["drainage_area"][rows, columns], 1).astype(np.float64)
        sizes = np.sqrt(np.sqrt(areas / _MIDDLING_RIVER))
        metres = 2 * river_woods * sizes / (1 + sizes)
        levels = heights[rows, columns]
        if "lake_depth" in patch:
            levels = levels + np.fmax(patch["lake_depth"][rows, columns], 0).astype(np.float32)
        radii = np.minimum(metres / grid.cell_size, margin).astype(np.float32)
        _paint_banks(banks, heights, rows, columns, levels, radii, grid.cell_size)
    return inside(banks, margin)


@kernel
def _paint_banks(
    banks: Floats, heights: Floats, rows: Any, columns: Any, levels: Any, radii: Any, cell: float
) -> None:
    """Raise `banks` around each river cell. Roots reach its water from a few metres above it."""
    for n in range(len(rows)):
        radius, level, row, column = radii[n], levels[n], rows[n], columns[n]
        reach, per_rise = int(radius), f32(1.0 / (4.0 + 0.12 * radius * cell))
        # A wood that is narrower than its cell covers a part of it.
        most, per_square = smaller(f32(2) * radius, f32(1)), f32(1) / (radius * radius + f32(1e-9))
        first, last = max(column - reach, 0), min(column + reach + 1, heights.shape[1])
        for j in range(max(row - reach, 0), min(row + reach + 1, len(heights))):
            out, ground = banks[j, first:last], heights[j, first:last]
            for i in range(len(out)):
                across, rise = f32(first + i - column), (ground[i] - level) * per_rise
                away = (across * across + f32((j - row) * (j - row))) * per_square
                out[i] = larger(most * (f32(1) - away - rise * rise), out[i])
