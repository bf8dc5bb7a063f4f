"""The light from trees, their shadows, their images in water, and their depths."""

import math

import numpy as np

from tilescape.core.grid import Doubles, Floats
from tilescape.kernels.jit import inline, kernel
from tilescape.rendering.canopy import (
    VALUES,
    Canopy,
    Daylight,
    Foliage,
    full_daylight,
    no_foliage,
    put_canopy,
)
from tilescape.rendering.cells import Vector
from tilescape.rendering.colour import Colour, dot, mix, plus, scaled, smoothstep, times, unit
from tilescape.rendering.cover import cover_at
from tilescape.rendering.shading import (
    LAND,
    SEA,
    SceneData,
    lit_ground,
    nearest,
    on_water,
    sunlit,
    through_atmosphere,
)
from tilescape.rendering.sky import through_haze
from tilescape.rendering.texture import antialias_weight, noise
from tilescape.rendering.tracing import first_hit
from tilescape.rendering.tree_models import (
    ACROSS,
    ALONG,
    AXIS,
    CENTRE,
    FACING,
    LIMB,
    NEEDLES,
    OPENNESS,
    STYLE,
    VARIANTS,
)
from tilescape.rendering.tree_tracing import (
    Tree,
    TreeHit,
    floats,
    in_model,
    leaf_at,
    plot_at,
    plot_top,
    tree_hit,
    triple,
)
from tilescape.rendering.water import mirrored, ripple_slopes
from tilescape.rendering.woods import CELL, CELLS, CLOSURE_AT, LONGEST_SHADOW, PLOT, WoodsData

# For each kind: the albedos of its darkest and its palest foliage, and of its bark.
TREE_ALBEDOS = np.array(
    [
        [(0.020, 0.044, 0.024), (0.052, 0.080, 0.026), (0.092, 0.064, 0.046)],
        [(0.034, 0.074, 0.022), (0.092, 0.128, 0.028), (0.092, 0.080, 0.060)],
        [(0.042, 0.074, 0.026), (0.100, 0.118, 0.044), (0.110, 0.088, 0.064)],
        [(0.056, 0.082, 0.028), (0.110, 0.124, 0.044), (0.120, 0.092, 0.066)],
        [(0.020, 0.062, 0.018), (0.074, 0.124, 0.022), (0.190, 0.165, 0.125)],
    ]
).ravel()
# What a leaf lets through, as a multiple of its albedo.
_GLOW = (0.55, 0.55, 0.20)
# The share of the sky that a closed canopy hides, and of the sun that passes through the leaves.
_GLOOM, _SIEVED = 0.4, 0.09


@inline
def _opacity(woods: WoodsData, distance: float) -> float:
    return 1.0 - smoothstep(0.45 * woods.reach, woods.reach, distance)


@inline
def _closure(woods: WoodsData, point: Vector) -> float:
    """Return how closed the canopy is over a point, from 0 to 1."""
    i, j = math.floor(point[0] / PLOT), math.floor(point[1] / PLOT)
    if not point[2] <= plot_top(woods, i, j):
        return 0.0
    plot, x, y = plot_at(woods, i, j), (point[0] - i * PLOT) / CELL, (point[1] - j * PLOT) / CELL
    i, j = min(int(x), CELLS - 1), min(int(y), CELLS - 1)
    at, x, y = CLOSURE_AT + j * (CELLS + 1) + i, x - i, y - j
    north = plot[at] * (1.0 - x) + plot[at + 1] * x
    return north * (1.0 - y) + (plot[at + CELLS + 1] * (1.0 - x) + plot[at + CELLS + 2] * x) * y


@inline
def _is_shaded(woods: WoodsData, point: Vector, sun: Vector, footprint: float) -> bool:
    start = plus(point, scaled(sun, 0.02 + 0.3 * footprint))
    return tree_hit(woods, start, sun, LONGEST_SHADOW).part >= 0


@inline
def _from_model(tree: Tree, way: Vector) -> Vector:
    cosine, sine = tree.turn
    return unit((cosine * way[0] - sine * way[1], sine * way[0] + cosine * way[1], way[2]))


@inline
def _in_part(woods: WoodsData, hit: TreeHit, point: Vector) -> Vector:
    """Return a point in the model, from the centre of the part that is hit."""
    offset = in_model(hit.tree, plus(point, scaled(hit.tree.foot, -1.0)))
    return plus(offset, scaled(triple(floats(woods.parts), hit.part + CENTRE), -1.0))


