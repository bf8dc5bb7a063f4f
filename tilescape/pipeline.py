"""Bake a recipe into a store, in rounds that each read the one before."""

from __future__ import annotations

import logging
import os
from collections.abc import Callable
from dataclasses import dataclass
from itertools import pairwise

import xarray as xr

from tilescape import datasets
from tilescape.grid import Window
from tilescape.loading import RecipeLike, load
from tilescape.pictures import write_previews
from tilescape.progress import Report, silent
from tilescape.recipe import Recipe
from tilescape.step import HEIGHT
from tilescape.storage.finished import Finished, local_path
from tilescape.storage.layout import Layout, group_of, levels_of
from tilescape.storage.tiles import Tiles
from tilescape.storage.workspace import Workspace
from tilescape.tiling.patches import Reader
from tilescape.tiling.stencil import Advanced, halo_budget, plan_rounds
from tilescape.tiling.tasks import run_each

_log = logging.getLogger("tilescape")
# Nanoseconds to store one cell of one layer and read it back. It only weights progress.
_STORAGE_COST = 30.0


@dataclass(frozen=True)
class Round:
    """One sweep over a grid: each task reads a tile's layers and writes them."""

    label: str
    read: Reader
    target: Tiles
    work: float = 0.0
    """Nanoseconds a cell, besides storage."""

    def bake_tile(self, window: Window) -> None:
        self.target.write(window, self.read(window))

    def cost(self, window: Window) -> float:
        return window.columns * window.rows * (self.work + _STORAGE_COST * len(self.target.names))


def bake(
    recipe: RecipeLike,
    store: str | os.PathLike[str],
    *,
    tile: int | None = None,
    overwrite: bool = False,
    preview: bool = False,
) -> xr.Dataset:
    """Bake a recipe into a Zarr store, on the current Dask client or on threads, and open it.

    An interrupted bake resumes, and a finished one is left as it is. A store of another recipe is
    refused without `overwrite`. With `preview`, a view and a map are left beside the store.
    """
    job = Bake(load(recipe), store, tile, overwrite)
    job.run(silent)
    if preview:
        write_previews(Finished.open(store), job.recipe.view, silent)
    return datasets.open(store)


class Bake:
    """A bake whose input has been checked. Nothing is written until it is run."""

    def __init__(
        self, recipe: Recipe, store: str | os.PathLike[str], tile: int | None, overwrite: bool
    ) -> None:
        self.recipe = recipe
        self._tile = datasets.tile_for(recipe.grid, tile)
        self._overwrite = overwrite
        self._digest = recipe.digest()
        self._workspace = Workspace(local_path(store))
        self.needed = not self._workspace.is_baked(self._digest, overwrite)

    def run(self, report: Report) -> None:
        workspace = self._workspace
        if self.needed:
            with workspace.locked():
                # Ask again: another bake may have come and gone since.
                if not workspace.is_baked(self._digest, self._overwrite):
                    self._make_world(report)
        else:
            _log.info("%s is already baked", workspace.path)
        workspace.tidy()

    def _make_world(self, report: Report) -> None:
        workspace, recipe = self._workspace, self.recipe
        ledger = workspace.begin(self._digest, self._tile)
        if workspace.committing:
            workspace.finish_commit()
            return
        attributes = {"recipe": recipe.resolved(), "recipe_digest": self._digest}
        layout = Layout(recipe.grid, recipe.layers, ledger.tile)
        root = layout.write_world(workspace.world, attributes)
        rounds = plan(recipe, ledger.tile, workspace)
        costs = [one.cost(one.target.grid.whole) for one in rounds]
        for number in range(ledger.rounds_done, len(rounds)):
            one, before = rounds[number], sum(costs[:number])
            if one.target.folder == workspace.scratch(number):
                layers = [layer for layer in recipe.layers if layer.name in one.target.names]
                Layout(one.target.grid, layers, ledger.tile).write_scratch(one.target.folder)
            _run_round(one, lambda done: report(one.label, (before + done) / sum(costs)))  # noqa: B023
            ledger = workspace.finish_round(ledger)
        workspace.commit(root)


def _run_round(one: Round, advance: Callable[[float], None]) -> None:
    done = one.cost(one.target.grid.whole) - sum(map(one.cost, one.target.missing()))
    advance(done)
    for window, _ in run_each("bake", Round.bake_tile, one, one.target.missing()):
        done += one.cost(window)
        advance(done)


def plan(recipe: Recipe, tile: int, workspace: Workspace) -> list[Round]:
    """Return a bake's rounds: the steps, a halo's worth at a time, and then the overviews."""
    grid = recipe.grid
    read: Reader = datasets.Sourced(recipe.source)
    names: tuple[str, ...] = (HEIGHT.name,)
    rounds = []
    dealt = plan_rounds(recipe.steps, halo_budget(grid, tile))
    for number, passes in enumerate(dealt):
        names = tuple(dict.fromkeys([*names, *(name for one in passes for name in one.names)]))
        folder = workspace.world if number == len(dealt) - 1 else workspace.scratch(number)
        target = Tiles(folder, names, grid, tile)
        kinds = dict.fromkeys(type(one.stencil).__name__.lower() for one in passes)
        work = sum(one.count * one.stencil.cost for one in passes)
        rounds.append(
            Round(", ".join(kinds) or "source", Advanced(read, tuple(passes)), target, work)
        )
        read = target
    levels = [
        Tiles(workspace.world / group_of(level), names, coarse, tile)
        for level, coarse in enumerate(levels_of(grid))
    ]
    return rounds + [Round("overviews", fine.halved, coarse) for fine, coarse in pairwise(levels)]
