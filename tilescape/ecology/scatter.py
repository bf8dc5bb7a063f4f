"""Scatter trees, rocks or anything else by a density layer.

The candidates are a Poisson-disc pattern that depends on the seed alone. Each is kept or dropped by
the four cells around it. So windows agree, and an edit only adds or removes points near it.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from tilescape.core.grid import Bounds, Doubles, Grid, Window
from tilescape.core.layer import HEIGHT, Patch
from tilescape.ecology.biomes import FOREST
from tilescape.ecology.scatter_kinds import (
    TREE_KINDS,
    TREE_LAYERS,
    TREE_SPACING,
    draws,
    trees_of,
)
from tilescape.ecology.scatter_pattern import LEAST_TORUS, PACKING, Pattern, PoissonDisc
from tilescape.ecology.scatter_rivers import RIVER_LAYERS, RIVER_REACH, are_ashore, has_uncut_rivers
from tilescape.errors import InputError
from tilescape.hydrology.d8 import NO_LAND
from tilescape.kernels.hashing import stream

Readers = Mapping[str, Callable[[Window], Patch]]
"""A reader for each layer's name. It is given only windows that lie inside the world."""

_DEPTHS = "lake_depth", "water_depth"
# Nothing stands where one of these is above zero.
_TAKEN = *_DEPTHS, "river", "channel_depth", "ice", "road", "bridge", "pad"
_DIRECTION = "flow_direction"
GROUND_LAYERS = HEIGHT.name, *_TAKEN, _DIRECTION
"""The layers that say where a point may stand, if the world has them."""

# The most that a block spans, in spacings and in cells.
_BLOCK_SPACINGS, _BLOCK_CELLS = 256, 1024
# Float64 must resolve this share of the spacing.
_PRECISION = 2e-4
# The least and the greatest size of a rock, in spacings.
_ROCK_SIZES = 0.08, 0.5


class Points(NamedTuple):
    x: Doubles
    y: Doubles
    z: Doubles
    """The height of the ground."""
    kind: Any
    """An index into `Scatter.kind_names`."""
    size: Doubles
    """A tree's height, or a rock's width, in metres."""
    turn: Doubles
    """Degrees clockwise from north."""

    @classmethod
    def joined(cls, parts: list[Points]) -> Points:
        none = np.empty(0)
        empty = cls(none, none, none, np.empty(0, np.int64), none, none)
        return cls(*map(np.concatenate, zip(empty, *parts, strict=True)))


