"""Render the viewing sphere in slices of constant azimuth (Miller 1986, sections 3 and 4).

Waves are taken to deflect light only up or down, so a reflection stays in its slice. Each point of
water integrates a fan of directions, in place of many rays.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from tilescape.core.grid import Doubles, Floats
from tilescape.kernels.exact_math import atan_degrees, larger, tan_degrees
from tilescape.kernels.jit import inline, kernel
from tilescape.rendering.bands import offsets
from tilescape.rendering.camera import PANORAMA, Camera, directions
from tilescape.rendering.canopy import canopy_at, in_front
from tilescape.rendering.cells import Vector
from tilescape.rendering.colour import Colour, downsampled, mix, plus, scaled, unit
from tilescape.rendering.profiles import (
    FAR,
    FAR_HEIGHT,
    NEAR,
    NEAR_HEIGHT,
    Skyline,
    next_above,
    profile_hits,
    profile_of,
    skyline_of,
)
from tilescape.rendering.scene import Scene
from tilescape.rendering.shading import (
    LAND,
    SKY,
    SceneData,
    mirrored_land,
    nearest,
    on_water,
    shade_hit,
    sky_light,
    through_atmosphere,
)
from tilescape.rendering.sky import through_haze
from tilescape.rendering.water import WaveSlopes, sine_wave_slopes, water_light

SLICES = 32
"""The sphere's columns in a task."""
_DEGREES = 180 / math.pi


class Slice(NamedTuple):
    heading: Vector
    pieces: Doubles
    skyline: Skyline
    colours: Doubles
    """The light from each piece. It is NaN until some water mirrors it."""
    sky: Doubles
    """Running sums of the sky's light, in even steps from the horizontal to the zenith."""


def render_slices(scene: Scene, columns: range) -> Floats:
    """Return the light of some columns of the sphere. North is in the middle of them all."""
    samples = scene.view.samples
    rays = _rays(scene, columns, samples)
    light = np.empty(rays.shape, np.float32)
    with scene.tracer() as tracer:
        for i in range(rays.shape[1]):
            column = np.ascontiguousarray(rays[:, i])
            heading, pieces, to_land = _traced(tracer.data, column)
            trees = tracer.canopy(column[None], to_land[None])
            light[:, i] = _shade(tracer.data, column, heading, pieces, to_land, trees)
    return downsampled(light, samples)


def geometry_slices(scene: Scene, columns: range) -> Floats:
    """Return the distances and normals of some columns of the sphere."""
    rays = _rays(scene, columns, 1)
    with scene.tracer() as tracer:
        found = [_traced(tracer.data, rays[:, i])[2] for i in range(len(columns))]
        return tracer.geometry(rays, np.stack(found, axis=1))


