"""The format `roads`: the centre lines that a bake left in its store's report."""

from __future__ import annotations

from typing import Any

import numpy as np

from tilescape.errors import InputError
from tilescape.exporting.job import ExportJob
from tilescape.exporting.vectors.clipping import Part, parts_within
from tilescape.formats.writers.geojson import feature_collection
from tilescape.shaping.roads.centre_lines import ROADS, vertices_of
from tilescape.storage.finished import FinishedStore

NOT_A_STORE = (
    "format: only a store keeps the lines of roads: bake the recipe, and export the store or an "
    "unchanged window of it"
)


def stretches_in(store: FinishedStore | None) -> list[dict[str, Any]]:
    """Return the report's stretches of road, or raise if a store has kept none."""
    if store is None or store.attributes["recipe_digest"] is None:
        raise InputError(NOT_A_STORE)
    if (stretches := store.report().get(ROADS)) is None:
        raise InputError(
            f"format: {store.path} has not kept the lines of its roads: bake it again with "
            "--overwrite, after any store that it is made from"
        )
    return stretches


def write_roads(job: ExportJob) -> dict[str, Any]:
    stretches, grid = stretches_in(job.store), job.window.grid
    shown = [(one, part) for one in stretches for part in _parts(one, job)]
    with job.draft.open(job.name) as file, feature_collection(file, "roads", grid) as out:
        for number, (stretch, part) in enumerate(shown, 1):
            goes_on = number < len(shown) and _joins(stretch, part, *shown[number])
            properties = {"id": number, "next": number + 1 if goes_on else None}
            properties |= {key: stretch[key] for key in ("road", "width", "bridge")}
            out.line(part.vertices, properties)
    return {"features": out.count, "bridges": sum(stretch["bridge"] for stretch, _ in shown)}


def _parts(stretch: dict[str, Any], job: ExportJob) -> list[Part]:
    (west, north), cell = job.window.grid.north_west, job.window.grid.cell_size
    line = (vertices_of(stretch) - (west, north, 0)) / np.array([cell, -cell, 1])
    torus = job.torus
    period = torus and (round((torus[2] - torus[0]) / cell), round((torus[3] - torus[1]) / cell))
    return parts_within(line, job.window, period)


def _joins(stretch: dict[str, Any], part: Part, later: dict[str, Any], after: Part) -> bool:
    if later is stretch:
        return part.joins(after)
    is_same = later["road"] == stretch["road"] and later["width"] == stretch["width"]
    return is_same and np.allclose(part.vertices[-1], after.vertices[0], rtol=0, atol=1e-6)
