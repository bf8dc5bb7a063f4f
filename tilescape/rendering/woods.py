"""The trees around a camera, in square plots that are planted when a ray first reaches them.

They are the points of `scatter`, stood on the triangles that rays meet. A plot is a page of float32
values: a grid of cells that list the trees whose crowns reach into them.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Collection, Hashable, Iterator, Sequence
from contextlib import AbstractContextManager, contextmanager, suppress
from dataclasses import dataclass
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from tilescape.core.grid import Bounds, Doubles, Floats, Grid
from tilescape.ecology.scatter import Points, Readers, Scatter, are_within
from tilescape.ecology.scatter_kinds import TALLEST_TREE, draws
from tilescape.errors import InputError
from tilescape.kernels.exact_math import cos_degrees, sin_degrees
from tilescape.kernels.jit import kernel
from tilescape.rendering.baked import top_level
from tilescape.rendering.cache import Cache
from tilescape.rendering.cells import Vector
from tilescape.rendering.cover import cover_at
from tilescape.rendering.heightfield import Heightfield
from tilescape.rendering.paging import PageTable, paging
from tilescape.rendering.shading import SceneData
from tilescape.rendering.tracing import ground_at
from tilescape.rendering.tree_models import RADIUS, SKIRT, TOP, VARIANTS, binned, tree_models

CELL, CELLS = 8.0, 16
PLOT = CELL * CELLS
"""The sides of a cell and of a plot, in metres."""
TOPS_AT = 1
STARTS_AT = TOPS_AT + CELLS * CELLS
CLOSURE_AT = STARTS_AT + CELLS * CELLS + 1
LISTS_AT = CLOSURE_AT + (CELLS + 1) ** 2
"""A plot begins with its greatest height. Then come each cell's, where each cell's list begins, how
closed the canopy is at the cells' corners, the lists of where trees begin, and the trees."""
EAST, SOUTH, FOOT, HEIGHT, WIDTH, REACH, CROWN, COSINE, SINE, SHAPE, TINT, TREE = range(12)
"""A tree's values, and how many there are. `HEIGHT` and `WIDTH` scale the model `SHAPE`, `REACH`
is the radius that holds it, and `CROWN` is the height of its top."""
LONGEST_SHADOW = 300.0

# Trees fade out as a pixel widens from half of this to all of it, in metres.
_WIDEST_PIXEL = 5.0
_FURTHEST = 8000.0
# Trees change to their far models, one by one, as a pixel widens between these.
_NEAR_PIXEL, _FAR_PIXEL = 0.15, 0.45
# No crown is wider than this radius, nor darkens the ground from further.
_MARGIN = 14.0
# A tree is left out if the camera is this near to its trunk.
_ELBOW_ROOM = 1.2


def planted_by(names: Collection[str]) -> set[str]:
    """Return those of a land's layers that place its trees. With no `forest` there are none."""
    return Scatter().layers & set(names) if Scatter.layer in names else set()


@dataclass(frozen=True)
class Forest:
    """The layers of a land that has trees."""

    grid: Grid
    readers: Readers
    torus: Bounds | None = None
    clearings: tuple[str, ...] = ()

    def trees_in(self, bounds: Bounds, spacing: float, cache: Cache) -> Iterator[Doubles]:
        """Yield `Points` as arrays, which hold at least the trees within some bounds."""
        scatter = Scatter(spacing=spacing, torus=self.torus, clearings=self.clearings)

        def make(block: Bounds) -> Doubles:
            # A wrapped world that is too small to keep the spacing has no trees.
            with suppress(InputError):
                scatter.check(self.grid)
                return np.array(scatter.in_block(self.readers, self.grid.whole, block))
            return np.array(Points.joined([]))

        for block in scatter.blocks(self.grid.whole, bounds):
            yield cache.get_or_make(("trees", self.grid, spacing, block), partial(make, block))


class WoodsData(NamedTuple):
    """`Woods`, as kernels take them. Each array is an address and a length."""

    pages: PageTable
    first: tuple[int, int]
    """The column and row of the first plot."""
    shape: tuple[int, int]
    reach: float
    """The distance from the eye at which trees have faded out."""
    tops: tuple[int, int]
    """A bound on the height of each plot."""
    models: tuple[int, int]
    parts: tuple[int, int]
    starts: tuple[int, int]
    listed: tuple[int, int]


