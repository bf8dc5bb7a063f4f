"""What a bake writes besides its tiles: the attributes of the store's root, and its report."""

from __future__ import annotations

import json
from collections.abc import Mapping
from datetime import UTC, datetime
from typing import Any

import numpy as np

from tilescape.core.block_tree import Listings
from tilescape.core.digests import content_digest
from tilescape.core.source import sources_in
from tilescape.recipes.recipe import Recipe
from tilescape.shaping.earthworks import BRIDGE
from tilescape.shaping.roads.centre_lines import ROADS
from tilescape.storage.finished import FinishedStore
from tilescape.storage.store_source import StoreReader
from tilescape.storage.workspace import Checkpoint
from tilescape.version import __version__


def root_attributes(
    recipe: Recipe, sums: Mapping[str, int], stored_bytes: Mapping[str, int]
) -> dict[str, Any]:
    """`sums` has each layer's checksum, and `stored_bytes` the size of each array."""
    layers = {layer.name: f"{sums[layer.name]:016x}" for layer in recipe.layers}
    return {
        "recipe": recipe.resolved(),
        "recipe_digest": recipe.digest(),
        "content_digest": content_digest(recipe.baked_window.own_grid(), layers),
        "layer_sums": layers,
        "stored_bytes": dict(sorted(stored_bytes.items())),
        **_place_in_world(recipe),
    }


def report_json(
    recipe: Recipe,
    attributes: Mapping[str, Any],
    checkpoint: Checkpoint,
    update: Mapping[str, Any] | None,
) -> bytes:
    report = {
        "tilescape_version": __version__,
        "finished": datetime.now(UTC).isoformat(timespec="seconds"),
        "recipe_digest": attributes["recipe_digest"],
        "content_digest": attributes["content_digest"],
        "size": [attributes["grid"]["columns"], attributes["grid"]["rows"]],
        "tile": checkpoint.tile,
        "layers": list(attributes["layer_sums"]),
        "bytes": sum(attributes["stored_bytes"].values()),
        "seconds": round(sum(stage["seconds"] for stage in checkpoint.stages.values()), 3),
        "stages": checkpoint.stages,
        **_with_inherited_roads(recipe, checkpoint.listings),
    }
    return json.dumps(report | ({"update": update} if update else {}), indent=2).encode()


def _with_inherited_roads(recipe: Recipe, listings: Listings) -> Listings:
    """List all of a world's roads, or none if its source is a store that has not kept its own."""
    own, inherited = {key: listings[key] for key in listings if key != ROADS}, list[Any]()
    if isinstance(recipe.source, StoreReader) and BRIDGE in recipe.source_layers:
        if ROADS not in (report := FinishedStore.open(recipe.source.path).report()):
            return own
        inherited = report[ROADS]
    return own | {ROADS: inherited + listings.get(ROADS, [])} if BRIDGE in recipe.layers else own


def _place_in_world(recipe: Recipe) -> dict[str, Any]:
    """Return the root attributes that say where a window, or a crop of a baked world, lies."""
    window, place = recipe.baked_window, dict[str, Any]()
    world, wraps = recipe.grid.whole.bounds, recipe.grid.wrap
    if window != recipe.grid.whole:
        place["window"] = [window.column, window.row, window.columns, window.rows]
    sources = (source for source, _ in sources_in(recipe.source))
    first = next((source for source in sources if source.own_grid(recipe.world)), None)
    # A crop of a file, or of noise by `world.origin`, is a world of its own.
    if isinstance(first, StoreReader):
        parent = FinishedStore.open(first.path)
        world = parent.world_bounds or parent.levels[0].whole.bounds
        wraps = parent.torus is not None
    if not np.allclose(world, window.bounds, rtol=0, atol=window.grid.cell_size / 100):
        place["world_bounds"] = list(world)
        place |= {"world_wraps": True} if wraps else {}
    return place
