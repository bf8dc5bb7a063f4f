"""The files of one world, by their addresses. A server makes each on demand, and an export all.

    ground/LEVEL/COLUMN/ROW.bin         what is drawn
    layers/NAME/LEVEL/COLUMN/ROW.bin    a layer's exact values
    layers/NAME/legend.json
    trees/COLUMN/ROW.bin

Level 0 has the cells of the window that is shown, and each level up has half as many a side. Levels
below 0 are refined.
"""

from __future__ import annotations

import hashlib
import json
import math
import re
from collections.abc import Callable, Iterator, Sequence
from dataclasses import asdict, dataclass, replace
from functools import cached_property, partial
from typing import Any, NamedTuple

import numpy as np

from tilescape.core.grid import Window
from tilescape.core.layer import Patch
from tilescape.ecology.biomes import FOREST
from tilescape.ecology.scatter import Scatter
from tilescape.exporting.level_reader import LevelReader, overviews, own_grid
from tilescape.exporting.scatter import fitted
from tilescape.exporting.site import describing, packing
from tilescape.exporting.site.ground import DrawnLand
from tilescape.exporting.site.legends import legend_of
from tilescape.exporting.site.packing import TILE
from tilescape.pictures.lineage import can_be_refined
from tilescape.refining.scaling import covering, finer, nearest
from tilescape.rendering.cache import Cache
from tilescape.version import __version__

_ADDRESS = re.compile(
    r"(?:(?:ground|layers/(?P<layer>[^/]+))/(?P<level>0|-?[1-9][0-9]?)|trees)"
    r"/(?P<column>0|[1-9][0-9]{0,8})/(?P<row>0|[1-9][0-9]{0,8})\.bin"
)
_LEGEND = re.compile(r"layers/([^/]+)/legend\.json")
# In metres: about the side of a tile of trees, and the widest cells on which they are shown.
_STAND, _WIDEST_WOODED_CELL = 500.0, 1000.0
# A legend's range is that of the finest level that fits a square of this many cells.
_SURVEY = 1024
_BLOCKS_BYTES, _GROUNDS_BYTES = 48 << 20, 24 << 20


class File(NamedTuple):
    make: Callable[[], bytes]
    is_at_hand: bool = False
    """Whether it is only to be cut from memory, which is quicker than handing it to a thread."""


class _Block(NamedTuple):
    """Two by two tiles of a layer."""

    level: int
    row: int
    column: int
    name: str


