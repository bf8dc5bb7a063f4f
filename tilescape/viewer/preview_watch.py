"""Notice when a recipe, or a file that it reads, has been saved."""

from __future__ import annotations

import os
import time
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any, NamedTuple

from tilescape.core.source import Enclosed, pinned, sources_in
from tilescape.errors import InputError, TilescapeError, shortened
from tilescape.formats import listing
from tilescape.formats.on_disk import OnDisk, stamps_of
from tilescape.recipes.loading import RecipeLike, load, tables_of
from tilescape.recipes.recipe import Recipe
from tilescape.storage import paths

POLL = 0.03
"""The seconds between two looks at the files. A save is read once two in a row agree."""
GRACE = 0.4
"""The seconds for which a mistake is held back, since an editor may be halfway through saving."""
# With thousands of files, looking at them takes at most this share of the time.
_MOST_BUSY = 0.1
_COMPARED_BYTES = 1 << 20


class Version(NamedTuple):
    """A recipe as it was saved, tied to its files as they were."""

    recipe: Recipe
    digest: str


def message_of(error: Exception) -> str:
    if isinstance(error, TilescapeError | OSError | MemoryError):
        return shortened(str(error)) or "out of memory"
    return shortened(f"{type(error).__name__}: {error}")


class Watch:
    """Loads a recipe whenever its files have changed. It polls, which works on any file system."""

    def __init__(self, recipe: RecipeLike, overrides: Sequence[str]) -> None:
        """Raise for a mistake that no edit can mend, as in a preset's name."""
        self._file = _file_named(recipe)
        self._recipe = self._file or load(recipe, overrides)
        self._overrides = overrides if self._file else ()
        self._inputs: set[Path] = set()
        self._seen: Any = None
        self._loaded: Any = None
        self._mistake: tuple[str, float] | None = None
        self._next_look, self.is_loading = 0.0, False

    @property
    def is_settled(self) -> bool:
        """Whether the files are still as they were when `news` last had a result."""
        return self._mistake is None and self._state() == self._loaded

    def news(self) -> Version | str | None:
        """Return the recipe or its mistake, once for each save, and otherwise None."""
        if (now := time.monotonic()) < self._next_look:
            return None
        before, self._seen = self._seen, self._state()
        self._next_look = now + max(POLL, (time.monotonic() - now) / _MOST_BUSY)
        if self._seen != self._loaded:
            self._mistake = None
            if before not in (None, self._seen):
                return None
            self.is_loading = True
            version, self.is_loading = self._load(), False
            return version
        if self._mistake and now >= self._mistake[1]:
            (message, _), self._mistake = self._mistake, None
            return message
        return None

    def _load(self) -> Version | None:
        self._inputs = (known := self._inputs) | self._named_files()
        # Before loading, so that a save in the meantime is noticed.
        self._loaded = text, stamps = self._state()
        try:
            recipe = pinned(load(self._recipe, self._overrides))
            version = Version(recipe, recipe.digest())
            self._inputs = self._named_files() | set(_files_read_by(recipe))
        except Exception as error:
            folder = f"{self._file.parent}{os.sep}" if self._file else ""
            self._mistake = message_of(error).removeprefix(folder), time.monotonic() + GRACE
            # Keep watching a missing file's sidecars, but not every path that was ever typed.
            self._inputs = set(filter(os.path.exists, known)) | self._named_files()
            version = None
        now = stamps_of(self._inputs)
        self._loaded = self._seen = text, {path: stamps.get(path, now[path]) for path in now}
        return version

    def _state(self) -> tuple[Any, dict[Path, Any]]:
        # Where times are kept to the second, only the text tells two quick saves apart.
        text = None
        if self._file:
            with suppress(OSError), self._file.open("rb") as file:
                text = file.read(_COMPARED_BYTES), stamps_of([self._file])
        return text, stamps_of(self._inputs)

    def _named_files(self) -> set[Path]:
        """Return the paths in the recipe's text. Unlike its sources, they may be missing."""
        found = set()
        if self._file:
            with suppress(InputError, RecursionError):
                tables, folder, _ = tables_of(self._file, self._overrides)
                for name in _paths_in([tables.get(key) for key in ("fields", "source", "steps")]):
                    if paths.is_local(path := paths.located(name, folder)):
                        found.add(listing.fixed_part(path))
        return found


def _file_named(recipe: RecipeLike) -> Path | None:
    if isinstance(recipe, str | os.PathLike):
        with suppress(OSError):
            if (path := Path(recipe).expanduser()).is_file():
                return path.absolute()
    return None


def _paths_in(value: Any, is_path: bool = False) -> Iterator[str]:
    if isinstance(value, Mapping):
        for key, part in value.items():
            yield from _paths_in(part, key == "path")
    elif isinstance(value, list):
        for part in value:
            yield from _paths_in(part, is_path)
    elif is_path and isinstance(value, str):
        yield value


def _files_read_by(model: Any) -> Iterator[Path]:
    for source, _ in sources_in(model):
        yield from filter(paths.is_local, source.needed)
        if isinstance(source, OnDisk):
            yield from source.files
        if isinstance(source, Enclosed):
            yield from _files_read_by(source.source)
