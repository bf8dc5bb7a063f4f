"""Thermal weathering (Musgrave, Kolb and Mace 1989, section 4.2).

Wherever a cell v stands more than the talus drop T above one of its eight neighbours u,

    c_t * (a_v - a_u - T)

leaves v and arrives at u. T is the tangent of the talus angle times the distance between the two.
Every pair is treated at once, from the previous heights. With c_t at most 1/8 a new height is a
weighted mean of old ones, so no spike or checkerboard can grow. Nothing crosses an open edge or
enters a void.

This is diffusion of the excess. On cells of side d, N iterations spread rock along each axis with
the variance 6 c_t N d^2, or 2 c_t N d^2 if only four neighbours count. `reach` is its square root.
"""

import math
from typing import Any, ClassVar, Literal, Self

import numpy as np
from pydantic import Field

from tilescape.core.grid import Floats, Grid, Window
from tilescape.core.source import over
from tilescape.core.step import Stencil, spread_voids
from tilescape.erosion.geology import (
    Geological,
    Rock,
    TalusRule,
    copy_row,
    surface_softness,
    update_covers,
)
from tilescape.erosion.neighbourhood import land_in
from tilescape.kernels.exact_math import larger, tan_degrees
from tilescape.kernels.jit import f32, inline, kernel

# A talus drop that no slope exceeds.
_NEVER = f32(1e30)
# The arrays that are kept for each of the last three rows. Strength is 1 / softness.
_HEIGHT, _STRENGTH, _EXPOSURE = range(3)


class _Spreading(Stencil):
    """A stencil whose work can be stated as the distance over which it spreads rock."""

    _rate_key: ClassVar[str]
    _variance: ClassVar[float]
    """How far one iteration spreads rock at a rate of 1, in cells squared."""

    reach: float | None = Field(None, ge=0, le=1e9)
    """How far rock spreads from a steep face, in metres. It replaces `iterations`, and makes the
    step [erode alike at any cell size](erosion.md#any-cell-size)."""

    def resolved(self, grid: Grid) -> Self:
        if self.reach is None:
            return self
        # A count that is whole but for rounding is not rounded up.
        return self._in_iterations(self._needed(grid) * (1 - 1e-12), grid)

    def repeated(self, times: float, grid: Grid) -> Self:
        stated = math.sqrt(self.iterations * self._square_metres(grid))
        reach = stated if self.reach is None else self.reach
        return self.model_copy(update={"reach": reach * math.sqrt(times)})

    def coarsened(self, grid: Grid, cell_size: float) -> Self:
        return self.repeated(1, grid)

    def _square_metres(self, grid: Grid) -> float:
        """Return the variance that one iteration adds at the stated rate."""
        return self._variance * getattr(self, self._rate_key) * grid.cell_size * grid.cell_size

    def _needed(self, grid: Grid) -> float:
        """Return the iterations that the work takes at the stated rate."""
        if self.reach is None:
            return self.iterations
        return self.reach * self.reach / self._square_metres(grid)

    def _rate(self, grid: Grid) -> Any:
        """Return the rate at which a whole number of iterations does that work."""
        share = self._needed(grid) / self.iterations if self.iterations else 1
        return f32(getattr(self, self._rate_key) * min(share, 1))


class Thermal(_Spreading, Geological):
    """Rock falls from steep faces and piles up below, until no slope exceeds the talus angle."""

    _rate_key, _variance = "rate", 6.0

    kind: Literal["thermal"] = "thermal"
    talus_angle: float = Field(35.0, ge=0, lt=90)
    """The steepest slope that stands, in degrees. Hardness divides its tangent by 1 - hardness."""
    rate: float = Field(0.1, gt=0, le=0.125)
    """c_t: the share of a slope's excess that falls in an iteration. Above 0.125 it is unstable."""

    def advance(self, state: Floats, window: Window, first_iteration: int, count: int) -> Floats:
        drop = tan_degrees(self.talus_angle) * window.grid.cell_size
        rule = TalusRule(f32(drop), f32(drop * math.sqrt(2)), self._rate(window.grid))
        if self.strata or self.materials or self.protection:
            rock, exposure = self.prepared(lambda: self._geology(window))
            _weather_varied(state[0], count, self._covered(rock, state), exposure, rule)
        else:
            strength = self.prepared(lambda: self._strength(window)) if self.hardness else None
            _weather_bedrock(state[0], count, window, rule, strength)
        return spread_voids(state)

    def _strength(self, window: Window) -> Floats:
        """Return 1 / (1 - hardness), which is infinite for rock that does not wear."""
        values = over(self.hardness, window, 0, 1)
        with np.errstate(divide="ignore"):
            return np.divide(1, np.subtract(1, values, out=values), out=values)


