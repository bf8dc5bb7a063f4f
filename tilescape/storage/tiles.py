"""Read and write the tiles of a folder of Zarr arrays."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import zarr
from zarr.storage import LocalStore

from tilescape.errors import TilescapeError
from tilescape.grid import Grid, Window
from tilescape.layer import Layer, Patch


class WholeStore(LocalStore):
    """A store in which a missing shard is an error. Zarr would read it as a tile of voids."""

    async def get(self, key: str, prototype: Any = None, byte_range: Any = None) -> Any:
        value = await super().get(key, prototype, byte_range)
        if (value is None or len(value) == 0) and "c" in key.split("/")[:-1]:
            raise TilescapeError(f"{self.root / key} is missing or empty: the store is damaged")
        return value


@dataclass(frozen=True)
class Tiles:
    """One layer's array in a folder. Called with a window, it is a reader."""

    folder: Path
    layer: Layer
    grid: Grid
    tile: int

    def __call__(self, window: Window) -> Patch:
        with _naming_damage(self.folder / self.layer.name, window):
            array: Any = self._open(WholeStore(self.folder, read_only=True), "r")
            return {self.layer.name: array[window.slices]}

    def write(self, window: Window, values: Any) -> None:
        """Write one whole tile. Its shard appears under its name complete, or not at all."""
        array = self._open(LocalStore(self.folder), "r+")
        array.with_config({"write_empty_chunks": True})[window.slices] = values

    def has(self, window: Window) -> bool:
        key = f"c/{window.row // self.tile}/{window.column // self.tile}"
        return (self.folder / self.layer.name / key).exists()

    def _open(self, store: LocalStore, mode: Any) -> Any:
        return zarr.open_array(store, path=self.layer.name, mode=mode, zarr_format=3)


@contextmanager
def _naming_damage(array: Path, window: Window) -> Iterator[None]:
    try:
        yield
    except (ValueError, RuntimeError, OSError) as error:
        raise TilescapeError(
            f"cannot read {array} near column {window.column}, row {window.row}: {error}"
        ) from error
