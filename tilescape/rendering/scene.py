"""A world made ready for pictures, and the bands of rows that workers paint from it."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from tilescape.elementary import cos_degrees, sin_degrees
from tilescape.errors import InputError
from tilescape.grid import Floats, Grid
from tilescape.halving import halve
from tilescape.hydrology.step import DRAINAGE_AREA, LAKE_DEPTH, RIVER
from tilescape.layer import HEIGHT, Patch
from tilescape.rendering.camera import Camera, placed
from tilescape.rendering.colour import develop
from tilescape.rendering.fans import trace_fan
from tilescape.rendering.pyramid import Pyramid, build_pyramid
from tilescape.rendering.shading import Air, shade_map, shade_rays
from tilescape.rendering.surface import PALETTES, SURROUNDINGS, Ground, bilinear
from tilescape.rendering.view import View
from tilescape.synthesis.fractals import Fbm
from tilescape.world import World

_SAMPLES = 2
BAND = 16
"""The image rows in a task."""

_MOTTLE = Fbm(wavelength=48.0, amplitude=0.8, octaves=6, hurst=0.25)
_IN_CELLS = World(cell_size=0.5)


SHOWN = HEIGHT, LAKE_DEPTH, RIVER, DRAINAGE_AREA
"""The layers that a picture uses, where the land has them."""


def _with_water(layers: Patch, cell_size: float) -> tuple[Floats, Floats]:
    """Return the heights with their lakes full, and how much of each cell is water."""
    heights, wet = layers[HEIGHT.name], np.zeros((1, 1), np.float32)
    if LAKE_DEPTH.name in layers:
        # A puddle far shallower than a cell is wide is left dry.
        depth = np.nan_to_num(layers[LAKE_DEPTH.name])
        heights, wet = heights + depth, np.clip(depth * (20 / cell_size) - 0.5, 0, 1)
    if RIVER.name in layers and DRAINAGE_AREA.name in layers:
        # Rivers are drawn wider than they would be, up to three cells, so that they can be seen.
        width = np.sqrt(np.nan_to_num(layers[DRAINAGE_AREA.name]).astype(np.float32)) * (
            0.006 / cell_size
        )
        width = np.pad(np.where(layers[RIVER.name] > 0, width, 0), 1)
        beside = np.maximum.reduce(
            [width[:-2, 1:-1], width[2:, 1:-1], width[1:-1, :-2], width[1:-1, 2:]]
        )
        wet = np.maximum(wet, np.clip(np.maximum(width[1:-1, 1:-1], (beside - 1) / 2), 0, 1))
    return heights, np.ascontiguousarray(wet, np.float32)


def _ground(layers: Patch, cell_size: float, view: View) -> Ground:
    heights, wet = _with_water(layers, cell_size)
    heights = np.where(np.isfinite(heights), heights, np.nan).astype(np.float32, order="C")
    if min(heights.shape) < 2:
        heights = np.pad(heights, [(0, int(side < 2)) for side in heights.shape], mode="edge")
    known = not np.isnan(heights).all()
    lowest, highest = (
        (float(np.nanmin(heights)), float(np.nanmax(heights))) if known else (0.0, 0.0)
    )
    water_level = -math.inf if view.water_level is None else view.water_level
    lowest = max(lowest, water_level)
    # Low hills stay green: the belts of colour are spread over at least this much height.
    relief = max(highest - lowest, min(1000.0, 0.05 * cell_size * max(heights.shape)))
    snowy = relief > 1000.0 and view.palette == "temperate"
    snow_line = lowest + (0.7 if snowy else 10.0) * relief
    surroundings = heights
    for _ in range(SURROUNDINGS):
        surroundings = halve(surroundings)
    snow_line = snow_line if view.snow_line is None else view.snow_line
    return Ground(
        heights,
        surroundings,
        wet,
        cell_size,
        lowest,
        relief,
        snow_line,
        water_level,
        PALETTES[view.palette],
    )


def _check_in_the_open(camera: Camera, ground: Ground) -> None:
    (east, south, altitude), (rows, columns) = camera.position, ground.heights.shape
    x, y = east / ground.cell_size, south / ground.cell_size
    land = (
        bilinear(ground.heights, x, y)
        if 0 <= x <= columns - 1 and 0 <= y <= rows - 1
        else -math.inf
    )
    for what, height in ("ground", land), ("sea", ground.water_level):
        if altitude <= height:
            raise InputError(
                f"the camera is at {altitude:g} m, below the {what} at {height:g} m: raise it"
            )


@dataclass(frozen=True)
class Perspective:
    """All that is needed to paint any row of a ray-traced view."""

    ground: Ground
    pyramid: Pyramid
    air: Air
    camera: Camera
    size: tuple[int, int]

    @classmethod
    def of(cls, layers: Patch, grid: Grid, view: View, size: tuple[int, int]) -> Perspective:
        ground = _ground(layers, grid.cell_size, view)
        pyramid = build_pyramid(ground.heights)
        depth, width = ((side - 1) * grid.cell_size for side in ground.heights.shape)
        known = ground.surroundings[~np.isnan(ground.surroundings)]
        typical = max(float(np.median(known)) if known.size else 0.0, ground.water_level)
        camera = placed(view, grid, (typical, max(float(pyramid.tops[-1]), typical)), size)
        _check_in_the_open(camera, ground)

        flat = cos_degrees(view.sun_elevation)
        east, north = flat * sin_degrees(view.sun_azimuth), flat * cos_degrees(view.sun_azimuth)
        diagonal, fall = math.sqrt(width * width + depth * depth), camera.position[2] - typical
        dip = 1.25 * fall / math.sqrt(diagonal * diagonal + fall * fall)
        air = Air(
            (east, -north, sin_degrees(view.sun_elevation)),
            0.55 * view.haze / diagonal,
            max(dip, 0.0) if view.water_level is None else 0.0,
        )
        return cls(ground, pyramid, air, camera, size)

    def paint(self, rows: range) -> Any:
        """Return the 8-bit pixels of some rows."""
        (width, height), cell_size = self.size, self.ground.cell_size
        across = (np.arange(width * _SAMPLES) + 0.5) / _SAMPLES - width / 2
        down = (
            np.arange(rows.start * _SAMPLES, rows.stop * _SAMPLES) + 0.5
        ) / _SAMPLES - height / 2
        directions = self.camera.directions(across, down)
        east, south, altitude = self.camera.position
        origin = east / cell_size, south / cell_size, altitude
        steps = directions / (cell_size, cell_size, 1.0)
        distances = trace_fan(self.pyramid, origin, steps)

        reach = np.where(np.isfinite(distances), distances, 0.0)
        x, y = origin[0] + reach * steps[..., 0], origin[1] + reach * steps[..., 1]
        mottle = _MOTTLE.at(x, y, _IN_CELLS)
        light = shade_rays(
            self.pyramid, self.ground, self.air, origin, directions, distances, mottle
        )
        return develop(light, _SAMPLES, rows.start)


def map_size(shape: tuple[int, ...]) -> tuple[int, int]:
    """Return a map's width and height: a pixel a cell, or several for a small world."""
    zoom = max(512 // max(shape), 1)
    return shape[1] * zoom, shape[0] * zoom


@dataclass(frozen=True)
class ShadedMap:
    """All that is needed to paint any row of a map."""

    ground: Ground
    shape: tuple[int, ...]

    @classmethod
    def of(cls, layers: Patch, grid: Grid, view: View) -> ShadedMap:
        return cls(_ground(layers, grid.cell_size, view), layers[HEIGHT.name].shape)

    def paint(self, rows: range) -> Any:
        """Return the 8-bit pixels of some rows."""
        width = map_size(self.shape)[0]
        cells = self.shape[1] / width
        x, y = (np.arange(width) + 0.5) * cells - 0.5, (np.array(rows) + 0.5) * cells - 0.5
        mottle = _MOTTLE.at(x[None, :], y[:, None], _IN_CELLS)
        return develop(shade_map(self.ground, x, y, mottle), 1, rows.start)
