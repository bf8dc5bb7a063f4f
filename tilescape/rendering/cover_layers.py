"""Turn a land's layers into what covers its ground: soil, water, ice and roads, from 0 to 1."""

from collections.abc import Iterable
from typing import Any

import numpy as np

from tilescape.analysis.bounds import ABOVE_GROUND, surface_of
from tilescape.analysis.surface import Surface
from tilescape.core.grid import Floats
from tilescape.core.layer import HEIGHT, TAG, Layer, Patch
from tilescape.ecology.biomes import BIOME, FOREST, TREE_LINE, USUAL_TREE_LINE, Biome
from tilescape.ecology.materials.definitions import definitions_in, is_material
from tilescape.ecology.scatter_kinds import tree_shares
from tilescape.ecology.water_balance import PRECIPITATION, TEMPERATURE, evaporative_demand
from tilescape.erosion.geology import SILT, TALUS
from tilescape.erosion.hydraulic import DEPOSIT, WATER, WEAR
from tilescape.erosion.ice.step import ICE
from tilescape.erosion.wind.step import DUNE
from tilescape.hydrology.step import DRAINAGE_AREA, LAKE_DEPTH, RIVER
from tilescape.kernels.jit import kernel
from tilescape.refining.cells import BARE_ROCK, LOOSE_ROCK, WATER_DEPTH
from tilescape.shaping.earthworks import BRIDGE, PAD, ROAD

WORKS = ROAD, PAD, BRIDGE
CLIMATE = PRECIPITATION, TEMPERATURE
MASKS = tuple(layer for layer in Surface.layers if layer.name != "grass")
DRAWN_LAYERS = (
    *(HEIGHT, LAKE_DEPTH, RIVER, DRAINAGE_AREA, WATER, ICE),
    *(TALUS, SILT, WEAR, DEPOSIT, DUNE, *MASKS),
    *(WATER_DEPTH, BARE_ROCK, LOOSE_ROCK, *WORKS),
    *(*CLIMATE, BIOME, FOREST, TREE_LINE),
)
"""The layers that a picture uses, where the land has them, besides those of materials."""

SURFACE = "surface"
"""The name, among the channels, of the heights that rays meet."""
HALF_DEPTH = 8.0
"""The metres of `water_depth` at which its channel reaches a half."""
COLDEST, WARMEST = -27.0, 13.0
"""The degrees above the tree line at which the channel `warmth` is 0 and 1."""

# The thicknesses, in metres, at which the channels `ice` and `dune` reach a half.
_HALF_ICE = 20.0
_HALF_DUNE = 1.0
# A stream is about this many times as wide as it is deep.
_WIDTH_TO_DEPTH = 25.0
# In metres: as a refined land's cells shrink from this, its rivers narrow to their true width.
_COARSE_CELL = 30.0


def drawn_among(layers: Iterable[Layer]) -> list[Layer]:
    """Return those of a land's layers that pictures use."""
    names = {layer.name for layer in DRAWN_LAYERS}
    return [layer for layer in layers if layer.name in names or is_material(layer)]


def fields_in(layers: Iterable[Layer]) -> list[str]:
    """Return the names of the layers that hold materials' fields, in their order in a page."""
    return [one.layer.name for one in definitions_in(layers).values() if one.has_field]


def surface_layers(present: list[Layer]) -> list[Layer]:
    """Return those of a land's layers that `drawn_surface` reads."""
    rivers = (WATER_DEPTH, DRAINAGE_AREA) if WATER_DEPTH in present else ()
    return [layer for layer in present if layer in (HEIGHT, *ABOVE_GROUND, *rivers)]


def drawn_surface(patch: Patch) -> Floats:
    """Return the heights that rays meet: the ground, or the fresh water or the ice on it."""
    if WATER_DEPTH.name not in patch:
        return surface_of(patch)
    return surface_of(patch | {LAKE_DEPTH.name: _fresh_depth(patch)})


def _fresh_depth(patch: Patch) -> Any:
    """Return the depth of rivers and lakes. The sea, which drains nothing, is drawn as a plane."""
    depth = patch[WATER_DEPTH.name] * (patch.get(DRAINAGE_AREA.name, 1) > 0)
    return np.fmax(depth, np.fmax(patch.get(LAKE_DEPTH.name, 0), 0), dtype=np.float32)