@dataclass(frozen=True)
class Scatter:
    """What to scatter. The defaults give the trees that pictures show."""

    layer: str = FOREST.name
    spacing: float = TREE_SPACING
    kinds: tuple[str, ...] | None = None
    """Names that are equally likely. By default `forest` has trees, and other layers rocks."""
    size_range: tuple[float, float] | None = None
    torus: Bounds | None = None
    """The edges of the wrapped world of which the land is a window, if it is one."""
    water_level: float | None = None
    """The height of a sea that the layers may not know of."""
    clearings: tuple[str, ...] = ()
    """Layers from 0 to 1 that each take that share of the trees away."""

    @property
    def kind_names(self) -> tuple[str, ...]:
        if self.kinds:
            return tuple(dict.fromkeys(self.kinds))
        return TREE_KINDS if self.layer == FOREST.name else ("rock",)

    @property
    def layers(self) -> set[str]:
        """The layers that it reads, if the world has them."""
        of_trees = (*TREE_LAYERS, *self.clearings) * (self.layer == FOREST.name)
        return {self.layer, *GROUND_LAYERS, *RIVER_LAYERS, *of_trees}

    @property
    def decimals(self) -> int:
        """The decimals of positions and sizes: millimetres, or less at a spacing under a metre."""
        return next(n for n in range(3, 16) if self.spacing * 10**n >= 1000)

    def check(self, grid: Grid) -> None:
        """Raise if a grid cannot keep the spacing."""
        if torus := self._torus(grid):
            most = min(torus[2] - torus[0], torus[3] - torus[1]) / LEAST_TORUS
            if self.spacing > most:
                raise InputError(f"spacing: this wrapped world has room for at most {most:.6g} m")
        least = math.ulp(max(map(abs, grid.whole.bounds))) / _PRECISION
        if self.spacing < least:
            raise InputError(f"spacing: so far from the origin it must be at least {least:.3g} m")

    def most_in(self, window: Window) -> float:
        """Return about how many points a window has at full density."""
        return PACKING * math.prod(window.shape) * (window.grid.cell_size / self.spacing) ** 2

    def points(self, readers: Readers, window: Window) -> Points:
        """Return the points that stand on a window's cells. It must lie inside the world."""
        return Points.joined([self.in_block(readers, window, one) for one in self.blocks(window)])

    def blocks(self, window: Window, within: Bounds | None = None) -> Blocks:
        """Cover a window, or a part of it, with squares of bounded work that are fixed in place."""
        bounds = shared_by(window.bounds, within or window.bounds)
        side = min(_BLOCK_SPACINGS * self.spacing, _BLOCK_CELLS * window.grid.cell_size)
        west, south, east, north = (edge / side for edge in bounds)
        columns, rows = (
            range(math.floor(a), math.ceil(b)) for a, b in ((west, east), (-north, -south))
        )
        return Blocks(side, columns, rows)

    def in_block(self, readers: Readers, window: Window, block: Bounds) -> Points:
        """Return the points of a window that lie in a rectangle."""
        cells = _cells_under(block, window.grid).overlap(window)
        if cells is None or not ((density := _around(readers, self.layer, cells)) > 0).any():
            return Points.joined([])
        x, y, bits = self._candidates(cells, block)
        spots = _Spots.of(cells, x, y)
        density = np.clip(np.nan_to_num(density.astype(np.float32)), 0, 1)
        for name in self.clearings * (self.layer == FOREST.name):
            density *= 1 - np.clip(np.nan_to_num(_around(readers, name, cells)), 0, 1)
        chance = spots.blend(density) * (spots.own(density) > 0)
        kept = np.flatnonzero(spots.inside & (draws(bits, 0) < chance))
        x, y, bits, chance, spots = x[kept], y[kept], bits[kept], chance[kept], spots.only(kept)

        names = self.layers & readers.keys() & {*GROUND_LAYERS, *TREE_LAYERS}
        patch = {name: _around(readers, name, cells) for name in names}
        z, is_free = _ground(patch, spots, window.grid.sea_level)
        if has_uncut_rivers(readers):
            read = partial(_around, readers, cells=cells.grown(RIVER_REACH))
            is_free &= are_ashore(read, cells.grid.cell_size, spots.first, spots.east, spots.south)
        if self.water_level is not None:
            is_free &= z > self.water_level
        kind, size = self._kinds_and_sizes(patch, spots, chance, bits)
        size = np.maximum(size.round(self.decimals), 10.0**-self.decimals)
        found = x, y, z.round(self.decimals), kind, size, np.floor(3600 * draws(bits, 1)) / 10
        return Points(*(values[is_free] for values in found))

    def _torus(self, grid: Grid) -> Bounds | None:
        return grid.whole.bounds if grid.wrap else self.torus

    def _candidates(self, cells: Window, block: Bounds) -> Pattern:
        pattern = PoissonDisc(
            self.spacing, stream(cells.grid.seed, "scatter", self.layer), self._torus(cells.grid)
        )
        x, y, bits = pattern.around(shared_by(block, cells.bounds))
        x, y = x.round(self.decimals), y.round(self.decimals)
        inside = are_within(x, y, block)
        return Pattern(x[inside], y[inside], bits[inside])

    def _kinds_and_sizes(
        self, patch: Patch, spots: _Spots, density: Doubles, bits: Any
    ) -> tuple[Any, Doubles]:
        share = draws(bits, 2)
        if self.layer == FOREST.name:
            # Each tree takes after one of the cells around it, so that no cell's outline shows.
            cell = spots.drawn(draws(bits, 3), draws(bits, 4))
            at_trees = {name: patch[name].ravel()[cell] for name in TREE_LAYERS if name in patch}
            kind, size = trees_of(at_trees, density, draws(bits, 5), share)
        else:
            low, high = (self.spacing * part for part in _ROCK_SIZES)
            kind, size = np.zeros(len(bits), np.int64), low + (high - low) * share * share * share
        if self.kinds:
            numbers = np.array([self.kind_names.index(name) for name in self.kinds])
            kind = numbers[(draws(bits, 5) * len(numbers)).astype(np.int64)]
        if self.size_range:
            size = self.size_range[0] + (self.size_range[1] - self.size_range[0]) * share
        return kind, size


@dataclass(frozen=True)
class Blocks:
    """Squares in reading order."""

    side: float
    columns: range
    rows: range

    def __len__(self) -> int:
        return len(self.columns) * len(self.rows)

    def __iter__(self) -> Iterator[Bounds]:
        side = self.side
        for j in self.rows:
            for i in self.columns:
                yield i * side, -(j + 1) * side, (i + 1) * side, -j * side


