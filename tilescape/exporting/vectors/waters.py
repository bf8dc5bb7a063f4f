"""A store's rivers near a window, as a node in each of their cells."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from tilescape.analysis.distance import squared_distances
from tilescape.core.grid import Doubles, Grid, Window
from tilescape.core.layer import HEIGHT, blank
from tilescape.ecology.water_balance import USUAL_RUNOFF, YEAR
from tilescape.erosion.deposits.meanders import CHANNEL_DEPTH
from tilescape.exporting.job import ExportJob
from tilescape.hydrology import d8
from tilescape.hydrology.step import DISCHARGE, DRAINAGE_AREA, FLOW_DIRECTION, LAKE_DEPTH, RIVER
from tilescape.kernels.jit import kernel
from tilescape.refining import streams
from tilescape.refining.cells import WATER_DEPTH
from tilescape.refining.detail import Detail
from tilescape.storage.shards import chunk_of
from tilescape.storage.tiles import Tiles
from tilescape.tiling.readers import read_padded

_SMOOTHING = 12
HALO = _SMOOTHING + 2
"""How far a node is from the farthest cell that its place depends on."""
_FARTHEST_MOVE = 0.45
# Moves are multiples of this share of a cell, so that sums of places are exact.
_GRAIN = 1 / 1024
_WIDEST, _WIDEST_CELLS = 500.0, 256

STEPS = np.zeros((256, 2), np.int64)
"""The columns and rows by which each D8 code leads on."""
STEPS[1 << np.arange(8)] = np.column_stack([d8.ACROSS, d8.DOWN])


class Nodes(NamedTuple):
    """The cells of a window that carry a river, in reading order."""

    cell: Any
    """The column and row of each. They run on past a seam."""
    is_own: Any
    """Whether it lies in the window, and not in the halo."""
    step: Any
    """The columns and rows to the cell that it drains to."""
    below: Any
    """The node that it drains to, or itself."""
    above: Any
    """The largest node that drains to it, or itself."""
    donors: Any
    """How many nodes drain to it."""
    move: Doubles
    """From the cell's centre to the smooth line, in cells."""
    area: Doubles


@dataclass(frozen=True, eq=False)
class Waters:
    """Reads rivers, and gives them the sizes that `refine` does."""

    stored: Mapping[str, Tiles]
    river_area: float | None
    """The area that a river drains, or None for those of the layer `river`."""
    runoff: float | None
    """In metres a year, or None to read the layer `discharge`."""
    sea_level: float | None

    @classmethod
    def of(cls, job: ExportJob, every_stream: bool = False) -> Waters:
        """With `every_stream`, a refined world's smallest channels are rivers by default."""
        stored, area, runoff = job.reader.stored, job.export.river_area, job.export.runoff
        keys = _refining_keys(job)
        if WATER_DEPTH.name in stored and every_stream:
            area = area or keys.get("stream_area", Detail().stream_area)
        if keys and area:
            # Below this, a refined world's areas are estimates, which lead along no channel.
            parent = Grid(1, 1, job.reader.grid.cell_size * keys["factor"])
            area = max(area, streams.least_area(Detail(stream_area=keys["stream_area"]), parent))
        if runoff is None and DISCHARGE.name not in stored:
            runoff = keys["runoff"] if isinstance(keys.get("runoff"), float) else USUAL_RUNOFF
        return cls(stored, area, runoff, job.store.sea_level if job.store else None)

    @property
    def grid(self) -> Grid:
        return self.stored[HEIGHT.name].grid

    @property
    def widest(self) -> int:
        """The most cells from a river's line to its bank that are looked at."""
        return min(math.ceil(_WIDEST / 2 / self.grid.cell_size), _WIDEST_CELLS)

    @property
    def facts(self) -> dict[str, Any]:
        source = "the layer" if self.runoff is None else "drainage area x runoff"
        return {"discharge": source} | ({} if self.runoff is None else {"runoff": self.runoff})

    def over(self, name: str, window: Window) -> Any:
        return read_padded(self.stored[name], window)[name]

    def at(self, name: str, cells: Any) -> Any:
        """Return a layer at some columns and rows, reading one row of its chunks at a time."""
        tiles, grid, (columns, rows) = self.stored[name], self.grid, cells.T
        values = np.full(len(cells), blank(tiles.layer.dtype), tiles.layer.dtype)
        bands = rows // chunk_of(tiles.tile)
        order = np.argsort(bands, kind="stable")
        for chosen in filter(len, np.split(order, np.flatnonzero(np.diff(bands[order])) + 1)):
            i, j = columns[chosen], rows[chosen]
            west, north = int(i.min()), int(j.min())
            box = Window(grid, west, north, int(i.max()) - west + 1, int(j.max()) - north + 1)
            if grid.wrap or box.overlap(grid.whole):
                values[chosen] = self.over(name, box)[j - north, i - west]
        return values

    def is_river(self, window: Window) -> Any:
        if self.river_area is None:
            return self.over(RIVER.name, window) > 0
        return self.over(DRAINAGE_AREA.name, window) >= self.river_area

    def nodes(self, window: Window) -> Nodes:
        """Return the nodes of a window and of its halo, where they may lack a place or an area."""
        outer = window.grown(HALO)
        if not outer.grid.wrap:
            outer = outer.overlap(outer.grid.whole) or outer
        flat = np.flatnonzero(self.is_river(outer))
        rows, columns = np.divmod(flat, outer.columns)
        cell = np.column_stack([columns + outer.column, rows + outer.row])
        step = STEPS[self.at(FLOW_DIRECTION.name, cell).astype(np.uint8)]
        below, is_own = _links(flat, step, outer.columns), _are_within(cell, window)
        donors = np.bincount(below[below != np.arange(len(cell))], minlength=len(cell))
        # Areas are slow to read, and the halo needs them only where rivers meet.
        area, is_read = np.zeros(len(cell)), is_own | (donors[below] > 1)
        area[is_read] = np.nan_to_num(self.at(DRAINAGE_AREA.name, cell[is_read]))
        above = _largest_donors(below, area)
        move = _straightened(step, below, above)
        return Nodes(cell, is_own, step, below, above, donors, move, area)

    def levels(self, cells: Any) -> tuple[Doubles, Any]:
        """Return the height of the water at some cells, or else the ground's, and lakes' depths."""
        lake = depth = np.nan_to_num(self.at(LAKE_DEPTH.name, cells))
        if WATER_DEPTH.name in self.stored:
            depth = np.fmax(lake, self.at(WATER_DEPTH.name, cells))
        return self.at(HEIGHT.name, cells).astype(np.float64) + depth, lake

    def discharges(self, cells: Any, areas: Doubles) -> Doubles:
        if self.runoff is None:
            return np.fmax(self.at(DISCHARGE.name, cells), 0).astype(np.float64)
        return areas * self.runoff / YEAR

    def sizes(self, areas: Doubles, discharges: Doubles) -> tuple[Doubles, Doubles]:
        """Return widths and depths, in metres. Only a refined world leaves its trickles dry."""
        runoff = discharges * YEAR / np.maximum(areas, 1e-30)
        least = streams.LEAST_DISCHARGE if WATER_DEPTH.name in self.stored else 1e-30
        return streams.channel_sizes(np.ascontiguousarray(areas), runoff, least)[:2]

    def channels(self, cells: Any, window: Window) -> tuple[Doubles, Doubles]:
        """Return the width and the depth of what `meanders` cut at some cells of a window, or 0."""
        if CHANNEL_DEPTH.name not in self.stored or WATER_DEPTH.name in self.stored:
            return np.zeros(len(cells)), np.zeros(len(cells))
        outer = window.grown(2 * self.widest + 1)
        depths = np.nan_to_num(self.over(CHANNEL_DEPTH.name, outer))
        to_bank = np.minimum(np.sqrt(squared_distances(depths <= 0, self.widest + 1)), self.widest)
        columns, rows = _middles(to_bank, cells - (outer.column, outer.row), self.widest).T
        widths = np.maximum(2 * to_bank[rows, columns] - 1, 0) * self.grid.cell_size
        return widths, depths[rows, columns].astype(np.float64)


