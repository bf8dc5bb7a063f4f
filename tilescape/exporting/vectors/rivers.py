"""The format `rivers`: a line for each reach."""

from __future__ import annotations

from collections.abc import Iterator
from itertools import pairwise, zip_longest
from typing import Any

import numpy as np

from tilescape.core.grid import Doubles, Window
from tilescape.exporting.job import ExportJob
from tilescape.exporting.vectors import reaches
from tilescape.exporting.vectors.clipping import box_of, parts_within
from tilescape.exporting.vectors.pieces import NOWHERE, add_pieces, link, spool
from tilescape.exporting.vectors.reaches import (
    CUT_DEPTH,
    CUT_WIDTH,
    IN_LAKE,
    RIVER_PIECE,
    VERTEX,
    Z,
)
from tilescape.exporting.vectors.waters import Waters
from tilescape.formats.writers.geojson import FeatureWriter, feature_collection
from tilescape.hydrology.step import BASIN

BLOCK = 2048
"""A halo costs a whole ring of the store's chunks, so blocks are large."""


def write_rivers(job: ExportJob) -> dict[str, Any]:
    waters = Waters.of(job)
    blocks = _blocks_for(job, waters)
    with spool(job.draft, RIVER_PIECE) as pieces, spool(job.draft, VERTEX) as vertices:
        for traced in job.run(reaches.traced, (waters, BLOCK), blocks, len(blocks), "rivers"):
            add_pieces(pieces, vertices, *traced)
        link(pieces.rows())
        reaches.solve(pieces.rows())
        with (
            job.draft.open(job.name) as file,
            feature_collection(file, "rivers", waters.grid) as out,
        ):
            for batch in pieces.batches():
                _write_reaches(out, waters, pieces.rows(), vertices.rows(), batch, job.window)
    return {"features": out.count, **waters.facts}


def _blocks_for(job: ExportJob, waters: Waters) -> list[Window]:
    """Return the blocks that hold the basins of a window's rivers, in reading order."""
    grid, around = waters.grid, job.window.grown(1)
    parts = [
        part
        for piece, _ in around.pieces()
        for block in piece.tiles(BLOCK)
        if (part := block.overlap(piece))
    ]
    blocks = {block for part in parts for block in part.tiles(BLOCK)}
    if len(blocks) == grid.tile_count(BLOCK) or BASIN.name not in waters.stored:
        return list(grid.tiles(BLOCK))
    basins = np.unique(np.concatenate([*job.run(_basins_in, waters, parts, len(parts), "basins")]))
    new = blocks
    while new:
        found = job.run(_neighbours, (waters, basins, BLOCK), list(new), len(new), "basins")
        new = set().union(*found) - blocks
        blocks = blocks | new
    return sorted(blocks, key=lambda block: (block.row, block.column))


def _basins_in(waters: Waters, window: Window) -> Any:
    return np.unique(waters.over(BASIN.name, window)[waters.is_river(window)])


def _neighbours(shared: tuple[Waters, Any, int], block: Window) -> set[Window]:
    """Return the blocks that have some of these basins in the ring of cells around a block."""
    (waters, basins, side), ring = shared, block.grown(1)
    is_wanted = np.isin(waters.over(BASIN.name, ring), basins)
    return {
        other
        for piece, place in ring.pieces()
        for other in piece.tiles(side)
        if is_wanted[place][(other.overlap(piece) or piece).within(piece)].any()
    }


def _write_reaches(
    out: FeatureWriter, waters: Waters, pieces: Any, vertices: Doubles, batch: slice, window: Window
) -> None:
    """Write the reaches that begin with some of the pieces."""
    grid, (low, high) = window.grid, box_of(window)
    heads, size = batch.start + np.flatnonzero(pieces["begins_reach"][batch]), box_of(grid.whole)[1]
    lasts, counts = reaches.last_pieces(pieces, heads)
    heads, lasts, counts = (one[counts > 1] for one in (heads, lasts, counts))
    edges = np.append(0, np.cumsum(counts))
    lines = reaches.gathered(pieces, vertices, heads, edges, size)
    listed = _properties(waters, pieces, heads, lasts, lines, edges)
    curves, edges = reaches.rounded(lines, edges)
    if not grid.wrap:
        np.clip(curves[:, :Z], 0, size, out=curves[:, :Z])
    # A head has no level where a step after hydrology has made a void of it.
    is_shown = np.isfinite(curves[:, Z]) & (curves[:, 0] >= low[0]) & (curves[:, 0] <= high[0])
    is_shown &= (curves[:, 1] >= low[1]) & (curves[:, 1] <= high[1])
    are_whole = np.logical_and.reduceat(is_shown, edges[:-1]).tolist()
    spans = pairwise(edges.tolist())
    for (start, stop), is_whole, properties in zip(spans, are_whole, listed, strict=True):
        if is_whole:
            out.line(curves[start:stop], properties)
        elif len(line := curves[start:stop][np.isfinite(curves[start:stop, Z])]) > 1:
            _write_parts(out, line, properties, window)


def _properties(
    waters: Waters, pieces: Any, heads: Any, lasts: Any, lines: Doubles, edges: Any
) -> Iterator[dict[str, Any]]:
    last, below = pieces[lasts], pieces[pieces["next"][lasts]]
    # Rivers that meet in a hollow have no reach after them.
    goes_on = (last["next"] != NOWHERE) & (
        (below["next"] != NOWHERE) | (below["stop"] - below["start"] > 1)
    )
    widths, depths = waters.sizes(last["area"], last["discharge"])
    is_cut = np.add.reduceat(lines[:, CUT_WIDTH] > 0, edges[:-1]) > np.diff(edges) / 2
    for n in np.flatnonzero(is_cut):
        width, depth = np.median(lines[edges[n] : edges[n + 1], [CUT_WIDTH, CUT_DEPTH]], axis=0)
        widths[n], depths[n] = max(widths[n], width), max(depths[n], depth)
    columns = {
        "id": pieces["id"][heads],
        "next": np.where(goes_on, below["id"], None),
        "order": np.maximum(pieces["order"][heads], 1),
        "drainage_area": last["area"],
        "discharge": last["discharge"].round(9),
        "width": widths.round(4),
        "depth": depths.round(4),
        "in_lake": (np.add.reduceat(lines[:, IN_LAKE], edges[:-1]) / np.diff(edges)).round(3),
    }
    rows = zip(*(column.tolist() for column in columns.values()), strict=True)
    return (dict(zip(columns, row, strict=True)) for row in rows)


def _write_parts(
    out: FeatureWriter, line: Doubles, properties: dict[str, Any], window: Window
) -> None:
    """Write what a window shows of a reach. Each part after the first has a number of its own."""
    grid, number = window.grid, properties["id"]
    parts = parts_within(line, window, (grid.columns, grid.rows) if grid.wrap else None)
    for part, after in zip_longest(parts, parts[1:]):
        later = number + grid.columns * grid.rows
        if after:
            following = later if part.joins(after) else None
        else:
            following = properties["next"] if part.stop == len(line) - 1 else None
        out.line(part.vertices, properties | {"id": number, "next": following})
        number = later
