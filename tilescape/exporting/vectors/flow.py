"""The format `flow`: the water's velocity as a picture, for shaders."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from tilescape.analysis.local import inside
from tilescape.core.grid import Doubles, Floats, Window
from tilescape.erosion.deposits.meanders import CHANNEL_DEPTH
from tilescape.exporting.job import ExportJob
from tilescape.exporting.raster_bands import write_rasters
from tilescape.exporting.vectors.waters import HALO, Nodes, Waters
from tilescape.formats.writers.bands import Pixels
from tilescape.formats.writers.png import Png
from tilescape.hydrology.step import LAKE_DEPTH
from tilescape.kernels.exact_math import power
from tilescape.kernels.jit import inline, kernel
from tilescape.refining.cells import WATER_DEPTH
from tilescape.refining.scaling import blurred

FULL_SPEED = 2.0
"""The metres a second for which a channel is 1 or 255. It is 128 for still water."""
_SCALE = np.float32(127 / FULL_SPEED)
# Manning's n, for a stony bed.
_ROUGHNESS = 0.05
_EASING = 6
# In cells: how far past a bank the flow fades out, so that a river narrower than a cell shows.
_MARGIN = 1.2
# A channel that is cut into the ground strays from its line by up to this many of its half widths.
_STRAYING = 1.8
_WIDEST_PART = 2048
_EAST, _SOUTH, _DEPTH, _WEIGHT, _COVER = range(5)


class _Currents(NamedTuple):
    """The water at each node."""

    velocity: Doubles
    """To the east and to the south, in metres a second."""
    radius: Doubles
    """How far from the line it shows, in cells."""
    depth: Doubles
    is_cut: Any
    """Whether the world has a channel there, which bounds the flow."""


@dataclass(frozen=True, eq=False)
class FlowMap:
    """Gives the flow map's pixels. They do not depend on the window that is asked for."""

    waters: Waters

    @classmethod
    def of(cls, job: ExportJob) -> FlowMap:
        return cls(Waters.of(job, every_stream=True))

    @property
    def halo(self) -> int:
        """How many cells around a window its pixels read."""
        return self._reach + HALO + 2 * self.waters.widest + 1

    @property
    def _reach(self) -> int:
        return self.waters.widest + math.ceil(_MARGIN) + _EASING + 4

    def pixels(self, window: Window, green_is_north: bool = True) -> Pixels:
        """Return bytes over (y, x, 3): red for east, green for north or south, and no blue."""
        east, south = np.moveaxis(self.velocities(window), -1, 0)
        channels = np.rint(np.stack([east, -south if green_is_north else south], -1) * _SCALE)
        return np.pad((128 + channels).astype(np.uint8), ((0, 0), (0, 0), (0, 1)))

    def velocities(self, window: Window) -> Floats:
        """Return metres a second to the east and to the south, over (y, x, 2)."""
        end = window.column + window.columns
        parts = (
            replace(window, column=column, columns=min(_WIDEST_PART, end - column))
            for column in range(window.column, end, _WIDEST_PART)
        )
        return np.concatenate([self._velocities(part) for part in parts], axis=1)

    def _velocities(self, window: Window) -> Floats:
        waters, outer = self.waters, window.grown(self._reach)
        nodes, velocities = waters.nodes(outer), np.zeros((*window.shape, 2), np.float32)
        if not len(nodes.cell):
            return velocities
        cell, move, below = nodes.cell - (window.column, window.row), nodes.move, nodes.below
        link = (cell[below] - cell) + (move[below] - move)
        sums = _summed(cell, move, link, self._currents(nodes, outer), self._beds(window))
        is_wet = sums[..., _DEPTH] > 0
        lakes = np.nan_to_num(waters.over(LAKE_DEPTH.name, window.grown(1))).astype(np.float32)
        lakes, sums = inside(blurred(lakes, 1), 1)[is_wet], sums[is_wet]
        depth = sums[:, _DEPTH] / sums[:, _WEIGHT]
        # In a lake the same water passes through a deeper section.
        share = sums[:, _COVER] * depth / (depth + lakes)
        velocities[is_wet] = sums[:, :_DEPTH] / sums[:, _WEIGHT, None] * share[:, None]
        return velocities

    def _beds(self, window: Window) -> Floats:
        """Return 1 in the channels that the world has, fading to 0 a cell beyond them."""
        for layer in WATER_DEPTH, CHANNEL_DEPTH:
            if layer.name in self.waters.stored:
                is_bed = self.waters.over(layer.name, window.grown(1)) > 0
                return np.minimum(2 * inside(blurred(is_bed.astype(np.float32), 1), 1), 1)
        return np.ones(window.shape, np.float32)

    def _currents(self, nodes: Nodes, window: Window) -> _Currents:
        waters, cell_size = self.waters, window.grid.cell_size
        above, below = nodes.above, nodes.below
        discharge = waters.discharges(nodes.cell, nodes.area)
        width, depth = waters.sizes(nodes.area, discharge)
        cut_width, _ = waters.channels(nodes.cell, window.grown(HALO))
        level, _ = waters.levels(nodes.cell)

        chord = (nodes.cell[below] - nodes.cell[above]) + (nodes.move[below] - nodes.move[above])
        length = np.maximum(np.sqrt(chord[:, 0] * chord[:, 0] + chord[:, 1] * chord[:, 1]), 1e-9)
        fall = np.fmax(level[above] - level[below], 0) / (length * cell_size)
        speed = _speeds(discharge, width, depth, fall)
        half = np.maximum(width, cut_width) / (2 * cell_size)
        # A tributary keeps its own speed and width until it arrives.
        ahead = np.where(above[below] == np.arange(len(below)), below, np.arange(len(below)))
        for _ in range(_EASING):
            speed = (speed[above] + speed[ahead]) * 0.25 + speed * 0.5

        is_cut = (cut_width > 0) | (WATER_DEPTH.name in waters.stored)
        radius = np.minimum(np.where(is_cut, _STRAYING * half, half), waters.widest) + _MARGIN
        return _Currents(chord * (speed / length)[:, None], radius, depth, is_cut)


