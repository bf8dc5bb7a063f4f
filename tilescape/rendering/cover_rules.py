"""How much of the ground each material covers at a point. Pictures and exports both ask here."""

from __future__ import annotations

import math
from typing import NamedTuple

from tilescape.ecology.materials.definitions import Defaults
from tilescape.kernels.jit import inline, kernel
from tilescape.rendering.cells import Vector
from tilescape.rendering.colour import Colour, smoothstep, unit
from tilescape.rendering.cover import Cover, CoverPyramid, Shelter, Weather, cover_at, field_at
from tilescape.rendering.cover_layers import COLDEST, WARMEST
from tilescape.rendering.cover_materials import sources_at
from tilescape.rendering.cover_style import GroundStyle
from tilescape.rendering.texture import Grain, grain_at

# In degrees Celsius above the tree line.
_SNOW_LINE = -6.0
# The fall in temperature across all the belts, from the lowest to the highest.
_BELTS_SPAN = 18.0
# The cells in which the noise of a wrapped world comes round to meet itself.
_SEAM = 64.0


class Spot(NamedTuple):
    """All that is known of a point before its materials are stacked."""

    cover: Cover
    grain: Grain
    place: Vector
    """Where the cover was looked up, east and south, and the footprint."""
    near: float
    """1 where a pixel is much smaller than a cell, and 0 where it is a cell or more."""
    slope: float
    covers: Defaults
    """How much of what lies under it each default material would cover."""


class _Growth(NamedTuple):
    stones: float
    soil: float
    dry_grass: float
    grass: float
    tundra: float
    woods: float


@inline
def ragged(share: float, grain: Grain) -> float:
    """Turn a smooth share of the ground into patches with ragged edges."""
    return smoothstep(0.2, 0.8, share + share * (1.0 - share) * 1.3 * grain.speckle)


@inline
def _crisp(share: float, grain: Grain, near: float) -> float:
    """Return a layer's own value, or from near by the patches that it stands for."""
    return share + near * (ragged(share, grain) - share)


@inline
def _steepness(cover: Cover) -> float:
    _, east, south = cover.relief
    return math.sqrt(east * east + south * south)


@inline
def _grain(ground: GroundStyle, x: float, y: float, footprint: float) -> Grain:
    """Return the grain at a position in cells. That of a wrapped world repeats as it does."""
    (left, top), (columns, rows) = ground.origin, ground.period
    grain = grain_at(x + left, y + top, footprint)
    if x <= columns - _SEAM and y <= rows - _SEAM:
        return grain
    across = smoothstep(max(columns - _SEAM, 0.0), columns, x)
    down = smoothstep(max(rows - _SEAM, 0.0), rows, y)
    patches = speckle = squares = 0.0
    for corner in range(4):
        i, j = corner & 1, corner >> 1
        weight = (across if i else 1.0 - across) * (down if j else 1.0 - down)
        other = grain_at(x + left - i * columns, y + top - j * rows, footprint)
        patches, speckle = patches + weight * other.patches, speckle + weight * other.speckle
        squares += weight * weight
    gain = 1.0 / math.sqrt(squares)
    return Grain(gain * patches, gain * speckle, grain.bumps, grain.crags, grain.jitter)


@inline
def _within(fine: Cover, broad: Cover) -> Cover:
    """Return a fine level's cover, with the shelter of the wider hollow or ridge that it is in."""
    (occlusion, crest, _), (wide_occlusion, wide_crest, moisture) = fine.shelter, broad.shelter
    shelter = Shelter(max(occlusion, wide_occlusion), 0.3 * crest + 0.7 * wide_crest, moisture)
    relief, _, soil, water, blanket, refined, works, weather, life, beds = fine
    return Cover(relief, shelter, soil, water, blanket, refined, works, weather, life, beds)


@inline
def _climatic(weather: Weather, channel: float) -> float:
    """Return a channel as it is in the share of the ground that has a climate."""
    return min(channel / max(weather.share, 1e-6), 1.0)


@inline
def _by_climate(weather: Weather, without: float, within: float) -> float:
    """Mix two rules, so that the climate of a finer land fades out at its border."""
    return without + weather.share * (within - without)


@inline
def _warmth(weather: Weather) -> float:
    """Return the degrees above the tree line."""
    return COLDEST + (WARMEST - COLDEST) * _climatic(weather, weather.warmth)