def channels_of(patch: Patch, cell: float, own_cell: float, flowing_water: float | None) -> Patch:
    """Return `SURFACE` and the cover's channels, for all of a patch but its outermost cells.

    The patch's cells are `cell` metres wide, and the land's own `own_cell`. The channel `foam` is
    what there would be on a steep slope.
    """
    channels = {SURFACE: _inner(drawn_surface(patch))}
    channels |= _soils(patch, own_cell) | _lakes_and_rivers(patch, cell, own_cell) | _life(patch)
    if WATER_DEPTH.name in patch:
        _add_refined(channels, patch, cell, own_cell)
    if flowing_water and WATER.name in patch:
        _add_flowing_water(channels, patch[WATER.name] / np.float32(flowing_water))
    if DUNE.name in patch:
        channels["dune"] = _saturating(_inner(patch[DUNE.name]), _HALF_DUNE)
    if ICE.name in patch:
        _add_ice(channels, patch)
    masks = {one.name for one in (BARE_ROCK, LOOSE_ROCK, *WORKS, FOREST)}
    copied = (name for name in patch if name in masks or name.startswith(TAG))
    return channels | {name: _inner(patch[name]) for name in copied}


def _inner(values: Any) -> Any:
    return values[1:-1, 1:-1]


def _soils(patch: Patch, cell_size: float) -> Patch:
    """Return the `surface` masks, or else estimate them from erosion and deposition."""
    if all(layer.name in patch for layer in MASKS):
        return {layer.name: _inner(patch[layer.name]) for layer in MASKS}
    # Layers that were refined keep the thickness that they had on coarse cells.
    scale = max(cell_size, _COARSE_CELL) if WATER_DEPTH.name in patch else cell_size
    thick = {
        layer: _inner(patch[layer.name]) / np.float32(scale)
        for layer in (TALUS, SILT, WEAR, DEPOSIT)
        if layer.name in patch
    }
    soils = {"scree": 10 * thick[TALUS]} if TALUS in thick else {}
    if WEAR in thick and DEPOSIT in thick:
        soils |= {"rock": thick[WEAR] - thick[DEPOSIT], "sand": thick[DEPOSIT] - thick[WEAR]}
    return soils | ({"sand": thick[SILT]} if SILT in thick else {})


def _life(patch: Patch) -> Patch:
    channels: Patch = {}
    if all(layer.name in patch for layer in CLIMATE):
        rain, temperature = (_inner(patch[layer.name]) for layer in CLIMATE)
        line = _inner(patch[TREE_LINE.name]) if TREE_LINE.name in patch else USUAL_TREE_LINE
        biome = _inner(patch[BIOME.name]) if BIOME.name in patch else np.zeros(rain.shape, np.uint8)
        conifers, hot = tree_shares(temperature, biome)
        channels["climatic"] = np.ones_like(rain)
        channels["tree_kind"] = 0.5 + 0.5 * (hot - conifers)
        channels["warmth"] = np.clip((temperature - line - COLDEST) / (WARMEST - COLDEST), 0, 1)
        channels["humidity"] = _saturating(rain / _demand(np.ascontiguousarray(temperature)), 1.0)
    if FOREST.name in patch:
        channels["forested"] = np.ones_like(_inner(patch[FOREST.name]))
    if BIOME.name in patch:
        channels["marsh"] = _blurred((patch[BIOME.name] == Biome.WETLAND).astype(np.float32))
    return channels


@kernel
def _demand(temperatures: Floats) -> Floats:
    demand = np.empty_like(temperatures)
    for at in np.ndindex(demand.shape):
        demand[at] = evaporative_demand(temperatures[at])
    return demand


def _bed(depth: Any, cell: float, own_cell: float) -> Any:
    """Return 1 under any water. In an overview, a small mean depth is a cell that is partly dry."""
    return np.clip(_inner(depth) / np.float32(0.004 * (cell - own_cell) + 1e-20), 0, 1)


def _line(mask: Any) -> Any:
    """Return a line of cells with its corners partly filled, so that it is no string of beads."""
    corners = (mask[:-2, 1:-1] | mask[2:, 1:-1]) & (mask[1:-1, :-2] | mask[1:-1, 2:])
    return np.maximum(_inner(mask), corners * np.float32(0.35))


