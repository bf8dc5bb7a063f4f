"""Simplex noise: gradient noise on equilateral triangles.

Each corner c of the triangle around p adds (3/4 - |p - c|^2)^4 * (v + dot(g, p - c)). The lattice
is addressed as rows, with every odd row shifted by half a step. Unlike the usual skewed addressing,
that wraps onto a rectangular torus.

A point has two corners to choose from on each of the two rows around it. On a mesh their planes are
found once for each column, and serve every output row until the next lattice row. Scattered points
do the same arithmetic in the same order, and so get the same bits.
"""

import math
from typing import Any, ClassVar, Literal

import numpy as np
from pydantic import Field

from tilescape.core.grid import Doubles, Floats
from tilescape.core.sites import Sites
from tilescape.kernels.exact_math import larger
from tilescape.kernels.hashing import point_hash, signed
from tilescape.kernels.jit import f32, inline, kernel
from tilescape.synthesis.basis import Basis
from tilescape.synthesis.octaves import (
    RUN,
    Axis,
    Octaves,
    line_key,
    line_keys,
    locate,
    locate_run,
    preceding,
    run_buffers,
    run_from,
    unpack,
)

_ROW_PITCH = f32(math.sqrt(3) / 2)


class Simplex(Basis):
    """Gradient noise on triangles, from about -1 to 1. It has no north-south or east-west grain."""

    staggered: ClassVar[bool] = True

    kind: Literal["simplex"] = "simplex"
    scatter: float = Field(0.2, ge=0, le=1)
    """The random height at lattice points."""

    def add(self, out: Floats, sites: Sites, octaves: Octaves) -> None:
        scale = 10.8 / math.sqrt(1.0 + 16.0 * self.scatter * self.scatter) / 2.0**31
        add = _add_on_mesh if sites.mesh else _add_at_points
        add(out, sites.x, sites.y, octaves, f32(self.scatter), f32(scale))


@inline
def _plane(column: int, row: int, dx: Any, scatter: Any) -> tuple[Any, Any, Any]:
    """Return a corner's height at `dx` along its row, its tilt in y, and 3/4 - dx^2."""
    bits = point_hash(column, row)
    return signed(bits, 16) * scatter + signed(bits, 0) * dx, signed(bits, 8), f32(0.75) - dx * dx


@inline
def _corner(plane: Any, dy: Any) -> Any:
    level, tilt, room = plane
    falloff = larger(room - dy * dy, f32(0))
    falloff *= falloff
    return falloff * falloff * (level + tilt * dy)


@inline
def _columns(i: Any, u: Any, across: Axis) -> Any:
    """Return the keys and the dx of the nearer and the farther corner: on even rows, then on odd.

    An even row has corners at u = 0 and 1, and an odd row at 1/2.
    """
    here, after = line_keys(i, across)
    middle = u - f32(0.5)
    if u > f32(0.5):
        return (after, here, here, after), (u - f32(1), u, middle, middle - f32(1))
    before = line_key(preceding(i, across), across)
    return (here, after, here, before), (u, u - f32(1), middle, middle + f32(1))


@inline
def _rows(j: Any, v: Any, down: Axis) -> Any:
    """Return the keys and the dy of the even and the odd row around a point.

    Also return the greatest distance from the odd row's corner at which the third corner is even.
    """
    below, above = line_keys(j, down)
    on_odd = np.int32(j & np.int32(1)) != 0
    even_v, odd_v = (v - f32(1), v) if on_odd else (v, v - f32(1))
    keys = (above, below) if on_odd else (below, above)
    return keys, (even_v * _ROW_PITCH, odd_v * _ROW_PITCH), f32(0.5) * abs(odd_v)


@kernel
def _add_at_points(
    out: Floats, x: Doubles, y: Doubles, octaves: Octaves, scatter: Any, scale: Any
) -> None:
    indices, fractions = run_buffers()
    for start in range(0, len(out), RUN):
        run, points = out[start : start + RUN], run_from(x, y, start)
        for octave in octaves:
            across, down = locate_run(indices, fractions, points, octave)
            weight = octave.weight * scale
            for n in range(len(run)):
                keys, dx = _columns(indices[0, n], fractions[0, n], across)
                (even, odd), dy, limit = _rows(indices[1, n], fractions[1, n], down)
                key, row, third_dx, third_dy = (
                    (keys[1], even, dx[1], dy[0])
                    if abs(dx[2]) <= limit
                    else (keys[3], odd, dx[3], dy[1])
                )
                run[n] += weight * (
                    _corner(_plane(keys[0], even, dx[0], scatter), dy[0])
                    + _corner(_plane(keys[2], odd, dx[2], scatter), dy[1])
                    + _corner(_plane(key, row, third_dx, scatter), third_dy)
                )


@kernel
def _add_on_mesh(
    out: Floats, x: Doubles, y: Doubles, octaves: Octaves, scatter: Any, scale: Any
) -> None:
    """Keep the four corners of `_columns` for a run of columns, until their row changes."""
    keys, dx = np.empty((4, RUN), np.uint32), np.empty((4, RUN), np.float32)
    planes, held = np.empty((4, 3, RUN), np.float32), np.empty(4, np.int64)
    for start in range(0, len(x), RUN):
        count = min(len(x) - start, RUN)
        for octave in octaves:
            across, down, weight = unpack(octave.x), unpack(octave.y), octave.weight * scale
            for n in range(count):
                i, u = locate(x[start + n], across)
                own_keys, own_dx = _columns(i, u, across)
                for k in range(4):
                    keys[k, n], dx[k, n], held[k] = own_keys[k], own_dx[k], -1
            for j in range(len(y)):
                line, v = locate(y[j], down)
                rows, dy, limit = _rows(line, v, down)
                for k in range(4):
                    row = rows[k // 2]
                    for n in range(count if held[k] != row else 0):
                        plane = _plane(keys[k, n], row, dx[k, n], scatter)
                        planes[k, 0, n], planes[k, 1, n], planes[k, 2, n] = plane
                    held[k] = row
                run = out[j, start:]
                for n in range(count):
                    even = _corner((planes[0, 0, n], planes[0, 1, n], planes[0, 2, n]), dy[0])
                    odd = _corner((planes[2, 0, n], planes[2, 1, n], planes[2, 2, n]), dy[1])
                    far_even = _corner((planes[1, 0, n], planes[1, 1, n], planes[1, 2, n]), dy[0])
                    far_odd = _corner((planes[3, 0, n], planes[3, 1, n], planes[3, 2, n]), dy[1])
                    third = far_even if abs(dx[2, n]) <= limit else far_odd
                    run[n] += weight * (even + odd + third)
