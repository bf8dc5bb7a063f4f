"""A bake's work folder, and the commit that moves its finished world into the store.

All of an unfinished bake lives in one hidden folder of the store. The new world is put together
there and moved into place, with the root `zarr.json` last. So no reader sees half a world, an old
world survives until its replacement is whole, and a kill between any two lines loses nothing.

An update stages a patch: only the files that differ. Its commit leaves the store's others in place.

Objects cannot be renamed. So a bake into an empty store at a URL claims the names of its world, and
writes it in place. Zarr sees no array until that has its metadata, which follows the last tile.
Such a bake has only its root to commit.
"""

from __future__ import annotations

import json
import logging
from collections.abc import Collection, Iterator, Mapping
from contextlib import contextmanager, suppress
from dataclasses import asdict, dataclass, field, replace

from tilescape.core.block_tree import Listings
from tilescape.errors import InputError
from tilescape.storage import paths, remote, trees
from tilescape.storage.finished import OWN_CACHE, WORK, FinishedStore
from tilescape.storage.layout import ROOT
from tilescape.storage.locks import LOCK_FILES, NO_LOCK, LockCheck, locked
from tilescape.storage.paths import Place
from tilescape.storage.staged import Root, entries_of, is_whole, members_of, root_at
from tilescape.storage.trees import Tree
from tilescape.version import __version__

_log = logging.getLogger("tilescape")
# A folder that holds only these counts as empty.
_DESKTOP_FILES = {".DS_Store", "Thumbs.db", "desktop.ini"}
TOKENS = "tokens"
"""The folder in the work folder for files that workers are asked to find."""
_KEPT = {*LOCK_FILES, TOKENS}
_CHECKPOINT = "ledger.json"
_OLD_ROOT = "retired.json"
# A patch's root. By its usual name, release 0.3.0 would commit the patch as a whole world.
_PATCH = "patch.json"
_CLAIM = "claim.json"
# The keys of a checkpoint's file that differ from the names of its fields.
_STORED_AS = {"partly_committed": "strewn"}


@dataclass(frozen=True)
class Checkpoint:
    """What an unfinished bake is making. The tiles that are there say how far it has come."""

    digest: str
    tile: int
    version: str = __version__
    stages: dict[str, dict[str, float]] = field(default_factory=dict)
    """The seconds and the tasks spent on each stage so far."""
    listings: Listings = field(default_factory=dict)
    """What the solves so far have found for the report."""
    partly_committed: bool = False
    """Whether a commit that could not be finished may have left some of this world in the store."""
    folder: str = ""
    """Named by the digest, tile and version, so that a late task cannot spoil another bake."""


