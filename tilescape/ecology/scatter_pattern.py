"""An endless Poisson-disc pattern, of which any part can be made without the rest.

It is dart throwing in a few rounds, on a lattice whose cells are too small to hold two points. In a
round, each cell throws hashed darts until one clears all earlier points. That dart stays unless
another within the spacing was thrown sooner. A round reaches two spacings, so a part needs only a
fixed halo.
"""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from tilescape.core.grid import Bounds, Doubles, Floats
from tilescape.kernels.hashing import axis_key, point_hash, remixed, stream, u32
from tilescape.kernels.jit import f32, inline, kernel

PACKING = 0.65
"""About how many points there are in a square of one spacing."""
LEAST_TORUS = 3.0
"""A wrapped world must be this many spacings across, or its cells would be too narrow."""

# The darts that a cell may throw in each round.
_DARTS = (1, 2, 3, 4, 6, 8, 8)
# Points are this much further apart than asked, so that their rounded coordinates are too.
_SLACK = 1.002
# The position of a point that is not there: far from all that are.
_NOWHERE = f32(1e6)


class Pattern(NamedTuple):
    x: Doubles
    y: Doubles
    bits: Any
    """32 random bits for each point."""


class _Axis(NamedTuple):
    """The lattice along x, or along minus y."""

    start: float
    step: float
    period: int
    """How many cells there are before it repeats, or 0."""

    @classmethod
    def of(cls, least: float, span: tuple[float, float] | None) -> _Axis:
        step = least * math.sqrt(0.5)
        if span is None:
            return cls(0.0, step, 0)
        period = math.ceil((span[1] - span[0]) / step)
        return cls(span[0], (span[1] - span[0]) / period, period)

    def cells(self, low: float, high: float) -> range:
        first, last = (math.floor((at - self.start) / self.step) for at in (low, high))
        if self.period:
            return range(max(first - 1, 0), min(last + 2, self.period))
        return range(first - 1, last + 2)

    def keys(self, cells: range, halo: int, seed: int) -> Any:
        indices = np.arange(cells.start - halo, cells.stop + halo)
        return _keys(indices % self.period if self.period else indices, seed & 0xFFFFFFFF)


@dataclass(frozen=True)
class PoissonDisc:
    """Points that are at least `spacing` metres apart, also across the edges of any `torus`."""

    spacing: float
    seed: int
    torus: Bounds | None = None

    def around(self, bounds: Bounds) -> Pattern:
        """Return the points of a rectangle and a few beyond it, from north to south."""
        least, torus = _SLACK * self.spacing, self.torus
        across = _Axis.of(least, (torus[0], torus[2]) if torus else None)
        down = _Axis.of(least, (-torus[3], -torus[1]) if torus else None)
        columns, rows = across.cells(bounds[0], bounds[2]), down.cells(-bounds[3], -bounds[1])
        steps = across.step / least, down.step / least
        # The first round has no earlier points to clear, and the last two cells throw no darts.
        halo = math.ceil((2 * len(_DARTS) - 1) / min(steps)) + 2
        column_keys = across.keys(columns, halo, stream(self.seed, "columns"))
        row_keys = down.keys(rows, halo, stream(self.seed, "rows"))
        points = _thrown(column_keys, row_keys, f32(steps[0]), f32(steps[1]))
        i, j, bits = _listed(points, column_keys, row_keys, halo)
        x, y = points[:, j + halo, i + halo].astype(np.float64) * least
        x += across.start + (i + columns.start) * across.step
        y += down.start + (j + rows.start) * down.step
        return Pattern(x, -y, bits)


@kernel
def _keys(indices: Any, seed: int) -> Any:
    keys = np.empty(len(indices), np.uint32)
    for n in range(len(indices)):
        keys[n] = remixed(axis_key(indices[n], seed + (indices[n] >> 32) * 0x632BE5AB))
    return keys


@inline
def _mark_near(marks: Floats, x: Floats, y: Floats, to_x: Floats, to_y: Floats, shift: Any) -> None:
    """Mark the darts that lie within one spacing of a point in the cell `shift` away."""
    for i in range(len(marks)):
        dx, dy = to_x[i] - x[i] + shift[0], to_y[i] - y[i] + shift[1]
        marks[i] += f32(dx * dx + dy * dy < f32(1))


