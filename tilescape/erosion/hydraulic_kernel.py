"""The kernel of hydraulic erosion (Musgrave, Kolb and Mace 1989, section 4.1).

A cell has ground a, water w and suspended sediment s, all in metres. In one iteration:

1. Rain falls, if it is due.
2. d_u is the drop in a + w to each lower neighbour u, over sqrt(2) for a diagonal one. The outflow
   min(w, sum(d_u) / 10) is shared among them in proportion to d_u. A tenth is the most that lets
   a pool level out without sloshing.
3. The outflow can carry c = K_c * outflow. If s < c the ground gives up K_s * (c - s) and all the
   sediment leaves. Otherwise c leaves, and K_d * (s - c) settles.
4. A share of the water evaporates.

Erosion and settling go at most halfway to the lowest and the highest neighbour, so that they dig no
pit and build no spike. Beside a void or an open edge the land is taken to go on falling as it came,
and what flows that way is gone.
"""

from typing import Any, NamedTuple

import numpy as np

from tilescape.core.grid import Floats
from tilescape.erosion.geology import Rock, copy_row, surface_softness, update_covers
from tilescape.erosion.neighbourhood import WorldEdges, beside_void, live
from tilescape.kernels.jit import f32, inline, kernel
from tilescape.kernels.simd import (
    WIDTH,
    borrowed,
    if_less,
    larger,
    load,
    peek,
    poke,
    scratch,
    smaller,
    store,
)

_DIAGONAL = f32(0.70710678)
# Smaller amounts are set to zero. Otherwise they would decay to subnormal numbers, which are slow.
_TRACE = f32(1e-15)
_ZERO, _INFINITY = f32(0), f32(np.inf)
# How many iterations share one sweep. Each runs two rows behind the last, on rows still in cache.
_DEPTH = 4

# The arrays of `recent`, a ring buffer of the last four rows. Each phase (rain, release, receive)
# leaves out one more cell at either end of a row, so a cell's index falls by one in each.
_LEVEL, _LOWEST, _HIGHEST, _WATER_SHARE, _SEDIMENT_SHARE = range(5)
# The arrays of `current`, which describe the row that is releasing its water.
_SOFTNESS, _EXPOSURE, _ON_BOUNDARY, _BEFORE = range(4)


class State(NamedTuple):
    """a, w and s."""

    ground: Floats
    water: Floats
    sediment: Floats


class Totals(NamedTuple):
    """Sums over all iterations. They have no columns if they are not recorded."""

    wear: Floats
    deposit: Floats
    flow: Floats


class Boundary(NamedTuple):
    """The cells that touch a void. Those of row j are `columns[starts[j] : starts[j + 1]]`."""

    columns: Any
    starts: Any


class Terrain(NamedTuple):
    """The arrays of one window."""

    state: State
    totals: Totals
    rock: Rock
    exposure: Floats
    boundary: Boundary


class Weather(NamedTuple):
    """Rain and evaporation."""

    rain: Floats
    """The depth of a shower at each cell. One row may stand for all."""
    showers: Floats
    """What multiplies the rain in each iteration."""
    rain_per_height: Any
    rain_base: Any
    retained: Any
    """The share of the water that does not evaporate in an iteration."""


class Soil(NamedTuple):
    """K_c, K_d and K_s, and the share of sum(d_u) that can flow out."""

    sediment_capacity: Any
    deposition: Any
    softness: Any
    mobility: Any


@inline
def _drop(high: Any, low: Any) -> Any:
    return larger(high - low, _ZERO)


@inline
def _rain(
    cells: Any, depths: Floats, shower: Any, weather: Weather, recent: Floats, i: int, end: bool
) -> None:
    """Add rain. Record the water's level, and the lowest and highest ground of each three cells."""
    ground, water, _ = cells
    a, b, c = load(ground, i, end), load(ground, i + 1, end), load(ground, i + 2, end)
    w = load(water, i, end)
    if weather.rain_per_height and shower:
        w = w + shower * weather.rain_per_height * _drop(a, weather.rain_base)
    w = w + shower * load(depths, i, end)
    store(water, i, end, w)
    poke(recent[_LEVEL], i, a + w)
    poke(recent[_LOWEST], i, smaller(a, smaller(b, smaller(c, _INFINITY))))
    poke(recent[_HIGHEST], i, larger(a, larger(b, larger(c, -_INFINITY))))


@inline
def _total_drop(north: Floats, row: Floats, south: Floats, i: int) -> Any:
    here = peek(row, i + 1)
    across = _drop(here, peek(row, i)) + _drop(here, peek(row, i + 2))
    along = _drop(here, peek(north, i + 1)) + _drop(here, peek(south, i + 1))
    falling = _drop(here, peek(north, i)) + _drop(here, peek(south, i + 2))
    rising = _drop(here, peek(north, i + 2)) + _drop(here, peek(south, i))
    return (across + along) + (falling + rising) * _DIAGONAL


