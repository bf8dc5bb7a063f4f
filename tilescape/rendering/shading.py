"""The light that comes back along a ray: from land, water, cloud and sky, through the haze."""

import math
from typing import NamedTuple

import numpy as np

from tilescape.core.grid import Doubles, Floats
from tilescape.kernels.jit import inline, kernel
from tilescape.rendering.boxes import Boxes, BoxHit, box_hit
from tilescape.rendering.canopy import Canopy, Daylight, Foliage, canopy_at, full_daylight, in_front
from tilescape.rendering.cells import Vector, footprint_span
from tilescape.rendering.close_up import NEAR, built_albedo, close_up
from tilescape.rendering.clouds import Clouds, RayCone, cloud_shade, through_clouds
from tilescape.rendering.colour import Colour, dot, mix, plus, scaled, smoothstep, times, unit
from tilescape.rendering.cover import CoverPyramid, cover_at
from tilescape.rendering.cover_style import GroundStyle
from tilescape.rendering.mesh import MeshData
from tilescape.rendering.sea_bed import sea_depth
from tilescape.rendering.sky import Atmosphere, clear_sky, sun_disc, through_haze
from tilescape.rendering.surface import surface_at
from tilescape.rendering.tracing import first_hit, ground_at, skyline
from tilescape.rendering.water import (
    DEEP,
    Water,
    Waves,
    body_light,
    clarity_of,
    lake_albedo,
    mirrored,
    ripple_slopes,
    sea_albedo,
    water_light,
)

_WET = (0.50, 0.52, 0.42)
"""How water darkens and tints its bed."""
_WOODS_SHADE = 0.9
"""How much paler the floor of a wood is than the wood from afar."""

SKY, LAND, SEA, SIDE, BRIDGE = range(5)
"""What a ray may meet. The side is where the world is cut off."""


class SceneData(NamedTuple):
    """A `Scene`, as kernels take it."""

    mesh: MeshData
    boxes: Boxes
    cover: CoverPyramid
    ground: GroundStyle
    air: Atmosphere
    clouds: Clouds
    waves: Waves
    eye: Vector
    pixel: float
    """A pixel's angle, in radians."""


@inline
def _side_hit(scene: SceneData, ray: Vector) -> float:
    """Return where a ray from outside meets the cut side of the world, or infinity."""
    enter, leave = footprint_span(scene.mesh, scene.eye, ray)
    if not 0.0 < enter <= leave:
        return np.inf
    x, y, z = plus(scene.eye, scaled(ray, enter + 1e-6 * min(leave - enter, enter)))
    if not scene.ground.lowest - 0.2 * scene.ground.relief < z < scene.mesh.ceiling:
        return np.inf
    return enter if z < ground_at(scene.mesh, x, y) else np.inf


@inline
def nearest(scene: SceneData, ray: Vector, to_land: float) -> tuple[int, float]:
    """Return what a ray from the eye meets first, and how far off."""
    to_sea = (scene.ground.water_level - scene.eye[2]) / ray[2] if ray[2] < 0.0 else np.inf
    to_side = _side_hit(scene, ray)
    distance = min(to_land, to_sea, to_side)
    to_box = box_hit(scene.boxes, scene.eye, ray).distance
    if to_box < distance:
        return BRIDGE, to_box
    if distance == np.inf:
        return SKY, distance
    return SEA if distance == to_sea else SIDE if distance == to_side else LAND, distance


@kernel
def sunlit(scene: SceneData, point: Vector, footprint: float) -> float:
    """Return how much of the sun's disc stands above the skyline, and shines through the clouds."""
    sun, radius = scene.air.sun, scene.air.sun_radius
    if box_hit(scene.boxes, point, sun).distance < np.inf:
        return 0.0
    level = max(math.sqrt(sun[0] * sun[0] + sun[1] * sun[1]), 1e-3)
    rise, spread = sun[2] / level, min(radius / level, 0.9 * sun[2]) / level + 1e-9
    # Start a little above the surface, or a low sun would show the triangles' edges.
    start = point[0], point[1], point[2] + max(0.06 * scene.ground.finest_cell, 0.3 * footprint)
    toward = sun[0] / level, sun[1] / level, rise - spread
    hidden = smoothstep(
        rise - spread, rise + spread, skyline(scene.mesh, start, toward, rise + spread)
    )
    return (1.0 - hidden) * cloud_shade(scene.clouds, scene.air, point, footprint)


