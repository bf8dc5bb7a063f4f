"""Compare a world in the cache with a store's, and stage the tiles that differ."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from tilescape.baking.updating.kept import Digests, KeptTiles, digests_of
from tilescape.baking.updating.work import Output, Read
from tilescape.baking.verifying import read_by_rows
from tilescape.core.grid import Grid, Window
from tilescape.core.progress import Report
from tilescape.errors import DamageError
from tilescape.storage.finished import FinishedStore
from tilescape.storage.locks import LockCheck
from tilescape.storage.paths import Place
from tilescape.storage.staged import bytes_of
from tilescape.storage.tiles import Tiles
from tilescape.tiling.batches import Workload
from tilescape.tiling.tasks import run_batched

DIGEST, CHECKSUM = 0, 1
_DAMAGED = 1
_SECONDS_A_COPY = 0.05


def stored_digests(store: FinishedStore, report: Report) -> dict[str, Digests]:
    """Read a whole store. Return the digests and then the checksums of each array's tiles."""
    arrays = store.arrays
    found = {
        name: np.zeros((2, *one.grid.tiling(one.tile)), np.uint64) for name, one in arrays.items()
    }
    tables = list(found.values())
    for n, row, pairs, share in read_by_rows(list(arrays.values()), _digested):
        tables[n][:, row] = pairs.T
        report("compare", share)
    return found


def _digested(tiles: Tiles, window: Window) -> Digests:
    try:
        values = tiles(window)[tiles.layer.name]
    except DamageError:
        return np.array([_DAMAGED, 0], np.uint64)
    digests, checksum = digests_of(window, values, tiles.tile)
    return np.array([digests.sum(), checksum], np.uint64)


def comparable(
    store: FinishedStore, digests: Mapping[str, Digests], arrays: Mapping[str, Output]
) -> dict[str, Digests]:
    """Return the digests of those of a store's arrays that the new world has, of the same type."""
    return {
        name: digests[name]
        for name, tiles in store.arrays.items()
        if name in arrays
        and name in digests
        and tiles.layer.dtype == arrays[name].tiles.layer.dtype
    }


@dataclass(frozen=True)
class Publication:
    """The tiles to copy from the cache, which are those that a store lacks."""

    arrays: Mapping[str, Output]
    changed: dict[str, Any]
    """A mask of each array's tiles."""
    digests: dict[str, Digests]
    """The new world's, as `stored_digests` gives them. `write` completes the checksums."""

    @classmethod
    def of(cls, arrays: Mapping[str, Output], old: Mapping[str, Digests]) -> Publication:
        changed, digests = {}, {}
        for name, output in arrays.items():
            sums = output.tiles.sums
            changed[name] = sums != old[name][DIGEST] if name in old else np.ones(sums.shape, bool)
            digests[name] = np.stack([sums, old[name][CHECKSUM] if name in old else sums])
        return cls(arrays, changed, digests)

    def reads(self) -> Iterator[Read]:
        return (Read(self.arrays[name], window) for name, window in self._tiles())

    def write(self, world: Place, check: LockCheck, report: Report) -> int:
        """Write the changed tiles into a folder, and return how many there were."""
        sources = {name: output.tiles for name, output in self.arrays.items()}
        count = sum(int(mask.sum()) for mask in self.changed.values())
        workload = Workload(count, _SECONDS_A_COPY)
        copies = run_batched("copy", _copied, (sources, world, check), self._tiles(), workload)
        for done, ((name, window), total) in enumerate(copies, 1):
            self.digests[name][CHECKSUM, *self.arrays[name].work.place_of(window)] = total
            report("copy", done / count)
        return count

    def stored_bytes(self, world: Place, store: Place) -> dict[str, int]:
        """Return each array's bytes, once the tiles in `world` have replaced those in `store`."""
        stored = {}
        for name, mask in self.changed.items():
            parts = (store, ~mask), (world, mask)
            stored[name] = bytes_of([one / name for one, own in parts if own.any()], mask.shape)
        return stored

    def _tiles(self) -> Iterator[tuple[str, Window]]:
        for name, mask in self.changed.items():
            tiles = self.arrays[name].tiles
            for row, column in np.argwhere(mask).tolist():
                yield name, tiles.grid.tile_at(row, column, tiles.tile)


def _copied(
    shared: tuple[Mapping[str, KeptTiles], Place, LockCheck], task: tuple[str, Window]
) -> int:
    (sources, world, check), (name, window) = shared, task
    values, checksum = sources[name].checked(window)
    kept = sources[name]
    check()
    Tiles((world / name).parent, kept.layer, kept.grid, kept.tile).write(window, values)
    return checksum


def changes_in(
    masks: Mapping[str, Any], grid: Grid, tile: int, old: FinishedStore | None
) -> dict[str, Any]:
    """Describe the changed tiles of a world's layers, given a mask for each array of its store."""
    # A layer that is removed has changed everywhere.
    layers = {one.name: np.ones(grid.tiling(tile), bool) for one in (old.layers if old else ())}
    layers |= {name: mask for name, mask in masks.items() if "/" not in name}
    tiles: list[dict[str, Any]] = [
        {
            "row": row,
            "column": column,
            "bounds": list(grid.tile_at(row, column, tile).bounds),
            "layers": [name for name, mask in layers.items() if mask[row, column]],
        }
        for row, column in np.argwhere(np.any([*layers.values()], axis=0)).tolist()
    ]
    edges = np.array([one["bounds"] for one in tiles]).reshape(-1, 4)
    bounds = [*edges[:, :2].min(0).tolist(), *edges[:, 2:].max(0).tolist()] if tiles else None
    return {"bounds": bounds, "tiles": tiles}


def summary_of(changes: Mapping[str, Any], tiles: int) -> str:
    text = f"{len(changes['tiles']):,} of {tiles:,} tiles"
    if not changes["bounds"]:
        return text
    return "{0}, within x {1:.12g} to {3:.12g} and y {2:.12g} to {4:.12g}".format(
        text, *changes["bounds"]
    )


def is_patchable(store: FinishedStore, grid: Grid, tile: int) -> bool:
    """Say whether a store's tiles lie where a new world's will."""
    return (store.levels[0], store.attributes["tile"]) == (grid, tile)
