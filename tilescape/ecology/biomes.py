"""The biomes step: what grows, given the climate, the water and the soil."""

from __future__ import annotations

from collections.abc import Mapping
from enum import IntEnum
from typing import Annotated, Any, ClassVar, Literal, NamedTuple, Self

import numpy as np
from pydantic import Field

from tilescape.analysis.local import Local
from tilescape.core.grid import Floats, Grid, Window
from tilescape.core.layer import Layer, Patch
from tilescape.core.source import Source, Varies
from tilescape.ecology import habitat
from tilescape.ecology.habitat import Habitat, Land, habitat_in, rising
from tilescape.ecology.rows import rounded, row_of, rows_over
from tilescape.ecology.water_balance import PRECIPITATION, TEMPERATURE, evaporative_demand
from tilescape.errors import InputError
from tilescape.kernels.exact_math import eased, larger, smaller
from tilescape.kernels.jit import f32, inline, kernel
from tilescape.synthesis.fractals import Fbm


class Biome(IntEnum):
    """The values of the layer `biome`. `NONE` is a void."""

    NONE = 0
    WATER = 1
    ICE = 2
    BARREN = 3
    TUNDRA = 4
    CONIFER_FOREST = 5
    BROADLEAF_FOREST = 6
    RAIN_FOREST = 7
    RIPARIAN_FOREST = 8
    WETLAND = 9
    GRASSLAND = 10
    SHRUBLAND = 11
    SAVANNA = 12
    DESERT = 13
    TROPICAL_FOREST = 14


_LEGEND = ", ".join(f"{one.value} {one.name.lower().replace('_', ' ')}" for one in Biome)
BIOME = Layer("biome", "1", f"what grows: {_LEGEND}", "uint8", "first")
FOREST = Layer("forest", "1", "density of trees, from 0 to 1")
TREE_LINE = Layer("tree_line", "degC", "temperature at which forest ends")
USUAL_TREE_LINE = -1.0

# Kernels take plain numbers.
(_WATER, _ICE, _BARREN, _TUNDRA, _CONIFER, _BROADLEAF, _RAIN_FOREST) = range(1, 8)
(_RIPARIAN, _WETLAND, _GRASSLAND, _SHRUBLAND, _SAVANNA, _DESERT, _TROPICAL) = range(8, 15)