@inline
def lit_ground(
    air: Atmosphere, albedo: Colour, normal: Vector, openness: float, sun: float
) -> Colour:
    """Return the light that the ground reflects from the sun, the sky and the land around."""
    bounced = (0.012 + 0.05 * (1.0 - normal[2])) * (0.5 + air.sun[2])
    direct = sun * max(dot(normal, air.sun), 0.0) + bounced
    # The sky is brighter on the sun's side.
    open_sky = 0.45 + 0.5 * normal[2] + 0.2 * (normal[0] * air.sun[0] + normal[1] * air.sun[1])
    ambient = scaled(air.skylight, open_sky * openness)
    return times(albedo, plus(ambient, scaled(air.sunlight, direct)))


@inline
def _face_at(scene: SceneData, point: Vector, ray: Vector) -> BoxHit:
    return box_hit(scene.boxes, plus(point, scaled(ray, -1e-3)), ray)


@kernel
def shade_hit(
    scene: SceneData, kind: int, point: Vector, ray: Vector, footprint: float, day: Daylight
) -> tuple[Colour, Water]:
    """Return the light from the dry ground at a hit, and the water that covers it."""
    air = scene.air
    if kind == SIDE:
        return times(scene.ground.palette.rock, air.skylight), Water(0.0, DEEP, 0.0)
    if kind == BRIDGE:
        _, normal, is_road = _face_at(scene, point, ray)
        albedo = built_albedo(scene.ground.palette, point, normal, is_road, footprint)
        sun = day.sun * sunlit(scene, plus(point, scaled(normal, 1e-3)), footprint)
        return lit_ground(air, albedo, normal, day.sky, sun), Water(0.0, DEEP, 0.0)
    if kind == SEA:
        sun = day.sun * sunlit(scene, point, footprint)
        x, y, _ = point
        depth = sea_depth(scene.cover, scene.ground, scene.mesh.footprint, x, y, footprint)
        albedo = sea_albedo(depth / scene.ground.relief)
        if scene.ground.close and depth < math.inf:
            albedo = mix(albedo, times(scene.ground.palette.beach, _WET), clarity_of(depth))
        return DEEP, Water(1.0, body_light(air, albedo, sun), sun)
    surface = surface_at(scene.cover, scene.ground, point, footprint)
    albedo, normal, unshaded = surface.albedo, surface.normal, 1.0
    if scene.ground.close and footprint < NEAR and scene.ground.bump > 0.0:
        albedo, normal, unshaded = close_up(scene.ground, surface, point, ray, air.sun, footprint)
    # Woods are drawn dark for their trees' shade. Where those stand, they cast it themselves.
    albedo = scaled(albedo, 1.0 + _WOODS_SHADE * surface.makeup.woods * day.shown)
    faces_sun = dot(normal, air.sun) > 0.0 or surface.wetness > 0.0
    sun = day.sun * sunlit(scene, point, footprint) if faces_sun else 0.0
    dry = lit_ground(air, albedo, normal, surface.openness * day.sky, sun * unshaded)
    body = mix(body_light(air, lake_albedo(surface.depth), sun), times(dry, _WET), surface.clarity)
    return dry, Water(surface.wetness, body, sun)


@kernel
def sky_light(
    scene: SceneData, origin: Vector, ray: Vector, footprint: float, blur: float
) -> Colour:
    """Return the sky and its clouds, for a pixel of some footprint that widens by `blur`."""
    # The sky comes down to where the land ends, as it would on a round world.
    lifted = unit((ray[0], ray[1], ray[2] + scene.air.dip))
    sky = clear_sky(scene.air, ray, lifted[2])
    if footprint == 0.0:
        sky = plus(sky, sun_disc(scene.air, ray))
    clouds, cone = scene.clouds, RayCone(np.inf, footprint, blur)
    if clouds.thickest <= 0.0:
        return sky
    # Clouds with a `cloud_height` can hide land. Others are only a backdrop.
    origin = origin[0], origin[1], min(origin[2], clouds.highest_eye)
    onward = ray if clouds.highest_eye == np.inf else lifted
    return through_clouds(clouds, scene.air, sky, origin, onward, cone)


@inline
def mirrored_land(
    scene: SceneData, kind: int, point: Vector, ray: Vector, footprint: float
) -> Colour:
    """Return the light from land that is seen in a reflection. It reflects nothing further."""
    dry, water = shade_hit(scene, kind, point, ray, footprint, full_daylight())
    return mix(dry, water.body, water.share)


