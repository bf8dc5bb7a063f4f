"""The light that comes back along a ray: sun, shadow, sky, water and haze."""

import math
from typing import NamedTuple

import numpy as np

from tilescape.elementary import exp2
from tilescape.grid import Doubles, Floats
from tilescape.jit import inline, kernel
from tilescape.rendering.colour import Colour, dot, mix, plus, scaled, smoothstep, times
from tilescape.rendering.pyramid import Pyramid
from tilescape.rendering.surface import Ground, albedo, bilinear, exposure_at, normal_at
from tilescape.rendering.tracing import Vector, footprint_span, trace

_ZENITH = (0.075, 0.190, 0.520)
_HORIZON = (0.520, 0.620, 0.760)
_SKYLIGHT = (0.300, 0.410, 0.620)
_LOW_SUN = (3.300, 2.050, 1.050)
_HIGH_SUN = (2.700, 2.500, 2.150)
_DEEP_WATER = (0.006, 0.030, 0.055)
_SHALLOWS = (0.030, 0.130, 0.130)
_FRESH_WATER = (0.016, 0.075, 0.125)
_MAP_RAY = (0.0, 0.95, -0.3)
_VOID = (0.300, 0.300, 0.300)
_UP = (0.0, 0.0, 1.0)


class Air(NamedTuple):
    sun: Vector
    """A unit vector east, south and up."""
    density: float
    """Halvings of green light a metre."""
    dip: float
    """How far below the horizontal the land ends and the sky begins, as a sine."""


@inline
def _sunlight(air: Air) -> Colour:
    return mix(_LOW_SUN, _HIGH_SUN, smoothstep(0.0, 0.6, air.sun[2]))


@inline
def _sky(air: Air, direction: Vector, altitude: float) -> Colour:
    altitude = max(altitude, 0.0)
    near_sun = max(dot(direction, air.sun), 0.0) ** 4
    glow = 0.05 * near_sun + 0.15 * near_sun**8 + 4.0 * smoothstep(0.9992, 0.9998, near_sun)
    return plus(mix(_HORIZON, _ZENITH, altitude / (altitude + 0.16)), scaled(_sunlight(air), glow))


@inline
def _sunlit(pyramid: Pyramid, ground: Ground, air: Air, point: Vector) -> bool:
    # Start a little above the ground, where the smooth normal says the surface is. On the
    # triangles themselves, a low sun would outline them.
    start = point[0], point[1], point[2] + 0.12 * ground.cell_size
    toward = air.sun[0] / ground.cell_size, air.sun[1] / ground.cell_size, air.sun[2]
    return trace(pyramid, start, toward, 0.0) == np.inf


@inline
def _irradiance(air: Air, normal: Vector, exposure: float, sunlit: bool) -> Colour:
    open_sky = (0.5 + 0.5 * normal[2]) * (0.85 + 0.35 * exposure)
    direct = max(dot(normal, air.sun), 0.0) if sunlit else 0.0
    return plus(
        scaled(_SKYLIGHT, open_sky), scaled(_sunlight(air), direct + 0.06 * (1 - normal[2]))
    )


@inline
def _water_albedo(ground: Ground, x: float, y: float) -> Colour:
    rows, columns = ground.heights.shape
    # The bed falls away toward the world's edge, so that the open sea joins without a line.
    inside = min(min(x, columns - 1 - x), min(y, rows - 1 - y)) / (0.03 * max(rows, columns))
    depth = (ground.water_level - bilinear(ground.heights, x, y)) / (0.025 * ground.relief)
    shallow = smoothstep(0.0, 1.0, inside) / (1.0 + depth * depth) if depth >= 0.0 else 0.0
    return mix(_DEEP_WATER, _SHALLOWS, shallow)


@inline
def _side_hit(pyramid: Pyramid, ground: Ground, origin: Vector, ray: Vector) -> float:
    """Return where a ray from outside meets the cut side of the world, or infinity."""
    step = ray[0] / ground.cell_size, ray[1] / ground.cell_size, ray[2]
    enter, leave = footprint_span(pyramid, origin, step)
    if not 0.0 < enter <= leave:
        return np.inf
    top = bilinear(ground.heights, origin[0] + enter * step[0], origin[1] + enter * step[1])
    return (
        enter if ground.lowest - 0.2 * ground.relief < origin[2] + enter * ray[2] < top else np.inf
    )