def _add_river_bed(channels: Patch, share: Any) -> None:
    channels["river_bed"] = np.fmax(channels.get("river_bed", 0), np.minimum(share, 1))


def _lakes_and_rivers(patch: Patch, cell: float, own_cell: float) -> Patch:
    channels: Patch = {}
    if LAKE_DEPTH.name in patch:
        # A puddle far shallower than a cell is wide is left dry.
        depth = np.nan_to_num(patch[LAKE_DEPTH.name]) / np.float32(cell)
        channels["water"] = _blurred(np.minimum(12 * depth, 1))
        channels["water_depth"] = 1.5 * _inner(depth)
        channels["lake_bed"] = _bed(patch[LAKE_DEPTH.name], cell, own_cell)
    if RIVER.name in patch:
        # In an overview, a river is a line of the land's own cells across a larger one.
        _add_river_bed(channels, _line(patch[RIVER.name] > 0) * np.float32(own_cell / cell))
    if DRAINAGE_AREA.name in patch:
        cells = np.sqrt(np.nan_to_num(patch[DRAINAGE_AREA.name])) / np.float32(cell)
        channels["moisture"] = _blurred(np.minimum(cells / 24, 1.5))
        if RIVER.name in patch:
            if WATER_DEPTH.name in patch:
                cells = cells * np.float32(min(cell / _COARSE_CELL, 1) ** 2)
            # Rivers are drawn wider than they would be, up to three cells, so that they show.
            width = _blurred(np.minimum(0.006 * cells, 4) * (patch[RIVER.name] > 0))
            channels["water"] = np.maximum(channels.get("water", 0), width)
            _add_river_bed(channels, 5 * width - 1.5)
    return channels


def _add_refined(channels: Patch, patch: Patch, cell: float, own_cell: float) -> None:
    """Add the water of a refined land, whose rivers have their true width and depth."""
    depth = _fresh_depth(patch)
    # A stream that is narrower than its cell covers a part of it.
    wet = _blurred(np.minimum(depth * np.float32(_WIDTH_TO_DEPTH / cell), 1))
    channels["water"] = np.maximum(channels.get("water", 0), wet)
    channels["water_depth"] = _saturating(_inner(depth), HALF_DEPTH)
    channels["foam"] = 0.6 * np.minimum(2 * wet, 1)
    channels["refined"] = np.ones_like(wet)
    _add_river_bed(channels, _bed(depth, cell, own_cell))


def _add_flowing_water(channels: Patch, depth: Any) -> None:
    """Add the water of `hydraulic`, whose depth is given in multiples of the least that shows."""
    depth = np.clip(np.nan_to_num(depth), 0, 1e6)
    # The cap keeps a deep pond from spreading over its banks when it is blurred.
    wet = _blurred(np.minimum(0.45 * depth, 1.4))
    channels["water"] = np.maximum(channels.get("water", 0), wet)
    deep = _saturating(_inner(depth), 100.0)
    channels["water_depth"] = np.maximum(channels.get("water_depth", 0), deep)
    channels["foam"] = np.minimum(2 * wet, 1)
    _add_river_bed(channels, 5 * wet - 1.5)


def _add_ice(channels: Patch, patch: Patch) -> None:
    """Add the ice that stands above any lake, and hide the water that lies under it."""
    lake = np.fmax(_inner(patch[LAKE_DEPTH.name]), 0) if LAKE_DEPTH.name in patch else 0
    channels["ice"] = _saturating(_inner(patch[ICE.name]) - lake, _HALF_ICE)
    if "water" in channels:
        channels["water"] = channels["water"] * np.maximum(1 - 5 * channels["ice"], 0)


def _saturating(values: Any, half: float) -> Any:
    """Map 0 to 0, `half` to a half and large values toward 1. Voids become 0."""
    return 1 - half / (np.fmax(values, 0) + half)


def _blurred(values: Any) -> Any:
    """Apply a 3x3 binomial filter, which rounds off a shore's steps and uses up a cell of halo."""
    values = values[:-2] + 2 * values[1:-1] + values[2:]
    return (values[:, :-2] + 2 * values[:, 1:-1] + values[:, 2:]) / 16
