"""The `glb` format: blocks that are simplified alone, and stitched into one mesh.

Blocks share no cell. A seam is a strip one cell wide, whose triangles join the vertices that the
blocks kept on its two sides. It has no cell inside it, so it adds no error and leaves no crack.
"""

from __future__ import annotations

from dataclasses import dataclass
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from pydelatin import Delatin

from tilescape.core.grid import Floats, Window
from tilescape.errors import InputError
from tilescape.exporting.job import ExportJob
from tilescape.exporting.level_reader import LevelReader, unit_normals
from tilescape.exporting.placement import offset_of
from tilescape.formats.writers.bands import quantised
from tilescape.formats.writers.glb import VERTEX, Glb

BLOCK = 512

Indices = NDArray[np.int64]

_VOID = -1
_LINEAR_COLOURS = {
    "rock": (0.2, 0.18, 0.16),
    "scree": (0.3, 0.26, 0.21),
    "grass": (0.1, 0.17, 0.05),
    "sand": (0.55, 0.45, 0.27),
    "snow": (0.88, 0.9, 0.93),
}


class _Edge(NamedTuple):
    """The vertices on one side of a block, from the north or the west."""

    places: Indices
    vertices: Indices

    def moved(self, first: int) -> _Edge:
        return _Edge(self.places, np.where(self.vertices == _VOID, _VOID, self.vertices + first))


class _BlockMesh(NamedTuple):
    vertices: NDArray[Any]
    triangles: Indices
    edges: dict[str, _Edge]


def write_mesh(job: ExportJob) -> dict[str, Any]:
    window = job.window
    error = job.export.max_error or window.grid.cell_size / 10
    across, down = _spans(window.column, window.columns), _spans(window.row, window.rows)
    blocks = (
        Window(window.grid, left, top, right - left, bottom - top)
        for top, bottom in down
        for left, right in across
    )
    pieces = job.run(
        _Mesher.mesh, _Mesher(job.reader, window, error), blocks, len(across) * len(down)
    )
    with job.draft.open(job.name) as file, job.draft.scratch() as scratch:
        glb = Glb(file, scratch, offset_of(window, job.world) if job.world else None)
        above = None
        for _ in down:
            row: list[dict[str, _Edge]] = []
            for _ in across:
                piece, first = next(pieces), glb.vertices
                glb.add(piece.vertices, piece.triangles + first)
                row.append({side: edge.moved(first) for side, edge in piece.edges.items()})
            seams = [_seam(west["east"], east["west"]) for west, east in pairwise(row)]
            if above:
                seams.append(_seam(_joined(row, "north"), above))
            for seam in seams:
                glb.add(np.empty(0, VERTEX), seam)
            above = _joined(row, "south")
        if not glb.triangles:
            raise InputError(f"there are only voids in this part of {job.export.layer}")
        glb.finish()
    return {"max_error": error, "vertices": glb.vertices, "triangles": glb.triangles}


def _spans(start: int, length: int) -> list[tuple[int, int]]:
    """Cut an axis evenly, so that no block is a single cell wide."""
    count = -(-length // BLOCK)
    return list(pairwise(start + length * number // count for number in range(count + 1)))


def _joined(row: list[dict[str, _Edge]], side: str) -> _Edge:
    return _Edge(*np.concatenate([block[side] for block in row], axis=1))


def _seam(one: _Edge, other: _Edge) -> Indices:
    """Fill the strip between two edges, where `other` lies to the east or the north."""
    # Each step along either edge makes a triangle with the vertex reached on the opposite one.
    middles = np.concatenate([edge.places[:-1] + edge.places[1:] for edge in (one, other)])
    on_other = np.argsort(middles, kind="stable") >= len(one.places) - 1
    here, there = one.vertices[np.cumsum(~on_other)], other.vertices[np.cumsum(on_other)]
    before = np.where(
        on_other, np.r_[other.vertices[0], there[:-1]], np.r_[one.vertices[0], here[:-1]]
    )
    triangles = np.stack([before, here, there], axis=1)
    return triangles[(triangles != _VOID).all(axis=1)]


@dataclass(frozen=True)
class _Mesher:
    reader: LevelReader
    window: Window
    error: float

    def mesh(self, block: Window) -> _BlockMesh:
        heights = self.reader.values(block).astype(np.float32)
        columns, rows, triangles = _simplified(heights, self.error)
        known = np.isfinite(heights[rows, columns])
        numbers = np.where(known, np.cumsum(known) - 1, _VOID)
        x, z = columns + block.column - self.window.column, rows + block.row - self.window.row

        def edge(on_it: NDArray[np.bool_], places: Indices) -> _Edge:
            order = np.argsort(places[on_it])
            return _Edge(places[on_it][order], numbers[on_it][order])

        edges = {
            "north": edge(rows == 0, x),
            "south": edge(rows == block.rows - 1, x),
            "west": edge(columns == 0, z),
            "east": edge(columns == block.columns - 1, z),
        }
        at, cell = (rows[known], columns[known]), block.grid.cell_size
        vertices = np.empty(known.sum(), VERTEX)
        vertices["position"] = np.stack([x[known] * cell, heights[at], z[known] * cell], axis=1)
        east, north, up = unit_normals(self.reader.slopes(block)[at]).T
        vertices["normal"] = np.stack([east, up, -north], axis=1)
        shares = zip(self.reader.covers, self.reader.weights(block)[at].T, strict=True)
        colours: Any = sum(np.outer(share, _LINEAR_COLOURS[cover]) for cover, share in shares)
        vertices["colour"][:, :3], vertices["colour"][:, 3] = quantised(colours, 0, 1, "uint8"), 255
        return _BlockMesh(vertices, numbers[triangles[known[triangles].all(axis=1)]], edges)


def _simplified(heights: Floats, error: float) -> tuple[Indices, Indices, Indices]:
    """Return the columns and rows of the cells that are kept, and the triangles between them."""
    known = np.isfinite(heights)
    relief = np.zeros_like(heights)
    if known.any():
        # Delatin works in float32, which is finest near zero.
        relief = heights - heights[known].min()
        span = float(relief[known].max())
        error = min(error, span + 1)
        # As a deep pit, a void gets vertices all round its rim, and can then be cut out.
        relief[~known] = -(BLOCK * error + 4 * span)
    mesh = Delatin(relief, max_error=error)
    columns, from_south = mesh.vertices[:, :2].astype(np.int64).T
    return columns, len(heights) - 1 - from_south, mesh.triangles.astype(np.int64)
