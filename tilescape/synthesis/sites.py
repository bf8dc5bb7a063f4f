"""The places at which a source is asked for heights."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from tilescape.grid import Doubles, Floats, Grid, Window

# Sources work on blocks that stay in the second-level cache while octave after octave is added.
_BLOCK_COLUMNS = 512
_BLOCK_CELLS = 1 << 17
_BLOCK_POINTS = 1 << 14


@dataclass(frozen=True, eq=False)
class Sites:
    """Positions in metres, and what a source must know of the world that they lie in.

    On a `mesh` every x pairs with every y, and results are (y, x) arrays. Otherwise x and y pair
    off one to one, and results are flat.
    """

    x: Doubles
    y: Doubles
    mesh: bool
    grid: Grid
    """The world. Its seed picks the land, and detail finer than its cells fades out."""

    @classmethod
    def of(cls, window: Window) -> Sites:
        """Return the centres of a window's cells."""
        grid = window.grid
        columns = grid.origin[0] + window.column + np.arange(window.columns)
        rows = grid.origin[1] + window.row + np.arange(window.rows)
        if grid.wrap:
            columns, rows = columns % grid.columns, rows % grid.rows
        return cls(grid.x_of(columns), grid.y_of(rows), True, grid)

    @property
    def shape(self) -> tuple[int, ...]:
        return (len(self.y), len(self.x)) if self.mesh else (len(self.x),)

    def coordinates(self) -> tuple[Doubles, Doubles]:
        """Return x and y, each with the shape of a result. They are read-only views."""
        y = self.y[:, None] if self.mesh else self.y
        return np.broadcast_to(self.x, self.shape), np.broadcast_to(y, self.shape)

    def full(self, value: float) -> Floats:
        """Return a new result that has one value everywhere."""
        return np.full(self.shape, value, np.float32)

    def blocks(self) -> Iterator[tuple[Sites, tuple[slice, ...]]]:
        """Yield cache-sized parts, each with its place in a result."""
        if not self.mesh:
            for part in _even_slices(len(self.x), _BLOCK_POINTS):
                yield replace(self, x=self.x[part], y=self.y[part]), (part,)
            return
        for across in _even_slices(len(self.x), _BLOCK_COLUMNS):
            for down in _even_slices(len(self.y), _BLOCK_CELLS // (across.stop - across.start)):
                yield replace(self, x=self.x[across], y=self.y[down]), (down, across)


def _even_slices(length: int, most: int) -> list[slice]:
    """Cut `length` into the fewest near-equal parts of about `most`, in whole vectors of 32."""
    step = max(-(-length // max(-(-length // most), 1) // 32) * 32, 32)
    return [slice(start, min(start + step, length)) for start in range(0, length, step)]
