"""Where an export goes. Only this and `staging.py` create, rename, list or delete its files.

Files are drafted in a hidden folder, and moved into place once all are whole. The manifest lists
them, which is how the next export tells its own old files from the user's files.
"""

from __future__ import annotations

import json
import logging
import tempfile
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import contextmanager, suppress
from hashlib import sha256
from pathlib import Path, PurePosixPath
from typing import Any, BinaryIO

from tilescape.errors import InputError, TilescapeError
from tilescape.formats.writers.staging import Staged, Staging, holds
from tilescape.storage import paths, remote, trees
from tilescape.storage.locks import locked
from tilescape.storage.paths import Place, check_writable

Manifest = dict[str, Any]

_log = logging.getLogger("tilescape")
_MARK = {"tilescape_export": 1}
_BYTES_COMPARED = 1 << 24


class Destination:
    """A folder with a `manifest.json`, or a file with its manifest beside it."""

    def __init__(self, output: str, is_folder: bool) -> None:
        self.path = paths.located(output)
        self.folder = self.path if is_folder else self.path.parent
        self.name = None if is_folder else self.path.name
        self.manifest_path = self.folder / f"{self.name or 'manifest'}.json"

    def check(self, store: Place = None) -> None:
        """Raise now what writing would raise after the work."""
        if store is not None and paths.path_within(self.path, store):
            raise InputError(f"{self.path} lies in the store: export to somewhere else")
        if self.name is not None or not paths.is_local(self.path):
            check_writable(self.path)
        if self.name is None and paths.is_file(self.path):
            raise InputError(f"{self.path} is a file, and this format writes a folder")
        check_writable(self.manifest_path)
        if paths.is_file(self.manifest_path) and self._manifest() is None:
            raise _in_the_way(self.manifest_path)

    def holding(self, stamp: str) -> Manifest | None:
        """Return the manifest, if the export with this stamp is here with all its files."""
        manifest = self._manifest()
        with suppress(OSError):
            if manifest and manifest.get("stamp") == stamp:
                return manifest if holds(self.folder, manifest["files"]) else None
        return None

    @contextmanager
    def drafting(self, subject: str) -> Iterator[Draft]:
        """Yield a draft. Unless it is committed, all stays as it was.

        What tasks have written at a URL is then kept, for the next draft of the same subject.
        """
        work = hidden = self.folder / f".{self.name or 'export'}.partial"
        if not paths.is_local(work):
            # Writers go back to fill in their headers, which only a local file allows.
            work = Path(tempfile.gettempdir(), f"tilescape-{_short_digest(str(work))}")
        made = [folder for folder in work.parents if not folder.exists()]
        try:
            with (
                locked(work, "export", self.path) as check_lock,
                self._staging(hidden, _short_digest(subject)) as staging,
            ):
                paths.remove(work / "files")
                earlier = (self._manifest() or {}).get("files", {})
                try:
                    yield Draft(self, work / "files", earlier, check_lock, staging)
                finally:
                    # An export that took over has its own draft there.
                    with suppress(OSError, TilescapeError):
                        check_lock()
                        paths.remove(work / "files")
        finally:
            _prune(made)

    @contextmanager
    def _staging(self, hidden: Place, name: str) -> Iterator[Staging | None]:
        """Yield where tasks write a folder's files, or None if they must send them here."""
        if self.name or paths.is_local(hidden) or not remote.can_copy(hidden):
            yield None
            return
        with locked(hidden, "export", self.path) as check:
            staging = Staging(self.folder, hidden / "files" / name, check)
            if not staging.is_within_reach():
                _log.info("the workers cannot write %s, so its files go from here", self.path)
                yield None
                with suppress(OSError):
                    paths.remove(hidden / "files")
                return
            yield staging
            trees.remove(hidden / "files", check)

    def _manifest(self) -> Manifest | None:
        with suppress(OSError, ValueError, KeyError, TypeError, AttributeError):
            manifest = json.loads(paths.read(self.manifest_path))
            # What it lists may be deleted, so a list that leads out of the folder is not ours.
            is_inside = all(map(paths.stays_inside, manifest["files"].keys()))
            if _MARK.items() <= manifest.items() and is_inside:
                return manifest
        return None


