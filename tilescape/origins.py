"""Where a dataset's cells came from, and whether they are still a plain window of that.

Coordinates and attributes outlive changes to the values, so only the Dask graph can tell.
"""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from tilescape.grid import Grid, Window
from tilescape.synthesis.source import Source
from tilescape.tiling.cuts import is_cut

ORIGIN = "tilescape_origin"
"""The key in the encoding of `height`. Selections keep an encoding, and writers leave it out."""


@dataclass(frozen=True)
class Origin:
    """A level of a store or a bare source, which can be had at any coarser resolution too."""

    grid: Grid
    tile: int
    arrays: Mapping[str, str]
    """The name of each layer's Dask array."""
    store: str | None = None
    level: int = 0
    source: Source | None = None

    def holds(self, layers: Mapping[str, Any], grid: Grid) -> bool:
        """Say whether some arrays on a grid are this origin's own cells at that place."""
        (west, north), (left, top) = grid.north_west, self.grid.north_west
        offset = np.array([west - left, top - north]) / self.grid.cell_size
        column, row = map(round, offset)
        if grid.cell_size != self.grid.cell_size or np.abs(offset - (column, row)).max() > 1e-3:
            return False
        window = Window(self.grid, column, row, grid.columns, grid.rows)
        return all(
            name in self.arrays and is_cut(values, self.arrays[name], self.tile, window)
            for name, values in layers.items()
        )
