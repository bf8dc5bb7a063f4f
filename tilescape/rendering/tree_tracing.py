"""Find the first leaf or limb on a ray: through plots, their cells, and a tree's own cubes."""

import math
from typing import Any, NamedTuple

import numpy as np

from tilescape.kernels.exact_math import larger, smaller
from tilescape.kernels.hashing import axis_key, point_hash, remixed
from tilescape.kernels.jit import inline, kernel
from tilescape.kernels.pointers import pointer
from tilescape.rendering import tree_models as models
from tilescape.rendering import woods as plots
from tilescape.rendering.cells import Vector
from tilescape.rendering.colour import dot, plus, scaled
from tilescape.rendering.paging import page_key, page_of
from tilescape.rendering.tree_models import (
    ACROSS,
    ALONG,
    AXIS,
    CENTRE,
    LEAVES,
    LIMB,
    NEEDLES,
    PART,
    ROOT,
    STYLE,
)
from tilescape.rendering.woods import CELL, CELLS, PLOT, STARTS_AT, TOPS_AT, WoodsData

# No plot has more values than this.
_LONGEST_PLOT = 1 << 22
# How many leaves lie along a spray's radius, and how many twigs along half of its length.
_LEAVES, _TWIGS = 3.8, 6.5


class Tree(NamedTuple):
    foot: Vector
    height: float
    width: float
    turn: tuple[float, float]
    shape: int
    tint: float


class TreeHit(NamedTuple):
    distance: float
    """It is the ray's end if there is no hit."""
    part: int
    """Where the part's values begin, or -1."""
    tree: Tree


@inline
def floats(array: tuple[int, int]) -> Any:
    return pointer(array[0], np.float32, array[1])


@inline
def triple(values: Any, at: int) -> Vector:
    return np.float64(values[at]), np.float64(values[at + 1]), np.float64(values[at + 2])


@inline
def in_model(tree: Tree, way: Vector) -> Vector:
    """Turn and scale a vector of the world into one of a tree's model."""
    cosine, sine = tree.turn[0] / tree.width, tree.turn[1] / tree.width
    return cosine * way[0] + sine * way[1], cosine * way[1] - sine * way[0], way[2] / tree.height


@inline
def plot_at(woods: WoodsData, i: int, j: int) -> Any:
    return pointer(page_of(woods.pages, page_key(0, 0, i, j)), np.float32, _LONGEST_PLOT)


@inline
def plot_top(woods: WoodsData, i: int, j: int) -> float:
    i, j = i - woods.first[0], j - woods.first[1]
    is_inside = 0 <= i < woods.shape[0] and 0 <= j < woods.shape[1]
    return floats(woods.tops)[j * woods.shape[0] + i] if is_inside else -np.inf


@inline
def leaf_at(part: int, along: float, across: float) -> tuple[int, float, float]:
    """Return the hash of the leaf nearest to a place on a spray, and the offset from its middle."""
    x, y = along * _LEAVES, across * _LEAVES
    j = math.floor(y)
    i = math.floor(x + 0.5 * j)
    bits = remixed(point_hash(axis_key(i, part), axis_key(j, 1 << 30)))
    return bits, x + 0.5 * j - i - 0.5, y - j - 0.5


@inline
def _is_leaf(part: int, along: float, across: float) -> bool:
    bits, x, y = leaf_at(part, along, across)
    cosine, sine = (bits & 255) - 127.5, (bits >> 8 & 255) - 127.5
    scale = 1.0 / math.sqrt(cosine * cosine + sine * sine)
    tip, side = (cosine * x + sine * y) * scale, (cosine * y - sine * x) * scale
    # Leaves differ in size, and some are missing.
    return abs(side) < 0.08 + (bits >> 16 & 255) / 800.0 - 1.1 * tip * tip


@inline
def _is_needle(part: int, along: float, across: float) -> bool:
    """A spray of needles is a stem with twigs that slant forward, and shorten toward its tip."""
    side = abs(across)
    phase = (along - 0.55 * side) * _TWIGS + 0.5 * (across > 0.0)
    twig = math.floor(phase)
    length = (0.65 - 0.35 * along) * (0.75 + (remixed(axis_key(twig, part)) & 255) / 400.0)
    return side < 0.05 or abs(phase - twig - 0.5) < 0.42 * smaller(4.0 * (length - side), 1.0)