@inline
def through_atmosphere(scene: SceneData, colour: Colour, ray: Vector, distance: float) -> Colour:
    """Return what reaches the eye of the light from a distance."""
    colour = through_haze(scene.air, colour, scene.eye[2], ray, distance)
    if scene.clouds.highest_eye < np.inf or scene.clouds.thickest <= 0.0:
        return colour
    cone = RayCone(distance, 0.0, scene.pixel)
    return through_clouds(scene.clouds, scene.air, colour, scene.eye, ray, cone)


@inline
def on_water(ray: Vector, footprint: float) -> float:
    """Return the footprint on level water: between its width, and its length at a slant."""
    root = math.sqrt(max(abs(ray[2]), 1e-4))
    return footprint / (root * math.sqrt(root))


@kernel
def _reflection(
    scene: SceneData, point: Vector, ray: Vector, water: Water, footprint: float, tree: Foliage
) -> Colour:
    slopes = ripple_slopes(scene.waves, point[0], point[1], on_water(ray, footprint))
    onward, start = mirrored(ray, slopes), (point[0], point[1], point[2] + 0.02 * footprint)
    to_box = box_hit(scene.boxes, start, onward).distance
    far = min(first_hit(scene.mesh, start, onward), to_box)
    if far < np.inf:
        kind, there = BRIDGE if far == to_box else LAND, plus(start, scaled(onward, far))
        seen = mirrored_land(scene, kind, there, onward, footprint + far * scene.pixel)
        seen = through_haze(scene.air, seen, point[2], onward, far)
    else:
        seen = sky_light(scene, start, onward, footprint, scene.pixel + slopes.spread)
        # Rough water smears the clouds over the sky.
        smeared = scaled(clear_sky(scene.air, onward, onward[2] + scene.air.dip), 1.1)
        seen = mix(seen, smeared, smoothstep(0.0, 0.04, slopes.spread))
    return water_light(scene.air, water, ray, slopes, in_front(tree, seen))


@inline
def _behind_trees(scene: SceneData, ray: Vector, to_land: float, canopy: Canopy) -> Colour:
    kind, distance = nearest(scene, ray, to_land)
    if kind == SKY:
        return sky_light(scene, scene.eye, ray, 0.0, scene.pixel)
    point, footprint = plus(scene.eye, scaled(ray, distance)), distance * scene.pixel
    colour, water = shade_hit(scene, kind, point, ray, footprint, canopy.daylight)
    if water.share > 0.0:
        wet = _reflection(scene, point, ray, water, footprint, canopy.mirrored)
        colour = mix(colour, wet, water.share)
    return through_atmosphere(scene, colour, ray, distance)


@kernel
def shade_rays(scene: SceneData, directions: Doubles, to_land: Doubles, trees: Floats) -> Floats:
    """Return the light along unit `directions` from the eye. `trees` has each one's `Canopy`."""
    light = np.empty(directions.shape, np.float32)
    for i in range(directions.shape[1]):
        for j in range(directions.shape[0]):
            ray = directions[j, i, 0], directions[j, i, 1], directions[j, i, 2]
            canopy = canopy_at(trees, j, i)
            colour = canopy.seen.light
            if canopy.seen.opacity < 1.0:
                colour = in_front(canopy.seen, _behind_trees(scene, ray, to_land[j, i], canopy))
            light[j, i, 0], light[j, i, 1], light[j, i, 2] = colour
    return light


@kernel
def ray_geometry(scene: SceneData, directions: Doubles, to_land: Doubles) -> Floats:
    """Return each ray's distance and the normal there (east, north, up), or NaN for the sky."""
    found = np.full((*to_land.shape, 4), np.nan, np.float32)
    for j in range(directions.shape[0]):
        for i in range(directions.shape[1]):
            ray = directions[j, i, 0], directions[j, i, 1], directions[j, i, 2]
            kind, distance = nearest(scene, ray, to_land[j, i])
            if kind == SKY:
                continue
            (x, y, z), normal = plus(scene.eye, scaled(ray, distance)), (0.0, 0.0, 1.0)
            if kind == LAND:
                relief = cover_at(scene.cover, x, y, distance * scene.pixel).relief
                normal = unit((-relief.slope_east, relief.slope_south, 1.0))
            elif kind == BRIDGE:
                normal = times(_face_at(scene, (x, y, z), ray).normal, (1.0, -1.0, 1.0))
            elif kind == SIDE:
                west, north, east, south = scene.mesh.footprint
                across = min(x - west, east - x) < min(y - north, south - y)
                normal = unit((-ray[0], 0.0, 0.0) if across else (0.0, ray[1], 0.0))
            found[j, i, 0], found[j, i, 1], found[j, i, 2], found[j, i, 3] = distance, *normal
    return found
