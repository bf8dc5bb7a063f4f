"""Where a bake works, and how its world takes the place of a store.

All of an unfinished bake lives in one hidden folder of the store. The new world is put together
there and moved into place, with the root `zarr.json` last. So no reader sees half a world, an old
world survives until its replacement is whole, and a kill between any two lines loses nothing.
"""

from __future__ import annotations

import json
import logging
import shutil
from collections.abc import Collection, Iterator
from contextlib import contextmanager
from dataclasses import asdict, dataclass, replace
from pathlib import Path

import filelock

from tilescape.errors import InputError
from tilescape.storage.finished import WORK, Finished
from tilescape.storage.layout import ROOT
from tilescape.version import __version__

_log = logging.getLogger("tilescape")
# What desktops leave in a folder that is empty to its owner.
_LITTER = {".DS_Store", "Thumbs.db", "desktop.ini"}


@dataclass(frozen=True)
class Ledger:
    """What an unfinished bake was making, and how far it came."""

    digest: str
    tile: int
    rounds_done: int = 0
    version: str = __version__


class Workspace:
    """The folder of a store, from the point of view of a bake into it."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self._work = path / WORK
        self.world = self._work / "world"

    def scratch(self, round_number: int) -> Path:
        return self._work / "scratch" / str(round_number)

    def is_baked(self, digest: str, overwrite: bool) -> bool:
        """Say whether the world is there already, or raise if it may not be baked here.

        This writes nothing.
        """
        finished, ledger = Finished.find(self.path), self._ledger()
        if not finished and not self._work.is_dir():
            self._check_vacant()
        if overwrite:
            return False
        if finished and finished.attributes["recipe_digest"] == digest:
            return True
        if finished or (ledger and ledger.digest != digest):
            what = "a world" if finished else "an unfinished bake"
            raise InputError(
                f"{self.path} holds {what} of another recipe or source file: "
                "pass --overwrite to replace it, or choose another store"
            )
        return False

    def _check_vacant(self) -> None:
        nearest = next(path for path in (self.path, *self.path.parents) if path.exists())
        if not nearest.is_dir():
            raise InputError(f"{nearest} is a file, and a store needs a folder there")
        if nearest == self.path and any(item.name not in _LITTER for item in nearest.iterdir()):
            raise InputError(
                f"{self.path} is not a tilescape store and is not empty, so it is left alone: "
                "choose another store"
            )

    @contextmanager
    def locked(self) -> Iterator[None]:
        """Keep other bakes out. The system drops the lock with the process, however that ends."""
        lock = filelock.FileLock(self._work / "lock", timeout=0)
        try:
            self._work.mkdir(parents=True, exist_ok=True)
            lock.acquire()
        except filelock.Timeout:
            raise InputError(f"another bake is writing {self.path}") from None
        except OSError as error:
            raise InputError(f"cannot write {self.path}: {error.strerror}") from error
        try:
            yield
        finally:
            lock.release()

    def begin(self, digest: str, tile: int) -> Ledger:
        """Resume this recipe's unfinished bake, or else start afresh."""
        ledger = self._ledger()
        if ledger and (ledger.digest, ledger.version) == (digest, __version__):
            _log.info("resuming the unfinished bake in %s", self.path)
            if ledger.tile != tile:
                _log.info("keeping its tiles of %d cells", ledger.tile)
            return ledger
        self.finish_commit()
        self._discard()
        return self._record(Ledger(digest, tile))

    def finish_round(self, ledger: Ledger, still_needed: Collection[int]) -> Ledger:
        """Record that one more round is whole, and delete the scratch that no later one reads."""
        ledger = self._record(replace(ledger, rounds_done=ledger.rounds_done + 1))
        for folder in self.scratch(0).parent.glob("*"):
            if int(folder.name) not in still_needed:
                shutil.rmtree(folder)
        return ledger

    @property
    def committing(self) -> bool:
        return (self.world / ROOT).exists()

    def commit(self, root_document: bytes) -> None:
        """Make the new world the store."""
        for partial in self.world.rglob("*.partial"):
            partial.unlink()
        strangers = set(_entries(root_document)) & {item.name for item in self.path.iterdir()}
        if (self.path / ROOT).exists():
            strangers -= set(_entries((self.path / ROOT).read_bytes()))
        if strangers:
            raise InputError(f"{self.path / min(strangers)} is in the way: move it, and bake again")
        _write_whole(self.world / ROOT, root_document)
        self.finish_commit()

    def finish_commit(self) -> None:
        """Carry a commit through, from wherever it was stopped."""
        if not self.committing:
            return
        retired = self._work / "retired.json"
        if (self.path / ROOT).exists():
            (self.path / ROOT).replace(retired)
        if retired.exists():
            # Only what the old world listed as its own: a user's other files stay.
            for name in _entries(retired.read_bytes()):
                if (self.path / name).exists():
                    shutil.rmtree(self.path / name)
            retired.unlink()
        for item in sorted(self.world.iterdir()):
            if item.name != ROOT:
                item.replace(self.path / item.name)
        # Without its ledger, what is left in the work folder is not mistaken for a bake to resume.
        (self._work / "ledger.json").unlink(missing_ok=True)
        (self.world / ROOT).replace(self.path / ROOT)

    def tidy(self) -> None:
        """Remove the work folder, unless it holds a bake that can be resumed."""
        if self._work.is_dir() and not self._ledger() and not self.committing:
            shutil.rmtree(self._work, ignore_errors=True)

    def _discard(self) -> None:
        (self._work / "ledger.json").unlink(missing_ok=True)
        for folder in self.world, self.scratch(0).parent:
            if folder.exists():
                shutil.rmtree(folder)

    def _ledger(self) -> Ledger | None:
        try:
            return Ledger(**json.loads((self._work / "ledger.json").read_bytes()))
        except (OSError, ValueError, TypeError):
            return None

    def _record(self, ledger: Ledger) -> Ledger:
        _write_whole(self._work / "ledger.json", json.dumps(asdict(ledger)).encode())
        return ledger


def _entries(root_document: bytes) -> list[str]:
    """Return the names of the arrays and groups directly under a store's root."""
    members = json.loads(root_document)["consolidated_metadata"]["metadata"]
    return [name for name in members if Path(name).name == name and name not in ("", "..")]


def _write_whole(path: Path, content: bytes) -> None:
    partial = path.with_suffix(".partial")
    partial.write_bytes(content)
    partial.replace(path)
