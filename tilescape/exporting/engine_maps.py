"""The pictures that an engine is given of each tile: heights, and the maps that go with them."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import cached_property, partial
from typing import NamedTuple

import numpy as np

from tilescape.core.grid import Floats, Window
from tilescape.core.layer import HEIGHT
from tilescape.exporting.fitting import VertexSampler
from tilescape.exporting.level_reader import unit_normals
from tilescape.exporting.scaling import Scale
from tilescape.exporting.vectors.flow import FlowMap
from tilescape.formats.writers.bands import Codec, Pixels, quantised
from tilescape.formats.writers.engine import Engine
from tilescape.formats.writers.godot import control_map
from tilescape.formats.writers.png import Png
from tilescape.kernels.jit import kernel

# All maps are made of one piece of a band before the next, while its layers are still cached.
_WIDEST_PIECE = 1024
_MOST_FLOW_CELLS = 1 << 22


class Map(NamedTuple):
    part: str
    name: str
    codec: Codec
    pixels_of: Callable[[_Band], Pixels]
    suffix: str = ".png"
    is_on_vertices: bool = False
    """Whether it has a pixel for each vertex, even where an engine paints the cells between."""


@dataclass(frozen=True)
class TileMaps:
    engine: Engine
    sampler: VertexSampler
    scale: Scale
    parts: frozenset[str]
    """What the level has, of all that `without` may name."""
    flow: FlowMap | None

    @property
    def is_height(self) -> bool:
        return self.sampler.reader.layer.name == HEIGHT.name

    @property
    def weights(self) -> dict[str, tuple[str, ...]]:
        """Each weight map's name, and what its channels hold."""
        return self._packed(self.sampler.reader.covers, "splat", "weight")

    @cached_property
    def maps(self) -> list[Map]:
        engine, layer = self.engine, self.sampler.reader.layer.name
        maps = [Map("height", layer, engine.heights, _Band.heights, engine.suffix, True)]
        if not self.is_height:
            return maps
        if "normals" in self.parts:
            maps.append(Map("normal", "normal", Png(8, 3), _Band.normals, is_on_vertices=True))
        if "weights" in self.parts:
            maps += self._share_maps("weights", self.weights)
        if self.scale.void is not None:
            maps.append(Map("holes", "holes", Png(), _Band.hole_map))
        if engine.has_control_map:
            if "materials" in self.parts or self.scale.void is not None:
                maps.append(Map("control", "control", engine.heights, _Band.control, engine.suffix))
        elif "materials" in self.parts:
            names = tuple(material.name for material in self.sampler.reader.materials)
            maps += self._share_maps("materials", self._packed(names, "materials", "material"))
        if "colour" in self.parts:
            maps.append(Map("colour", "colour", Png(8, 3 + engine.has_control_map), _Band.colours))
        if self.flow:
            maps.append(Map("flow", "flow", Png(8, 3), _Band.flow))
        return maps

    def pixels_of(self, vertices: Window) -> list[Pixels]:
        """Return each map over some vertices. A cell has the place of its north-west corner."""
        more, end, pieces = self.engine.paints_cells, vertices.column + vertices.columns, []
        for column in range(vertices.column, end, _WIDEST_PIECE):
            columns, rows = min(_WIDEST_PIECE, end - column) + more, vertices.rows + more
            band = _Band(self, Window(vertices.grid, column, vertices.row, columns, rows))
            pieces.append([one.pixels_of(band) for one in self.maps])
        return [np.concatenate(parts, axis=1) for parts in zip(*pieces, strict=True)]

    def cells_under(self, vertices: Window) -> Window:
        """Return all the cells that the maps depend on."""
        cells = self.sampler.cells_under(vertices)
        return cells.grown(-(-self.flow.halo // self.flow_cells)) if self.flow else cells

    @property
    def flow_cells(self) -> int:
        """How many of the flow map's cells lie along one of those that are sampled."""
        fine = self.flow.waters.grid if self.flow else self.sampler.reader.grid
        return round(self.sampler.reader.grid.cell_size / fine.cell_size)

    def _packed(self, names: tuple[str, ...], four: str, one: str) -> dict[str, tuple[str, ...]]:
        if self.engine.packs_weights:
            return {f"{four}{at // 4}": names[at : at + 4] for at in range(0, len(names), 4)}
        return {f"{one}_{name}": (name,) for name in names}

    def _share_maps(self, part: str, files: dict[str, tuple[str, ...]]) -> list[Map]:
        codec = Png(channels=4 if self.engine.packs_weights else 1)
        return [
            Map(part, name, codec, partial(_Band.channels, part=part, codec=codec, number=number))
            for number, name in enumerate(files)
        ]


@dataclass(frozen=True)
class _Band:
    """Makes the maps of some rows. What several of them need is sampled once."""

    of: TileMaps
    vertices: Window
    """Where the engine paints cells, the last row and column are only there as their corners."""
    _cell_weights: dict[Window, Floats] = field(default_factory=dict)

    def heights(self) -> Pixels:
        return self.of.scale(self._own(self._values))

    def normals(self) -> Pixels:
        normals = unit_normals(self._own(self.of.sampler.slopes(self.vertices)))
        if self.of.engine.green == "south":
            normals[..., 1] *= -1
        return quantised(normals, -1, 1, "uint8")

    def channels(self, part: str, codec: Png, number: int) -> Pixels:
        shares = self._weight_bytes if part == "weights" else self._material_bytes
        some = shares[..., number * codec.channels :][..., : codec.channels]
        return np.pad(some, ((0, 0), (0, 0), (0, codec.channels - some.shape[-1])))

    def hole_map(self) -> Pixels:
        return (self._holes ^ self.of.engine.paints_cells) * np.uint8(255)

    def control(self) -> Pixels:
        plain = np.ones((*self._holes.shape, 1), np.float32)
        return control_map(self._materials if "materials" in self.of.parts else plain, self._holes)

    def colours(self) -> Pixels:
        mixed = self.of.sampler.reader.colouring.map.mixed
        colours = self._blended(lambda cells: mixed(self._material_weights(cells)))
        # Terrain3D adds the alpha, less a half, to the roughness.
        return np.insert(colours, 3, 128, axis=-1) if self.of.engine.has_control_map else colours

    def flow(self) -> Pixels:
        return self._blended(self._fastest)

    def _fastest(self, cells: Window) -> Pixels:
        """Return the flow map. On an overview a cell has the fastest of those that it covers."""
        flow, n = self.of.flow, self.of.flow_cells
        assert flow
        if cells.rows > 1 and cells.rows * cells.columns * n * n > _MOST_FLOW_CELLS:
            north = replace(cells, rows=cells.rows // 2)
            south = replace(cells, row=cells.row + north.rows, rows=cells.rows - north.rows)
            return np.concatenate([self._fastest(north), self._fastest(south)])
        grid, is_north = flow.waters.grid, self.of.engine.green == "north"
        fine = Window(grid, cells.column * n, cells.row * n, cells.columns * n, cells.rows * n)
        known = fine.overlap(grid.whole) or fine
        room = (0, fine.rows - known.rows), (0, fine.columns - known.columns), (0, 0)
        pixels = np.pad(flow.pixels(known, is_north), room, "edge")
        if n == 1:
            return pixels
        blocks = pixels.reshape(cells.rows, n, cells.columns, n, 3).swapaxes(1, 2)
        blocks = blocks.reshape(*cells.shape, n * n, 3)
        speeds = np.square(blocks[..., :2].astype(np.int32) - 128).sum(axis=-1, keepdims=True)
        return np.take_along_axis(blocks, speeds.argmax(axis=2, keepdims=True), 2)[:, :, 0]

    @cached_property
    def _values(self) -> Pixels:
        return self.of.sampler.values(self.vertices)

    @cached_property
    def _holes(self) -> Pixels:
        return np.isnan(self._painted(self._values))

    @cached_property
    def _weight_bytes(self) -> Pixels:
        # Resampling overshoots, which would leave weights below zero and sums above one.
        weights = self._shares(self.of.sampler.reader.weights)
        weights /= np.maximum(weights.sum(axis=-1, keepdims=True), 1)
        return quantised(weights, 0, 1, "uint8")

    @cached_property
    def _materials(self) -> Floats:
        return self._shares(self._material_weights)

    def _material_weights(self, cells: Window) -> Floats:
        if cells not in self._cell_weights:
            self._cell_weights[cells] = self.of.sampler.reader.material_weights(cells)
        return self._cell_weights[cells]

    @cached_property
    def _material_bytes(self) -> Pixels:
        return _bytes_of(np.ascontiguousarray(self._materials))

    def _shares(self, read: Callable[[Window], Floats]) -> Floats:
        shares = self._painted(np.maximum(self.of.sampler.sample(read, self.vertices), 0))
        shares[self._holes] = 0
        return shares

    def _blended(self, read: Callable[[Window], Pixels]) -> Pixels:
        """Sample a picture of bytes."""
        floats = self.of.sampler.sample(lambda cells: read(cells).astype(np.float32), self.vertices)
        return np.rint(self._painted(floats)).clip(0, 255).astype(np.uint8)

    def _own(self, values: Pixels) -> Pixels:
        return values[:-1, :-1] if self.of.engine.paints_cells else values

    def _painted(self, values: Pixels) -> Pixels:
        """Return the values at the pixels of a map: the vertices, or else the cells' means."""
        if not self.of.engine.paints_cells:
            return values
        rows = values[:-1] + values[1:]
        return (rows[:, :-1] + rows[:, 1:]) / 4


@kernel
def _bytes_of(shares: Floats) -> Pixels:
    """Round each pixel's running total, so that its bytes sum to exactly 255."""
    parts = np.empty(shares.shape, np.uint8)
    for j, i in np.ndindex(shares.shape[:2]):
        scale, total, before = 255 / max(shares[j, i].sum(), 1e-30), 0.0, 0
        for n in range(shares.shape[2]):
            total += shares[j, i, n]
            upto = int(total * scale + 0.5)
            parts[j, i, n], before = upto - before, upto
    return parts
