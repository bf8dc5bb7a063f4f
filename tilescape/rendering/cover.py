"""Look up the slope and the ground cover at a point, in a pyramid of pages.

A look-up takes the level whose cells are about a pixel wide, so distant land does not shimmer.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from tilescape.kernels.jit import inline, kernel
from tilescape.kernels.pointers import pointer
from tilescape.rendering.colour import Colour, mix, smoothstep
from tilescape.rendering.cover_pages import (
    CHANNEL_COUNT,
    CHANNELS_AT,
    FIELD_BYTES,
    FIELD_UNIT,
    FIELDS_AT,
    SIDE,
)
from tilescape.rendering.paging import COVER, PAGE, PAGE_BITS, PageTable, page_key, page_of


class Relief(NamedTuple):
    height: float
    slope_east: float
    slope_south: float


class Shelter(NamedTuple):
    occlusion: float
    crest: float
    """0 in a hollow, and 1 on a crest."""
    moisture: float
    """It grows with the drainage area."""


class Soil(NamedTuple):
    rock: float
    scree: float
    sand: float


class FreshWater(NamedTuple):
    """Lakes, rivers and streams."""

    share: float
    """The shore is at about a half."""
    depth: float
    foam: float


class Blanket(NamedTuple):
    """What lies on top of the soil. Ice and dune sand approach 1 as they thicken."""

    snow: float
    ice: float
    dune: float


class Refined(NamedTuple):
    """How much of the ground is from a refined land, and what that says of it."""

    share: float
    rock: float
    scree: float


class Works(NamedTuple):
    road: float
    pad: float
    bridge: float


class Weather(NamedTuple):
    share: float
    """How much of the ground is from a land with a climate. The others are multiplied by it."""
    warmth: float
    humidity: float
    """A half where as much rain falls as could evaporate."""


class Life(NamedTuple):
    share: float
    """How much of the ground is from a land with the layer `forest`."""
    forest: float
    tree_kind: float
    """0 for conifers, a half for broadleaf and 1 for tropical trees, times the weather's share."""


class Beds(NamedTuple):
    river: float
    lake: float
    marsh: float


class Cover(NamedTuple):
    """All values but those of `relief` are from 0 to 1."""

    relief: Relief
    shelter: Shelter
    soil: Soil
    water: FreshWater
    blanket: Blanket
    refined: Refined
    works: Works
    weather: Weather
    life: Life
    beds: Beds


class CoverPyramid(NamedTuple):
    """Where a kernel finds the cover's pages."""

    pages: PageTable
    cell_size: float
    finest: int
    coarsest: int
    first: float
    """Positions are clamped to at least this, in cells of any level."""
    coarsening: float = 1.0
    """How many times wider than usual the cells of negative levels may be."""


@inline
def _bilinear(values: Any, at: int, stride: int, dx: float, dy: float) -> float:
    below = at + SIDE * stride
    upper = values[at] * (1.0 - dx) + values[at + stride] * dx
    return upper + (values[below] * (1.0 - dx) + values[below + stride] * dx - upper) * dy


@inline
def _three_channels(values: Any, at: int, dx: float, dy: float) -> Colour:
    return (
        _bilinear(values, at, CHANNEL_COUNT, dx, dy) * (1 / 255),
        _bilinear(values, at + 1, CHANNEL_COUNT, dx, dy) * (1 / 255),
        _bilinear(values, at + 2, CHANNEL_COUNT, dx, dy) * (1 / 255),
    )


@inline
def _located(
    pyramid: CoverPyramid, level: int, east: float, south: float
) -> tuple[int, int, float, float]:
    """Return a position's page, its cell in that, and how far east and south of the cell it is."""
    scale = math.ldexp(1.0, -level)
    x = max((east / pyramid.cell_size + 0.5) * scale - 0.5, pyramid.first)
    y = max((south / pyramid.cell_size + 0.5) * scale - 0.5, pyramid.first)
    i, j = math.floor(x), math.floor(y)
    page = page_of(pyramid.pages, page_key(COVER, level, i >> PAGE_BITS, j >> PAGE_BITS))
    return page, (j & PAGE - 1) * SIDE + (i & PAGE - 1), x - i, y - j


