"""Terrain by recursive subdivision of an endless lattice of control points.

Displacements are hashed from a point's level and position. A window needs only half its width, and
a small margin, of the level above, so that any window is made alone at a cost near its area.
"""

from __future__ import annotations

from abc import abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Literal, Self

import numpy as np
from pydantic import Field, model_validator

from tilescape.core.grid import Floats, Grid
from tilescape.core.sites import Sites
from tilescape.core.source import Source, Varying, filled
from tilescape.kernels.exact_math import exp2, log2
from tilescape.kernels.hashing import stream
from tilescape.kernels.jit import f32
from tilescape.synthesis import refinement
from tilescape.synthesis.octaves import open_period
from tilescape.synthesis.sampling import sample
from tilescape.synthesis.shapes import Metres

_SCHEMES: dict[str, Callable[..., None]] = {
    "triangle-edge": refinement.triangle_edge,
    "edge-centre": refinement.edge_centre,
    "diamond-square": refinement.diamond_square,
    "square-square": refinement.square_square,
}


@dataclass(frozen=True)
class Block:
    """A rectangle of one level's lattice. Level 0 holds the control points."""

    level: int
    column: int
    row: int
    columns: int
    rows: int

    def parent(self) -> Block:
        column, row = (self.column >> 1) - 1, (self.row >> 1) - 1
        east, south = ((self.column + self.columns) >> 1) + 3, ((self.row + self.rows) >> 1) + 3
        return Block(self.level - 1, column, row, east - column, south - row)

    def doubled(self) -> Block:
        return Block(
            self.level + 1, 2 * self.column, 2 * self.row, 2 * self.columns - 1, 2 * self.rows - 1
        )


@dataclass(frozen=True)
class Lattices:
    """The lattice of every level. Point (0, 0) of each is the centre of the cell (0, 0)."""

    grid: Grid
    seed: int
    spacing: tuple[float, float]
    """The spacing of the control points, in metres. On a torus it is rounded to fit."""
    levels: int

    @classmethod
    def on(cls, grid: Grid, seed: int, wavelength: float) -> Lattices:
        across, down = (
            side / max(round(side / wavelength), 1) if grid.wrap else wavelength
            for side in grid.extent
        )
        return cls(grid, seed, (across, down), max(round(log2(max(across, down) / grid.finest)), 0))

    def period(self, level: int, axis: int) -> int:
        if self.grid.wrap:
            return round(self.grid.extent[axis] / self.spacing[axis]) << level
        return open_period(self.grid.seed, self.seed, level, axis)

    def displacements(self, block: Block, deviation: float, normal: bool) -> Floats:
        across, down = (
            (first, count, self.period(block.level, axis), self._key(block.level, axis))
            for axis, (first, count) in enumerate(
                ((block.column, block.columns), (block.row, block.rows))
            )
        )
        return refinement.displacements(across, down, f32(deviation), normal)

    def _key(self, level: int, axis: int) -> int:
        return stream(self.grid.seed, self.seed, level, axis, "subdivision") >> 32

    def sites(self, block: Block) -> Sites:
        grid, scale = self.grid, 2.0**-block.level
        x = (block.column + np.arange(block.columns)) * (
            self.spacing[0] * scale
        ) + grid.cell_size / 2
        y = (block.row + np.arange(block.rows)) * (self.spacing[1] * scale) + grid.cell_size / 2
        return Sites.at(grid.corner[0] + x, grid.corner[1] - y, grid, mesh=True)


class _Subdividing(Source):
    wavelength: float | None = Field(None, gt=0, le=1e12)
    """The spacing of the control points, in metres: 256 cells by default. At any power of two
    times the cell size each cell is a point of the lattice, and otherwise it is interpolated."""
    hurst: float = Field(0.9, ge=0, le=2)
    """H: each level's displacements are 2^-H times those of the level above."""
    seed: int = 0
    """Is combined with the world's seed. Sources with different seeds have independent noise."""
    _is_preview: bool = False

    @abstractmethod
    def _control(self, lattices: Lattices, block: Block) -> Floats:
        """Return the heights of level 0."""

    @abstractmethod
    def _refined(self, lattices: Lattices, parent: Floats, block: Block) -> Floats:
        """Return `block`, which is twice as fine as `parent`."""

    def _surface(self, sites: Sites, shifted: bool = False) -> Floats:
        grid = sites.grid
        wavelength = self.wavelength or 256 * grid.cell_size
        lattices = Lattices.on(grid, self.seed, wavelength)
        # Each level of square-square moves the lattice by half a step, and these add up.
        fine, shift = 2.0**lattices.levels, float(shifted * ((1 << lattices.levels) - 1 >> 1))
        if shifted and self._is_preview:
            # That is half a step short, and the bake's steps are smaller.
            baked = Lattices.on(grid.with_footprint(grid.cell_size), self.seed, wavelength).levels
            shift += (lattices.levels > 0) / 2 - (baked > 0) * 2.0 ** (lattices.levels - baked) / 2
        columns = (sites.x - grid.corner[0] - grid.cell_size / 2) * (fine / lattices.spacing[0])
        rows = (grid.corner[1] - sites.y - grid.cell_size / 2) * (fine / lattices.spacing[1])
        return sample(partial(self._read, lattices), columns - shift, rows - shift, sites.mesh)

    def _read(self, lattices: Lattices, column: int, row: int, columns: int, rows: int) -> Floats:
        return self._heights(lattices, Block(lattices.levels, column, row, columns, rows))

    def _heights(self, lattices: Lattices, block: Block) -> Floats:
        if block.level == 0:
            return self._control(lattices, block)
        parent = block.parent()
        fine = parent.doubled()
        heights = self._refined(
            lattices, np.ascontiguousarray(self._heights(lattices, parent)), fine
        )
        row, column = block.row - fine.row, block.column - fine.column
        return heights[row : row + block.rows, column : column + block.columns]


