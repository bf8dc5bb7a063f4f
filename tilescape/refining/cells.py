"""All the layers that refining makes anew, for one window."""

from typing import Any

import numpy as np

from tilescape.core.grid import Floats, Grid, Window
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
    Hydrology,
)
from tilescape.kernels.jit import f32
from tilescape.refining import channels, levels, routing, streams, surface
from tilescape.refining.channels import Channels
from tilescape.refining.detail import Detail
from tilescape.refining.drawing import Centres, Frame
from tilescape.refining.levels import Inputs
from tilescape.refining.parent import EXTENSION, WATER_SURFACE, Parent
from tilescape.refining.scaling import nearest
from tilescape.refining.shores import StillWater

WATER_DEPTH = Layer("water_depth", "m", "depth of a river, lake or sea")
BARE_ROCK = Layer("bare_rock", "1", "share of the ground that is bare rock")
LOOSE_ROCK = Layer("loose_rock", "1", "share of the ground that is scree")
LAYERS = (HEIGHT, *Hydrology.layers, WATER_SURFACE, WATER_DEPTH, BARE_ROCK, LOOSE_ROCK)

_BREACH, _GATHERING = 10, 12
_HALO = surface.HALO + 2 * _BREACH + 1 + _GATHERING


def parent_window(window: Window, parent: Grid) -> Window:
    """Return the cells of the parent that a window is made from. They may overhang it."""
    top = levels.cone(window.grown(_HALO), parent)[0]
    return top.grown(EXTENSION + max(levels.PARENT_HALO, streams.HALO + channels.REACH))


def refined(window: Window, parent: Parent, detail: Detail) -> Patch:
    """Return `LAYERS` over a window, and `discharge` if the parent has it.

    The parent covers `parent_window`.
    """
    outer = window.grown(_HALO)
    frame = Frame.of(outer, parent.window.grid)
    lines = streams.lines_of(parent, detail, frame.factor)
    ground = levels.ground_of(outer, Inputs(parent, lines, detail))
    near, still = Channels.of(lines, frame), StillWater.of(parent, outer)

    heights, rock, scree = surface.covered(ground, near, outer, parent, detail)
    heights = still.contained(heights, parent, outer)
    in_lake = still.over(heights)
    cut, in_river = near.cut(heights, outer)
    heights = np.where(in_lake, np.minimum(heights, cut), cut)
    in_lake = still.over(heights) & (in_lake | (near.level <= still.level + f32(0.01)))
    water = np.where(in_lake, still.level, np.where(in_river, near.level, f32(np.nan)))

    # The cells along each line have exactly its level, which never rises.
    line = Centres.of(lines, frame)
    on_line = line.area > 0
    points, level = line.point[on_line], line.level[on_line]
    bed = level - lines.depth[points].astype(np.float32)
    is_deeper = in_lake[on_line] & (heights[on_line] < bed)
    heights[on_line] = np.where(is_deeper, heights[on_line], bed)
    water[on_line] = np.where(heights[on_line] < level, level, np.nan)
    is_wet = ~np.isnan(water)
    top = routing.breached(np.fmax(heights, water), is_wet | on_line, _BREACH)
    heights = np.where(is_wet, heights, top)

    is_sea = in_lake & still.is_sea & (water <= still.level + f32(0.01))
    is_void = nearest(parent.is_void, parent.window, outer)
    is_land = ~(is_sea | is_void)
    directions = _directions(top, is_land, is_wet, near, line, parent, outer)
    depth = np.where(is_wet, water - heights, f32(0))
    rivers = np.zeros(outer.shape, np.uint8)
    basins = nearest(parent.basins, parent.window, outer)
    rivers[on_line] = parent.rivers.ravel()[lines.cell[points]]
    basins[on_line] = parent.basins.ravel()[lines.cell[points]]
    receivers = d8.receivers_within(np.where(on_line, np.uint8(d8.OUTLET), directions))
    cell = f32(frame.cell_size)
    areas = routing.gathered(receivers, ground.flow.ravel(), cell * cell, _GATHERING)
    most = 0.99 * streams.least_area(detail, parent.window.grid)
    drained = routing.carried_down(line.area.ravel(), d8.receivers_within(directions), _GATHERING)
    areas = np.where(on_line.ravel(), drained, np.minimum(areas, most)).reshape(outer.shape)
    layers = {
        HEIGHT: heights,
        LAKE_DEPTH: np.where(in_lake & ~is_sea, depth, f32(0)),
        FLOW_DIRECTION: directions,
        DRAINAGE_AREA: areas * is_land,
        BASIN: basins * is_land,
        RIVER: rivers * is_land,
        WATER_SURFACE: water,
        WATER_DEPTH: depth,
        BARE_ROCK: rock,
        LOOSE_ROCK: scree,
    }
    if parent.runoff is not None:
        coarse = streams.runoff_over(parent, detail)
        runoff = nearest(coarse, parent.window, outer)
        runoff[on_line] = coarse.ravel()[lines.cell[points]]
        layers[DISCHARGE] = (layers[DRAINAGE_AREA] * runoff / YEAR).astype(np.float32)
    inner = window.within(outer)
    patch = {layer.name: values[inner].copy() for layer, values in layers.items()}
    for values in patch.values():
        if values.dtype.kind == "f":
            values[is_void[inner]] = np.nan
    return patch


def _directions(
    top: Floats,
    is_land: Any,
    is_wet: Any,
    near: Channels,
    line: Centres,
    parent: Parent,
    window: Window,
) -> Any:
    directions = np.pad(d8.steepest_descent(top, is_land), 1)
    is_flat = directions == d8.FLAT
    directions[is_flat] = d8.OUTLET
    ways = nearest(parent.directions, parent.window, window)
    factor = window.grid.columns // parent.window.grid.columns
    is_free = is_flat & is_wet & (near.near == 0)
    routing.with_parent(directions, top, ways, is_free, (window.row, window.column), factor)
    routing.across_water(directions, top, near.beyond, is_wet)
    directions = np.where(line.area > 0, line.direction, directions)
    # Water that steps into the sea or a void has reached its outlet.
    leaves = ~is_land.ravel()[d8.receivers_within(directions)].reshape(window.shape)
    return np.where(is_land, np.where(leaves, d8.OUTLET, directions), d8.NO_LAND).astype(np.uint8)