@inline
def _spray_hit(parts: Any, at: int, start: Vector, ray: Vector, span: tuple[float, float]) -> float:
    normal = triple(parts, at + AXIS)
    t = -dot(start, normal) / dot(ray, normal)
    if not span[0] < t < span[1]:
        return np.inf
    point = plus(start, scaled(ray, t))
    along, across = dot(point, triple(parts, at + ALONG)), dot(point, triple(parts, at + ACROSS))
    if along * along + across * across > 1.0:
        return np.inf
    if parts[at + STYLE] == LEAVES:
        return t if _is_leaf(at, along, across) else np.inf
    return t if parts[at + STYLE] != NEEDLES or _is_needle(at, along, across) else np.inf


@inline
def _limb_hit(parts: Any, at: int, start: Vector, ray: Vector) -> float:
    """A limb is taken for a cylinder of the radius that it has where the ray passes nearest."""
    axis, (length, thick, thin) = triple(parts, at + AXIS), triple(parts, at + ALONG)
    up, rise = dot(start, axis), dot(ray, axis)
    slant = dot(ray, ray) - rise * rise
    nearest = (up * rise - dot(start, ray)) / slant
    point, up = plus(start, scaled(ray, nearest)), up + nearest * rise
    radius = thick + (thin - thick) * smaller(larger(up / length, 0.0), 1.0)
    inside = radius * radius - dot(point, point) + up * up
    if not inside > 0.0:
        return np.inf
    back = math.sqrt(inside / slant)
    return nearest - back if -0.5 * thick < up - back * rise < length + 0.5 * thin else np.inf


@inline
def _first_crossing(start: float, way: float, index: int, side: float) -> float:
    """Return when a ray leaves a cell along one axis."""
    return ((index + (way > 0.0)) * side - start) / way if way != 0.0 else np.inf


@inline
def _index(place: float, count: int) -> int:
    return min(max(int(place), 0), count - 1)


@inline
def _model_hit(
    woods: WoodsData, tree: Tree, origin: Vector, ray: Vector, span: tuple[float, float]
) -> tuple[float, int]:
    """Return the first hit on a tree within a span of a ray, and its part or -1."""
    model, at, parts = floats(woods.models), tree.shape * models.MODEL, floats(woods.parts)
    starts = pointer(woods.starts[0], np.int32, woods.starts[1])
    listed = pointer(woods.listed[0], np.int32, woods.listed[1])
    radius, cube = np.float64(model[at + models.RADIUS]), np.float64(model[at + models.CUBE])
    side, storeys = int(model[at + models.SIDE]), int(model[at + models.STOREYS])
    # The ray starts again at the tree, which keeps its numbers small.
    start = in_model(tree, plus(plus(origin, scaled(ray, span[0])), scaled(tree.foot, -1.0)))
    way, (x, y, z) = in_model(tree, ray), plus(start, (radius, radius, -ROOT))
    i, j, k = _index(x / cube, side), _index(y / cube, side), _index(z / cube, storeys)
    out_x, out_y = _first_crossing(x, way[0], i, cube), _first_crossing(y, way[1], j, cube)
    out_z = _first_crossing(z, way[2], k, cube)
    step = cube / abs(way[0]), cube / abs(way[1]), cube / abs(way[2])
    best, found, first = span[1] - span[0], -1, int(model[at + models.FIRST_CUBE])
    while 0 <= i < side and 0 <= j < side and 0 <= k < storeys:
        here = first + (k * side + j) * side + i
        for n in range(starts[here], starts[here + 1]):
            part = PART * listed[n]
            offset = plus(start, scaled(triple(parts, part + CENTRE), -1.0))
            if parts[part + STYLE] == LIMB:
                t = _limb_hit(parts, part, offset, way)
            else:
                t = _spray_hit(parts, part, offset, way, (0.0, best))
            if 0.0 < t < best:
                best, found = t, part
        leave = smaller(smaller(out_x, out_y), out_z)
        if not leave < best:
            break
        if leave == out_x:
            i, out_x = i + (1 if way[0] > 0.0 else -1), out_x + step[0]
        elif leave == out_y:
            j, out_y = j + (1 if way[1] > 0.0 else -1), out_y + step[1]
        else:
            k, out_z = k + (1 if way[2] > 0.0 else -1), out_z + step[2]
    return span[0] + best, found