class Biomes(Local):
    """Adds the classes `biome`, and `forest`, the density of trees. It needs `climate`.

    After `hydrology` it also finds lakes, marshes and the woods along rivers.
    """

    layers: ClassVar[tuple[Layer, ...]] = (BIOME, FOREST)
    optional: ClassVar[tuple[str, ...]] = (PRECIPITATION.name, TEMPERATURE.name, *habitat.LAYERS)

    kind: Literal["biomes"] = "biomes"
    woodland: Annotated[float | Source, Varies(0, 1)] = 0.65
    """About the share of the land that could bear forest which does. The rest is clearings, mostly
    on level ground. At 0 there are no trees."""
    tree_line: Annotated[float | Source, Varies(-50, 50)] = USUAL_TREE_LINE
    """The temperature at which forest ends, in degrees Celsius. Any other than the default becomes
    the layer `tree_line`, which materials and the sizes of trees follow."""
    soil: Annotated[float | Source, Varies(0, 1)] = 1.0
    """Scales the soil that the slopes hold. At 0 the ground is barren."""
    river_woods: float = Field(90.0, ge=0, le=1e5)
    """How far woods reach from a middling river, in metres. They reach at most 64 cells."""
    patch_size: float = Field(1000.0, ge=1e-3, le=1e9)
    """The size of a usual clearing or copse, in metres."""
    seed: int = 0
    """Is combined with the world's seed, to place them."""
    _has_line: bool = False

    def following(self, layers: Mapping[str, Layer]) -> Self:
        if missing := [one.name for one in (TEMPERATURE, PRECIPITATION) if one.name not in layers]:
            raise InputError(
                f"biomes needs the layer '{missing[0]}': add a `climate` step before it"
            )
        step = self.model_copy()
        step._has_line = TREE_LINE.name in layers
        return step

    def writes(self) -> tuple[Layer, ...]:
        has_line = self._has_line or self.tree_line != USUAL_TREE_LINE
        return (*self.layers, TREE_LINE) if has_line else self.layers

    def halo(self, grid: Grid) -> int:
        return habitat.halo(grid, self.river_woods)

    def measure(self, window: Window, patch: Patch) -> list[Any]:
        def noise(seed: int, size: float, amplitude: float, octaves: int, hurst: float) -> Floats:
            return Fbm(
                wavelength=size * self.patch_size,
                amplitude=amplitude,
                octaves=octaves,
                hurst=hurst,
                seed=2 * self.seed + seed,
            ).heights(window)

        setting = _Setting(
            temperature=np.require(patch[TEMPERATURE.name], np.float32, ["C", "W"]),
            precipitation=np.require(patch[PRECIPITATION.name], np.float32, ["C", "W"]),
            tree_line=rows_over(self.tree_line, window, -50, 50),
            woodland=rows_over(self.woodland, window, 0, 1),
            soil=rows_over(self.soil, window, 0, 1),
            clearings=noise(7900, 8.0, 0.6, 9, 0.2),
            vigour=noise(7901, 1.0, 0.6, 7, 0.3),
        )
        made = list(_grown(setting, habitat.land_of(window, patch, self.river_woods)))
        if TREE_LINE in self.writes():
            made.append(np.broadcast_to(setting.tree_line, window.shape).copy())
        return made


class _Setting(NamedTuple):
    """The two layers have the land's halo, and the rest have none."""

    temperature: Floats
    precipitation: Floats
    tree_line: Floats
    woodland: Floats
    soil: Floats
    clearings: Floats
    """Noise, as `vigour` is. That stands for all the causes that are not modelled."""
    vigour: Floats


class _Growth(NamedTuple):
    """What decides the plants of one row."""

    temperature: Floats
    warmth: Floats
    """The degrees above the tree line."""
    moisture: Floats
    """The water that roots get, over what could evaporate."""
    marsh: Floats
    fringe: Floats
    """The density of the woods along a river."""


@kernel
def _grown(setting: _Setting, land: Land) -> tuple[Any, Floats]:
    forest, classes = np.empty_like(setting.vigour), np.empty(setting.vigour.shape, np.uint8)
    room = np.empty((12, forest.shape[1]), np.float32)
    growth = _Growth(room[7], room[8], room[9], room[10], room[11])
    for j in range(len(forest)):
        place = habitat_in(land, j, room)
        _find_growth(setting, j, land.halo, place, growth)
        _find_forest(setting, j, place, growth, forest[j])
        _classify(place, growth, forest[j], classes[j])
    return classes, forest


@inline
def _find_growth(setting: _Setting, j: int, halo: int, place: Habitat, out: _Growth) -> None:
    """Hollows hold water and give shelter, and crests do neither."""
    heat, rain = row_of(setting.temperature, j, halo), row_of(setting.precipitation, j, halo)
    line, depth, vigour = row_of(setting.tree_line, j), row_of(setting.soil, j), setting.vigour[j]
    temperature, warmth, moisture, marsh, fringe = out
    slope, hollow, soil, bank, pool, _, _, _ = place
    for i in range(len(soil)):
        share = f32(1) + f32(0.3) * hollow[i] + f32(0.25) * vigour[i]
        moisture[i] = share * rain[i] / evaporative_demand(heat[i])
    for i in range(len(soil)):
        temperature[i] = heat[i] + f32(1.2) * vigour[i]
        warmth[i] = temperature[i] - line[i] + f32(0.5) * hollow[i]
    for i in range(len(soil)):
        soil[i] *= depth[i] * (f32(1) + f32(0.4) * vigour[i])
    for i in range(len(soil)):
        sodden = bank[i] * rising(slope[i], 0.02, 0.004) * rising(moisture[i], 0.7, 1.3)
        marsh[i] = larger(sodden * rising(vigour[i], 0.1, -0.4), pool[i])
    for i in range(len(soil)):
        fringe[i] = rising(bank[i] + f32(0.35) * vigour[i] * rising(bank[i], 0.0, 0.2), 0.25, 0.6)


