"""Bake a recipe into a store, in rounds that each read the one before."""

from __future__ import annotations

import json
import logging
import os
import uuid
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import replace
from functools import cached_property
from typing import Any, Protocol

from tilescape.baking import verifying
from tilescape.baking.describing import report_json, root_attributes
from tilescape.baking.estimating.disk import check_disk
from tilescape.baking.executor import BakeExecutor
from tilescape.baking.rounds import Round, keeping_scratch, plan_bake
from tilescape.baking.stage_cache import StageCache
from tilescape.baking.updating.planning import tile_after
from tilescape.baking.updating.pruning import LAST, checked_size, prune
from tilescape.baking.updating.publishing import is_patchable
from tilescape.baking.updating.staging import CachedWorld
from tilescape.core.block_tree import Listings
from tilescape.core.progress import Report
from tilescape.core.source import pinned, sources_in
from tilescape.errors import InputError, TilescapeError
from tilescape.recipes.recipe import Recipe
from tilescape.storage import paths
from tilescape.storage.finished import FinishedStore
from tilescape.storage.layout import REPORT, ROOT, StoreLayout
from tilescape.storage.paths import Place
from tilescape.storage.store_source import StoreReader
from tilescape.storage.workspace import TOKENS, Workspace
from tilescape.tiling.workers import check_workers, current_client
from tilescape.version import __version__

_log = logging.getLogger("tilescape")
# To list the files of a larger store is itself work for a cluster.
_MOST_TILES_LISTED_ALONE = 1 << 16

Name = str | os.PathLike[str]


class Outputs(Protocol):
    """The pictures and exports that a bake leaves beside its store."""

    def are_current(self, store: FinishedStore) -> bool: ...

    def make(self, store: FinishedStore, report: Report) -> list[tuple[str, Place]]: ...


