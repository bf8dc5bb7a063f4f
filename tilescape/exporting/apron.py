"""Ground that slopes from the edge of the land to 0 m, so that a web map shows no cliff there."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from tilescape.core.grid import Doubles, Window
from tilescape.exporting.level_reader import LevelReader
from tilescape.formats.writers.bands import Pixels

_RUN_A_RISE = 4
# Reprojecting leaves slivers of voids along the sides. Voids count as one if they are no deeper
# than this share of the land, for most of a side. Others, such as a sea, stay at 0 m.
_DEEPEST_SLIVER, _MOST_OF_A_SIDE = 1 / 8, 3 / 4
_STRIP = 32


class Side(NamedTuple):
    """The outermost land along one side of a window, from the north or the west."""

    insets: Doubles
    """How many cells of a sliver lie outside it."""
    heights: Doubles

    @classmethod
    def of(cls, reader: LevelReader, land: Window, name: str) -> Side:
        depth, length = land.shape if name in ("north", "south") else land.shape[::-1]
        insets, heights = np.zeros(length), np.full(length, np.nan)
        deepest = max(int(depth * _DEEPEST_SLIVER), 1)
        for start in range(0, deepest, _STRIP):
            if not (missing := np.flatnonzero(np.isnan(heights))).size:
                break
            strip = _strip(reader, land, name, start, min(start + _STRIP, deepest))
            first = np.isfinite(strip[:, missing]).argmax(axis=0)
            insets[missing], heights[missing] = start + first, strip[first, missing]
        places, found = np.arange(length), np.flatnonzero(np.isfinite(heights))
        if len(found) < _MOST_OF_A_SIDE * length:
            return cls(np.zeros(length), np.nan_to_num(np.where(insets, 0, heights)))
        return cls(*(np.interp(places, found, values[found]) for values in (insets, heights)))


def _strip(reader: LevelReader, land: Window, side: str, start: int, stop: int) -> Doubles:
    """Return the lines of cells at some depths from a side, outermost first."""
    is_far, is_across = side in ("south", "east"), side in ("north", "south")
    first = (land.rows if is_across else land.columns) - stop if is_far else start
    if is_across:
        cells = Window(land.grid, land.column, land.row + first, land.columns, stop - start)
    else:
        cells = Window(land.grid, land.column + first, land.row, stop - start, land.rows)
    lines = reader.values(cells) if is_across else reader.values(cells).T
    return lines[::-1] if is_far else lines


class Rim(NamedTuple):
    north: Side
    east: Side
    south: Side
    west: Side

    @classmethod
    def of(cls, reader: LevelReader, land: Window) -> Rim:
        return cls(*(Side.of(reader, land, name) for name in cls._fields))

    @property
    def heights(self) -> Doubles:
        """Clockwise from the north-west."""
        north, east, south, west = (side.heights for side in self)
        return np.concatenate([north, east, south[::-1], west[::-1]])

    def apron_cells(self, land: Window) -> int:
        """Return the width for a gentle slope, but no more than makes four times the tiles."""
        run = _RUN_A_RISE * abs(self.heights).max()
        return int(min(run / land.grid.cell_size, max(land.shape) / 2))


@dataclass(frozen=True, eq=False)
class Apron:
    """Reads one level of the land, and the ground around it."""

    reader: LevelReader
    land: Window
    rim: Rim
    width: float
    """In metres."""

    def values(self, window: Window) -> Doubles:
        heights = np.full(window.shape, np.nan)
        if inside := window.overlap(self.land):
            heights[inside.within(window)] = self.reader.values(inside)
        y, x = np.nonzero(is_void := np.isnan(heights))
        heights[is_void] = self._around(
            x + window.column - self.land.column, y + window.row - self.land.row
        )
        return heights

    def _around(self, x: Pixels, y: Pixels) -> Doubles:
        """Return the apron at some cells, counted from the land's first. Within the rim is NaN."""
        (rows, columns), (north, east, south, west) = self.land.shape, self.rim
        column, row = x.clip(0, columns - 1), y.clip(0, rows - 1)
        away = np.hypot(x - column, y - row)
        insets = north.insets[column], east.insets[row], south.insets[column], west.insets[row]
        past = np.array([-y, x + 1 - columns, y + 1 - rows, -x])
        # In a sliver, the side whose land is nearest. Beyond it, any side that has been passed.
        depths = np.where(past + insets > 0, past + insets, np.inf)
        side = np.where(away, (past > 0).argmax(axis=0), depths.argmin(axis=0))
        around = column, columns + row, 2 * columns + rows - 1 - column, len(self._sums) - 2 - row
        nearest = side.choose(around) + 0.5
        # The further out, the more of the rim is averaged, or each ridge would leave a stripe.
        reach = np.maximum(away - 0.5, 0.5)
        means = (self._total(nearest + reach) - self._total(nearest - reach)) / (2 * reach)
        left = np.maximum(1 - away * self.land.grid.cell_size / self.width, 0)
        return np.where(depths.min(axis=0) < np.inf, means * left * left * (3 - 2 * left), np.nan)

    @cached_property
    def _sums(self) -> Doubles:
        return np.append(0, self.rim.heights.cumsum())

    def _total(self, places: Doubles) -> Doubles:
        """Return the sum of the rim up to some places, which may be any number of laps on."""
        laps, places = np.divmod(places, len(self._sums) - 1)
        return laps * self._sums[-1] + np.interp(places, np.arange(len(self._sums)), self._sums)
