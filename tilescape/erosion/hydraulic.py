"""Hydraulic erosion (Musgrave, Kolb and Mace 1989, section 4.1).

hydraulic_kernel.py has the equations. Water moves one cell in an iteration, so the rates are per
cell travelled. With a `stride` they are per that many metres instead. An iteration then stands for
p = cell size / stride of the stated ones, and these keep the water's depth and load the same:

    a share k that settles, wears or dries    1 - (1 - k)^p
    rain                                      the sum of p showers, less what dries in between
    the share of the drop that can flow out   1 / (10 p), as a drop is p times as large

The last is at most a tenth, or pools would slosh. On smooth land these rules suffice. Rough land
holds water in hollows and grooves that larger cells lack, so rain is also divided by the cube root
of p. That exponent is fitted, to fBm, to eroded land and to a real DEM.
"""

import math
from typing import Annotated, ClassVar, Literal, Self

import numpy as np
from pydantic import Field

from tilescape.core.grid import Floats, Grid, Window
from tilescape.core.layer import HEIGHT, Layer
from tilescape.core.source import Source, Varies, over
from tilescape.core.step import MOST_ITERATIONS, spread_voids
from tilescape.erosion.geology import Geological
from tilescape.erosion.neighbourhood import land_in
from tilescape.erosion.rainfall import paced_showers
from tilescape.errors import InputError
from tilescape.kernels.exact_math import power
from tilescape.kernels.jit import f32

WATER = Layer("water", "m", "depth of water on the ground")
SEDIMENT = Layer("sediment", "m", "sediment suspended in the water")
WEAR = Layer("wear", "m", "ground that water has taken, in all")
DEPOSIT = Layer("deposit", "m", "ground that water has laid down, in all")
FLOW = Layer("flow", "m", "depth of water that has run off the cell, in all")

_MOBILITY = 0.1
# The default cell size, so that the defaults erode as they do there.
_USUAL_STRIDE = 30.0


