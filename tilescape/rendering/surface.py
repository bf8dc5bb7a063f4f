"""What the ground is like at a point: its smooth normal, and its colour by height and slope."""

import math
from typing import NamedTuple

import numpy as np

from tilescape.grid import Floats
from tilescape.jit import inline
from tilescape.rendering.colour import Colour, mix, scaled, smoothstep
from tilescape.rendering.tracing import Vector

SURROUNDINGS = 3
"""How many times the heights are halved to give the level of a point's surroundings."""

_SNOW = (0.780, 0.800, 0.840)


class Palette(NamedTuple):
    flats: Colour
    slopes: Colour
    upland: Colour
    scree: Colour
    rock: Colour
    beach: Colour


PALETTES = {
    "temperate": Palette(
        (0.105, 0.135, 0.050),
        (0.036, 0.066, 0.028),
        (0.160, 0.142, 0.075),
        (0.250, 0.228, 0.195),
        (0.150, 0.138, 0.126),
        (0.420, 0.360, 0.240),
    ),
    "desert": Palette(
        (0.400, 0.275, 0.150),
        (0.370, 0.225, 0.110),
        (0.390, 0.225, 0.110),
        (0.420, 0.270, 0.150),
        (0.290, 0.130, 0.065),
        (0.480, 0.400, 0.270),
    ),
    "volcanic": Palette(
        (0.070, 0.062, 0.056),
        (0.050, 0.042, 0.040),
        (0.085, 0.060, 0.048),
        (0.120, 0.085, 0.068),
        (0.060, 0.052, 0.052),
        (0.040, 0.040, 0.042),
    ),
}


class Ground(NamedTuple):
    heights: Floats
    surroundings: Floats
    wet: Floats
    """How much of each cell is lake or river, from 0 to 1. Without any it is one zero."""
    cell_size: float
    lowest: float
    relief: float
    snow_line: float
    water_level: float
    """Minus infinity where there is no sea."""
    palette: Palette


@inline
def _corner(values: Floats, x: float, y: float) -> tuple[int, int, int, int, float, float]:
    """Return the columns and rows around a point, and its fractions between them."""
    rows, columns = values.shape
    x, y = min(max(x, 0.0), columns - 1.0), min(max(y, 0.0), rows - 1.0)
    i, j = int(x), int(y)
    return i, min(i + 1, columns - 1), j, min(j + 1, rows - 1), x - i, y - j


@inline
def bilinear(values: Floats, x: float, y: float) -> float:
    west, east, north, south, dx, dy = _corner(values, x, y)
    upper = values[north, west] + dx * (values[north, east] - values[north, west])
    return upper + dy * (
        values[south, west] + dx * (values[south, east] - values[south, west]) - upper
    )


@inline
def _difference(before: float, here: float, after: float) -> float:
    """A central difference, which is one-sided beside a void or an edge."""
    if np.isnan(before):
        return 0.0 if np.isnan(after - here) else after - here
    if np.isnan(after):
        return 0.0 if np.isnan(here) else here - before
    return 0.5 * (after - before)


@inline
def _rises(heights: Floats, i: int, j: int) -> Vector:
    rows, columns = heights.shape
    west = heights[j, i - 1] if i > 0 else np.nan
    east = heights[j, i + 1] if i < columns - 1 else np.nan
    north = heights[j - 1, i] if j > 0 else np.nan
    south = heights[j + 1, i] if j < rows - 1 else np.nan
    return _difference(west, heights[j, i], east), _difference(north, heights[j, i], south), 0.0


@inline
def normal_at(ground: Ground, x: float, y: float) -> Vector:
    """Blend the normals of the four heights around a point, so that triangles do not show."""
    heights = ground.heights
    west, east, north, south, dx, dy = _corner(heights, x, y)
    upper = mix(_rises(heights, west, north), _rises(heights, east, north), dx)
    lower = mix(_rises(heights, west, south), _rises(heights, east, south), dx)
    rise_x, rise_y, _ = mix(upper, lower, dy)
    length = math.sqrt(rise_x * rise_x + rise_y * rise_y + ground.cell_size * ground.cell_size)
    return scaled((-rise_x, -rise_y, ground.cell_size), 1.0 / length)


@inline
def exposure_at(ground: Ground, x: float, y: float, z: float) -> float:
    """Return from -1 in a hollow to 1 on a crest."""
    span = 1 << SURROUNDINGS
    around = bilinear(ground.surroundings, (x + 0.5) / span - 0.5, (y + 0.5) / span - 0.5)
    ratio = (z - around) / (0.8 * ground.cell_size)
    return 0.0 if np.isnan(ratio) else ratio / (1.0 + abs(ratio))


@inline
def albedo(ground: Ground, z: float, normal: Vector, exposure: float, mottle: float) -> Colour:
    """Return the ground's colour. `mottle`, noise of about -1 to 1, frays the belts' borders."""
    slope = math.sqrt(1.0 - min(normal[2] * normal[2], 1.0)) / normal[2]
    palette = ground.palette
    belt = (z - ground.lowest) / ground.relief + 0.07 * mottle + 0.06 * exposure
    wooded = smoothstep(0.05, 0.30, slope + 0.14 * mottle - 0.10 * exposure)
    colour = mix(
        mix(palette.flats, palette.slopes, wooded), palette.upland, smoothstep(0.36, 0.56, belt)
    )
    colour = mix(colour, palette.scree, smoothstep(0.52, 0.72, belt))
    colour = mix(
        colour, palette.rock, smoothstep(0.62, 0.95, slope + 0.1 * mottle + 0.25 * belt - 0.1)
    )
    beach = 1.0 - smoothstep(0.0, 0.008, (z - ground.water_level) / ground.relief)
    colour = mix(colour, palette.beach, beach * (1.0 - smoothstep(0.2, 0.5, slope)))
    colour = scaled(colour, 1.0 + 0.16 * mottle)

    # Snow lies lower in hollows and on north faces, and slides off cliffs.
    above = (z - ground.snow_line) / ground.relief + 0.05 * (mottle - normal[1]) - 0.09 * exposure
    snow = smoothstep(-0.02, 0.03, above) * (1.0 - smoothstep(0.7, 1.0, slope - 0.8 * above))
    return mix(colour, _SNOW, snow)
