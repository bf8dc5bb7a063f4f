"""Files of an export to a URL, which tasks write to a hidden folder there and later copy out.

A task ends by leaving a receipt. After an interruption, one that finds its own does nothing more.
"""

from __future__ import annotations

import json
import pickle
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass
from hashlib import sha256
from itertools import islice
from typing import Any, NamedTuple

from tilescape.storage import paths, remote, trees
from tilescape.storage.locks import LockCheck
from tilescape.storage.paths import Place
from tilescape.tiling.tasks import Item, run_each

Write = Callable[[str, Iterable[bytes]], None]
"""Takes a file's name within the export's folder, and its content in pieces."""
Maker = Callable[[Any, Any, Write], Any]
"""Takes what all tasks share, an item and a `Write`. What it returns must be fit for JSON."""

FILES_A_TASK = 256

_TASKS_A_FOLDER = 64


class Staged(NamedTuple):
    """What one task has written."""

    folder: str
    sizes: dict[str, int]
    result: Any
    taken: list[str]
    """The names that some file in the export's folder already has."""


@dataclass(frozen=True)
class Staging:
    output: Place
    work: Place
    """Named by the export's world and options, so that it holds nothing of any other."""
    check: LockCheck

    def is_within_reach(self) -> bool:
        """Say whether a worker sees the lock, and may write, copy and delete."""
        ((_, has_worked),) = run_each("export", _attempt, pickle.dumps((_try, self)), [None])
        return has_worked

    def make(self, maker: Maker, shared: Any, number: int, item: Any) -> Staged:
        name = sha256(repr((maker.__qualname__, item)).encode()).hexdigest()[:16]
        folder = f"{trees.SHARDS}/{number // _TASKS_A_FOLDER}/{name}"
        sizes, result = self._received(folder) or self._made(folder, maker, shared, item)
        taken = [name for name in sizes if paths.is_file(self.output / name)]
        return Staged(folder, sizes, result, taken)

    def _received(self, folder: str) -> tuple[dict[str, int], Any] | None:
        with suppress(FileNotFoundError, ValueError):
            sizes, result = json.loads(paths.read(self.work / f"{folder}.json"))
            if _has_sizes(self.work / folder, sizes.items()):
                return sizes, result
        return None

    def _made(
        self, folder: str, maker: Maker, shared: Any, item: Any
    ) -> tuple[dict[str, int], Any]:
        sizes = {}

        def write(name: str, pieces: Iterable[bytes]) -> None:
            with paths.written_whole(self.work / folder / name) as local, local.open("wb") as file:
                sizes[name] = sum(map(file.write, pieces))

        result = maker(shared, item, write)
        paths.write(self.work / f"{folder}.json", json.dumps([sizes, result]).encode())
        return sizes, result

    def publish(self, folders: Mapping[str, str]) -> None:
        """Copy files to the output, given the folder of each by its name."""
        trees.run_all(Staging._publish, self, _batches(folders.items()))

    def _publish(self, files: list[tuple[str, str]]) -> None:
        self.check()
        remote.copy_files([(self.work / own / name, self.output / name) for name, own in files])

    def withdraw(self, names: Iterable[str]) -> None:
        """Delete files from the output."""
        trees.run_all(Staging._withdraw, self, _batches(names))

    def _withdraw(self, names: list[str]) -> None:
        self.check()
        paths.remove_files(self.output, names)


def holds(folder: Place, sizes: Mapping[str, int]) -> bool:
    """Say whether a folder has files of these sizes. At a URL, the workers look for many."""
    if paths.is_local(folder) or len(sizes) <= FILES_A_TASK:
        return _has_sizes(folder, sizes.items())
    order = pickle.dumps((_has_sizes, folder))
    answers = run_each("export", _attempt, order, _batches(sizes.items()))
    return all(is_there or _has_sizes(folder, batch) for batch, is_there in answers)


def _has_sizes(folder: Place, sizes: Iterable[tuple[str, int]]) -> bool:
    return all(paths.size_of(folder / name) == size for name, size in sizes)


def _try(staging: Staging, _: None) -> bool:
    staging.check()
    remote.try_changes(staging.work / "trial")
    return True


def _attempt(order: bytes, item: Any) -> bool:
    """Call a function with its first argument. A worker may lack the credentials that it needs,
    or even the package that unpickles its URL."""
    with suppress(Exception):
        function, first = pickle.loads(order)
        return function(first, item)
    return False


def _batches(items: Iterable[Item]) -> Iterator[list[Item]]:
    rest = iter(items)
    return iter(lambda: list(islice(rest, FILES_A_TASK)), [])
