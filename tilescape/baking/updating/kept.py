"""The tiles and the solves' arrays in a stage cache. Each file is named by its content's digest.

So a tile that an edit leaves as it was is stored once, any number of bakes can write at once, and
no file is ever changed.
"""

from __future__ import annotations

import functools
import hashlib
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

from tilescape.core.digests import square_checksums
from tilescape.core.grid import Window
from tilescape.core.layer import Patch
from tilescape.core.source import key_of
from tilescape.errors import DamageError
from tilescape.storage import paths, shards
from tilescape.storage.paths import Place
from tilescape.storage.solutions import save_arrays
from tilescape.storage.tiles import Tiles

Digests = NDArray[np.uint64]
"""They add up modulo 2^64. Zero stands for cells that are all zeros, which need no file."""

_MOST_SQUARES, _SMALLEST_SQUARE = 8, 16


@functools.cache
def squares_in(tile: int) -> int:
    """Return how many squares lie along a tile's side. Each has a digest of its own, so that a
    change in the middle of a tile does not reach the halos of its neighbours."""
    counts = range(1, _MOST_SQUARES + 1)
    return max(n for n in counts if tile % n == 0 and tile // n >= _SMALLEST_SQUARE)


def digests_of(window: Window, values: Any, tile: int) -> tuple[Digests, int]:
    """Return the digest of each square of a tile, and the tile's checksum."""
    count = squares_in(tile)
    sums, has_bits = square_checksums(window, values, tile // count, count)
    return sums * has_bits, int(sums.sum())


def tile_name(row: int, column: int, digest: Any) -> str:
    return f"{row}.{column}.{int(digest):016x}"


def arrays_name(digest: Any) -> str:
    return f"{int(digest):016x}"


@dataclass(frozen=True)
class Overlay:
    """A folder that takes all new files, if the cache is to be left as it is."""

    folder: Place = None

    def for_writing(self, file: Place) -> Place:
        return file if self.folder is None else self.folder / key_of(str(file))

    def for_reading(self, file: Place) -> Place:
        return file if self.folder is None or not (own := self.for_writing(file)).exists() else own


@dataclass(frozen=True, eq=False)
class KeptTiles(Tiles):
    """One layer as one stage leaves it. A `DamageError` from it has the path of the one file."""

    sums: Digests = field(kw_only=True)
    """The digest of each tile."""
    overlay: Overlay = field(kw_only=True)

    def key(self, window: Window) -> str:
        row, column = window.row // self.tile, window.column // self.tile
        return tile_name(row, column, self.sums[row, column])

    def keep(self, window: Window, values: Any) -> Digests:
        """Store one whole tile unless it is there, and return its squares' digests."""
        cells = np.asarray(values, self.layer.dtype)
        digests, _ = digests_of(window, cells, self.tile)
        name = tile_name(window.row // self.tile, window.column // self.tile, digests.sum())
        if digests.any() and not paths.is_file(file := self.overlay.for_writing(self.path / name)):
            paths.write(file, shards.encode(cells, self.tile, "lz4"))
        return digests

    def checked(self, window: Window) -> tuple[Any, int]:
        """Return one whole tile, which must match the digest in its name, and its checksum."""
        values = self._read(window)
        digests, checksum = digests_of(window, values, self.tile)
        if digests.sum() != self.sums[window.row // self.tile, window.column // self.tile]:
            raise self._damage(window, "another tile")
        return values, checksum

    def _read_tile(self, tile: Window, window: Window, values: Any) -> None:
        if self.sums[tile.row // self.tile, tile.column // self.tile]:
            super()._read_tile(tile, window, values)
        else:
            values[(tile.overlap(window) or window).within(window)] = 0

    def _file(self, tile: Window) -> Place:
        return self.overlay.for_reading(super()._file(tile))

    def _damage(self, tile: Window, what: str) -> DamageError:
        file = self.path / self.key(tile)
        return DamageError(f"{file} is damaged: it is {what}", str(file))


def keep_arrays(
    folder: Place, overlay: Overlay, arrays: Patch, members: Mapping[str, Any], count: int
) -> Digests:
    """Store a job's arrays. Return the digests of its members' parts, and then of all the rest.

    `members` gives the row and column, among `count` a side, of each number that ends a name.
    """
    digests = np.zeros((2, count, count), np.uint64)
    for name, given in {"": np.empty(0), **arrays}.items():
        values, place = np.asarray(given), members.get(name.rpartition("/")[2])
        digest = hashlib.sha256(repr((name, values.dtype, values.shape)).encode())
        digest.update(values.tobytes())
        at = (1, 0, 0) if place is None else (0, *place)
        np.add.at(digests, at, np.frombuffer(digest.digest()[:8], "<u8")[0])
    if not paths.is_file(path := overlay.for_writing(folder / arrays_name(digests.sum()))):
        save_arrays(path, arrays)
    return digests
