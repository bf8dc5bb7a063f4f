"""What a place offers to plants apart from its climate: soil, shelter and water near by."""

import math
from typing import Any, NamedTuple

import numpy as np

from tilescape.analysis.local import inside
from tilescape.analysis.surroundings import relative_height
from tilescape.core.grid import Floats, Grid, Window
from tilescape.core.layer import HEIGHT, Patch
from tilescape.ecology.rows import row_of
from tilescape.erosion.field_math import rise_over_two
from tilescape.hydrology.d8 import NO_LAND
from tilescape.kernels.exact_math import eased, larger, smaller
from tilescape.kernels.jit import f32, inline, kernel

# Layers that take the soil's place, each with the value at which it wholly does.
_BARE = {"dune": 3.0, "bare_rock": 1.2, "loose_rock": 1.6, "rock": 1.0}
_BUILT = {"road": 0.5, "pad": 0.5, "bridge": 0.5}
_WATERS = "lake_depth", "water_depth", "river", "drainage_area", "flow_direction"
LAYERS = (*_WATERS, "ice", *_BARE, *_BUILT)
"""What it reads, where the land has it."""

_HOLLOW_METRES, _HOLLOW_CELLS = 250.0, 16
_WIDEST_WOODS = 64
# A river that drains this many square metres has woods of the usual width, and none has twice it.
_MIDDLING_RIVER = 3e7
_POOL_DEPTH = f32(0.3)


class Land(NamedTuple):
    """Arrays over a window and its halo. A layer that the land lacks is one row of zeros."""

    halo: int
    cell_size: float
    sea_level: float
    hollow_depth: float
    """How far below its surroundings a cell lies in a fair hollow, in metres."""
    heights: Floats
    relative: Floats
    """The relative height. It alone has no halo."""
    banks: Floats
    lake: Floats
    stream: Floats
    sea: Any
    ice: Floats
    bare: Floats
    built: Floats


class Habitat(NamedTuple):
    """One row of cells. All but `slope` and `hollow` are from 0 to 1."""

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
    water: Floats
    ice: Floats


def halo(grid: Grid, river_woods: float) -> int:
    woods = min(math.ceil(2 * river_woods / grid.cell_size), _WIDEST_WOODS)
    return max(_hollow_radius(grid), woods)


def _hollow_radius(grid: Grid) -> int:
    return min(max(round(_HOLLOW_METRES / grid.cell_size), 2), _HOLLOW_CELLS)


def land_of(window: Window, patch: Patch, river_woods: float) -> Land:
    """Gather what `habitat_in` needs, from a patch that covers a window and its `halo`."""
    grid, heights = window.grid, _floats(patch[HEIGHT.name])
    margin, radius = halo(grid, river_woods), _hollow_radius(grid)
    nothing = np.zeros((1, heights.shape[1]), np.float32)

    def greatest(fulls: dict[str, float]) -> Floats:
        shares = nothing
        for name in fulls.keys() & patch.keys():
            shares = np.fmax(shares, patch[name] / f32(fulls[name]), dtype=np.float32)
        return shares

    sea_level = -np.inf if grid.sea_level is None else grid.sea_level
    directions = patch.get("flow_direction")
    return Land(
        halo=margin,
        cell_size=float(grid.cell_size),
        sea_level=float(sea_level),
        hollow_depth=0.06 * radius * grid.cell_size,
        heights=heights,
        relative=relative_height(inside(heights, margin - radius), radius, np.float32),
        banks=_banks(patch, heights, margin, river_woods, grid) if river_woods else nothing,
        lake=_floats(patch.get("lake_depth", nothing)),
        stream=_floats(patch.get("water_depth", nothing)),
        sea=heights <= f32(sea_level) if directions is None else directions == NO_LAND,
        ice=_floats(patch.get("ice", nothing)),
        bare=greatest(_BARE),
        built=greatest(_BUILT),
    )


def _floats(values: Any) -> Floats:
    # One layout and one type, so that the kernels are compiled once.
    return np.require(values, np.float32, ["C", "W"])