class Subdivision(_Subdividing):
    """Midpoint displacement and its kin (Miller 1986; Koh and Hearn 1992; Olsen 2004)."""

    kind: Literal["subdivision"] = "subdivision"
    scheme: Literal["triangle-edge", "edge-centre", "diamond-square", "square-square"] = (
        "square-square"
    )
    """`edge-centre` is Koh and Hearn's, and the others are Miller's. All but `square-square` pass
    through the control points, and leave creases."""
    amplitude: float = Field(2000.0, ge=0, le=1e9)
    """Random control points lie from 0 to this, in metres. Level i is displaced with their
    standard deviation times `roughness` times 2^(-i H)."""
    roughness: float = Field(1.0, ge=0, le=100)
    """Scales the displacements. At 0 the scheme only interpolates the control points."""
    distribution: Literal["uniform", "gaussian"] = "gaussian"
    """The distribution of the displacements."""
    smoothed: bool = False
    """Olsen's form: displacements are scaled by height over `amplitude`, which smooths low
    ground."""
    control: tuple[tuple[Metres, ...], ...] | None = None
    """Rows of heights for the control points, north first. They repeat without end."""

    @model_validator(mode="after")
    def _check_control(self) -> Self:
        lengths = {len(row) for row in self.control or ()}
        if self.control is not None and (len(lengths) != 1 or 0 in lengths):
            raise ValueError("control must have rows that are all of one length, and not empty")
        return self

    def evaluate(self, sites: Sites) -> Floats:
        return self._surface(sites, shifted=self.scheme == "square-square")

    def coarsened(self, grid: Grid, cell_size: float) -> Source:
        source = self.model_copy()
        source._is_preview = True
        return source

    @property
    def _deviation(self) -> float:
        return self.amplitude * 0.28867513

    def _control(self, lattices: Lattices, block: Block) -> Floats:
        if self.control is None:
            return lattices.displacements(block, self._deviation, False) + f32(self.amplitude / 2)
        given = np.array(self.control, np.float32)
        across, down = block.column + np.arange(block.columns), block.row + np.arange(block.rows)
        if lattices.grid.wrap:
            across, down = across % lattices.period(0, 0), down % lattices.period(0, 1)
        return given[np.ix_(down % given.shape[0], across % given.shape[1])]

    def _refined(self, lattices: Lattices, parent: Floats, block: Block) -> Floats:
        deviation = self._deviation * self.roughness * exp2(-block.level * self.hurst)
        fine = lattices.displacements(block, deviation, self.distribution == "gaussian")
        smoothing = 1 / self.amplitude if self.smoothed and self.amplitude else 0
        _SCHEMES[self.scheme](parent, fine, f32(smoothing))
        return fine


class Structured(_Subdividing):
    """Midpoint displacement that follows an envelope (Koh and Hearn 1992).

    A new point leaves the envelope by its neighbours' mean departure, plus a Gaussian of deviation
    s (abs(mu) + roughness wavelength 2^(-i H)). mu is how far the envelope there lies from the mean
    of the envelope at the level above, so that crests and corners are the roughest.
    """

    read_elsewhere = ("envelope",)

    kind: Literal["structured"] = "structured"
    envelope: Varying
    """The shape to follow: an `envelope`, a `painted` image or any other source."""
    conformity: float = Field(0.1, ge=0, le=1)
    """s: at 0 the land is the envelope, and it strays further as this grows."""
    roughness: float = Field(1.0, ge=0, le=100)
    """Roughens the envelope's flat faces, where mu is 0."""
    scheme: Literal["edge-centre", "diamond-square"] = "diamond-square"
    """Which neighbours a new point starts from. `edge-centre` is the paper's own, and leaves
    stronger creases."""

    def evaluate(self, sites: Sites) -> Floats:
        return filled(self.envelope, sites) + self._surface(sites)

    def _control(self, lattices: Lattices, block: Block) -> Floats:
        return np.zeros((block.rows, block.columns), np.float32)

    def _refined(self, lattices: Lattices, parent: Floats, block: Block) -> Floats:
        control = filled(self.envelope, lattices.sites(block))
        mean = control.copy()
        mean[::2, 1::2] = (mean[::2, :-1:2] + mean[::2, 2::2]) / 2
        mean[1::2] = (mean[:-1:2] + mean[2::2]) / 2
        planar = self.roughness * max(lattices.spacing) * exp2(-block.level * self.hurst)
        fine = lattices.displacements(block, self.conformity, True)
        fine *= np.nan_to_num(np.abs(control - mean)) + f32(planar)
        _SCHEMES[self.scheme](parent, fine, f32(0))
        return fine
