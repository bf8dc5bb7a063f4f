"""The ground from a few steps away: grass, stones and jointed rock, at their sizes in metres."""

import math

from tilescape.kernels.hashing import axis_key, point_hash, remixed
from tilescape.kernels.jit import inline, kernel
from tilescape.rendering.cells import Vector
from tilescape.rendering.colour import Colour, mix, plus, scaled, smoothstep, times, unit
from tilescape.rendering.cover_style import GroundStyle
from tilescape.rendering.ground_litter import (
    Approach,
    Blade,
    Stone,
    approach_of,
    blade_hit,
    stone_hit,
)
from tilescape.rendering.palettes import Palette
from tilescape.rendering.surface import SurfacePoint
from tilescape.rendering.texture import antialias_weight, noise

NEAR = 3.0
"""The widest footprint, in metres, at which any of this shows."""

_BLADE_CELL = 0.035
_GRASS_HEIGHT = 0.34
# The height of a course of masonry, in metres.
_COURSE = 0.3
# The least that a ray falls toward the ground. Any less, and hummocks would tear stones to strips.
_GRASS_FALL, _STONES_FALL = 0.03, 0.3
_STRAW = (1.9, 1.35, 1.3)
# What fallen leaves do to the colour of a forest's floor, and the size of one in metres.
_LITTER, _LEAF = (3.4, 1.5, 1.2), 0.07
# For each size of stone: its cell in metres, and its density on scree, on gravel and elsewhere.
_STONES = (
    (3.7, 0.12, 0.0, 0.0),
    (1.1, 0.55, 0.03, 0.008),
    (0.37, 0.9, 0.45, 0.015),
    (0.13, 1.0, 0.95, 0.05),
    (0.045, 1.0, 1.0, 0.2),
)


@inline
def _mottle(point: Vector, footprint: float) -> Colour:
    """Return solid noise from 7 m down to 2 cm, and its slopes east and south."""
    (x, y, z), frequency = point, 0.15
    total = east = south = 0.0
    for octave in range(8):
        shown = antialias_weight(1.5 * frequency * footprint)
        if shown == 0.0:
            break
        # Each octave is projected along another slant, so that cliffs do not stretch them all.
        slant = 0.8 if octave & 1 else -0.8
        u, v = x + slant * z, y + (0.7 if octave & 2 else -0.7) * z
        value, du, dv = noise(frequency * u, frequency * v, 31 + octave)
        total, east, south = total + shown * value, east + shown * du, south + shown * dv
        frequency *= 2.3
    return 0.45 * total, east, south


@inline
def _joints(point: Vector, footprint: float) -> tuple[float, Vector]:
    """Return the tone of rock that is broken into blocks of four sizes, and its faces' tilt."""
    (x, y, z), size, tone, tilt = point, 7.0, 1.0, (0.0, 0.0, 0.0)
    for octave in range(4):
        shown = antialias_weight(3.0 * footprint / size)
        if shown == 0.0:
            break
        x, y = 0.8 * x + 0.6 * y, 0.8 * y - 0.6 * x
        bend, du, dv = noise(0.6 * (x + z) / size, 0.6 * (y - z) / size, 71 + octave)
        w = 1.6 * (z + 0.25 * x) / size + 0.35 * bend
        # The joints of one bed do not run on into the next.
        bed = remixed(axis_key(math.floor(w), octave))
        u = (x + 0.2 * z) / size + 0.1 * du + (bed & 255) / 256
        v = (y - 0.2 * z) / size + 0.1 * dv + (bed >> 8 & 255) / 256
        bits = remixed(point_hash(axis_key(math.floor(u), bed), axis_key(math.floor(v), ~bed)))
        face = (
            (bits & 255) / 255 - 0.5,
            (bits >> 8 & 255) / 255 - 0.5,
            (bits >> 16 & 255) / 255 - 0.5,
        )
        inside = 0.5 - max(abs(u % 1.0 - 0.5), abs(v % 1.0 - 0.5), abs(w % 1.0 - 0.5))
        width = 0.012 + footprint / size
        crack = (1.0 - smoothstep(0.0, width, inside)) * smoothstep(-0.1, 0.4, bend) * 0.016 / width
        tone *= 1.0 + shown * (0.25 * ((bits >> 24) / 255 - 0.5) - 0.55 * crack)
        tilt, size = plus(tilt, scaled(face, 0.5 * shown)), size * 0.33
    return tone, tilt


@inline
def _leaves(albedo: Colour, point: Vector, footprint: float) -> Colour:
    """Return the floor of a forest as it is under fallen leaves."""
    leaf = noise(point[0] / _LEAF, point[1] / _LEAF, 83)[0] * antialias_weight(footprint / _LEAF)
    return scaled(times(albedo, _LITTER), 0.6 + 0.8 * smoothstep(-0.25, 0.25, leaf))


@inline
def _grass(ray: Approach, footprint: float, tallest: float, density: float) -> Blade:
    """Return the first of three crossing swards' blades. Far ones are fewer and wider."""
    first = Blade(-1.0, 0.0, 0.0)
    for seed in range(3):
        cell = _BLADE_CELL * (1.0 + 0.26 * seed)
        cell = math.ldexp(cell, max(math.frexp(3.0 * footprint / cell)[1], 0))
        blade = blade_hit(ray, cell, tallest, density, seed)
        if (blade.height, blade.along) > (first.height, first.along):
            first = blade
    return first


