"""Thermal weathering (Musgrave, Kolb and Mace 1989, section 4.2).

Wherever a cell v stands more than the talus drop T above one of its eight neighbours u,

    c_t * (a_v - a_u - T)

leaves v and arrives at u. T is the tangent of the talus angle times the distance between the two.
Every pair is treated at once, from the previous heights. With c_t at most 1/8 a new height is a
weighted mean of old ones, so no spike or checkerboard can grow. Nothing crosses an open edge or
enters a void.
"""

import math
from typing import Any, Literal

import numpy as np
from pydantic import Field

from tilescape.elementary import larger, smaller, tan_degrees
from tilescape.grid import Floats, Window
from tilescape.jit import f32, inline, kernel
from tilescape.step import Stencil


class Thermal(Stencil):
    """Rock falls from steep faces and piles up below, until no slope exceeds the talus angle."""

    kind: Literal["thermal"] = "thermal"
    talus_angle: float = Field(35.0, ge=0, lt=90)
    """The steepest slope that stands, in degrees."""
    rate: float = Field(0.1, gt=0, le=0.125)
    """c_t: the share of a slope's excess that falls in an iteration. Above 0.125 it is unstable."""

    def advance(self, state: Floats, window: Window, first_iteration: int, count: int) -> Floats:
        drop = tan_degrees(self.talus_angle) * window.grid.cell_size
        _weather(state[0], count, f32(drop), f32(drop * math.sqrt(2)), f32(self.rate))
        return state


@inline
def _excess(rise: Any, talus: Any) -> Any:
    """Return how far a signed rise lies outside +-talus. For a void's NaN it is zero."""
    return larger(rise, talus) + smaller(rise, -talus)


@inline
def _weather_row(
    row: Floats, south: Floats, owed: Floats, side: Any, corner: Any, rate: Any
) -> None:
    """Update `row` in place, finding each pair's excess once for both of its cells.

    `owed` brings what each cell loses to the row above, and leaves with that for the row below.
    """
    from_west = owed_to_west = f32(0)
    for i in range(len(row) - 1):
        # Four pairs of the square  a b / c d; the other two belong to its neighbours.
        a, b, c, d = row[i], row[i + 1], south[i], south[i + 1]
        b_to_a, d_to_b = _excess(b - a, side), _excess(d - b, side)
        d_to_a, c_to_b = _excess(d - a, corner), _excess(c - b, corner)
        gain_of_b, loss_of_d = (d_to_b + c_to_b) - b_to_a, d_to_b + d_to_a
        row[i] = a + rate * ((b_to_a + d_to_a) + (from_west - owed[i]))
        owed[i] = c_to_b + owed_to_west
        from_west, owed_to_west = gain_of_b, loss_of_d


@kernel
def _weather(heights: Floats, count: int, side: Any, corner: Any, rate: Any) -> None:
    rows, columns = heights.shape
    owed = np.zeros(columns, np.float32)
    for margin in range(count):
        live = slice(margin, columns - margin)
        for j in range(margin, rows - margin - 1):
            _weather_row(heights[j, live], heights[j + 1, live], owed, side, corner, rate)