@inline
def _wetness(ground: Ground, x: float, y: float) -> float:
    return smoothstep(0.1, 0.6, bilinear(ground.wet, x, y))


@inline
def _water(air: Air, albedo: Colour, ray: Vector, sunlit: bool) -> Colour:
    """Return the light from level water: its own colour, and by Fresnel's law the sky's."""
    body = times(albedo, _irradiance(air, _UP, 0.0, sunlit))
    return mix(
        body,
        _sky(air, (ray[0], ray[1], -ray[2]), -ray[2]),
        0.04 + 0.6 * (1.0 + min(ray[2], 0.0)) ** 5,
    )


@inline
def _through_haze(air: Air, colour: Colour, direction: Vector, distance: float) -> Colour:
    haze, depth = _sky(air, direction, 0.0), air.density * distance
    red = exp2(-0.7 * depth)
    green = exp2(-depth)
    blue = green * green / red
    return (
        haze[0] + (colour[0] - haze[0]) * red,
        haze[1] + (colour[1] - haze[1]) * green,
        haze[2] + (colour[2] - haze[2]) * blue,
    )


@kernel
def shade_rays(
    pyramid: Pyramid,
    ground: Ground,
    air: Air,
    origin: Vector,
    directions: Doubles,
    distances: Doubles,
    mottle: Floats,
) -> Floats:
    """Return the light along unit `directions` from `origin`, which is in grid space."""
    light = np.empty(directions.shape, np.float32)
    for j in range(directions.shape[0]):
        for i in range(directions.shape[1]):
            ray = directions[j, i, 0], directions[j, i, 1], directions[j, i, 2]
            to_water = (ground.water_level - origin[2]) / ray[2] if ray[2] < 0.0 else np.inf
            to_side = _side_hit(pyramid, ground, origin, ray)
            distance = min(min(distances[j, i], to_side), to_water)
            if distance == np.inf:
                light[j, i, 0], light[j, i, 1], light[j, i, 2] = _sky(air, ray, ray[2] + air.dip)
                continue
            cells = distance / ground.cell_size
            x, y, z = (
                origin[0] + cells * ray[0],
                origin[1] + cells * ray[1],
                origin[2] + distance * ray[2],
            )
            sunlit = _sunlit(pyramid, ground, air, (x, y, z))
            if distance == to_water:
                colour = _water(air, _water_albedo(ground, x, y), ray, sunlit)
            elif distance == to_side:
                colour = times(ground.palette.rock, _SKYLIGHT)
            else:
                normal, exposure = normal_at(ground, x, y), exposure_at(ground, x, y, z)
                colour = albedo(ground, z, normal, exposure, mottle[j, i])
                colour = times(colour, _irradiance(air, normal, exposure, sunlit))
                wetness = _wetness(ground, x, y)
                if wetness > 0.0:
                    colour = mix(colour, _water(air, _FRESH_WATER, ray, sunlit), wetness)
            light[j, i, 0], light[j, i, 1], light[j, i, 2] = _through_haze(
                air, colour, ray, distance
            )
    return light


@kernel
def shade_map(ground: Ground, x: Doubles, y: Doubles, mottle: Floats) -> Floats:
    """Return the light of a map at a mesh of grid positions, lit from the north-west by custom."""
    air = Air((-0.55, -0.55, math.sqrt(1.0 - 2 * 0.55**2)), 0.0, 0.0)
    light = np.empty((len(y), len(x), 3), np.float32)
    for j in range(len(y)):
        for i in range(len(x)):
            z = bilinear(ground.heights, x[i], y[j])
            if np.isnan(z):
                z = ground.heights[round(y[j]), round(x[i])]
            if np.isnan(z):
                colour = _VOID
            elif z < ground.water_level:
                colour = _water(air, _water_albedo(ground, x[i], y[j]), _MAP_RAY, True)
            else:
                normal, exposure = normal_at(ground, x[i], y[j]), exposure_at(ground, x[i], y[j], z)
                colour = albedo(ground, z, normal, exposure, mottle[j, i])
                colour = times(colour, _irradiance(air, normal, exposure, True))
                wetness = _wetness(ground, x[i], y[j])
                if wetness > 0.0:
                    colour = mix(colour, _water(air, _FRESH_WATER, _MAP_RAY, True), wetness)
            light[j, i, 0], light[j, i, 1], light[j, i, 2] = colour
    return light