@inline
def _normal(woods: WoodsData, hit: TreeHit, point: Vector, ray: Vector) -> Vector:
    """Return the true normal at a hit, on the side that the ray sees."""
    parts, tree = floats(woods.parts), hit.tree
    normal = triple(parts, hit.part + AXIS)
    if parts[hit.part + STYLE] == LIMB:
        offset = _in_part(woods, hit, point)
        normal = plus(offset, scaled(normal, -dot(offset, normal)))
    normal = _from_model(tree, times(normal, (1.0, 1.0, tree.width / tree.height)))
    return scaled(normal, -1.0 if dot(normal, ray) > 0.0 else 1.0)


@inline
def _bark(tree: Tree, point: Vector, normal: Vector, footprint: float) -> Colour:
    """Return the albedo of bark: furrowed along the trunk, and mossy in patches."""
    (x, y, z), seed = plus(point, scaled(tree.foot, -1.0)), int(tree.tint * 1e6)
    furrows = noise(17.0 * x + 1.1 * z, 17.0 * y - 1.7 * z, seed)[0]
    furrows += 0.6 * noise(41.0 * x - 7.0 * z, 41.0 * y + 9.0 * z, seed + 1)[0]
    patches = noise(2.0 * x + 0.7 * z, 2.0 * y + 0.9 * z, seed + 2)[0]
    tone = 0.75 + 0.5 * (7.0 * tree.tint % 1.0) + 0.3 * patches
    tone *= 1.0 + 0.55 * furrows * antialias_weight(14.0 * footprint)
    bark = scaled(triple(TREE_ALBEDOS, 9 * (tree.shape // (2 * VARIANTS)) + 6), max(tone, 0.15))
    moss = smoothstep(0.3, 1.3, 0.7 - 0.5 * z - 0.4 * normal[1] + patches + 0.2 * furrows)
    return mix(bark, (0.045, 0.066, 0.022), 0.8 * moss)


@inline
def _leaf(hit: TreeHit) -> Colour:
    """Return the albedo of foliage, which differs between stands, trees and sprays."""
    tree, at = hit.tree, 9 * (hit.tree.shape // (2 * VARIANTS))
    stand, spray = noise(tree.foot[0] / 90.0, tree.foot[1] / 90.0, at)[0], hit.part * 0.618034 % 1.0
    paleness = min(max(0.75 * tree.tint * tree.tint + 0.3 * stand + 0.25 * spray, 0.0), 1.1)
    return mix(triple(TREE_ALBEDOS, at), triple(TREE_ALBEDOS, at + 3), paleness)


@inline
def _grain(woods: WoodsData, hit: TreeHit, point: Vector, footprint: float) -> float:
    """Return from -1 to 1 for how pale a leaf is, or a tuft of needles."""
    parts, offset = floats(woods.parts), _in_part(woods, hit, point)
    along = dot(offset, triple(parts, hit.part + ALONG))
    bits, x, _ = leaf_at(hit.part, along, dot(offset, triple(parts, hit.part + ACROSS)))
    grain = (bits >> 24) / 160.0 - 0.8 + 0.4 * x
    if parts[hit.part + STYLE] == NEEDLES:
        grain = 0.3 * grain + 0.7 * along
    return grain * antialias_weight(3.0 * footprint)


@kernel
def _tree_light(
    scene: SceneData, woods: WoodsData, hit: TreeHit, point: Vector, ray: Vector, footprint: float
) -> Colour:
    parts, air, tree = floats(woods.parts), scene.air, hit.tree
    normal, rise = _normal(woods, hit, point, ray), (point[2] - tree.foot[2]) / tree.height
    # The trees around hide more of the sky from the lower parts.
    sky = 1.0 - _GLOOM * _closure(woods, point) * (1.0 - smoothstep(0.45, 1.0, rise))
    is_limb = parts[hit.part + STYLE] == LIMB
    sun = 0.0
    if not is_limb or dot(normal, air.sun) > 0.0:
        is_shaded = _is_shaded(woods, point, air.sun, footprint)
        sun = sunlit(scene, point, footprint) * (_SIEVED if is_shaded else 1.0)
    if is_limb:
        return lit_ground(
            air, _bark(tree, point, normal, footprint), normal, (1.6 - rise) * sky, sun
        )
    # A spray is lit mostly as its bough is, and glows with the light that passes through.
    facing = _from_model(tree, triple(parts, hit.part + FACING))
    facing = unit(plus(facing, scaled(normal, 0.7 - 0.5 * smoothstep(0.05, 0.5, footprint))))
    grain = _grain(woods, hit, point, footprint)
    albedo = scaled(_leaf(hit), 1.0 + 0.3 * grain)
    sky *= parts[hit.part + OPENNESS] * (1.15 + 0.4 * normal[2] + 0.3 * grain)
    glow = scaled(times(_GLOW, air.sunlight), sun * (0.5 + 0.5 * max(dot(ray, air.sun), 0.0)))
    return plus(lit_ground(air, albedo, facing, sky, 0.8 * sun), times(albedo, glow))


@inline
def _mirrored_tree(
    scene: SceneData, woods: WoodsData, point: Vector, ray: Vector, distance: float
) -> Foliage:
    footprint = distance * scene.pixel
    onward = mirrored(ray, ripple_slopes(scene.waves, point[0], point[1], on_water(ray, footprint)))
    start = point[0], point[1], point[2] + 0.02 * footprint
    hit = tree_hit(woods, start, onward, woods.reach - distance)
    if hit.part < 0 or first_hit(scene.mesh, start, onward) < hit.distance:
        return no_foliage()
    there, distance = plus(start, scaled(onward, hit.distance)), distance + hit.distance
    light = _tree_light(scene, woods, hit, there, onward, distance * scene.pixel)
    light = through_haze(scene.air, light, point[2], onward, hit.distance)
    return Foliage(light, _opacity(woods, distance))


@kernel
def canopy_of(scene: SceneData, woods: WoodsData, directions: Doubles, to_land: Doubles) -> Floats:
    """Return the `Canopy` of each of some unit `directions` from the eye."""
    values = np.empty((*to_land.shape, VALUES), np.float32)
    for i in range(directions.shape[1]):
        for j in range(directions.shape[0]):
            ray = directions[j, i, 0], directions[j, i, 1], directions[j, i, 2]
            kind, distance = nearest(scene, ray, to_land[j, i])
            seen, image, daylight = no_foliage(), no_foliage(), full_daylight()
            hit = tree_hit(woods, scene.eye, ray, min(distance, woods.reach))
            if hit.part >= 0:
                point = plus(scene.eye, scaled(ray, hit.distance))
                light = _tree_light(scene, woods, hit, point, ray, hit.distance * scene.pixel)
                light = through_atmosphere(scene, light, ray, hit.distance)
                seen = Foliage(light, _opacity(woods, hit.distance))
            # Behind a fading tree the ground is left as it is beyond the trees' reach.
            elif distance < woods.reach:
                point, footprint = plus(scene.eye, scaled(ray, distance)), distance * scene.pixel
                share = _opacity(woods, distance)
                sun = (1.0 - _SIEVED) * _is_shaded(woods, point, scene.air.sun, footprint)
                daylight = Daylight(
                    1.0 - share * sun, 1.0 - share * _GLOOM * _closure(woods, point), share
                )
                cover = cover_at(scene.cover, point[0], point[1], footprint)
                if kind == SEA or (kind == LAND and cover.water.share > 0.05):
                    image = _mirrored_tree(scene, woods, point, ray, distance)
            put_canopy(values, j, i, Canopy(seen, image, daylight))
    return values


@kernel
def add_trees(found: Floats, woods: WoodsData, eye: Vector, directions: Doubles) -> None:
    """Put trees in front of the distances and normals of `ray_geometry`, until they half fade."""
    for j in range(directions.shape[0]):
        for i in range(directions.shape[1]):
            ray = directions[j, i, 0], directions[j, i, 1], directions[j, i, 2]
            end = np.float64(found[j, i, 0]) if found[j, i, 0] < woods.reach else woods.reach
            hit = tree_hit(woods, eye, ray, end)
            if hit.part >= 0 and _opacity(woods, hit.distance) >= 0.5:
                east, south, up = _normal(woods, hit, plus(eye, scaled(ray, hit.distance)), ray)
                found[j, i, 0], found[j, i, 1] = hit.distance, east
                found[j, i, 2], found[j, i, 3] = -south, up