@dataclass(frozen=True, eq=False)
class WorldFiles:
    readers: Sequence[LevelReader]
    """Of the window's level, and then of the coarser ones."""
    window: Window
    refines: bool = False
    """Whether there are levels below 0, where the land allows them."""
    is_kept: bool = False
    """Whether the files are made small for keeping, and not quickly for sending."""

    @cached_property
    def version(self) -> str:
        """It changes whenever any of the files does."""
        store = self.readers[0].colouring.store
        shown = __version__, store.digests, self.window, self._finest, self._look
        return hashlib.sha256(repr(shown).encode()).hexdigest()[:12]

    @property
    def held_bytes(self) -> float:
        return sum(x.currsize for x in (self._drawn.land.cache, self._blocks, self._grounds))

    def is_current(self) -> bool:
        """Say whether the store still holds this world."""
        return self.readers[0].colouring.store.identity.is_current()

    def describe(self, subject: describing.Subject) -> dict[str, Any]:
        drawn, grid = self._drawn, own_grid(self.window)
        heights = drawn.heights(self._stored[-1])
        known = heights[~np.isnan(heights)] if np.isfinite(heights).any() else np.zeros(1)
        lowest, typical, highest = np.percentile(known, [0, 50, 100]).tolist()
        layers = [tiles.layer for tiles in self.readers[0].stored.values()]
        trees = {"side": self._stand * grid.cell_size, "kinds": describing.tree_kinds()}
        return describing.cells_of(grid) | {
            "version": self.version,
            "finest": self._finest,
            "coarsest": len(self._stored) - 1,
            "lowest": lowest,
            "typical": typical,
            "highest": highest,
            "relief": drawn.style.relief,
            "sea": drawn.style.water_level if math.isfinite(drawn.style.water_level) else None,
            "layers": [asdict(layer) for layer in layers],
            "trees": trees if self._stand else None,
            "camera": describing.camera_of(drawn, grid, (typical, highest)),
            "look": describing.look_of(drawn.view),
            "skies": describing.skies(),
            "subject": subject.described(can_be_refined(self.readers[0].stored)),
        }

    def find(self, address: str) -> File | None:
        """Return a file, or None if there is no such file. No cell is read."""
        names = self.readers[0].stored
        if legend := _LEGEND.fullmatch(address):
            return File(partial(self._legend, legend[1])) if legend[1] in names else None
        if not (found := _ADDRESS.fullmatch(address)):
            return None
        place, name = (int(found["row"]), int(found["column"])), found["layer"]
        if found["level"] is None:
            tile = self._stand and _tile_of(self.window, *place, self._stand)
            return File(partial(self._trees_on, tile)) if tile else None
        if not self._finest <= (level := int(found["level"])) < len(self._stored):
            return None
        if not (tile := _tile_of(self._cells(level), *place, TILE)):
            return None
        if name is None:
            make = partial(self._grounds.get_or_make, address, partial(self._ground, level, tile))
            return File(make, address in self._grounds)
        # Four tiles are read at once, as a store's chunk holds them. Refining makes every layer.
        block = _Block(level, place[0] // 2, place[1] // 2, name if level >= 0 else "")
        make = partial(self._values, name, block, place[0] % 2, place[1] % 2)
        return File(make, block in self._blocks) if name in names else None

    def prepare(self) -> None:
        """Make the tiles that every view starts with, so that they are at hand."""
        for place in _places(self._stored[-1], TILE):
            if file := self.find(f"ground/{len(self._stored) - 1}/{place}"):
                file.make()

    def addresses(self) -> Iterator[str]:
        """Yield all but those of refined levels."""
        folders = [f"layers/{name}" for name in self.readers[0].stored]
        yield from (f"{folder}/legend.json" for folder in folders)
        for level, cells in enumerate(self._stored):
            for place in _places(cells, TILE):
                yield from (f"{folder}/{level}/{place}" for folder in ("ground", *folders))
        if self._stand:
            yield from (f"trees/{place}" for place in _places(self.window, self._stand))

    @property
    def count(self) -> int:
        """How many `addresses` there are."""
        layers = len(self.readers[0].stored)
        tiles = sum(own_grid(cells).tile_count(TILE) for cells in self._stored)
        stands = self._stand and own_grid(self.window).tile_count(self._stand)
        return layers + (layers + 1) * tiles + stands

    @cached_property
    def _drawn(self) -> DrawnLand:
        own = self.readers[0].colouring
        view = {**own.recipe.get("view", {}), **own.changes}
        return DrawnLand(own.store, own.names, {**own.recipe, "view": view}, self.refines)

    @property
    def _look(self) -> Any:
        """All of the view that bears on tiles. The sun and the camera do not."""
        keys = "palette", "flowing_water", "tree_spacing"
        drawn, style = self._drawn, self._drawn.style
        return (
            style.belts,
            style.water_level,
            drawn.land.key,
            [getattr(drawn.view, x) for x in keys],
        )

    @property
    def _finest(self) -> int:
        return 1 - self._drawn.factor.bit_length()

    @cached_property
    def _stored(self) -> list[Window]:
        return overviews(self.window, list(self.readers), 2 * TILE)

    def _cells(self, level: int) -> Window:
        return self._stored[level] if level >= 0 else finer(self.window, 1 << -level)

    @cached_property
    def _stand(self) -> int:
        """The cells on a side of a tile of trees, or 0 if there are no trees."""
        reader, cell = self.readers[0], self.window.grid.cell_size
        is_whole = reader.grid == reader.colouring.store.levels[0]
        spacing = self._drawn.view.tree_spacing
        if not (FOREST.name in reader.stored and is_whole and cell <= _WIDEST_WOODED_CELL):
            return 0
        return min(1 << max(round(math.log2(_STAND / cell)), 0), 8 * TILE) if spacing else 0

    @cached_property
    def _trees(self) -> Scatter:
        return fitted(Scatter(spacing=self._drawn.view.tree_spacing), self.readers[0])

    @cached_property
    def _grounds(self) -> Cache:
        return Cache(_GROUNDS_BYTES, len)

    @cached_property
    def _blocks(self) -> Cache:
        return Cache(_BLOCKS_BYTES, lambda patch: sum(x.nbytes for x in patch.values()))

    def _ground(self, level: int, tile: Window) -> bytes:
        ground = self._drawn.ground(tile, self._cells(level))
        return packing.packed_ground(ground, tile.grid.cell_size, self._drawn.style.relief)

    def _values(self, name: str, block: _Block, row: int, column: int) -> bytes:
        cells = self._blocks.get_or_make(block, partial(self._read, block))[name]
        return packing.packed_values(
            cells[row * TILE :, column * TILE :][:TILE, :TILE], self.is_kept
        )

    def _read(self, block: _Block) -> Patch:
        cells = _tile_of(self._cells(block.level), block.row, block.column, 2 * TILE)
        assert cells is not None
        if block.level >= 0:
            return self.readers[block.level].stored[block.name](cells)
        patch = self._drawn.lineage.refinement(1 << -block.level).cells(cells)
        own = covering(cells, self.window.grid)
        # Layers that refining leaves out keep the store's cells.
        return {
            name: patch[name].astype(read.layer.dtype, copy=False)
            if name in patch
            else nearest(read(own)[name], own, cells)
            for name, read in self.readers[0].stored.items()
        }

    def _trees_on(self, tile: Window) -> bytes:
        square = replace(tile, columns=self._stand, rows=self._stand)
        return packing.packed_trees(self._trees.points(self.readers[0].stored, tile), square)

    def _legend(self, name: str) -> bytes:
        level = next(n for n, cells in enumerate(self._stored) if max(cells.shape) <= _SURVEY)
        read = self.readers[level].stored[name]
        return json.dumps(legend_of(read.layer, read(self._stored[level])[name])).encode()


def _tile_of(cells: Window, row: int, column: int, side: int) -> Window | None:
    """Return a tile that is counted from a window's corner, unless it lies outside."""
    corner = cells.column + column * side, cells.row + row * side
    return Window(cells.grid, *corner, side, side).overlap(cells)


def _places(cells: Window, side: int) -> Iterator[str]:
    return (f"{x.column // side}/{x.row // side}.bin" for x in own_grid(cells).tiles(side))