@inline
def _survey(recent: Any, ground: Any, i: int) -> tuple[Any, Any, Any]:
    """Return the total drop, and the changes that level a cell with its extreme neighbours."""
    north, row, south = recent
    lowest = smaller(peek(row[_LOWEST], i), peek(south[_LOWEST], i))
    highest = larger(peek(row[_HIGHEST], i), peek(south[_HIGHEST], i))
    return (
        _total_drop(north[_LEVEL], row[_LEVEL], south[_LEVEL], i),
        smaller(peek(north[_LOWEST], i), lowest) - ground,
        larger(peek(north[_HIGHEST], i), highest) - ground,
    )


@inline
def _release(
    cells: Any,
    totals: Any,
    recent: Any,
    current: Floats,
    soil: Soil,
    has_boundary: bool,
    i: int,
    end: bool,
) -> None:
    """Erode or deposit, remove the outflow, and record how much leaves for each metre of drop."""
    (ground, water, sediment), (wear, deposit, flow) = cells, totals
    a, w, s = load(ground, i, end), load(water, i, end), load(sediment, i, end)
    drop, down, up = _survey(recent, a, i)
    if has_boundary:
        drop = if_less(_ZERO, peek(current[_ON_BOUNDARY], i), drop + f32(2) * (up + w), drop)

    outflow = smaller(w, drop * soil.mobility)
    capacity = soil.sediment_capacity * outflow
    surplus = s - capacity
    # The rates are doubled and the exposure halved, so that the limits are half the differences.
    wanted = surplus * if_less(
        _ZERO, surplus, f32(2) * soil.deposition, peek(current[_SOFTNESS], i)
    )
    new_a = a + peek(current[_EXPOSURE], i) * smaller(larger(wanted, down), up)
    # Take the change as it was rounded, so that rock and sediment keep their sum.
    change = new_a - a
    s = _drop(s, change)
    carried = smaller(capacity, s)

    if len(wear):
        worn, laid, run = load(wear, i, end), load(deposit, i, end), load(flow, i, end)
        store(wear, i, end, worn - smaller(change, _ZERO))
        store(deposit, i, end, laid + larger(change, _ZERO))
        store(flow, i, end, run + outflow)
    store(ground, i, end, new_a)
    store(water, i, end, w - outflow)
    store(sediment, i, end, s - carried)
    per_drop = f32(1) / larger(drop, _TRACE)
    _, row, _ = recent
    poke(row[_WATER_SHARE], i, outflow * per_drop)
    poke(row[_SEDIMENT_SHARE], i, carried * per_drop)


@inline
def _inflow(one: Floats, i: int, other: Floats, k: int, here: Any) -> tuple[Any, Any]:
    """Return the water and the sediment that two opposite neighbours send to the level `here`."""
    rise, next_rise = _drop(peek(one[_LEVEL], i + 1), here), _drop(peek(other[_LEVEL], k + 1), here)
    return (
        peek(one[_WATER_SHARE], i) * rise + peek(other[_WATER_SHARE], k) * next_rise,
        peek(one[_SEDIMENT_SHARE], i) * rise + peek(other[_SEDIMENT_SHARE], k) * next_rise,
    )


@inline
def _receive(cells: Any, recent: Any, retained: Any, i: int, end: bool) -> None:
    """Add what flows in from the eight neighbours, and then evaporate."""
    (_, water, sediment), (north, row, south) = cells, recent
    here = peek(row[_LEVEL], i + 2)
    across, along = _inflow(row, i, row, i + 2, here), _inflow(north, i + 1, south, i + 1, here)
    falling, rising = _inflow(north, i, south, i + 2, here), _inflow(north, i + 2, south, i, here)
    w = load(water, i, end) + ((across[0] + along[0]) + (falling[0] + rising[0]) * _DIAGONAL)
    s = load(sediment, i, end) + ((across[1] + along[1]) + (falling[1] + rising[1]) * _DIAGONAL)
    w = w * retained
    store(water, i, end, if_less(w, _TRACE, _ZERO, w))
    store(sediment, i, end, if_less(s, _TRACE, _ZERO, s))


@inline
def _scale_row(target: Floats, source: Floats, factor: Any) -> None:
    for i in range(len(source)):
        target[i] = factor * source[i]


@inline
def _rows(three: Any, j: int, across: slice) -> tuple[Floats, Floats, Floats]:
    """Return part of row j of each of three arrays. An array of one row stands for all rows."""
    j = min(j, len(three[0]) - 1)
    return three[0][j, across], three[1][j, across], three[2][j, across]


@inline
def _around(recent: Floats, j: int) -> tuple[Floats, Floats, Floats]:
    return recent[(j - 1) & 3], recent[j & 3], recent[(j + 1) & 3]