@inline
def _stones(ray: Approach, footprint: float, shares: Colour, grit: float) -> tuple[Stone, float]:
    """Return the first stone of any size, and how fully it shows.

    `shares` are of scree, of gravel and of ground with a stone here and there. `grit` is the
    share that has only the smallest.
    """
    first, shows, shade = Stone(-1.0, (0.0, 0.0, 1.0), 0.0, 0.0), 0.0, 0.0
    for seed in range(len(_STONES)):
        cell, on_scree, on_gravel, elsewhere = _STONES[seed]
        shown = antialias_weight(2.0 * footprint / cell)
        if shown == 0.0 or first.height > 0.5 * cell:
            break
        density = on_scree * shares[0] + on_gravel * shares[1] + elsewhere * shares[2]
        density += grit * max(0.7 - 5.2 * cell, 0.0)
        stone = stone_hit(ray, cell, density, seed)
        if stone.height > first.height:
            first, shows = stone, shown
        elif stone.height < 0.0:
            shade = max(shade, shown * stone.shade)
    return Stone(first.height, first.normal, first.tint, max(first.shade * shows, shade)), shows


@kernel
def built_albedo(
    palette: Palette, point: Vector, normal: Vector, is_road: bool, footprint: float
) -> Colour:
    """Return the colour of a bridge: the road on its deck, and otherwise courses of stone."""
    mottle = _mottle(point, footprint)[0]
    if is_road:
        return scaled(palette.road, 1.0 + 0.18 * mottle)
    course = point[2] / _COURSE
    row = math.floor(course)
    along = (point[0] if abs(normal[1]) > 0.7 else point[1]) / (2.0 * _COURSE) + 0.5 * row
    tint = remixed(point_hash(axis_key(math.floor(along), 3), axis_key(row, 5))) / 2**32 - 0.5
    joint = 1.0 if min(course - row, 2.0 * (along % 1.0)) < 0.08 else 0.0
    shown = antialias_weight(footprint / _COURSE) * (abs(normal[2]) < 0.5)
    return scaled(palette.scree, 1.3 + 0.25 * mottle + shown * (0.45 * tint - 0.5 * joint))


@kernel
def close_up(
    ground: GroundStyle,
    far: SurfacePoint,
    point: Vector,
    ray: Vector,
    sun: Vector,
    footprint: float,
) -> tuple[Colour, Vector, float]:
    """Return the albedo, the normal and the share of the sun that stones let by.

    From further off they fade into those of `far`.
    """
    strength = min(ground.bump, 1.0) * (1.0 - smoothstep(0.5 * NEAR, NEAR, footprint))
    (plants, rock, scree, gravel, paved, sward, woods), palette = far.makeup, ground.palette
    mottle, bump_x, bump_y = _mottle(point, footprint)
    rough = 0.03 - 0.02 * paved + 0.035 * (plants + scree) + 0.075 * rock
    normal = plus(far.normal, (-rough * bump_x, -rough * bump_y, 0.0))
    albedo = scaled(far.albedo, 1.0 + (0.08 + 0.25 * plants + 0.3 * rock + 0.1 * paved) * mottle)
    if rock > 0.0:
        tone, tilt = _joints(point, footprint)
        albedo, normal = scaled(albedo, 1.0 + rock * (tone - 1.0)), plus(normal, scaled(tilt, rock))

    patchy = smoothstep(-0.3, 0.7, mottle)
    litter = ground.forested * woods * antialias_weight(footprint) * (1.0 - 0.6 * patchy)
    albedo = mix(albedo, _leaves(albedo, point, footprint), litter) if litter > 0.0 else albedo
    shares = scree, gravel, (plants + rock) * patchy * (0.3 + 4.0 * far.slope[2])
    # No stone rests on a cliff.
    shares = scaled(shares, 1.0 - smoothstep(0.9, 1.3, far.slope[2]))
    grit = paved * (0.25 + 0.5 * patchy)
    approach = approach_of(point, ray, far.slope, _STONES_FALL)
    stone, shows = _stones(approach, footprint, shares, grit)
    sunlit = 1.0
    if stone.height >= 0.0:
        colour = mix(mix(palette.scree, palette.rock, 0.3), palette.road, paved)
        colour = scaled(colour, 0.7 + 0.8 * stone.tint)
        east, south, up = stone.normal
        albedo = mix(albedo, scaled(colour, 1.0 + 0.25 * mottle), shows)
        normal = mix(normal, unit((east - up * far.slope[0], south - up * far.slope[1], up)), shows)
    else:
        toward = approach_of(point, scaled(sun, -1.0), far.slope, _STONES_FALL)
        caster, casts = _stones(toward, footprint, shares, grit)
        sunlit -= casts * (caster.height >= 0.0)
    albedo = scaled(albedo, 1.0 - stone.shade)

    grassy = antialias_weight(2.5 * footprint) * smoothstep(0.0, 0.3, plants)
    if grassy > 0.0:
        density = plants * sward * (1.0 - 0.93 * litter)
        approach = approach_of(point, ray, far.slope, _GRASS_FALL)
        blade = _grass(approach, footprint, _GRASS_HEIGHT * (0.5 + 0.5 * plants), density)
        if blade.height > stone.height:
            dry = smoothstep(0.7, 1.0, blade.tint + 0.15 * mottle) * blade.along
            green = scaled(far.green, (0.3 + 1.15 * blade.along) * (0.7 + 0.6 * blade.tint))
            green = scaled(mix(green, times(green, _STRAW), dry), 1.0 + 0.3 * mottle)
            albedo, normal = mix(albedo, green, grassy), mix(normal, far.normal, grassy)
        elif stone.height < 0.0:
            albedo = scaled(albedo, 1.0 - grassy * density * (0.55 - 0.8 * blade.along))
    return (
        mix(far.albedo, albedo, strength),
        unit(mix(far.normal, normal, strength)),
        1.0 + strength * (sunlit - 1.0),
    )
