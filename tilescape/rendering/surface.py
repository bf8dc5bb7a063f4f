"""What the ground is like at a point: its colour, its bumpy normal, and the water on it."""

from __future__ import annotations

from typing import NamedTuple

from tilescape.kernels.jit import inline, kernel
from tilescape.rendering.cells import Vector
from tilescape.rendering.colour import Colour, mix, plus, scaled, smoothstep, times, unit
from tilescape.rendering.cover import CoverPyramid
from tilescape.rendering.cover_layers import HALF_DEPTH
from tilescape.rendering.cover_materials import albedo_at, finish_at
from tilescape.rendering.cover_rules import Spot, cover_of, ragged, spot_at, tilt_of
from tilescape.rendering.cover_style import GroundStyle
from tilescape.rendering.palettes import Finish
from tilescape.rendering.texture import strata_at
from tilescape.rendering.water import clarity_of

# What a crevasse and a patch of firn do to the colour of ice.
_CREVASSE = (0.13, 0.29, 0.43)
_FIRN = (0.25, 0.15, 0.10)
# How much paler and warmer woods are in a map.
_MAPPED_WOODS = (2.1, 1.9, 1.5)
_FOAM = (0.520, 0.600, 0.640)
# The bands of crevasses in a height of one cell.
_CREVASSES = 3.0


class Makeup(NamedTuple):
    """The shares of the ground that have a texture of their own from near by."""

    plants: float
    rock: float
    scree: float
    gravel: float
    paved: float
    sward: float
    woods: float


class SurfacePoint(NamedTuple):
    albedo: Colour
    normal: Vector
    openness: float
    """The share of the sky that is not hidden."""
    wetness: float
    depth: float
    """Of a lake, from 0 at the shore to 1."""
    clarity: float
    """The share of the bed that shows through the water."""
    makeup: Makeup
    green: Colour
    """The albedo of what grows."""
    slope: Colour
    """East, south and in all, without bumps."""


@inline
def _textured_ice(ground: GroundStyle, spot: Spot, z: float, albedo: Colour) -> Colour:
    """Return glacier ice: crevassed along the contours where steep, and stony where thin."""
    per_metre, grain, slope = _CREVASSES / ground.cell_size, spot.grain, spot.slope
    band = z * per_metre + 1.2 * grain.patches + 0.25 * grain.speckle
    cracks = smoothstep(0.1, 0.8, strata_at(band, spot.place[2] * per_metre * (slope + 0.05)))
    cracks *= 0.12 + 0.55 * smoothstep(0.08, 0.4, slope)
    clean = plus(albedo, scaled(times(albedo, _FIRN), grain.patches))
    clean = mix(clean, times(albedo, _CREVASSE), cracks)
    # Ice that a user's field has put there has no thickness, and is clean.
    debris = ragged(1.0 - smoothstep(0.1, 0.55, spot.cover.blanket.ice), grain)
    return mix(clean, ground.palette.scree, 0.6 * debris * (spot.cover.blanket.ice > 0.0))


@inline
def _blend(
    pyramid: CoverPyramid, ground: GroundStyle, spot: Spot, z: float
) -> tuple[Colour, Colour, Finish]:
    """Return the albedo of all the materials, that of the plants among them, and their finish."""
    colour = green = growth = stones = works = texture = (0.0, 0.0, 0.0)
    left = 1.0
    for n in range(ground.stack.size - 1, -1, -1):
        share = left * cover_of(pyramid, ground, spot, n)
        if share == 0.0:
            continue
        albedo, parts = albedo_at(ground.stack, n), finish_at(ground.stack, n)
        own = Finish(*(parts[0] + parts[1] + parts[2] + parts[3]))
        albedo = mix(albedo, times(albedo, _MAPPED_WOODS), own.woods * (1.0 - ground.canopy))
        if own.ice > 0.0:
            albedo = _textured_ice(ground, spot, z, albedo)
        colour = plus(colour, scaled(albedo, share))
        green = plus(green, scaled(albedo, share * own.sward))
        growth, stones = (
            plus(growth, scaled(parts[0], share)),
            plus(stones, scaled(parts[1], share)),
        )
        works, texture = (
            plus(works, scaled(parts[2], share)),
            plus(texture, scaled(parts[3], share)),
        )
        left -= share
        if left == 0.0:
            break
    finish = Finish(*(growth + stones + works + texture))
    return colour, scaled(green, 1.0 / max(finish.sward, 1e-9)), finish


