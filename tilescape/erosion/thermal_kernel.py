"""Thermal weathering on rock whose hardness does not change. thermal.py has the equation.

A row is cut into one part for each SIMD lane, and the parts are interleaved so that each lies in
one lane. A cell's neighbours are then in its own lane, and the parts are swept side by side.
Interleaving takes time, so a row goes through several iterations before it is put back. Each
iteration runs one row behind the one before.
"""

from typing import Any

from tilescape.core.grid import Floats
from tilescape.erosion.geology import TalusRule, copy_row
from tilescape.erosion.neighbourhood import WorldEdges, live
from tilescape.kernels.jit import f32, inline, kernel
from tilescape.kernels.simd import (
    WIDTH,
    borrowed,
    larger,
    minus,
    peek,
    plus,
    poke,
    prefetch,
    scratch,
    smaller,
    transpose,
)

# How many iterations run on a row while it is interleaved and in the cache.
_DEPTH = 16
# An iteration takes this many rows before the next does, so that its losses stay in the cache.
_BAND = 8
_RING = _DEPTH + _BAND


@inline
def _excess(there: Any, here: Any, talus: Any) -> Any:
    """Return how far a signed rise lies outside +-talus. For a void's NaN it is zero."""
    rise = minus(there, here)
    return plus(larger(rise, talus), smaller(rise, -talus))


@inline
def _weather_row(
    row: Floats, south: Floats, losses: Floats, part: int, rule: TalusRule, next_row: Floats
) -> None:
    """Update `row` in place, finding each pair's excess once for both of its cells.

    On entry `losses` holds what each cell loses to the row above. On return it holds what the row
    below loses to this one. `next_row` is only prefetched.
    """
    side, corner, rate = rule
    a, c = peek(row, 0), peek(south, 0)
    # Any values will do: the first results lie in the padding, and are overwritten.
    from_west = west_outflow = a
    for i in range(0, (part + 1) * WIDTH, WIDTH):
        prefetch(next_row, i)
        # Four pairs of the square  a b / c d; the other two belong to its neighbours.
        b, d = peek(row, i + WIDTH), peek(south, i + WIDTH)
        b_to_a, d_to_b = _excess(b, a, side), _excess(d, b, side)
        d_to_a, c_to_b = _excess(d, a, corner), _excess(c, b, corner)
        poke(row, i, a + rate * ((b_to_a + d_to_a) + minus(from_west, peek(losses, i))))
        poke(losses, i, plus(c_to_b, west_outflow))
        from_west, west_outflow = minus(d_to_b + c_to_b, b_to_a), plus(d_to_b, d_to_a)
        a, c = b, d
    _copy_ends(row, part)


@inline
def _varied_excess(there: Any, here: Any, their_talus: Any, talus: Any) -> Any:
    """Do as `_excess`, where the talus drop is that of the higher cell."""
    rise = minus(there, here)
    return larger(minus(rise, their_talus), smaller(rise + talus, f32(0)))


@inline
def _weather_varied_row(
    row: Floats,
    south: Floats,
    strengths: Any,
    losses: Floats,
    part: int,
    rule: TalusRule,
    next_row: Floats,
) -> None:
    """Do as `_weather_row`, given the strengths of the two rows.

    The sums are in the order of thermal.py's general kernel, so `losses` keeps three lanes for each
    cell: what it loses to the north, the north-west and the north-east.
    """
    (side, corner, rate), (upper, lower) = rule, strengths
    a, c = peek(row, 0), peek(south, 0)
    side_a, corner_a = side * peek(upper, 0), corner * peek(upper, 0)
    side_c, corner_c = side * peek(lower, 0), corner * peek(lower, 0)
    to_west = from_south_west = west_diagonal = a
    for i in range(0, (part + 1) * WIDTH, WIDTH):
        prefetch(next_row, i)
        b, d = peek(row, i + WIDTH), peek(south, i + WIDTH)
        side_b, corner_b = side * peek(upper, i + WIDTH), corner * peek(upper, i + WIDTH)
        side_d, corner_d = side * peek(lower, i + WIDTH), corner * peek(lower, i + WIDTH)
        b_to_a, c_to_a = _varied_excess(b, a, side_b, side_a), _varied_excess(c, a, side_c, side_a)
        d_to_a = _varied_excess(d, a, corner_d, corner_a)
        c_to_b = _varied_excess(c, b, corner_c, corner_b)
        north, north_west, north_east = 3 * i, 3 * i + WIDTH, 3 * i + 2 * WIDTH
        sides = (b_to_a - to_west) + minus(c_to_a, peek(losses, north))
        corners = (d_to_a - peek(losses, north_west)) + (from_south_west - peek(losses, north_east))
        poke(row, i, a + rate * (sides + corners))
        poke(losses, north, c_to_a)
        poke(losses, north_west, west_diagonal)
        poke(losses, north_east, c_to_b)
        to_west, from_south_west, west_diagonal = b_to_a, c_to_b, d_to_a
        a, side_a, corner_a, c, side_c, corner_c = b, side_b, corner_b, d, side_d, corner_d
    _copy_ends(row, part)


