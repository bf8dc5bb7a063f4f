"""Make a world in a stage cache, and put what a store lacks of it in the store's work folder."""

from __future__ import annotations

import logging
import time
from collections.abc import Callable, Mapping
from typing import Any

from tilescape.baking.stage_cache import StageCache
from tilescape.baking.updating import publishing, records
from tilescape.baking.updating.executor import UpdateExecutor
from tilescape.baking.updating.explaining import explained
from tilescape.baking.updating.planning import plan_update
from tilescape.baking.updating.publishing import CHECKSUM, Publication
from tilescape.core.block_tree import Listings
from tilescape.core.progress import Report
from tilescape.recipes.recipe import Recipe
from tilescape.storage.finished import FinishedStore
from tilescape.storage.workspace import Workspace

_log = logging.getLogger("tilescape")


class CachedWorld:
    """A recipe's world in a cache. With `keeps_all`, the rounds within each step stay there too."""

    def __init__(
        self, recipe: Recipe, tile: int, cache: StageCache, workspace: Workspace, keeps_all: bool
    ) -> None:
        self._recipe, self._tile, self._cache, self._workspace = recipe, tile, cache, workspace
        # Rounds are cut differently with a cache, so the two kinds of bake share no scratch.
        scratch = None if keeps_all else lambda number: workspace.scratch(f"{number}c")
        self._plan = plan_update(recipe, tile, cache, scratch)

    def stage(
        self,
        base: FinishedStore | None,
        may_be_damaged: bool,
        report: Report,
        record_time: Callable[[str, float, int], None],
    ) -> None:
        """Compute the world, and stage all the tiles that differ from those of `base`."""
        plan, world, old = self._plan, self._workspace.world, {}
        self._executor = executor = UpdateExecutor(plan, self._cache, report, record_time)
        executor.run()
        if base:
            record = records.record_of(self._cache, base.attributes)
            known = None if may_be_damaged else records.recorded_digests(record)
            old = publishing.comparable(
                base, known or publishing.stored_digests(base, report), plan.arrays
            )
        self._publication = publication = Publication.of(plan.arrays, old)

        def write() -> None:
            executor.restore(publication.reads())
            start = time.monotonic()
            if count := publication.write(world, self._workspace.check_world, report):
                record_time("copy", time.monotonic() - start, count)

        # A stopped run may have staged tiles against another base.
        self._workspace.clear_world()
        executor.healing(write)

    @property
    def listings(self) -> list[Listings]:
        return self._executor.listings

    @property
    def layer_sums(self) -> dict[str, int]:
        digests = self._publication.digests
        return {name: int(digests[name][CHECKSUM].sum()) for name in digests if "/" not in name}

    @property
    def changed_arrays(self) -> list[str]:
        return [name for name, mask in self._publication.changed.items() if mask.any()]

    @property
    def stored_bytes(self) -> dict[str, int]:
        return self._publication.stored_bytes(self._workspace.world, self._workspace.path)

    def remember(self, attributes: Mapping[str, Any]) -> None:
        """Record the world in the cache, given the attributes of its root."""
        files = records.files_used(self._plan, self._cache, self._executor.tables)
        record = records.record_of(self._cache, attributes)
        records.save_record(record, self._publication.digests, files)

    def changes_from(self, old: FinishedStore) -> dict[str, Any]:
        """Log what differs from the world before, and return it for the report."""
        grid, masks = self._recipe.baked_window.own_grid(), self._publication.changed
        changes = publishing.changes_in(masks, grid, self._tile, old)
        recipes = old.attributes["recipe"], self._recipe.resolved()
        steps = explained(self._plan.works, self._executor.redone, *recipes)
        for step in steps:
            _log.info("%s", step)
        _log.info("changed: %s", publishing.summary_of(changes, grid.tile_count(self._tile)))
        before = {key: old.attributes.get(key) for key in ("recipe_digest", "content_digest")}
        return {"from": before, **changes, "steps": [step._asdict() for step in steps]}