@inline
def _strata(ground: GroundStyle, spot: Spot, z: float, finish: Finish) -> Colour:
    """Return the tint of the beds that show in rock, and on barren slopes."""
    slopes = 0.6 * smoothstep(0.15, 0.6, spot.slope) * ground.palette.barren
    bedding = ground.palette.bedding * max(finish.rock, slopes * (finish.bedded - finish.woods))
    if bedding * ground.beds <= 0.0:
        return 1.0, 1.0, 1.0
    depth = z * ground.beds + 0.5 * spot.grain.patches + 0.08 * spot.grain.speckle
    tone = bedding * strata_at(depth, spot.place[2] * ground.beds)
    return 1.0 + 0.35 * tone, 1.0 + 0.5 * tone, 1.0 + 0.6 * tone


@inline
def _normal(ground: GroundStyle, spot: Spot, finish: Finish) -> Vector:
    # Snow softens the crags under it, but does not hide them.
    rock = finish.rock + finish.snow * spot.covers.rock
    scree = finish.scree + finish.snow * spot.covers.scree
    ice = finish.ice + finish.snow * spot.covers.ice
    shares = finish.woods, rock, scree
    tilt, (_, east, south) = tilt_of(ground, spot.cover, spot.grain, shares, ice), spot.cover.relief
    rough = 1.0 - finish.smooth
    return unit((-east - rough * tilt[0], -south - rough * tilt[1], 1.0))


@kernel
def surface_at(
    pyramid: CoverPyramid, ground: GroundStyle, point: Vector, footprint: float
) -> SurfacePoint:
    """Return the ground at a point, filtered for a pixel that is `footprint` metres wide."""
    spot, z = spot_at(pyramid, ground, point, footprint), point[2]
    cover, grain = spot.cover, spot.grain
    colour, green, finish = _blend(pyramid, ground, spot, z)
    tone = 1.0 + finish.speckled * (0.1 * grain.patches + 0.14 * grain.speckle)
    tone += 0.3 * ground.canopy * finish.woods * grain.speckle
    colour = scaled(times(colour, _strata(ground, spot, z, finish)), tone)

    # A bank is sharp from near by. From afar a thin river is a share of the pixel.
    edge = min(0.04 + 0.3 * footprint / ground.cell_size, 0.42)
    wetness = smoothstep(0.45 - edge, 0.45 + edge, cover.water.share * (1.0 + 0.12 * grain.speckle))
    wetness *= 1.0 - max(spot.covers.pad, spot.covers.road)
    if cover.water.foam > 0.0:
        # White water scatters light as the ground does, and mirrors nothing.
        foam = 0.7 * wetness * ragged(cover.water.foam, grain)
        colour, wetness = mix(colour, _FOAM, foam / (1.0 - wetness + foam + 1e-9)), wetness - foam
    depth = cover.water.depth
    clarity = cover.refined.share * clarity_of(HALF_DEPTH * depth / (1.001 - depth))

    openness = max(1.0 - 1.6 * cover.shelter.occlusion, 0.15) * (0.8 + 0.4 * cover.shelter.crest)
    stones = max(finish.scree, 0.1 * cover.refined.scree * (finish.bedded - finish.rock))
    makeup = Makeup(
        finish.plants, finish.rock, stones, finish.gravel, finish.paved, finish.sward, finish.woods
    )
    normal, green = _normal(ground, spot, finish), scaled(green, tone)
    slopes = cover.relief.slope_east, cover.relief.slope_south, spot.slope
    return SurfacePoint(colour, normal, openness, wetness, depth, clarity, makeup, green, slopes)
