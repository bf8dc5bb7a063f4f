"""The erosion models of Olsen 2004. olsen_reference.py and olsen_fast.py have their equations.

The paper's heights run from 0 to 1 on N = 512 cells, and are drawn N/16 cells high. So its
threshold T = k/N is a slope of k/16, and its 0.01 of rain is 0.32 cells. As in the paper, T is the
drop over one cell's side, even toward a diagonal neighbour. Nothing crosses an open edge.
"""

from typing import ClassVar, Literal, Self, TypeVar

from pydantic import Field

from tilescape.core.grid import Floats, Grid, Window
from tilescape.core.layer import HEIGHT, Layer
from tilescape.core.step import Stencil, spread_voids
from tilescape.erosion import olsen_fast, olsen_reference
from tilescape.erosion.hydraulic import SEDIMENT, WATER
from tilescape.kernels.exact_math import tan_degrees
from tilescape.kernels.jit import f32

Diffusing = TypeVar("Diffusing", bound=Stencil)


def _diffusing(step: Diffusing, fineness: float) -> Diffusing:
    """Keep iterations times the area of a cell, which is how far a step like diffusion spreads."""
    return step.model_copy(update={"iterations": round(step.iterations * fineness * fineness)})


class Level(Stencil):
    """Olsen's new algorithm: level gentle slopes and keep steep ones, for room to build on."""

    cost: ClassVar[float] = 2.0

    kind: Literal["level"] = "level"
    talus_angle: float = Field(45.0, ge=0, lt=90)
    """Slopes up to this are levelled, in degrees. 45 is the paper's T = 16/N, and 26.6 its 8/N."""

    def halo(self, count: int) -> int:
        return olsen_fast.halo(count)

    def resolved(self, grid: Grid) -> Self:
        olsen_fast.check(grid)
        return self

    def coarsened(self, grid: Grid, cell_size: float) -> Self:
        return _diffusing(self, grid.cell_size / cell_size)

    def advance(self, state: Floats, window: Window, first_iteration: int, count: int) -> Floats:
        talus = f32(tan_degrees(self.talus_angle) * window.grid.cell_size)
        rule = olsen_fast.Rule(greatest_drop=talus)
        olsen_fast.sweep([*state], window, first_iteration, count, rule)
        return state


class _ReferenceOrFast(Stencil):
    fast: bool = False
    """The optimised form: in place, and toward the lowest diagonal neighbour only."""

    def halo(self, count: int) -> int:
        return olsen_fast.halo(count) if self.fast else 2 * count

    def resolved(self, grid: Grid) -> Self:
        if self.fast:
            olsen_fast.check(grid)
        return self


class OlsenThermal(_ReferenceOrFast):
    """Olsen's thermal erosion, in its reference form or its fast one."""

    kind: Literal["olsen-thermal"] = "olsen-thermal"
    talus_angle: float = Field(14.0, ge=0, lt=90)
    """The steepest slope that stands, in degrees. 14 is the paper's T = 4/N."""
    rate: float = Field(0.5, gt=0, le=0.5)
    """c: the share of the greatest excess that falls, in the reference form. More would
    oscillate."""

    def coarsened(self, grid: Grid, cell_size: float) -> Self:
        return _diffusing(self, grid.cell_size / cell_size)

    def advance(self, state: Floats, window: Window, first_iteration: int, count: int) -> Floats:
        talus = f32(tan_degrees(self.talus_angle) * window.grid.cell_size)
        if self.fast:
            rule = olsen_fast.Rule(least_drop=talus)
            olsen_fast.sweep([*state], window, first_iteration, count, rule)
        else:
            olsen_reference.erode_thermal(state[0], count, talus, f32(self.rate))
        return state


class OlsenHydraulic(_ReferenceOrFast):
    """Olsen's hydraulic erosion, after Benes and Forsbach, in its reference or its fast form."""

    cost: ClassVar[float] = 4.0

    kind: Literal["olsen-hydraulic"] = "olsen-hydraulic"
    iterations: int = Field(100, ge=0, le=1_000_000)
    """How many times the step is applied."""
    rain: float | None = Field(None, ge=0, le=1e6)
    """K_r: the rain of one iteration, in metres. By default it is the paper's, 0.32 cells."""
    solubility: float = Field(0.01, ge=0, le=0.1)
    """K_s: the ground that a unit of water dissolves in an iteration, in the reference form."""
    evaporation: float = Field(0.5, ge=0.05, le=1)
    """K_e: the share of the water that dries in an iteration. With less, lakes dissolve their
    beds."""
    sediment_capacity: float = Field(0.01, ge=0, le=0.1)
    """K_c: the sediment that a unit of water holds. In the fast form it always holds this much."""

    def writes(self) -> tuple[Layer, ...]:
        return (HEIGHT, WATER) if self.fast else (HEIGHT, WATER, SEDIMENT)

    def resolved(self, grid: Grid) -> Self:
        return super().resolved(grid).with_defaults(rain=0.32 * grid.cell_size)

    def advance(self, state: Floats, window: Window, first_iteration: int, count: int) -> Floats:
        rain = f32(self.resolved(window.grid).rain)
        evaporation, capacity = f32(self.evaporation), f32(self.sediment_capacity)
        if self.fast:
            rule = olsen_fast.Rule(rain=rain, sediment_capacity=capacity, evaporation=evaporation)
            olsen_fast.sweep([*state], window, first_iteration, count, rule)
        else:
            rates = olsen_reference.Rates(rain, f32(self.solubility), evaporation, capacity)
            olsen_reference.erode_hydraulic(tuple(state), count, rates)
        return spread_voids(state)
