"""The biomes step: what grows, given the climate, the water and the soil."""

from __future__ import annotations

from collections.abc import Mapping
from enum import IntEnum
from typing import Annotated, Any, ClassVar, Literal, NamedTuple, Self

import numpy as np
from pydantic import Field

from tilescape.analysis.local import Local, inside
from tilescape.core.grid import Floats, Grid, Window
from tilescape.core.layer import Layer, Patch
from tilescape.core.source import Source, Varies, over
from tilescape.ecology import habitat
from tilescape.ecology.habitat import Habitat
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
    tree_line: Annotated[float | Source, Varies(-50, 50)] = -1.0
    """The temperature at which forest ends, in degrees Celsius."""
    soil: Annotated[float | Source, Varies(0, 1)] = 1.0
    """Scales the soil that the slopes hold. At 0 the ground is barren."""
    river_woods: float = Field(90.0, ge=0, le=1e5)
    """How far woods reach from a middling river, in metres. They reach at most 64 cells."""
    patch_size: float = Field(1000.0, ge=1e-3, le=1e9)
    """The size of a usual clearing or copse, in metres. They gather in districts eight times it."""
    seed: int = 0
    """Is combined with the world's seed, to place them."""

    def following(self, layers: Mapping[str, Layer]) -> Self:
        if missing := [one.name for one in (TEMPERATURE, PRECIPITATION) if one.name not in layers]:
            raise InputError(
                f"biomes needs the layer '{missing[0]}': add a `climate` step before it"
            )
        return self

    def halo(self, grid: Grid) -> int:
        return habitat.halo(grid, self.river_woods)

    def measure(self, window: Window, patch: Patch) -> list[Any]:
        def layer(one: Layer) -> Floats:
            return np.ascontiguousarray(inside(patch[one.name], self.halo(window.grid)), np.float32)

        def noise(seed: int, size: float, amplitude: float, octaves: int, hurst: float) -> Floats:
            return Fbm(
                wavelength=size * self.patch_size,
                amplitude=amplitude,
                octaves=octaves,
                hurst=hurst,
                seed=2 * self.seed + seed,
            ).heights(window)

        place = habitat.habitat_of(window, patch, self.river_woods)
        temperature = layer(TEMPERATURE)
        weather = _Weather(
            temperature=temperature,
            tree_line=over(self.tree_line, window, -50, 50),
            humidity=layer(PRECIPITATION) / evaporative_demand(temperature),
            woodland=over(self.woodland, window, 0, 1),
            clearings=noise(7900, 8.0, 0.6, 9, 0.2),
            vigour=noise(7901, 1.0, 0.6, 7, 0.3),
        )
        place = place._replace(soil=place.soil * over(self.soil, window, 0, 1))
        classes, forest = np.empty(window.shape, np.uint8), np.empty(window.shape, np.float32)
        _grow(_flat(weather), _flat(place), classes.reshape(-1), forest.reshape(-1))
        return [classes, forest]


class _Weather(NamedTuple):
    temperature: Floats
    tree_line: Floats
    humidity: Floats
    """The rain over what could evaporate."""
    woodland: Floats
    clearings: Floats
    """Noise, as `vigour` is. That stands for all the causes that are not modelled."""
    vigour: Floats


def _flat(arrays: Any) -> Any:
    return arrays._make(values.ravel() for values in arrays)


@inline
def _rising(value: Any, low: float, high: float) -> Any:
    return eased((value - f32(low)) / f32(high - low))


@kernel
def _grow(weather: _Weather, place: Habitat, classes: Any, forest: Floats) -> None:
    for n in range(len(forest)):
        vigour, hollow, bank = weather.vigour[n], place.hollow[n], place.bank[n]
        temperature, slope = weather.temperature[n], place.slope[n]
        # Hollows hold water and give shelter, and crests do neither.
        moisture = weather.humidity[n] * (f32(1) + f32(0.3) * hollow + f32(0.25) * vigour)
        warmth = temperature - weather.tree_line[n] + f32(0.5) * hollow + f32(1.2) * vigour
        soil = place.soil[n] * (f32(1) + f32(0.4) * vigour)
        marsh = bank * _rising(slope, 0.02, 0.004) * _rising(moisture, 0.7, 1.3)
        marsh = larger(marsh * _rising(vigour, 0.1, -0.4), place.pool[n])

        # Dry land has scattered trees long before it has forest.
        watered = f32(0.82) * _rising(moisture, 0.8, 1.15) + f32(0.18) * _rising(moisture, 0.3, 0.9)
        woods = watered * _wooded(weather.woodland[n], weather.clearings[n], slope, hollow)
        fringe = _rising(bank + f32(0.35) * vigour * _rising(bank, 0.0, 0.2), 0.25, 0.6)
        fringe *= _rising(weather.woodland[n], 0.0, 0.1)
        density = larger(woods, fringe) * _rising(warmth, -0.6, 1.6) * _rising(soil, 0.15, 0.7)
        density *= (f32(1) - _rising(marsh, 0.3, 0.6)) * place.free[n]
        forest[n] = density * smaller(f32(0.92) + f32(0.2) * vigour, f32(1))

        if place.water[n]:
            classes[n] = _WATER
        elif place.ice[n] or warmth < -12:
            classes[n] = _ICE
        elif marsh > 0.5 and warmth > -4:
            classes[n] = _WETLAND
        elif forest[n] >= 0.4:
            by_river = fringe > 0.5
            classes[n] = _RIPARIAN if by_river else _forest_class(temperature + vigour, moisture)
        elif soil < 0.3 or warmth < -5:
            classes[n] = _DESERT if moisture < 0.25 else _BARREN
        else:
            classes[n] = _TUNDRA if warmth < 0.5 else _open_class(temperature + vigour, moisture)


@inline
def _wooded(woodland: Any, noise: Any, slope: Any, hollow: Any) -> Any:
    """Return 1 in a wood and 0 in a clearing. People clear the level ground first."""
    appeal = noise + f32(0.9) * (slope / (slope + f32(0.12)) - f32(0.45)) + f32(0.2) * hollow
    # The rank runs evenly from 0 to 1, roughly.
    rank = f32(0.5) + f32(0.5) * appeal / np.sqrt(appeal * appeal + f32(0.3))
    return eased(((woodland - f32(0.5)) * f32(1.08) + rank - f32(0.5)) / f32(0.08) + f32(0.5))


@inline
def _forest_class(temperature: Any, moisture: Any) -> int:
    if temperature > 19:
        return _TROPICAL
    if temperature < 5.5:
        return _CONIFER
    return _RAIN_FOREST if moisture > 3.2 else _BROADLEAF


@inline
def _open_class(temperature: Any, moisture: Any) -> int:
    if moisture < 0.5:
        return _DESERT if moisture < 0.25 else _SHRUBLAND
    return _SAVANNA if temperature > 19 else _GRASSLAND
