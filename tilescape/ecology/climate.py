"""The climate step: rain is solved on a coarse level, and temperature cell by cell."""

from __future__ import annotations

import math
from collections.abc import Collection, Mapping
from typing import Annotated, ClassVar, Literal, Self

import numpy as np
from pydantic import Field

from tilescape.core.coordinates import middle_latitude
from tilescape.core.grid import Floats, Grid, Window
from tilescape.core.layer import HEIGHT, Layer, Patch
from tilescape.core.layer_field import bound, field_layers
from tilescape.core.overviews import halve
from tilescape.core.pyramid import LevelWindow, Pyramid, halved_while
from tilescape.core.source import Source, Varies
from tilescape.core.stages import Stage
from tilescape.core.step import Staged
from tilescape.ecology.rain import Wind, rain_factors
from tilescape.ecology.rows import rounded, row_of, rows_over
from tilescape.ecology.temperature import Setting, temperature_of
from tilescape.ecology.water_balance import PRECIPITATION, TEMPERATURE
from tilescape.erosion.fluvial import level_grids
from tilescape.kernels.exact_math import larger
from tilescape.kernels.jit import f32, kernel
from tilescape.refining.parent import extended

_FINEST_TOP_CELL, _WIDEST_TOP = 700.0, 768
_METRES_A_DEGREE = 111_195.0


class Climate(Staged):
    """Adds `temperature` and `precipitation`, which are means over the year.

    It is colder toward the pole, uphill and on shaded slopes. Slopes that face the wind get more
    rain, and the land behind them less.
    """

    layers: ClassVar[tuple[Layer, ...]] = (PRECIPITATION, TEMPERATURE)

    kind: Literal["climate"] = "climate"
    wind_from: float = Field(270.0, ge=-360, le=360)
    """Where the wind that brings the rain comes from, in degrees clockwise from north."""
    precipitation: Annotated[float | Source, Varies(0, 20000)] = 900.0
    """The rain and snow that a plain would get, in mm a year."""
    latitude: Annotated[float | Source, Varies(-90, 90)] | None = None
    """The latitude of the world's middle, in degrees north. A field gives that of every place. By
    default it comes from the CRS, or else is 45."""
    warming: Annotated[float | Source, Varies(-100, 100)] = 0.0
    """Degrees Celsius that are added to what is usual for the latitude."""
    lapse_rate: float = Field(6.5, ge=0, le=1000)
    """How many degrees colder it is for each 1000 m above the sea."""
    sun: float = Field(4.0, ge=0, le=50)
    """How many degrees warmer a slope that faces the noon sun is than one in its shade."""
    relief_effect: Annotated[float | Source, Varies(0, 1)] = 1.0
    """How much of the relief's effect on the rain counts, from 0 to 1."""
    wind_speed: float = Field(15.0, ge=0.1, le=100)
    """The wind's speed while it rains, in metres a second."""
    wind_spread: float = Field(25.0, ge=0, le=120)
    """A third of the storms come from this many degrees to each side of `wind_from`."""
    delay: float = Field(1000.0, ge=0, le=10000)
    """The seconds that cloud takes to become rain, and rain to fall. More carries it farther over
    a crest, and less lets smaller hills have a wet and a dry side."""
    moist_layer: float = Field(2500.0, ge=0, le=10000)
    """The depth of the moist air, in metres. At 0 all of it is lifted just as the ground rises."""
    stability: float = Field(0.005, ge=0, le=0.05)
    """The air's moist buoyancy frequency, in 1/s. More starts the rain farther upwind."""
    shadow_length: float = Field(100000.0, ge=0, le=1e8)
    """Air stays dry behind a range, and recovers by half in this many metres. At 0 the shadow
    ends soon after the lee slope."""

    def resolved(self, grid: Grid) -> Self:
        if self.latitude is not None:
            return self
        placed = middle_latitude(grid)
        return self.with_defaults(latitude=45.0 if placed is None else placed)

    def stages(self, grid: Grid, present: Collection[str]) -> list[Stage]:
        def is_too_fine(level: Grid) -> bool:
            longest = max(level.whole.shape)
            is_small = level.cell_size < _FINEST_TOP_CELL and longest > 4
            return level is grid or is_small or longest > _WIDEST_TOP

        return _Levels(self, halved_while(grid, is_too_fine)).stages()

    @property
    def _wind(self) -> Wind:
        turns = (-self.wind_spread, 0.0, self.wind_spread) if self.wind_spread else (0.0,)
        bearings = tuple(self.wind_from + turn for turn in turns)
        air = self.wind_speed, self.delay, self.moist_layer, self.stability
        return Wind(bearings, *air, self.shadow_length)

    def _temperature(self, heights: Floats, window: Window) -> Floats:
        """Return the temperature, from the heights with a halo of 1."""
        grid, latitude = window.grid, self.latitude
        assert latitude is not None
        rows = (grid.rows - 1) / 2 - np.arange(window.row, window.row + window.rows)
        # A field needs no help, and a torus has no way to a pole.
        is_given = grid.wrap or isinstance(latitude, Source)
        northward = rows * (0 if is_given else grid.cell_size / _METRES_A_DEGREE)
        setting = Setting(
            latitude=rows_over(latitude, window, -90, 90),
            northward=northward.astype(np.float32),
            warming=rows_over(self.warming, window, -100, 100),
            lapse_rate=self.lapse_rate / 1000,
            sun=float(self.sun),
            sea_level=float(grid.sea_level or 0),
            cell_size=float(grid.cell_size),
        )
        return temperature_of(heights, setting)

    def _rain(self, factors: Floats, heights: Floats, window: Window) -> Floats:
        usual = rows_over(self.precipitation, window, 0, 20000)
        return _scaled_rain(factors, usual, rows_over(self.relief_effect, window, 0, 1), heights)