@inline
def _mark_beaten(marks: Floats, darts: Floats, j: int, di: int, dj: int, shift: Any) -> None:
    """Mark the darts of a row that lie within one spacing of a sooner one."""
    x, y, time = darts[0, j, 2:], darts[1, j, 2:], darts[2, j, 2:]
    to_x, to_y = darts[0, j + dj, 2 + di :], darts[1, j + dj, 2 + di :]
    other = darts[2, j + dj, 2 + di :]
    for i in range(len(marks)):
        dx, dy = to_x[i] - x[i] + shift[0], to_y[i] - y[i] + shift[1]
        marks[i] += f32((dx * dx + dy * dy < f32(1)) & (other[i] <= time[i]))


@inline
def _aim(dart: Floats, column_keys: Any, row_key: int, width: float, depth: float) -> None:
    """Give each cell of a row a place within it, and a time from 0 to 1."""
    x, y, time = dart[0], dart[1], dart[2]
    for i in range(len(x)):
        bits = remixed(point_hash(column_keys[i], row_key))
        x[i] = f32(np.int32(bits & u32(0xFFFF))) * f32(2.0**-16) * width
        y[i] = f32(np.int32(bits >> u32(16))) * f32(2.0**-16) * depth
        time[i] = f32(np.int32(remixed(bits) >> u32(12))) * f32(2.0**-20)


@inline
def _keep_unmarked(kept: Floats, values: Floats, marks: Floats) -> None:
    for i in range(len(marks)):
        kept[i] = values[i] if marks[i] == f32(0) else kept[i]


@kernel
def _thrown(column_keys: Any, row_keys: Any, width: float, depth: float) -> Floats:
    """Return each cell's point, in spacings east and south of the cell's corner."""
    rows, columns = len(row_keys), len(column_keys)
    points = np.full((2, rows, columns), _NOWHERE, np.float32)
    dart, marks = np.empty((3, columns - 4), np.float32), np.empty(columns - 4, np.float32)
    for turn in range(len(_DARTS)):
        darts = np.full((3, rows, columns), _NOWHERE, np.float32)
        for j in range(2, rows - 2):
            # The last dart comes first, so that each cell is left with its soonest clear one.
            for n in range(_DARTS[turn] - 1, -1, -1):
                _aim(dart, column_keys[2:], axis_key(row_keys[j], 16 * turn + n), width, depth)
                marks[:] = 0
                for near in range(25 if turn else 0):
                    dj, di = near // 5 - 2, near % 5 - 2
                    x, y = points[0, j + dj, 2 + di :], points[1, j + dj, 2 + di :]
                    _mark_near(marks, dart[0], dart[1], x, y, (f32(di) * width, f32(dj) * depth))
                for i in range(columns - 4):
                    dart[2, i] += f32(n)
                for part in range(3):
                    _keep_unmarked(darts[part, j, 2:], dart[part], marks)
        for j in range(2, rows - 2):
            for i in range(columns - 4):
                marks[i] = darts[0, j, i + 2] == _NOWHERE
            for near in range(25):
                dj, di = near // 5 - 2, near % 5 - 2
                if di or dj:
                    _mark_beaten(marks, darts, j, di, dj, (f32(di) * width, f32(dj) * depth))
            for part in range(2):
                _keep_unmarked(points[part, j, 2:], darts[part, j, 2:], marks)
    return points


@kernel
def _listed(points: Floats, column_keys: Any, row_keys: Any, halo: int) -> tuple[Any, Any, Any]:
    """Return the column, row and hash of each cell within the halo that has a point."""
    rows, columns = len(row_keys) - 2 * halo, len(column_keys) - 2 * halo
    found, count = np.empty((3, rows * columns + 1), np.int64), 0
    for j in range(rows):
        for i in range(columns):
            bits = remixed(point_hash(column_keys[i + halo], row_keys[j + halo]))
            found[0, count], found[1, count], found[2, count] = i, j, bits
            count += points[0, j + halo, i + halo] != _NOWHERE
    return found[0, :count], found[1, :count], found[2, :count]