def _refining_keys(job: ExportJob) -> Mapping[str, Any]:
    """Return the keys of the store's `refine` source, if that is what made its rivers."""
    recipe = job.store.attributes["recipe"] if job.store else {}
    source, kinds = recipe.get("source", {}), {step.get("kind") for step in recipe.get("steps", ())}
    return source if source.get("kind") == "refine" and "hydrology" not in kinds else {}


def _are_within(cells: Any, window: Window) -> Any:
    (columns, rows), west, north = cells.T, window.column, window.row
    is_across = (west <= columns) & (columns < west + window.columns)
    return is_across & (north <= rows) & (rows < north + window.rows)


@kernel
def _links(flat: Any, step: Any, columns: int) -> Any:
    below = np.arange(len(flat))
    # The cell that a step leads to comes later for each later node, so each step keeps its place.
    searched = np.zeros((3, 3), np.int64)
    for n in range(len(flat)):
        across, down = step[n, 0], step[n, 1]
        goal, at = flat[n] + down * columns + across, searched[down + 1, across + 1]
        while at < len(flat) - 1 and flat[at] < goal:
            at += 1
        searched[down + 1, across + 1] = at
        if flat[at] == goal and 0 <= flat[n] % columns + across < columns:
            below[n] = at
    return below


@kernel
def _largest_donors(below: Any, area: Doubles) -> Any:
    above = np.arange(len(below))
    for n, at in enumerate(below):
        if at != n and (above[at] == at or area[n] > area[above[at]]):
            above[at] = n
    return above


@kernel
def _straightened(step: Any, below: Any, above: Any) -> Doubles:
    """Smooth along each river as `refine` does, but keep every node within its own cell.

    That is room enough to make a staircase straight, and it holds the line to the valley's floor.
    Only steps between cells are used, so the result is the same wherever the window lies.
    """
    move, moved = np.zeros(step.shape), np.zeros(step.shape)
    for _ in range(_SMOOTHING):
        for n in range(len(step)):
            up, down = above[n], below[n]
            for axis in range(2 if up != n and down != n else 0):
                around = (move[up, axis] - step[up, axis]) + (move[down, axis] + step[n, axis])
                mean = around * 0.25 + move[n, axis] * 0.5
                moved[n, axis] = min(max(mean, -_FARTHEST_MOVE), _FARTHEST_MOVE)
        move, moved = moved, move
    for n in range(len(step)):
        for axis in range(2):
            move[n, axis] = np.rint(move[n, axis] / _GRAIN) * _GRAIN
    return move


@kernel
def _middles(to_bank: Doubles, cells: Any, most_steps: int) -> Any:
    """Move cells that lie in a channel straight away from its bank, as far as its middle."""
    middles = cells.copy()
    for n in range(len(cells)):
        i, j = cells[n, 0], cells[n, 1]
        for _ in range(most_steps if to_bank[j, i] else 0):
            best, goal = to_bank[j, i] + 0.5, (i, j)
            for way in range(8):
                there = to_bank[j + d8.DOWN[way], i + d8.ACROSS[way]]
                if there > best:
                    best, goal = there, (i + d8.ACROSS[way], j + d8.DOWN[way])
            if goal == (i, j):
                break
            i, j = goal
        middles[n, 0], middles[n, 1] = i, j
    return middles
