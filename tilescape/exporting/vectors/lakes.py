"""The format `lakes`: a polygon for each lake, at its level."""

from __future__ import annotations

import math
from collections.abc import Iterator
from typing import Any

import numpy as np

from tilescape.core.grid import Doubles, Grid
from tilescape.core.layer import HEIGHT
from tilescape.core.perimeters import root_of
from tilescape.exporting.job import ExportJob
from tilescape.exporting.vectors.pieces import NOWHERE, Spool, add_pieces, link, spool
from tilescape.exporting.vectors.shorelines import POINT, POOL, SHORE_PIECE, Shorelines
from tilescape.formats.writers.geojson import FeatureWriter, feature_collection
from tilescape.hydrology.step import LAKE_DEPTH
from tilescape.kernels.jit import kernel

BLOCK = 1024
_PAIR = np.dtype((np.int64, 2))


def write_lakes(job: ExportJob) -> dict[str, Any]:
    draft, grid, least = job.draft, job.window.grid, job.export.min_cells
    with (
        spool(draft, POOL) as pools,
        spool(draft, SHORE_PIECE) as pieces,
        spool(draft, POINT) as points,
        draft.open(job.name) as file,
        feature_collection(file, "lakes", grid) as out,
    ):
        puddles = _trace(job, pools, pieces, points)
        for batch in pools.batches():
            own, shores, places = pools.rows()[batch], pieces.rows(), points.rows()
            lakes = own[own["root"] == batch.start + np.arange(len(own))]
            is_kept = (lakes["cells"] >= least) | (lakes["is_cut"] > 0)
            puddles += int((~is_kept).sum())
            for lake in lakes[is_kept]:
                _write_lake(out, lake, list(_rings(shores, places, lake["shore"])), grid)
    return {"features": out.count, "puddles_left_out": puddles}


def _trace(job: ExportJob, pools: Spool, pieces: Spool, points: Spool) -> int:
    """Fill the tables and join them into lakes. Return how many puddles the blocks left out."""
    layers = (job.reader.stored[layer.name] for layer in (HEIGHT, LAKE_DEPTH))
    shorelines = Shorelines(next(layers), next(layers), job.window, job.export.min_cells, BLOCK)
    squares, puddles, seams = shorelines.squares, 0, dict[tuple[str, int, int], Any]()
    count = squares.tile_count(BLOCK)
    results = job.run(Shorelines.traced, shorelines, squares.tiles(BLOCK), count, "lakes")
    with spool(job.draft, _PAIR) as pairs:
        for block, traced in zip(squares.tiles(BLOCK), results, strict=True):
            north, west, south, east = (rim[rim != NOWHERE] + pools.count for rim in traced.rims)
            for way, rim in ("north", north), ("west", west):
                if (other := seams.pop((way, block.column, block.row), None)) is not None:
                    pairs.add(np.unique(np.column_stack([rim, other]), axis=0))
            seams["north", block.column, block.row + BLOCK] = south
            if block.column + BLOCK < squares.columns:
                seams["west", block.column + BLOCK, block.row] = east
            shores = traced.pieces.copy()
            shores["pool"] += pools.count
            add_pieces(pieces, points, shores, traced.points)
            pools.add(traced.pools)
            puddles += traced.puddles
        link(pieces.rows())
        _unite(pools.rows()["root"], pairs.rows())
    _gather(pools.rows(), pieces.rows())
    return puddles


@kernel
def _unite(roots: Any, pairs: Any) -> None:
    """Give each pool the first of those that it is joined to."""
    for n in range(len(roots)):
        roots[n] = n
    for n in range(len(pairs)):
        one, other = root_of(roots, pairs[n, 0]), root_of(roots, pairs[n, 1])
        roots[max(one, other)] = min(one, other)
    for n in range(len(roots)):
        roots[n] = roots[roots[n]]


@kernel
def _gather(pools: Any, pieces: Any) -> None:
    """Make each lake's first pool describe all of it, and list the pieces of its shores."""
    for n in range(len(pools)):
        pool, lake = pools[n], pools[pools[n].root]
        if pool.root != n:
            lake.id, lake.is_cut = min(lake.id, pool.id), lake.is_cut | pool.is_cut
            lake.cells, lake.depths = lake.cells + pool.cells, lake.depths + pool.depths
            if pool.depth > lake.depth or (pool.depth == lake.depth and pool.level < lake.level):
                lake.depth, lake.level = pool.depth, pool.level
    for n in range(len(pieces) - 1, -1, -1):
        lake = pools[pools[pieces[n].pool].root]
        pieces[n].sibling, lake.shore = lake.shore, n


def _rings(pieces: Any, points: Doubles, shore: int) -> Iterator[Doubles]:
    """Yield the closed rings of the lake whose list of pieces begins at `shore`."""
    done = set[int]()
    while shore != NOWHERE:
        at, runs = shore, []
        while at not in done:
            done.add(at)
            runs.append(points[pieces["start"][at] : pieces["stop"][at]])
            at = pieces["next"][at]
        if runs:
            yield np.concatenate([*runs, runs[0][:1]])
        shore = pieces["sibling"][shore]


def _write_lake(out: FeatureWriter, lake: Any, rings: list[Doubles], grid: Grid) -> None:
    if lake["is_cut"]:
        rings = [ring[np.append(True, np.diff(ring, axis=0).any(axis=1))] for ring in rings]
    level, cell_area = float(lake["level"]), grid.cell_size * grid.cell_size
    areas = [_area(ring) for ring in rings]
    rings.insert(0, rings.pop(areas.index(max(areas))))
    properties = {
        "id": int(lake["id"]),
        "level": round(level, 3),
        "area": _tidy(math.fsum(areas) * cell_area),
        "depth": _tidy(lake["depth"]),
        "volume": _tidy(lake["depths"] * cell_area),
        "cells": int(lake["cells"]),
        "cut": bool(lake["is_cut"]),
    }
    heights = (np.full(len(ring), properties["level"]) for ring in rings)
    out.polygon([np.column_stack(both) for both in zip(rings, heights, strict=True)], properties)


def _area(ring: Doubles) -> float:
    """Return a ring's area in cells. An island's is negative."""
    x, y = (ring - ring[0]).T
    return math.fsum((x[1:] * y[:-1] - x[:-1] * y[1:]).tolist()) / 2


def _tidy(number: float) -> float:
    return float(f"{number:.7g}")
