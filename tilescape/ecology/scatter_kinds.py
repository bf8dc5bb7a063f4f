"""Which kind of tree grows at a point, and how tall."""

from typing import Any

import numpy as np

from tilescape.core.grid import Doubles
from tilescape.core.layer import Patch
from tilescape.ecology.biomes import BIOME, TREE_LINE, USUAL_TREE_LINE, Biome
from tilescape.ecology.water_balance import TEMPERATURE
from tilescape.kernels.hashing import axis_key, remixed

TREE_SPACING = 5.0
"""The least distance between trees, in metres, in pictures and by default in exports."""
TREE_KINDS = "conifer", "broadleaf", "shrub", "acacia", "tropical"
CONIFER, BROADLEAF, SHRUB, ACACIA, TROPICAL = range(len(TREE_KINDS))
TREE_LAYERS = BIOME.name, TEMPERATURE.name, TREE_LINE.name
"""The layers that choose the kinds, if the world has them."""

# The least and the greatest height of each kind where it thrives, in metres.
_HEIGHTS = np.array([(11.0, 29.0), (10.0, 24.0), (1.5, 4.5), (5.0, 11.0), (13.0, 34.0)])
TALLEST_TREE = float(_HEIGHTS.max())
# In degrees above the tree line: trees are stunted at the first, and full-grown at the second.
_STUNTED, _THRIVING = -1.0, 5.0
# A world with no climate has mixed woods.
_MILD = 6.0
# The share of shrubs, in the biomes that have more than a forest's few.
_SHRUBS = {
    **dict.fromkeys((Biome.ICE, Biome.BARREN, Biome.TUNDRA, Biome.WETLAND), 0.5),
    **dict.fromkeys((Biome.WATER, Biome.GRASSLAND, Biome.SAVANNA), 0.3),
    **dict.fromkeys((Biome.SHRUBLAND, Biome.DESERT), 0.8),
    Biome.RIPARIAN_FOREST: 0.15,
}
# The share of conifers among the trees, where it does not follow the temperature.
_CONIFERS = {Biome.RAIN_FOREST: 0.55, Biome.RIPARIAN_FOREST: 0.08, Biome.WETLAND: 0.15}
_DRY = Biome.SHRUBLAND, Biome.SAVANNA, Biome.DESERT


def draws(bits: Any, purpose: int) -> Any:
    """Return a number in [0, 1) for each point's hash. Each purpose has independent ones."""
    # One round of mixing would leave two purposes' numbers a nearly fixed step apart.
    key = remixed(axis_key(bits, purpose * 0x632BE5AB & 0xFFFFFFFF))
    return remixed(axis_key(key, 0)) * 2.0**-32


def trees_of(land: Patch, density: Doubles, choice: Doubles, share: Doubles) -> tuple[Any, Doubles]:
    """Return kinds and heights. `land` has any of `TREE_LAYERS`, and the last two are draws."""
    temperature = np.nan_to_num(land.get(TEMPERATURE.name, _MILD), nan=_MILD).astype(np.float64)
    biome = land.get(BIOME.name, np.full(len(density), Biome.NONE))
    # Shrubs gather at the edges of a wood.
    shrubs = _by_biome(biome, _SHRUBS, 0.04) + 0.15 * (1 - density)
    conifers, hot = tree_shares(temperature, biome)
    rank = (choice - shrubs) / (1 - shrubs)
    kind = np.select(
        [rank < 0, rank < conifers, rank < conifers + hot],
        [SHRUB, CONIFER, np.where(np.isin(biome, _DRY), ACACIA, TROPICAL)],
        BROADLEAF,
    )
    low, high = _HEIGHTS[kind].T
    # Woods thin out toward any tree line, so their density shrinks them too.
    warmth = temperature - land.get(TREE_LINE.name, USUAL_TREE_LINE)
    vigour = (0.3 + 0.7 * _rising(np.nan_to_num(warmth), _STUNTED, _THRIVING)) * (
        0.65 + 0.35 * density
    )
    return kind, (low + (high - low) * share * (1.5 - 0.5 * share)) * vigour


def tree_shares(temperature: Any, biome: Any) -> tuple[Any, Any]:
    """Return the shares of conifers and of the trees of hot lands. The rest are broadleaf."""
    conifers = _by_biome(biome, _CONIFERS, 0.96 - 0.9 * _rising(temperature, 3.5, 8.0))
    conifers *= 1 - _rising(temperature, 15.0, 19.0)
    return conifers, (1 - conifers) * _rising(temperature, 17.0, 21.0)


def _by_biome(biome: Any, values: dict[Biome, float], default: Any) -> Any:
    return np.select([biome == one.value for one in values], list(values.values()), default)


def _rising(values: Any, low: float, high: float) -> Any:
    return np.clip((values - low) / (high - low), 0, 1)