class _Spots(NamedTuple):
    """Where some points lie in an array of a window's cells and one more all round."""

    first: Any
    """The flat index of the cell whose centre is next to the north-west."""
    east: Doubles
    south: Doubles
    """How far a point is on the way to the next centre, from 0 to 1."""
    inside: Any
    width: int

    @classmethod
    def of(cls, cells: Window, x: Doubles, y: Doubles) -> _Spots:
        grid, axes = cells.grid, []
        # Counted from the lattice's corner, a position has the same bits in every window.
        for metres, first, count in (
            (x - grid.corner[0], grid.origin[0] + cells.column, cells.columns),
            (grid.corner[1] - y, grid.origin[1] + cells.row, cells.rows),
        ):
            at = metres / grid.cell_size
            before, own = np.floor(at - 0.5), np.floor(at) - first
            index = np.clip(before.astype(np.int64) - first + 1, 0, count)
            axes.append((index, at - 0.5 - before, (own >= 0) & (own < count)))
        (i, east, across), (j, south, down) = axes
        return cls(j * (cells.columns + 2) + i, east, south, across & down, cells.columns + 2)

    def only(self, kept: Any) -> _Spots:
        return _Spots(*(values[kept] for values in self[:4]), self.width)  # type: ignore[call-arg]

    def corners(self, values: Any) -> Any:
        return values.ravel()[self.first + np.array([[0], [1], [self.width], [self.width + 1]])]

    def blend(self, values: Any) -> Doubles:
        a, b, c, d = self.corners(values).astype(np.float64)
        north, south = a + (b - a) * self.east, c + (d - c) * self.east
        return north + (south - north) * self.south

    def drawn(self, across: Any, down: Any) -> Any:
        """Return the flat index of one of the four cells: for even draws, by their weights."""
        return self.first + (self.east >= across) + self.width * (self.south >= down)

    def own(self, values: Any) -> Any:
        return values.ravel()[self.drawn(0.5, 0.5)]


def shared_by(one: Bounds, other: Bounds) -> Bounds:
    """Return the overlap of two rectangles. It has no area if they are apart."""
    west, south = max(one[0], other[0]), max(one[1], other[1])
    return west, south, max(min(one[2], other[2]), west), max(min(one[3], other[3]), south)


def are_within(x: Doubles, y: Doubles, bounds: Bounds) -> Any:
    """Say which points lie in a rectangle, or on its west or north edge."""
    west, south, east, north = bounds
    return (west <= x) & (x < east) & (south < y) & (y <= north)


def _cells_under(bounds: Bounds, grid: Grid) -> Window:
    """Return the cells that a rectangle may touch. They may overhang the world."""
    (west, north), cell = grid.north_west, grid.cell_size
    column, row = math.floor((bounds[0] - west) / cell), math.floor((north - bounds[3]) / cell)
    east, south = math.ceil((bounds[2] - west) / cell), math.ceil((north - bounds[1]) / cell)
    return Window(grid, column, row, east - column, south - row).grown(1)


def _around(readers: Readers, name: str, cells: Window) -> Any:
    """Read a layer with one more cell all round. Past an open edge, the last cell is repeated."""
    outer, grid = cells.grown(1), cells.grid
    pieces = [(readers[name](piece)[name], place) for piece, place in outer.pieces()]
    if not grid.wrap:
        ((values, place),) = pieces
        beyond = [
            (part.start, side - part.stop) for part, side in zip(place, outer.shape, strict=True)
        ]
        return np.pad(values, beyond, "edge")
    values = np.empty(outer.shape, pieces[0][0].dtype)
    for part, place in pieces:
        values[place] = part
    return values


def _ground(patch: Patch, spots: _Spots, sea_level: float | None) -> tuple[Doubles, Any]:
    """Return the ground's height at some points, and whether it is dry and free to stand on."""
    heights, sea = patch[HEIGHT.name], -math.inf if sea_level is None else sea_level
    is_void = np.isnan(heights)
    # Only `hydrology` knows the sea from dry land that lies below it.
    is_sea = (patch[_DIRECTION] == NO_LAND) & ~is_void if _DIRECTION in patch else heights <= sea
    is_taken, level = is_void | is_sea, np.where(is_sea, sea, -math.inf)
    for name in patch.keys() & _TAKEN:
        is_taken |= patch[name] > 0
        if name in _DEPTHS:
            level = np.where(patch[name] > 0, np.fmax(level, heights + patch[name]), level)
    # Beside a void, the cells that are there share its weight.
    z = spots.blend(np.nan_to_num(heights)) / np.maximum(spots.blend(~is_void), 0.25)
    # A quarter covers all of a taken cell, and closes the gaps where two meet at a corner.
    return z, (spots.blend(is_taken) < 0.25) & (z > spots.corners(level).max(0))
