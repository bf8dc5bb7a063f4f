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
from tilescape.halving import halve
from tilescape.tiling.patches import Patch


class WholeStore(LocalStore):
    """A store in which a missing shard is an error. Zarr would read it as a tile of voids."""

    async def get(self, key: str, prototype: Any = None, byte_range: Any = None) -> Any:
        value = await super().get(key, prototype, byte_range)
        if (value is None or len(value) == 0) and "c" in key.split("/")[:-1]:
            raise TilescapeError(f"{self.root / key} is missing or empty: the store is damaged")
        return value


@dataclass(frozen=True)
class Tiles:
    """The layers `names` in `folder`. Called with a window, it reads them."""

    folder: Path
    names: tuple[str, ...]
    grid: Grid
    tile: int

    def __call__(self, window: Window) -> Patch:
        patch: Patch = {}
        for name in self.names:
            with _naming_damage(self.folder / name, window):
                store = WholeStore(self.folder, read_only=True)
                values: Any = zarr.open_array(store, path=name, mode="r", zarr_format=3)
                patch[name] = values[window.slices]
        return patch

    def write(self, window: Window, patch: Patch) -> None:
        """Write one whole tile. Each shard appears under its name complete, or not at all."""
        for name in self.names:
            array = zarr.open_array(LocalStore(self.folder), path=name, mode="r+", zarr_format=3)
            array.with_config({"write_empty_chunks": True})[window.slices] = patch[name]

    def missing(self) -> Iterator[Window]:
        """Yield the tiles that lack the shard of any layer."""
        for window in self.grid.tiles(self.tile):
            key = f"c/{window.row // self.tile}/{window.column // self.tile}"
            if not all((self.folder / name / key).exists() for name in self.names):
                yield window

    def halved(self, window: Window) -> Patch:
        """Read a window of the grid that has half this resolution."""
        column, row = 2 * window.column, 2 * window.row
        columns = min(2 * window.columns, self.grid.columns - column)
        rows = min(2 * window.rows, self.grid.rows - row)
        patch = self(Window(self.grid, column, row, columns, rows))
        return {name: halve(values) for name, values in patch.items()}


@contextmanager
def _naming_damage(array: Path, window: Window) -> Iterator[None]:
    try:
        yield
    except (ValueError, RuntimeError, OSError) as error:
        raise TilescapeError(
            f"cannot read {array} near column {window.column}, row {window.row}: {error}"
        ) from error
