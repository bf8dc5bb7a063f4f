"""The lattices of a fractal's octaves, and how a position falls on one."""

from __future__ import annotations

import functools
import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from tilescape.elementary import power
from tilescape.grid import Doubles, Floats, Grid
from tilescape.hashing import axis_key, fraction, stream
from tilescape.jit import inline

MAX_OCTAVES = 32
# Scattered points are taken in runs that stay in the first-level cache.
RUN = 512

_AXIS = np.dtype(
    [
        ("frequency", "f8"),  # lattice cells a metre
        ("shift", "f8"),  # in lattice cells, so that the octaves' zero crossings do not line up
        ("period", "f8"),  # lattice cells after which the axis repeats
        ("seed", "u4"),
    ],
    align=True,
)
OCTAVE = np.dtype([("x", _AXIS), ("y", _AXIS), ("weight", "f4"), ("presence", "f4")], align=True)
Octaves = NDArray[np.void]
Axis = tuple[float, float, float, int]


@functools.lru_cache(maxsize=256)
def octave_table(
    grid: Grid,
    seed: int,
    wavelength: float,
    count: float,
    lacunarity: float,
    hurst: float,
    amplitude: float,
) -> Octaves:
    """Return a record for each octave that shows on `grid`, coarsest first.

    `presence` runs from 1 to 0 as an octave fades out, and `weight` is its amplitude times that.
    """
    rows = []
    ratio = power(lacunarity, -hurst)
    extent = grid.columns * grid.cell_size, grid.rows * grid.cell_size
    for index in range(math.ceil(count)):
        # Between two cells and one an octave turns from land into aliasing.
        presence = min(count - index, 1.0) * min(wavelength / grid.cell_size - 1.0, 1.0)
        if presence <= 0.0:
            break
        if grid.wrap:
            # An octave longer than the torus is squeezed to fit, so lower it to keep its slope.
            presence *= min(min(extent) / wavelength, 1.0)
        x, y = (
            _axis(wavelength, extent[axis] if grid.wrap else None, (grid.seed, seed, index, axis))
            for axis in (0, 1)
        )
        rows.append((x, y, amplitude * presence, presence))
        wavelength /= lacunarity
        amplitude *= ratio
    return np.array(rows, OCTAVE)


def _axis(wavelength: float, circumference: float | None, name: tuple[int, ...]) -> Axis:
    shift, seed = fraction(*name, "shift"), stream(*name, "lattice") >> 32
    if circumference is None:
        # Indices are hashed in 32 bits, so each axis of each octave repeats after some 2e9 of its
        # cells. No two share a period, and so their sum does not repeat.
        return 1.0 / wavelength, shift, 2**31 - 2 - stream(*name, "period") % 2**28, seed
    period = max(round(circumference / wavelength), 1)
    return period / circumference, shift, period, seed


@inline
def unpack(axis: Any) -> Axis:
    """Read an axis out of its record, once: a loop that reads a record is not vectorised."""
    return axis.frequency, axis.shift, axis.period, axis.seed


@inline
def locate(position: float, axis: Axis) -> tuple[Any, Any]:
    """Split a position, in 64 bits, into its lattice index and a float32 fraction of a cell."""
    frequency, shift, period, _ = axis
    along = position * frequency + shift
    cell = np.floor(along)
    laps = np.floor((cell + 0.5) * (1.0 / period))
    return np.int32(cell - laps * period), np.float32(along - cell)


@inline
def run_buffers() -> tuple[Any, Floats]:
    """Return room for the x and y indices, and fractions, of a run of points."""
    return np.empty((2, RUN), np.int32), np.empty((2, RUN), np.float32)


@inline
def locate_all(indices: Any, parts: Floats, positions: Doubles, axis: Axis) -> None:
    """Locate many positions. In a loop of its own the 64-bit work does not narrow the rest."""
    for i in range(len(positions)):
        indices[i], parts[i] = locate(positions[i], axis)


@inline
def following(index: Any, axis: Axis) -> Any:
    """Return the lattice index after `index`."""
    after = np.int32(index + np.int32(1))
    return np.int32(0) if after == np.int32(axis[2]) else after


@inline
def line_keys(index: Any, axis: Axis) -> tuple[Any, Any]:
    """Return the hash keys of lattice line `index` and of the next."""
    return axis_key(index, axis[3]), axis_key(following(index, axis), axis[3])
