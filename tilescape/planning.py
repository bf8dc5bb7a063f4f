"""From a recipe to its stages."""

from functools import partial
from itertools import groupby

import numpy as np

from tilescape.errors import InputError
from tilescape.grid import Grid, Window
from tilescape.layer import HEIGHT, Patch
from tilescape.recipe import Recipe
from tilescape.stages import Around, Stage, Sweep
from tilescape.step import Staged, Stencil
from tilescape.synthesis.source import Source
from tilescape.tiling.stencil import as_sweep, plan_rounds

# Far below float32's limit, so that the steps' sums and squares cannot overflow.
_HIGHEST = 1e12


def source_stage(source: Source, grid: Grid) -> Sweep:
    return Sweep("source", grid, Around(()), partial(_heights, source), (HEIGHT,))


def _heights(source: Source, window: Window, patch: Patch, solution: Patch) -> Patch:
    with np.errstate(over="ignore", invalid="ignore"):
        heights = source.heights(window)
    if (np.abs(heights) > _HIGHEST).any():
        raise InputError(
            f"source: its heights pass {_HIGHEST:g} m; lower an amplitude or an exponent"
        )
    return {HEIGHT.name: heights}


def stages_of(recipe: Recipe, halo_budget: int) -> list[Stage]:
    """Return the source's stage and the steps'. Stencils in a row share stages, a halo's worth
    each."""
    grid = recipe.grid
    stages: list[Stage] = [source_stage(recipe.source, grid)]
    present = {HEIGHT.name}
    resolved = (step.resolved(grid) for step in recipe.steps)
    for _, group in groupby(resolved, key=lambda step: isinstance(step, Stencil)):
        steps = list(group)
        if stencils := [step for step in steps if isinstance(step, Stencil)]:
            for passes in plan_rounds(stencils, halo_budget):
                stages.append(as_sweep(passes, grid, present))
                present.update(name for one in passes for name in one.names)
        for step in steps:
            if isinstance(step, Staged):
                stages += step.stages(grid, frozenset(present))
                present.update(layer.name for layer in step.writes())
    return stages
