"""The interface through which the renderer reads terrain.

Positions are in cells east and south of the first height. Level L has cells 2^L times as wide.
"""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Collection, Hashable, Sequence
from typing import NamedTuple

import numpy as np

from tilescape.core.grid import Doubles, Floats, Grid
from tilescape.core.layer import HEIGHT, Layer, Patch
from tilescape.rendering.cache import Cache

Box = tuple[Doubles, Doubles, Doubles, Doubles]
"""The west, north, east and south sides of some rectangles."""


class HeightStats(NamedTuple):
    """The range and the median of a world's heights, in metres."""

    lowest: float
    typical: float
    highest: float
    steepest: float
    """The greatest step between two cells. It is infinite where no bound is known."""


class Subject(NamedTuple):
    """The part of the land that a camera frames, and its median and greatest height."""

    grid: Grid
    typical: float
    highest: float


class Bridge(NamedTuple):
    line: Doubles
    """Rows of metres east and south of the first height, the deck's height and the ground's."""
    width: float

    def moved(self, east: float, south: float) -> Bridge:
        return Bridge(self.line + np.array([east, south, 0, 0]), self.width)

    def touches(self, other: Bridge) -> bool:
        apart = np.abs(self.line[:, None, :2] - other.line[:, :2]).max(-1).min()
        return bool(apart < self.width + other.width)


class Heightfield(ABC):
    """Heights and other layers, at any level of detail."""

    grid: Grid
    cache: Cache
    names: Collection[str]
    """The layers that it has."""
    layers: Sequence[Layer] = (HEIGHT,)
    """Those that are drawn, with those of any finer land that is set in."""
    endless: bool
    """Whether it goes on past the world's edges, and has detail finer than the cells."""
    finest = 0
    """The finest level that has cells of its own. It is negative where finer land is set in."""
    key: Hashable = None
    """It tells apart the pages of lands that share a cache."""

    @property
    @abstractmethod
    def stats(self) -> HeightStats: ...

    @property
    def subject(self) -> Subject:
        return Subject(self.grid, self.stats.typical, self.stats.highest)

    def bridges(self, x: float, y: float) -> list[Bridge]:
        """Return its bridges. Any that are far from a position may be left out."""
        return []

    @abstractmethod
    def surface(self, level: int, x: Doubles, y: Doubles) -> Floats:
        """Return the heights that rays meet. `y` has one value a row, and `x` has one a column or
        one a point."""

    @abstractmethod
    def cover(
        self, level: int, column: int, row: int, side: int, flowing_water: float | None
    ) -> Patch:
        """Return `channels_of` a square of a level's cells, which may overhang the world."""

    @abstractmethod
    def tops(self, level: int, boxes: Box) -> Floats:
        """Return an upper bound on the surface in each box, valid at this level and the next."""