@inline
def _span_within(plot: Any, at: int, start: Vector, ray: Vector) -> tuple[float, float]:
    """Return when a ray is in the cylinder around a tree. `start` is from the plot's corner."""
    x, y = start[0] - plot[at + plots.EAST], start[1] - plot[at + plots.SOUTH]
    level, reach = ray[0] * ray[0] + ray[1] * ray[1], np.float64(plot[at + plots.REACH])
    aside = x * ray[1] - y * ray[0]
    inside = reach * reach * level - aside * aside
    if not inside > 0.0:
        return np.inf, -np.inf
    middle, half = -(x * ray[0] + y * ray[1]) / level, math.sqrt(inside) / level
    foot = (plot[at + plots.FOOT] + ROOT * plot[at + plots.HEIGHT] - start[2]) / ray[2]
    top = (plot[at + plots.CROWN] - start[2]) / ray[2]
    return larger(smaller(foot, top), middle - half), smaller(larger(foot, top), middle + half)


@inline
def _tree_at(plot: Any, at: int, corner: Vector) -> Tree:
    height, width, _ = triple(plot, at + plots.HEIGHT)
    cosine, sine, shape = triple(plot, at + plots.COSINE)
    foot, tint = plus(triple(plot, at + plots.EAST), corner), np.float64(plot[at + plots.TINT])
    return Tree(foot, height, width, (cosine, sine), int(shape), tint)


@inline
def _plot_hit(
    woods: WoodsData,
    plot: Any,
    corner: Vector,
    origin: Vector,
    ray: Vector,
    span: Any,
    hit: TreeHit,
) -> TreeHit:
    """Return a hit, or any nearer one on a tree that the ray enters during a span of a plot."""
    (t, end), start = span, plus(origin, scaled(corner, -1.0))
    i = _index((start[0] + t * ray[0]) / CELL, CELLS)
    j = _index((start[1] + t * ray[1]) / CELL, CELLS)
    while 0 <= i < CELLS and 0 <= j < CELLS and t < smaller(end, hit.distance):
        out_x = _first_crossing(start[0], ray[0], i, CELL)
        out_y = _first_crossing(start[1], ray[1], j, CELL)
        leave, cell = smaller(smaller(out_x, out_y), end), j * CELLS + i
        if start[2] + smaller(t * ray[2], leave * ray[2]) <= plot[TOPS_AT + cell]:
            for n in range(int(plot[STARTS_AT + cell]), int(plot[STARTS_AT + cell + 1])):
                enter, exit = _span_within(plot, int(plot[n]), start, ray)
                enter, exit = larger(enter, 0.0), smaller(exit, hit.distance)
                # Several cells list a tree. It is traced in the one where the ray enters it.
                if t <= enter < smaller(leave, exit):
                    tree = _tree_at(plot, int(plot[n]), corner)
                    distance, part = _model_hit(woods, tree, origin, ray, (enter, exit))
                    if part >= 0:
                        hit = TreeHit(distance, part, tree)
        if out_x < out_y:
            t, i = leave, i + (1 if ray[0] > 0.0 else -1)
        else:
            t, j = leave, j + (1 if ray[1] > 0.0 else -1)
    return hit


@kernel
def tree_hit(woods: WoodsData, origin: Vector, ray: Vector, end: float) -> TreeHit:
    """Return the first hit of a unit ray before a finite `end`."""
    hit = TreeHit(end, -1, Tree(origin, 1.0, 1.0, (1.0, 0.0), 0, 0.0))
    # An upright ray would never cross the side of a tree's cylinder.
    ray = ray[0] if abs(ray[0]) + abs(ray[1]) > 1e-9 else 1e-9, ray[1], ray[2]
    t, i, j = 0.0, math.floor(origin[0] / PLOT), math.floor(origin[1] / PLOT)
    while t < hit.distance:
        out_x = _first_crossing(origin[0], ray[0], i, PLOT)
        out_y = _first_crossing(origin[1], ray[1], j, PLOT)
        leave = smaller(smaller(out_x, out_y), hit.distance)
        low = origin[2] + smaller(t * ray[2], leave * ray[2])
        if low <= plot_top(woods, i, j):
            plot, corner = plot_at(woods, i, j), (i * PLOT, j * PLOT, 0.0)
            if low <= plot[0]:
                hit = _plot_hit(woods, plot, corner, origin, ray, (t, leave), hit)
        if out_x < out_y:
            t, i = leave, i + (1 if ray[0] > 0.0 else -1)
        else:
            t, j = leave, j + (1 if ray[1] > 0.0 else -1)
    return hit
