"""Detect a change to a source's files during a bake, or while a lazy dataset is in use.

The files' sizes and times become part of every Dask key, and each read looks at them again. So an
edit can neither reuse a stale persisted result nor mix two versions in one world.
"""

from __future__ import annotations

import functools
import time
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

from pydantic import InstanceOf

from tilescape.core.grid import Floats, Window
from tilescape.core.sites import Sites
from tilescape.core.source import Source, Wrapper
from tilescape.errors import TilescapeError

# Some file systems keep times to two seconds.
_CLOCK_SLACK = 2.0
# With more files than this, looking at them all would cost more than reading a tile.
_MOST_CHECKED_EACH_READ = 256


class _State(NamedTuple):
    size: int
    modified: int
    changed: int
    """When the file was last written, renamed or copied here, in nanoseconds."""


class _File(NamedTuple):
    path: Path
    state: _State | None


def _state_of(path: Path) -> _State | None:
    try:
        status = path.stat()
    except OSError:
        return None
    return _State(status.st_size, status.st_mtime_ns, status.st_ctime_ns)


@dataclass(frozen=True, eq=False)
class _Snapshot:
    files: tuple[_File, ...]
    taken: float

    def check(self) -> None:
        if len(self.files) > _MOST_CHECKED_EACH_READ:
            _check_once(self, int(time.monotonic()))
        else:
            _check(self)


@functools.lru_cache(maxsize=64)
def _snapshot(files: tuple[_File, ...]) -> _Snapshot:
    # Cached, so that unchanged files give the same Dask keys again.
    return _Snapshot(files, time.time())


def _check(snapshot: _Snapshot) -> None:
    for path, old in snapshot.files:
        if (now := _state_of(path)) == old:
            continue
        # Another machine may have its own copy, with other times. Trust it if it is older.
        if now and old and now.size == old.size:
            is_older_copy = now.changed < (snapshot.taken - _CLOCK_SLACK) * 1e9
            if is_older_copy or now.modified == old.modified:
                continue
        raise TilescapeError(f"{path} changed while it was in use: build or bake the world again")


@functools.lru_cache(maxsize=8)
def _check_once(snapshot: _Snapshot, second: int) -> None:
    _check(snapshot)


class PinnedSource(Wrapper):
    """Gives another source's heights for as long as its files stay as they were."""

    snapshot: InstanceOf[_Snapshot]

    @classmethod
    def of(cls, source: Source, files: Iterable[Path]) -> PinnedSource:
        states = tuple(_File(path, _state_of(path)) for path in sorted(set(files)))
        return cls.model_construct(source=source, snapshot=_snapshot(states))

    def local_key(self, window: Window) -> str | None:
        return self.source.local_key(window)

    def heights(self, window: Window) -> Floats:
        try:
            return self.source.heights(window)
        finally:
            self.snapshot.check()

    def evaluate(self, sites: Sites) -> Floats:
        try:
            return self.source.evaluate(sites)
        finally:
            self.snapshot.check()