class Hydraulic(Geological):
    """Rain runs downhill, cuts gullies where it gathers, and lays the soil down where it slows."""

    layers: ClassVar[tuple[Layer, ...]] = (HEIGHT, WATER, SEDIMENT)
    radius: ClassVar[int] = 2
    cost: ClassVar[float] = 3.0

    kind: Literal["hydraulic"] = "hydraulic"
    iterations: int = Field(100, ge=0, le=MOST_ITERATIONS)
    """How many times the step is applied. Water moves one cell in each."""
    reach: float | None = Field(None, ge=0, le=1e9)
    """How far water runs in the whole step, in metres. It replaces `iterations`, and makes the step
    [erode alike at any cell size](erosion.md#any-cell-size)."""
    stride: float | None = Field(None, ge=1e-6, le=1e6)
    """How far water runs in the iteration that the other keys speak of, in metres. By default it
    is 30 if there is a `reach`, and otherwise one cell."""
    rain: Annotated[float | Source, Varies(0, 1e6)] | None = None
    """The depth of one shower, in metres. By default it is 1/1000 of `stride`."""
    rain_interval: int = Field(1, ge=1, le=1_000_000_000)
    """Iterations from one shower to the next."""
    rain_per_height: float = Field(0.0, ge=0, le=1)
    """More rain in a shower, as a share of the height above `rain_base`. The paper has 0.001."""
    rain_base: float = Field(0.0, ge=-1e9, le=1e9)
    """The height above which `rain_per_height` adds rain, in metres."""
    rain_variability: float = Field(0.0, ge=0, le=3)
    """The deviation of the logarithm of a shower's size. It is 1/f noise, so floods come in
    spells."""
    sediment_capacity: float = Field(10.0, ge=0, le=100)
    """K_c: the sediment that a unit of flowing water can carry."""
    deposition: float = Field(0.1, ge=0, le=1)
    """K_d: the share of the surplus sediment that settles in an iteration."""
    softness: float = Field(0.03, ge=0, le=1)
    """K_s: the share of the spare capacity that is filled from the ground in an iteration."""
    evaporation: float = Field(0.02, ge=0, le=1)
    """The share of the water that dries in an iteration."""
    record: bool = True
    """Whether to add the layers `wear`, `deposit` and `flow`. Without them a bake is quicker."""

    def writes(self) -> tuple[Layer, ...]:
        return super().writes() + ((WEAR, DEPOSIT, FLOW) if self.record else ())

    def resolved(self, grid: Grid) -> Self:
        if self.reach is None and self.stride is None:
            return self.with_defaults(rain=grid.cell_size / 1000)
        stride = self.stride or _USUAL_STRIDE
        step = self.with_defaults(stride=stride, reach=self.iterations * stride, rain=stride / 1000)
        assert step.reach is not None
        if step.reach > MOST_ITERATIONS * stride:
            raise InputError(f"reach must be at most {MOST_ITERATIONS:,} times stride")
        cells = step.reach / grid.cell_size
        return step._in_iterations(cells and max(round(cells), 1), grid)

    def repeated(self, times: float, grid: Grid) -> Self:
        step = self.resolved(grid).with_defaults(stride=grid.cell_size)
        reach = step.iterations * grid.cell_size if step.reach is None else step.reach
        return step.model_copy(update={"reach": times * reach})

    def coarsened(self, grid: Grid, cell_size: float) -> Self:
        return self.repeated(1, grid)

    def advance(self, state: Floats, window: Window, first_iteration: int, count: int) -> Floats:
        # That module imports Numba, which checking a recipe must not wait for.
        from tilescape.erosion import hydraulic_kernel as kernel

        # The kernel's vector loads need contiguous rows.
        state = np.ascontiguousarray(state, np.float32)
        (rock, exposure), boundary, rain = self.prepared(
            lambda: (self._geology(window), kernel.boundary_of(state[0]), self._rain(window))
        )
        totals = state[-3:] if self.record else np.zeros((3, 1, 0), np.float32)
        terrain = kernel.Terrain(
            state=kernel.State(*state[:3]),
            totals=kernel.Totals(*totals),
            rock=self._covered(rock, state),
            exposure=exposure,
            boundary=boundary,
        )
        pace, cell_size = self._pace, window.grid.cell_size
        fineness = (self.stride or cell_size) / cell_size
        timing = self.rain_interval, self.rain_variability, window.grid.seed
        dried = _compounded(self.evaporation, pace)
        running = 1.0 if fineness == 1 else power(fineness, 1 / 3)
        running *= dried / (pace * self.evaporation) if self.evaporation else 1
        weather = kernel.Weather(
            rain=rain,
            showers=paced_showers(first_iteration, count, pace, *timing) * f32(running),
            rain_per_height=f32(self.rain_per_height),
            rain_base=f32(self.rain_base),
            retained=f32(1 - dried),
        )
        soil = kernel.Soil(
            sediment_capacity=f32(self.sediment_capacity),
            deposition=f32(_compounded(self.deposition, pace)),
            softness=f32(_compounded(self.softness, pace)),
            mobility=f32(_MOBILITY * min(fineness, 1)),
        )
        kernel.erode(terrain, land_in(window), weather, soil)
        return spread_voids(state)

    @property
    def _pace(self) -> float:
        """How many of the iterations that the keys speak of one iteration stands for."""
        pace = self.reach / self.stride / self.iterations if self.reach and self.stride else 1.0
        return 1.0 if math.isclose(pace, 1) else pace

    def _rain(self, window: Window) -> Floats:
        depth = self.resolved(window.grid).rain or 0.0
        if isinstance(depth, Source):
            return over(depth, window, 0, 1e6)
        # Uniform rain needs only one row.
        return np.full((1, window.columns), f32(depth))


def _compounded(share: float, times: float) -> float:
    """Return the share of something that is gone after losing a share of it so many times."""
    return share if times == 1 or share in (0, 1) else 1 - power(1 - share, times)
