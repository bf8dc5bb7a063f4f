"""Worley's cellular noise, with the domain map and the offset of Olsen 2004.

Each lattice cell holds one feature point. With d1, d2 and d3 the distances to the nearest three, in
lattice cells, the noise is c1 d1 + c2 d2 + c3 d3. The three by three cells around a point nearly
always hold them. Where that is not certain the five by five are searched, so there are no cracks.

On a mesh the feature points of a lattice row are found once for each column, and serve every output
row near them. Scattered points do the same arithmetic in the same order, and so get the same bits.
"""

from typing import Any, Literal, NamedTuple

import numpy as np
from pydantic import Field

from tilescape.core.grid import Doubles, Floats
from tilescape.core.sites import Sites
from tilescape.kernels.exact_math import larger, smaller
from tilescape.kernels.hashing import point_hash, remixed, signed, u32
from tilescape.kernels.jit import f32, inline, kernel
from tilescape.synthesis.basis import Basis
from tilescape.synthesis.octaves import (
    RUN,
    Axis,
    Octaves,
    following,
    line_key,
    line_keys,
    locate,
    locate_run,
    preceding,
    run_buffers,
    run_from,
    unpack,
)

# Lengths are in units of 2^-32 of a cell, so that a hash is an offset with no multiply.
_CELL = f32(2.0**32)
_FAR = f32(1e30)
_NOTHING = _FAR, _FAR, _FAR, u32(0)


class _VoronoiStyle(NamedTuple):
    """The keys of `Voronoi`, for kernels."""

    coefficients: tuple[Any, ...]
    """One for each distance that is needed. Kernels are compiled apart for each length."""
    squared: bool
    hill_variation: Any
    hill_coverage: Any
    offset: Any
    floor: Any


