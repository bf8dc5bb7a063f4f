"""A stage cache: its folders, and the digest of the code that made what is in them.

`updating/` fills it. A bake finds only what was made by the same code, grid and tile size.
"""

import functools
import hashlib
import inspect
import marshal
import re
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from tilescape.core.grid import Grid
from tilescape.core.model import Model
from tilescape.core.source import key_of
from tilescape.errors import InputError
from tilescape.storage import paths
from tilescape.storage.finished import OWN_CACHE
from tilescape.storage.paths import Place

_PACKAGE = Path(__file__).parents[1]
# A change to these folders leaves a cache valid. Any other code counts, a new folder's included.
NO_PART_IN_HEIGHTS = (
    "baking/estimating",
    "cli",
    "datasets",
    "exporting",
    "formats/writers",
    "pictures",
    "rendering",
    "viewer",
)
# A cache may be given a folder that holds other things too.
_OUR_FILE = re.compile(r"(tiles/\d+x\d+-\d+-\w+/[^/]+/\d+\.\d+\.|\w+/([0-9a-f]{16}-)*)[0-9a-f]{16}")


@dataclass(frozen=True)
class StageCache:
    root: Place
    is_own: bool = False
    """Whether it lies in a store, where only the bake that has the lock uses it."""

    @classmethod
    def of(cls, store: Place, name: Any, update: bool) -> "StageCache | None":
        """Return the cache that a bake is given, or else for an update the store's own."""
        if name is None:
            return cls(store / OWN_CACHE, is_own=True) if update else None
        root = paths.located(name)
        if paths.path_within(root, store):
            raise InputError(f"cache: {root} lies in the store: keep it somewhere else")
        paths.check_writable(root / "any")
        return cls(root)

    @property
    def index(self) -> Place:
        return self.root / "index"

    @property
    def solves(self) -> Place:
        return self.root / "solves"

    @property
    def worlds(self) -> Place:
        return self.root / "worlds"

    def tiles_folder(self, grid: Grid, tile: int, dtype: str) -> Place:
        return self.root / "tiles" / f"{grid.columns}x{grid.rows}-{tile}-{dtype}"

    def sizes(self) -> dict[str, int]:
        """Return the bytes of each of the cache's files, by its path from the root."""
        folders = self.index, self.solves, self.worlds, self.root / "tiles"
        sizes = {
            f"{folder.name}/{name}": size
            for folder in folders
            for name, size in paths.sizes_in(folder).items()
        }
        return {name: n for name, n in sizes.items() if self.is_own or _OUR_FILE.fullmatch(name)}


def code_of(model: Any) -> str:
    """Digest tilescape's code, and that of any classes in a model that are a user's own."""
    return key_of(_our_code(), *sorted(set(_users_code(model))))


@functools.cache
def _our_code() -> str:
    """Digest the version and the algorithms, so that no change to one can go unnoticed."""
    files = sorted(path.relative_to(_PACKAGE) for path in _PACKAGE.rglob("*.py"))
    kept = (
        _PACKAGE / path for path in files if not any(map(path.is_relative_to, NO_PART_IN_HEIGHTS))
    )
    return hashlib.sha256("".join(path.read_text("utf-8") for path in kept).encode()).hexdigest()


def _users_code(value: Any) -> Iterator[str]:
    """Yield the code of the classes among some models that are a user's own."""
    if isinstance(value, Model):
        for kind in type(value).__mro__:
            if issubclass(kind, Model) and not kind.__module__.startswith("tilescape."):
                yield _code_of(kind)
        value = tuple(vars(value).values())
    if isinstance(value, tuple):
        for part in value:
            yield from _users_code(part)


def _code_of(kind: type) -> str:
    methods = [part.__code__ for part in vars(kind).values() if inspect.isfunction(part)]
    try:
        # With the rest of its file, where its helpers are likely to be.
        return Path(inspect.getfile(kind)).read_text("utf-8") + kind.__qualname__
    except (OSError, TypeError, ValueError):
        # A class from a notebook has no file.
        return repr(
            [(one.co_code, one.co_names, marshal.dumps(one.co_consts, 2)) for one in methods]
        )
