"""From a recipe to its stages."""

from collections.abc import Collection, Iterable
from functools import partial
from itertools import chain, groupby

import numpy as np

from tilescape.core.grid import Grid, Window
from tilescape.core.layer import HEIGHT, Patch, check_heights
from tilescape.core.source import Source
from tilescape.core.stages import Around, Stage, Sweep
from tilescape.core.step import Staged, Stencil, Step
from tilescape.errors import InputError, shown
from tilescape.recipes.recipe import Recipe
from tilescape.tiling.stencil import as_sweep, plan_rounds

# In tiles of 1024, a halo of this many cells adds a third to the work.
_WIDE_HALO = 160
_LARGE_TILE = 2048
_FEWEST_LARGE_TILES = 16


def source_stage(source: Source, grid: Grid) -> Sweep:
    """Return the stage that makes a source's heights."""
    heights, key = partial(_heights, source), partial(_local_key, source)
    return Sweep("source", grid, Around(()), heights, (HEIGHT,), local_key=key)


def _local_key(source: Source, window: Window, solution: Patch) -> str | None:
    return source.local_key(window)


def _heights(source: Source, window: Window, patch: Patch, solution: Patch) -> Patch:
    with np.errstate(over="ignore", invalid="ignore"):
        heights = source.heights(window)
    check_heights(heights, "source")
    return {HEIGHT.name: heights}


def source_stages(recipe: Recipe) -> list[Sweep]:
    """Return the stages of all the layers that a recipe's source brings, with the heights last."""
    stages = recipe.source.layer_stages(recipe.grid)
    if stages and HEIGHT in stages[-1].writes:
        return stages
    return [*stages, source_stage(recipe.source, recipe.grid)]


def stages_of(recipe: Recipe, halo_budget: int) -> list[Stage]:
    """Return the stages of all a recipe's steps. Stencils in a row share theirs."""
    present = [layer.name for layer in recipe.source_layers]
    return stages_for(chain(*recipe.planned_steps), recipe.grid, present, halo_budget)


def stages_for(
    steps: Iterable[Step], grid: Grid, layers: Collection[str], halo_budget: int
) -> list[Stage]:
    """Return the stages of some planned steps, on land that has these layers."""
    present, stages = set(layers), list[Stage]()
    for _, group in groupby(steps, lambda step: isinstance(step, Stencil)):
        run = list(group)
        if stencils := [step for step in run if isinstance(step, Stencil)]:
            for passes in plan_rounds(stencils, halo_budget):
                stages.append(as_sweep(passes, grid, present))
                present.update(name for one in passes for name in one.names)
        for step in run:
            if isinstance(step, Staged):
                stages += step.stages(grid, frozenset(present))
                present.update(layer.name for layer in step.writes())
    return stages


def tile_of_bake(recipe: Recipe) -> int | None:
    """Return larger tiles than usual where wide halos would repeat much of a large bake's work."""
    stencils = (step for step in chain(*recipe.planned_steps) if isinstance(step, Stencil))
    is_wide = sum(step.halo(step.iterations) for step in stencils) >= _WIDE_HALO
    rows, columns = recipe.baked_window.shape
    count = (rows // _LARGE_TILE) * (columns // _LARGE_TILE)
    return _LARGE_TILE if is_wide and count >= _FEWEST_LARGE_TILES else None


def tile_for(grid: Grid, tile: int | None) -> int:
    """Return the side of a tile: the one asked for, or one that gives every core some work."""
    longest = max(grid.columns, grid.rows)
    if tile is None:
        tile = 1024 if longest > 1024 else 512
    if isinstance(tile, bool) or not isinstance(tile, int | np.integer) or not 16 <= tile <= 16384:
        raise InputError(f"tile: must be a whole number from 16 to 16384, not {shown(tile)}")
    return min(int(tile), -(-longest // 256) * 256)
