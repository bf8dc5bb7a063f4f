"""Read and write the tiles of one Zarr array. A tile is a shard."""

from __future__ import annotations

from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from tilescape.core.grid import Grid, Window
from tilescape.core.layer import Layer, Patch
from tilescape.errors import DamageError
from tilescape.storage import paths, shards, trees
from tilescape.storage.identity import StoreIdentity
from tilescape.storage.paths import Place


@dataclass(frozen=True)
class Tiles:
    """One layer's array in a folder. Called with a window, it is a reader."""

    folder: Place
    layer: Layer
    grid: Grid
    tile: int
    scratch: bool = False
    """Whether it is written for speed, and not for size."""
    store: StoreIdentity | None = None
    """The finished store that it is part of, which every read checks for an overwrite."""

    @property
    def path(self) -> Place:
        return self.folder / self.layer.name

    def __call__(self, window: Window) -> Patch:
        try:
            return {self.layer.name: self._read(window)}
        finally:
            # After a failure too: a shard that an overwrite removed is not damage.
            if self.store:
                self.store.check()

    def _read(self, window: Window) -> Any:
        values = np.empty(window.shape, self.layer.dtype)
        for tile in window.tiles(self.tile):
            self._read_tile(tile, window, values)
        return values

    def _read_tile(self, tile: Window, window: Window, values: Any) -> None:
        """Fill in one tile's part of the values of a window."""
        side = shards.chunk_of(self.tile)
        chunks = list((tile.overlap(window) or tile).tiles(side))
        wanted = [
            ((one.row - tile.row) // side, (one.column - tile.column) // side) for one in chunks
        ]
        fetch = partial(paths.read, self._file(tile))
        try:
            for n, cells in shards.decode(fetch, self.tile, self.layer.dtype, wanted):
                shared = chunks[n].overlap(window) or window
                values[shared.within(window)] = cells[shared.within(chunks[n])]
        except (ValueError, RuntimeError, FileNotFoundError) as error:
            what = "missing" if isinstance(error, FileNotFoundError) else "cut short or corrupt"
            raise self._damage(tile, what) from error

    def _file(self, tile: Window) -> Place:
        return self.path / self.key(tile)

    def _damage(self, tile: Window, what: str) -> DamageError:
        message = f"{self.path} is damaged: {self.key(tile)} is {what}; a bake repairs it"
        return DamageError(message, str(self.path))

    def write(self, window: Window, values: Any) -> None:
        """Write one whole tile. Its shard appears under its name complete, or not at all."""
        cells = np.asarray(values, self.layer.dtype)
        content = shards.encode(cells, self.tile, "lz4" if self.scratch else "zstd")
        paths.write(self.path / self.key(window), content)

    def key(self, window: Window) -> str:
        return f"c/{window.row // self.tile}/{window.column // self.tile}"

    def sizes(self) -> Any:
        """Return the bytes of each tile, by its row and column. A missing one has none."""
        return trees.shard_sizes(self.path, self.grid.tiling(self.tile))