class Slump(_Spreading):
    """Musgrave's slumping filter: a blur along rows and columns, down to an angle of repose."""

    _rate_key, _variance = "diffusion", 2.0

    kind: Literal["slump"] = "slump"
    talus_angle: float = Field(45.0, ge=0, lt=90)
    """The angle of repose, in degrees."""
    diffusion: float = Field(0.1, gt=0, le=0.25)
    """The share of a slope's excess that moves in an iteration. Above 0.25 it is unstable."""

    def advance(self, state: Floats, window: Window, first_iteration: int, count: int) -> Floats:
        drop = tan_degrees(self.talus_angle) * window.grid.cell_size
        rule = TalusRule(f32(drop), _NEVER, self._rate(window.grid))
        _weather_bedrock(state[0], count, window, rule)
        return state


def _weather_bedrock(
    heights: Floats, count: int, window: Window, rule: TalusRule, strength: Floats | None = None
) -> None:
    # That module imports Numba, which checking a recipe must not wait for.
    from tilescape.erosion.thermal_kernel import weather

    weather(heights, count, land_in(window), rule, strength)


@inline
def _gain(here: Any, row: Floats, i: int, talus: Any) -> Any:
    """Return what a cell gains from the neighbour at `row[:, i]`, before the rate is applied."""
    height, strength, exposure = here
    their_height, their_strength, their_exposure = _cell(row, i)
    rise = their_height - height
    net = larger(rise - talus * their_strength, f32(0)) - larger(-rise - talus * strength, f32(0))
    return net * (exposure * their_exposure)


@inline
def _cell(row: Floats, i: int) -> tuple[Any, Any, Any]:
    return row[_HEIGHT, i], row[_STRENGTH, i], row[_EXPOSURE, i]


@inline
def _weather_varied_row(
    out: Floats, north: Floats, row: Floats, south: Floats, rule: TalusRule
) -> None:
    side, corner, rate = rule
    for i in range(len(out) - 2):
        here = _cell(row, i + 1)
        sides = _gain(here, row, i, side) + _gain(here, row, i + 2, side)
        sides += _gain(here, north, i + 1, side) + _gain(here, south, i + 1, side)
        corners = _gain(here, north, i, corner) + _gain(here, south, i + 2, corner)
        corners += _gain(here, north, i + 2, corner) + _gain(here, south, i, corner)
        out[i + 1] = row[_HEIGHT, i + 1] + rate * (sides + corners)


@kernel
def _weather_varied(
    heights: Floats, count: int, rock: Rock, exposure: Floats, rule: TalusRule
) -> None:
    """Advance in place, under protection, or where hardness changes as the ground wears."""
    rows, columns = heights.shape
    before, softness = np.ones((3, 3, columns), np.float32), np.ones(columns, np.float32)
    for margin in range(count):
        across = slice(margin, columns - margin)
        for j in range(margin, rows - margin):
            ground, newest = heights[j, across], before[j % 3]
            surface_softness(softness, ground, rock, j, across)
            for i in range(len(ground)):
                newest[_HEIGHT, i], newest[_STRENGTH, i] = ground[i], f32(1) / softness[i]
            if exposure.size:
                copy_row(newest[_EXPOSURE, : len(ground)], exposure[j, across])
            if j >= margin + 2:
                old, new = before[(j - 1) % 3], heights[j - 1, across]
                _weather_varied_row(new, before[(j - 2) % 3], old, newest, rule)
                update_covers(old[_HEIGHT, : len(new)], new, rock, j - 1, across, False)
