"""Rain from wind over relief, on one coarse array of the whole world.

Smith and Barstad (2004) give the rate at which lifted air rains, for a wave of the ground h with
wave numbers k and l under a wind (U, V):

    P = Cw i s h / ((1 - i m Hw) (1 + i s t)^2)
    s = U k + V l,   m^2 = (N^2 - s^2) (k^2 + l^2) / s^2

Hw is the depth of the moist layer and N its stability. t is the time that cloud takes to turn into
rain, and again the time that rain takes to fall. Where P is negative, sinking air dries the storm.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from tilescape.core.grid import Floats, Grid
from tilescape.kernels.exact_math import cos_degrees, exp2, sin_degrees
from tilescape.kernels.fft import sum_of_waves, waves_of
from tilescape.kernels.jit import f32, inline, kernel
from tilescape.synthesis.composition import smoothed
from tilescape.synthesis.sampling import sample

UPLIFT_SENSITIVITY = 0.005
"""Cw: the kg of water that condense in a cubic metre of air for each moist layer that it rises."""
STORM_RATE = 3.0 / 3600
"""The kg of rain that a storm drops on a square metre of level ground in a second: 3 mm an hour."""

_DRIEST = f32(0.3)
# Air that has crossed a range holds half the water for every so many metres that it sinks again.
_HALVING_DESCENT = 2800.0
# The land is continued for this many delays' drift, so that no shadow comes round the transform.
_MARGIN_DRIFTS, _LEAST_MARGIN, _WIDEST_MARGIN = 8.0, 60e3, 256


class Wind(NamedTuple):
    """The air that brings the rain, in the units of the `climate` step's keys."""

    bearings: tuple[float, ...]
    """It comes from each of these equally often."""
    speed: float
    delay: float
    moist_layer: float
    stability: float
    shadow_length: float


def rain_factors(ground: Floats, grid: Grid, wind: Wind) -> Floats:
    """Return the rain as a multiple of that on a plain. The ground has no voids."""
    change = orographic_rate(ground, grid, wind) / f32(STORM_RATE)
    # The theory cuts off negative rain. Here it eases to a floor, as some weather comes anyway.
    room = f32(0.5) - _DRIEST
    factors = np.where(
        change > -0.5, 1 + change, _DRIEST + room / (1 + np.abs(change + 0.5) / room)
    )
    if wind.shadow_length:
        descents = [descent(ground, grid, one, wind.shadow_length) for one in wind.bearings]
        factors *= sum(map(_dried, descents)) / f32(len(descents))
    return factors


def orographic_rate(ground: Floats, grid: Grid, wind: Wind) -> Floats:
    """Return P, in kg a second on a square metre."""
    if grid.wrap:
        rows, columns = (_power_of_two(side) for side in ground.shape)
        periodic, period = _resampled(ground, rows, columns), grid.extent
    else:
        metres = max(_MARGIN_DRIFTS * wind.speed * wind.delay, _LEAST_MARGIN)
        margin = min(max(math.ceil(metres / grid.cell_size), 8), _WIDEST_MARGIN)
        periodic = _continued(_continued(ground, margin).T, margin).T
        period = periodic.shape[1] * grid.cell_size, periodic.shape[0] * grid.cell_size
    # Rows run southward.
    winds = wind.speed * np.array([(-sin_degrees(one), cos_degrees(one)) for one in wind.bearings])
    waves = waves_of(periodic)
    _respond(waves, period, winds, wind.delay, wind.moist_layer, wind.stability)
    rate = np.ascontiguousarray(sum_of_waves(waves).real)
    return _resampled(rate, *ground.shape) if grid.wrap else rate[: grid.rows, : grid.columns]


def _power_of_two(least: int) -> int:
    return 1 << (least - 1).bit_length()


def _continued(ground: Floats, margin: int) -> Floats:
    """Add rows that ease from the last to the first, up to a power of two."""
    count = _power_of_two(len(ground) + margin) - len(ground)
    shares = smoothed(np.arange(1, count + 1, dtype=np.float32)[:, None] / f32(count + 1))
    return np.vstack([ground, ground[-1] + (ground[0] - ground[-1]) * shares])


