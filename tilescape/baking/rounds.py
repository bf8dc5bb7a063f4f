"""The rounds of a bake: each runs one stage, reading stored tiles and writing others."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from tilescape.analysis.bounds import BOUNDS, BOUNDS_TILE, bound_levels, bounds_stage
from tilescape.baking import solving
from tilescape.baking.cropping import crops_of
from tilescape.baking.planning import source_stages, stages_of
from tilescape.core.block_tree import Listings
from tilescape.core.digests import checksum
from tilescape.core.grid import Grid, Window
from tilescape.core.layer import HEIGHT, Layer, Patch
from tilescape.core.overviews import halving
from tilescape.core.stages import Solve, Stage, Sweep, reads
from tilescape.errors import DamageError
from tilescape.recipes.recipe import Recipe
from tilescape.storage import paths
from tilescape.storage.layout import bounds_group, group_of, levels_of
from tilescape.storage.locks import NO_LOCK, LockCheck
from tilescape.storage.paths import Place
from tilescape.storage.tiles import Tiles
from tilescape.storage.workspace import Workspace
from tilescape.tiling.batches import Workload
from tilescape.tiling.readers import Computed, Reader
from tilescape.tiling.stencil import halo_budget
from tilescape.tiling.tasks import run_batched

# Nanoseconds to store one cell of one layer and read it back. It weights progress and batches.
_STORAGE_COST = 30.0
_SOLVED = "solved"


@dataclass(frozen=True, eq=False)
class Round:
    """A stage, with where it reads and where it writes."""

    computed: Computed
    targets: tuple[Tiles, ...]
    scratch: Place
    sources: frozenset[int]
    """The earlier rounds whose output it reads."""
    world: Place
    """Where the finished world is put together."""
    check: LockCheck = NO_LOCK
    """Raises if a task may no longer write there."""

    @property
    def label(self) -> str:
        return self.computed.stage.label

    @property
    def cost(self) -> float:
        stage = self.computed.stage
        return (
            stage.grid.columns * stage.grid.rows * (stage.cost + _STORAGE_COST * len(self.targets))
        )

    @property
    def final_targets(self) -> list[Tiles]:
        """The targets that are part of the finished world."""
        return [
            tiles
            for tiles in self.targets
            if tiles.folder.is_relative_to(self.world) and not tiles.scratch
        ]

    @property
    def is_solved(self) -> bool:
        return _SOLVED in paths.names_in(self.scratch)

    def mark_unsolved(self) -> None:
        """Have the solve run again, which rewrites any of its files that are damaged."""
        paths.remove(self.scratch / _SOLVED)

    def solve(self, record: Callable[[Listings], None] | None = None) -> Iterator[float]:
        """Run a `Solve`, and yield the share that is done as it grows."""
        listings = yield from solving.solve(self.computed, self.scratch)
        # A round that is marked as solved does not run again, so this comes first.
        if listings and record:
            record(listings)
        paths.write(self.scratch / _SOLVED, b"")

    def sweep(self, mask: Any, is_repair: bool = False) -> Iterator[dict[str, int]]:
        """Bake some tiles, and yield each one's share of the sums of the world's layers.

        In a repair, a tile that is there already may be wrong.
        """
        recover = None if is_repair else Round._stored_sums
        workload = Workload(int(mask.sum()), self.cost / mask.size / 1e9, recover)
        places = (
            (row, column)
            for row, line in enumerate(mask)
            for column in np.flatnonzero(line).tolist()
        )
        for _, sums in run_batched("bake", Round._bake_tile, self, places, workload):
            yield sums

    def window_at(self, place: tuple[int, int]) -> Window:
        first = self.targets[0]
        return first.grid.tile_at(*place, first.tile)

    def _bake_tile(self, place: tuple[int, int]) -> dict[str, int]:
        window = self.window_at(place)
        patch, sums = self.computed(window), dict[str, int]()
        if not all(target.scratch for target in self.targets):
            self.check()
        for target in self.targets:
            values = np.asarray(patch[target.layer.name], target.layer.dtype)
            target.write(window, values)
            sums |= self._sum_of(target, window, values)
        return sums

    def _stored_sums(self, place: tuple[int, int]) -> dict[str, int] | None:
        """Return what baking a tile returned, or None if any of its layers is not there."""
        window, sums = self.window_at(place), dict[str, int]()
        try:
            for target in self.targets:
                sums |= self._sum_of(target, window, target(window)[target.layer.name])
        except DamageError:
            return None
        return sums

    def _sum_of(self, target: Tiles, window: Window, values: Any) -> dict[str, int]:
        return {str(target.path): checksum(window, values)} if target.folder == self.world else {}


def plan_bake(recipe: Recipe, tile: int, workspace: Workspace, world: Place = None) -> list[Round]:
    """Return a bake's rounds. A layer's last value goes to the world, and others to scratch."""
    world, layers = workspace.world if world is None else world, recipe.layers
    sources, window = source_stages(recipe), recipe.baked_window
    stages = [*sources, *stages_of(recipe, halo_budget(recipe.grid, tile))]
    first_of_steps = len(sources)
    if window != recipe.grid.whole:
        crops = crops_of(stages, layers, window)
        stages = [crop.stage for crop in crops.values()]
        first_of_steps = sum(number < len(sources) for number in crops)
    last_writers = {layer.name: stage for stage in stages for layer in _writes(stage)}
    readers: dict[str, Reader] = {}
    made_in: dict[str, int] = {}
    solution: Callable[[], Patch] = dict
    solved_in, rounds = -1, list[Round]()
    pair = stages[first_of_steps - 1 : first_of_steps + 1]
    if len(pair) == 2 and _writes(pair[0]) == (HEIGHT,) and HEIGHT in _writes(pair[1]):
        # The first step evaluates the source over its own halo, which saves storing it.
        readers[HEIGHT.name] = Computed.of(stages.pop(first_of_steps - 1), {})
    for number, stage in enumerate(stages):
        scratch, targets = workspace.scratch(number), []
        earlier = {made_in.get(name, -1) for name in reads(stage)}
        earlier.add(solved_in if stage.informed else -1)
        computed = Computed.of(stage, readers, solution)
        if isinstance(stage, Solve):
            solution, solved_in = partial(solving.solution_in, stage, scratch), number
        else:
            for layer in stage.writes:
                folder = world if layer in layers and last_writers[layer.name] is stage else scratch
                targets.append(Tiles(folder, layer, stage.grid, tile, folder is scratch))
                readers[layer.name], made_in[layer.name] = targets[-1], number
        rounds.append(Round(computed, tuple(targets), scratch, frozenset(earlier - {-1}), world))

    groups = {"": readers}
    for stage, finer, group, side in reductions_of(window.own_grid(), layers, tile):
        made = tuple(Tiles(world / group, layer, stage.grid, side) for layer in stage.writes)
        computed, scratch = Computed.of(stage, groups[finer]), workspace.scratch(len(rounds))
        rounds.append(Round(computed, made, scratch, frozenset(), world))
        groups[group] = {tiles.layer.name: tiles for tiles in made}
    return [replace(one, check=workspace.check_world) for one in rounds]


def keeping_scratch(rounds: list[Round]) -> list[Round]:
    """Return the rounds as if none's scratch were deleted, as in an update's cache."""
    return [*rounds[:-1], replace(rounds[-1], sources=frozenset(range(len(rounds))))]


class Reduction(NamedTuple):
    """The stage that makes one of a store's groups from a finer one."""

    stage: Sweep
    finer: str
    group: str
    tile: int


def reductions_of(grid: Grid, layers: Sequence[Layer], tile: int) -> Iterator[Reduction]:
    """Yield the stages of a store's overviews, and then of its bounds."""
    for level, finer in enumerate(levels_of(grid)[:-1]):
        stage = halving("overviews", tuple(layers), finer)
        yield Reduction(stage, group_of(level), group_of(level + 1), tile)
    stage, below = bounds_stage(grid, [layer.name for layer in layers]), group_of(0)
    for level, blocks in enumerate(bound_levels(grid)):
        yield Reduction(stage, below, bounds_group(level), BOUNDS_TILE)
        stage, below = halving("bounds", BOUNDS, blocks), bounds_group(level)


def _writes(stage: Stage) -> tuple[Layer, ...]:
    return stage.writes if isinstance(stage, Sweep) else ()
