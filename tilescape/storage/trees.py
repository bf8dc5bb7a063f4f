"""List, copy and delete folders that grow with the world, a row of tiles at a time.

What the caller or one task holds then grows with the world's side, and not with its area. A task
may outlive its bake, so one that changes files lists them, then checks the lock, and then acts.
"""

from __future__ import annotations

from collections.abc import Callable, Collection, Iterable
from dataclasses import dataclass, field
from itertools import groupby
from typing import Any

import numpy as np

from tilescape.storage import paths, remote
from tilescape.storage.locks import LockCheck
from tilescape.storage.paths import Place
from tilescape.tiling.batches import Workload
from tilescape.tiling.tasks import Item, run_batched, run_each

MOST_ROWS = 32
"""An array with no more rows of tiles than this is dealt with in one piece."""

_SECONDS_A_ROW = 0.2

SHARDS = "c"
"""The folder in an array that has a numbered folder for each row of tiles."""


def shard_sizes(array: Place, tiling: tuple[int, int]) -> Any:
    """Return the bytes of each of an array's shards, by row and column. A missing one has none."""
    sizes, folder = np.zeros(tiling, np.int64), array / SHARDS
    if len(sizes) <= MOST_ROWS:
        for key, size in paths.sizes_in(folder).items():
            j, _, i = key.partition("/")
            if _is_below(j, tiling[0]) and _is_below(i, tiling[1]):
                sizes[int(j), int(i)] = size
    elif rows := [j for j in paths.names_in(folder) if _is_below(j, tiling[0])]:
        workload = Workload(len(rows), _SECONDS_A_ROW)
        for j, row in run_batched("list", _row_sizes, (folder, tiling[1]), rows, workload):
            sizes[int(j)] = row
    return sizes


def _row_sizes(shared: tuple[Place, int], row: str) -> Any:
    folder, columns = shared
    sizes = np.zeros(columns, np.int64)
    for i, size in paths.sizes_in(folder / row).items():
        if _is_below(i, columns):
            sizes[int(i)] = size
    return sizes


def _is_below(name: str, count: int) -> bool:
    return name.isdecimal() and int(name) < count


def by_depth(names: Iterable[str]) -> list[list[str]]:
    """Group some paths by their depth, outermost first, as a group comes before its arrays."""
    ordered = sorted(names, key=lambda name: (name.count("/"), name))
    return [list(some) for _, some in groupby(ordered, lambda name: name.count("/"))]


@dataclass
class Tree:
    """What a folder holds, found without listing any tile. Paths are from the folder."""

    folder: Place
    check: LockCheck
    documents: list[str] = field(default_factory=list)
    """The files that lie in no part. In a store they are the metadata and the report."""
    parts: list[str] = field(default_factory=list)
    """The folders of tiles: each is a small array's, or a row of a large one."""
    is_large: bool = False

    @classmethod
    def of(cls, folder: Place, check: LockCheck, names: Collection[str] | None = None) -> Tree:
        """With `names`, it is only of those files and folders directly in the folder."""
        tree = cls(folder, check)
        tree._add("", names)
        return tree

    def _add(self, prefix: str, names: Collection[str] | None = None) -> None:
        is_folder = paths.kinds_in(self.folder / prefix if prefix else self.folder)
        found = [name for name in sorted(is_folder) if names is None or name in names]
        folders = [name for name in found if is_folder[name]]
        is_numbered = bool(prefix) and all(map(str.isdecimal, folders))
        # A layer may have the name of the shards' folder, but then it has no numbered folders.
        if is_numbered and len(folders) <= MOST_ROWS and prefix.endswith(f"/{SHARDS}/"):
            self.parts.append(prefix[:-1])
            return
        self.documents += [prefix + name for name in found if not is_folder[name]]
        if is_numbered and len(folders) > MOST_ROWS:
            self.parts += [prefix + name for name in folders]
            self.is_large = True
        else:
            for name in folders:
                self._add(f"{prefix}{name}/")

    def remove_documents(self, folder: Place) -> None:
        """Delete the files of these names in a folder, after which Zarr finds no array there."""
        for names in by_depth(self.documents):
            self.check()
            paths.remove_files(folder, names)

    def remove_rows(self) -> None:
        """Delete the tiles, if there are many. That leaves little for `paths.remove`."""
        if self.is_large:
            self._for_each_part(_remove, self.folder)

    def remove_partial_files(self) -> None:
        """Delete what killed writers have left in a local folder."""
        paths.remove_files(self.folder, _partial(self.documents))
        self._for_each_part(_remove_partial_files, self.folder)

    def remove_tiles_not_in(self, other: Place) -> None:
        self._for_each_part(_remove_extra, other)

    def merge_into(self, target: Place) -> None:
        """Move the files in, or at a URL copy those that differ. The target's others stay.

        An array's metadata goes before its first tile changes, and comes back after the last.
        """
        self.remove_documents(target)
        self._for_each_part(_merge, target, is_slow=not paths.is_local(target))
        for names in reversed(by_depth(self.documents)):
            self.check()
            if paths.is_local(target):
                for name in names:
                    paths.move(self.folder / name, target / name)
            else:
                remote.copy_files([(self.folder / name, target / name) for name in names])

    def _for_each_part(
        self, act: Callable[[_Folders, str], None], other: Place, is_slow: bool = False
    ) -> None:
        folders = _Folders(self.folder, other, self.check)
        if self.is_large or is_slow:
            workload = Workload(len(self.parts), _SECONDS_A_ROW)
            list(run_batched("files", act, folders, self.parts, workload))
        else:
            for part in self.parts:
                act(folders, part)


def run_all(act: Callable[[Any, Item], None], shared: Any, items: Iterable[Item]) -> None:
    """Call `act(shared, item)` for each item, on the workers."""
    for _ in run_each("files", act, shared, items):
        pass


def remove(place: Place, check: LockCheck) -> None:
    """Delete a file or a folder that no reader opens."""
    Tree.of(place, check).remove_rows()
    check()
    paths.remove(place)


def remove_members(store: Place, names: Collection[str], check: LockCheck) -> None:
    """Delete some of a store's arrays and groups, so that none is ever seen without its tiles."""
    tree = Tree.of(store, check, names)
    tree.remove_documents(store)
    tree.remove_rows()
    for name in names:
        check()
        paths.remove(store / name)


@dataclass(frozen=True)
class _Folders:
    own: Place
    other: Place
    check: LockCheck


def _partial(names: Iterable[str]) -> list[str]:
    return [name for name in names if name.endswith(".partial")]


def _remove(folders: _Folders, part: str) -> None:
    _remove_files(folders, part, list(paths.sizes_in(folders.own / part)))


def _remove_partial_files(folders: _Folders, part: str) -> None:
    _remove_files(folders, part, _partial(paths.sizes_in(folders.own / part)))


def _remove_extra(folders: _Folders, part: str) -> None:
    own, kept = (paths.sizes_in(folder / part) for folder in (folders.own, folders.other))
    _remove_files(folders, part, sorted(own.keys() - kept.keys()))


def _remove_files(folders: _Folders, part: str, names: list[str]) -> None:
    if names:
        folders.check()
        paths.remove_listed(folders.own / part, names)


def _merge(folders: _Folders, part: str) -> None:
    source, target = folders.own / part, folders.other / part
    if not paths.is_local(source):
        remote.copy_differing(source, target, folders.check)
    # A task whose result was lost is run again.
    elif source.exists():
        folders.check()
        paths.merge(source, target)
