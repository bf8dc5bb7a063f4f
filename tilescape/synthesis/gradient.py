"""Gradient noise (Perlin 1985), as in Musgrave, Kolb and Mace 1989, section 3.2.

Each lattice point c has a random gradient g and a random value v. Between them,

    n(p) = sum over the four corners of  ease(p - c) * (v + dot(g, p - c)).

Along one lattice row this is `level(x) + tilt(x) * dy`. On a mesh those two are found once for each
column, and serve every output row until the next lattice row. Scattered points do the same
arithmetic in the same order, and so get the same bits.
"""

import math
from typing import Any, Literal, NamedTuple

import numpy as np
from pydantic import Field

from tilescape.core.grid import Doubles, Floats
from tilescape.core.sites import Sites
from tilescape.kernels.hashing import point_hash, signed
from tilescape.kernels.jit import f32, inline, kernel
from tilescape.synthesis.basis import Basis
from tilescape.synthesis.octaves import (
    RUN,
    Octaves,
    line_keys,
    locate_all,
    locate_run,
    run_buffers,
    run_from,
    unpack,
)


class Style(NamedTuple):
    """The keys of `Gradient`, for kernels."""

    quintic: bool
    scatter: Any
    scale: Any
    """Brings the noise to a range of about -1 to 1."""


class Gradient(Basis):
    """Perlin's gradient noise: smooth lumps of one size, from about -1 to 1."""

    kind: Literal["gradient"] = "gradient"
    ease: Literal["cubic", "quintic"] = "cubic"
    """The blend between lattice points. Quintic has no jumps in curvature, but is more square."""
    scatter: float = Field(0.4, ge=0, le=1)
    """The random height at lattice points. At Perlin's 0, ridges tend to follow the lattice."""

    @property
    def style(self) -> Style:
        """The kernels' constants. The noise has the same variance for any `scatter`."""
        # Random numbers are left as whole numbers up to 2^31, and scaled with the octave's weight.
        scale = 1.7 / math.sqrt(1.0 + 5.0 * self.scatter * self.scatter) / 2.0**31
        return Style(self.ease == "quintic", f32(self.scatter), f32(scale))

    def add(self, out: Floats, sites: Sites, octaves: Octaves) -> None:
        (add_on_mesh if sites.mesh else add_at_points)(out, sites.x, sites.y, octaves, self.style)


@inline
def _corner(column_key: int, row_key: int, dx: Any, scatter: Any) -> tuple[Any, Any]:
    """Return one lattice point's plane at `dx` along its row: its height and its tilt in y."""
    bits = point_hash(column_key, row_key)
    return signed(bits, 16) * scatter + signed(bits, 0) * dx, signed(bits, 8)


@inline
def _ease(t: Any, quintic: bool) -> Any:
    if quintic:
        return t * t * t * (t * (t * f32(6) - f32(15)) + f32(10))
    return t * t * (f32(3) - (t + t))


@inline
def _along_row(west: int, east: int, row: int, dx: Any, ease_x: Any, scatter: Any) -> Any:
    """Return the noise on a lattice row, and its rate of change across the row."""
    west_level, west_tilt = _corner(west, row, dx, scatter)
    east_level, east_tilt = _corner(east, row, dx - f32(1), scatter)
    return (
        west_level + ease_x * (east_level - west_level),
        west_tilt + ease_x * (east_tilt - west_tilt),
    )


@inline
def _row_weights(dy: Any, ease_y: Any, weight: Any) -> tuple[Any, Any, Any, Any]:
    """Return what multiplies the level and the tilt of the rows below and above."""
    above = ease_y * weight
    below = weight - above
    return below, below * dy, above, above * (dy - f32(1))


@inline
def _across_rows(weights: Any, level_0: Any, tilt_0: Any, level_1: Any, tilt_1: Any) -> Any:
    from_below = weights[0] * level_0 + weights[1] * tilt_0
    return from_below + (weights[2] * level_1 + weights[3] * tilt_1)


