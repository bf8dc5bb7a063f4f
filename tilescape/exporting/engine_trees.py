"""The trees of a level: a file for each tile, with every tree standing on the engine's ground."""

from __future__ import annotations

import logging
from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from tilescape.core.grid import Bounds, Grid
from tilescape.ecology.scatter import Points, Readers, Scatter, shared_by
from tilescape.errors import InputError
from tilescape.exporting.fitting import VertexSampler
from tilescape.exporting.job import ExportJob
from tilescape.exporting.placement import covering
from tilescape.exporting.scatter import (
    check_count,
    fitted,
    mean_density,
    readers_of,
    scatter_of,
    write_points,
)

MOST_TREES = 5_000_000
"""Unless a spacing is given. That is about 250 MB of text, and more than most games hold."""

_log = logging.getLogger("tilescape")
# Bare ground takes time too, so a world counts as having at least this density.
_LEAST_DENSITY = 0.02


def trees_of(job: ExportJob) -> Scatter | None:
    """Return what a level scatters. Only a spacing that the user gave can be an error."""
    scatter = own = fitted(scatter_of(job.export), job.reader)
    if job.export.spacing:
        check_count(job, scatter)
        return scatter
    if scatter.most_in(job.window) > MOST_TREES:
        density = max(mean_density(job, scatter.layer), _LEAST_DENSITY)
        # By doubling, so that an edit seldom changes it.
        while scatter.most_in(job.window) * density > MOST_TREES:
            scatter = replace(scatter, spacing=2 * scatter.spacing)
        if scatter != own:
            _log.warning(
                f"the forest has room for about {own.most_in(job.window) * density:,.0f} trees, so "
                f"they are thinned to {scatter.spacing:g} m apart: give --spacing {own.spacing:g} "
                "for all, or --without scatter for none"
            )
    try:
        scatter.check(job.window.grid)
    except InputError as error:
        _log.warning("the trees are left out: %s", error)
        return None
    return scatter


def write_trees(
    job: ExportJob, scatter: Scatter, sampler: VertexSampler, files: Mapping[str, Bounds]
) -> dict[str, int]:
    """Write the trees on some ground to a file of each name, and return their counts."""
    grid, planted = (
        job.window.grid,
        _Planted(scatter, job.window.grid, readers_of(job, scatter), sampler),
    )
    blocks = {
        name: [shared_by(block, bounds) for block in scatter.blocks(covering(grid, bounds))]
        for name, bounds in files.items()
    }
    counts = write_points(job, scatter, planted.points_in, blocks)
    return dict(zip(files, map(sum, counts), strict=True))


@dataclass(frozen=True)
class _Planted:
    scatter: Scatter
    grid: Grid
    readers: Readers
    sampler: VertexSampler

    def points_in(self, block: Bounds) -> Points:
        """Return the trees of a block. Past a wrapped edge, they are those of the far side."""
        cells, parts = covering(self.grid, block), []
        for piece, (rows, columns) in cells.pieces():
            east = (cells.column + columns.start - piece.column) * cells.grid.cell_size
            north = (piece.row - cells.row - rows.start) * cells.grid.cell_size
            west, south, right, top = block
            within = west - east, south - north, right - east, top - north
            points = self.scatter.in_block(self.readers, piece, within)
            parts.append(points._replace(x=points.x + east, y=points.y + north))
        points = Points.joined(parts)
        metres = self.sampler.metres_of(points.x, points.y)
        ground = self.sampler.between(self.sampler.reader.values, metres)
        # An engine's hole takes in every square that has a void at a corner.
        return Points(*(values[np.isfinite(ground)] for values in points._replace(z=ground)))
