"""Choose how a layer is coloured when it is draped."""

from typing import Any

import numpy as np

from tilescape.core.layer import Layer
from tilescape.ecology.biomes import BIOME, Biome
from tilescape.hydrology.step import BASIN, FLOW_DIRECTION

_Classes = dict[int, tuple[str, str]]
"""A name and a colour in hexadecimal for each value. Other values are left uncoloured."""

_BIOMES = {
    Biome.WATER: "4a86b8",
    Biome.ICE: "eef5fa",
    Biome.BARREN: "9a938c",
    Biome.TUNDRA: "b7b9d6",
    Biome.CONIFER_FOREST: "2a6b5c",
    Biome.BROADLEAF_FOREST: "5fa044",
    Biome.RAIN_FOREST: "17493a",
    Biome.RIPARIAN_FOREST: "58c49a",
    Biome.WETLAND: "7cc0cc",
    Biome.GRASSLAND: "c6d46e",
    Biome.SHRUBLAND: "b08a52",
    Biome.SAVANNA: "e0b04a",
    Biome.DESERT: "f0dca4",
    Biome.TROPICAL_FOREST: "1c8a2a",
}
_WAYS = "east", "south-east", "south", "south-west", "west", "north-west", "north", "north-east"
_WHEEL = "e0605a", "e69a45", "d8cf55", "7cbf5a", "45b5a5", "4f8fd6", "8a72d6", "cc6bb8"
_CLASSES: dict[tuple[str, str], _Classes] = {
    (BIOME.name, BIOME.dtype): {
        one.value: (one.name.lower().replace("_", " "), colour) for one, colour in _BIOMES.items()
    },
    (FLOW_DIRECTION.name, FLOW_DIRECTION.dtype): {0: ("outlet", "ffffff")}
    | {1 << n: way for n, way in enumerate(zip(_WAYS, _WHEEL, strict=True))},
}
_MASK: _Classes = {1: ("1", "ff4fa0")}
# A layer is on a log scale if its greatest value is this many times its median.
_SKEW = 300


def legend_of(layer: Layer, sample: Any) -> dict[str, Any]:
    """Return a layer's scale, with its range or its classes, from some of its cells."""
    values = sample[np.isfinite(sample)].astype(np.float64)
    low, middle, high = np.percentile(values, [0, 50, 100]).tolist() if values.size else (0, 0, 1)
    is_whole = sample.dtype.kind != "f"
    is_share = layer.units == "1" and low >= 0 and high <= 1
    classes = _CLASSES.get((layer.name, layer.dtype), _MASK if is_whole and is_share else {})
    scale = "classes" if classes else "labels" if layer.name == BASIN.name else "linear"
    if is_share:
        low, high = 0, 1
    elif scale == "linear" and low >= 0 and 0 < _SKEW * middle < high:
        scale, low = "log", float(np.percentile(values[values > 0], 1))
    return {
        "scale": scale,
        "low": low,
        "high": high,
        "classes": [
            {"value": value, "name": name, "colour": list(bytes.fromhex(colour))}
            for value, (name, colour) in classes.items()
        ],
    }