@inline
def _copy_ends(interleaved: Floats, part: int) -> None:
    """Pad each part with the cell before it and the cell after it, from the adjacent lanes."""
    poke(interleaved, 0, peek(interleaved, part * WIDTH - 1))
    poke(interleaved, (part + 1) * WIDTH, peek(interleaved, WIDTH + 1))


def weather(
    heights: Floats, count: int, edges: WorldEdges, rule: TalusRule, strength: Floats | None = None
) -> None:
    """Advance in place by `count` iterations. A `strength` multiplies each cell's talus drop."""
    # A part has at least `WIDTH` cells, and one more at either end.
    columns = heights.shape[1] + WIDTH * WIDTH + WIDTH
    layers = (heights,) if strength is None else (heights, strength)
    rings = scratch(len(layers) * _RING, columns).reshape(len(layers), _RING, -1)
    losses = scratch(_DEPTH, columns if strength is None else 3 * (columns + 2 * WIDTH))
    branches = (True, None) if strength is None else (None, True)
    _weather(layers, count, edges, rule, (rings, losses, scratch(1, columns)[0]), *branches)


@kernel
def _weather(
    layers: Any,
    count: int,
    edges: WorldEdges,
    rule: TalusRule,
    buffers: Any,
    uniform: Any,
    varied: Any,
) -> None:
    """One of `uniform` and `varied` is None, and Numba does not compile its branch."""
    layers, (rings, losses, flat_row) = borrowed((layers, buffers))
    heights, ring = layers[0], rings[0]
    for margin in range(0, count, _DEPTH):
        depth, (down, across) = min(_DEPTH, count - margin), live(heights, edges, margin, 1)
        width = across.stop - across.start
        part = max(-(-width // WIDTH), WIDTH)
        end = down.stop + depth - 1
        for top in range(down.start, end, _BAND):
            for j in range(top, min(top + _BAND, down.stop)):
                for n in range(len(layers)):
                    newest = rings[n, j % _RING]
                    copy_row(flat_row[:width], layers[n][j, across])
                    for start in range(0, part, WIDTH):
                        i = min(start, part - WIDTH)
                        transpose(newest, (i + 1) * WIDTH, WIDTH, flat_row, i, part)
                    _copy_ends(newest, part)
            for iteration in range(depth):
                first, lost = top - iteration - 1, losses[iteration]
                for j in range(max(first, down.start), min(first + _BAND, down.stop - 1)):
                    row, south = ring[j % _RING], ring[(j + 1) % _RING]
                    ahead = min(j + iteration + 1 + _BAND, down.stop - 1)
                    next_row = layers[iteration % len(layers)][ahead, across]
                    if uniform is not None:
                        _weather_row(row, south, lost, part, rule, next_row)
                    if varied is not None:
                        pair = rings[1, j % _RING], rings[1, (j + 1) % _RING]
                        _weather_varied_row(row, south, pair, lost, part, rule, next_row)
            for j in range(max(top - depth, down.start), min(top + _BAND, end) - depth):
                for start in range(0, part, WIDTH):
                    i = min(start, part - WIDTH)
                    transpose(flat_row, i, part, ring[j % _RING], (i + 1) * WIDTH, WIDTH)
                copy_row(heights[j, across], flat_row)
