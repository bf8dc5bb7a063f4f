"""Grid tracing (Musgrave, Kolb and Mace 1989, section 5), through a hierarchy of maximum heights.

A ray steps from node to node. Where its lowest point lies above the node's top it passes over, and
otherwise it descends a level, until it is tested against a cell's two triangles. Rays that share
an origin first travel as beams, since neighbours share most of their empty path.
"""

import math
from typing import Any

import numpy as np

from tilescape.elementary import larger, smaller
from tilescape.grid import Doubles
from tilescape.jit import inline, kernel
from tilescape.rendering.pyramid import Pyramid, top_of

Vector = tuple[float, float, float]

BEAM = 16
"""The side of the widest beam, in rays."""
_NARROW_BEAM = 4
# Triangles overlap by this share of a cell, so that rounding cannot open a crack between them.
_OVERLAP = 1e-7
_CLEARANCE = 1e-6
_NEVER = 1e15


@inline
def _triangle_hit(start: Vector, direction: Vector, rise_u: float, rise_v: float) -> float:
    """Meet the triangle 0 <= v <= u <= 1 of the plane z = rise_u * u + rise_v * v."""
    (u, v, z), (du, dv, dz) = start, direction
    t = (rise_u * u + rise_v * v - z) / (dz - rise_u * du - rise_v * dv)
    u, v = u + t * du, v + t * dv
    inside = (v >= -_OVERLAP) & (u <= 1.0 + _OVERLAP) & (v <= u + _OVERLAP)
    return t if inside else np.inf


@inline
def _cell_hit(heights: Any, i: int, j: int, origin: Vector, direction: Vector, low: float) -> float:
    """Return where a ray that dips to `low` over a cell meets it, or infinity."""
    west, east, north, south = np.uint64(i), np.uint64(i + 1), np.uint64(j), np.uint64(j + 1)
    nw, ne = np.float64(heights[north, west]), np.float64(heights[north, east])
    sw, se = np.float64(heights[south, west]), np.float64(heights[south, east])
    if low > larger(ne, larger(sw, larger(nw, se))) + _CLEARANCE:
        return np.inf
    (x, y, z), (dx, dy, dz) = (origin[0] - i, origin[1] - j, origin[2] - nw), direction
    upper = _triangle_hit((x, y, z), (dx, dy, dz), ne - nw, se - ne)
    lower = _triangle_hit((y, x, z), (dy, dx, dz), sw - nw, se - sw)
    return smaller(upper if upper >= 0.0 else np.inf, lower if lower >= 0.0 else np.inf)


@inline
def _slab(start: float, step: float, size: int) -> tuple[float, float]:
    """Return the span of a ray that lies between 0 and `size` on one axis."""
    if step == 0.0:
        return (0.0, _NEVER) if 0.0 <= start <= size else (_NEVER, 0.0)
    first, second = -start / step, (size - start) / step
    return smaller(first, second), larger(first, second)


@inline
def footprint_span(pyramid: Pyramid, origin: Vector, direction: Vector) -> tuple[float, float]:
    """Return where a ray comes over the field, and where it leaves."""
    enter_x, leave_x = _slab(origin[0], direction[0], pyramid.heights.shape[1] - 1)
    enter_y, leave_y = _slab(origin[1], direction[1], pyramid.heights.shape[0] - 1)
    return larger(larger(enter_x, enter_y), 0.0), smaller(leave_x, leave_y)


@inline
def _between(position: float, one: int, other: int) -> int:
    return min(max(int(position), min(one, other)), max(one, other))


@inline
def trace(pyramid: Pyramid, origin: Vector, direction: Vector, clear: float) -> float:
    """Return the first t at which origin + t * direction meets the land, or infinity.

    The caller vouches that nothing lies before t = `clear`.
    """
    (x, y, z), (dx, dy, dz) = origin, direction
    last_i, last_j = pyramid.heights.shape[1] - 2, pyramid.heights.shape[0] - 2
    t, end = footprint_span(pyramid, origin, direction)
    t = larger(t, clear)
    if not t <= end:
        return np.inf
    east, south = int(dx >= 0.0), int(dy >= 0.0)
    per_x, per_y = 1.0 / dx, 1.0 / dy
    i, j = _between(x + t * dx, 0, last_i), _between(y + t * dy, 0, last_j)
    level, highest_level = 0, len(pyramid.widths) - 1
    while True:
        # The last cells of this node that lie ahead, and where the ray passes out of them.
        span = (1 << level) - 1
        far_i = min(i | span, last_i) if east else i & ~span
        far_j = min(j | span, last_j) if south else j & ~span
        leave_x = (far_i + east - x) * per_x if dx != 0.0 else np.inf
        leave_y = (far_j + south - y) * per_y if dy != 0.0 else np.inf
        leave = smaller(smaller(leave_x, leave_y), end)
        low = z + smaller(t * dz, leave * dz)
        if level == 0:
            hit = _cell_hit(pyramid.heights, i, j, origin, direction, low)
            if hit < np.inf:
                return hit
        elif low <= top_of(pyramid, level, i >> level, j >> level) + _CLEARANCE:
            level -= 1
            continue
        if leave >= end:
            return np.inf
        t, sideways = leave, leave_x <= leave_y
        next_i = far_i + 2 * east - 1 if sideways else _between(x + t * dx, i, far_i)
        next_j = _between(y + t * dy, j, far_j) if sideways else far_j + 2 * south - 1
        if not (0 <= next_i <= last_i and 0 <= next_j <= last_j):
            return np.inf
        left_parent = ((next_i ^ i) | (next_j ^ j)) >> (level + 1) != 0
        i, j, level = next_i, next_j, min(level + left_parent, highest_level)


