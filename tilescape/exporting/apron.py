"""Ground that slopes from the edge of the land to 0 m, so that a web map shows no cliff there."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from tilescape.core.grid import Doubles, Window
from tilescape.exporting.level_reader import LevelReader

_RUN_A_RISE = 4


def rim_of(reader: LevelReader, land: Window) -> Doubles:
    """Return the heights all round a window, clockwise from its north-west. A void is 0.

    Each of the four sides has both its corners.
    """
    grid, (west, north) = land.grid, (land.column, land.row)
    east, south = west + land.columns - 1, north + land.rows - 1
    sides = (
        reader.values(Window(grid, west, north, land.columns, 1)),
        reader.values(Window(grid, east, north, 1, land.rows)),
        reader.values(Window(grid, west, south, land.columns, 1))[:, ::-1],
        reader.values(Window(grid, west, north, 1, land.rows))[::-1],
    )
    return np.nan_to_num(np.concatenate(sides, axis=None, dtype=np.float64))


def apron_cells(rim: Doubles, land: Window) -> int:
    """Return the width for a gentle slope, but no more than would make four times the tiles."""
    return int(min(_RUN_A_RISE * abs(rim).max() / land.grid.cell_size, max(land.shape) / 2))


@dataclass(frozen=True, eq=False)
class Apron:
    """Reads one level of the land, and the ground around it."""

    reader: LevelReader
    land: Window
    sums: Doubles
    """The running total of `rim_of`, from 0."""
    width: float
    """In metres."""

    @classmethod
    def of(cls, reader: LevelReader, land: Window, rim: Doubles, width: float) -> Apron:
        return cls(reader, land, np.append(0, rim.cumsum()), width)

    def values(self, window: Window) -> Doubles:
        inside = window.overlap(self.land)
        heights = np.empty(window.shape) if inside == window else self._around(window)
        if inside:
            heights[inside.within(window)] = self.reader.values(inside)
        return heights

    def _around(self, window: Window) -> Doubles:
        rows, columns = self.land.shape
        x = window.column - self.land.column + np.arange(window.columns)
        y = window.row - self.land.row + np.arange(window.rows)[:, None]
        column, row = x.clip(0, columns - 1), y.clip(0, rows - 1)
        away = np.hypot(x - column, y - row)
        nearest = np.select(
            [y < 0, x >= columns, y >= rows],
            [column, columns + row, 2 * columns + rows - 1 - column],
            2 * (columns + rows) - 1 - row,
        )
        # The further out, the more of the rim is averaged, or each ridge would leave a stripe.
        reach = np.maximum(away - 0.5, 0.5)
        ahead, behind = (self._total(nearest + 0.5 + way * reach) for way in (1, -1))
        left = np.maximum(1 - away * window.grid.cell_size / self.width, 0)
        return (ahead - behind) / (2 * reach) * left * left * (3 - 2 * left)

    def _total(self, places: Doubles) -> Doubles:
        """Return the sum of the rim up to some places, which may be any number of laps on."""
        laps, places = np.divmod(places, len(self.sums) - 1)
        return laps * self.sums[-1] + np.interp(places, np.arange(len(self.sums)), self.sums)
