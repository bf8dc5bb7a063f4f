"""Where an export lies in a larger world, when its store is a window of one."""

from __future__ import annotations

import logging
import math
from dataclasses import replace

from tilescape.core.grid import Bounds, Grid, Window
from tilescape.formats.writers.engine import LandscapeLayout, Placement

_log = logging.getLogger("tilescape")


def in_world(window: Window, world: Bounds) -> Window:
    """Return the same ground as a window of the world that has these bounds, in the same cells.

    If an overview's cells straddle the world's, it begins at the nearest of those.
    """
    (west, south, east, north), cell = world, window.grid.cell_size
    left, _, _, top = window.bounds
    columns, rows = (math.ceil(metres / cell - 1e-3) for metres in (east - west, north - south))
    grid = replace(window.grid, columns=columns, rows=rows, origin=(0, 0), corner=(west, north))
    column, row = round((left - west) / cell), round((north - top) / cell)
    return Window(grid, column, row, window.columns, window.rows)


def covering(grid: Grid, bounds: Bounds) -> Window:
    """Return the cells that some ground touches."""
    (west, north), cell = grid.north_west, grid.cell_size
    left, top = (math.floor(at / cell + 1e-6) for at in (bounds[0] - west, north - bounds[3]))
    right, bottom = (math.ceil(at / cell - 1e-6) for at in (bounds[2] - west, north - bounds[1]))
    return Window(grid, left, top, right - left, bottom - top)


def offset_of(window: Window, world: Bounds) -> tuple[float, float]:
    """Return how far east and south a window's first cell lies of the world's, in metres."""
    west, _, _, north = window.bounds
    return west - world[0], world[3] - north


def placement_of(
    layout: LandscapeLayout, window: Window, world: Bounds, is_resampled: bool
) -> Placement:
    """Number a window's tiles as those of the whole world would be."""
    placed, first, counts, spans = in_world(window, world), [], [], []
    for start, cells, whole, count, side in zip(
        (placed.column, placed.row),
        (placed.columns, placed.rows),
        (placed.grid.columns, placed.grid.rows),
        layout.counts,
        layout.tile,
        strict=True,
    ):
        span: float = side - layout.shared
        is_fitted = count * span + layout.shared != cells
        if is_fitted and (is_resampled or start % span):
            # Windows of this size that lie side by side still get numbers that follow on.
            span = cells / count
        if abs(start / span - round(start / span)) > 1e-6:
            _log.warning(
                "the window begins at cell %d, between two tiles of %g cells: its files have the "
                "nearest tiles' numbers, so place them by the settings",
                start,
                span,
            )
        first.append(math.floor(start / span + 0.5))
        counts.append(max(math.ceil((whole - layout.shared) / span), 1))
        spans.append(span * window.grid.cell_size)
    return Placement(
        (first[0], first[1]), (counts[0], counts[1]), offset_of(window, world), counts[1] * spans[1]
    )
