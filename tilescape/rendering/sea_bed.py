"""The depth of the sea, which goes on past the world's edges so that they do not show."""

import math

from tilescape.kernels.jit import inline, kernel
from tilescape.rendering.cover import CoverPyramid, cover_at
from tilescape.rendering.cover_style import GroundStyle
from tilescape.rendering.mesh import Rectangle
from tilescape.rendering.texture import noise

# How far the shelf has fallen at one radius beyond its rim, as a share of the land's relief.
_FALL = 0.06


@inline
def _wander(x: float, y: float, seed: int) -> float:
    """Return three octaves of noise, from about -1 to 1."""
    total, weight = 0.0, 1.0
    for octave in range(3):
        total += weight * noise(x, y, seed + octave)[0]
        x, y, weight = 1.7 * x + 1.3 * y, 1.7 * y - 1.3 * x, 0.6 * weight
    return total


@kernel
def sea_depth(
    pyramid: CoverPyramid, ground: GroundStyle, world: Rectangle, x: float, y: float, blur: float
) -> float:
    """Return the depth in metres. `blur` is the pixel's footprint.

    Outside the world, the bed at its edge goes on as a shelf. That falls away beyond a ragged
    ellipse through the world's corners.
    """
    west, north, east, south = world
    beyond = max(west - x, x - east, north - y, y - south)
    if beyond <= 0.0:
        return ground.water_level - cover_at(pyramid, x, y, blur).relief.height
    u, v = (2 * x - west - east) / (east - west), (2 * y - north - south) / (south - north)
    radius = math.sqrt(0.5 * (u * u + v * v))
    if radius > 8.0:
        return math.inf
    # Without a sideways shift, the edge would be drawn out into straight streaks.
    aside = 0.35 * beyond * _wander(3.0 * u, 3.0 * v, 11)
    x, y = min(max(x + aside, west), east), min(max(y + aside, north), south)
    edge = ground.water_level - cover_at(pyramid, x, y, blur + 0.2 * beyond).relief.height
    past_rim = max(radius * (1.0 + 0.25 * _wander(0.9 * u, 0.9 * v, 23)) - 1.0, 0.0)
    # Off an edge that is dry, the sea is as deep as the land is high.
    depth = abs(edge) + _FALL * ground.relief * past_rim * past_rim
    return depth * (1.0 + 0.4 * min(4.0 * past_rim, 1.0) * _wander(7 * u, 7 * v, 37))