@inline
def _belt(ground: GroundStyle, cover: Cover, grain: Grain, z: float) -> float:
    """Return from 0 in the lowlands, through a half where trees end, to 1 on the peaks."""
    belt = (z - ground.belts.lowest) / ground.belts.relief
    return (
        _by_climate(cover.weather, belt, max(0.5 - _warmth(cover.weather) / _BELTS_SPAN, 0.1))
        + 0.05 * grain.patches
    )


@inline
def _bare(ground: GroundStyle, cover: Cover, grain: Grain, belt: float, slope: float) -> Colour:
    """Return the cover of rock, scree and sand.

    A refined land's rock and scree are overgrown where its parent is green, so that the two match.
    """
    (rock, scree, sand), crest = cover.soil, cover.shelter.crest - 0.5
    refined, bare, loose = cover.refined
    if ground.masked:
        under = max(1.0 - cover.blanket.snow, 1e-3)
        rock, scree, sand = rock / under, scree / max(under - rock, 1e-3), sand / under
        rock, scree = rock + 0.35 * bare, scree + 0.3 * loose
        return ragged(min(rock, 1.0), grain), ragged(min(scree, 1.0), grain), min(sand, 1.0)
    high = smoothstep(0.45, 0.8, belt)
    steep = slope + 0.1 * grain.patches + 0.45 * high + 0.3 * crest + 0.3 * rock
    steep -= 0.3 * cover.life.forest
    stony = max(smoothstep(0.62, 0.85, belt + 0.15 * slope - 0.2 * crest), scree)
    stony = max(stony, loose * smoothstep(0.7, 1.15, steep))
    rock = smoothstep(0.72, 1.15, steep + 0.18 * bare - 0.12 * refined) * (1.0 - scree)
    return ragged(rock, grain), ragged(stony, grain), 0.7 * smoothstep(0.05, 0.8, sand)


@inline
def _woods(ground: GroundStyle, cover: Cover, grain: Grain, belt: float) -> float:
    """Return where woods would do best: on shaded slopes, in hollows, and below the heights."""
    (_, crest, moist), slope = cover.shelter, _steepness(cover)
    shaded = cover.relief.slope_south / (1.0 + slope)
    thriving = min(3.0 * slope, 0.65) + 0.42 * grain.patches + 0.35 * moist + 0.5 * shaded
    thriving -= 0.6 * (crest - 0.5) + 1.3 * smoothstep(0.35, 0.75, belt)
    edge = 0.1 if ground.green else 0.45
    return smoothstep(0.35 - edge, 0.35 + edge, thriving + 0.3 * grain.speckle)


@inline
def _humidity(cover: Cover, weather: Weather, grain: Grain) -> float:
    """Return the rain over what could evaporate: more in hollows, and along the drainage."""
    (_, crest, moist), damp = cover.shelter, _climatic(weather, weather.humidity)
    local = 0.25 * grain.patches + 0.15 * grain.speckle + 0.6 * moist - 0.6 * (crest - 0.5)
    return damp / (1.001 - damp) * max(0.85 + local, 0.3)


@inline
def _growth(
    ground: GroundStyle, cover: Cover, weather: Weather, grain: Grain, belt: float
) -> _Growth:
    """Return the cover of plants, and of the bare ground under them. Drought thins them out."""
    lush = grain.patches + 0.5 * grain.speckle + 1.2 * cover.shelter.moisture - 0.3 * belt
    high, woods = smoothstep(0.4, 0.65, belt), _woods(ground, cover, grain, belt)
    grass = smoothstep(-0.9, 0.9, lush)
    soil = 1.0 - (1.0 - 0.6 * grass * (1.0 - high)) * (1.0 - woods)
    green = 1.0 * ground.green
    if weather.share == 0.0:
        return _Growth(high, soil, green, green * grass, green * high, green * woods)
    humidity = _humidity(cover, weather, grain)
    watered = smoothstep(-0.9, 0.9, lush + min(2.2 * (humidity - 1.15), 0.45))
    return _Growth(
        stones=high,
        soil=soil,
        dry_grass=_by_climate(weather, green, smoothstep(0.12, 0.72, humidity)),
        grass=_by_climate(weather, green * grass, watered),
        tundra=high * _by_climate(weather, green, smoothstep(0.1, 0.4, humidity)),
        woods=woods * _by_climate(weather, green, smoothstep(0.7, 1.15, humidity)),
    )


