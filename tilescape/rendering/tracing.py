"""Grid tracing (Musgrave, Kolb and Mace 1989, section 5), through a hierarchy of maximum heights.

A ray steps from node to node. Where its lowest point lies above the node's top it passes over, and
otherwise it descends a level, until it is tested against a cell's two triangles.
"""

from typing import Any

import numpy as np

from tilescape.elementary import larger, smaller
from tilescape.jit import inline
from tilescape.rendering.pyramid import Pyramid, top_of

Vector = tuple[float, float, float]

# Triangles overlap by this share of a cell, so that rounding cannot open a crack between them.
_OVERLAP = 1e-7
CLEARANCE = 1e-6
NEVER = 1e15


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
    if low > larger(ne, larger(sw, larger(nw, se))) + CLEARANCE:
        return np.inf
    (x, y, z), (dx, dy, dz) = (origin[0] - i, origin[1] - j, origin[2] - nw), direction
    upper = _triangle_hit((x, y, z), (dx, dy, dz), ne - nw, se - ne)
    lower = _triangle_hit((y, x, z), (dy, dx, dz), sw - nw, se - sw)
    return smaller(upper if upper >= 0.0 else np.inf, lower if lower >= 0.0 else np.inf)


@inline
def _slab(start: float, step: float, size: int) -> tuple[float, float]:
    """Return the span of a ray that lies between 0 and `size` on one axis."""
    if step == 0.0:
        return (0.0, NEVER) if 0.0 <= start <= size else (NEVER, 0.0)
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
        elif low <= top_of(pyramid, level, i >> level, j >> level) + CLEARANCE:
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