class Woods:
    """Each of `forests` replaces those before it, where it lies. `key` names the scene's ground."""

    def __init__(
        self,
        forests: Sequence[Forest],
        land: Heightfield,
        spacing: float,
        camera: tuple[Vector, float],
        key: Hashable,
    ) -> None:
        self._forests, self._land, self._spacing = forests, land, spacing
        self._eye, self._pixel = camera
        self._key = "plot", key, spacing, camera
        self._reach = min(_WIDEST_PIXEL / self._pixel, _FURTHEST)
        self.are_in_sight = self._survey()
        if self.are_in_sight:
            # Kernels hold their addresses, and threads that race may each make their own.
            self._models = tree_models()

    def _survey(self) -> bool:
        """Bound the heights of the plots around the eye, and say whether any is within reach."""
        (x, y, z), around, grid = self._eye, self._reach + LONGEST_SHADOW, self._land.grid
        columns, rows = (
            np.arange(max((at - around) // PLOT, -1), min(at + around, side + _MARGIN) // PLOT + 1)
            for at, side in zip((x, y), grid.extent, strict=True)
        )
        if not (columns.size and rows.size):
            return False
        west, north = np.meshgrid(columns * PLOT - _MARGIN, rows * PLOT - _MARGIN)
        east, south = west + PLOT + 2 * _MARGIN, north + PLOT + 2 * _MARGIN
        boxes: Any = tuple(side / grid.cell_size for side in (west, north, east, south))
        # The bounds of very fine cells would be many, and no more use.
        level = min(max(-math.frexp(grid.cell_size)[1], 0), top_level(grid))
        self._first = int(columns[0]), int(rows[0])
        self._tops = (self._land.tops(level, boxes) + 1.2 * TALLEST_TREE).astype(np.float32)
        gaps = np.clip(x, west, east) - x, np.clip(y, north, south) - y, np.fmax(z - self._tops, 0)
        return bool(np.min(sum(gap * gap for gap in gaps)) < self._reach * self._reach)

    @contextmanager
    def kernel_data(
        self, ground: Callable[[], AbstractContextManager[SceneData]]
    ) -> Iterator[WoodsData]:
        """Yield the woods with a page table for this thread. `ground` opens the scene."""

        def plot(level: int, i: int, j: int) -> Floats:
            make = partial(self._planted, ground, i, j)
            return self._land.cache.get_or_make((self._key, i, j), make)

        arrays: Any = ((one.ctypes.data, one.size) for one in (self._tops, *self._models))
        rows, columns = self._tops.shape
        with paging([plot], self._land.cache) as pages:
            yield WoodsData(pages, self._first, (columns, rows), self._reach, *arrays)

    def _planted(
        self, ground: Callable[[], AbstractContextManager[SceneData]], i: int, j: int
    ) -> Floats:
        points = self._points_near(i, j)
        if not len(points.x):
            return _page(np.empty((0, TREE)))
        (west, north), half = self._land.grid.north_west, self._land.grid.cell_size / 2
        trees = np.empty((len(points.x), TREE))
        trees[:, EAST], trees[:, SOUTH] = points.x - west - half, north - half - points.y
        with ground() as scene:
            _stand(scene, trees, points.turn)
        self._shape(trees, points)
        trees = trees[~np.isnan(trees[:, FOOT]) & ~self._is_in_the_way(trees)]
        trees[:, [EAST, SOUTH]] -= i * PLOT, j * PLOT
        return _page(trees)

    def _points_near(self, i: int, j: int) -> Points:
        (west, north), half = self._land.grid.north_west, self._land.grid.cell_size / 2
        west, north = west + half + i * PLOT - _MARGIN, north - half - j * PLOT + _MARGIN
        bounds = west, north - PLOT - 2 * _MARGIN, west + PLOT + 2 * _MARGIN, north
        found = np.array(Points.joined([]))
        for forest in self._forests:
            blocks = forest.trees_in(bounds, self._spacing, self._land.cache)
            outside = found[:, ~are_within(found[0], found[1], forest.grid.whole.bounds)]
            found = np.hstack(
                [outside, *(one[:, are_within(one[0], one[1], bounds)] for one in blocks)]
            )
        return Points(*found)

    def _shape(self, trees: Doubles, points: Points) -> None:
        """Choose each tree's model, and its size."""
        bits = np.rint(points.turn * 10 + points.size * 3.6e6).astype(np.int64)
        x, y, z = (trees[:, EAST : FOOT + 1] - self._eye).T
        footprint = np.sqrt(x * x + y * y + z * z) * self._pixel
        is_far = footprint > _NEAR_PIXEL + (_FAR_PIXEL - _NEAR_PIXEL) * draws(bits, 0)
        shape = 2 * (points.kind * VARIANTS + np.floor(VARIANTS * draws(bits, 1))) + is_far
        models = self._models.models[shape.astype(np.int64)]
        # A short tree is stouter than a tall one.
        width = points.size * (0.85 + 0.3 * draws(bits, 2)) * (1.25 - 0.0125 * points.size)
        width = np.minimum(width, _MARGIN / models[:, RADIUS])
        trees[:, HEIGHT], trees[:, WIDTH], trees[:, SHAPE] = points.size, width, shape
        trees[:, REACH], trees[:, TINT] = width * models[:, RADIUS], draws(bits, 3)
        trees[:, CROWN] = trees[:, FOOT] + points.size * models[:, TOP]

    def _is_in_the_way(self, trees: Doubles) -> Any:
        """Say which trees would have the camera in their crown, or against their trunk."""
        x, y, z = (self._eye - trees[:, EAST : FOOT + 1]).T
        skirt = self._models.models[trees[:, SHAPE].astype(np.int64), SKIRT] * trees[:, HEIGHT]
        room = np.where(z > skirt, 0.6 * trees[:, REACH], 0) + _ELBOW_ROOM
        return (x * x + y * y < room * room) & (self._eye[2] < trees[:, CROWN])


@kernel
def _stand(scene: SceneData, trees: Doubles, turns: Doubles) -> None:
    """Fill in each tree's turn and its foot, which is NaN where the picture shows water."""
    for n in range(len(trees)):
        x, y = trees[n, EAST], trees[n, SOUTH]
        z, away = ground_at(scene.mesh, x, y), abs(x - scene.eye[0]) + abs(y - scene.eye[1])
        water = cover_at(scene.cover, x, y, away * scene.pixel).water.share
        trees[n, FOOT] = z if z > scene.ground.water_level and water < 0.4 else math.nan
        trees[n, COSINE], trees[n, SINE] = cos_degrees(turns[n]), sin_degrees(turns[n])


def _page(trees: Doubles) -> Floats:
    places, reach = trees[:, [SOUTH, EAST]], trees[:, [REACH]] + 0.01
    starts, listed = binned((places - reach) / CELL, (places + reach) / CELL, (CELLS, CELLS))
    tops = np.full(CELLS * CELLS, -np.inf)
    np.maximum.at(tops, np.repeat(np.arange(len(tops)), np.diff(starts)), trees[listed, CROWN])
    lists = LISTS_AT + len(listed) + TREE * listed
    parts = [tops.max()], tops, LISTS_AT + starts, _closure(trees), lists, trees.ravel()
    return np.concatenate(parts, dtype=np.float32)


def _closure(trees: Doubles) -> Doubles:
    """Return how much of the sky the crowns hide from the ground, at the cells' corners."""
    places, side = trees[:, [SOUTH, EAST]] / CELL, CELLS + 1
    starts, near = binned(places - _MARGIN / CELL + 1, places + _MARGIN / CELL, (side, side))
    corner = np.repeat(np.arange(side * side), np.diff(starts))
    y, x = (places[near].T - np.divmod(corner, side)) * (CELL / _MARGIN)
    weights = np.maximum(1 - x * x - y * y, 0) * trees[near, REACH] / _MARGIN
    layers = 1.8 * np.bincount(corner, weights * weights, side * side)
    return layers / np.sqrt(1 + layers * layers)
