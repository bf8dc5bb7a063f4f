"""The `glb` format: one mesh, or tiles that each have several levels of detail."""

from __future__ import annotations

import io
import logging
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise, product
from typing import Any

import numpy as np
from numpy.typing import NDArray
from PIL import Image

from tilescape.core.grid import Floats, Window
from tilescape.errors import InputError
from tilescape.exporting.checking import LEAST_MESH_TILE
from tilescape.exporting.job import ExportJob
from tilescape.exporting.level_reader import LevelReader, unit_normals
from tilescape.exporting.placement import covering, in_world, offset_of
from tilescape.exporting.raster_bands import bands_of
from tilescape.exporting.simplifying import Edge, Frame, Indices, Sheet, seam
from tilescape.formats.writers.bands import Pixels, quantised
from tilescape.formats.writers.glb import COLOURED, TEXTURE, TEXTURED, Glb
from tilescape.formats.writers.png import Band
from tilescape.formats.writers.staging import Write

BLOCK = 512
LARGEST_TEXTURE = 8192

_log = logging.getLogger("tilescape")
_LODS = 4
_ERROR_A_LOD = 4
# A mesh with no texture blends these by the `surface` shares.
_LINEAR_COLOURS = {
    "rock": (0.2, 0.18, 0.16),
    "scree": (0.3, 0.26, 0.21),
    "grass": (0.1, 0.17, 0.05),
    "sand": (0.55, 0.45, 0.27),
    "snow": (0.88, 0.9, 0.93),
}


def write_mesh(job: ExportJob) -> dict[str, Any]:
    window, export = job.window, job.export
    error = export.max_error or window.grid.cell_size / 10
    offset = offset_of(window, job.world) if job.world else None
    mesher = _Mesher(job.reader, window, error, offset, "colour" not in export.without)
    facts = _write_tiles(job, mesher) if export.tile_size else _write_whole(job, mesher)
    return {"max_error": error, **facts}


def _write_whole(job: ExportJob, mesher: _Mesher) -> dict[str, Any]:
    window, (reader, image) = job.window, _texture_cells(job)
    across, down = _spans(window.column, window.columns), _spans(window.row, window.rows)
    blocks = (
        (Window(window.grid, left, top, right - left, bottom - top), image)
        for top, bottom in down
        for left, right in across
    )
    pieces = job.run(_Mesher.block, mesher, blocks, len(across) * len(down))
    with job.draft.open(job.name) as file, job.draft.scratch() as scratch:
        glb, above = Glb(file, scratch, mesher.offset), None
        for top, _ in down:
            row: list[dict[str, Edge]] = []
            for left, _ in across:
                (vertices, triangles, edges), first = next(pieces), glb.vertices
                glb.add_vertices(vertices)
                glb.add_triangles(triangles + first)
                starts = {"north": left, "south": left, "west": top, "east": top}
                row.append({side: edges[side].moved(first, starts[side]) for side in edges})
            for west, east in pairwise(row):
                glb.add_triangles(seam(west["east"], east["west"]))
            if above:
                glb.add_triangles(seam(_joined(row, "north"), above))
            above = _joined(row, "south")
        if not glb.triangles:
            raise _only_voids(job)
        bands = bands_of(image)
        glb.finish(image.shape, job.run(_texture_band, reader, bands, len(bands), "texture"))
    texture = {"texture_size": [image.columns, image.rows]} if mesher.is_textured else {}
    return {"vertices": glb.vertices, "triangles": glb.triangles, **texture}


def _texture_cells(job: ExportJob) -> tuple[LevelReader, Window]:
    """Return the finest level at which the window fits a texture, and its cells there."""
    for reader in job.levels:
        if max((image := covering(reader.grid, job.window.bounds)).shape) <= LARGEST_TEXTURE:
            break
    if reader is not job.reader and "colour" not in job.export.without:
        _log.warning(
            "the texture is an overview's, to fit %d pixels: --tile-size keeps all its detail",
            LARGEST_TEXTURE,
        )
    return reader, image


def _texture_band(reader: LevelReader, band: Window) -> Band:
    return TEXTURE.encode(reader.colours(band))