def sphere_size(width: int) -> tuple[int, int]:
    return width, -(-width // 2)


def _rays(scene: Scene, columns: range, samples: int) -> Doubles:
    width, height = sphere_size(scene.view.sphere or 0)
    pixel = 2 * math.pi / width, math.pi / height
    camera = Camera(scene.camera.position, (0.0, -1.0), 0.0, pixel, PANORAMA)
    across, down = offsets(columns, width, samples), offsets(range(height), height, samples)
    return directions(camera, across, down)


def _traced(scene: SceneData, rays: Doubles) -> tuple[Vector, Doubles, Doubles]:
    """Return a slice's heading, its profile, and how far each of its rays goes to the land."""
    east, south, _ = rays[len(rays) // 2].tolist()
    heading, level = unit((east, south, 0.0)), np.sqrt(rays[:, 0] ** 2 + rays[:, 1] ** 2)
    pieces = profile_of(scene.mesh, scene.eye, heading)
    return heading, pieces, profile_hits(pieces, scene.eye[2], rays[:, 2] / level) / level


@inline
def _triple(values: Any, n: int) -> Colour:
    return values[n, 0], values[n, 1], values[n, 2]


@inline
def _piece_light(scene: SceneData, plane: Slice, n: int) -> Colour:
    if np.isnan(plane.colours[n, 0]):
        way = 0.5 * (plane.pieces[n, NEAR] + plane.pieces[n, FAR])
        x, y, _ = plus(scene.eye, scaled(plane.heading, way))
        z = 0.5 * (plane.pieces[n, NEAR_HEIGHT] + plane.pieces[n, FAR_HEIGHT])
        light = mirrored_land(scene, LAND, (x, y, z), plane.heading, way * scene.pixel)
        plane.colours[n, 0], plane.colours[n, 1], plane.colours[n, 2] = light
    return _triple(plane.colours, n)


@inline
def _sky_between(plane: Slice, low: float, high: float) -> Colour:
    """Return the mean of the sky's light between two elevations in degrees."""
    steps = len(plane.sky) - 1
    first = min(low * steps / 90.0, steps - 1.01)
    last = min(max(high * steps / 90.0, first + 1.0), steps - 0.005)
    below = mix(_triple(plane.sky, int(first)), _triple(plane.sky, int(first) + 1), first % 1.0)
    above = mix(_triple(plane.sky, int(last)), _triple(plane.sky, int(last) + 1), last % 1.0)
    return scaled(plus(above, scaled(below, -1.0)), 1.0 / (last - first))


@kernel
def gather_fan(
    scene: SceneData, plane: Slice, start: float, z: float, fan: tuple[float, float]
) -> Colour:
    """Return the mean light that comes to a point of a slice between two elevations in degrees."""
    pieces, (low, high) = plane.pieces, fan
    rise, steepest, covered = tan_degrees(low), tan_degrees(high), low
    n = int(np.searchsorted(pieces[:, NEAR], start))
    light, way = (0.0, 0.0, 0.0), 0.0
    while rise < steepest:
        n = next_above(pieces, plane.skyline, n, start, z, rise)
        if n == len(pieces):
            break
        rise = (pieces[n, FAR_HEIGHT] - z) / (pieces[n, FAR] - start)
        angle = larger(min(atan_degrees(rise), high) - covered, 0.0)
        light = plus(light, scaled(_piece_light(scene, plane, n), angle))
        way, covered, n = way + angle * (pieces[n, FAR] - start), covered + angle, n + 1
    sky = _sky_between(plane, covered, high)
    if covered == low:
        return sky
    land = scaled(light, 1.0 / (covered - low))
    land = through_haze(scene.air, land, z, plane.heading, way / (covered - low))
    return mix(sky, land, (covered - low) / (high - low))


@inline
def _sky_sums(scene: SceneData, rays: Doubles) -> Doubles:
    # Fans would draw the sharp edges of clouds out into streaks.
    blur = scene.pixel + 0.25 * scene.waves.steepness
    sums = np.zeros((len(rays) // 2 + 1, 3))
    for n in range(len(sums) - 1):
        light = sky_light(scene, scene.eye, _triple(rays, len(sums) - 2 - n), 1e-9, blur)
        sums[n + 1, 0], sums[n + 1, 1], sums[n + 1, 2] = plus(_triple(sums, n), light)
    return sums


@inline
def _fan_of(
    scene: SceneData, heading: Vector, ray: Vector, slopes: WaveSlopes
) -> tuple[float, float]:
    """A wave's slope turns the middle of the fan, and its curvature spreads it."""
    falling = atan_degrees(-ray[2] / math.sqrt(ray[0] * ray[0] + ray[1] * ray[1]))
    middle = abs(falling + 2.0 * _DEGREES * (slopes.east * heading[0] + slopes.south * heading[1]))
    half = _DEGREES * (2.0 * slopes.spread + 0.25 * scene.pixel)
    low = min(max(middle - half, 1e-3), 88.0)
    return low, min(low + 2.0 * half, 89.0)


@kernel
def _shade(
    scene: SceneData,
    rays: Doubles,
    heading: Vector,
    pieces: Doubles,
    to_land: Doubles,
    trees: Floats,
) -> Floats:
    light = np.empty(rays.shape, np.float32)
    plane = Slice(heading, pieces, skyline_of(pieces), np.full((len(pieces), 3), np.nan), rays[:0])
    for j in range(len(rays)):
        ray, canopy = _triple(rays, j), canopy_at(trees, 0, j)
        kind, distance = nearest(scene, ray, to_land[j])
        if kind == SKY:
            colour = sky_light(scene, scene.eye, ray, 0.0, scene.pixel)
        else:
            point, footprint = plus(scene.eye, scaled(ray, distance)), distance * scene.pixel
            colour, water = shade_hit(scene, kind, point, ray, footprint, canopy.daylight)
            if water.share > 0.0:
                if len(plane.sky) == 0:
                    plane = Slice(
                        heading, pieces, plane.skyline, plane.colours, _sky_sums(scene, rays)
                    )
                slopes = sine_wave_slopes(scene.waves, point[0], point[1], on_water(ray, footprint))
                start = distance * (ray[0] * heading[0] + ray[1] * heading[1])
                seen = gather_fan(
                    scene, plane, start, point[2], _fan_of(scene, heading, ray, slopes)
                )
                seen = in_front(canopy.mirrored, seen)
                colour = mix(colour, water_light(scene.air, water, ray, slopes, seen), water.share)
            colour = through_atmosphere(scene, colour, ray, distance)
        light[j, 0], light[j, 1], light[j, 2] = in_front(canopy.seen, colour)
    return light
