"""Keep scattered points out of the rivers that are wider than their line of cells."""

import math
from collections.abc import Callable, Collection
from typing import Any

import numpy as np

from tilescape.core.grid import Doubles
from tilescape.ecology.water_balance import river_width
from tilescape.kernels.jit import kernel

RIVER_LAYERS = "river", "drainage_area", "discharge"
RIVER_REACH = 6
"""The most cells from a river's own that are kept clear."""
# In cells: how far an exported river's line may lie from the nearest of its centres.
_STRAYING = 0.8


def has_uncut_rivers(names: Collection[str]) -> bool:
    """A refined world's rivers have their true width in `water_depth`."""
    return set(RIVER_LAYERS) <= set(names) and "water_depth" not in names


def are_ashore(
    read: Callable[[str], Any], cell_size: float, first: Any, east: Doubles, south: Doubles
) -> Any:
    """Say which points are clear of rivers. `read` gives a layer with `RIVER_REACH` more cells all
    round than the one in which `first` is the flat index of the centre to a point's north-west."""
    if not (is_river := read(RIVER_LAYERS[0]) > 0).any():
        return True
    areas, discharges = (read(name)[is_river].astype(np.float64) for name in RIVER_LAYERS[1:])
    radii = np.zeros(is_river.shape)
    radii[is_river] = _radii(np.nan_to_num(areas), np.nan_to_num(discharges), cell_size)
    return _are_beyond(radii, first, east, south)


@kernel
def _radii(areas: Doubles, discharges: Doubles, cell_size: float) -> Doubles:
    radii = np.empty(len(areas))
    for n in range(len(areas)):
        width = river_width(areas[n], max(discharges[n], 0.0)) / cell_size
        # A narrow river's own cells leave it room enough.
        radii[n] = min(width / 2 + min(1.5 * width, _STRAYING), RIVER_REACH)
    return radii


@kernel
def _are_beyond(radii: Doubles, first: Any, east: Doubles, south: Doubles) -> Any:
    reach, is_free = math.ceil(radii.max()), np.ones(len(first), np.bool_)
    for n in range(len(first)):
        row, column = divmod(first[n], radii.shape[1] - 2 * RIVER_REACH)
        for j in range(1 - reach, reach + 1):
            for i in range(1 - reach, reach + 1):
                radius = radii[row + RIVER_REACH + j, column + RIVER_REACH + i]
                x, y = i - east[n], j - south[n]
                is_free[n] &= x * x + y * y >= radius * radius
    return is_free
