"""Hydraulic erosion (Musgrave, Kolb and Mace 1989, section 4.1).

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

from typing import Any, ClassVar, Literal, Self

import numpy as np
from pydantic import Field

from tilescape.elementary import larger, smaller
from tilescape.grid import Floats, Grid, Window
from tilescape.jit import f32, inline, kernel
from tilescape.step import HEIGHT, Layer, Stencil

WATER = Layer("water", "m", "depth of water on the ground")
SEDIMENT = Layer("sediment", "m", "sediment suspended in the water")

_DIAGONAL = f32(0.70710678)
_MOBILITY = f32(0.1)
# Less than this is nothing. Left to dwindle, it would reach the subnormal numbers, which are slow.
_TRACE = f32(1e-15)


class Hydraulic(Stencil):
    """Rain runs downhill, cuts gullies where it gathers, and lays the soil down where it slows."""

    layers: ClassVar[tuple[Layer, ...]] = (HEIGHT, WATER, SEDIMENT)
    radius: ClassVar[int] = 2
    cost: ClassVar[float] = 3.5

    kind: Literal["hydraulic"] = "hydraulic"
    iterations: int = Field(100, ge=0, le=1_000_000)
    """How many times the step is applied. Water moves one cell in each."""
    rain: float | None = Field(None, ge=0, le=1e6)
    """The depth of one shower, in metres. By default it is 1/1000 of the cell size."""
    rain_interval: int = Field(1, ge=1)
    """Iterations from one shower to the next."""
    sediment_capacity: float = Field(10.0, ge=0, le=100)
    """K_c: the sediment that a unit of flowing water can carry."""
    deposition: float = Field(0.1, ge=0, le=1)
    """K_d: the share of the surplus sediment that settles in an iteration."""
    softness: float = Field(0.03, ge=0, le=1)
    """K_s: the share of the spare capacity that is filled from the ground in an iteration."""
    evaporation: float = Field(0.02, ge=0, le=1)
    """The share of the water that dries in an iteration."""

    def resolved(self, grid: Grid) -> Self:
        if self.rain is not None:
            return self
        return self.model_copy(update={"rain": grid.cell_size / 1000})

    def advance(self, state: Floats, window: Window, first_iteration: int, count: int) -> Floats:
        due = np.arange(first_iteration, first_iteration + count) % self.rain_interval == 0
        showers = due * f32(self.resolved(window.grid).rain)
        soil = f32(self.sediment_capacity), f32(self.deposition), f32(self.softness)
        _erode(state, showers, soil, f32(1.0 - self.evaporation))
        np.copyto(state[1:], state[0], where=np.isnan(state[0]))
        return state


@inline
def _drop(high: Any, low: Any) -> Any:
    return larger(high - low, f32(0))


@inline
def _total_drop(level: Any, i: int) -> Any:
    north, row, south = level
    here = row[i + 1]
    sides = (_drop(here, row[i]) + _drop(here, row[i + 2])) + (
        _drop(here, north[i + 1]) + _drop(here, south[i + 1])
    )
    corners = (_drop(here, north[i]) + _drop(here, south[i + 2])) + (
        _drop(here, north[i + 2]) + _drop(here, south[i])
    )
    return sides + corners * _DIAGONAL


@inline
def _column_extremes(lowest: Floats, highest: Floats, ground: Any) -> None:
    """Find the extremes of three rows, passing over voids."""
    north, row, south = ground
    for i in range(len(row)):
        lowest[i] = smaller(north[i], smaller(row[i], smaller(south[i], f32(np.inf))))
        highest[i] = larger(north[i], larger(row[i], larger(south[i], f32(-np.inf))))


@inline
def _release_row(
    cells: Any, level: Any, extremes: Any, brink: Any, released: Floats, soil: Any
) -> None:
    """Let water and sediment go from a row, and record how much goes for each metre of drop."""
    ground, water, sediment = cells
    lowest, highest = extremes
    capacity, deposition, softness = soil
    new_ground, water_share, sediment_share = released[0], released[1], released[2]
    for i in range(len(ground) - 2):
        a, w, s = ground[i + 1], water[i + 1], sediment[i + 1]
        below = a - smaller(lowest[i], smaller(lowest[i + 1], lowest[i + 2]))
        above = larger(highest[i], larger(highest[i + 1], highest[i + 2])) - a
        drop_beyond = above + w if brink[i + 1] else f32(0)
        drop = _total_drop(level, i) + drop_beyond * f32(2)

        outflow = smaller(drop * _MOBILITY, w)
        spare = capacity * outflow - s
        cut = smaller(softness * larger(spare, f32(0)), f32(0.5) * larger(below, drop_beyond))
        settled = smaller(deposition * larger(-spare, f32(0)), f32(0.5) * above)
        new_a = a + (settled - cut)
        # Take the change as it was rounded, so that rock and sediment keep their sum.
        s = larger(s - (new_a - a), f32(0))
        carried = smaller(capacity * outflow, s)

        per_drop = f32(1) / larger(drop, _TRACE)
        new_ground[i + 1] = new_a
        water[i + 1], sediment[i + 1] = w - outflow, s - carried
        water_share[i + 1] = larger(outflow * per_drop, f32(0))
        sediment_share[i + 1] = larger(carried * per_drop, f32(0))


@inline
def _gathered(share: Any, rises: Any, i: int) -> Any:
    """Sum what the eight neighbours send, given how far each stands above this cell."""
    north, row, south = share
    sides = (row[i] * rises[0] + row[i + 2] * rises[1]) + (
        north[i + 1] * rises[2] + south[i + 1] * rises[3]
    )
    corners = (north[i] * rises[4] + south[i + 2] * rises[5]) + (
        north[i + 2] * rises[6] + south[i] * rises[7]
    )
    return sides + corners * _DIAGONAL


@inline
def _receive_row(cells: Any, level: Any, released: Any, retained: Any) -> None:
    ground, water, sediment = cells
    north, row, south = level
    water_share = released[0][1], released[1][1], released[2][1]
    sediment_share = released[0][2], released[1][2], released[2][2]
    for i in range(len(ground) - 2):
        here = row[i + 1]
        rises = (
            _drop(row[i], here),
            _drop(row[i + 2], here),
            _drop(north[i + 1], here),
            _drop(south[i + 1], here),
            _drop(north[i], here),
            _drop(south[i + 2], here),
            _drop(north[i + 2], here),
            _drop(south[i], here),
        )
        w = (water[i + 1] + _gathered(water_share, rises, i)) * retained
        s = sediment[i + 1] + _gathered(sediment_share, rises, i)
        water[i + 1] = f32(0) if w < _TRACE else w
        sediment[i + 1] = f32(0) if s < _TRACE else s


@inline
def _rain_on_row(level: Floats, ground: Floats, water: Floats, rain: Any) -> None:
    for i in range(len(ground)):
        water[i] += rain
        level[i] = ground[i] + water[i]


@inline
def _copy_row(target: Floats, source: Floats) -> None:
    for i in range(len(target)):
        target[i] = source[i]


@inline
def _brinks(ground: Floats) -> Any:
    """Mark the cells that touch a void."""
    brink = np.zeros(ground.shape, np.bool_)
    for j in range(1, ground.shape[0] - 1):
        north, row, south, marks = ground[j - 1], ground[j], ground[j + 1], brink[j]
        for i in range(len(row) - 2):
            total = (north[i] + north[i + 1] + north[i + 2]) + (row[i] + row[i + 2])
            marks[i + 1] = np.isnan(total + (south[i] + south[i + 1] + south[i + 2]))
    return brink


@kernel
def _erode(state: Floats, showers: Floats, soil: Any, retained: Any) -> None:
    """Sweep down the rows once an iteration, in place: rain on j, release j-1, receive in j-2."""
    ground, water, sediment = state[0], state[1], state[2]
    rows, columns = ground.shape
    brink = _brinks(ground)
    level, released = np.zeros((4, columns), np.float32), np.zeros((4, 3, columns), np.float32)
    extremes = np.empty(columns, np.float32), np.empty(columns, np.float32)
    for iteration, rain in enumerate(showers):
        margin = 2 * iteration
        live = slice(margin, columns - margin)
        for j in range(margin, rows - margin):
            new, mid, old, oldest = j & 3, (j - 1) & 3, (j - 2) & 3, (j - 3) & 3
            _rain_on_row(level[new], ground[j, live], water[j, live], rain)
            if j >= margin + 2:
                around = ground[j - 2, live], ground[j - 1, live], ground[j, live]
                _column_extremes(extremes[0], extremes[1], around)
                cells = ground[j - 1, live], water[j - 1, live], sediment[j - 1, live]
                levels = level[old], level[mid], level[new]
                _release_row(cells, levels, extremes, brink[j - 1, live], released[mid], soil)
            if j >= margin + 4:
                cells = ground[j - 2, live], water[j - 2, live], sediment[j - 2, live]
                levels = level[oldest], level[old], level[mid]
                shares = released[oldest], released[old], released[mid]
                _receive_row(cells, levels, shares, retained)
                _copy_row(ground[j - 2, live], released[old, 0])