@kernel
def _scaled_rain(factors: Floats, usual: Floats, effect: Floats, heights: Floats) -> Floats:
    """Turn the factors into millimetres in place, with the voids of heights that have a halo."""
    for j in range(len(factors)):
        out, ground = factors[j], row_of(heights, j, 1)
        rain, share = row_of(usual, j), row_of(effect, j)
        for i in range(len(out)):
            change = (larger(out[i], f32(0)) - f32(1)) * share[i]
            out[i] = rounded(rain[i] * (f32(1) + change), 1) + f32(0) * abs(ground[i])
    return factors


class _Levels(Pyramid):
    """The top level finds the relief's effect on the rain, and the others interpolate it."""

    top_cost, top_memory, cost, memory = 2000, 200, 20, 40

    def __init__(self, step: Climate, grids: list[Grid]) -> None:
        inputs = {"height": HEIGHT} | field_layers(step)
        super().__init__(step.label, grids, inputs, ("rain",), step.layers)
        self._step = step

    @property
    def coarse_inputs(self) -> Mapping[str, Layer]:
        return {"height": HEIGHT}

    def _surface(self, inputs: Patch) -> Floats:
        """Return what the wind blows over, which is the sea and not its bed."""
        sea, heights = self.grids[0].sea_level, inputs["height"]
        return (
            np.require(heights, None, ["C", "W"]) if sea is None else np.maximum(heights, f32(sea))
        )

    def coarsen(self, inputs: Patch) -> Patch:
        return {"height": halve(self._surface(inputs))}

    def solve_top(self, whole: Window, inputs: Patch) -> Patch:
        heights = inputs["height"]
        known = heights[~np.isnan(heights)]
        # Voids ease to the mean height, so that their edges are not taken for cliffs.
        ground = extended(heights - f32(math.fsum(known) / max(len(known), 1)), 16)
        return {"rain": rain_factors(ground, whole.grid, self._step._wind)}

    def outer(self, window: Window) -> Window:
        return window.grown(1)

    def above(self, outer: Window, coarser: Grid) -> Window:
        return level_grids.above(outer, coarser, 4)

    def refine(self, level: LevelWindow) -> Patch:
        window = level.window
        factors = level_grids.refined(level.coarse["rain"], level.above, window)
        if level.number:
            return {"rain": factors}
        step, surface = bound(self._step, level.inputs, level.outer), self._surface(level.inputs)
        return {
            PRECIPITATION.name: step._rain(factors, surface, window),
            TEMPERATURE.name: step._temperature(surface, window),
        }