@inline
def _top_over(pyramid: Pyramid, west: float, east: float, north: float, south: float) -> float:
    """Return a height that nothing in a rectangle exceeds."""
    last_i, last_j = pyramid.heights.shape[1] - 2, pyramid.heights.shape[0] - 2
    if east < 0.0 or south < 0.0 or west > last_i + 1 or north > last_j + 1:
        return -np.inf
    i0, i1 = int(larger(smaller(west, last_i), 0.0)), int(smaller(east, last_i))
    j0, j1 = int(larger(smaller(north, last_j), 0.0)), int(smaller(south, last_j))
    # The finest level at which the rectangle touches at most two by two nodes.
    level = 1
    while (i1 >> level) - (i0 >> level) > 1 or (j1 >> level) - (j0 >> level) > 1:
        level += 1
    i0, i1, j0, j1 = i0 >> level, i1 >> level, j0 >> level, j1 >> level
    upper = larger(top_of(pyramid, level, i0, j0), top_of(pyramid, level, i1, j0))
    return larger(upper, larger(top_of(pyramid, level, i0, j1), top_of(pyramid, level, i1, j1)))


@inline
def _bounds(directions: Doubles, rows: range, columns: range) -> tuple[Vector, Vector]:
    x0 = y0 = z0 = np.inf
    x1 = y1 = z1 = -np.inf
    for j in rows:
        for i in columns:
            dx, dy, dz = _direction(directions, j, i)
            x0, y0, z0 = smaller(dx, x0), smaller(dy, y0), smaller(dz, z0)
            x1, y1, z1 = larger(dx, x1), larger(dy, y1), larger(dz, z1)
    return (x0, y0, z0), (x1, y1, z1)


@inline
def _direction(directions: Doubles, row: int, column: int) -> Vector:
    j, i = np.uint64(row), np.uint64(column)
    return directions[j, i, 0], directions[j, i, 1], directions[j, i, 2]


@inline
def _clear_distance(pyramid: Pyramid, origin: Vector, bounds: Any, t: float) -> float:
    """Advance `t` for as long as no ray with a direction within `bounds` can meet the land."""
    (x, y, z), ((x0, y0, z0), (x1, y1, _)) = origin, bounds
    speed = larger(larger(larger(abs(x0), abs(x1)), larger(abs(y0), abs(y1))), 1e-12)
    spread = larger(x1 - x0, y1 - y0)
    step = 2.0 * larger(spread * t, 2.0) / speed
    while t < _NEVER:
        ahead = t + step
        west, east = x + smaller(x0 * t, x0 * ahead), x + larger(x1 * t, x1 * ahead)
        north, south = y + smaller(y0 * t, y0 * ahead), y + larger(y1 * t, y1 * ahead)
        top = _top_over(pyramid, west, east, north, south) + _CLEARANCE
        if z + smaller(z0 * t, z0 * ahead) > top:
            t, step = ahead, 2.0 * step
            continue
        if z0 < 0.0:
            t = larger((top - z) / z0, t)
        step *= 0.5
        if step * speed < larger(0.5 * spread * t, 1.0):
            return t
    return math.inf


@kernel
def trace_fan(pyramid: Pyramid, origin: Vector, directions: Doubles) -> Doubles:
    """Return the t of each ray of a (row, column, xyz) array. Neighbours should point alike."""
    rows, columns, _ = directions.shape
    hits = np.full((rows, columns), np.inf)
    for top in range(0, rows, BEAM):
        for left in range(0, columns, BEAM):
            bottom, right = min(top + BEAM, rows), min(left + BEAM, columns)
            wide = _bounds(directions, range(top, bottom), range(left, right))
            shared = _clear_distance(pyramid, origin, wide, 0.0)
            if shared == np.inf:
                continue
            for row in range(top, bottom, _NARROW_BEAM):
                for column in range(left, right, _NARROW_BEAM):
                    down = range(row, min(row + _NARROW_BEAM, bottom))
                    across = range(column, min(column + _NARROW_BEAM, right))
                    narrow = _bounds(directions, down, across)
                    clear = _clear_distance(pyramid, origin, narrow, shared)
                    for j in down:
                        for i in across:
                            hits[j, i] = trace(pyramid, origin, _direction(directions, j, i), clear)
    return hits
