"""From a recipe to the works of a bake through a stage cache."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from functools import partial
from typing import Any, NamedTuple

from tilescape.baking.cropping import crops_of
from tilescape.baking.planning import source_stages, stages_for, tile_for, tile_of_bake
from tilescape.baking.rounds import reductions_of
from tilescape.baking.stage_cache import StageCache, code_of
from tilescape.baking.updating.kept import Overlay
from tilescape.baking.updating.work import Output, PhaseWork, Site, SweepWork, Work
from tilescape.core.layer import Layer
from tilescape.core.model import Model
from tilescape.core.source import key_of
from tilescape.core.stages import Solve, Stage, Sweep, reads
from tilescape.recipes.recipe import Recipe
from tilescape.storage.finished import FinishedStore
from tilescape.storage.paths import Place
from tilescape.tiling.stencil import halo_budget


@dataclass
class UpdatePlan:
    works: list[Work] = field(default_factory=list)
    arrays: dict[str, Output] = field(default_factory=dict)
    """The store's arrays, by their paths in it."""
    results: set[Output] = field(default_factory=set)
    """Those arrays, and the layers that steps leave. All else serves only within its step."""
    scratch: dict[Work, Place] = field(default_factory=dict)
    """The folders of layers that are not to be kept."""

    def finished_with(self) -> Iterator[tuple[Work, list[Work]]]:
        """Yield each work in turn, with those that nothing after it reads."""
        last = {source: work for work in self.works for source in (work, *work.sources)}
        done: dict[Work, list[Work]] = {work: [] for work in self.works}
        for source, reader in last.items():
            done[reader].append(source)
        return iter(done.items())


class _Listed(NamedTuple):
    """A stage, before it is cropped."""

    stage: Stage
    step: str
    role: str
    """A digest of its step's code, and of its place among the step's stages."""
    keys: str


def tile_after(old: FinishedStore | None, recipe: Recipe, tile: int | None) -> int:
    """Return the side of an update's tiles. By default a store of the same size keeps its own."""
    if tile is None and old and old.levels[0].whole.shape == recipe.baked_window.shape:
        tile = old.attributes["tile"]
    return tile_for(recipe.grid, tile_of_bake(recipe) if tile is None else tile)


def plan_update(
    recipe: Recipe,
    tile: int,
    cache: StageCache,
    scratch: Callable[[int], Place] | None = None,
    overlay: Place = None,
) -> UpdatePlan:
    """Plan a bake. Given `scratch` folders, the cache keeps only the plan's `results`.

    Given an `overlay` folder, nothing is written anywhere else.
    """
    layers, window, plan = recipe.layers, recipe.baked_window, UpdatePlan()
    listed, results = _stages_of(recipe, halo_budget(recipe.grid, tile))
    crops = crops_of([one.stage for one in listed], layers, window)
    results |= _last_writes([(n, crop.uncropped) for n, crop in crops.items()], layers)
    setting = key_of(code_of(()), recipe.grid, tile)

    def folder_for(number: int, stage: Stage, side: int, layer: Layer) -> Place:
        if scratch and number in crops and (number, layer.name) not in results:
            return scratch(number)
        return cache.tiles_folder(stage.grid, side, layer.dtype)

    def site_of(one: _Listed, land: dict[str, Output], *more: Any) -> Site:
        stage = one.stage
        inputs = {name: land[name] for name in reads(stage)}
        held = [(name, read.tiles.layer.dtype, read.tiles.grid) for name, read in inputs.items()]
        identity = key_of(setting, one.role, _outline(stage), held)
        return Site(stage, one.step, identity, one.keys, inputs, Overlay(overlay), *more)

    def add_sweep(site: Site, side: int, number: int = -1) -> dict[str, Output]:
        plan.works.append(
            work := SweepWork(site, side, partial(folder_for, number, site.stage, side))
        )
        if scratch and any(target.folder == scratch(number) for target in work.targets):
            plan.scratch[work] = scratch(number)
        return {target.layer.name: Output(work, n) for n, target in enumerate(work.targets)}

    land, solved = dict[str, Output](), None
    for number, crop in crops.items():
        one = listed[number] if number < len(listed) else _Listed(crop.stage, "store", "", "")
        one = one._replace(stage=crop.stage)
        site = site_of(one, land, solved if one.stage.informed else None, crop.pieces)
        if isinstance(one.stage, Solve):
            plan.works += (phases := PhaseWork.all_of(site, cache.solves))
            solved = phases[-1]
        else:
            land |= (made := add_sweep(site, tile, number))
            plan.results |= {output for name, output in made.items() if (number, name) in results}

    groups = {"": {layer.name: land[layer.name] for layer in layers}}
    for stage, finer, group, side in reductions_of(window.own_grid(), layers, tile):
        groups[group] = add_sweep(site_of(_Listed(stage, "store", "", ""), groups[finer]), side)
    for group, outputs in groups.items():
        plan.arrays |= {f"{group}/{name}".lstrip("/"): one for name, one in outputs.items()}
    plan.results |= set(plan.arrays.values())
    return plan


def _stages_of(recipe: Recipe, budget: int) -> tuple[list[_Listed], set[tuple[int, str]]]:
    """Return every stage, and the number of the stage that leaves each layer of each step.

    No two steps share a stage, so that an edit of one leaves the other's keys alone.
    """
    grid, results = recipe.grid, set[tuple[int, str]]()
    listed = _listed(source_stages(recipe), "source", recipe.source, "")
    present = {layer.name for layer in recipe.source_layers}
    for index, steps in enumerate(recipe.planned_steps):
        first = len(listed)
        for step in steps:
            stages = stages_for([step], grid, present, budget)
            listed += _listed(stages, f"steps[{index}]", step, type(step).__qualname__)
            present |= {layer.name for layer in step.writes()}
        own = list(enumerate((one.stage for one in listed[first:]), first))
        results |= _last_writes(own, steps[-1].writes())
    return listed, results


def _listed(stages: Sequence[Stage], step: str, model: Model, kind: str) -> list[_Listed]:
    # A stage may depend on which layers the land has, and that shows in its step's stages.
    outlines = [_outline(stage) for stage in stages]
    keys, code = key_of(model, outlines), code_of(model)
    return [_Listed(stage, step, key_of(code, kind, n), keys) for n, stage in enumerate(stages)]


def _outline(stage: Stage) -> tuple[Any, ...]:
    made = stage.writes if isinstance(stage, Sweep) else stage.block
    return stage.label, stage.grid, reads(stage), made


def _last_writes(stages: list[tuple[int, Stage]], layers: Sequence[Layer]) -> set[tuple[int, str]]:
    names = {layer.name for layer in layers}
    sweeps = ((number, stage) for number, stage in stages if isinstance(stage, Sweep))
    last = {layer.name: number for number, stage in sweeps for layer in stage.writes}
    return {(number, name) for name, number in last.items() if name in names}