@inline
def _find_forest(setting: _Setting, j: int, place: Habitat, growth: _Growth, out: Floats) -> None:
    woodland, noise, vigour = row_of(setting.woodland, j), setting.clearings[j], setting.vigour[j]
    _, warmth, moisture, marsh, fringe = growth
    slope, hollow, soil, _, _, free, _, _ = place
    for i in range(len(out)):
        # Dry land has scattered trees long before it has forest.
        closed, scattered = rising(moisture[i], 0.8, 1.15), rising(moisture[i], 0.3, 0.9)
        woods = f32(0.82) * closed + f32(0.18) * scattered
        woods *= _wooded(woodland[i], noise[i], slope[i], hollow[i])
        out[i] = larger(woods, fringe[i] * rising(woodland[i], 0.0, 0.1))
    for i in range(len(out)):
        able = (
            rising(warmth[i], -0.6, 1.6) * rising(soil[i], 0.15, 0.7) * rising(marsh[i], 0.6, 0.3)
        )
        thriving = smaller(f32(0.92) + f32(0.2) * vigour[i], f32(1))
        out[i] = rounded(out[i] * able * free[i] * thriving, 64)


@inline
def _classify(place: Habitat, growth: _Growth, forest: Floats, out: Any) -> None:
    """Each class in turn covers those before it. Choices with no branches can be vectorised."""
    temperature, warmth, moisture, marsh, fringe = growth
    _, _, soil, _, pool, _, water, ice = place
    for i in range(len(out)):
        is_hot, is_arid = temperature[i] > f32(19), moisture[i] < f32(0.25)
        kind = _SAVANNA if is_hot else _GRASSLAND
        kind = _SHRUBLAND if moisture[i] < f32(0.5) else kind
        kind = _DESERT if is_arid else kind
        kind = _TUNDRA if warmth[i] < f32(0.5) else kind
        is_barren = (soil[i] < f32(0.3)) | (warmth[i] < f32(-5))
        out[i] = _BARREN if is_barren & (kind != _DESERT) else kind
    for i in range(len(out)):
        kind = _RAIN_FOREST if moisture[i] > f32(3.2) else _BROADLEAF
        kind = _CONIFER if temperature[i] < f32(5.5) else kind
        kind = _TROPICAL if temperature[i] > f32(19) else kind
        kind = _RIPARIAN if fringe[i] > f32(0.5) else kind
        out[i] = kind if forest[i] >= f32(0.4) else out[i]
    for i in range(len(out)):
        kind = _WETLAND if (marsh[i] > f32(0.5)) & (warmth[i] > f32(-5)) else out[i]
        kind = _ICE if warmth[i] < f32(-12) else kind
        kind = _WATER if water[i] > pool[i] else kind
        out[i] = _ICE if ice[i] > 0 else kind


@inline
def _wooded(woodland: Any, noise: Any, slope: Any, hollow: Any) -> Any:
    """Return 1 in a wood and 0 in a clearing. People clear the level ground first."""
    appeal = noise + f32(0.9) * (slope / (slope + f32(0.12)) - f32(0.45)) + f32(0.2) * hollow
    # The rank runs evenly from 0 to 1, roughly.
    rank = f32(0.5) + f32(0.5) * appeal / np.sqrt(appeal * appeal + f32(0.3))
    return eased(((woodland - f32(0.5)) * f32(1.08) + rank - f32(0.5)) / f32(0.08) + f32(0.5))