def _resampled(values: Floats, rows: int, columns: int) -> Floats:
    """Return one period of a torus at another resolution."""

    def read(column: int, row: int, width: int, depth: int) -> Floats:
        across = values.take(range(column, column + width), 1, mode="wrap")
        return across.take(range(row, row + depth), 0, mode="wrap")

    down, across = (
        (np.arange(new) + 0.5) * old / new - 0.5
        for old, new in zip(values.shape, (rows, columns), strict=True)
    )
    return sample(read, across, down, True)


@kernel
def _respond(
    waves: Any, period: Any, winds: Any, delay: float, moist_layer: float, stability: float
) -> None:
    """Turn the waves of the ground into those of P, as a mean over the winds."""
    rows, columns = waves.shape
    for j in range(rows):
        south = 2 * math.pi * (j - rows * (2 * j >= rows)) / period[1]
        for i in range(columns):
            east = 2 * math.pi * (i - columns * (2 * i >= columns)) / period[0]
            depth, total = moist_layer * math.sqrt(east * east + south * south), 0j
            for n in range(len(winds)):
                frequency = winds[n, 0] * east + winds[n, 1] * south
                total += _response(frequency, depth, delay, stability)
            waves[j, i] *= total * (UPLIFT_SENSITIVITY / len(winds))


@inline
def _response(frequency: float, depth: float, delay: float, stability: float) -> complex:
    """Return P over Cw h. `frequency` is s, and `depth` is Hw times the wave number."""
    if abs(frequency) < 1e-12:
        return 0j
    excess = stability * stability - frequency * frequency
    lift = depth * math.sqrt(abs(excess)) / frequency
    # Slow waves tilt upwind with height. Quick ones die away.
    airflow = complex(1.0, -lift) if excess > 0 else complex(1.0 + abs(lift), 0.0)
    drift = complex(1.0, frequency * delay)
    divisor = airflow * drift * drift
    size = divisor.real * divisor.real + divisor.imag * divisor.imag
    return complex(divisor.imag, divisor.real) * (frequency / size)


def descent(ground: Floats, grid: Grid, bearing: float, shadow_length: float) -> Floats:
    """Return how far the air has sunk from the highest ground that it crossed, in metres.

    The air takes up water again on its way, which halves this in every `shadow_length`.
    """
    down, across = cos_degrees(bearing), -sin_degrees(bearing)
    out = np.empty_like(ground)
    # Turn the views so that the wind blows mostly down the rows.
    land, sunk = (ground.T, out.T) if abs(across) > abs(down) else (ground, out)
    down, across = (across, down) if abs(across) > abs(down) else (down, across)
    order = slice(None, None, 1 if down > 0 else -1)
    kept = exp2(-grid.cell_size / abs(down) / shadow_length)
    # On a torus the air goes round until it has all but forgotten where it began.
    laps = 1 + min(math.ceil(8 * shadow_length / (len(land) * grid.cell_size)), 8) * grid.wrap
    rows = np.ascontiguousarray(land[order])
    sunk[order] = _descent(rows, across / abs(down), kept, laps, grid.wrap)
    return out


@kernel
def _descent(ground: Floats, drift: float, kept: float, laps: int, wrap: bool) -> Floats:
    rows, columns = ground.shape
    out, crossed = np.empty_like(ground), ground[0].astype(np.float64)
    # A cell's air comes from three in the row upwind. They mix, so a lone peak's shadow closes.
    left, right = (1.0 + drift) * (1.0 + drift) / 4, (1.0 - drift) * (1.0 - drift) / 4
    for step in range(laps * rows):
        j, before = step % rows, crossed.copy()
        for i in range(columns):
            west = (i - 1) % columns if wrap else max(i - 1, 0)
            east = (i + 1) % columns if wrap else min(i + 1, columns - 1)
            air = left * before[west] + (1.0 - left - right) * before[i] + right * before[east]
            out[j, i] = max(air - ground[j, i], 0.0) * kept
            crossed[i] = ground[j, i] + out[j, i]
    return out


@kernel
def _dried(descents: Floats) -> Floats:
    out = np.empty_like(descents)
    for j in range(len(out)):
        for i in range(out.shape[1]):
            out[j, i] = exp2(-descents[j, i] / _HALVING_DESCENT)
    return out
