"""Find the damage in a store, by reading all of it."""

from __future__ import annotations

import json
import os
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from tilescape.core.digests import MODULUS, checksum
from tilescape.core.grid import Window
from tilescape.core.progress import Report, silent
from tilescape.errors import DamageError
from tilescape.storage import paths
from tilescape.storage.finished import WORK, FinishedStore
from tilescape.storage.layout import ROOT
from tilescape.storage.paths import Place
from tilescape.storage.shards import without_checksum
from tilescape.storage.tiles import Tiles
from tilescape.tiling.batches import Workload
from tilescape.tiling.tasks import run_batched

_DAMAGE_MARKER = "damaged"
_SECONDS_A_TILE = 0.02


@dataclass
class Inspection:
    """The damage and the checksums of some arrays, by their paths."""

    damaged: dict[str, Any] = field(default_factory=dict)
    """A mask of its tiles, for each array that has any damage."""
    sums: dict[str, int] = field(default_factory=dict)


def read_by_rows(
    arrays: Sequence[Tiles], measure: Callable[[Tiles, Window], Any]
) -> Iterator[tuple[int, int, Any, float]]:
    """Call `measure` for every tile of some arrays, on the workers.

    Yield an array's number, a row's, that row's results as uint64, and the share that is done.
    """
    shapes = [tiles.grid.tiling(tiles.tile) for tiles in arrays]
    rows = [(n, row) for n, (count, _) in enumerate(shapes) for row in range(count)]
    total, done = sum(count * columns for count, columns in shapes), 0
    workload = Workload(len(rows), _SECONDS_A_TILE * total / max(len(rows), 1))
    for (n, row), results in run_batched("verify", _read_row, (arrays, measure), rows, workload):
        done += len(results)
        yield n, row, results, done / total


def _read_row(shared: tuple[Sequence[Tiles], Callable[..., Any]], place: tuple[int, int]) -> Any:
    (arrays, measure), (n, row) = shared, place
    grid, side = arrays[n].grid, arrays[n].tile
    windows = (grid.tile_at(row, column, side) for column in range(grid.tiling(side)[1]))
    return np.array([measure(arrays[n], window) for window in windows], np.uint64)


def inspect(arrays: Sequence[Tiles], report: Callable[[float], None]) -> Inspection:
    """Read every tile of some arrays."""
    found = Inspection(sums={str(tiles.path): 0 for tiles in arrays})
    for n, row, results, share in read_by_rows(arrays, _checked):
        path, (is_damaged, sums) = str(arrays[n].path), results.T
        if is_damaged.any():
            tiling = arrays[n].grid.tiling(arrays[n].tile)
            found.damaged.setdefault(path, np.zeros(tiling, bool))[row] = is_damaged
        found.sums[path] = (found.sums[path] + int(sums.sum())) % MODULUS
        report(share)
    return found


def _checked(tiles: Tiles, window: Window) -> tuple[bool, int]:
    """Return whether a tile is damaged, and its checksum."""
    try:
        return False, checksum(window, tiles(window)[tiles.layer.name])
    except DamageError:
        return True, 0


def damaged_tiles(store: FinishedStore, report: Report) -> dict[str, Any]:
    """Return masks of tiles by their arrays' paths."""
    arrays = store.arrays
    found = inspect(list(arrays.values()), lambda share: report("verify", share))
    for name, expected in store.attributes.get("layer_sums", {}).items():
        tiles = arrays[name]
        if str(tiles.path) not in found.damaged and found.sums[str(tiles.path)] != int(
            expected, 16
        ):
            # Some tile is intact but belongs to another world, and we cannot tell which.
            found.damaged[str(tiles.path)] = np.ones(tiles.grid.tiling(tiles.tile), bool)
    return found.damaged


def damaged_documents(store: FinishedStore) -> Iterator[str]:
    """Yield the metadata and coordinates that are not as the root describes them."""
    for name, expected in store.members.items():
        if _parsed(store.path / name / ROOT, json.loads) != expected:
            yield f"{name}/{ROOT}"
        if name.rpartition("/")[2] in ("x", "y") and not _parsed(
            store.path / name / "c/0", without_checksum
        ):
            yield f"{name}/c/0"


def lacked_by(
    store: FinishedStore,
    documents: Mapping[str, bytes],
    may_be_damaged: bool,
    changed: Iterable[str],
) -> dict[str, bytes]:
    """Return those of a new world's documents that a store on the same grid does not have.

    Those of the `changed` arrays count too, since a commit hides an array by deleting its metadata.
    """
    due = {ROOT, *(f"{name}/{ROOT}" for name in changed)}
    due.update(damaged_documents(store) if may_be_damaged else ())

    def is_there(name: str) -> bool:
        member, _, file = name.rpartition("/")
        # What is not metadata is a chunk of coordinates, which the grid decides.
        return file != ROOT or store.members.get(member) == json.loads(documents[name])

    return {name: text for name, text in documents.items() if name in due or not is_there(name)}


def _parsed(place: Place, parse: Callable[[bytes], Any]) -> Any:
    with suppress(FileNotFoundError, ValueError):
        return parse(paths.read(place))


def damage_in(store: FinishedStore, report: Report) -> list[str]:
    """Return the damaged files, and if there are any, leave a marker for the next bake."""
    masks, names = damaged_tiles(store, report), list(damaged_documents(store))
    for name, tiles in store.arrays.items():
        names += [f"{name}/c/{j}/{i}" for j, i in np.argwhere(masks.get(str(tiles.path), [[]]))]
    if names:
        mark_damaged(store)
    return names


def mark_damaged(store: FinishedStore) -> None:
    with suppress(OSError):
        paths.write(store.path / WORK / _DAMAGE_MARKER, b"")


def may_be_damaged(store: FinishedStore) -> bool:
    """Check quickly for damage, by the files' sizes and by the marker that `verify` leaves."""
    if _DAMAGE_MARKER in paths.names_in(store.path / WORK):
        return True
    stored = store.attributes.get("stored_bytes", {})
    for name, tiles in store.arrays.items():
        sizes = tiles.sizes()
        if not sizes.all() or stored.get(name, sizes.sum()) != sizes.sum():
            return True
    return any(damaged_documents(store))


def remove_damage_marker(store: FinishedStore) -> None:
    paths.remove(store.path / WORK / _DAMAGE_MARKER)


def verify(store: str | os.PathLike[str]) -> list[str]:
    """Read all of a store, on the current Dask client or on threads, and return what is damaged.

    The names are of files, such as "height/c/3/7". Baking the store again repairs them.
    """
    return damage_in(FinishedStore.open(store), silent)