def _spans(start: int, length: int) -> list[tuple[int, int]]:
    """Cut an axis evenly, so that no block is a single cell wide."""
    count = -(-length // BLOCK)
    return list(pairwise(start + length * number // count for number in range(count + 1)))


def _joined(row: list[dict[str, Edge]], side: str) -> Edge:
    return Edge(*np.concatenate([block[side] for block in row], axis=1))


def _write_tiles(job: ExportJob, mesher: _Mesher) -> dict[str, Any]:
    window, side = job.window, job.export.tile_size or 0
    placed = in_world(window, job.world or window.bounds)
    across = _tile_spans(placed.column, window.columns, side)
    down = _tile_spans(placed.row, window.rows, side)
    errors = [mesher.error * _ERROR_A_LOD**lod for lod in range(job.export.lods or _LODS)]
    tiles = (
        (
            f"tile_{x}_{y}",
            Window(window.grid, window.column + left, window.row + top, columns, rows),
            errors,
        )
        for (y, top, rows), (x, left, columns) in product(down, across)
    )
    triangles = [0] * len(errors)
    for counts in job.make_files(_Mesher.tile, mesher, tiles, len(across) * len(down)):
        for lod, count in enumerate(counts):
            triangles[lod] += count
    if not triangles[0]:
        raise _only_voids(job)
    return {"tiles": [len(across), len(down)], "lod_errors": errors, "lod_triangles": triangles}


def _tile_spans(start: int, length: int, side: int) -> list[tuple[int, int, int]]:
    """Return each tile's number in the whole world, its first cell, and its count of cells.

    Neighbours share a cell. A remnant that is too thin to have an inside joins the next tile.
    """
    margin = LEAST_MESH_TILE - 1
    cuts = range(margin + (-start - margin) % side, length - margin, side)
    return [
        ((start + (first + last) // 2) // side, first, last + 1 - first)
        for first, last in pairwise([0, *cuts, length - 1])
    ]


def _only_voids(job: ExportJob) -> InputError:
    return InputError(f"there are only voids in this part of {job.export.layer}")


@dataclass(frozen=True)
class _Mesher:
    reader: LevelReader
    window: Window
    error: float
    offset: tuple[float, float] | None
    is_textured: bool

    def block(self, task: tuple[Window, Window]) -> tuple[NDArray[Any], Indices, dict[str, Edge]]:
        """Return the vertices, triangles and edges of a block, given its texture's cells."""
        cells = _Cells(self, *task)
        sheet = Sheet.of(cells.heights, self.error)
        return cells.vertices(sheet.rows, sheet.columns), sheet.triangles, sheet.edges

    def tile(self, task: tuple[str, Window, list[float]], write: Write) -> list[int]:
        """Write a file for each error, and return their counts of triangles.

        All have the same border, so any two tiles meet.
        """
        stem, tile, errors = task
        cells, counts = _Cells(self, tile, tile), []
        frame = Frame.of(cells.heights, self.error)
        for lod, error in enumerate(errors):
            inside = (frame.coarse_inside if lod else Sheet.of)(cells.heights[1:-1, 1:-1], error)
            rows, columns, triangles = frame.around(inside)
            if not len(triangles):
                break
            glb = Glb(file := io.BytesIO(), io.BytesIO(), self.offset, name := f"{stem}_LOD{lod}")
            glb.add_vertices(cells.vertices(rows, columns))
            glb.add_triangles(triangles)
            shape = -(-tile.rows >> lod), -(-tile.columns >> lod)
            glb.finish(shape, cells.texture(shape))
            write(f"{name}.glb", [file.getvalue()])
            counts.append(len(triangles))
        return counts


@dataclass(frozen=True)
class _Cells:
    """What the vertices of a block are made from. Each layer is read once, if it is needed."""

    mesher: _Mesher
    block: Window
    image: Window
    """The cells that the texture shows, which may be those of an overview."""

    @cached_property
    def heights(self) -> Floats:
        return self.mesher.reader.values(self.block).astype(np.float32)

    @cached_property
    def slopes(self) -> Floats:
        return self.mesher.reader.slopes(self.block)

    @cached_property
    def colours(self) -> Pixels:
        return self.mesher.reader.colours(self.block)

    @cached_property
    def weights(self) -> Floats:
        return self.mesher.reader.weights(self.block)

    def texture(self, shape: tuple[int, int]) -> Iterator[Band]:
        image = Image.fromarray(self.colours).resize(shape[::-1], Image.Resampling.BOX)
        yield TEXTURE.encode(np.asarray(image))

    def vertices(self, rows: Indices, columns: Indices) -> NDArray[Any]:
        block, window, cell = self.block, self.mesher.window, self.block.grid.cell_size
        vertices = np.empty(len(rows), TEXTURED if self.mesher.is_textured else COLOURED)
        x, z = columns + block.column, rows + block.row
        vertices["POSITION"] = np.stack(
            [(x - window.column) * cell, self.heights[rows, columns], (z - window.row) * cell], 1
        )
        east, north, up = unit_normals(self.slopes[rows, columns]).T
        vertices["NORMAL"] = np.stack([east, up, -north], axis=1)
        image, scale = self.image, cell / self.image.grid.cell_size
        pixels = (np.stack([x, z], axis=1) + 0.5) * scale - (image.column, image.row)
        vertices["TEXCOORD_0"] = pixels / (image.columns, image.rows)
        if not self.mesher.is_textured:
            shares = zip(self.mesher.reader.covers, self.weights[rows, columns].T, strict=True)
            linear: Any = sum(np.outer(share, _LINEAR_COLOURS[cover]) for cover, share in shares)
            vertices["COLOR_0"] = np.insert(quantised(linear, 0, 1, "uint8"), 3, 255, axis=1)
        return vertices