@inline
def _evaluate_lattice_row(out: Floats, keys: Any, offsets: Floats, row: int, scatter: Any) -> None:
    for i in range(keys.shape[1]):
        out[0, i], out[1, i] = _along_row(
            keys[0, i], keys[1, i], row, offsets[0, i], offsets[1, i], scatter
        )


@inline
def _add_two_rows(
    row: Floats, next_row: Floats, weights: Any, following: Any, under: Floats, over: Floats
) -> None:
    """Add to two output rows that lie between the same lattice rows, loading those only once."""
    for i in range(len(row)):
        a, b, c, d = under[0, i], under[1, i], over[0, i], over[1, i]
        row[i] += _across_rows(weights, a, b, c, d)
        next_row[i] += _across_rows(following, a, b, c, d)


@kernel
def add_on_mesh(out: Floats, x: Doubles, y: Doubles, octaves: Octaves, style: Style) -> None:
    """Add weighted octaves of noise to a (y, x) array."""
    quintic, scatter, scale = style
    n = len(x)
    keys, offsets = np.empty((2, n), np.uint32), np.empty((2, n), np.float32)
    indices, rows = np.empty(n, np.int32), np.empty((2, 2, n), np.float32)
    lines, fractions = np.empty(len(y), np.int32), np.empty(len(y), np.float32)
    for octave in octaves:
        across, down, weight = unpack(octave.x), unpack(octave.y), octave.weight * scale
        locate_all(indices, offsets[0], x, across)
        for i in range(n):
            keys[0, i], keys[1, i] = line_keys(indices[i], across)
            offsets[1, i] = _ease(offsets[0, i], quintic)
        locate_all(lines, fractions, y, down)
        held, low, j = -1, 0, 0
        while j < len(y):
            below, above = line_keys(lines[j], down)
            if below != held:
                # Rows run from north to south, so the row that was below is often above now.
                low = 1 - low
                if above != held:
                    _evaluate_lattice_row(rows[1 - low], keys, offsets, above, scatter)
                _evaluate_lattice_row(rows[low], keys, offsets, below, scatter)
                held = below
            under, over = rows[low], rows[1 - low]
            weights = _row_weights(fractions[j], _ease(fractions[j], quintic), weight)
            if j + 1 < len(y) and lines[j + 1] == lines[j]:
                following = _row_weights(fractions[j + 1], _ease(fractions[j + 1], quintic), weight)
                _add_two_rows(out[j], out[j + 1], weights, following, under, over)
                j += 2
            else:
                for i in range(n):
                    out[j, i] += _across_rows(
                        weights, under[0, i], under[1, i], over[0, i], over[1, i]
                    )
                j += 1


@kernel
def add_at_points(out: Floats, x: Doubles, y: Doubles, octaves: Octaves, style: Style) -> None:
    """Add weighted octaves of noise to a flat array."""
    quintic, scatter, scale = style
    indices, fractions = run_buffers()
    keys, eased = np.empty((4, RUN), np.uint32), np.empty((2, RUN), np.float32)
    for start in range(0, len(out), RUN):
        run, points = out[start : start + RUN], run_from(x, y, start)
        for octave in octaves:
            across, down = locate_run(indices, fractions, points, octave)
            weight = octave.weight * scale
            # Short loops let the processor overlap more of their instructions.
            for i in range(len(run)):
                keys[0, i], keys[1, i] = line_keys(indices[0, i], across)
                eased[0, i] = _ease(fractions[0, i], quintic)
            for i in range(len(run)):
                keys[2, i], keys[3, i] = line_keys(indices[1, i], down)
                eased[1, i] = _ease(fractions[1, i], quintic)
            for i in range(len(run)):
                west, east, dx, ease_x = keys[0, i], keys[1, i], fractions[0, i], eased[0, i]
                level_0, tilt_0 = _along_row(west, east, keys[2, i], dx, ease_x, scatter)
                level_1, tilt_1 = _along_row(west, east, keys[3, i], dx, ease_x, scatter)
                weights = _row_weights(fractions[1, i], eased[1, i], weight)
                run[i] += _across_rows(weights, level_0, tilt_0, level_1, tilt_1)
