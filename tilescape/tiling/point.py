"""The point pattern: each tile is a function of its window alone."""

from collections.abc import Sequence
from functools import partial

import dask.array as da
import numpy as np
from dask.base import tokenize

from tilescape.grid import Floats, Grid
from tilescape.halving import halve
from tilescape.tiling.patches import Reader


def lazy_layers(read: Reader, names: Sequence[str], grid: Grid, tile: int) -> dict[str, da.Array]:
    """Return float32 layers that take one task a tile, and no work to build for any size."""
    chunks = da.core.normalize_chunks(tile, grid.whole.shape)
    single = len(names) == 1
    tiles = da.map_blocks(
        partial(_tile, read, tuple(names), grid, tile),
        chunks=chunks if single else ((len(names),), *chunks),
        meta=np.empty((0,) * (2 if single else 3), np.float32),
        name=f"tile-{tokenize(read, names, grid, tile)}",
    )
    if single:
        return {names[0]: tiles}
    # Dask's own indexing would list every tile of the world, so drop the axis block by block.
    meta = np.empty((0, 0), np.float32)
    return {
        name: da.blockwise(_pick, "yx", tiles, "lyx", index, None, meta=meta)
        for index, name in enumerate(names)
    }


def _tile(
    read: Reader, names: tuple[str, ...], grid: Grid, tile: int, block_id: tuple[int, ...] = ()
) -> Floats:
    patch = read(grid.tile_at(block_id[-2], block_id[-1], tile))
    return patch[names[0]] if len(names) == 1 else np.stack([patch[name] for name in names])


def _pick(blocks: list[Floats], index: int) -> Floats:
    return blocks[0][index]


def lazy_halved(layer: da.Array) -> da.Array:
    """Return a layer at half its resolution, as an overview in a store would have it."""
    even = layer.rechunk(2048)
    chunks = tuple(tuple(-(-size // 2) for size in axis) for axis in even.chunks)
    return even.map_blocks(halve, chunks=chunks, meta=np.empty((0, 0), np.float32))
