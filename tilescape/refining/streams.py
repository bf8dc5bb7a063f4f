"""Turn the parent's rivers into smooth, winding lines whose water never rises downstream.

A line depends only on the parent's cells near it, so every window draws the same one. Positions are
in the parent's cells, from the world's first.
"""

from typing import Any, NamedTuple

import numpy as np

from tilescape.core.grid import Doubles, Floats, Grid
from tilescape.core.sites import Sites
from tilescape.core.source import over
from tilescape.ecology.water_balance import USUAL_RUNOFF, YEAR, river_width
from tilescape.hydrology import d8
from tilescape.kernels.exact_math import power
from tilescape.kernels.jit import kernel
from tilescape.refining.detail import Detail
from tilescape.refining.noise import noise
from tilescape.refining.parent import Parent
from tilescape.refining.scaling import blurred, finer_grid

_SMOOTHING, _LOWERING, _DRAGGING = 6, 8, 3
_FARTHEST_MOVE = 2.5
WIDEST = 8.0
"""No channel is wider than this many of the parent's cells."""
HALO = 2 * _SMOOTHING + _DRAGGING + 9
"""How far a line is from the farthest parent cell that it depends on."""
LEVEL = 0.002
"""Waters that differ by less than this many metres are level: float32 heights are no finer."""
LEAST_DISCHARGE = 0.004
_LEAST_CELLS = 6


class Lines(NamedTuple):
    """Points along the streams, in order. Each link from one cell to the next has its own run."""

    x: Doubles
    y: Doubles
    level: Doubles
    """The height of the water, or of the bed where the stream is dry."""
    area: Doubles
    width: Doubles
    depth: Doubles
    bank: Doubles
    """How high the banks stand above the water."""
    gentle: Doubles
    """1 for a stream that hardly falls, and so has a floor, and 0 for a torrent."""
    bend: Doubles
    """The width over the radius of the bend. It is positive where the stream turns right."""
    exposed: Doubles
    """0 within a lake, where a stream raises no ground, and 1 elsewhere."""
    goes_on: Any
    """Whether the next point belongs to the same link."""
    cell: Any
    """The flat index, in the parent's window, of the cell that the link starts from."""


class _Nodes(NamedTuple):
    """The parent's cells that carry a stream, and those in which one ends."""

    cell: Any
    below: Any
    """The node that each drains to, or itself."""
    above: Any
    """The largest node that drains to each, or itself."""


def least_area(detail: Detail, parent: Grid) -> float:
    """Return the drainage area from which a stream is a line."""
    return max(detail.stream_area, _LEAST_CELLS * parent.cell_size * parent.cell_size)


def runoff_over(parent: Parent, detail: Detail) -> Floats:
    """Return the runoff of the streams in the parent's cells, in metres a year."""
    if detail.runoff is not None:
        return over(detail.runoff, parent.window, 0, 20)
    return over(USUAL_RUNOFF, parent.window) if parent.runoff is None else parent.runoff


