"""A shaded map on matplotlib's axes, from the overview that fits them."""

from __future__ import annotations

import math
from functools import cached_property, partial
from typing import TYPE_CHECKING, Any

import numpy as np

from tilescape.analysis.bounds import HIGHEST
from tilescape.core.grid import Floats, Grid, Window
from tilescape.core.layer import HEIGHT
from tilescape.datasets.frames import saved_recipe
from tilescape.datasets.sessions import lazy_refinement
from tilescape.errors import InputError
from tilescape.pictures.lineage import readers_of
from tilescape.pictures.session import RenderSession
from tilescape.rendering.baked import BakedHeightfield, top_level
from tilescape.rendering.cover_layers import drawn_among
from tilescape.rendering.heightfield import HeightStats
from tilescape.rendering.procedural import ProceduralHeightfield
from tilescape.rendering.view import View

if TYPE_CHECKING:
    import xarray as xr
    from matplotlib.axes import Axes
    from matplotlib.image import AxesImage

    from tilescape.datasets.frames import Frame

# Up to here a source is computed cell by cell, which is exact and takes no longer than the drawing.
_MOST_EXACT_CELLS = 2048 * 2048
_MOST_COMPUTED_CELLS = 1 << 32
_LONGEST_SIDE = 4096


class _StoreHeightfield(BakedHeightfield):
    """A store whose range of heights comes from an overview if it has no bounds."""

    @cached_property
    def stats(self) -> HeightStats:
        if (HIGHEST.name, 0) in self._readers:
            return super().stats
        level = max(top_level(self.grid) - 3, 0)
        return _stats_of(self._surface(level, self._grid(HEIGHT, level).whole))


class _SourceHeightfield(ProceduralHeightfield):
    """A source seen from above, where no ray needs a bound on its height."""

    def _highest_allowed(self) -> float:
        return math.inf

    @cached_property
    def stats(self) -> HeightStats:
        # Coarse samples lack the fine octaves, and fine ones are slow: take many and a few.
        return _stats_of(np.append(self._across(top_level(self.grid), 256), self._across(0, 12)))

    def _across(self, level: int, count: int) -> Floats:
        along = (np.arange(count) + 0.5) / count
        return self.surface(level, along * (self.grid.columns - 1), along * (self.grid.rows - 1))


def _stats_of(heights: Floats) -> HeightStats:
    known = heights[np.isfinite(heights)]
    lowest, typical, highest = np.percentile(known, (0, 50, 100)) if known.size else (0, 0, 0)
    return HeightStats(float(lowest), float(typical), float(highest), math.inf)


def check_axes(ax: Any) -> None:
    try:
        from matplotlib.axes import Axes
    except ImportError:
        raise InputError("plot needs matplotlib: pip install 'tilescape[notebook]'") from None
    if ax is not None and not isinstance(ax, Axes):
        raise InputError(f"ax: must be one matplotlib Axes, not {type(ax).__name__}")


def session_for(land: xr.Dataset, frame: Frame) -> RenderSession:
    """Return the cheapest session that covers a dataset's cells. It may cover far more."""
    return lazy_refinement(land, frame) or _alone(land, frame).within_parents(saved_recipe(land))


def _alone(land: xr.Dataset, frame: Frame) -> RenderSession:
    drawn = drawn_among(frame.declared(land).values())
    grid, shown = frame.grid, {layer.name for layer in drawn}
    cells, origin = grid.columns * grid.rows, frame.origin(land, shown)
    if origin and origin.store:
        readers = readers_of(origin.store, shown, origin.level)
        make = partial(_StoreHeightfield, origin.grid, readers, declared=drawn)
        return RenderSession(origin.grid, "", make, (), shown)
    # A source gives heights alone.
    if origin and origin.source and shown == {HEIGHT.name} and cells > _MOST_EXACT_CELLS:
        return RenderSession(
            origin.grid, "", partial(_SourceHeightfield, origin.source, origin.grid), ()
        )
    if cells > _MOST_COMPUTED_CELLS:
        raise InputError(
            f"this plot would compute all {grid.columns}x{grid.rows} cells: "
            "select a window, or bake the world and plot its store"
        )
    # Axes show no more than this many cells, so an overview in memory is enough.
    return RenderSession.of_arrays(frame.layers(land), grid, drawn)


def plot(session: RenderSession, view: View, grid: Grid, ax: Axes | None) -> AxesImage:
    """Draw the part of a session's land that `grid` covers."""
    if ax is None:
        from matplotlib import pyplot

        ax = pyplot.gca()
    room = ax.get_window_extent()
    pixels = _pixels(session.grid, grid, room.width, room.height)
    colours = session.map(view, pixels.grid, pixels)
    image = ax.imshow(colours, extent=_edges(pixels), origin="upper", aspect="equal")
    west, east, south, north = _edges(grid.whole)
    ax.set(xlim=(west, east), ylim=(south, north), xlabel="easting [m]", ylabel="northing [m]")
    ax.ticklabel_format(style="plain", useOffset=False)
    ax.locator_params(nbins=4)
    return image


def _pixels(land: Grid, part: Grid, width: float, height: float) -> Window:
    """Return a part's cells in the coarsest overview that has one for every pixel of the axes.

    Where the land's own cells are too large for that, they are halved until they are not.
    """
    across, down = part.extent
    wanted = max(across / max(width, 1), down / max(height, 1), max(across, down) / _LONGEST_SIDE)
    side = land.cell_size * 2.0 ** math.floor(math.log2(wanted / land.cell_size))
    columns, rows = (math.ceil(one / side) for one in land.extent)
    whole = Grid(columns, rows, side, corner=land.north_west)
    left, top = part.north_west[0] - land.north_west[0], land.north_west[1] - part.north_west[1]
    # The slack keeps a rounded edge from adding a row of pixels.
    column, row = (math.floor(one / side + 1e-3) for one in (left, top))
    east, south = (math.ceil(one / side - 1e-3) for one in (left + across, top + down))
    column, row = max(column, 0), max(row, 0)
    return Window(whole, column, row, max(east - column, 1), max(south - row, 1))


def _edges(window: Window) -> tuple[float, float, float, float]:
    """Return the west, east, south and north edges, in metres."""
    west, south, east, north = window.bounds
    return west, east, south, north