@kernel
def _on_level(pyramid: CoverPyramid, level: int, east: float, south: float) -> Cover:
    page, at, dx, dy = _located(pyramid, level, east, south)
    relief = pointer(page, np.float32, 3 * SIDE * SIDE)
    first = page + CHANNELS_AT + CHANNEL_COUNT * at
    channels = pointer(first, np.uint8, CHANNEL_COUNT * (SIDE * SIDE - at))
    height = _bilinear(relief, 3 * at, 3, dx, dy)
    if np.isnan(height):
        height = relief[3 * (at + (dx > 0.5) + SIDE * (dy > 0.5))]
    slope_east = _bilinear(relief, 3 * at + 1, 3, dx, dy)
    return Cover(
        Relief(height, slope_east, _bilinear(relief, 3 * at + 2, 3, dx, dy)),
        Shelter(*_three_channels(channels, 0, dx, dy)),
        Soil(*_three_channels(channels, 3, dx, dy)),
        FreshWater(*_three_channels(channels, 6, dx, dy)),
        Blanket(*_three_channels(channels, 9, dx, dy)),
        Refined(*_three_channels(channels, 12, dx, dy)),
        Works(*_three_channels(channels, 15, dx, dy)),
        Weather(*_three_channels(channels, 18, dx, dy)),
        Life(*_three_channels(channels, 21, dx, dy)),
        Beds(*_three_channels(channels, 24, dx, dy)),
    )


@inline
def _levels(pyramid: CoverPyramid, footprint: float) -> tuple[int, float]:
    """Return the level for a pixel, and the share that is taken from the next coarser one."""
    cells = 0.62 * footprint / pyramid.cell_size
    fraction, level = math.frexp(max(cells, min(cells * pyramid.coarsening, 0.5)))
    share = smoothstep(0.7, 1.0, fraction) if pyramid.finest <= level < pyramid.coarsest else 0.0
    return min(max(level, pyramid.finest), pyramid.coarsest), share


@kernel
def field_at(
    pyramid: CoverPyramid, field: int, east: float, south: float, footprint: float
) -> float:
    """Return one of the fields of a user's materials, filtered as the cover is."""
    (level, share), total = _levels(pyramid, footprint), 0.0
    for coarser in range(1 + (share > 0.0)):
        page, at, dx, dy = _located(pyramid, level + coarser, east, south)
        plane = pointer(page + FIELDS_AT + FIELD_BYTES * field, np.int16, SIDE * SIDE)
        total += (share if coarser else 1.0 - share) * _bilinear(plane, at, 1, dx, dy)
    return total / FIELD_UNIT


@inline
def cover_at(pyramid: CoverPyramid, east: float, south: float, footprint: float) -> Cover:
    """Return the cover, filtered for a pixel that is `footprint` metres wide."""
    level, share = _levels(pyramid, footprint)
    near = _on_level(pyramid, level, east, south)
    if share == 0.0:
        return near
    far = _on_level(pyramid, level + 1, east, south)
    return Cover(
        Relief(*mix(near.relief, far.relief, share)),
        Shelter(*mix(near.shelter, far.shelter, share)),
        Soil(*mix(near.soil, far.soil, share)),
        FreshWater(*mix(near.water, far.water, share)),
        Blanket(*mix(near.blanket, far.blanket, share)),
        Refined(*mix(near.refined, far.refined, share)),
        Works(*mix(near.works, far.works, share)),
        Weather(*mix(near.weather, far.weather, share)),
        Life(*mix(near.life, far.life, share)),
        Beds(*mix(near.beds, far.beds, share)),
    )