@inline
def _floors(ground: GroundStyle, cover: Cover, woods: float) -> Colour:
    """Return the covers of broadleaf, conifer and tropical woods, which stack up to `woods`."""
    lean = 2.0 * cover.life.tree_kind - cover.weather.share
    # The channel's byte cannot hold a half.
    share = woods * max(1.02 * abs(lean) - 0.02, 0.0)
    conifers = share * (ground.woods_by_climate[0] and lean < 0.0)
    tropical = share * (ground.woods_by_climate[1] and lean > 0.0)
    taken = conifers + tropical
    return (woods - taken) / max(1.0 - taken, 1e-9), conifers, tropical


@inline
def _snow(ground: GroundStyle, cover: Cover, grain: Grain, z: float, normal: Vector) -> float:
    """Return the snow cover (Miller 1986): lower in hollows and to the north, and off cliffs."""
    if ground.masked:
        return ragged(cover.blanket.snow, grain)
    above = (z - ground.belts.snow_line) / ground.belts.relief
    if not ground.belts.is_snow_given:
        above = _by_climate(
            cover.weather, above, (_SNOW_LINE - _warmth(cover.weather)) / _BELTS_SPAN
        )
    above += 0.04 * grain.patches - 0.10 * normal[1] - 0.22 * (cover.shelter.crest - 0.5)
    slope = math.sqrt(1.0 - min(normal[2] * normal[2], 1.0)) / normal[2]
    clinging = 1.0 - smoothstep(0.62, 0.92, slope - 0.9 * above)
    return ragged(smoothstep(-0.04, 0.05, above) * clinging, grain)


@inline
def _built(
    ground: GroundStyle, cover: Cover, grain: Grain, footprint: float, near: float
) -> tuple[float, float]:
    """Return the cover of pad and of road. From near by, edges are sharp and a pad is patchy."""
    (road, pad, bridge), edge = cover.works, 1.0 - near * max(0.9 - 0.5 * footprint, 0.0)
    road += near * road * (1.0 - road) * 0.4 * grain.speckle
    road += bridge * (footprint > ground.flat_bridges)
    overgrown = 0.3 * near * (1.0 - smoothstep(-0.6, 0.4, grain.patches + grain.speckle))
    pad = _crisp(pad, grain, near) * (1.0 - overgrown)
    return pad, min(max((road - 0.5) / edge + 0.5, 0.0), 1.0)


@inline
def tilt_of(
    ground: GroundStyle, cover: Cover, grain: Grain, shares: Colour, ice: float
) -> tuple[float, float]:
    """Return the slope of the bumps, east and south, given the shares of woods, rock and scree."""
    (woods, rock, scree), slope = shares, _steepness(cover)
    soft = 0.025 + 0.1 * min(slope, 0.7) + 0.2 * woods
    hard = 0.4 * rock + (0.1 + 0.08 * scree) * min(1.5 * slope, 1.0)
    hard *= 1.0 - 0.6 * cover.refined.share
    # The bumps of woods and crags give way to the ice's own.
    soft, hard = soft * (1.0 - ice), hard + ice * (0.02 + 0.2 * min(slope, 0.5) - hard)
    return (
        ground.bump * (soft * grain.bumps[0] + hard * grain.crags[0]),
        ground.bump * (soft * grain.bumps[1] + hard * grain.crags[1]),
    )


