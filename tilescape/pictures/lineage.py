"""The stores that a land was refined from, and the refinement that a view adds to it."""

from __future__ import annotations

import logging
import math
from collections.abc import Collection, Iterable, Iterator, Mapping
from dataclasses import dataclass, replace
from typing import Any

from tilescape.analysis.bounds import BOUNDS
from tilescape.core.grid import Bounds, Grid
from tilescape.core.layer import Layer
from tilescape.core.model import checked
from tilescape.core.world import World
from tilescape.ecology.materials.definitions import clearings_in
from tilescape.errors import InputError
from tilescape.recipes.catalogue import SOURCES
from tilescape.refining.cells import LAYERS
from tilescape.refining.parent import NEEDED
from tilescape.rendering.baked import BakedHeightfield, Readers
from tilescape.rendering.cache import Cache
from tilescape.rendering.cover_layers import drawn_among
from tilescape.rendering.heightfield import Heightfield
from tilescape.rendering.nesting import ComputedHeightfield
from tilescape.rendering.view import MAX_REFINE, View
from tilescape.rendering.woods import Forest, planted_by
from tilescape.storage.finished import FinishedStore
from tilescape.storage.refine_source import MOST_CELLS_A_SIDE, Refine

# In metres. `above_ground` refines cells that are wider than the first, to no less than the second.
_WALKABLE_CELL, _FINEST_CELL = 4.0, 0.4
# The keys of a view that a window does not take from its parent.
_CAMERA = {"position", "target", "orbit", "above_ground", "refine", "detail"}

_log = logging.getLogger("tilescape")


def readers_of(
    store: FinishedStore, names: Collection[str], first: int = 0, bounded: bool = True
) -> Readers:
    """Return the readers of some layers of a store, and of its bounds, from level `first` up."""
    levels = range(first, len(store.levels))
    drawn = (one for one in drawn_among(store.layers) if one.name in names)
    stacks = {one: [store.tiles(n, one) for n in levels] for one in drawn}
    unseen = planted_by(names) - _names(stacks)
    stacks |= {one: [store.tiles(first, one)] for one in store.layers if one.name in unseen}
    if bounded:
        stacks |= {layer: store.bounds(layer)[first:] for layer in BOUNDS}
    return {(layer.name, n): one for layer in stacks for n, one in enumerate(stacks[layer])}


def factor_for(view: View, grid: Grid) -> int:
    """Return the factor by which a view asks to refine a land."""
    if view.refine is not None:
        return view.refine
    if not view.above_ground or view.detail == "full" or grid.cell_size <= _WALKABLE_CELL:
        return 1
    most = min(grid.cell_size / _FINEST_CELL, MAX_REFINE, MOST_CELLS_A_SIDE / max(grid.whole.shape))
    return 1 << int(math.log2(max(most, 1)))


def can_be_refined(names: Collection[str]) -> bool:
    return set(NEEDED) <= set(names)


def sources_of(recipe: Mapping[str, Any], grid: Grid) -> tuple[Refine, ...]:
    """Return the refinements that led to a land, oldest first, as far back as they can be read."""
    if recipe.get("source", {}).get("kind") != "refine":
        return ()
    try:
        source = checked(Refine, recipe["source"], context={"sources": SOURCES})
    except InputError as error:
        _log.warning("drawing a refined land without its parent: %s", error)
        return ()
    if not _is_within(grid, coarse := source.parent.levels[0]):
        return ()
    return *sources_of(source.parent.attributes["recipe"], coarse), source


@dataclass(frozen=True)
class Lineage:
    """Where a land came from, and how it can be made finer."""

    sources: tuple[Refine, ...] = ()
    store: FinishedStore | None = None
    """The store that has the land, if it has all that refining needs."""
    torus: Bounds | None = None
    """The edges of the wrapped world of which the land is a window, if it is one."""

    def inherited(self, saved: Mapping[str, Any]) -> dict[str, Any]:
        """Return a land's saved view, with its parents' values where it has only the defaults."""
        views = [one.parent.attributes["recipe"].get("view", {}) for one in self.sources]
        looks = [{key: view[key] for key in view.keys() - _CAMERA} for view in views]
        defaults = dict(View())
        return {k: v for view in (*looks, saved) for k, v in view.items() if v != defaults.get(k)}

    def parents(self, cache: Cache) -> list[BakedHeightfield]:
        stores = (source.parent for source in self.sources)
        return [
            BakedHeightfield(one.levels[0], readers_of(one, _names(one.layers)), cache, one.layers)
            for one in stores
        ]

    def forests(self, parents: list[BakedHeightfield], own: Heightfield | None) -> list[Forest]:
        """Return the stored lands that have trees, oldest first."""
        toruses = *(source.parent.torus for source in self.sources), self.torus
        return [
            Forest(land.grid, land.readers(), torus, clearings_in(land.layers))
            for land, torus in zip([*parents, own], toruses, strict=True)
            if isinstance(land, BakedHeightfield) and planted_by(land.readers())
        ]

    def nest(
        self, parents: list[BakedHeightfield], own: BakedHeightfield | None, grid: Grid, factor: int
    ) -> Iterator[BakedHeightfield]:
        """Yield the parents with their refinements, and then the land with its own by `factor`.

        A window of a lazy refined world has no `own` cells.
        """
        for n, (source, parent) in enumerate(zip(self.sources, parents, strict=True), 1):
            child = parents[n].grid if n < len(parents) else grid
            most = source.factor * (factor if own is None and n == len(parents) else 1)
            yield parent
            yield from _computed(source, min(most, MAX_REFINE), child.seed, parent.cache)
        if own is None:
            return
        yield own
        if self.store and factor > 1:
            yield from _computed(self.refinement(factor), factor, grid.seed, own.cache)

    def refinement(self, factor: int) -> Refine:
        """Return the source that refines `store`, with the keys of any refinement that made it."""
        assert self.store is not None
        keys = dict(self.sources[-1]) if self.sources else {}
        keys |= {"path": self.store.path, "factor": factor, "parent_digest": None}
        return checked(Refine, keys)


def _names(layers: Iterable[Layer]) -> set[str]:
    return {layer.name for layer in layers}


def _is_within(grid: Grid, parent: Grid) -> bool:
    """Say whether a grid, which a user may have moved or resampled, is a level of its parent's."""
    levels = math.log2(parent.cell_size / grid.cell_size)
    return levels >= 0 and abs(levels - round(levels)) < 1e-6 and parent.overlaps(grid)


def _computed(source: Refine, most: int, seed: int, cache: Cache) -> Iterator[ComputedHeightfield]:
    """Yield a source's levels, at the factors from 2 to `most`."""
    layers = drawn_among([*LAYERS, *source.parent.layers])
    for level in range(1, most.bit_length()):
        finer = source.model_copy(update={"factor": 1 << level})
        grid = replace(finer.grid_in(World()), seed=seed)
        yield ComputedHeightfield(grid, finer.cells, layers, cache)
