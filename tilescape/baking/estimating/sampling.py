"""Sample the source and the `set` steps: how well they compress, how much is sea, and how slow."""

import time
from collections import defaultdict
from dataclasses import dataclass
from itertools import chain
from statistics import fmean

import numpy as np

from tilescape.baking.planning import source_stage
from tilescape.core.grid import Floats, Grid, Window
from tilescape.core.layer import HEIGHT, Layer, Patch
from tilescape.core.layer_field import layers_read_by
from tilescape.erosion.fluvial.step import Fluvial
from tilescape.erosion.valleys.step import Valleys
from tilescape.hydrology.step import BASIN, DRAINAGE_AREA, FLOW_DIRECTION, LAKE_DEPTH, Hydrology
from tilescape.recipes.recipe import Recipe
from tilescape.shaping.set_layer import Set
from tilescape.storage.shards import compressed

_STRIPS = 55
_STRIP = 256, 32
_TIMED = 384
# Successive multiples of it are spread evenly over a line, whatever their number.
_GOLDEN = 0.6180339887

# Stored bytes a cell, as measured on the presets.
_LAND_LAYER_BYTES = {FLOW_DIRECTION.name: 0.27, DRAINAGE_AREA.name: 1.5, BASIN.name: 0.04}
_LAND_LAYER_BYTES |= {"discharge": 3.5, "temperature": 1.3, "precipitation": 0.7, "forest": 0.6}
_LAND_LAYER_BYTES |= {"tree_line": 0.03}
# Noise is full of hollows, until rivers drain them.
_LAKE_BYTES, _DRAINED_LAKE_BYTES = 1.3, 0.06
_LABEL_BYTES = 0.12
# The carried layers of river erosion that are nearly all zero, or labels.
_SPARSE = "dip", "supply", "direction"
# Layers that are zero over most of the land.
_PATCHY = {"ice": 0.5, "dune": 0.15, "fan_depth": 0.4, "channel_depth": 0.1}


@dataclass(frozen=True)
class Sample:
    height_bytes: float
    """The stored bytes of a cell's height."""
    set_bytes: dict[str, float]
    """The same for each layer that `set` writes. A mask takes far less."""
    known: float
    """The share of the cells that are not voids."""
    land: float
    """The share that is neither void nor below the sea of `hydrology`."""
    source_cost: float
    """The nanoseconds that the source takes for a cell."""
    drained: bool

    def bytes_a_cell(self, layer: Layer) -> float:
        kind = np.dtype(layer.dtype)
        if layer == LAKE_DEPTH:
            return (_DRAINED_LAKE_BYTES if self.drained else _LAKE_BYTES) * self.land
        if layer.name in _LAND_LAYER_BYTES:
            return _LAND_LAYER_BYTES[layer.name] * self.land
        if layer.name in _PATCHY:
            return _PATCHY[layer.name] * self.land
        # A pyramid's levels of a layer have its name inside theirs.
        for name, size in self.set_bytes.items():
            if layer.name == name or f".input.{name}." in layer.name:
                return size
        if kind.kind != "f" or layer.description in _SPARSE:
            return _LABEL_BYTES * self.known
        # What is made of the heights compresses much as they do.
        return self.height_bytes * kind.itemsize / 4


def sample_of(recipe: Recipe) -> Sample:
    """Evaluate the source on strips spread over the world: half a million cells at most."""
    grid, stage = recipe.grid, source_stage(recipe.source, recipe.grid)

    def heights(window: Window) -> Floats:
        return np.ascontiguousarray(stage.compute(window, {}, {})[HEIGHT.name])

    places = (((n + 0.5) * _GOLDEN % 1, (n + 0.5) / _STRIPS) for n in range(_STRIPS))
    windows = [_window(grid, *place, *_STRIP) for place in places]
    patches = {window: {HEIGHT.name: heights(window)} for window in windows}
    set_bytes = _run_sets(recipe, patches)
    strips = [patches[window][HEIGHT.name] for window in windows]
    cells = np.concatenate(strips)
    seas = [one.resolved(grid).sea_level for one in recipe.steps if isinstance(one, Hydrology)]
    sea = seas[-1] if seas and seas[-1] is not None else -np.inf
    start = time.thread_time_ns()
    timed = heights(_window(grid, 0.5, 0.5, _TIMED, _TIMED))
    return Sample(
        source_cost=(time.thread_time_ns() - start) / timed.size,
        height_bytes=_stored_bytes(strips),
        set_bytes=set_bytes,
        known=float(np.mean(~np.isnan(cells))),
        land=float(np.mean(cells > sea)),
        drained=any(isinstance(step, Fluvial | Valleys) for step in recipe.steps),
    )


def _run_sets(recipe: Recipe, patches: dict[Window, Patch]) -> dict[str, float]:
    """Run the `set` steps whose layers are at hand, as if no other step changed the land.

    Return the bytes of a cell in each layer but the heights.
    """
    sizes = defaultdict[str, list[float]](list)
    for step in chain(*recipe.planned_steps):
        at_hand = next(iter(patches.values())).keys()
        if isinstance(step, Set) and at_hand >= set(layers_read_by(step)):
            (stage,) = step.stages(recipe.grid, at_hand)
            for window, patch in patches.items():
                patch |= stage.compute(window, patch, {})
            if step.layer != HEIGHT.name:
                sizes[step.layer].append(
                    _stored_bytes([one[step.layer] for one in patches.values()])
                )
    return {name: fmean(each) for name, each in sizes.items()}


def _stored_bytes(strips: list[Floats]) -> float:
    sizes = (len(compressed(np.ascontiguousarray(strip))) for strip in strips)
    return sum(sizes) / sum(strip.size for strip in strips)


def _window(grid: Grid, east: float, south: float, columns: int, rows: int) -> Window:
    """Return a window that is centred, if it can be, this share of the way east and south."""
    columns, rows = min(columns, grid.columns), min(rows, grid.rows)
    column = min(max(int(east * grid.columns) - columns // 2, 0), grid.columns - columns)
    row = min(max(int(south * grid.rows) - rows // 2, 0), grid.rows - rows)
    return Window(grid, column, row, columns, rows)
