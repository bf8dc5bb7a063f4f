"""Value noise. Olsen 2004 calls its fBm spectral synthesis."""

from typing import Any, Literal

from tilescape.core.grid import Doubles, Floats
from tilescape.core.sites import Sites
from tilescape.kernels.hashing import point_hash, signed
from tilescape.kernels.jit import f32, inline, kernel
from tilescape.synthesis.basis import Basis
from tilescape.synthesis.octaves import (
    RUN,
    Axis,
    Octaves,
    following,
    line_key,
    line_keys,
    locate_run,
    preceding,
    run_buffers,
    run_from,
)
from tilescape.synthesis.sampling import catmull_rom, weighted


class Value(Basis):
    """Random heights from -1 to 1 on a square lattice, interpolated."""

    kind: Literal["value"] = "value"
    interpolation: Literal["linear", "cubic"] = "cubic"
    """Linear is quicker, and shows the lattice as creases."""

    def add(self, out: Floats, sites: Sites, octaves: Octaves) -> None:
        points = sites.points()
        _add(out.ravel(), points.x, points.y, octaves, self.interpolation == "cubic")


@inline
def _value(column: int, row: int) -> Any:
    return signed(point_hash(column, row), 0)


@inline
def _linear(columns: Any, rows: Any, dx: Any, dy: Any) -> Any:
    (west, east), (below, above) = columns, rows
    low = _value(west, below) + dx * (_value(east, below) - _value(west, below))
    high = _value(west, above) + dx * (_value(east, above) - _value(west, above))
    return low + dy * (high - low)


@inline
def _four_keys(index: Any, axis: Axis) -> tuple[Any, Any, Any, Any]:
    third, fourth = line_keys(following(index, axis), axis)
    return line_key(preceding(index, axis), axis), line_key(index, axis), third, fourth


@inline
def _cubic_row(columns: Any, row: int, weights: Any) -> Any:
    a, b, c, d = columns
    return weighted(weights, _value(a, row), _value(b, row), _value(c, row), _value(d, row))


@inline
def _cubic(columns: Any, rows: Any, dx: Any, dy: Any) -> Any:
    across = catmull_rom(dx)
    first, second = _cubic_row(columns, rows[0], across), _cubic_row(columns, rows[1], across)
    third, fourth = _cubic_row(columns, rows[2], across), _cubic_row(columns, rows[3], across)
    return weighted(catmull_rom(dy), first, second, third, fourth)


@kernel
def _add(out: Floats, x: Doubles, y: Doubles, octaves: Octaves, cubic: bool) -> None:
    indices, fractions = run_buffers()
    for start in range(0, len(out), RUN):
        run, points = out[start : start + RUN], run_from(x, y, start)
        for octave in octaves:
            across, down = locate_run(indices, fractions, points, octave)
            weight = octave.weight * f32(2.0**-31)
            if cubic:
                for i in range(len(run)):
                    wide, tall = _four_keys(indices[0, i], across), _four_keys(indices[1, i], down)
                    run[i] += weight * _cubic(wide, tall, fractions[0, i], fractions[1, i])
            else:
                for i in range(len(run)):
                    columns, rows = line_keys(indices[0, i], across), line_keys(indices[1, i], down)
                    run[i] += weight * _linear(columns, rows, fractions[0, i], fractions[1, i])