@inline
def _in_whole_vectors(count: int) -> int:
    return max(count, 0) // WIDTH * WIDTH


@inline
def _rain_on_row(cells: Any, depths: Floats, shower: Any, weather: Weather, recent: Floats) -> None:
    whole = _in_whole_vectors(len(cells[0]) - 2)
    for i in range(0, whole, WIDTH):
        _rain(cells, depths, shower, weather, recent, i, False)
    for i in range(whole, len(cells[0]), WIDTH):
        _rain(cells, depths, shower, weather, recent, i, True)


@inline
def _release_row(
    cells: Any, totals: Any, recent: Any, current: Floats, soil: Soil, has_boundary: bool
) -> None:
    whole = _in_whole_vectors(len(cells[0]))
    for i in range(0, whole, WIDTH):
        _release(cells, totals, recent, current, soil, has_boundary, i, False)
    _release(cells, totals, recent, current, soil, has_boundary, whole, True)


@inline
def _receive_row(cells: Any, recent: Any, retained: Any) -> None:
    whole = _in_whole_vectors(len(cells[0]))
    for i in range(0, whole, WIDTH):
        _receive(cells, recent, retained, i, False)
    _receive(cells, recent, retained, whole, True)


@inline
def _mark(flags: Floats, columns: Any, across: slice, flag: int) -> None:
    for column in columns:
        if across.start <= column < across.stop:
            flags[column - across.start] = flag


def boundary_of(ground: Floats) -> Boundary:
    rows, columns = np.divmod(np.flatnonzero(beside_void(ground)), ground.shape[1])
    return Boundary(columns, np.searchsorted(rows, np.arange(len(ground) + 1)))


@inline
def _advance_row(
    j: int,
    wet: slice,
    phases: int,
    terrain: Terrain,
    shower: Any,
    weather: Weather,
    soil: Soil,
    recent: Floats,
    current: Floats,
) -> None:
    """Run the first `phases` of these: rain on row j, release row j - 1, receive in row j - 2."""
    state, totals, rock, exposure, boundary = terrain
    releasing, receiving = slice(wet.start + 1, wet.stop - 1), slice(wet.start + 2, wet.stop - 2)
    depths = weather.rain[min(j, len(weather.rain) - 1), wet]
    _rain_on_row(_rows(state, j, wet), depths, shower, weather, recent[j & 3])
    if phases < 2:
        return

    cells = _rows(state, j - 1, releasing)
    ground, edge = cells[0], boundary.columns[boundary.starts[j - 1] : boundary.starts[j]]
    softness, before = current[_SOFTNESS, : len(ground)], current[_BEFORE, : len(ground)]
    if rock.softness.size:
        surface_softness(softness, ground, rock, j - 1, releasing)
        _scale_row(softness, softness, f32(2) * soil.softness)
    if exposure.size:
        _scale_row(current[_EXPOSURE], exposure[j - 1, releasing], f32(0.5))
    if rock.talus.size:
        copy_row(before, ground)
    _mark(current[_ON_BOUNDARY], edge, releasing, 1)
    sums = _rows(totals, j - 1, releasing)
    _release_row(cells, sums, _around(recent, j - 1), current, soil, len(edge) > 0)
    _mark(current[_ON_BOUNDARY], edge, releasing, 0)
    update_covers(before, ground, rock, j - 1, releasing, True)

    if phases > 2:
        _receive_row(_rows(state, j - 2, receiving), _around(recent, j - 2), weather.retained)


@kernel
def _sweep(
    terrain: Terrain,
    edges: WorldEdges,
    weather: Weather,
    soil: Soil,
    recent: Floats,
    current: Floats,
) -> None:
    terrain, weather, recent, current = borrowed((terrain, weather, recent, current))
    ground, showers = terrain.state.ground, weather.showers
    for first in range(0, len(showers), _DEPTH):
        for lead in range(len(ground) + 2 * _DEPTH):
            for n in range(min(_DEPTH, len(showers) - first)):
                j, (down, wet) = lead - 2 * n, live(ground, edges, 2 * (first + n), 2)
                if down.start <= j < down.stop:
                    phases, shower = (j - down.start) // 2 + 1, showers[first + n]
                    _advance_row(j, wet, phases, terrain, shower, weather, soil, recent[n], current)


def erode(terrain: Terrain, edges: WorldEdges, weather: Weather, soil: Soil) -> None:
    """Advance in place by one iteration for each of `weather.showers`."""
    columns = terrain.state.ground.shape[1]
    recent = scratch(_DEPTH * 4 * 5, columns).reshape(_DEPTH, 4, 5, -1)
    current = scratch(4, columns)
    current[_SOFTNESS], current[_EXPOSURE] = 2 * soil.softness, 0.5
    _sweep(terrain, edges, weather, soil, recent, current)
