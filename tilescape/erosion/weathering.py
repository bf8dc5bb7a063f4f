"""The kernel of thermal weathering on uniform rock. thermal.py has the equation.

A row is cut into eight parts, and woven so that each part lies in one lane. A cell's neighbours are
then in its own lane, and eight plain sweeps run side by side. To repay the weaving, a row has
several iterations, each one row behind the last, before it is put back.
"""

from typing import Any

from tilescape.erosion.geology import copy_row
from tilescape.erosion.neighbourhood import Land, live
from tilescape.grid import Floats
from tilescape.jit import inline, kernel
from tilescape.lanes import (
    WIDTH,
    borrowed,
    larger,
    minus,
    peek,
    plus,
    poke,
    scratch,
    smaller,
    transposed,
)

# The iterations that a row has while it is woven. More would not fit in the second-level cache.
_DEPTH = 16


@inline
def _excess(there: Any, here: Any, talus: Any) -> Any:
    """Return how far a signed rise lies outside +-talus. For a void's NaN it is zero."""
    rise = minus(there, here)
    return plus(larger(rise, talus), smaller(rise, -talus))


@inline
def _weather_row(row: Floats, south: Floats, owed: Floats, part: int, rule: Any) -> None:
    """Update `row` in place, finding each pair's excess once for both of its cells.

    `owed` brings what each cell loses to the row above, and leaves with that for the row below.
    """
    side, corner, rate = rule
    a, c = peek(row, 0), peek(south, 0)
    # What the first turn makes of these is overwritten.
    from_west = owed_to_west = a
    for i in range(0, (part + 1) * WIDTH, WIDTH):
        # Four pairs of the square  a b / c d; the other two belong to its neighbours.
        b, d = peek(row, i + WIDTH), peek(south, i + WIDTH)
        b_to_a, d_to_b = _excess(b, a, side), _excess(d, b, side)
        d_to_a, c_to_b = _excess(d, a, corner), _excess(c, b, corner)
        poke(row, i, a + rate * ((b_to_a + d_to_a) + minus(from_west, peek(owed, i))))
        poke(owed, i, c_to_b + owed_to_west)
        from_west, owed_to_west = minus(d_to_b + c_to_b, b_to_a), d_to_b + d_to_a
        a, c = b, d
    _join(row, part)


@inline
def _join(woven: Floats, part: int) -> None:
    """Give each part the cell before it and the cell after it, from the lanes beside its own."""
    poke(woven, 0, peek(woven, part * WIDTH - 1))
    poke(woven, (part + 1) * WIDTH, peek(woven, WIDTH + 1))


@inline
def _four(row: Floats, i: int, apart: int) -> tuple[Any, ...]:
    return peek(row, i), peek(row, i + apart), peek(row, i + 2 * apart), peek(row, i + 3 * apart)


@inline
def _transpose(target: Floats, at: int, step: int, source: Floats, i: int, apart: int) -> None:
    columns = transposed(_four(source, i, apart) + _four(source, i + 4 * apart, apart))
    for n in range(WIDTH):
        poke(target, at + n * step, columns[n])


def weather(heights: Floats, count: int, land: Land, rule: Any) -> None:
    """Advance in place. `rule` is the talus drop to a side and to a corner, and the rate."""
    # A part has at least eight cells, and one more at either end.
    columns = heights.shape[1] + WIDTH * WIDTH + WIDTH
    room = scratch(_DEPTH + 1, columns), scratch(_DEPTH, columns), scratch(1, columns)[0]
    _weather(heights, count, land, rule, room)


@kernel
def _weather(heights: Floats, count: int, land: Land, rule: Any, room: Any) -> None:
    heights, (ring, owed, plain) = borrowed((heights, room))
    for margin in range(0, count, _DEPTH):
        depth, (down, across) = min(_DEPTH, count - margin), live(heights, land, margin, 1)
        width = across.stop - across.start
        part = max(-(-width // WIDTH), WIDTH)
        for j in range(down.start, down.stop + depth - 1):
            if j < down.stop:
                newest = ring[j % (depth + 1)]
                copy_row(plain[:width], heights[j, across])
                for start in range(0, part, WIDTH):
                    i = min(start, part - WIDTH)
                    _transpose(newest, (i + 1) * WIDTH, WIDTH, plain, i, part)
                _join(newest, part)
            for turn in range(max(j - down.stop + 1, 0), min(j - down.start, depth)):
                row, south = ring[(j - turn - 1) % (depth + 1)], ring[(j - turn) % (depth + 1)]
                _weather_row(row, south, owed[turn], part, rule)
            if j - depth >= down.start:
                oldest = ring[(j - depth) % (depth + 1)]
                for start in range(0, part, WIDTH):
                    i = min(start, part - WIDTH)
                    _transpose(plain, i, part, oldest, (i + 1) * WIDTH, WIDTH)
                copy_row(heights[j - depth, across], plain)