class Draft:
    """The files of an export that is under way, by their names within its folder."""

    def __init__(
        self,
        destination: Destination,
        work: Path,
        earlier: Mapping[str, int | None],
        check_lock: Callable[[], None],
        staging: Staging | None,
    ) -> None:
        self._check_lock, self.staging = check_lock, staging
        self._destination, self._work, self._earlier = destination, work, earlier
        self._names: list[str] = []
        self._sizes: dict[str, int | None] = {}
        """Of the files that are kept or staged."""
        self._staged: dict[str, str] = {}

    def open(self, name: str) -> BinaryIO:
        final = self._destination.folder / name
        check_writable(final)
        if name not in self._earlier and name != self._destination.name and paths.is_file(final):
            raise _in_the_way(final)
        self._names.append(name)
        (self._work / name).parent.mkdir(parents=True, exist_ok=True)
        return (self._work / name).open("wb")

    def write(self, name: str, content: bytes) -> None:
        with self.open(name) as file:
            file.write(content)

    def read(self, name: str) -> BinaryIO:
        """Open a file that this draft has written."""
        return (self._work / name).open("rb")

    def keep(self, names: Iterable[str]) -> None:
        """Make some files of the earlier export part of this one, as they are."""
        self._sizes |= {name: self._earlier[name] for name in names}

    def adopt(self, staged: Staged) -> None:
        """Make the files that a task has written part of this export."""
        if theirs := [name for name in staged.taken if name not in self._earlier]:
            raise _in_the_way(self._destination.folder / theirs[0])
        self._sizes |= staged.sizes
        self._staged |= dict.fromkeys(staged.sizes, staged.folder)

    def scratch(self) -> BinaryIO:
        """Return a nameless file, on the disk that must have room for the export anyway."""
        return tempfile.TemporaryFile(dir=self._work.parent)

    def commit(self, facts: Manifest) -> Manifest:
        """Replace the earlier export, and return the manifest."""
        folder = self._destination.folder
        files = self._sizes | {name: paths.size_of(self._work / name) for name in self._names}
        files = dict(sorted(files.items()))
        # If this is killed, the next export must still recognise every file as an export's.
        self._record({"unfinished": True, "files": dict.fromkeys([*self._earlier, *files])})
        unwanted = self._earlier.keys() - files.keys()
        if self.staging:
            self.staging.withdraw(unwanted)
            self.staging.publish(self._staged)
        else:
            _remove_files(folder, unwanted)
        for name in self._names:
            # A file that has not changed keeps its time, or an engine would import it again.
            if name not in self._earlier or not _are_equal(self._work / name, folder / name):
                paths.move(self._work / name, folder / name)
        return self._record(facts | {"files": files})

    def _record(self, facts: Manifest) -> Manifest:
        self._check_lock()
        if self.staging:
            self.staging.check()
        text = json.dumps(_MARK | facts, indent=2) + "\n"
        paths.write(self._destination.manifest_path, text.encode())
        return json.loads(text)


def _short_digest(text: str) -> str:
    return sha256(text.encode()).hexdigest()[:16]


def _remove_files(folder: Place, names: Iterable[str]) -> None:
    for name in names:
        if paths.is_file(folder / name):
            paths.remove(folder / name)
        if paths.is_local(folder):
            _prune([folder / parent for parent in PurePosixPath(name).parents[:-1]])


def _are_equal(one: Place, other: Place) -> bool:
    if (size := paths.size_of(one)) is None or size != paths.size_of(other):
        return False
    spans = ((at, min(at + _BYTES_COMPARED, size)) for at in range(0, size, _BYTES_COMPARED))
    return all(paths.read(one, *span) == paths.read(other, *span) for span in spans)


def _prune(folders: list[Path]) -> None:
    """Remove folders, innermost first, for as long as they are empty."""
    with suppress(OSError):
        for folder in folders:
            folder.rmdir()


def _in_the_way(path: Place) -> InputError:
    return InputError(f"{path} is not from an earlier export: move it, or export to somewhere else")