class Bake:
    """A bake whose input has been checked. Nothing is written until it is run."""

    def __init__(
        self,
        recipe: Recipe,
        store: Name,
        tile: int | None,
        overwrite: bool,
        outputs: Callable[[Recipe, Place], Outputs] | None = None,
        cache: Name | None = None,
        update: bool = False,
        cache_size: float | str | None = None,
    ) -> None:
        recipe = pinned(recipe)
        self._recipe, self._overwrite, self._digest = recipe, overwrite, recipe.digest()
        self._path, self._grid = paths.located(store), recipe.baked_window.own_grid()
        if any(
            isinstance(one, StoreReader) and one.path == self._path for one, _ in sources_in(recipe)
        ):
            raise InputError(f"the recipe reads {self._path}, so bake it into another store")
        self._workspace, self._update = Workspace(self._path), update
        self._cache = StageCache.of(self._path, cache, update)
        self._cache_size = None if cache_size is None else checked_size(cache_size)
        if self._cache is None and cache_size is not None:
            raise InputError("cache_size: there is no cache without --update or --cache")
        self._workspace.check_protocol()
        self._tile = tile_after(self._replaced() if update else None, recipe, tile)
        self._baked = self._is_baked()
        self._outputs = outputs(recipe, self._path) if outputs else None
        if not self._baked:
            self._check_disk()

    @cached_property
    def _may_be_damaged(self) -> bool:
        return self._baked and verifying.may_be_damaged(FinishedStore.open(self._path))

    def has_work(self) -> bool:
        is_large = self._grid.tile_count(self._tile) > _MOST_TILES_LISTED_ALONE
        if not self._baked or is_large or self._may_be_damaged:
            return True
        return bool(self._outputs and not self._outputs.are_current(FinishedStore.open(self._path)))

    def is_one_tile(self) -> bool:
        """Say whether all the work is on one tile, which is quicker to bake without a cluster."""
        grids = (one.computed.stage.grid for one in self._rounds(self._tile))
        return all(grid.tile_count(self._tile) == 1 for grid in grids)

    def run(self, report: Report) -> list[tuple[str, Place]]:
        """Return the kind and the path of all that is now there."""
        workspace = self._workspace
        if self._baked and not self._may_be_damaged:
            _log.info("%s is already baked", self._path)
        is_whole = self._baked and not (self._may_be_damaged or workspace.has_leftovers())
        if not is_whole or self._cache_size is not None:
            with workspace.locked(), self._checked_workers():
                # Ask again: another bake may have come and gone since.
                if not self._is_baked():
                    self._make_world(report, self._tile)
                elif self._may_be_damaged:
                    self._repair(FinishedStore.open(self._path), report)
                self._prune()
        made = self._outputs.make(FinishedStore.open(self._path), report) if self._outputs else []
        return [("store", self._path), *made]

    @contextmanager
    def _checked_workers(self) -> Iterator[None]:
        """Raise if a worker has another version, or does not see our folders and files."""
        shared = [self._cache.root] if self._cache and not self._cache.is_own else []
        folders = [self._workspace.work / TOKENS, *shared] if current_client() else []
        tokens = [folder / f".{uuid.uuid4().hex}" for folder in folders]
        sources = [one for one, _ in sources_in((self._recipe.source, *self._recipe.steps))]
        try:
            for token in tokens:
                paths.write(token, b"")
            files = [path for one in sources for path in one.needed]
            check_workers([*tokens, *files])
            yield
        finally:
            for token in tokens:
                with suppress(OSError):
                    paths.remove(token)

    def _prune(self) -> None:
        cache, size = self._cache, self._cache_size
        if cache and (cache.is_own or size is not None):
            prune(cache, FinishedStore.open(self._path), LAST if size is None else size)

    def _rounds(self, tile: int, world: Place = None) -> list[Round]:
        return plan_bake(self._recipe, tile, self._workspace, world)

    def _check_disk(self) -> None:
        rounds = self._rounds(self._tile)
        if self._cache and self._cache.is_own:
            if FinishedStore.find(self._path):
                # What an update writes depends on the edit.
                return
            rounds = keeping_scratch(rounds)
        check_disk(self._recipe, rounds, self._path)

    def _is_baked(self) -> bool:
        return self._workspace.is_baked(self._digest, self._overwrite, self._update)

    def _make_world(self, report: Report, tile: int) -> None:
        workspace, cache = self._workspace, self._cache
        old = self._replaced()
        may_be_damaged = bool(old and verifying.may_be_damaged(old))
        entries = StoreLayout(self._grid, self._recipe.layers, tile).entries
        if not (begun := workspace.begin(self._digest, tile, entries)):
            return
        self._checkpoint, base, changes, world = begun, None, None, None
        if cache is None:
            rounds = self._rounds(begun.tile)
            executor = BakeExecutor(rounds, workspace, report, self._record_time, self._list)
            attributes = self._attributes(rounds, executor.run({}))
        else:
            # Beginning may have finished an earlier commit, and has cleared the work folder.
            if (old := self._replaced()) and may_be_damaged:
                verifying.mark_damaged(old)
            base = old if old and is_patchable(old, self._grid, begun.tile) else None
            world = CachedWorld(self._recipe, begun.tile, cache, workspace, keeps_all=self._update)
            world.stage(base, may_be_damaged, report, self._record_time)
            for listings in filter(None, world.listings):
                self._list(listings)
            attributes = root_attributes(self._recipe, world.layer_sums, world.stored_bytes)
            changes = world.changes_from(old) if old else None
        documents = StoreLayout(self._grid, self._recipe.layers, begun.tile).documents(attributes)
        attributes = json.loads(documents[ROOT])["attributes"]
        if base and world:
            documents = verifying.lacked_by(base, documents, may_be_damaged, world.changed_arrays)
        documents[REPORT] = report_json(self._recipe, attributes, self._checkpoint, changes)
        if world:
            world.remember(attributes)
        workspace.commit(documents, is_patch=base is not None)

    def _replaced(self) -> FinishedStore | None:
        """Return the world that a bake through a cache may keep a part of."""
        return FinishedStore.find(self._path) if self._cache and not self._overwrite else None

    def _record_time(self, label: str, seconds: float, tasks: int) -> None:
        stages = self._checkpoint.stages
        before = stages.get(label, {"seconds": 0, "tasks": 0})
        now = {"seconds": round(before["seconds"] + seconds, 3), "tasks": before["tasks"] + tasks}
        checkpoint = replace(self._checkpoint, stages=stages | {label: now})
        self._checkpoint = self._workspace.record(checkpoint)

    def _list(self, listings: Listings) -> None:
        """Keep entries for the report. A solve that is run again adds none twice."""
        kept = dict(self._checkpoint.listings)
        for key, entries in listings.items():
            kept[key] = list({repr(one): one for one in (*kept.get(key, ()), *entries)}.values())
        self._checkpoint = self._workspace.record(replace(self._checkpoint, listings=kept))

    def _repair(self, store: FinishedStore, report: Report) -> None:
        tile = store.attributes["tile"]
        if self._cache and store.attributes["tilescape_version"] == __version__:
            return self._make_world(report, tile)
        damaged = verifying.damaged_tiles(store, report)
        _log.info("damaged tiles in %s: %d", store.path, sum(m.sum() for m in damaged.values()))
        self._workspace.begin_repair(self._digest, tile)
        held = {tiles.path for tiles in store.arrays.values()}
        # A store of an earlier release lacks the last rounds' arrays, and stays as it is.
        rounds = [
            one
            for one in self._rounds(tile, store.path)
            if {t.path for t in one.final_targets} <= held
        ]
        if damaged:
            sums = BakeExecutor(rounds, self._workspace, report, lambda *_: None).run(damaged)
            repaired = self._attributes(rounds, sums)["content_digest"]
            if store.attributes.get("content_digest") not in (None, repaired):
                raise TilescapeError(
                    f"{store.path} was baked by tilescape {store.attributes['tilescape_version']}, "
                    "and the repaired tiles are not what it made: bake it with --overwrite"
                )
        store.restore(list(verifying.damaged_documents(store)))
        verifying.remove_damage_marker(store)

    def _attributes(self, rounds: list[Round], sums: dict[str, int]) -> dict[str, Any]:
        world = rounds[0].world
        layers = {one.name: sums[str(world / one.name)] for one in self._recipe.layers}
        stored = {
            str(paths.path_within(tiles.path, world)): int(tiles.sizes().sum())
            for one in rounds
            for tiles in one.final_targets
        }
        return root_attributes(self._recipe, layers, stored)
