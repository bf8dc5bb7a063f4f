"""A window of the parent world, made ready for refining."""

from typing import Any, NamedTuple

import numpy as np

from tilescape.core.grid import Doubles, Floats, Window
from tilescape.core.layer import HEIGHT, Layer, Patch
from tilescape.ecology.water_balance import YEAR
from tilescape.hydrology import d8
from tilescape.hydrology.step import (
    BASIN,
    DISCHARGE,
    DRAINAGE_AREA,
    FLOW_DIRECTION,
    LAKE_DEPTH,
    RIVER,
)
from tilescape.kernels.jit import f32
from tilescape.refining.scaling import blurred
from tilescape.synthesis.composition import smoothed

WATER_SURFACE = Layer("water_surface", "m", "height of a river, lake or sea; void where it is dry")
NEEDED = tuple(
    one.name for one in (HEIGHT, LAKE_DEPTH, FLOW_DIRECTION, DRAINAGE_AREA, BASIN, RIVER)
)
# Layers that mark ground which stays smooth, each with the value at which it wholly does.
_SMOOTH = {"ice": 10.0, "dune": 2.0, "pad": 0.5, "road": 0.5}
OPTIONAL = (WATER_SURFACE.name, DISCHARGE.name, *_SMOOTH)
EXTENSION = 6
"""How many cells the ground is continued into voids, and past the world's edge."""


class Parent(NamedTuple):
    """Arrays over a window of the parent. None of them has voids."""

    window: Window
    ground: Floats
    level: Floats
    """The height of the water, or of the ground where it is dry."""
    is_wet: Any
    is_sea: Any
    is_void: Any
    directions: Any
    areas: Doubles
    runoff: Floats | None
    """The mean over each cell's catchment, in metres a year, if the parent has `discharge`."""
    rivers: Any
    basins: Any
    calm: Floats
    """1 on ice, dunes, pads and roads, which get no gullies or rock."""
    sand: Floats
    """1 on dunes, whose crests stay sharp."""
    sea_level: float | None
    is_refined: bool
    """Whether it is itself a refined world, whose rivers already wind."""

    def lacks(self, size: float) -> float:
        """Return 1 if its cells are too large to show forms of a size in metres, and less if not.

        Forms that a parent could show are its own business, and are not added.
        """
        share = min(self.window.grid.cell_size / size, 1.0)
        return share * share

    @classmethod
    def of(cls, window: Window, patch: Patch, sea_level: float | None) -> "Parent":
        heights, depths = patch[HEIGHT.name], np.nan_to_num(patch[LAKE_DEPTH.name])
        is_void, ground = np.isnan(heights), extended(heights, EXTENSION)
        directions = np.where(is_void, np.uint8(d8.NO_LAND), patch[FLOW_DIRECTION.name])
        is_sea = (directions == d8.NO_LAND) & ~is_void & (sea_level is not None)
        level = np.where(is_sea, f32(sea_level or 0), ground + depths)
        is_wet = is_sea | (depths > 0)
        if is_refined := WATER_SURFACE.name in patch:
            # A river that is three cells wide is kept as a lake is, and a narrower one cut afresh.
            level = np.fmax(level, patch[WATER_SURFACE.name])
            is_wide = blurred((level > ground).astype(np.float32), 1) == 1
            is_wet |= blurred(is_wide.astype(np.float32), 1) > 0
        nothing = np.zeros_like(ground)
        masks = {
            name: smoothed(np.nan_to_num(patch.get(name, nothing)).astype(np.float32) / f32(full))
            for name, full in _SMOOTH.items()
        }
        areas, runoff = np.nan_to_num(patch[DRAINAGE_AREA.name]), None
        if DISCHARGE.name in patch:
            # The sea takes the runoff of the shore, for the rivers that end in it.
            with np.errstate(invalid="ignore", divide="ignore"):
                mean = np.where(areas > 0, patch[DISCHARGE.name] / areas * YEAR, np.nan)
            runoff = np.clip(extended(mean.astype(np.float32), 1), 0, 20)
        return cls(
            window=window,
            ground=ground,
            level=level,
            is_wet=is_wet,
            is_sea=is_sea,
            is_void=is_void,
            directions=directions,
            areas=areas,
            runoff=runoff,
            rivers=patch[RIVER.name],
            basins=patch[BASIN.name],
            calm=np.maximum.reduce(list(masks.values())),
            sand=masks["dune"],
            sea_level=sea_level,
            is_refined=is_refined,
        )


def extended(values: Floats, cells: int) -> Floats:
    """Continue an array into its voids for some cells, by local means. Beyond that it is 0."""
    known, values = ~np.isnan(values), np.nan_to_num(values)
    for _ in range(0 if known.all() else cells):
        weights = blurred(known.astype(np.float32), 1)
        means = blurred(values, 1) / np.maximum(weights, f32(0.01))
        values, known = np.where(known, values, means), weights > 0
    return values