def lines_of(parent: Parent, detail: Detail, factor: int) -> Lines:
    window, least = parent.window, least_area(detail, parent.window.grid)
    nodes = _nodes(parent, least)
    cell, below, above = nodes
    cell_size = window.grid.cell_size
    area = parent.areas.ravel()[cell]
    # A stream ends in the sea or a void, which has no area of its own.
    area = np.where(area > 0, area, area[above] + cell_size * cell_size)
    width, depth, bank = channel_sizes(area, runoff_over(parent, detail).ravel()[cell])
    width = np.minimum(width, WIDEST * cell_size)
    # Banks grow from nothing at a stream's head.
    bank *= np.clip(1.15 - least / area, 0.15, 1)
    # On sand, ice and made ground a stream hardly cuts or winds.
    free = 1 - 0.9 * np.minimum(2 * blurred(parent.calm, 2), 1).ravel()[cell]
    bank *= free
    level = _levels(parent, nodes, bank, factor)
    gradient = (level[above] - level[below]) / (2.4 * cell_size)
    gentle = 1 / (1 + gradient * gradient * 70)

    rows, columns = np.divmod(cell, window.columns)
    place = (columns + window.column + 0.5) + 1j * (rows + window.row + 0.5)
    winding = detail.over("winding", window).ravel()[cell].astype(np.float64) * free
    give = (1 + bank + width / 4) * parent.lacks(30)
    walls = _Walls(parent, parent.level.ravel()[cell].astype(np.float64), give)
    # Nodes move only sideways, so that each stays where the ground has its level.
    smooth = _straightened(place, nodes)
    side = _unit(smooth[below] - smooth[above]) * 1j
    shift = (smooth - place).real * side.real + (smooth - place).imag * side.imag
    place = place + walls.allowed(place, side * shift)
    if not parent.is_refined:
        move = side * (
            winding * (0.4 + 0.6 * gentle) * _bends(place, width, window.grid, large=True)
        )
        place = place + _dragged(walls.allowed(place, move), nodes)

    # Each link becomes a cubic arc, with more points the narrower its stream is.
    links = np.flatnonzero(below != np.arange(len(cell)))
    most = min(max(round(cell_size / 3.5), 6), 16)
    steps = np.minimum(np.where(width[links] < cell_size / 3, most, 6), factor)
    link, count = np.repeat(links, steps + 1), np.repeat(steps, steps + 1)
    t = (np.arange(len(link)) - np.repeat(np.cumsum(steps + 1) - steps - 1, steps + 1)) / count
    end, is_main = below[link], above[below[link]] == link

    def along(values: Any, share: Any = t) -> Any:
        return np.where(share < 1, values[link] + (values[end] - values[link]) * share, values[end])

    def own(values: Any) -> Any:
        """A tributary keeps its own size until it arrives."""
        return np.where(is_main, along(values), values[link])

    heading = (place[below] - place[above]) * 0.5
    arrival = np.where(is_main, heading[end], place[end] - place[link])
    points = along(place, t * t * (3 - 2 * t)) + t * (1 - t) * (
        (1 - t) * heading[link] - t * arrival
    )
    walls = _Walls(parent, along(walls.floor), along(walls.give))
    shift = along(winding * gentle) * _bends(points, along(width, t * t), window.grid, large=False)
    shift *= np.clip(0.5 + 1.2 * noise(_sites(points, window.grid), "calm reaches", 260.0), 0, 1)
    points = points + walls.allowed(points, along(side) * shift)
    if not parent.is_refined:
        points = points + along(winding / (1 + width / 6)) * _kinks(points, window.grid)

    # Above a junction the main stream is level, so that a tributary never meets higher water.
    is_joined = np.bincount(below[links], minlength=len(cell))[end] > 1
    pool = np.clip(0.5 / (level[link] - level[end] + 1e-9), min(2.5 / factor, 0.4), 0.4)
    fall = np.where(is_joined & is_main, np.minimum(t / (1 - pool), 1), t)
    exposed = 1.0 - parent.is_wet.ravel()[cell]
    gain = np.minimum(area[end] - area[link], cell_size * cell_size)
    # NumPy's product of two complex numbers rounds differently on some processors.
    turn = heading[above].real * heading[below].imag - heading[above].imag * heading[below].real
    return Lines(
        x=points.real.copy(),
        y=points.imag.copy(),
        level=along(level, fall),
        area=area[link] + gain * t * 0.5,
        width=own(width),
        depth=own(depth),
        bank=own(bank),
        gentle=own(gentle) * along(exposed),
        bend=along(turn * width / (2 * cell_size)),
        exposed=along(exposed),
        goes_on=t < 1,
        cell=cell[link],
    )


def _nodes(parent: Parent, least: float) -> _Nodes:
    columns = parent.window.columns
    inner = np.zeros(parent.window.shape, bool)
    inner[1:-1, 1:-1] = parent.areas[1:-1, 1:-1] >= least
    starts = np.flatnonzero(inner)
    ends = d8.receivers_within(parent.directions)[starts].astype(np.int64)

    # An outlet goes on to the lowest sea or void beside it.
    outlets = np.flatnonzero(ends == starts)
    beside = starts[outlets, None] + np.array(d8.DOWN) * columns + np.array(d8.ACROSS)
    is_off = parent.directions.ravel()[beside] == d8.NO_LAND
    lowest = np.where(is_off, parent.ground.ravel()[beside], np.inf).argmin(1)
    ends[outlets] = np.where(is_off.any(1), beside[np.arange(len(beside)), lowest], starts[outlets])
    # Where a step has changed the land since its hydrology, water may have no way down.
    level, is_void = parent.level.ravel(), parent.is_void.ravel()
    ends = np.where((level[ends] > level[starts] + LEVEL / 2) & ~is_void[ends], starts, ends)

    cell = np.union1d(starts, ends)
    below, above = np.arange(len(cell)), np.arange(len(cell))
    below[np.searchsorted(cell, starts)] = np.searchsorted(cell, ends)
    donors = np.flatnonzero(below != above)
    donors = donors[np.lexsort((-parent.areas.ravel()[cell[donors]], below[donors]))]
    receivers, first = np.unique(below[donors], return_index=True)
    above[receivers] = donors[first]
    return _Nodes(cell, below, above)


@kernel
def channel_sizes(
    areas: Doubles, runoff: Any, least: float = LEAST_DISCHARGE
) -> tuple[Doubles, Doubles, Doubles]:
    """Return widths, depths and the heights of banks, in metres.

    Width grows as the 0.5 power of the mean discharge, and depth as its 0.4 power (Leopold and
    Maddock 1953). Rare floods cut even a dry stream's bed, so that has a least width. A stream is
    dry below the discharge `least`.
    """
    width, depth, bank = np.empty(len(areas)), np.zeros(len(areas)), np.empty(len(areas))
    for n in range(len(areas)):
        discharge = areas[n] * runoff[n] / YEAR
        width[n] = river_width(areas[n], discharge)
        if discharge >= least:
            depth[n] = 0.4 * power(discharge, 0.4)
        bank[n] = 1.0 * power(max(areas[n], 1.0) * 1e-6, 0.1)
    return width, depth, bank