@inline
def rising(value: Any, low: float, high: float) -> Any:
    """Return `field_math.rising` of one number, in a kernel."""
    return eased((value - f32(low)) * f32(1 / (high - low)))


@kernel
def habitat_in(land: Land, j: int, room: Floats) -> Habitat:
    """Return the habitat of a window's row, which it keeps in the seven rows of `room`."""
    banks = row_of(land.banks, j, land.halo)
    out = Habitat(room[0], room[1], room[2], banks, room[3], room[4], room[5], room[6])
    _find_slopes(land, j, out.slope)
    _find_soil(land, j, out)
    _find_water(land, j, out)
    return out


@inline
def _find_slopes(land: Land, j: int, out: Floats) -> None:
    heights, halo, per_metre = land.heights, land.halo, f32(0.5 / land.cell_size)
    north, south = heights[j + halo - 1, halo:], heights[j + halo + 1, halo:]
    row = heights[j + halo, halo - 1 :]
    for i in range(len(out)):
        across = rise_over_two(row[i], row[i + 1], row[i + 2])
        down = rise_over_two(north[i], row[i + 1], south[i])
        out[i] = np.sqrt(across * across + down * down) * per_metre


@inline
def _find_soil(land: Land, j: int, out: Habitat) -> None:
    """Soil slides off steep slopes, lasts longer in hollows, and is washed from the shore."""
    heights, bare = row_of(land.heights, j, land.halo), row_of(land.bare, j, land.halo)
    relative, per_depth, sea = land.relative[j], f32(-1 / land.hollow_depth), f32(land.sea_level)
    slopes, hollows, soil = out.slope, out.hollow, out.soil
    for i in range(len(hollows)):
        depth = relative[i] * per_depth
        hollows[i] = depth / np.sqrt(f32(1) + depth * depth)
    for i in range(len(soil)):
        held = rising(slopes[i] - f32(0.12) * hollows[i], 1.25, 0.65)
        ashore = rising(abs(heights[i] - sea), 0.5, 3.0)
        soil[i] = smaller(smaller(held, ashore), rising(bare[i], 1.0, 0.22))


@inline
def _find_water(land: Land, j: int, out: Habitat) -> None:
    lake, stream = row_of(land.lake, j, land.halo), row_of(land.stream, j, land.halo)
    sea, ice = row_of(land.sea, j, land.halo), row_of(land.ice, j, land.halo)
    built, pool, water, frozen = row_of(land.built, j, land.halo), out.pool, out.water, out.ice
    for i in range(len(pool)):
        pool[i] = f32((lake[i] > 0) & (lake[i] < _POOL_DEPTH))
    for i in range(len(pool)):
        frozen[i] = f32(ice[i] > larger(lake[i], f32(0)) + f32(2))
    for i in range(len(pool)):
        water[i] = f32(sea[i] | (lake[i] > 0) | (stream[i] > 0))
    free = out.free
    for i in range(len(pool)):
        is_covered = (water[i] > 0) | (ice[i] > f32(0.5))
        free[i] = f32(0) if is_covered else larger(f32(1) - built[i], f32(0))


def _banks(patch: Patch, heights: Floats, margin: int, river_woods: float, grid: Grid) -> Floats:
    banks = np.zeros_like(heights)
    if patch.keys() >= {"river", "drainage_area"}:
        rows, columns = np.divmod(np.flatnonzero(patch["river"] > 0), heights.shape[1])
        areas = np.fmax(patch["drainage_area"][rows, columns], 1).astype(np.float64)
        sizes = np.sqrt(np.sqrt(areas / _MIDDLING_RIVER))
        metres = 2 * river_woods * sizes / (1 + sizes)
        levels = heights[rows, columns]
        if "lake_depth" in patch:
            levels = levels + np.fmax(patch["lake_depth"][rows, columns], 0).astype(np.float32)
        radii = np.minimum(metres / grid.cell_size, margin).astype(np.float32)
        _paint_banks(banks, heights, rows, columns, levels, radii, float(grid.cell_size))
    return banks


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
