"""The year's mean temperature, from latitude, height and the way that the ground faces.

    T = 27 - 0.0075 latitude^2 + warming - lapse_rate height + sun (light - light on level ground)

The parabola roughly follows the Earth's mean at sea level. The light is that of noon on an equinox,
when the sun leans toward the equator by the latitude.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from tilescape.core.grid import Floats
from tilescape.ecology.rows import rounded, row_of
from tilescape.erosion.field_math import rise_over_two
from tilescape.erosion.neighbourhood import three_rows
from tilescape.kernels.exact_math import larger, smaller
from tilescape.kernels.jit import f32, inline, kernel


class Setting(NamedTuple):
    latitude: Floats
    northward: Floats
    """The degrees that each row adds to the latitude."""
    warming: Floats
    lapse_rate: float
    """In degrees a metre."""
    sun: float
    sea_level: float
    cell_size: float


@kernel
def temperature_of(heights: Floats, setting: Setting) -> Floats:
    """Return degrees Celsius, for heights with a halo of 1."""
    out = np.empty((heights.shape[0] - 2, heights.shape[1] - 2), np.float32)
    lapse_rate, sun, sea = f32(setting.lapse_rate), f32(setting.sun), f32(setting.sea_level)
    per_metre = f32(0.5 / setting.cell_size)
    for j in range(len(out)):
        north, row, south = three_rows(heights, j + 1)
        latitudes, warming = row_of(setting.latitude, j), row_of(setting.warming, j)
        northward, degrees = setting.northward[j], out[j]
        for i in range(len(degrees)):
            latitude = smaller(larger(latitudes[i] + northward, f32(-90)), f32(90))
            easterly = rise_over_two(row[i], row[i + 1], row[i + 2]) * per_metre
            northerly = rise_over_two(south[i + 1], row[i + 1], north[i + 1]) * per_metre
            at_sea = f32(27) - f32(0.0075) * latitude * latitude + warming[i]
            aspect = sun * _extra_light(easterly, northerly, latitude)
            degrees[i] = rounded(at_sea - lapse_rate * (row[i + 1] - sea) + aspect, 64)
    return out


@inline
def _extra_light(east: Any, north: Any, latitude: Any) -> Any:
    """Return the light on ground that rises so much to the east and the north, less the usual."""
    lean, overhead = _sine(latitude), _sine(f32(90) - abs(latitude))
    light = (overhead + north * lean) / np.sqrt(f32(1) + east * east + north * north)
    return larger(light, f32(0)) - overhead


@inline
def _sine(degrees: Any) -> Any:
    """Return the sine to within 2e-4, from -90 to 90 degrees."""
    angle = degrees * f32(math.pi / 180)
    square = angle * angle
    return angle * (
        f32(1) - square * (f32(1 / 6) - square * (f32(1 / 120) - square * f32(1 / 5040)))
    )