def _levels(parent: Parent, nodes: _Nodes, bank: Doubles, factor: int) -> Doubles:
    """Sink each stream below its banks, but never below what lies downstream of it."""
    cell, below, above = nodes
    level = parent.level.ravel()[cell].astype(np.float64)
    level = np.where(parent.is_void.ravel()[cell], np.minimum(level, level[above]), level)
    if parent.is_refined:
        return level
    # A cell's height is its mean, so the bottom of a narrow valley lies lower. Only cells that
    # are much finer can show that.
    notch = 0.4 * np.maximum(blurred(parent.level, 1) - parent.level, 0).ravel()[cell]
    notch += 0.06 * (level - level[below])
    by_water = blurred(parent.is_wet.astype(np.float32), 1).ravel()[cell] > 0
    notch *= (1 - parent.calm.ravel()[cell]) * (1 - 4 / factor**2) * parent.lacks(30)
    goal = np.where(by_water, level, level - bank / 2 - notch)
    for _ in range(_LOWERING):
        level = np.maximum(goal, level[below])
    return level


def _unit(step: Any) -> Any:
    return step * (1 / np.sqrt(step.real * step.real + step.imag * step.imag + 1e-9))


def _straightened(place: Any, nodes: _Nodes) -> Any:
    """Smooth away the grid's corners. A stream's two ends stay."""
    own = np.arange(len(place))
    is_free = (nodes.above != own) & (nodes.below != own)
    for _ in range(_SMOOTHING):
        mean = (place[nodes.above] + place[nodes.below]) * 0.25 + place * 0.5
        place = np.where(is_free, mean, place)
    return place


def _dragged(move: Any, nodes: _Nodes) -> Any:
    """Move the mouth of each tributary with the stream that it joins, so as not to cross it."""
    own = np.arange(len(move))
    pull = np.where(nodes.above[nodes.below] != own, 0.8, 0.0)
    for _ in range(_DRAGGING):
        move = move + pull * (move[nodes.below] - move)
        pull = np.where(pull > 0, 0.0, 0.7 * pull[nodes.below])
    return move


def _bends(place: Any, width: Doubles, grid: Grid, large: bool) -> Doubles:
    """Return how far aside meanders move some points. Their wavelength is about 14 widths.

    The `large` ones span several cells. Those of a smaller size fit between two nodes.
    """
    cell_size, move = grid.cell_size, np.zeros(len(place))
    for cells in (3.0, 6.0, 12.0) if large else (0.9, 2.1):
        ratio = cells * cell_size / (9 * width + 45)
        ratio *= ratio
        weight = ratio * ratio / (1 + ratio * ratio * ratio)
        # Every stream also wanders a little, which hides the parent's eight directions.
        weight = np.maximum(weight - 0.05, 0.09 if large else 0)
        if len(chosen := np.flatnonzero(weight)):
            sites = _sites(place[chosen], grid)
            move[chosen] += 1.1 * cells * weight[chosen] * noise(sites, "bends", cells * cell_size)
    return move / np.sqrt(1 + move * move / (_FARTHEST_MOVE * _FARTHEST_MOVE))


def _kinks(place: Any, grid: Grid) -> Any:
    """Return the small moves with which a stream passes boulders and spurs."""
    sites, wavelength = _sites(place, grid), min(grid.cell_size * 1.6, 75.0)
    east, south = (noise(sites, purpose, wavelength, 2, 0.9) for purpose in ("kinks", "turns"))
    size = np.maximum(0.045 + 0.05 * noise(sites, "reaches", 300.0), 0) * wavelength
    return (east.astype(np.float64) + 1j * south) * (size / grid.cell_size)


def _sites(place: Any, grid: Grid) -> Sites:
    (west, north), cell_size = grid.north_west, grid.cell_size
    # Lines have no cell size, so none of their noise may fade.
    x, y = west + place.real * cell_size, north - place.imag * cell_size
    return Sites.at(x, y, finer_grid(grid, 16))


class _Walls(NamedTuple):
    """Keeps points of a stream on its valley's floor."""

    parent: Parent
    floor: Doubles
    give: Doubles
    """How far above its floor, in metres, a stream can cut into a wall."""

    def allowed(self, place: Any, move: Any) -> Any:
        """Return a move, shortened where it would climb a wall or leave a shelf."""
        start = np.abs(self._level_at(place) - self.floor)
        for _ in range(2):
            rise = np.maximum(np.abs(self._level_at(place + move) - self.floor) - start, 0)
            move = move * (self.give / np.maximum(rise, self.give))
        return move

    def _level_at(self, place: Any) -> Doubles:
        window, level = self.parent.window, self.parent.level
        (i, across), (j, down) = np.divmod(place.real - 0.5, 1), np.divmod(place.imag - 0.5, 1)
        i = np.clip(i.astype(np.int64) - window.column, 0, window.columns - 2)
        j = np.clip(j.astype(np.int64) - window.row, 0, window.rows - 2)
        north = level[j, i] * (1 - across) + level[j, i + 1] * across
        south = level[j + 1, i] * (1 - across) + level[j + 1, i + 1] * across
        return north * (1 - down) + south * down