@inline
def _covers(
    ground: GroundStyle, cover: Cover, broad: Cover, grain: Grain, place: Vector
) -> Defaults:
    """Apply the default materials' rules. `place` has the height, the footprint and `near`."""
    (z, footprint, near), slope = place, _steepness(cover)
    belt = _belt(ground, cover, grain, z)
    growth = _growth(ground, broad, cover.weather, grain, belt)
    woods = _crisp(cover.life.forest, grain, near) + (1.0 - cover.life.share) * growth.woods
    broadleaf, conifers, tropical = _floors(ground, broad, woods)
    rock, scree, sand = _bare(ground, cover, grain, belt, slope)
    depth = (ground.water_level - z) / ground.belts.relief
    shore = smoothstep(-0.006, 0.0, depth) * (1.0 - smoothstep(0.2, 0.5, slope))
    sand, sea = max(sand, ragged(shore, grain)), 1.0 * (depth > 0.0)
    # Nothing hides a forest but the crags of a refined land, which its parent could not know of.
    cleared = 1.0 - smoothstep(0.0, 0.25, cover.life.forest)
    craggy = max(cleared, cover.refined.share)
    rock, scree, sand = rock * craggy, scree * craggy, max(sand * cleared, sea)

    # The banks of a refined river are washed clean. From afar they would be wider than the water.
    gravel = ragged(smoothstep(0.0, 0.3, cover.water.share), grain) * (1.0 - sand)
    gravel *= cover.refined.share * (1.0 - smoothstep(0.2, 1.2, footprint))
    lake = _crisp(cover.beds.lake, grain, near)
    ice = ragged(smoothstep(0.02, 0.2, cover.blanket.ice), grain)
    shares = woods * (1.0 - rock) * (1.0 - scree), rock, scree
    tilt, (_, east, south) = tilt_of(ground, cover, grain, shares, ice), cover.relief
    normal = unit((-east - 0.6 * tilt[0], -south - 0.6 * tilt[1], 1.0))
    snow = _snow(ground, cover, grain, z, normal) * cleared
    pad, road = _built(ground, cover, grain, footprint, near)
    return Defaults(
        dry_ground=1.0,
        stony_ground=growth.stones,
        soil=growth.soil,
        dry_grass=growth.dry_grass,
        grass=growth.grass,
        tundra=growth.tundra,
        marsh=ragged(broad.beds.marsh, grain),
        forest_floor=broadleaf,
        conifer_floor=conifers,
        tropical_floor=tropical,
        sand=sand,
        scree=scree,
        gravel=gravel,
        rock=rock,
        dune=ragged(smoothstep(0.05, 0.45, cover.blanket.dune), grain),
        sea_bed=smoothstep(0.0, 0.004, depth),
        river_bed=_crisp(cover.beds.river, grain, near),
        lake_bed=lake,
        ice=ice,
        snow=snow * (1.0 - max(lake * (1.0 - ice), sea)),
        pad=pad,
        road=road,
    )


@kernel
def spot_at(pyramid: CoverPyramid, ground: GroundStyle, point: Vector, footprint: float) -> Spot:
    """Return what is at a point, filtered for a pixel that is `footprint` metres wide."""
    (x, y, z), cell = point, ground.cell_size
    # Finer grain than this is left to `close_up`, which knows its size in metres.
    finest = max(footprint, ground.close * min(0.1 * cell, 0.15))
    grain = _grain(ground, x / cell, y / cell, finest / cell)
    # A wobble keeps the rows and columns of the cells from showing.
    wobble = 0.2 * cell * min(ground.bump, 1.0)
    place = x + wobble * grain.jitter[0], y + wobble * grain.jitter[1], footprint
    is_fine = ground.finest_cell < cell and footprint < cell
    # Woods and snow follow the world's own cells, so that they stay in place as a camera nears.
    cover = broad = cover_at(pyramid, place[0], place[1], cell if is_fine else footprint)
    if is_fine or max(cover.works) + cover.refined.share > 0.0:
        place = x, y, footprint
        cover = _within(cover_at(pyramid, x, y, footprint), broad)
    elif cover.blanket.dune > 0.0:
        # The crests of dunes are clean curves, which the wobble would fray.
        wobble *= 1.0 - 0.85 * smoothstep(0.0, 0.45, cover.blanket.dune)
        place = x + wobble * grain.jitter[0], y + wobble * grain.jitter[1], footprint
        cover = cover_at(pyramid, place[0], place[1], footprint)
    near = 1.0 - smoothstep(0.3, 1.0, footprint / ground.own_cell)
    covers = _covers(ground, cover, broad, grain, (z, footprint, near))
    return Spot(cover, grain, place, near, _steepness(cover), covers)


@inline
def cover_of(pyramid: CoverPyramid, ground: GroundStyle, spot: Spot, n: int) -> float:
    """Return how much of what lies under it a material covers. The lowest covers all."""
    if n == 0:
        return 1.0
    rule, field = sources_at(ground.stack, n)
    cover = spot.covers[rule] if rule >= 0 else 0.0
    if field >= 0:
        given = field_at(pyramid, field, spot.place[0], spot.place[1], spot.place[2])
        cover += math.copysign(_crisp(abs(given), spot.grain, spot.near), given)
    # Rounding must leave no trace of one material where another is whole.
    return 0.0 if cover < 1e-6 else 1.0 if cover > 1.0 - 1e-6 else cover