class Voronoi(Basis):
    """Distances to scattered points: craters, cells, or hills with straight valleys between."""

    kind: Literal["voronoi"] = "voronoi"
    coefficients: tuple[float, ...] = Field((-1.0, 1.0), min_length=1, max_length=3)
    """What multiplies the nearest distance, the second and the third. The default makes hills."""
    metric: Literal["euclidean", "squared"] = "euclidean"
    """Whether the distances are squared."""
    hill_variation: float = Field(0.0, ge=0, le=1)
    """Olsen's domain map: each hill is scaled by a random number from 1 down to 1 less this."""
    hill_coverage: float = Field(1.0, ge=0, le=1)
    """The share of the hills that is kept. The others become plains."""
    offset: float = Field(0.0, ge=-10, le=0)
    """Added before clipping at zero, to widen the passages between hills. 0 does not clip."""

    def add(self, out: Floats, sites: Sites, octaves: Octaves) -> None:
        squared = self.metric == "squared"
        unit = 2.0**-64 if squared else 2.0**-32
        c1, c2, c3 = (f32(c * unit) for c in (*self.coefficients, 0, 0)[:3])
        depth = 3 if c3 or self.hill_variation or self.hill_coverage < 1 else 2 if c2 else 1
        style = _VoronoiStyle(
            coefficients=(c1, c2, c3)[:depth],
            squared=squared,
            hill_variation=f32(self.hill_variation),
            hill_coverage=f32(self.hill_coverage),
            offset=f32(self.offset),
            floor=f32(0 if self.offset else -np.inf),
        )
        add_near = _add_near_mesh if sites.mesh else _add_near_points
        # Few points are doubtful, so their flags are tested eight at a time.
        eights = np.zeros(-(-out.size // 8), np.uint64)
        doubtful = eights.view(np.bool_)[: out.size].reshape(out.shape)
        for n in range(len(octaves)):
            octave = octaves[n : n + 1]
            add_near(out, doubtful, sites.x, sites.y, octave, style)
            _add_wide(out.ravel(), eights, sites.x, sites.y, sites.mesh, octave, style)


@inline
def _feature(column: int, row: int, dx: Any) -> tuple[Any, Any, Any]:
    """Return a feature point's squared distance in x, its y within its cell, and its hash."""
    bits = point_hash(column, row)
    dx += signed(bits, 0)
    return dx * dx, signed(bits, 16), bits


@inline
def _visit(found: Any, feature: Any, dy: Any) -> Any:
    """Merge a feature point into (d1, d2, d3, the nearest point's hash), all squared."""
    (first, second, third, owner), (dx_squared, y, bits) = found, feature
    distance = dx_squared + (dy + y) * (dy + y)
    third = smaller(larger(distance, second), third)
    second = smaller(larger(distance, first), second)
    return smaller(distance, first), second, third, bits if distance < first else owner


@inline
def _three_keys(index: Any, axis: Axis) -> tuple[Any, Any, Any]:
    here, after = line_keys(index, axis)
    return line_key(preceding(index, axis), axis), here, after


@inline
def _height(found: Any, style: _VoronoiStyle) -> Any:
    (first, second, third, owner), c = found, style.coefficients
    height = c[0] * (first if style.squared else np.sqrt(first))
    if len(c) > 1:
        height += c[len(c) // 2] * (second if style.squared else np.sqrt(second))
    if len(c) > 2:
        height += c[-1] * (third if style.squared else np.sqrt(third))
        bits = remixed(owner)
        draw, loss = f32(bits >> u32(16)) * f32(2.0**-16), f32(bits & u32(0xFFFF)) * f32(2.0**-16)
        height *= f32(1) - style.hill_variation * loss if draw < style.hill_coverage else f32(0)
    return larger(height + style.offset, style.floor)


@inline
def _to_centre(fraction: Any) -> Any:
    return (f32(0.5) - fraction) * _CELL


@inline
def _is_sure(found: Any, dx: Any, dy: Any, depth: int) -> Any:
    """Say whether the nearest `depth` points must lie in the three by three cells."""
    searched = f32(1.5) * _CELL - larger(abs(dx), abs(dy))
    return (found[0] if depth == 1 else found[1] if depth == 2 else found[2]) <= searched * searched


@kernel
def _add_near_points(
    out: Floats, doubtful: Any, x: Doubles, y: Doubles, octave: Octaves, style: _VoronoiStyle
) -> None:
    """Add one octave where the three by three cells settle it, and mark the other points."""
    (indices, fractions), weight = run_buffers(), octave[0].weight
    for start in range(0, len(out), RUN):
        run, flags = out[start : start + RUN], doubtful[start:]
        across, down = locate_run(indices, fractions, run_from(x, y, start), octave[0])
        for n in range(len(run)):
            dx, dy = _to_centre(fractions[0, n]), _to_centre(fractions[1, n])
            west, here, east = _three_keys(indices[0, n], across)
            rows, found = _three_keys(indices[1, n], down), _NOTHING
            for k in range(3):
                row, row_dy = rows[k], dy + f32(k - 1) * _CELL
                found = _visit(found, _feature(west, row, dx - _CELL), row_dy)
                found = _visit(found, _feature(here, row, dx), row_dy)
                found = _visit(found, _feature(east, row, dx + _CELL), row_dy)
            sure = _is_sure(found, dx, dy, len(style.coefficients))
            run[n] += weight * _height(found, style) if sure else f32(0)
            flags[n] = not sure


@kernel
def _add_near_mesh(
    out: Floats, doubtful: Any, x: Doubles, y: Doubles, octave: Octaves, style: _VoronoiStyle
) -> None:
    """Do as `_add_near_points`, on a (y, x) array."""
    across, down, weight = unpack(octave[0].x), unpack(octave[0].y), octave[0].weight
    columns, dx = np.empty((3, RUN), np.uint32), np.empty(RUN, np.float32)
    # Three lattice rows are kept, each in the slot of its index modulo three.
    features, held = np.empty((3, 3, 2, RUN), np.float32), np.empty(3, np.int64)
    for start in range(0, len(x), RUN):
        count = min(len(x) - start, RUN)
        held[0] = held[1] = held[2] = -1
        for n in range(count):
            i, u = locate(x[start + n], across)
            columns[0, n], columns[1, n], columns[2, n] = _three_keys(i, across)
            dx[n] = _to_centre(u)
        for j in range(len(y)):
            line, v = locate(y[j], down)
            rows, dy = _three_keys(line, down), _to_centre(v)
            slots = line % 3, (line + 1) % 3, (line + 2) % 3
            for k in range(3):
                row, slot = rows[k], slots[k]
                for m in range(3 if held[slot] != row else 0):
                    for n in range(count):
                        feature = _feature(columns[m, n], row, dx[n] + f32(m - 1) * _CELL)
                        features[slot, m, 0, n], features[slot, m, 1, n], _ = feature
                held[slot] = row
            run, flags = out[j, start:], doubtful[j, start:]
            for n in range(count):
                found = _NOTHING
                for k in range(3):
                    for m in range(3):
                        bits = point_hash(columns[m, n], rows[k])
                        feature = features[slots[k], m, 0, n], features[slots[k], m, 1, n], bits
                        found = _visit(found, feature, dy + f32(k - 1) * _CELL)
                sure = _is_sure(found, dx[n], dy, len(style.coefficients))
                run[n] += weight * _height(found, style) if sure else f32(0)
                flags[n] = not sure


@kernel
def _add_wide(
    out: Floats,
    eights: Any,
    x: Doubles,
    y: Doubles,
    mesh: bool,
    octave: Octaves,
    style: _VoronoiStyle,
) -> None:
    """Add one octave at the doubtful points of a flat array, by the five by five cells.

    They are gathered into runs, so that this search is vectorised too.
    """
    axes, weight = (unpack(octave[0].x), unpack(octave[0].y)), octave[0].weight
    places, positions = np.empty(RUN, np.int64), np.empty((2, RUN))
    keys, offsets = np.empty((2, 5, RUN), np.uint32), np.empty((2, RUN), np.float32)
    best, owners = np.empty((3, RUN), np.float32), np.empty(RUN, np.uint32)
    eight, row = 0, 0
    while eight < len(eights):
        # Gather a run of places, and their positions. Places only rise, and so do their rows.
        count = 0
        while eight < len(eights) and count <= RUN - 8:
            flags = eights[eight]
            if flags:
                for n in range(8):
                    places[count] = 8 * eight + n
                    count += 1 if flags & np.uint64(1 << 8 * n) else 0
            eight += 1
        for n in range(count):
            place = places[n]
            while mesh and place >= (row + 1) * len(x):
                row += 1
            down = row if mesh else place
            positions[0, n], positions[1, n] = x[place - row * len(x)], y[down]
            best[0, n], best[1, n], best[2, n], owners[n] = _NOTHING
        # Find the keys of the five columns and the five rows around each, and visit their cells.
        for a in range(2):
            axis = axes[a]
            for n in range(count):
                index, fraction = locate(positions[a, n], axis)
                index, offsets[a, n] = preceding(preceding(index, axis), axis), _to_centre(fraction)
                for k in range(5):
                    keys[a, k, n], index = line_key(index, axis), following(index, axis)
        for cell in range(25):
            m, k = cell % 5, cell // 5
            for n in range(count):
                feature = _feature(keys[0, m, n], keys[1, k, n], offsets[0, n] + f32(m - 2) * _CELL)
                found = best[0, n], best[1, n], best[2, n], owners[n]
                found = _visit(found, feature, offsets[1, n] + f32(k - 2) * _CELL)
                best[0, n], best[1, n], best[2, n], owners[n] = found
        for n in range(count):
            found = best[0, n], best[1, n], best[2, n], owners[n]
            out[places[n]] += weight * _height(found, style)