class Workspace:
    """The folder of a store, from the point of view of a bake into it."""

    def __init__(self, path: Place) -> None:
        self.path, self.work = path, path / WORK
        self._bake_folder = self.work
        self._claimed: Collection[str] = ()
        self.check_lock = NO_LOCK

    @property
    def world(self) -> Place:
        """Where the new world's tiles are written."""
        return self.path if self._claimed else self._staged

    @property
    def check_world(self) -> LockCheck:
        """What a task calls before it writes there, in case it has outlived its bake."""
        return self.check_lock if self._claimed else NO_LOCK

    @property
    def _staged(self) -> Place:
        return self._bake_folder / "world"

    def scratch(self, name: int | str) -> Place:
        return self._bake_folder / "scratch" / str(name)

    def check_protocol(self) -> None:
        """Refuse a URL that cannot hold a store, without a request to it."""
        if not paths.is_local(self.path) and not remote.can_copy(self.path):
            raise InputError(
                f"cannot bake into {self.path}: {self.path.protocol}:// cannot copy files on the "
                "server. Bake into a folder, S3, GCS or Azure, and copy the store from there"
            )

    def is_baked(self, digest: str, overwrite: bool, update: bool = False) -> bool:
        """Say whether the world is there already, or raise if it may not be baked here.

        This writes nothing.
        """
        finished, checkpoint = FinishedStore.find(self.path), self._checkpoint()
        if not finished and WORK not in paths.names_in(self.path):
            self._check_empty()
        if overwrite:
            return False
        if finished and finished.attributes["recipe_digest"] == digest:
            return True
        if not update and (finished or (checkpoint and checkpoint.digest != digest)):
            what = "a world" if finished else "an unfinished bake"
            raise InputError(
                f"{self.path} holds {what} of another recipe or source file: "
                "pass --overwrite to replace it or --update to redo what differs, or choose "
                "another store"
            )
        return False

    def _check_empty(self) -> None:
        if paths.is_local(self.path):
            nearest = paths.nearest_existing(self.path)
            if not nearest.is_dir():
                raise InputError(f"{nearest} is a file, and a store needs a folder there")
        if not self._is_empty():
            raise InputError(
                f"{self.path} is not a tilescape store and is not empty, so it is left alone: "
                "choose another store"
            )

    def _is_empty(self) -> bool:
        return set(paths.names_in(self.path)) <= {*_DESKTOP_FILES, OWN_CACHE, WORK}

    @contextmanager
    def locked(self) -> Iterator[None]:
        """Keep other bakes out, and afterward remove the work folder unless a bake can resume."""
        with locked(self.work) as self.check_lock:
            self._check_permissions()
            yield
            self.check_lock()
            if not self._checkpoint() and ROOT in paths.names_in(self.path):
                self._discard()
                paths.remove(self.work / TOKENS)

    def _check_permissions(self) -> None:
        """A commit at a URL copies and deletes. Find out before the work whether it may."""
        if not paths.is_local(self.path):
            try:
                remote.try_changes(self.work / TOKENS / "trial")
            except OSError as error:
                raise InputError(f"cannot bake into {self.path}: {error}") from error

    def has_leftovers(self) -> bool:
        """Say whether a bake was stopped after its world was in place."""
        return WORK in paths.names_in(self.path) and not self._checkpoint()

    def begin(self, digest: str, tile: int, entries: Collection[str] = ()) -> Checkpoint | None:
        """Resume this recipe's unfinished bake, or else start afresh.

        `entries` are the names that its world will have directly in the store. If only the commit
        was left, finish it and return None.
        """
        checkpoint = self._checkpoint()
        resumes = checkpoint and (checkpoint.digest, checkpoint.version) == (digest, __version__)
        if resumes:
            _log.info("resuming the unfinished bake in %s", self.path)
        staged = self._staged_worlds()
        if whole := next((world for world in staged if self._can_commit(world, checkpoint)), None):
            self._finish_commit(whole)
            if resumes:
                return None
        elif staged and ROOT not in paths.names_in(self.path):
            self._remove_old_world(())
        if not (checkpoint and resumes):
            # After a bake in place, one of its tiles may still be on its way into the store.
            may_be_written = self._give_up_claim() and checkpoint is not None
            self._discard()
            if not (may_be_written or paths.is_local(self.path)) and self._is_empty():
                paths.write(self.work / _CLAIM, json.dumps(sorted(entries)).encode())
            checkpoint = self.record(Checkpoint(digest, tile, folder=folder_for(digest, tile)))
        for world in () if whole else staged:
            if world.parent.name.startswith(digest[:16]):
                _log.warning("%s is damaged; making the world whole again", world)
                if ROOT not in paths.names_in(self.path):
                    checkpoint = self.record(replace(checkpoint, partly_committed=True))
            paths.remove(_root_of(world))
        if checkpoint.tile != tile:
            _log.info("keeping its tiles of %d cells", checkpoint.tile)
        self._bake_folder, self._claimed = self.work / checkpoint.folder, self._claim()
        return checkpoint

    def _claim(self) -> list[str]:
        """Return the names in the store that belong to an unfinished bake in place."""
        with suppress(FileNotFoundError, NotADirectoryError, ValueError):
            names = json.loads(paths.read(self.work / _CLAIM))
            if ROOT not in paths.names_in(self.path):
                return [name for name in names if paths.stays_inside(name) and "/" not in name]
        return []

    def _give_up_claim(self) -> bool:
        """Delete what an unfinished bake has written in place, and say whether there was one."""
        if names := self._claim():
            trees.remove_members(self.path, names, self.check_lock)
        return bool(names)

    def abandon(self) -> None:
        """Delete an unfinished bake. A finished world stays."""
        with locked(self.work) as self.check_lock:
            self._give_up_claim()
            self._discard()
        paths.remove(self.work)

    def clear_world(self) -> None:
        """Delete all that has been written of the new world."""
        if not self._give_up_claim():
            trees.remove(self._staged, self.check_lock)

    def begin_repair(self, digest: str, tile: int) -> None:
        """Use a separate scratch folder for a repair, so as not to disturb an unfinished bake."""
        self._bake_folder = self.work / f"repair-{folder_for(digest, tile)}"

    def record(self, checkpoint: Checkpoint) -> Checkpoint:
        self.check_lock()
        values = {_STORED_AS.get(name, name): value for name, value in asdict(checkpoint).items()}
        if not checkpoint.listings:
            del values["listings"]
        paths.write(self.work / _CHECKPOINT, json.dumps(values).encode())
        return checkpoint

    def keep_scratch(self, folders: Collection[Place]) -> None:
        """Delete all other scratch."""
        self.check_lock()
        for name in paths.names_in(self._bake_folder / "scratch"):
            if self.scratch(name) not in folders:
                trees.remove(self.scratch(name), self.check_lock)

    def commit(self, documents: Mapping[str, bytes], is_patch: bool = False) -> None:
        """Make the new world the store, given its files other than tiles.

        A patch lacks the files that the store already has.
        """
        for names in reversed(trees.by_depth(documents.keys() - {ROOT})):
            self.check_lock()
            for name in names:
                paths.write(self.world / name, documents[name])
        self.check_lock()
        if paths.is_local(self.world):
            Tree.of(self.world, self.check_lock).remove_partial_files()
        if not self._claimed:
            self._make_room(json.loads(documents[ROOT]))
        paths.write(self._staged / (_PATCH if is_patch else ROOT), documents[ROOT])
        self._finish_commit(self._staged)

    def _make_room(self, root: Root) -> None:
        """Raise if the new world needs the name of a file that is no world's."""
        in_the_way = set(entries_of(root)) & set(paths.names_in(self.path))
        in_the_way -= set(entries_of(root_at(self.path / ROOT)))
        if in_the_way and not ((checkpoint := self._checkpoint()) and checkpoint.partly_committed):
            raise InputError(
                f"{self.path / min(in_the_way)} is in the way: move it, and bake again"
            )
        if in_the_way:
            trees.remove_members(self.path, in_the_way, self.check_lock)

    def _staged_worlds(self) -> list[Place]:
        """Return the folders of the worlds that have a root, and so claim to be ready to move."""
        names = sorted(set(paths.names_in(self.work)) - _KEPT)
        worlds = [self.work / "world", *(self.work / name / "world" for name in names)]
        return [world for world in worlds if {ROOT, _PATCH} & set(paths.names_in(world))]

    def _can_commit(self, world: Place, checkpoint: Checkpoint | None) -> bool:
        """Say whether a staged world is whole and is the last bake's, and no older leftover."""
        root, has_root = root_at(_root_of(world)), ROOT in paths.names_in(self.path)
        if root is None:
            return False
        if checkpoint is None:
            # The checkpoint goes just before the new root arrives, and long after the old one left.
            if has_root:
                return False
        elif checkpoint.digest != root["attributes"]["recipe_digest"] or (
            checkpoint.folder != ("" if world.parent == self.work else world.parent.name)
        ):
            return False
        holds_old_world = has_root or _OLD_ROOT in paths.names_in(self.work)
        return is_whole(
            root, [world] if holds_old_world and not _is_patch(world) else [self.path, world]
        )

    def _remove_old_world(self, otherwise: Collection[str]) -> None:
        if names := self._old_entries(otherwise):
            trees.remove_members(self.path, names, self.check_lock)
        paths.remove(self.work / _OLD_ROOT)

    def _old_entries(self, otherwise: Collection[str]) -> Collection[str]:
        """Return what the old world listed as its own, or `otherwise` if that list is damaged."""
        if _OLD_ROOT not in paths.names_in(self.work):
            return ()
        return entries_of(root_at(self.work / _OLD_ROOT)) or otherwise

    def _remove_old_arrays(self, new_root: Root | None) -> None:
        """Delete the arrays of the old world that the new one does not have."""
        names = members_of(root_at(self.work / _OLD_ROOT)) - members_of(new_root)
        for group, _, name in (name.rpartition("/") for name in sorted(names)):
            if group not in names:
                folder = self.path / group if group else self.path
                trees.remove_members(folder, [name], self.check_lock)

    def _finish_commit(self, world: Place) -> None:
        """Finish a commit, from wherever it was stopped.

        Readers rely on the order: the old root goes before any old file, and the new one is last.
        """
        items = set(paths.names_in(world)) - {ROOT, _PATCH}
        if ROOT in paths.names_in(self.path):
            paths.move(self.path / ROOT, self.work / _OLD_ROOT)
        if paths.is_local(world) and not _is_patch(world):
            self._remove_old_world(items)
            for name in sorted(items):
                self.check_lock()
                paths.move(world / name, self.path / name)
        else:
            self._merge(world, items)
        self.check_lock()
        paths.remove(self.work / _CLAIM)
        # Without its checkpoint, what is left here is not mistaken for a bake to resume.
        paths.remove(self.work / _CHECKPOINT)
        paths.move(_root_of(world), self.path / ROOT)

    def _merge(self, world: Place, items: Collection[str]) -> None:
        """Replace the store's files one by one, and leave alone those that are right already.

        At a URL the staged world stays whole meanwhile, so this can be begun again.
        """
        if not _is_patch(world) and (names := self._old_entries(items)):
            old = Tree.of(self.path, self.check_lock, names)
            old.remove_documents(self.path)
            old.remove_tiles_not_in(world)
        self._remove_old_arrays(root_at(_root_of(world)))
        Tree.of(world, self.check_lock, items).merge_into(self.path)
        paths.remove(self.work / _OLD_ROOT)

    def _discard(self) -> None:
        paths.remove(self.work / _CHECKPOINT)
        for name in set(paths.names_in(self.work)) - _KEPT:
            trees.remove(self.work / name, self.check_lock)

    def _checkpoint(self) -> Checkpoint | None:
        try:
            known = json.loads(paths.read(self.work / _CHECKPOINT))
            keys = {name: _STORED_AS.get(name, name) for name in Checkpoint.__annotations__}
            return Checkpoint(**{name: known[key] for name, key in keys.items() if key in known})
        except (FileNotFoundError, NotADirectoryError, ValueError, TypeError):
            return None


def _is_patch(world: Place) -> bool:
    return _PATCH in paths.names_in(world)


def _root_of(world: Place) -> Place:
    return world / (_PATCH if _is_patch(world) else ROOT)


def folder_for(digest: str, tile: int) -> str:
    return f"{digest[:16]}-{tile}-{__version__}"