def write_flow(job: ExportJob) -> dict[str, Any]:
    flow = FlowMap.of(job)
    write_rasters(job, partial(_pixels, flow), [Png(8, 3)], {job.window: [job.name]})
    return {"red": "east", "green": "north", "full_speed": FULL_SPEED, **flow.waters.facts}


def _pixels(flow: FlowMap, band: Window) -> list[Pixels]:
    return [flow.pixels(band)]


@kernel
def _speeds(discharge: Doubles, width: Doubles, depth: Doubles, fall: Doubles) -> Doubles:
    """Return Manning's speed, but at least that which carries the discharge. A dry bed has none."""
    speed = np.zeros(len(depth))
    for n in range(len(depth)):
        if depth[n] > 0:
            manning = power(depth[n], 2 / 3) * np.sqrt(fall[n]) / _ROUGHNESS
            speed[n] = min(max(manning, discharge[n] / (width[n] * depth[n])), FULL_SPEED)
    return speed


@kernel
def _summed(cell: Any, move: Doubles, link: Doubles, currents: _Currents, beds: Floats) -> Floats:
    """Return for each cell a weighted sum of the velocities and the depths of the links near it,
    the sum of the weights, and a cover that falls from 1 to 0 toward the banks."""
    rows, columns = beds.shape
    sums, (velocity, radius, depth, is_cut) = np.zeros((rows, columns, 5), np.float32), currents
    for n in range(len(cell)):
        reach, column, row = int(radius[n]) + 3, cell[n, 0], cell[n, 1]
        for j in range(max(row - reach, 0), min(row + reach + 1, rows)):
            for i in range(max(column - reach, 0), min(column + reach + 1, columns)):
                x, y = (i - column) - move[n, 0], (j - row) - move[n, 1]
                left = radius[n] - _distance(x, y, link[n, 0], link[n, 1])
                if left > 0:
                    weight, cover = left * left * depth[n], min(left / (0.6 + 0.4 * radius[n]), 1.0)
                    sums[j, i, _EAST] += weight * velocity[n, 0]
                    sums[j, i, _SOUTH] += weight * velocity[n, 1]
                    sums[j, i, _DEPTH] += weight * depth[n]
                    sums[j, i, _WEIGHT] += weight
                    cover *= cover * (3 - 2 * cover) * (beds[j, i] if is_cut[n] else 1.0)
                    sums[j, i, _COVER] = max(sums[j, i, _COVER], cover)
    return sums


@inline
def _distance(x: float, y: float, across: float, down: float) -> float:
    """Return a point's distance from the segment that runs from the origin to (across, down)."""
    t = min(max((x * across + y * down) / (across * across + down * down + 1e-12), 0.0), 1.0)
    x, y = x - t * across, y - t * down
    return np.sqrt(x * x + y * y)
